// SPDX-License-Identifier: GPL-2.0
#include "support.h"
#include "wire/mode.h"

#define PAGES	" 10 16 00*22 4a 01 0100 00*256"

static int parse(struct blob in, bool ten_byte, u32 block_size, struct ofl_error *err)
{
	return ofl_mode_parse(in.p, in.len, ten_byte, block_size, err);
}

static void pages_follow_the_block_descriptor(struct kunit *test)
{
	struct ofl_error err;

	KUNIT_EXPECT_EQ(test, ofl_mode_parse(NULL, 0, false, 512, &err), 0);
	KUNIT_EXPECT_EQ(test, parse(BYTES("00*4" PAGES), false, 512, &err), 4);
	KUNIT_EXPECT_EQ(test, parse(BYTES("000000 08 00*5 000200" PAGES), false, 512, &err), 12);
	KUNIT_EXPECT_EQ(test, parse(BYTES("00*6 0008 00*5 000200" PAGES), true, 512, &err), 16);
	KUNIT_EXPECT_EQ(test, parse(BYTES("00*4 0100 0010 00*12 00001000"), true, 4096, &err), 24);
}

static void a_cut_within_a_part_is_a_length_error(struct kunit *test)
{
	struct blob in = BYTES("00*6 0008 00*5 000200" PAGES);
	struct ofl_error err;

	while (--in.len)
		if (in.len != 16 && in.len != 40)
			EXPECT_LENGTH_ERROR(parse(in, true, 512, &err), &err);
}

static void block_size_cannot_change(struct kunit *test)
{
	struct blob in = BYTES("000000 08 00*5 001000");
	struct ofl_error err;

	EXPECT_BAD_LIST(parse(in, false, 512, &err), &err, 9);
	KUNIT_EXPECT_EQ(test, parse(in, false, 0, &err), 12);
	EXPECT_BAD_LIST(parse(BYTES("000000 10 0000000000000200*2"), false, 512, &err), &err, 3);
	EXPECT_BAD_LIST(parse(BYTES("00*4 0100 0008 00*5 000200"), true, 512, &err), &err, 6);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(pages_follow_the_block_descriptor),
	KUNIT_CASE(a_cut_within_a_part_is_a_length_error),
	KUNIT_CASE(block_size_cannot_change),
	{}
};

static struct kunit_suite mode_suite = { .name = "offload_mode", .test_cases = cases };

kunit_test_suite(mode_suite);
