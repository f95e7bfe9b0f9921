// SPDX-License-Identifier: GPL-2.0
#include "support.h"
#include "wire/mapping.h"

static void header(struct kunit *test)
{
	u16 intercepts = OFL_INTERCEPTS_COPY | OFL_INTERCEPTS_RESERVATIONS | OFL_INTERCEPTS_ALIASES |
			 OFL_INTERCEPTS_LOG | OFL_INTERCEPTS_XOR;
	u8 *buf = ofl_test_dirty(test, 11);

	ofl_mapping_build_header(buf, 5, 4, intercepts, true);
	EXPECT_BYTES(buf, 11, "05 000000 04 000000 aa 01 01");
	intercepts = OFL_INTERCEPTS_PORT_GROUPS | OFL_INTERCEPTS_MODE | OFL_INTERCEPTS_INQUIRY;
	ofl_mapping_build_header(buf, 0, 6, intercepts, false);
	EXPECT_BYTES(buf, 11, "00 000000 06 000000 15 00 00");
}

static void an_entry_has_three_counted_fields(struct kunit *test)
{
	struct ofl_cscd from = { .kind = OFL_BY_PORT, .lun = { 0, 5 } };
	struct ofl_name *initiator = ofl_test_name(test, 4, 0, SRP_ID);
	u8 *buf = ofl_test_dirty(test, OFL_MAPPING_ENTRY_MAX);
	struct ofl_cscd nameless = { .kind = OFL_BY_PORT };

	from.port = *ofl_test_name(test, 0, 0, WWN);
	EXPECT_BYTES(buf, ofl_mapping_build_entry(buf, &from, initiator, &nameless),
		     "003e 0020 e0 000000 0005 00*6 " WWN " 00*12 0018 04 00*7 " SRP_ID " 0000");
}

static void longest_entry_fits(struct kunit *test)
{
	struct ofl_name *initiator = ofl_test_name(test, 5, 0, "'iqn.' 'x'*251 00");
	struct ofl_cscd ipv6 = { .kind = OFL_BY_PORT };
	u8 *buf = ofl_test_dirty(test, OFL_MAPPING_ENTRY_MAX);

	ipv6.port = *ofl_test_name(test, 5, 1, IPV6 " 00*8");
	initiator->has |= OFL_HAS_ISID;
	KUNIT_EXPECT_EQ(test, ofl_mapping_build_entry(buf, &ipv6, initiator, &ipv6), 416);
}

static void bridge_addressing(struct kunit *test)
{
	KUNIT_EXPECT_EQ(test, ofl_lun_bridge_port(0xc1ff8001), 1);
	KUNIT_EXPECT_EQ(test, ofl_lun_bridge_port(0xbfff), 0x3fff);
	KUNIT_EXPECT_EQ(test, ofl_lun_bridge_port(0xc1ff), 0);
	KUNIT_EXPECT_EQ(test, ofl_lun_bridge_port(0x80014001), 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(header),
	KUNIT_CASE(an_entry_has_three_counted_fields),
	KUNIT_CASE(longest_entry_fits),
	KUNIT_CASE(bridge_addressing),
	{}
};

static struct kunit_suite mapping_suite = { .name = "offload_mapping", .test_cases = cases };

kunit_test_suite(mapping_suite);
