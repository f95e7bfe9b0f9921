// SPDX-License-Identifier: GPL-2.0
#include "support.h"
#include "wire/pages.h"

#define CACHING	" 08 02 1122"
#define LU_PAGE	" 18 02 3344"
#define PHY	" d9 01 0002 5566"
#define LAST	" 1c 02 7788"

static void mode_replies_lose_their_protocol_pages(struct kunit *test)
{
	struct blob in = BYTES("1d 0000 08 18*8" CACHING LU_PAGE PHY LAST);

	EXPECT_BYTES(in.p, ofl_mode_strip(in.p, in.len, false), "13 0000 08 18*8" CACHING LAST);
	in = BYTES("0014 00*6" PHY LAST LU_PAGE " ee*4");
	EXPECT_BYTES(in.p, ofl_mode_strip(in.p, in.len, true), "000a 00*6" LAST);
}

static void a_cut_mode_reply_still_counts_what_is_to_come(struct kunit *test)
{
	struct blob in = BYTES("0f 000000" CACHING " 18 02 33");

	EXPECT_BYTES(in.p, ofl_mode_strip(in.p, in.len, false), "0b 000000" CACHING);
	in = BYTES("0f 0000");
	EXPECT_BYTES(in.p, ofl_mode_strip(in.p, in.len, false), "0f 0000");
}

static void log_lists_lose_their_protocol_page(struct kunit *test)
{
	struct blob in = BYTES("00 00 0003 00 18 2f");

	EXPECT_BYTES(in.p, ofl_log_strip(in.p, in.len), "00 00 0002 00 2f");
	in = BYTES("40 ff 0008 0018 1800 18ff 2f00");
	EXPECT_BYTES(in.p, ofl_log_strip(in.p, in.len), "40 ff 0004 0018 2f00");
	in = BYTES("0d 00 0002 1818");
	EXPECT_BYTES(in.p, ofl_log_strip(in.p, in.len), "0d 00 0002 1818");
}

static void lists_with_a_protocol_page_are_refused(struct kunit *test)
{
	struct blob in = BYTES("000000 08 18*8" CACHING PHY);
	struct ofl_error err;

	KUNIT_EXPECT_EQ(test, ofl_mode_screen(in.p, 16, false, &err), 0);
	EXPECT_BAD_LIST(ofl_mode_screen(in.p, 17, false, &err), &err, 16);
	in = BYTES("0d 00 0002 1818 18 00 0000");
	KUNIT_EXPECT_EQ(test, ofl_log_screen(in.p, 6, &err), 0);
	EXPECT_BAD_LIST(ofl_log_screen(in.p, in.len, &err), &err, 6);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(mode_replies_lose_their_protocol_pages),
	KUNIT_CASE(a_cut_mode_reply_still_counts_what_is_to_come),
	KUNIT_CASE(log_lists_lose_their_protocol_page),
	KUNIT_CASE(lists_with_a_protocol_page_are_refused),
	{}
};

static struct kunit_suite pages_suite = { .name = "offload_pages", .test_cases = cases };

kunit_test_suite(pages_suite);
