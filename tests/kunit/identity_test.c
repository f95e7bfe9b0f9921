// SPDX-License-Identifier: GPL-2.0
#include "support.h"
#include "wire/identity.h"

#define NAA	"60014055aabbccddeeff001122334455"
#define BY_NAA	" 01030010 " NAA
#define BY_EUI	" 01020008 " WWN
#define BY_T10	" 0201000c 'ACME a,b' 0a 202000"
#define BY_PORT	" 61930008 " WWN

static struct blob page_of(struct kunit *test, const char *designators)
{
	return BYTES("00 83 %04zx %s", BYTES("%s", designators).len, designators);
}

static void best_designator_is_the_wwid(struct kunit *test)
{
	static const char *const rows[][2] = {
		{ BY_T10 BY_EUI BY_NAA, "naa." NAA },
		{ BY_PORT BY_T10 BY_EUI, "eui." WWN },
		{ BY_T10, "t10.ACME a\\x2cb\\x0a" },
		{ "03080008 'iqn.a' 000000" BY_T10, "iqn.a" },
		{ BY_PORT " 01060004 00*4", "" },
		{ "01030011 " NAA, "" },
		{ "", "" },
	};
	char *wwid = (char *)ofl_test_dirty(test, OFL_WWID_MAX);
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(rows); i++) {
		struct blob page = page_of(test, rows[i][0]);

		KUNIT_EXPECT_EQ(test, ofl_identity_wwid(page.p, page.len, wwid), *rows[i][1] != 0);
		KUNIT_EXPECT_STREQ(test, wwid, rows[i][1]);
	}
}

static void longest_designators_are_cut_to_fit(struct kunit *test)
{
	char *wwid = (char *)ofl_test_dirty(test, OFL_WWID_MAX);
	struct blob page = page_of(test, "020100ff ff*255");

	KUNIT_EXPECT_TRUE(test, ofl_identity_wwid(page.p, page.len, wwid));
	EXPECT_BYTES(wwid, strlen(wwid), "'t10.' '\\xff'*62");
	page = page_of(test, "010300ff ab*255");
	KUNIT_EXPECT_TRUE(test, ofl_identity_wwid(page.p, page.len, wwid));
	EXPECT_BYTES(wwid, strlen(wwid), "'naa.' 'ab'*125");
}

static void any_whole_name_of_the_lu_is_its_wwid(struct kunit *test)
{
	struct blob p = page_of(test, BY_NAA " 02010004 'Disk'" BY_PORT);

	KUNIT_EXPECT_TRUE(test, ofl_identity_has_wwid(p.p, p.len, "NAA." NAA));
	KUNIT_EXPECT_TRUE(test, ofl_identity_has_wwid(p.p, p.len, "t10.Disk"));
	KUNIT_EXPECT_FALSE(test, ofl_identity_has_wwid(p.p, p.len, "t10.disk"));
	KUNIT_EXPECT_FALSE(test, ofl_identity_has_wwid(p.p, p.len, "naa.60014055"));
	KUNIT_EXPECT_FALSE(test, ofl_identity_has_wwid(p.p, p.len, "naa." WWN));
	KUNIT_EXPECT_FALSE(test, ofl_identity_has_wwid(p.p, 3, "naa." NAA));
}

static void designators_come_best_first_and_whole(struct kunit *test)
{
	struct blob page = page_of(test, BY_T10 BY_PORT BY_EUI BY_NAA);
	u8 *buf = ofl_test_dirty(test, 48);

	EXPECT_BYTES(buf, ofl_identity_designators(page.p, page.len, buf, 48),
		     BY_NAA BY_EUI BY_T10);
	EXPECT_BYTES(buf, ofl_identity_designators(page.p, page.len, buf, 47), BY_NAA BY_EUI);
}

static void port_names(struct kunit *test)
{
	static const char *const rows[][2] = {
		{ BY_NAA BY_PORT, "naa." WWN },
		{ "01930008 " WWN, "20:00:00:11:22:33:44:55" },
		{ "53980010 'iqn.a,t,0x0002' 0000", "iqn.a,t,0x0002" },
		{ "63980020 'naa." WWN ",t,0x0001' 000000", "naa." WWN },
		{ "61130008 " WWN, "unknown" },
		{ "61a30008 " WWN, "unknown" },
	};
	struct ofl_name port;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(rows); i++) {
		struct blob page = page_of(test, rows[i][0]);

		KUNIT_EXPECT_EQ(test, ofl_identity_port(page.p, page.len, &port), i < 4);
		EXPECT_NAME(&port, rows[i][1]);
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE(best_designator_is_the_wwid),
	KUNIT_CASE(longest_designators_are_cut_to_fit),
	KUNIT_CASE(any_whole_name_of_the_lu_is_its_wwid),
	KUNIT_CASE(designators_come_best_first_and_whole),
	KUNIT_CASE(port_names),
	{}
};

static struct kunit_suite identity_suite = { .name = "offload_identity", .test_cases = cases };

kunit_test_suite(identity_suite);
