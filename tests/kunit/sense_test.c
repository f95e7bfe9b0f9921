// SPDX-License-Identifier: GPL-2.0
#include "support.h"
#include "wire/sense.h"

#define FAR	"70 00 03 00000000 0a 00000000 1100 00 000000"

static struct blob build(struct kunit *test, bool descriptor, u32 code, enum ofl_where where,
			 u32 field, const struct ofl_sense_extra *extra)
{
	struct ofl_error err = { .code = code, .where = where, .field = field };
	struct blob out = { ofl_test_dirty(test, OFL_SENSE_MAX) };

	out.len = ofl_sense_build(out.p, descriptor, &err, extra);
	return out;
}

static void plain_sense_fills_the_whole_buffer(struct kunit *test)
{
	struct blob out = build(test, false, 0x055503, OFL_AT_NOTHING, 0, NULL);

	KUNIT_EXPECT_EQ(test, out.len, 18);
	EXPECT_BYTES(out.p, 96, "70 00 05 00000000 0a 00000000 5503 00*82");
	out = build(test, true, 0x055503, OFL_AT_NOTHING, 0, NULL);
	KUNIT_EXPECT_EQ(test, out.len, 8);
	EXPECT_BYTES(out.p, 96, "72 055503 00*92");
}

static void field_pointers(struct kunit *test)
{
	static const struct {
		u32 code;
		enum ofl_where where;
		u32 field;
		const char *want;
	} rows[] = {
		{ 0x052400, OFL_AT_CDB, 7, "c0 0007" },
		{ 0x052600, OFL_AT_LIST, 0xffff, "80 ffff" },
		{ 0x052600, OFL_AT_LIST, 0x10000, "00 0000" },
		{ 0x0a0d02, OFL_AT_LIST, 48, "80 0030" },
		{ 0x0a0804, OFL_AT_SEGMENT, 6, "a0 0006" },
		{ 0x052600, OFL_AT_SEGMENT, 6, "00 0000" },
		{ 0x0a0d02, OFL_AT_CDB, 6, "00 0000" },
		{ 0x0b0d02, OFL_AT_LIST, 4, "00 0000" },
	};
	struct blob out;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(rows); i++) {
		out = build(test, false, rows[i].code, rows[i].where, rows[i].field, NULL);
		EXPECT_BYTES(out.p + 15, 3, "%s", rows[i].want);
	}
}

static void only_descriptors_hold_a_long_lba(struct kunit *test)
{
	struct ofl_sense_extra extra = { .has_info = true, .info = 0xffffffff };
	struct blob out = build(test, false, 0x031100, OFL_AT_NOTHING, 0, &extra);

	EXPECT_BYTES(out.p, 7, "f0 00 03 ffffffff");
	extra.info++;
	out = build(test, false, 0x031100, OFL_AT_NOTHING, 0, &extra);
	EXPECT_BYTES(out.p, 7, "70 00 03 00000000");
	out = build(test, true, 0x031100, OFL_AT_NOTHING, 0, &extra);
	EXPECT_BYTES(out.p, out.len, "72 031100 000000 0c 000a8000 0000000100000000");
}

static void copy_failure_forwards_the_far_sense(struct kunit *test)
{
	struct blob far = BYTES(FAR " ee*78");
	struct ofl_sense_extra extra = {
		.has_info = true, .info = 5, .index_of = OFL_INDEX_SEGMENT, .index = 0x3ff,
		.far = OFL_FAR_SOURCE, .far_status = 2, .far_sense = far.p, .far_len = far.len,
	};
	struct blob out = build(test, false, 0x0a0d01, OFL_AT_LIST, 16, &extra);

	EXPECT_BYTES(out.p, out.len, "f0 00 0a 00000005 1d 12 00 03ff 0d01 00 800010 02 " FAR);
	extra.far = OFL_FAR_DESTINATION;
	out = build(test, false, 0x0a0d01, OFL_AT_LIST, 16, &extra);
	EXPECT_BYTES(out.p + 8, 2, "00 12");
	out = build(test, true, 0x0a0d01, OFL_AT_LIST, 16, &extra);
	EXPECT_BYTES(out.p, out.len, "72 0a0d01 000000 38 000a8000 00*7 05 010a0000 00*6 03ff %s",
		     "02060000 800010 00 0c16 02 02 " FAR " 0000");
}

