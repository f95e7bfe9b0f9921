// SPDX-License-Identifier: GPL-2.0
#include "support.h"
#include "wire/xor.h"

#define LBA_32		0x01020304
#define LBA_64		0x0102030405060708
#define VARIABLE(action)	"7f 00*6 18 " action " 00 "
#define PLAIN_32	"00 0102030405060708 00*8 21222324"
#define SOURCES_32	"00 0102030405060708 00*4 21222324 31323334"
#define BY_ALIAS	"e600000000000000000000000000000000000009000000000000000000000200"
#define EXTENDED_64(action, target) \
	"7f 00*6 38 " action " 0000 " target " 0102030405060708 1112131415161718 21222324"

struct state {
	struct ofl_xor_cdb cdb;
	struct ofl_xor_list list;
	struct ofl_cscd cscd;
	struct ofl_error err;
};

static const struct form {
	const char *words;
	enum ofl_xor_op op;
	u8 valid_flags;
	u64 lba;
	u32 blocks;
	u32 list_length;
	u64 secondary_lba;
} forms[] = {
	{ "50 00 01020304 00 2122 00", OFL_XDWRITE, 0x1e, LBA_32, 0x2122 },
	{ "51 00 01020304 00 2122 00", OFL_XPWRITE, 0x1a, LBA_32, 0x2122 },
	{ "52 00 01020304 00 2122 00", OFL_XDREAD, 0x00, LBA_32, 0x2122 },
	{ "8b 00 0102030405060708 21222324 0000", OFL_ORWRITE, 0x1a, LBA_64, 0x21222324 },
	{ "80 00 01020304 11121314 21222324 09 00", OFL_XDWRITE_EXT, 0x1f, LBA_32, 0x21222324, 0,
	  0x11121314 },
	{ "81 00 01020304 21222324 31323334 0000", OFL_REBUILD, 0x1f, LBA_32, 0x21222324,
	  0x31323334 },
	{ "82 00 01020304 21222324 31323334 0000", OFL_REGENERATE, 0x1f, LBA_32, 0x21222324,
	  0x31323334 },
	{ VARIABLE("0001") SOURCES_32, OFL_REBUILD, 0x1f, LBA_64, 0x21222324, 0x31323334 },
	{ VARIABLE("0002") SOURCES_32, OFL_REGENERATE, 0x1f, LBA_64, 0x21222324, 0x31323334 },
	{ VARIABLE("0003") PLAIN_32, OFL_XDREAD, 0x00, LBA_64, 0x21222324 },
	{ VARIABLE("0004") PLAIN_32, OFL_XDWRITE, 0x1e, LBA_64, 0x21222324 },
	{ VARIABLE("0006") PLAIN_32, OFL_XPWRITE, 0x1a, LBA_64, 0x21222324 },
	{ VARIABLE("0005") "09 0102030405060708 1112131415161718 21222324", OFL_XDWRITE_EXT, 0x1f,
	  LBA_64, 0x21222324, 0, 0x1112131415161718 },
	{ EXTENDED_64("0007", BY_ALIAS), OFL_XDWRITE_EXT, 0x1f, LBA_64, 0x21222324, 0,
	  0x1112131415161718 },
	{ EXTENDED_64("0008", BY_ALIAS), OFL_XDWRITE_EXT, 0x1f, LBA_64, 0x21222324, 0,
	  0x1112131415161718 },
};

static struct state *start(struct kunit *test)
{
	return (void *)ofl_test_dirty(test, sizeof(struct state));
}

static int parse(struct state *s, struct blob in)
{
	return ofl_xor_parse_cdb(&s->cdb, in.p, in.len, &s->err);
}

