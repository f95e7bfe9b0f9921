/* SPDX-License-Identifier: GPL-2.0 */
/* What all parsers use. tools/include has a stand-in for each of the kernel's headers. */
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

/* A big-endian number in a CDB. One of no size is not there, and reads as 0. */
struct ofl_field {
	u8 at;
	u8 size;
};

static inline u64 ofl_cdb_field(const u8 *cdb, struct ofl_field field)
{
	u64 value = 0;
	unsigned int i;

	for (i = 0; i < field.size; i++)
		value = value << 8 | cdb[field.at + i];
	return value;
}

/* Whether @blocks from @lba lie within @capacity blocks. No sum is taken, so none can wrap. */
static inline bool ofl_range_fits(u64 lba, u64 blocks, u64 capacity)
{
	return lba <= capacity && blocks <= capacity - lba;
}

#endif