static void xor_failure_names_the_source(struct kunit *test)
{
	struct ofl_sense_extra extra = {
		.index_of = OFL_INDEX_SOURCE, .index = 254, .far = OFL_FAR_XOR, .far_status = 0x18,
	};
	struct blob out = build(test, false, 0x0b0d01, OFL_AT_NOTHING, 0, &extra);

	EXPECT_BYTES(out.p, out.len, "70 00 0b 00000000 0b 00 12 fe 00 0d01 00 000000 18");
}

static void long_far_sense_is_cut_to_fit(struct kunit *test)
{
	struct blob far = BYTES("70 00 03 00000000 f4 ee*244");
	struct ofl_sense_extra extra = {
		.far = OFL_FAR_SOURCE, .far_status = 2, .far_sense = far.p, .far_len = far.len,
	};
	struct blob out = build(test, false, 0x0a0d01, OFL_AT_NOTHING, 0, &extra);

	KUNIT_EXPECT_EQ(test, out.p[7], 88);
	EXPECT_BYTES(out.p + 18, out.len - 18, "02 70 00 03 00000000 f4 ee*69");
	out = build(test, true, 0x0a0d01, OFL_AT_NOTHING, 0, &extra);
	EXPECT_BYTES(out.p, out.len, "72 0a0d01 000000 58 0c56 81 02 70 00 03 00000000 f4 ee*76");
}

static bool read_sense(struct ofl_sense *out, struct blob in)
{
	return ofl_sense_read(out, in.p, in.len);
}

static void reads_fixed_format(struct kunit *test)
{
	struct ofl_sense s;

	KUNIT_ASSERT_TRUE(test, read_sense(&s, BYTES("f1 00 e3 01020304 0a 00*4 1104 00*20")));
	KUNIT_EXPECT_EQ(test, s.code, 0x031104);
	KUNIT_EXPECT_EQ(test, s.len, 18);
	KUNIT_EXPECT_TRUE(test, s.deferred && s.has_info && s.info == 0x01020304);
	KUNIT_ASSERT_TRUE(test, read_sense(&s, BYTES("70 00 06 01020304 00 00*4 2900")));
	KUNIT_EXPECT_EQ(test, s.code, 0x060000);
	KUNIT_EXPECT_FALSE(test, s.deferred || s.has_info);
}

static void reads_descriptor_format(struct kunit *test)
{
	struct blob in = BYTES("72 031100 000000 14 0206 00*6 000a8000 0102030405060708");
	struct ofl_sense s;

	KUNIT_ASSERT_TRUE(test, read_sense(&s, in));
	KUNIT_EXPECT_EQ(test, s.code, 0x031100);
	KUNIT_EXPECT_TRUE(test, s.has_info && s.info == 0x0102030405060708);
	KUNIT_ASSERT_TRUE(test, ofl_sense_read(&s, in.p, in.len - 1));
	KUNIT_EXPECT_FALSE(test, s.has_info);
}

static void refuses_what_is_not_sense(struct kunit *test)
{
	struct ofl_sense s;

	KUNIT_EXPECT_FALSE(test, ofl_sense_read(&s, NULL, 0));
	KUNIT_EXPECT_FALSE(test, read_sense(&s, BYTES("70 00 05 00000000")));
	KUNIT_EXPECT_FALSE(test, read_sense(&s, BYTES("7f 05*17")));
	KUNIT_EXPECT_FALSE(test, s.code || s.len);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(plain_sense_fills_the_whole_buffer),
	KUNIT_CASE(field_pointers),
	KUNIT_CASE(only_descriptors_hold_a_long_lba),
	KUNIT_CASE(copy_failure_forwards_the_far_sense),
	KUNIT_CASE(xor_failure_names_the_source),
	KUNIT_CASE(long_far_sense_is_cut_to_fit),
	KUNIT_CASE(reads_fixed_format),
	KUNIT_CASE(reads_descriptor_format),
	KUNIT_CASE(refuses_what_is_not_sense),
	{}
};

static struct kunit_suite sense_suite = { .name = "offload_sense", .test_cases = cases };

kunit_test_suite(sense_suite);
