/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Buffers that outlive the command that used them, since allocating and clearing a page costs as
 * much as filling it. Those that lie idle are bounded, and go back to the system after a few
 * seconds or when it asks.
 */
#ifndef OFL_MEDIUM_POOL_H
#define OFL_MEDIUM_POOL_H

#include <linux/log2.h>
#include <linux/sizes.h>

#include "medium/buffer.h"

#define OFL_POOL_MAX_BUFFER	SZ_1M

/* The memory that a buffer of @size bytes takes. */
static inline u32 ofl_pool_footprint(u32 size)
{
	return roundup_pow_of_two(max_t(u32, size, PAGE_SIZE));
}

/* A buffer that can be resized up to its footprint, or NULL. It holds its last user's data. */
struct ofl_buffer *ofl_pool_get(u32 size);
void ofl_pool_put(struct ofl_buffer *buffer);

int ofl_pool_init(void);
void ofl_pool_exit(void);

#endif
