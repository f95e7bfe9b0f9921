// SPDX-License-Identifier: GPL-2.0
#include "support.h"
#include "wire/unmap.h"

static int parse(struct ofl_unmap *out, struct blob in, u32 max_blocks, struct ofl_error *err)
{
	struct ofl_unmap_limits limits = {
		.capacity = 0x200000000, .max_blocks = max_blocks, .max_ranges = 3,
	};

	return ofl_unmap_parse(out, in.p, in.len, &limits, err);
}

static struct blob list(struct kunit *test, const char *ranges)
{
	size_t len = BYTES("%s", ranges).len;

	return BYTES("%04zx %04zx 00*4 %s", 6 + len, len, ranges);
}

static void extent_covers_the_ranges_that_have_blocks(struct kunit *test)
{
	struct blob in = list(test, "00*7 40 00000008 00*4 00*16 00*7 10 00000004 00*4 ff*15");
	struct ofl_unmap unmap;
	struct ofl_error err;
	u64 lba;

	KUNIT_ASSERT_EQ(test, parse(&unmap, in, 12, &err), 0);
	KUNIT_EXPECT_TRUE(test, unmap.nr_ranges == 3 && unmap.lba == 0x10 && unmap.blocks == 0x38);
	KUNIT_EXPECT_EQ(test, ofl_unmap_range(&unmap, 2, &lba), 4);
	KUNIT_EXPECT_EQ(test, lba, 0x10);
	EXPECT_BAD_LIST(parse(&unmap, in, 11, &err), &err, 48);
	EXPECT_BAD_LIST(parse(&unmap, list(test, "00*64"), 12, &err), &err, 2);
}

static void end_of_the_medium(struct kunit *test)
{
	struct blob in = list(test, "0000000100000001 ffffffff 00*4 00*8 ffffffff 00*4");
	struct ofl_unmap unmap;
	struct ofl_error err;

	KUNIT_EXPECT_EQ(test, parse(&unmap, in, U32_MAX, &err), 0);
	in.p[15]++;
	EXPECT_ERROR(parse(&unmap, in, U32_MAX, &err), &err, 0x052100, OFL_AT_LIST, 8);
	EXPECT_ERROR(parse(&unmap, list(test, "ff*8 00000002 00*4"), 8, &err), &err, 0x052100,
		     OFL_AT_LIST, 8);
}

static void every_cut_is_a_length_error(struct kunit *test)
{
	struct blob in = list(test, "00*16");
	struct ofl_unmap unmap;
	struct ofl_error err;

	while (--in.len)
		EXPECT_LENGTH_ERROR(parse(&unmap, in, 8, &err), &err);
	KUNIT_EXPECT_EQ(test, parse(&unmap, in, 8, &err), 0);
	KUNIT_EXPECT_EQ(test, unmap.nr_ranges, 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(extent_covers_the_ranges_that_have_blocks),
	KUNIT_CASE(end_of_the_medium),
	KUNIT_CASE(every_cut_is_a_length_error),
	{}
};

static struct kunit_suite unmap_suite = { .name = "offload_unmap", .test_cases = cases };

kunit_test_suite(unmap_suite);
