// SPDX-License-Identifier: GPL-2.0
#include <linux/crc32.h>

#include "support.h"
#include "wire/alua.h"

/* The checksums are zlib's. */
#define EMPTY	"lio-offload alua 1\ncrc32=ff1ac836\n"
#define TWO	"lio-offload alua 1\n"			\
		"group=00001 state=2 status=1\n"	\
		"group=65535 state=0 status=2\n"	\
		"crc32=007654e0\n"

static int parse(struct ofl_stpg *stpg, struct blob in, struct ofl_error *err)
{
	return ofl_stpg_parse(stpg, in.p, in.len, err);
}

static void expect_entry(struct kunit *test, const struct ofl_stpg *stpg, unsigned int index,
			 u16 group, u8 state)
{
	KUNIT_EXPECT_EQ(test, ofl_stpg_entry(stpg, index).group, group);
	KUNIT_EXPECT_EQ(test, ofl_stpg_entry(stpg, index).state, state);
}

static void both_layouts(struct kunit *test)
{
	struct ofl_error err;
	struct ofl_stpg stpg;

	KUNIT_ASSERT_EQ(test, parse(&stpg, BYTES("00*4 03 00 0102 00 00 ffff"), &err), 2);
	expect_entry(test, &stpg, 0, 0x0102, 3);
	expect_entry(test, &stpg, 1, 0xffff, 0);
	KUNIT_ASSERT_EQ(test, parse(&stpg, BYTES("00000008 00 0102 03 00 ffff 00"), &err), 2);
	expect_entry(test, &stpg, 0, 0x0102, 3);
	expect_entry(test, &stpg, 1, 0xffff, 0);
}

static void list_lengths(struct kunit *test)
{
	struct ofl_error err;
	struct ofl_stpg stpg;

	KUNIT_EXPECT_EQ(test, ofl_stpg_parse(&stpg, NULL, 0, &err), 0);
	KUNIT_EXPECT_EQ(test, parse(&stpg, BYTES("00*4"), &err), 0);
	EXPECT_BAD_CDB(parse(&stpg, BYTES("00*3"), &err), &err, 6);
	EXPECT_BAD_CDB(parse(&stpg, BYTES("00*9"), &err), &err, 6);
	EXPECT_BAD_CDB(ofl_stpg_parse(&stpg, NULL, 4 + 4 * 65537, &err), &err, 6);
	EXPECT_BAD_LIST(parse(&stpg, BYTES("00000008 00*4"), &err), &err, 0);
}

static void bad_entries(struct kunit *test)
{
	struct ofl_error err;
	struct ofl_stpg stpg;
	unsigned int state;

	for (state = 4; state <= 0x10; state++) {
		EXPECT_BAD_LIST(parse(&stpg, BYTES("00*8 %02x 00 0001", state), &err), &err, 8);
		EXPECT_BAD_LIST(parse(&stpg, BYTES("00000004 00 0001 %02x", state), &err), &err, 7);
	}
	EXPECT_BAD_LIST(parse(&stpg, BYTES("00*4 00 01 0001"), &err), &err, 5);
	EXPECT_BAD_LIST(parse(&stpg, BYTES("00000004 01 0001 00"), &err), &err, 4);
}

static void reads_and_builds_version_1(struct kunit *test)
{
	char *text = ofl_test_dirty(test, strlen(TWO));
	struct ofl_saved_group group;
	const char *why;

	KUNIT_EXPECT_EQ(test, ofl_saved_parse(EMPTY, strlen(EMPTY), &why), 0);
	KUNIT_ASSERT_EQ(test, ofl_saved_parse(TWO, strlen(TWO), &why), 2);
	group = ofl_saved_get(TWO, 1);
	KUNIT_EXPECT_TRUE(test, group.id == 65535 && group.state == 0 && group.status == 2);

	KUNIT_ASSERT_EQ(test, (size_t)OFL_SAVED_SIZE(2), strlen(TWO));
	ofl_saved_put(text, 0, (struct ofl_saved_group){ 1, 2, 1 });
	ofl_saved_put(text, 1, group);
	ofl_saved_seal(text, 2);
	KUNIT_EXPECT_EQ(test, memcmp(text, TWO, strlen(TWO)), 0);
}

static void any_cut_or_flipped_bit_is_noticed(struct kunit *test)
{
	size_t i, len = strlen(TWO);
	char *text = ofl_test_dirty(test, len);
	const char *why;

	for (i = 0; i < len; i++)
		KUNIT_EXPECT_EQ(test, ofl_saved_parse(TWO, i, &why), -EBADMSG);
	for (i = 0; i < 8 * len; i++) {
		memcpy(text, TWO, len);
		text[i / 8] ^= BIT(i % 8);
		KUNIT_EXPECT_EQ_MSG(test, ofl_saved_parse(text, len, &why), -EBADMSG, "bit %zu", i);
	}
}

static void a_good_checksum_excuses_no_bad_line(struct kunit *test)
{
	static const char * const lines[] = {
		"group=00002 state=4 status=0", "group=00002 state=0 status=3",
		"group=65536 state=0 status=0", "group=00001 state=0 status=0",
		"group=0000a state=0 status=0",
	};
	const char *why;
	char text[128];
	size_t i, len;

	for (i = 0; i < ARRAY_SIZE(lines); i++) {
		len = sprintf(text, "lio-offload alua 1\ngroup=00001 state=0 status=0\n%s\n", lines[i]);
		len += sprintf(text + len, "crc32=%08x\n", ~crc32_le(~0, text, len));
		KUNIT_EXPECT_EQ_MSG(test, ofl_saved_parse(text, len, &why), -EBADMSG, "%s", lines[i]);
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE(both_layouts),
	KUNIT_CASE(list_lengths),
	KUNIT_CASE(bad_entries),
	KUNIT_CASE(reads_and_builds_version_1),
	KUNIT_CASE(any_cut_or_flipped_bit_is_noticed),
	KUNIT_CASE(a_good_checksum_excuses_no_bad_line),
	{}
};

static struct kunit_suite alua_suite = { .name = "offload_alua", .test_cases = cases };

kunit_test_suite(alua_suite);
