/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel headers that the parsers use. tools/include has a stand-in for each. */
#ifndef OFL_WIRE_BYTES_H
#define OFL_WIRE_BYTES_H

#include <linux/kernel.h>
#include <linux/string.h>
#include <linux/types.h>

#if __has_include("linux/unaligned.h")
#include <linux/unaligned.h>
#else
#include <asm/unaligned.h>
#endif

/* Whether @blocks from @lba lie within @capacity blocks. No sum is taken, so none can wrap. */
static inline bool ofl_range_fits(u64 lba, u64 blocks, u64 capacity)
{
	return lba <= capacity && blocks <= capacity - lba;
}

#endif
