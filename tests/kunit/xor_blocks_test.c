// SPDX-License-Identifier: GPL-2.0
/* The arithmetic against a loop over bytes, for scatterlists of every shape. */
#include <kunit/test.h>
#include <linux/prandom.h>
#include <linux/sizes.h>

#include "xor/blocks.h"

#define SIZE		(3 * PAGE_SIZE + 1024)
#define ARENA_ORDER	4
#define ARENA_SIZE	(PAGE_SIZE << ARENA_ORDER)
#define MAX_ENTRIES	1024

struct state {
	struct rnd_state random;
	struct ofl_buffer buffers[1 + MAX_XOR_BLOCKS];
	struct sg_table table;
	struct page *arena;
	u8 source[ARENA_SIZE];
	u8 want[SIZE];
	u8 got[SIZE];
};

static u32 below(struct state *s, u32 limit)
{
	return prandom_u32_state(&s->random) % limit;
}

static void fill(struct state *s, struct ofl_buffer *buffer, u8 *copy)
{
	prandom_bytes_state(&s->random, copy, buffer->size);
	sg_copy_from_buffer(buffer->sg, buffer->nents, copy, buffer->size);
}

static void expect_result(struct kunit *test)
{
	struct state *s = test->priv;
	struct ofl_buffer *buffer = &s->buffers[0];

	sg_copy_to_buffer(buffer->sg, buffer->nents, s->got, buffer->size);
	KUNIT_EXPECT_EQ(test, memcmp(s->got, s->want, buffer->size), 0);
}

/* Entries of @length bytes at @offset, or anywhere and up to -@length bytes, chained. */
static void scatter(struct kunit *test, u32 total, int length, u32 offset)
{
	struct state *s = test->priv;
	struct scatterlist *sg = s->table.sgl;
	u32 done, size;

	for (done = 0; done < total; done += size, sg = sg_next(sg)) {
		u32 at = length > 0 ? below(s, 8) * PAGE_SIZE + offset : below(s, 8 * PAGE_SIZE);

		KUNIT_ASSERT_NOT_NULL(test, sg);
		size = min(length > 0 ? length : below(s, 1 - length), total - done);
		sg_set_page(sg, s->arena, size, at);
		memcpy(s->source + done, page_address(s->arena) + at, size);
	}
	/* Whoever reads on past the data faults. */
	if (sg)
		sg_set_page(sg, NULL, PAGE_SIZE, 0);
}

static void check_xor(struct kunit *test, int length, u32 offset, u32 at, u32 size, u32 skip)
{
	struct state *s = test->priv;
	u32 i;

	fill(s, &s->buffers[0], s->want);
	scatter(test, skip + size, length, offset);
	for (i = 0; i < size; i++)
		s->want[at + i] ^= s->source[skip + i];
	ofl_xor_sg(&s->buffers[0], at, size, s->table.sgl, skip);
	expect_result(test);
}

static void aligned_entries(struct kunit *test)
{
	check_xor(test, PAGE_SIZE, 0, 0, SIZE, 0);
	check_xor(test, 512, 512, 0, SIZE, 0);
	check_xor(test, SIZE, 0, 0, SIZE, 0);
	check_xor(test, SIZE, 64, 0, SIZE, 0);
}

static void misaligned_entries(struct kunit *test)
{
	static const u32 offsets[] = { 1, 4, 8, 16, 32, 511, PAGE_SIZE - 1 };
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(offsets); i++)
		check_xor(test, PAGE_SIZE, offsets[i], 0, SIZE, 0);
}

static void tails_short_of_a_line(struct kunit *test)
{
	check_xor(test, 1, 0, 0, 512, 0);
	check_xor(test, 256, 0, 0, SIZE, 0);
	check_xor(test, 511, 0, 0, SIZE, 0);
	check_xor(test, 513, 0, 0, SIZE, 0);
	check_xor(test, 512 + 64, 0, 0, SIZE, 0);
}

