/* SPDX-License-Identifier: GPL-2.0 */
/* What the copy manager keeps for an LU and for a nexus. */
#ifndef OFL_COPY_STATE_H
#define OFL_COPY_STATE_H

#include "core/task.h"

struct ofl_copy_lu {
	struct ofl_lu *lu;

	/* Attributes and a counter; they need no lock. */
	u32 reflink;
	u32 token_max;
	u32 token_total;
	atomic64_t reflink_bytes;

	/* Guards this group, and each nexus's count of tokens. No I/O is done under it. */
	struct mutex token_lock;
	struct list_head tokens;	/* newest first, dead ones included */
	unsigned int nr_tokens;
	struct rb_root_cached extents;	/* of the live tokens */
	u64 last_token_id;
	struct delayed_work sweeper;
};

struct ofl_copy_nexus {
	/* Guards this group, and the operations on the list. */
	spinlock_t lock;
	struct list_head operations;	/* oldest first */
	unsigned int nr_running;
	unsigned int nr_kept;
	u64 last_serial;

	unsigned int nr_tokens;
};

static inline struct ofl_copy_lu *ofl_copy_lu(const struct ofl_lu *lu)
{
	return lu->state[OFL_COPY];
}

static inline struct ofl_copy_nexus *ofl_copy_nexus(const struct ofl_nexus *nexus)
{
	return nexus->state[OFL_COPY];
}

#endif
