/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TOOLS_LINUX_UNALIGNED_H
#define TOOLS_LINUX_UNALIGNED_H

#include <linux/types.h>

static inline u64 get_be(const void *p, unsigned int size)
{
	const u8 *byte = p;
	u64 value = 0;

	while (size--)
		value = value << 8 | *byte++;
	return value;
}

static inline void put_be(u64 value, void *p, unsigned int size)
{
	for (; size--; value >>= 8)
		((u8 *)p)[size] = value;
}

#define get_unaligned_be16(p)		((u16)get_be(p, 2))
#define get_unaligned_be24(p)		((u32)get_be(p, 3))
#define get_unaligned_be32(p)		((u32)get_be(p, 4))
#define get_unaligned_be64(p)		((u64)get_be(p, 8))
#define put_unaligned_be16(value, p)	put_be(value, p, 2)
#define put_unaligned_be24(value, p)	put_be(value, p, 3)
#define put_unaligned_be32(value, p)	put_be(value, p, 4)
#define put_unaligned_be64(value, p)	put_be(value, p, 8)

#endif