static void only_the_given_part_changes(struct kunit *test)
{
	check_xor(test, PAGE_SIZE, 0, 512, 0, 0);
	check_xor(test, PAGE_SIZE, 0, PAGE_SIZE - 512, 1024, 0);
	check_xor(test, PAGE_SIZE, 0, 512, 2 * PAGE_SIZE, 44);
	check_xor(test, PAGE_SIZE, 0, SIZE - 512, 512, 2 * PAGE_SIZE);
}

static void random_entries_some_of_them_empty(struct kunit *test)
{
	struct state *s = test->priv;
	unsigned int i;

	check_xor(test, -3, 0, 0, 512, 100);
	for (i = 0; i < 24; i++) {
		u32 at = below(s, SIZE / 512) * 512;

		check_xor(test, -(128 << i % 8), 0, at, SIZE - at, below(s, 5000));
	}
}

static void or_sets_bits_and_clears_none(struct kunit *test)
{
	static const int lengths[] = { PAGE_SIZE, 777, -2000 };
	struct state *s = test->priv;
	unsigned int i, j;

	for (i = 0; i < ARRAY_SIZE(lengths); i++) {
		fill(s, &s->buffers[0], s->want);
		scatter(test, SIZE, lengths[i], 0);
		for (j = 0; j < SIZE; j++)
			s->want[j] |= s->source[j];
		ofl_or_sg(&s->buffers[0], s->table.sgl);
		expect_result(test);
	}
}

static void one_to_four_buffers(struct kunit *test)
{
	struct ofl_buffer *sources[MAX_XOR_BLOCKS];
	struct state *s = test->priv;
	unsigned int count, i, j;

	for (count = 1; count <= MAX_XOR_BLOCKS; count++) {
		fill(s, &s->buffers[0], s->want);
		for (i = 0; i < count; i++) {
			sources[i] = &s->buffers[1 + i];
			fill(s, sources[i], s->source);
			for (j = 0; j < SIZE; j++)
				s->want[j] ^= s->source[j];
		}
		ofl_xor_buffers(&s->buffers[0], sources, count);
		expect_result(test);
	}
}

static int set_up(struct kunit *test)
{
	struct state *s = kvzalloc(sizeof(*s), GFP_KERNEL);
	unsigned int i;

	test->priv = s;
	if (!s)
		return -ENOMEM;
	prandom_seed_state(&s->random, 1);
	s->arena = alloc_pages(GFP_KERNEL, ARENA_ORDER);
	if (!s->arena || sg_alloc_table(&s->table, MAX_ENTRIES, GFP_KERNEL))
		return -ENOMEM;
	prandom_bytes_state(&s->random, page_address(s->arena), ARENA_SIZE);
	for (i = 0; i < ARRAY_SIZE(s->buffers); i++) {
		if (ofl_buffer_alloc(&s->buffers[i], SIZE))
			return -ENOMEM;
	}
	return 0;
}

static void tear_down(struct kunit *test)
{
	struct state *s = test->priv;
	unsigned int i;

	if (!s)
		return;
	for (i = 0; i < ARRAY_SIZE(s->buffers); i++)
		ofl_buffer_free(&s->buffers[i]);
	sg_free_table(&s->table);
	if (s->arena)
		__free_pages(s->arena, ARENA_ORDER);
	kvfree(s);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(aligned_entries),
	KUNIT_CASE(misaligned_entries),
	KUNIT_CASE(tails_short_of_a_line),
	KUNIT_CASE(only_the_given_part_changes),
	KUNIT_CASE(random_entries_some_of_them_empty),
	KUNIT_CASE(or_sets_bits_and_clears_none),
	KUNIT_CASE(one_to_four_buffers),
	{}
};

static struct kunit_suite xor_blocks_suite = {
	.name = "offload_xor_blocks", .init = set_up, .exit = tear_down, .test_cases = cases,
};

kunit_test_suite(xor_blocks_suite);
