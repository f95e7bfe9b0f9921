/* SPDX-License-Identifier: GPL-2.0 */
/* The commands of a copy manager: what it offers, EXTENDED COPY, and tokens. */
#ifndef OFFLOADCTL_XCOPY_H
#define OFFLOADCTL_XCOPY_H

#include "end.h"

struct copy_offer {
	bool lid1, lid4, populate_token, write_token;
	bool no_list_id;		/* SNLID */
	uint32_t max_targets, max_segments, max_list_bytes, max_segment_bytes, max_concurrent;
	uint64_t max_token_blocks;
	uint8_t types[255];		/* of descriptors and segments */
	uint8_t type_count;
};

/* One range to copy. */
struct extent {
	const struct end *source, *dest;
	uint64_t from, to, len;
};

int copy_offer_read(struct device *dev, struct copy_offer *offer);
uint64_t xcopy_max_bytes(const struct copy_offer *offer, const struct extent *extent);
int xcopy_run(struct device *manager, const struct copy_offer *offer, bool lid4,
	      struct own_aliases *own, const uint8_t *descs, const struct extent *extent);
int token_copy(struct device *source, struct device *dest, const struct extent *extent);

#endif
