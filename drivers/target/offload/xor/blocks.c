// SPDX-License-Identifier: GPL-2.0
/*
 * xor_blocks() works on lines of 512 bytes, silently skips a shorter tail, and faults on an
 * address that its vector unit dislikes. A fabric's scatterlist may be cut at any byte. So whole,
 * aligned lines are taken where they lie, and any other line is first gathered on the stack.
 */
#include <linux/bitmap.h>
#include <linux/highmem.h>

#include "xor/blocks.h"

#define LINE_SIZE	512U
#define LINE_ALIGN	64

/* Not an sg_mapping_iter, whose several calls for each page cost a tenth of the XOR itself. */
struct cursor {
	struct scatterlist *sg;
	u32 at;
};

/* The next byte's page and its @offset there. Returns how many follow it without a break. */
static __always_inline u32 locate(struct cursor *from, struct page **page, u32 *offset)
{
	u32 at;

	while (from->at >= from->sg->length) {
		from->at -= from->sg->length;
		from->sg = sg_next(from->sg);
	}
	at = from->sg->offset + from->at;
	*page = nth_page(sg_page(from->sg), at >> PAGE_SHIFT);
	*offset = offset_in_page(at);
	return min_t(u32, from->sg->length - from->at, PAGE_SIZE - *offset);
}

static __always_inline void combine(void *to, void *from, u32 size, bool or)
{
	if (or)
		bitmap_or(to, to, from, size * BITS_PER_BYTE);
	else
		xor_blocks(1, size, to, &from);
}

static noinline void combine_scattered_line(void *to, struct cursor *from, bool or)
{
	u8 room[LINE_SIZE + LINE_ALIGN];
	u8 *line = PTR_ALIGN(&room[0], LINE_ALIGN);
	u32 done, size, offset;
	struct page *page;

	for (done = 0; done < LINE_SIZE; done += size) {
		size = min(locate(from, &page, &offset), LINE_SIZE - done);
		memcpy_from_page(line + done, page, offset, size);
		from->at += size;
	}
	combine(to, line, LINE_SIZE, or);
}

static void combine_sg(struct ofl_buffer *buffer, u32 at, u32 end, struct cursor from, bool or)
{
	u32 size, offset;
	struct page *page;

	for (; at < end; at += size) {
		void *to = ofl_buffer_page(buffer, at / PAGE_SIZE) + offset_in_page(at);
		u32 room = min_t(u32, end - at, PAGE_SIZE - offset_in_page(at));

		size = round_down(min(locate(&from, &page, &offset), room), LINE_SIZE);
		if (size && IS_ALIGNED(offset, LINE_ALIGN)) {
			void *mapped = kmap_local_page(page);

			combine(to, mapped + offset, size, or);
			kunmap_local(mapped);
			from.at += size;
		} else {
			combine_scattered_line(to, &from, or);
			size = LINE_SIZE;
		}
	}
}

void ofl_xor_sg(struct ofl_buffer *buffer, u32 at, u32 size, struct scatterlist *sg, u32 skip)
{
	combine_sg(buffer, at, at + size, (struct cursor){ sg, skip }, false);
}

void ofl_or_sg(struct ofl_buffer *buffer, struct scatterlist *sg)
{
	combine_sg(buffer, 0, buffer->size, (struct cursor){ sg, 0 }, true);
}

void ofl_xor_buffers(struct ofl_buffer *buffer, struct ofl_buffer *const *sources,
		     unsigned int count)
{
	void *pages[MAX_XOR_BLOCKS];
	unsigned int page, i;

	for (page = 0; page < buffer->nents; page++) {
		for (i = 0; i < count; i++)
			pages[i] = ofl_buffer_page(sources[i], page);
		xor_blocks(count, buffer->sg[page].length, ofl_buffer_page(buffer, page), pages);
	}
}
