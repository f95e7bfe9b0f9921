/* SPDX-License-Identifier: GPL-2.0 */
/* The members of a stopped md array, checked against each other. */
#ifndef OFFLOADCTL_ARRAY_H
#define OFFLOADCTL_ARRAY_H

#include "md.h"
#include "sources.h"

/* Threads may read it, but only the main thread uses its devices. */
struct array {
	struct member *members;
	size_t count;
	const struct member *model;	/* the one with the newest superblock */

	/* Set by array_aim(). */
	const struct member *receiver;
	struct source sources[MAX_SOURCES];
	size_t source_count;
	uint64_t last_offset;
};

int array_open(struct array *array, int count, char **names, struct member *extra,
	       const char *extra_name);
int array_check_unchanged(struct array *array);
void array_aim(struct array *array, const struct member *receiver);
int array_sources(const struct array *array, struct device *dev, struct source_set *set);
void array_report(const struct array *array);
void array_close(struct array *array);

#endif
