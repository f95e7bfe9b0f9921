// SPDX-License-Identifier: GPL-2.0
#include "support.h"
#include "wire/cscd.h"

#define LUN	" 0005000000000000 "
#define DISK	" 00 000200"
#define NAA	"60014055aabbccddeeff001122334455"
#define BY_NAA	"e4 00 0000 01 03 00 10 " NAA " 00*4" DISK
#define BY_IPV6	"ea 00 0000" LUN IPV6 DISK " ff 000000 0cbd 0006 00*24"

/* The descriptor is at offset 16, as the first of a copy is. */
static int parse(struct kunit *test, struct ofl_cscd *cscd, const char *words,
		 struct ofl_error *err)
{
	struct blob in = BYTES("ee*16 %s", words);

	return ofl_cscd_parse(cscd, in.p, 16, in.len - 16, err);
}

static void port_descriptors_both_ways(struct kunit *test)
{
	static const char *const rows[][2] = {
		{ "e0 00 0000" LUN WWN " 00*8" DISK, "20:00:00:11:22:33:44:55" },
		{ "e1 00 0000" LUN "00*9 010203 00*4" DISK, "id 0x010203" },
		{ "e2 00 0000" LUN WWN " 00 010203 00*4" DISK,
		  "20:00:00:11:22:33:44:55 id 0x010203" },
		{ "e3 00 0000" LUN "00 0f 00*14" DISK, "15" },
		{ "e5 00 0000" LUN "c0000201 00*6 0cbd 0000 0006" DISK, "192.0.2.1:3261" },
		{ "e7 00 0000" LUN SRP_ID DISK, "0x" SRP_ID },
		{ "e9 00 0000" LUN WWN " 00*8" DISK, "naa." WWN },
		{ BY_IPV6, "[2001:db8::1]:3261" },
	};
	struct ofl_error err;
	struct ofl_cscd cscd;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(rows); i++) {
		u8 *buf = ofl_test_dirty(test, BYTES("%s", rows[i][0]).len);

		KUNIT_ASSERT_EQ(test, parse(test, &cscd, rows[i][0], &err), 0);
		KUNIT_EXPECT_EQ(test, cscd.kind, OFL_BY_PORT);
		EXPECT_NAME(&cscd.port, rows[i][1]);
		EXPECT_BYTES(cscd.lun, 8, LUN);
		EXPECT_BYTES(buf, ofl_cscd_build(&cscd, buf), "%s", rows[i][0]);
	}
}

static void alias_descriptor_and_common_fields(struct kunit *test)
{
	static const char words[] = "e6 25 0102" LUN "1112131415161718 00*8 04 010800";
	u8 *buf = ofl_test_dirty(test, 32);
	struct ofl_error err;
	struct ofl_cscd cscd;

	KUNIT_ASSERT_EQ(test, parse(test, &cscd, words, &err), 0);
	KUNIT_EXPECT_TRUE(test, cscd.kind == OFL_BY_ALIAS && cscd.nul && cscd.pad);
	KUNIT_EXPECT_EQ(test, cscd.alias, 0x1112131415161718ULL);
	KUNIT_EXPECT_EQ(test, cscd.device_type, 5);
	KUNIT_EXPECT_EQ(test, cscd.initiator_port, 0x0102);
	KUNIT_EXPECT_EQ(test, cscd.block_size, 0x010800);
	KUNIT_EXPECT_EQ(test, cscd.offset, 16);
	EXPECT_BYTES(buf, ofl_cscd_build(&cscd, buf), "%s", words);

	KUNIT_ASSERT_EQ(test, parse(test, &cscd, "e6 01 00*26 01 000200", &err), 0);
	KUNIT_EXPECT_EQ(test, cscd.block_size, 0);
}

static void designator_lengths(struct kunit *test)
{
	struct ofl_error err;
	struct ofl_cscd cscd;

	KUNIT_ASSERT_EQ(test, parse(test, &cscd, "e4 000000 02 01 00 14 41*20" DISK, &err), 0);
	EXPECT_BYTES(cscd.designator, 24, "02 01 00 14 41*20");
	EXPECT_BAD_LIST(parse(test, &cscd, "e4 000000 02 01 00 15 41*20" DISK, &err), &err, 23);
	EXPECT_BAD_LIST(parse(test, &cscd, "e4 000000 02 01 00 00 41*20" DISK, &err), &err, 23);
}

