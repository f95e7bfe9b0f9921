// SPDX-License-Identifier: GPL-2.0
#include "support.h"

#define COLONS	"20:00:00:11:22:33:44:55"
#define REFUSED	"unknown"

/* A text, and how the name that it gives is printed. */
struct row {
	const char *text;
	const char *want;
};

static void check_fabric(struct kunit *test, int (*parse)(struct ofl_name *, u8, const char *),
			 u8 protocol, const char *text, const char *want)
{
	struct ofl_name name;

	KUNIT_EXPECT_EQ_MSG(test, parse(&name, protocol, text), strcmp(want, REFUSED) ? 0 : -EINVAL,
			    "%s", text);
	KUNIT_EXPECT_EQ(test, name.protocol, protocol);
	EXPECT_NAME(&name, want);
}

/* The parser gets no NUL to stop at. */
static void check_rows(struct kunit *test, int (*parse)(struct ofl_name *, const char *, size_t),
		       const struct row *row)
{
	struct ofl_name name;

	for (; row->text; row++) {
		size_t len = strlen(row->text);
		char *text = memcpy(ofl_test_dirty(test, len), row->text, len);

		ofl_name_init(&name, OFL_PROTO_ISCSI);
		KUNIT_EXPECT_EQ_MSG(test, parse(&name, text, len),
				    strcmp(row->want, REFUSED) ? 0 : -EINVAL, "%s", row->text);
		EXPECT_NAME(&name, row->want);
	}
}

static void target_names_of_each_fabric(struct kunit *test)
{
	static const struct {
		u8 protocol;
		struct row row;
	} rows[] = {
		{ 0, { COLONS, COLONS } },
		{ 0, { "naa." WWN, COLONS } },
		{ 0, { "0X20000011223344AB", "20:00:00:11:22:33:44:ab" } },
		{ 0, { "20:00:00:11:22:33:44", REFUSED } },
		{ 0, { COLONS ":", REFUSED } },
		{ 0, { WWN "6", REFUSED } },
		{ 0, { "200000112233445g", REFUSED } },
		{ 0, { "", REFUSED } },
		{ 1, { "15", "15" } },
		{ 1, { "f", REFUSED } },
		{ 3, { WWN, "eui." WWN } },
		{ 4, { "0x" GID, "gid fe80::2:c903:0:1" } },
		{ 4, { "fe80:0000:0000:0000:0002:c903:0000:0001", "gid fe80::2:c903:0:1" } },
		{ 4, { "0002:c903:0000:0001", "gid fe80::2:c903:0:1" } },
		{ 5, { "iqn.2026-01.org.example:a", "iqn.2026-01.org.example:a" } },
		{ 6, { "naa." WWN, "naa." WWN } },
		{ 15, { WWN, REFUSED } },
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(rows); i++)
		check_fabric(test, ofl_name_from_target, rows[i].protocol, rows[i].row.text,
			     rows[i].row.want);
}

static void only_an_identifier_names_an_srp_initiator(struct kunit *test)
{
	check_fabric(test, ofl_name_from_initiator, 4, "0x" SRP_ID, "0x" SRP_ID);
	check_fabric(test, ofl_name_from_initiator, 4, SRP_ID, "0x" SRP_ID);
	check_fabric(test, ofl_name_from_initiator, 4, "192.0.2.1", REFUSED);
	check_fabric(test, ofl_name_from_initiator, 4, "2001:0db8:0000:0000:0000:0000:0000:0001",
		     REFUSED);
}

static void iscsi_port_names(struct kunit *test)
{
	static const struct row rows[] = {
		{ "iqn.a,t,0x1", "iqn.a,t,0x0001" },
		{ "iqn.a,T,0XFFFF", "iqn.a,t,0xffff" },
		{ "iqn.a,i,0x00023D000001", "iqn.a,i,0x00023d000001" },
		{ "iqn.a,t,0x0", "iqn.a,t,0x0000" },
		{ "iqn.a,i,0x000000000000", "iqn.a,i,0x000000000000" },
		{ "iqn.a,t,0x10000", REFUSED },
		{ "iqn.a,t,0x", REFUSED },
		{ "iqn.a,i,0x00023d0000", REFUSED },
		{ "iqn.a,i,0x00023d00000100", REFUSED },
		{ "iqn.a,1", REFUSED },
		{ ",t,0x1", REFUSED },
		{ "iqn.a\n", REFUSED },
		{ "iqn.a b", REFUSED },
		{ "", REFUSED },
		{}
	};

	check_rows(test, ofl_name_parse_iscsi, rows);
}

