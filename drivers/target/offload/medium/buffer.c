// SPDX-License-Identifier: GPL-2.0
#include <linux/gfp.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "medium/buffer.h"

int ofl_buffer_alloc(struct ofl_buffer *buffer, u32 size)
{
	unsigned int i, count = DIV_ROUND_UP(size, PAGE_SIZE);
	unsigned int flags = memalloc_noio_save();

	*buffer = (struct ofl_buffer){
		.sg = kvmalloc_array(count, sizeof(*buffer->sg), GFP_KERNEL | __GFP_NOWARN),
	};
	memalloc_noio_restore(flags);
	if (!buffer->sg)
		return -ENOMEM;
	sg_init_table(buffer->sg, count);
	for (i = 0; i < count; i++) {
		struct page *page = alloc_page(GFP_NOIO | __GFP_NOWARN | __GFP_RETRY_MAYFAIL);

		if (!page) {
			ofl_buffer_free(buffer);
			return -ENOMEM;
		}
		sg_set_page(&buffer->sg[buffer->nr_pages++], page, PAGE_SIZE, 0);
	}
	buffer->nents = count;
	ofl_buffer_resize(buffer, size);
	return 0;
}

void ofl_buffer_free(struct ofl_buffer *buffer)
{
	unsigned int i;

	for (i = 0; i < buffer->nr_pages; i++)
		put_page(sg_page(&buffer->sg[i]));
	kvfree(buffer->sg);
	*buffer = (struct ofl_buffer){};
}

void ofl_buffer_resize(struct ofl_buffer *buffer, u32 size)
{
	struct scatterlist *last = &buffer->sg[buffer->nents - 1];

	last->length = PAGE_SIZE;
	sg_unmark_end(last);
	buffer->size = size;
	buffer->nents = DIV_ROUND_UP(size, PAGE_SIZE);
	last = &buffer->sg[buffer->nents - 1];
	last->length = size - (buffer->nents - 1) * PAGE_SIZE;
	sg_mark_end(last);
}

/* Show @step each stretch that is whole on both sides, until it takes less than all of one. */
static u32 walk(const struct ofl_buffer *buffer, u32 size, struct scatterlist *sg,
		unsigned int nents, u32 skip, unsigned int flags,
		u32 (*step)(u8 *ours, u8 *theirs, u32 size))
{
	struct sg_mapping_iter iter;
	u32 done = 0;

	/* A far read that was bounced is copied out in its completion. */
	sg_miter_start(&iter, sg, nents, flags | SG_MITER_ATOMIC);
	sg_miter_skip(&iter, skip);
	while (done < size && sg_miter_next(&iter)) {
		u32 at = offset_in_page(done);
		u32 want = min3((u32)iter.length, size - done, (u32)PAGE_SIZE - at);

		iter.consumed = step(ofl_buffer_page(buffer, done / PAGE_SIZE) + at, iter.addr,
				     want);
		done += iter.consumed;
		if (iter.consumed < want)
			break;
	}
	sg_miter_stop(&iter);
	return done;
}

static u32 copy_out(u8 *ours, u8 *theirs, u32 size)
{
	memcpy(theirs, ours, size);
	return size;
}

static u32 copy_in(u8 *ours, u8 *theirs, u32 size)
{
	memcpy(ours, theirs, size);
	return size;
}

static u32 count_equal(u8 *ours, u8 *theirs, u32 size)
{
	u32 i = 0;

	if (!memcmp(ours, theirs, size))
		return size;
	while (i < size - 1 && ours[i] == theirs[i])
		i++;
	return i;
}

void ofl_buffer_to_sg(const struct ofl_buffer *buffer, u32 size, struct scatterlist *sg,
		      unsigned int nents, u32 skip)
{
	walk(buffer, size, sg, nents, skip, SG_MITER_TO_SG, copy_out);
}

void ofl_buffer_from_sg(struct ofl_buffer *buffer, u32 size, struct scatterlist *sg,
			unsigned int nents, u32 skip)
{
	walk(buffer, size, sg, nents, skip, SG_MITER_FROM_SG, copy_in);
}

u32 ofl_buffer_compare(const struct ofl_buffer *buffer, struct scatterlist *sg, unsigned int nents,
		       u32 skip)
{
	return walk(buffer, buffer->size, sg, nents, skip, SG_MITER_FROM_SG, count_equal);
}

void ofl_buffer_fill(struct ofl_buffer *buffer, const void *block, u32 block_size)
{
	u32 at;

	for (at = 0; at < buffer->size; at += block_size)
		memcpy(ofl_buffer_page(buffer, at / PAGE_SIZE) + offset_in_page(at), block,
		       block_size);
}
