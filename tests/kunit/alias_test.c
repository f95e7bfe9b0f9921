// SPDX-License-Identifier: GPL-2.0
#include "support.h"
#include "wire/alias.h"

static int parse(struct ofl_alias_list *list, struct blob in, struct ofl_error *err)
{
	return ofl_alias_parse(list, in.p, in.len, err);
}

static void walks_entries_whatever_the_header_says(struct kunit *test)
{
	struct blob in = BYTES("ff*8 0102030405060708 04 ffff 10 ffff 0008 " WWN
			       " 00*7 09 80 0000 00 0000 0000");
	struct ofl_alias_entry entry;
	struct ofl_alias_list list;
	struct ofl_error err;

	KUNIT_ASSERT_EQ(test, parse(&list, in, &err), 2);
	KUNIT_ASSERT_TRUE(test, ofl_alias_next(&list, &entry));
	KUNIT_EXPECT_EQ(test, entry.value, 0x0102030405060708ULL);
	KUNIT_EXPECT_EQ(test, entry.protocol, 0x04);
	KUNIT_EXPECT_EQ(test, entry.format, 0x10);
	EXPECT_BYTES(entry.designation, entry.length, WWN);
	KUNIT_ASSERT_TRUE(test, ofl_alias_next(&list, &entry));
	KUNIT_EXPECT_EQ(test, entry.value, 9);
	KUNIT_EXPECT_FALSE(test, ofl_alias_next(&list, &entry));
}

static void empty_lists_have_no_entries(struct kunit *test)
{
	struct ofl_alias_entry entry;
	struct ofl_alias_list list;
	struct ofl_error err;

	KUNIT_ASSERT_EQ(test, ofl_alias_parse(&list, NULL, 0, &err), 0);
	KUNIT_EXPECT_FALSE(test, ofl_alias_next(&list, &entry));
	KUNIT_ASSERT_EQ(test, parse(&list, BYTES("00*8"), &err), 0);
	KUNIT_EXPECT_FALSE(test, ofl_alias_next(&list, &entry));
}

static void every_cut_is_a_length_error(struct kunit *test)
{
	struct blob in = BYTES("00*8 00*14 0008 " WWN);
	struct ofl_alias_list list;
	struct ofl_error err;
	size_t len;

	for (len = 1; len < in.len; len++)
		if (len != 8)
			EXPECT_LENGTH_ERROR(ofl_alias_parse(&list, in.p, len, &err), &err);
}

static void length_must_be_a_multiple_of_four(struct kunit *test)
{
	struct ofl_alias_list list;
	struct ofl_error err;
	int len;

	for (len = 5; len < 8; len++)
		EXPECT_BAD_LIST(parse(&list, BYTES("00*24 00*14 %04x 00*8", len), &err), &err, 38);
}

static void longest_designation(struct kunit *test)
{
	struct ofl_alias_entry entry;
	struct ofl_alias_list list;
	struct ofl_error err;

	KUNIT_ASSERT_EQ(test, parse(&list, BYTES("00*22 fffc 11223344*16383"), &err), 1);
	KUNIT_ASSERT_TRUE(test, ofl_alias_next(&list, &entry));
	KUNIT_EXPECT_EQ(test, entry.length, 65532);
}

static bool removes(u8 protocol, u8 format, u16 length)
{
	struct ofl_alias_entry entry = { .protocol = protocol, .format = format, .length = length };

	return ofl_alias_is_removal(&entry);
}

static void both_kinds_of_removal(struct kunit *test)
{
	KUNIT_EXPECT_TRUE(test, removes(0x05, 0x01, 0));
	KUNIT_EXPECT_TRUE(test, removes(0x80, 0x00, 4));
	KUNIT_EXPECT_FALSE(test, removes(0x80, 0x01, 4));
	KUNIT_EXPECT_FALSE(test, removes(0x00, 0x00, 8));
}

static void builds_a_report(struct kunit *test)
{
	struct ofl_alias_entry entry = { 0x0102030405060708, 0x05, 0x03, 0x1234 };
	u8 *buf = ofl_test_dirty(test, 16);

	ofl_alias_build_entry(buf, &entry);
	EXPECT_BYTES(buf, 16, "0102030405060708 05 0000 03 0000 1234");
	ofl_alias_build_header(buf, 0, 0);
	EXPECT_BYTES(buf, 8, "00000004 0000 0000");
	ofl_alias_build_header(buf, 2, 48);
	EXPECT_BYTES(buf, 8, "00000034 0000 0002");
	ofl_alias_build_header(buf, 65536, 0x140000);
	EXPECT_BYTES(buf, 8, "00140004 0000 ffff");
}

static struct kunit_case cases[] = {
	KUNIT_CASE(walks_entries_whatever_the_header_says),
	KUNIT_CASE(empty_lists_have_no_entries),
	KUNIT_CASE(every_cut_is_a_length_error),
	KUNIT_CASE(length_must_be_a_multiple_of_four),
	KUNIT_CASE(longest_designation),
	KUNIT_CASE(both_kinds_of_removal),
	KUNIT_CASE(builds_a_report),
	{}
};

static struct kunit_suite alias_suite = { .name = "offload_alias", .test_cases = cases };

kunit_test_suite(alias_suite);