static void fields_of_every_form(struct kunit *test)
{
	struct state *s = start(test);
	const struct form *f;

	for (f = forms; f < forms + ARRAY_SIZE(forms); f++) {
		struct blob in = BYTES("%s", f->words);

		KUNIT_ASSERT_EQ_MSG(test, parse(s, in), 0, "%s", f->words);
		KUNIT_EXPECT_TRUE(test, s->cdb.op == f->op && s->cdb.size == in.len);
		KUNIT_EXPECT_EQ(test, s->cdb.lba, f->lba);
		KUNIT_EXPECT_EQ(test, s->cdb.blocks, f->blocks);
		KUNIT_EXPECT_EQ(test, in.p[s->cdb.blocks_at], 0x21);
		KUNIT_EXPECT_EQ(test, s->cdb.list_length, f->list_length);
		KUNIT_EXPECT_EQ(test, s->cdb.secondary_lba, f->secondary_lba);
		if (f->op != OFL_XDWRITE_EXT)
			continue;
		KUNIT_EXPECT_EQ(test, s->cdb.secondary.alias, 9);
		KUNIT_EXPECT_EQ(test, s->cdb.secondary.low_byte, in.len < 64);
		KUNIT_EXPECT_EQ(test, s->cdb.secondary.kind,
				in.len < 64 ? OFL_BY_SHORT_ADDRESS : OFL_BY_ALIAS);
	}
}

/* Bit 7 of XDWRITE EXTENDED was TABLE ADDRESS. */
static void reserved_flags_and_short_cdbs_are_refused(struct kunit *test)
{
	struct state *s = start(test);
	const struct form *f;
	unsigned int bit;

	for (f = forms; f < forms + ARRAY_SIZE(forms); f++) {
		struct blob in = BYTES("%s", f->words);
		u32 at = in.len > 16 ? 10 : 1;

		for (bit = 1; bit <= 0x80; bit <<= 1) {
			in.p[at] = bit;
			if (bit & f->valid_flags)
				KUNIT_EXPECT_EQ(test, parse(s, in), 0);
			else
				EXPECT_BAD_CDB(parse(s, in), &s->err, at);
		}
		in.len--;
		EXPECT_BAD_CDB(parse(s, in), &s->err, 0);
	}
}

static void flags_mean_what_the_command_says(struct kunit *test)
{
	struct state *s = start(test);
	struct ofl_xor_cdb *c = &s->cdb;

	KUNIT_ASSERT_EQ(test, parse(s, BYTES("50 14 00*8")), 0);
	KUNIT_EXPECT_TRUE(test, c->disable_write && !c->fua && !c->intdata);
	KUNIT_ASSERT_EQ(test, parse(s, BYTES("51 02 00*8")), 0);
	KUNIT_EXPECT_TRUE(test, c->fua && !c->port_control);
	KUNIT_ASSERT_EQ(test, parse(s, BYTES("80 06 00*14")), 0);
	KUNIT_EXPECT_TRUE(test, c->disable_write && c->port_control == 2 && !c->fua);
	KUNIT_ASSERT_EQ(test, parse(s, BYTES("81 0d 00*14")), 0);
	KUNIT_EXPECT_TRUE(test, c->fua && c->intdata && c->port_control == 1 && !c->disable_write);
}

static void other_commands_are_refused(struct kunit *test)
{
	struct state *s = start(test);

	EXPECT_ERROR(parse(s, BYTES("53 00*9")), &s->err, 0x052000, OFL_AT_CDB, 0);
	EXPECT_BAD_CDB(parse(s, BYTES(VARIABLE("0007") PLAIN_32)), &s->err, 8);
	EXPECT_BAD_CDB(parse(s, BYTES(VARIABLE("0000") PLAIN_32)), &s->err, 8);
	EXPECT_BAD_CDB(parse(s, BYTES(VARIABLE("0008") PLAIN_32)), &s->err, 7);
	EXPECT_BAD_CDB(parse(s, BYTES(EXTENDED_64("0005", BY_ALIAS))), &s->err, 7);
}

static void a_bad_secondary_is_a_fault_in_the_cdb(struct kunit *test)
{
	struct state *s = start(test);

	EXPECT_BAD_CDB(parse(s, BYTES(EXTENDED_64("0008", "00*32"))), &s->err, 12);
	EXPECT_BAD_CDB(parse(s, BYTES(EXTENDED_64("0008", "ea 00*31"))), &s->err, 12);
	EXPECT_BAD_CDB(parse(s, BYTES(EXTENDED_64("0008", "e6 40 00*30"))), &s->err, 13);
}

/* A list of @head and @more bytes, sent with a REBUILD of one 512-byte block. */
static int rebuild(struct state *s, u8 size, bool intdata, struct blob head, u32 more)
{
	s->cdb = (struct ofl_xor_cdb){
		.op = OFL_REBUILD, .size = size, .intdata = intdata, .blocks = 1,
		.list_length = head.len + more,
	};
	return ofl_xor_parse_list(&s->list, &s->cdb, head.p, 512, &s->err);
}