static void longest_iscsi_name(struct kunit *test)
{
	struct blob in = BYTES("'x'*256");
	struct ofl_name name;

	ofl_name_init(&name, OFL_PROTO_ISCSI);
	KUNIT_EXPECT_EQ(test, ofl_name_parse_iscsi(&name, (char *)in.p, 256), -EINVAL);
	KUNIT_EXPECT_EQ(test, ofl_name_parse_iscsi(&name, (char *)in.p, 255), 0);
	EXPECT_BYTES(name.iscsi_name, 256, "'x'*255 00");
}

static int parse_ip(struct ofl_name *name, const char *text, size_t len)
{
	return ofl_name_parse_ip(name, text, len, 0);
}

static void numeric_addresses(struct kunit *test)
{
	static const struct row rows[] = {
		{ "192.0.2.1", "192.0.2.1:3260" },
		{ "2001:DB8::1", "[2001:db8::1]:3260" },
		{ "[2001:db8::1]", "[2001:db8::1]:3260" },
		{ "[::]", "[::]:3260" },
		{ "::ffff:192.0.2.1", "192.0.2.1:3260" },
		{ "[192.0.2.1]", REFUSED },
		{ "192.0.2", REFUSED },
		{ "192.0.2.", REFUSED },
		{ "192..2.1", REFUSED },
		{ ".0.2.1", REFUSED },
		{ "192.0.2.256", REFUSED },
		{ "192.0.2.1:3260", REFUSED },
		{ "192.0.2.1.1", REFUSED },
		{ "2001:db8::1::2", REFUSED },
		{ "2001:db8:1", REFUSED },
		{ "[2001:db8::1", REFUSED },
		{ "example.org", REFUSED },
		{ "[]", REFUSED },
		{ "", REFUSED },
		{}
	};

	check_rows(test, parse_ip, rows);
}

static void uris(struct kunit *test)
{
	static const struct row rows[] = {
		{ "iscsi://192.0.2.1", "192.0.2.1:3260" },
		{ "ISCSI://192.0.2.1:65535/", "192.0.2.1:65535" },
		{ "iscsi://[2001:db8::1]:3261/iqn.a:b", "iqn.a:b at [2001:db8::1]:3261" },
		{ "iscsi://example.org/iqn.a", "iqn.a" },
		{ "iscsi://example.org", REFUSED },
		{ "iscsi://192.0.2.1:65536/iqn.a", REFUSED },
		{ "iscsi://192.0.2.1:/iqn.a", REFUSED },
		{ "iscsi://192.0.2.1/iqn.a/0", REFUSED },
		{ "iscsi://[::1/iqn.a", REFUSED },
		{ "iscsi://[::1]1", REFUSED },
		{ "iscsi://", REFUSED },
		{ "http://192.0.2.1", REFUSED },
		{}
	};

	check_rows(test, ofl_name_parse_uri, rows);
}

static void printing_escapes_and_cuts(struct kunit *test)
{
	struct ofl_name *name = ofl_test_name(test, 5, 0, "'iqn.' c3a9 5c 00");
	char *buf = (char *)ofl_test_dirty(test, 4);

	EXPECT_NAME(name, "iqn.\\xc3\\xa9\\x5c");
	KUNIT_EXPECT_EQ(test, ofl_name_format(name, buf, 0), 0);
	EXPECT_BYTES(buf, 4, "a5*4");
	KUNIT_EXPECT_EQ(test, ofl_name_format(name, buf, 4), 3);
	EXPECT_BYTES(buf, 4, "'iqn' 00");
}

static void longest_text_fits_its_buffer(struct kunit *test)
{
	char *buf = (char *)ofl_test_dirty(test, OFL_NAME_TEXT_MAX);
	struct ofl_name name;

	ofl_name_init(&name, OFL_PROTO_ISCSI);
	memset(name.iscsi_name, 0xff, OFL_ISCSI_NAME_MAX);
	name.has = OFL_HAS_ISCSI_NAME | OFL_HAS_TPGT | OFL_HAS_ISID;
	ofl_name_set_ip(&name, BYTES("ff*16").p, 16, 65535);
	KUNIT_EXPECT_EQ(test, ofl_name_format(&name, buf, OFL_NAME_TEXT_MAX),
			4 * 255 + 9 + 17 + strlen(" at []:65535") + 39);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(target_names_of_each_fabric),
	KUNIT_CASE(only_an_identifier_names_an_srp_initiator),
	KUNIT_CASE(iscsi_port_names),
	KUNIT_CASE(longest_iscsi_name),
	KUNIT_CASE(numeric_addresses),
	KUNIT_CASE(uris),
	KUNIT_CASE(printing_escapes_and_cuts),
	KUNIT_CASE(longest_text_fits_its_buffer),
	{}
};

static struct kunit_suite name_text_suite = { .name = "offload_name_text", .test_cases = cases };

kunit_test_suite(name_text_suite);
