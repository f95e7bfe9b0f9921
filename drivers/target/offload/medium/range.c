// SPDX-License-Identifier: GPL-2.0
#include <linux/interval_tree_generic.h>

#include "medium/range.h"

#define RANGE_FIRST(range)	((range)->first)
#define RANGE_LAST(range)	((range)->last)

INTERVAL_TREE_DEFINE(struct ofl_range, node, u64, subtree_last, RANGE_FIRST, RANGE_LAST, static,
		     range_tree)

#define for_each_overlap(other, ranges, range)						\
	for (other = range_tree_iter_first(&(ranges)->root, (range)->first, (range)->last);	\
	     other; other = range_tree_iter_next(other, (range)->first, (range)->last))

bool ofl_range_add(struct ofl_ranges *ranges, struct ofl_range *range)
{
	struct ofl_range *other;

	range->ticket = ++ranges->last_ticket;
	range->blockers = 0;
	ranges->nr_exclusive += range->exclusive;
	if (ranges->nr_exclusive) {
		for_each_overlap(other, ranges, range)
			range->blockers += range->exclusive || other->exclusive;
	}
	range_tree_insert(range, &ranges->root);
	return !range->blockers;
}

void ofl_range_remove(struct ofl_ranges *ranges, struct ofl_range *range,
		      void (*grant)(struct ofl_range *range))
{
	struct ofl_range *other;

	if (!range->ticket)
		return;
	range_tree_remove(range, &ranges->root);
	if (ranges->nr_exclusive) {
		for_each_overlap(other, ranges, range) {
			if (other->ticket > range->ticket &&
			    (range->exclusive || other->exclusive) && !--other->blockers)
				grant(other);
		}
	}
	ranges->nr_exclusive -= range->exclusive;
	range->ticket = 0;
}
