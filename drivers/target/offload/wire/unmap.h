/* SPDX-License-Identifier: GPL-2.0 */
/* The parameter list of UNMAP. */
#ifndef OFL_WIRE_UNMAP_H
#define OFL_WIRE_UNMAP_H

#include "wire/error.h"

struct ofl_unmap_limits {
	u64 capacity;
	u32 max_blocks;
	u32 max_ranges;
};

/* A view of a checked list. All its blocks lie in the @blocks from @lba. */
struct ofl_unmap {
	const u8 *list;
	unsigned int nr_ranges;
	u64 lba;
	u64 blocks;
};

/* A list of no bytes is good, and has no ranges. */
int ofl_unmap_parse(struct ofl_unmap *out, const u8 *list, size_t len,
		    const struct ofl_unmap_limits *limits, struct ofl_error *err);

/* Returns the number of blocks in range @index, which may be 0. */
u32 ofl_unmap_range(const struct ofl_unmap *unmap, unsigned int index, u64 *lba);

#endif
