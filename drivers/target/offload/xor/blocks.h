/* SPDX-License-Identifier: GPL-2.0 */
/* The arithmetic. Every size and every position in a buffer is a multiple of 512 bytes. */
#ifndef OFL_XOR_BLOCKS_H
#define OFL_XOR_BLOCKS_H

#include <linux/raid/xor.h>

#include "medium/buffer.h"

/* XOR @size bytes of any scatterlist, from @skip bytes into it, into @buffer at @at. */
void ofl_xor_sg(struct ofl_buffer *buffer, u32 at, u32 size, struct scatterlist *sg, u32 skip);

/* OR the start of any scatterlist into all of @buffer. */
void ofl_or_sg(struct ofl_buffer *buffer, struct scatterlist *sg);

/* XOR from 1 to MAX_XOR_BLOCKS buffers of its own size into @buffer. */
void ofl_xor_buffers(struct ofl_buffer *buffer, struct ofl_buffer *const *sources,
		     unsigned int count);

#endif
