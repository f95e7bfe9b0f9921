// SPDX-License-Identifier: GPL-2.0
#include "support.h"

#define PORTAL	" 0000 0cbd 0000 0006"
#define NAME	"'iqn.a:b' 00"
#define COLONS	"20:00:00:11:22:33:44:55"

struct designation {
	u8 protocol;
	u8 format;
	const char *words;
	const char *want;
};

static void check_designations(struct kunit *test, const struct designation *row)
{
	for (; row->words; row++)
		EXPECT_NAME(ofl_test_name(test, row->protocol, row->format, row->words), row->want);
}

static void designations_of_the_standard(struct kunit *test)
{
	static const struct designation rows[] = {
		{ 0, 0, WWN, COLONS },
		{ 0, 1, WWN " ff 010203", COLONS " id 0x010203" },
		{ 4, 0, SRP_ID, "0x" SRP_ID },
		{ 4, 1, GID " " SRP_ID, "0x" SRP_ID " gid fe80::2:c903:0:1" },
		{ 5, 0, NAME, "iqn.a:b" },
		{ 5, 0, "'EUI.0123' 00*4", "EUI.0123" },
		{ 5, 0, "'naa.1,t,0x0002' 0000", "naa.1,t,0x0002" },
		{ 5, 1, NAME " c0000201" PORTAL, "iqn.a:b at 192.0.2.1:3261" },
		{ 5, 2, NAME " 'example.org' 00" PORTAL, "iqn.a:b" },
		{ 5, 3, NAME " " IPV6 PORTAL, "iqn.a:b at [2001:db8::1]:3261" },
		{}
	};

	check_designations(test, rows);
}

static void designations_of_the_proposals(struct kunit *test)
{
	static const struct designation rows[] = {
		{ 0, 1, WWN, "node " COLONS },
		{ 1, 0, "000f 0000", "15" },
		{ 4, 0x10, GID " " SRP_ID, "0x" SRP_ID " gid fe80::2:c903:0:1" },
		{ 5, 0, "c0000201" PORTAL, "192.0.2.1:3261" },
		{ 5, 0, "c0000201 00*8", "192.0.2.1:3260" },
		{ 5, 0, "'iqn.'" PORTAL, "105.113.110.46:3261" },
		{ 5, 1, IPV6 PORTAL, "[2001:db8::1]:3261" },
		{ 5, 2, "'iqn.a:bc'", "iqn.a:bc" },
		{ 5, 3, "'192.0.2.1' 000000" PORTAL, "192.0.2.1:3261" },
		{ 5, 3, "'192.0.20.100'" PORTAL, "192.0.20.100:3261" },
		{ 5, 0, "'iscsi://192.0.2.1/iqn.a' 00", "iqn.a at 192.0.2.1:3260" },
		{}
	};

	check_designations(test, rows);
}

static void invalid_designations_are_unreachable(struct kunit *test)
{
	static const struct designation rows[] = {
		{ 0, 0, "00*4" }, { 0, 0, "00*12" }, { 0, 1, "00*16" }, { 0, 2, WWN },
		{ 1, 0, "00*8" }, { 1, 1, "00*4" }, { 3, 0, WWN }, { 6, 0, WWN }, { 0x80, 1, WWN },
		{ 4, 0, "00*12" }, { 4, 0, "00*32" }, { 4, 1, "00*16" }, { 4, 0x10, "00*36" },
		{ 4, 2, "00*32" }, { 5, 0, "" }, { 5, 0, "'iqn.'" }, { 5, 0, "'iqn.' 'x'*252" },
		{ 5, 1, NAME }, { 5, 1, "'iqn.a:bc' 00*12" }, { 5, 3, NAME " c0000201" PORTAL },
		{ 5, 4, NAME }, { 5, 0, "c0000201 0000 0cbc 0000 0011" }, { 5, 0, IPV6 PORTAL },
		{ 5, 1, "c0000201" PORTAL }, { 5, 3, "'example.org' 00" PORTAL },
		{ 5, 2, "'example.org' 00" }, { 5, 1, "'iscsi://192.0.2.1' 000000" },
	};
	const struct designation *row;
	struct ofl_error err;
	struct ofl_name name;

	for (row = rows; row < rows + ARRAY_SIZE(rows); row++) {
		struct blob in = BYTES("%s", row->words);

		EXPECT_ERROR(ofl_name_from_designation(&name, row->protocol, row->format, in.p,
						       in.len, &err),
			     &err, 0x0a0d02, OFL_AT_NOTHING, 0);
		KUNIT_EXPECT_EQ_MSG(test, name.has, 0, "%s", row->words);
	}
}

