/* SPDX-License-Identifier: GPL-2.0 */
/* Locks on ranges of blocks, granted in order of arrival. The caller serialises all calls. */
#ifndef OFL_MEDIUM_RANGE_H
#define OFL_MEDIUM_RANGE_H

#include <linux/rbtree.h>
#include <linux/types.h>

/* Zeroed, it is empty. */
struct ofl_ranges {
	struct rb_root_cached root;
	u64 last_ticket;
	unsigned int nr_exclusive;
};

/* Two ranges conflict if they overlap and either is exclusive. The caller sets the first four. */
struct ofl_range {
	u64 first;
	u64 last;
	bool exclusive;
	void *owner;

	struct rb_node node;
	u64 subtree_last;
	u64 ticket;		/* 0 while it is not in the tree */
	unsigned int blockers;	/* earlier ranges that conflict with it */
};

/* Returns whether @range is granted at once. */
bool ofl_range_add(struct ofl_ranges *ranges, struct ofl_range *range);

/* Drop @range, whether granted, waiting or never added, and @grant those that it held up. */
void ofl_range_remove(struct ofl_ranges *ranges, struct ofl_range *range,
		      void (*grant)(struct ofl_range *range));

#endif
