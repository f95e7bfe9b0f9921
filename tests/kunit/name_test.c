// SPDX-License-Identifier: GPL-2.0
#include "support.h"

#define HINT	" c0000201 0000 0cbc 0000 0006"

static struct ofl_name *iscsi(struct kunit *test, const char *text)
{
	struct ofl_name *name = (void *)ofl_test_dirty(test, sizeof(*name));

	KUNIT_ASSERT_EQ(test, ofl_name_from_target(name, OFL_PROTO_ISCSI, text), 0);
	return name;
}

static bool matches(struct kunit *test, const char *wanted, const char *port)
{
	return ofl_name_matches(iscsi(test, wanted), iscsi(test, port));
}

static void iscsi_names_match_whole_and_without_case(struct kunit *test)
{
	KUNIT_EXPECT_TRUE(test, matches(test, "IQN.AZ:Disk", "iqn.az:disk"));
	KUNIT_EXPECT_FALSE(test, matches(test, "iqn.a:disk", "iqn.a:disk1"));
	KUNIT_EXPECT_FALSE(test, matches(test, "iqn.a:disk1", "iqn.a:disk"));
	KUNIT_EXPECT_FALSE(test, matches(test, "iqn.a:[", "iqn.a:{"));
	/* Latin-1 would fold C3h to E3h. */
	KUNIT_EXPECT_FALSE(test, matches(test, "iqn.a:\xc3\x81", "iqn.a:\xe3\x81"));
}

static void a_tag_narrows_a_device_to_a_port(struct kunit *test)
{
	KUNIT_EXPECT_TRUE(test, matches(test, "iqn.a", "iqn.a,t,0x0002"));
	KUNIT_EXPECT_TRUE(test, matches(test, "iqn.a,t,0x2", "iqn.a,t,0x0002"));
	KUNIT_EXPECT_FALSE(test, matches(test, "iqn.a,t,0x0001", "iqn.a,t,0x0002"));
	KUNIT_EXPECT_FALSE(test, matches(test, "iqn.a,t,0x0000", "iqn.a"));
	KUNIT_EXPECT_FALSE(test, matches(test, "iqn.a,i,0x000000000001", "iqn.a,i,0x000000000002"));
}

static void an_address_decides_only_without_a_name(struct kunit *test)
{
	struct ofl_name *hinted = ofl_test_name(test, 5, 1, "'iqn.a' 000000" HINT);
	struct ofl_name *portal = ofl_test_name(test, 5, 0, HINT);
	struct ofl_name *port = iscsi(test, "iqn.a");

	ofl_name_set_ip(port, BYTES("c0000202").p, 4, 3260);
	KUNIT_EXPECT_TRUE(test, ofl_name_matches(hinted, port));
	KUNIT_EXPECT_FALSE(test, ofl_name_matches(portal, port));
	ofl_name_set_ip(port, BYTES("c0000201").p, 4, 3261);
	KUNIT_EXPECT_FALSE(test, ofl_name_matches(portal, port));
	ofl_name_set_ip(port, BYTES("00*10 ffff c0000201").p, 16, 0);
	KUNIT_EXPECT_TRUE(test, ofl_name_matches(portal, port));
}

static void checking_forms_need_both_fields(struct kunit *test)
{
	struct ofl_name *fc = ofl_test_name(test, 0, 1, WWN " 00 010203");
	struct ofl_name *srp = ofl_test_name(test, 4, 0x10, GID " " SRP_ID);

	KUNIT_EXPECT_TRUE(test, ofl_name_matches(fc, fc));
	KUNIT_EXPECT_TRUE(test, ofl_name_matches(ofl_test_name(test, 0, 0, WWN), fc));
	KUNIT_EXPECT_FALSE(test, ofl_name_matches(fc, ofl_test_name(test, 0, 0, WWN)));
	KUNIT_EXPECT_FALSE(test, ofl_name_matches(fc, ofl_test_name(test, 0, 1, WWN " 00010204")));
	KUNIT_EXPECT_FALSE(test, ofl_name_matches(fc, ofl_test_name(test, 0, 1, "00*9 010203")));
	KUNIT_EXPECT_TRUE(test, ofl_name_matches(ofl_test_name(test, 4, 0, SRP_ID), srp));
	KUNIT_EXPECT_FALSE(test, ofl_name_matches(srp, ofl_test_name(test, 4, 0, SRP_ID)));
	KUNIT_EXPECT_FALSE(test, ofl_name_matches(srp, ofl_test_name(test, 4, 1, IPV6 " " SRP_ID)));
}

static void equal_bytes_of_another_kind_do_not_match(struct kunit *test)
{
	struct ofl_name *port = ofl_test_name(test, 0, 0, WWN);
	struct ofl_name other;

	KUNIT_EXPECT_FALSE(test, ofl_name_matches(ofl_test_name(test, 0, 1, WWN), port));
	KUNIT_ASSERT_EQ(test, ofl_name_from_target(&other, OFL_PROTO_SAS, WWN), 0);
	KUNIT_EXPECT_FALSE(test, ofl_name_matches(&other, port));
	ofl_name_init(&other, OFL_PROTO_FC);
	KUNIT_EXPECT_FALSE(test, ofl_name_matches(&other, port));
	KUNIT_EXPECT_FALSE(test, ofl_name_matches(&other, &other));
}

static void short_addresses(struct kunit *test)
{
	struct ofl_name *port = ofl_test_name(test, 0, 1, WWN " 00 0102ef");
	struct ofl_name *near = ofl_test_name(test, 0, 1, WWN " 00 010201");
	struct ofl_name *far = ofl_test_name(test, 0, 1, WWN " 00 010301");
	struct ofl_name *spi = ofl_test_name(test, 1, 0, "0007 0000");
	struct ofl_name *ip = iscsi(test, "iqn.a");

	KUNIT_EXPECT_TRUE(test, ofl_name_matches_short(0x0102ef, false, ip, port));
	KUNIT_EXPECT_FALSE(test, ofl_name_matches_short(0x1000102efULL, false, ip, port));
	KUNIT_EXPECT_FALSE(test, ofl_name_matches_short(0xef, false, near, port));
	KUNIT_EXPECT_TRUE(test, ofl_name_matches_short(0xef, true, near, port));
	KUNIT_EXPECT_FALSE(test, ofl_name_matches_short(0xef, true, far, port));
	KUNIT_EXPECT_FALSE(test, ofl_name_matches_short(0xef, true, ip, port));
	KUNIT_EXPECT_TRUE(test, ofl_name_matches_short(7, true, ip, spi));
	KUNIT_EXPECT_FALSE(test, ofl_name_matches_short(0x10007, false, ip, spi));
	KUNIT_EXPECT_FALSE(test, ofl_name_matches_short(0, false, ip, ip));
}

static void protocols_have_names(struct kunit *test)
{
	static const char *const want[] = {
		"fc", "spi", "unknown", "sbp", "srp", "iscsi", "sas", "unknown",
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(want); i++)
		KUNIT_EXPECT_STREQ(test, ofl_protocol_name(i), want[i]);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(iscsi_names_match_whole_and_without_case),
	KUNIT_CASE(a_tag_narrows_a_device_to_a_port),
	KUNIT_CASE(an_address_decides_only_without_a_name),
	KUNIT_CASE(checking_forms_need_both_fields),
	KUNIT_CASE(equal_bytes_of_another_kind_do_not_match),
	KUNIT_CASE(short_addresses),
	KUNIT_CASE(protocols_have_names),
	{}
};

static struct kunit_suite name_suite = { .name = "offload_name", .test_cases = cases };

kunit_test_suite(name_suite);