static void transport_ids_both_ways(struct kunit *test)
{
	static const char *const rows[][2] = {
		{ "00 00*7 " WWN " 00*8", COLONS },
		{ "01 00 0007 00*20", "7" },
		{ "03 00*7 " WWN " 00*8", "eui." WWN },
		{ "04 00*7 " SRP_ID, "0x" SRP_ID },
		{ "05 00 0014 'iqn.a' 00*15", "iqn.a" },
		{ "05 00 0018 'iqn.0123456789abcdef' 00*4", "iqn.0123456789abcdef" },
		{ "45 00 0018 'iqn.a,i,0x00023d000001' 0000", "iqn.a,i,0x00023d000001" },
		{ "06 000000 " WWN " 00*12", "naa." WWN },
	};
	u8 *buf = ofl_test_dirty(test, OFL_TRANSPORT_ID_MAX);
	struct ofl_name name;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(rows); i++) {
		struct blob in = BYTES("%s ff*4", rows[i][0]);

		KUNIT_EXPECT_EQ(test, ofl_name_from_transport_id(&name, in.p, in.len),
				(int)in.len - 4);
		EXPECT_NAME(&name, rows[i][1]);
		EXPECT_BYTES(buf, ofl_name_to_transport_id(&name, buf), "%s", rows[i][0]);
	}
}

static void bad_transport_ids(struct kunit *test)
{
	static const char *const rows[] = {
		"", "00*23", "40 00*23", "02 00*23", "85 00 0014 'iqn.a' 00*15",
		"05 00 0010 'iqn.a' 00*15", "05 00 0018 'iqn.a' 00*15", "05 00 0015 'iqn.a' 00*19",
		"05 00 0014 'x'*20", "05 00 0014 00*20", "45 00 0014 'iqn.a' 00*15",
		"05 00 0018 'iqn.a,i,0x00023d000001' 0000", "45 00 0014 'iqn.a,t,0x0001' 00*6",
	};
	struct ofl_name name;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(rows); i++) {
		struct blob in = BYTES("%s", rows[i]);

		KUNIT_EXPECT_EQ_MSG(test, ofl_name_from_transport_id(&name, in.p, in.len), -EINVAL,
				    "%s", rows[i]);
		KUNIT_EXPECT_EQ(test, name.has, 0);
	}
}

static void longest_transport_id(struct kunit *test)
{
	struct blob in = BYTES("45 00 0114 'x'*255 ',i,0x00023d000001' 00*4");
	u8 *buf = ofl_test_dirty(test, OFL_TRANSPORT_ID_MAX);
	struct ofl_name name;

	KUNIT_ASSERT_EQ(test, ofl_name_from_transport_id(&name, in.p, in.len), 280);
	ofl_test_expect_bytes(test, __LINE__, buf, ofl_name_to_transport_id(&name, buf), in);
}

static void check_designator(struct kunit *test, const struct ofl_name *name, const char *port)
{
	u8 *buf = ofl_test_dirty(test, OFL_DESIGNATOR_MAX);

	EXPECT_BYTES(buf, ofl_name_to_port_designator(name, buf), "%s", port);
}

static void designators_of_ports(struct kunit *test)
{
	struct ofl_name name;

	check_designator(test, ofl_test_name(test, 5, 0, "'iqn.a:b,t,0x1' 000000"),
			 "53 98 00 14 'iqn.a:b,t,0x0001' 00*4");
	check_designator(test, ofl_test_name(test, 5, 0, NAME), "");
	check_designator(test, ofl_test_name(test, 0, 0, WWN), "01 93 00 08 " WWN);
	check_designator(test, ofl_test_name(test, 0, 1, WWN), "");
	check_designator(test, ofl_test_name(test, 4, 0, SRP_ID), "41 92 00 10 " SRP_ID);
	check_designator(test, ofl_test_name(test, 1, 0, "00*4"), "");
	ofl_name_from_target(&name, OFL_PROTO_SAS, WWN);
	check_designator(test, &name, "61 93 00 08 " WWN);
	ofl_name_from_target(&name, OFL_PROTO_SBP, WWN);
	check_designator(test, &name, "31 92 00 08 " WWN);
}

static void a_name_is_never_cut_to_fit_a_designator(struct kunit *test)
{
	check_designator(test, ofl_test_name(test, 5, 0, "'iqn.' 'x'*238 ',t,0x1'"),
			 "53 98 00 fc 'iqn.' 'x'*238 ',t,0x0001' 00");
	check_designator(test, ofl_test_name(test, 5, 0, "'iqn.' 'x'*239 ',t,0x1' 000000"), "");
}

static struct kunit_case cases[] = {
	KUNIT_CASE(designations_of_the_standard),
	KUNIT_CASE(designations_of_the_proposals),
	KUNIT_CASE(invalid_designations_are_unreachable),
	KUNIT_CASE(transport_ids_both_ways),
	KUNIT_CASE(bad_transport_ids),
	KUNIT_CASE(longest_transport_id),
	KUNIT_CASE(designators_of_ports),
	KUNIT_CASE(a_name_is_never_cut_to_fit_a_designator),
	{}
};

static struct kunit_suite name_binary_suite = { .name = "offload_name_binary", .test_cases = cases };

kunit_test_suite(name_binary_suite);
