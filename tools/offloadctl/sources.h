/* SPDX-License-Identifier: GPL-2.0 */
/* REBUILD and REGENERATE: one device XORs blocks that it fetches from others. */
#ifndef OFFLOADCTL_SOURCES_H
#define OFFLOADCTL_SOURCES_H

#include "end.h"

#define MAX_SOURCES 255

struct source {
	const struct end *end;
	uint64_t offset;
};

/* Belongs to one thread, as @dev does. */
struct source_set {
	struct device *dev;
	const struct source *sources;
	size_t count;
	uint64_t last_offset;
	bool long_form;
	struct own_aliases own;
	uint8_t list[4 + MAX_SOURCES * (OFL_CSCD_SIZE + 8)];
};

/* In each command, the sources are read from @shift bytes past their offsets. */
int sources_init(struct source_set *set, struct device *dev, const struct source *sources,
		 size_t count, uint64_t last_offset);
int sources_rebuild(struct source_set *set, uint64_t offset, uint64_t shift, uint64_t len);
int sources_regenerate(struct source_set *set, uint64_t offset, uint64_t shift, void *result,
		       uint64_t len);
void sources_release(struct source_set *set);

/* xor.c */
int xor_fetch(struct device *dev, uint64_t offset, void *result, uint64_t len);

#endif
