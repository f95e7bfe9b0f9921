/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How nexuses divide a total. Its last quarter is open only to those that hold no more than a
 * small share, so the greedy ones cannot shut a newcomer out, and the total is still never passed.
 */
#ifndef OFL_CORE_SHARE_H
#define OFL_CORE_SHARE_H

#include <linux/atomic.h>
#include <linux/highmem.h>
#include <linux/mm.h>

/* The totals of all LUs together, as shifts of the host's RAM. They come to about half. */
enum ofl_ram_part {
	OFL_RAM_XOR_RESULTS	= 2,
	OFL_RAM_COPY_BUFFERS	= 3,
	OFL_RAM_ALIASES		= 4,
	OFL_RAM_TOKENS		= 6,
	OFL_RAM_COPY_RESULTS	= 7,
};

static inline u64 ofl_host_total(enum ofl_ram_part part)
{
	return (u64)(totalram_pages() - totalhigh_pages()) << PAGE_SHIFT >> part;
}

/* How far a nexus may fill @total. @modest: it will then hold no more than its share. */
static inline u64 ofl_open_part(u64 total, bool modest)
{
	return modest ? total : total - total / 4;
}

/* Add @amount unless that passes @limit. One that is not positive always fits. */
static inline bool ofl_add_within(atomic64_t *used, s64 amount, u64 limit)
{
	s64 old = atomic64_read(used);

	do {
		if (amount > 0 && old + amount > limit)
			return false;
	} while (!atomic64_try_cmpxchg(used, &old, old + amount));
	return true;
}

/* The same for a total of the host. */
static inline bool ofl_host_add(atomic64_t *used, s64 bytes, enum ofl_ram_part part, bool modest)
{
	return ofl_add_within(used, bytes, ofl_open_part(ofl_host_total(part), modest));
}

#endif