static void short_sources_and_a_pad(struct kunit *test)
{
	struct blob head = BYTES("02 00 0023 00*16 1112131415161718 ff*4 01020304 00*3");
	struct state *s = start(test);

	KUNIT_ASSERT_EQ(test, rebuild(s, 16, true, head, 512), 0);
	KUNIT_EXPECT_TRUE(test, s->list.nr_sources == 2 && s->list.data_at == 39);
	KUNIT_EXPECT_EQ(test, ofl_xor_source(&s->list, 1, &s->cscd), LBA_32);
	KUNIT_EXPECT_TRUE(test, s->cscd.kind == OFL_BY_SHORT_ADDRESS && !s->cscd.low_byte);
	KUNIT_EXPECT_EQ(test, s->cscd.alias, 0x1112131415161718ULL);
	EXPECT_BYTES(s->cscd.lun, 8, "00*8");
}

static void most_sources(struct kunit *test)
{
	struct blob head = BYTES("ff 00 27d8 " BY_ALIAS "0102030405060708*255");
	struct state *s = start(test);

	KUNIT_EXPECT_EQ(test, head.len, OFL_XOR_MAX_HEAD);
	KUNIT_ASSERT_EQ(test, rebuild(s, 32, false, head, 0), 0);
	KUNIT_EXPECT_EQ(test, ofl_xor_source(&s->list, 254, &s->cscd), LBA_64);
	KUNIT_EXPECT_TRUE(test, s->cscd.kind == OFL_BY_ALIAS && s->cscd.alias == 9);
	head.p[10164] = 0xea;
	EXPECT_ERROR(rebuild(s, 32, false, head, 0), &s->err, 0x052607, OFL_AT_LIST, 10164);
}

static void list_is_exactly_as_long_as_its_contents(struct kunit *test)
{
	struct blob head = BYTES("01 00 0010 00*16");
	struct state *s = start(test);

	EXPECT_LENGTH_ERROR(rebuild(s, 16, true, head, 511), &s->err);
	EXPECT_LENGTH_ERROR(rebuild(s, 16, true, head, 513), &s->err);
	EXPECT_LENGTH_ERROR(rebuild(s, 16, false, head, 512), &s->err);
	EXPECT_LENGTH_ERROR(rebuild(s, 16, false, BYTES("01 00 00"), 0), &s->err);
	EXPECT_BAD_LIST(rebuild(s, 16, false, BYTES("01 00 000f 00*15"), 0), &s->err, 2);

	/* 2^23 blocks are 2^32 bytes, which must not count as none. */
	s->cdb.intdata = true;
	s->cdb.blocks = 1 << 23;
	s->cdb.list_length = head.len;
	EXPECT_LENGTH_ERROR(ofl_xor_parse_list(&s->list, &s->cdb, head.p, 512, &s->err), &s->err);
}

static void only_rebuild_needs_a_source(struct kunit *test)
{
	struct state *s = start(test);

	KUNIT_EXPECT_EQ(test, rebuild(s, 16, true, BYTES("00*4"), 512), 0);
	EXPECT_BAD_LIST(rebuild(s, 16, false, BYTES("00*4"), 0), &s->err, 0);
	EXPECT_LENGTH_ERROR(rebuild(s, 16, false, (struct blob){}, 0), &s->err);
	s->cdb.op = OFL_REGENERATE;
	KUNIT_EXPECT_EQ(test, ofl_xor_parse_list(&s->list, &s->cdb, NULL, 512, &s->err), 0);
	KUNIT_EXPECT_EQ(test, s->list.nr_sources, 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(fields_of_every_form),
	KUNIT_CASE(reserved_flags_and_short_cdbs_are_refused),
	KUNIT_CASE(flags_mean_what_the_command_says),
	KUNIT_CASE(other_commands_are_refused),
	KUNIT_CASE(a_bad_secondary_is_a_fault_in_the_cdb),
	KUNIT_CASE(short_sources_and_a_pad),
	KUNIT_CASE(most_sources),
	KUNIT_CASE(list_is_exactly_as_long_as_its_contents),
	KUNIT_CASE(only_rebuild_needs_a_source),
	{}
};

static struct kunit_suite xor_suite = { .name = "offload_xor", .test_cases = cases };

kunit_test_suite(xor_suite);
