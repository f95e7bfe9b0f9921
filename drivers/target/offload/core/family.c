// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "core/family.h"

static size_t state_size(unsigned int id, bool for_nexus)
{
	const struct ofl_family *family = ofl_families[id];

	if (!family)
		return 0;
	return ALIGN(for_nexus ? family->nexus_size : family->lu_size, sizeof(u64));
}

void *ofl_families_alloc(size_t size, size_t state_at, bool for_nexus, gfp_t gfp)
{
	size_t total = size;
	unsigned int id;
	void **state;
	void *base;

	for (id = 0; id < OFL_FAMILIES; id++)
		total += state_size(id, for_nexus);
	base = kzalloc(total, gfp);
	if (!base)
		return NULL;
	state = base + state_at;
	for (id = 0; id < OFL_FAMILIES; id++) {
		state[id] = base + size;
		size += state_size(id, for_nexus);
	}
	return base;
}
