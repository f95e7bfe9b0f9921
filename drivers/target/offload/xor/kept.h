/* SPDX-License-Identifier: GPL-2.0 */
/* The results that XDWRITE and REGENERATE keep for XDREAD. */
#ifndef OFL_XOR_KEPT_H
#define OFL_XOR_KEPT_H

#include "core/task.h"

/* Its maker's until ofl_kept_publish(), then guarded by the lock of its nexus's list. */
struct ofl_kept {
	struct list_head link;
	u64 lba;
	u32 blocks;
	u32 block_size;		/* a bridged disk's own may change at any time */
	struct ofl_buffer data;
	unsigned long unread[];
};

/* Make room for a result of the task's blocks, one at least. A refusal is in @task->err. */
struct ofl_kept *ofl_kept_alloc(struct ofl_task *task, u32 block_size);

/* If the task's @result is 0, hand @kept to its nexus, else free it. Returns @result. */
int ofl_kept_publish(struct ofl_task *task, struct ofl_kept *kept, int result);

void ofl_kept_init(struct ofl_nexus *nexus);
void ofl_kept_clear(struct ofl_nexus *nexus);
void ofl_kept_aborted(struct ofl_nexus *nexus, const u8 *cdb);

#endif
