/* SPDX-License-Identifier: GPL-2.0 */
/* Long work, cut into pieces that several threads do at once, with progress and a clean stop. */
#ifndef OFFLOADCTL_JOB_H
#define OFFLOADCTL_JOB_H

#include "util.h"

#define MAX_DEPTH_OPTION 32

struct job {
	const char *doing;	/* for the progress line */
	uint64_t size;
	uint64_t piece;
	unsigned int depth;
	bool backward;
	/* If not 0, no piece reaches further than this past the first one that is unfinished. */
	uint64_t window;
	void *data;

	/* Each thread has a worker of its own; with no @start_worker it is @data. */
	void *(*start_worker)(void *data);
	int (*work)(void *worker, uint64_t offset, uint64_t len);
	void (*stop_worker)(void *worker);
	/* Optional: called on the caller's thread every few seconds. */
	int (*checkpoint)(void *data, uint64_t done);

	/* In and out: this much is finished without a gap, from the end if @backward. */
	uint64_t done;
	double seconds;
};

int job_run(struct job *job);

/* From here on SIGINT, SIGTERM and SIGHUP ask for a stop; a second one kills. */
void catch_stop_signals(void);
bool stop_requested(void);

#endif