static void proxy_tokens_are_refused_where_the_field_counts(struct kunit *test)
{
	struct ofl_error err;
	struct ofl_cscd cscd;

	EXPECT_BAD_LIST(parse(test, &cscd, "e6 40 00*30", &err), &err, 17);
	EXPECT_BAD_LIST(parse(test, &cscd, "e0 80 00*30", &err), &err, 17);
	KUNIT_EXPECT_EQ(test, parse(test, &cscd, "e4 c0 0000 01030008 00*24", &err), 0);
}

static void other_types_are_unsupported(struct kunit *test)
{
	struct blob in = BYTES("00*64");
	struct ofl_error err;
	struct ofl_cscd cscd;
	int type;

	for (type = 0; type <= 0xff; type++) {
		in.p[0] = type;
		if (type < 0xe0 || type == 0xe8 || type > 0xea)
			EXPECT_ERROR(ofl_cscd_parse(&cscd, in.p, 0, 64, &err), &err, 0x052607,
				     OFL_AT_LIST, 0);
	}
}

static void ipv6_needs_its_extension(struct kunit *test)
{
	struct ofl_error err;
	struct ofl_cscd cscd;

	EXPECT_LENGTH_ERROR(parse(test, &cscd, "ea 00*31 ff 00*30", &err), &err);
	EXPECT_ERROR(parse(test, &cscd, "ea 00*63", &err), &err, 0x0a2600, OFL_AT_LIST, 48);
}

static void udp_names_no_port(struct kunit *test)
{
	struct ofl_error err;
	struct ofl_cscd cscd;

	KUNIT_ASSERT_EQ(test, parse(test, &cscd, "e5 00*11 c0000201 00*10 0011" DISK, &err), 0);
	KUNIT_EXPECT_FALSE(test, ofl_name_matches(&cscd.port, &cscd.port));
}

static void some_names_have_no_descriptor(struct kunit *test)
{
	struct ofl_cscd cscd = { .kind = OFL_BY_PORT };
	u8 *buf = ofl_test_dirty(test, 32);

	cscd.port = *ofl_test_name(test, 5, 0, "'iqn.a' 000000");
	KUNIT_EXPECT_EQ(test, ofl_cscd_build(&cscd, buf), 0);
	cscd.port = *ofl_test_name(test, 0, 1, WWN);
	KUNIT_EXPECT_EQ(test, ofl_cscd_build(&cscd, buf), 0);
	cscd.port = *ofl_test_name(test, 1, 0, "0100 0000");
	KUNIT_EXPECT_EQ(test, ofl_cscd_build(&cscd, buf), 0);
	cscd.kind = OFL_BY_SELF;
	KUNIT_EXPECT_EQ(test, ofl_cscd_build(&cscd, buf), 0);
}

static void a_designator_matches_whole(struct kunit *test)
{
	static const struct {
		bool found;
		const char *page;
	} rows[] = {
		{ true, "00 83 0014 01030010 " NAA },
		{ true, "00 83 001c 02010004 'disk' 51830010 " NAA },
		{ false, "00 83 0014 01130010 " NAA },
		{ false, "00 83 0014 01020010 " NAA },
		{ false, "00 83 0014 02030010 " NAA },
		{ false, "00 83 0015 01030011 " NAA " 00" },
		{ false, "00 83 0014 01030008 " NAA },
		{ false, "00 83 0014 01030010 60014055aabbccddeeff001122334456" },
		{ false, "00 83 0013 01030010 " NAA },
		{ false, "00 83 0014 01030010 60014055" },
		{ false, "00 83 00" },
	};
	struct ofl_error err;
	struct ofl_cscd cscd;
	unsigned int i;

	KUNIT_ASSERT_EQ(test, parse(test, &cscd, BY_NAA, &err), 0);
	for (i = 0; i < ARRAY_SIZE(rows); i++) {
		struct blob page = BYTES("%s", rows[i].page);

		KUNIT_EXPECT_EQ_MSG(test, ofl_cscd_in_page(&cscd, page.p, page.len), rows[i].found,
				    "%s", rows[i].page);
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE(port_descriptors_both_ways),
	KUNIT_CASE(alias_descriptor_and_common_fields),
	KUNIT_CASE(designator_lengths),
	KUNIT_CASE(proxy_tokens_are_refused_where_the_field_counts),
	KUNIT_CASE(other_types_are_unsupported),
	KUNIT_CASE(ipv6_needs_its_extension),
	KUNIT_CASE(udp_names_no_port),
	KUNIT_CASE(some_names_have_no_descriptor),
	KUNIT_CASE(a_designator_matches_whole),
	{}
};

static struct kunit_suite cscd_suite = { .name = "offload_cscd", .test_cases = cases };

kunit_test_suite(cscd_suite);
