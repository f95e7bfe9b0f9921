/* SPDX-License-Identifier: GPL-2.0 */
/* Whole pages of our own, as a scatterlist that any medium and any backstore takes. */
#ifndef OFL_MEDIUM_BUFFER_H
#define OFL_MEDIUM_BUFFER_H

#include <linux/mm.h>
#include <linux/scatterlist.h>

/* @sg is a plain array of one page an entry. Its first @nents entries hold exactly @size bytes. */
struct ofl_buffer {
	struct scatterlist *sg;
	unsigned int nents;
	unsigned int nr_pages;
	u32 size;
};

/* @size is not 0. The pages are not cleared. Returns 0 or -ENOMEM. */
int ofl_buffer_alloc(struct ofl_buffer *buffer, u32 size);

/* Safe on a buffer that is zeroed, or was freed. */
void ofl_buffer_free(struct ofl_buffer *buffer);

/* Use the first @size bytes: not 0, and no more than was allocated. */
void ofl_buffer_resize(struct ofl_buffer *buffer, u32 size);

static inline void *ofl_buffer_page(const struct ofl_buffer *buffer, unsigned int index)
{
	return sg_virt(&buffer->sg[index]);
}

/* Copy the first @size bytes of @buffer to or from any scatterlist, @skip bytes into that. */
void ofl_buffer_to_sg(const struct ofl_buffer *buffer, u32 size, struct scatterlist *sg,
		      unsigned int nents, u32 skip);
void ofl_buffer_from_sg(struct ofl_buffer *buffer, u32 size, struct scatterlist *sg,
			unsigned int nents, u32 skip);

/* The offset of the first byte in which they differ, or @buffer->size. */
u32 ofl_buffer_compare(const struct ofl_buffer *buffer, struct scatterlist *sg, unsigned int nents,
		       u32 skip);

/* Fill @buffer with copies of one block. */
void ofl_buffer_fill(struct ofl_buffer *buffer, const void *block, u32 block_size);

#endif
