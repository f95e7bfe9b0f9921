// SPDX-License-Identifier: GPL-2.0
#include "wire/bytes.h"
#include "wire/unmap.h"

#define HEADER_SIZE	8
#define RANGE_SIZE	16

u32 ofl_unmap_range(const struct ofl_unmap *unmap, unsigned int index, u64 *lba)
{
	const u8 *range = &unmap->list[HEADER_SIZE + index * RANGE_SIZE];

	*lba = get_unaligned_be64(range);
	return get_unaligned_be32(&range[8]);
}

static void cover(struct ofl_unmap *unmap, u64 lba, u32 blocks)
{
	u64 end = lba + blocks;

	if (unmap->blocks) {
		end = max(end, unmap->lba + unmap->blocks);
		lba = min(lba, unmap->lba);
	}
	unmap->lba = lba;
	unmap->blocks = end - lba;
}

int ofl_unmap_parse(struct ofl_unmap *out, const u8 *list, size_t len,
		    const struct ofl_unmap_limits *limits, struct ofl_error *err)
{
	unsigned int i;
	u64 total = 0;

	*out = (struct ofl_unmap){ .list = list };
	if (!len)
		return 0;
	if (len < HEADER_SIZE || len - HEADER_SIZE < get_unaligned_be16(&list[2]))
		return ofl_error(err, OFL_LIST_LENGTH_ERROR, "the UNMAP list is cut short");
	/* The standard has a last, incomplete descriptor ignored. */
	out->nr_ranges = get_unaligned_be16(&list[2]) / RANGE_SIZE;
	if (out->nr_ranges > limits->max_ranges)
		return ofl_bad_list(err, 2, "more ranges than max_unmap_block_desc_count");

	for (i = 0; i < out->nr_ranges; i++) {
		u32 at = HEADER_SIZE + i * RANGE_SIZE;
		u64 lba;
		u32 blocks = ofl_unmap_range(out, i, &lba);

		if (!ofl_range_fits(lba, blocks, limits->capacity))
			return ofl_error_at(err, OFL_LBA_OUT_OF_RANGE, OFL_AT_LIST, at,
					    "the blocks lie past the end of the LU");
		total += blocks;
		/* A limit of all ones is none. */
		if (total > limits->max_blocks && ~limits->max_blocks)
			return ofl_bad_list(err, at + 8, "more blocks than max_unmap_lba_count");
		if (blocks)
			cover(out, lba, blocks);
	}
	return 0;
}
