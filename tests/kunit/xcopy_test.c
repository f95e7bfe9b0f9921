// SPDX-License-Identifier: GPL-2.0
#include "support.h"
#include "wire/xcopy.h"

/* Each of these is one word, so that "*COUNT" repeats it. */
#define ZERO_8		"0000000000000000"
#define TARGET(size)	"e6000000" ZERO_8 ZERO_8 ZERO_8 size
#define DISK		TARGET("00000200")
#define LONG_TARGET	"ea000000" ZERO_8 IPV6 "00000200ff00000000000006" ZERO_8 ZERO_8 ZERO_8
#define COPY(flags, ids, blocks) "02" flags "0018" ids "0000" blocks ZERO_8 ZERO_8
#define SMALL_COPY	COPY("00", "00000000", "0001")

struct state {
	struct ofl_xcopy xcopy;
	struct ofl_segment seg;
	struct ofl_cscd cscd;
	struct ofl_error err;
};

static struct state *start(struct kunit *test)
{
	return (void *)ofl_test_dirty(test, sizeof(struct state));
}

static struct blob lid1(struct kunit *test, const char *targets, const char *segments)
{
	return BYTES("07 00 %04zx 00*4 %08zx 00*4 %s %s", BYTES("%s", targets).len,
		     BYTES("%s", segments).len, targets, segments);
}

static struct blob lid4(struct kunit *test, const char *targets, const char *segments)
{
	return BYTES("01 10 0020 00*11 01 ff 000000 01020304 00*18 %04zx %04zx 0000 %s %s",
		     BYTES("%s", targets).len, BYTES("%s", segments).len, targets, segments);
}

static struct blob with(struct blob in, size_t at, u8 value)
{
	in.p[at] = value;
	return in;
}

static int parse(struct state *s, bool is_lid4, struct blob in)
{
	memset(&s->seg, 0, sizeof(s->seg));
	return ofl_xcopy_parse(&s->xcopy, is_lid4, in.p, in.len, &s->err);
}

static int next(struct state *s)
{
	return ofl_xcopy_next(&s->xcopy, &s->seg, &s->err);
}

static void block_segment(struct kunit *test)
{
	struct blob in = lid1(test, DISK "*3",
			      "02 02 0018 0002 0000 0000 0123 0102030405060708 1112131415161718");
	struct state *s = start(test);

	KUNIT_ASSERT_EQ(test, parse(s, false, in), 0);
	KUNIT_EXPECT_TRUE(test, s->xcopy.list_id == 7 && !s->xcopy.immed);
	KUNIT_EXPECT_TRUE(test, s->xcopy.nr_cscds == 3 && s->xcopy.nr_segments == 1);
	EXPECT_BYTES(s->xcopy.used, OFL_XCOPY_ENDS, "01 00 01 00*63");
	KUNIT_ASSERT_EQ(test, next(s), 1);
	KUNIT_EXPECT_TRUE(test, s->seg.src == 2 && s->seg.dst == 0 && s->seg.dc && !s->seg.cat);
	KUNIT_EXPECT_EQ(test, s->seg.blocks, 0x123);
	KUNIT_EXPECT_EQ(test, s->seg.src_lba, 0x0102030405060708ULL);
	KUNIT_EXPECT_EQ(test, s->seg.dst_lba, 0x1112131415161718ULL);
	KUNIT_EXPECT_EQ(test, next(s), 0);
}

static void verify_and_register_segments(struct kunit *test)
{
	struct blob in = lid1(test, DISK "*2",
			      "07000008 0001 0000 01000000 14000018 0000ffff 00*7 0a 00*7 0b00000000");
	struct state *s = start(test);

	KUNIT_ASSERT_EQ(test, parse(s, false, in), 0);
	EXPECT_BYTES(s->xcopy.used, OFL_XCOPY_ENDS, "00 01 00*62 01 00");
	KUNIT_ASSERT_EQ(test, next(s), 1);
	KUNIT_EXPECT_TRUE(test, s->seg.src == 1 && s->seg.dst == OFL_END_NULL && s->seg.tur);
	KUNIT_ASSERT_EQ(test, next(s), 1);
	KUNIT_EXPECT_TRUE(test, s->seg.number == 1 && s->seg.offset == 92);
	KUNIT_EXPECT_TRUE(test, s->seg.src == OFL_END_NULL && s->seg.dst == OFL_END_SELF);
	KUNIT_EXPECT_TRUE(test, s->seg.key == 0x0a && s->seg.new_key == 0x0b);
	KUNIT_EXPECT_EQ(test, next(s), 0);
}

static void lid4_ids_start_at_one(struct kunit *test)
{
	struct state *s = start(test);

	KUNIT_ASSERT_EQ(test, parse(s, true, lid4(test, DISK "*2",
						  COPY("01", "00010002", "0001") SMALL_COPY)), 0);
	KUNIT_EXPECT_TRUE(test, s->xcopy.list_id == 0x01020304 && s->xcopy.immed);
	KUNIT_EXPECT_EQ(test, s->xcopy.list_id_usage, 2);
	KUNIT_ASSERT_EQ(test, next(s), 1);
	KUNIT_EXPECT_TRUE(test, s->seg.src == 0 && s->seg.dst == 1 && s->seg.cat);
	EXPECT_ERROR(next(s), &s->err, 0x0a2600, OFL_AT_SEGMENT, 4);
}

static void a_long_descriptor_takes_two_ids(struct kunit *test)
{
	struct blob in = lid1(test, LONG_TARGET DISK,
			      COPY("00", "00000002", "0001") COPY("00", "00000001", "0001"));
	struct state *s = start(test);

	KUNIT_ASSERT_EQ(test, parse(s, false, in), 0);
	KUNIT_ASSERT_EQ(test, next(s), 1);
	KUNIT_EXPECT_EQ(test, s->seg.dst, 1);
	ofl_xcopy_cscd(&s->xcopy, 1, &s->cscd);
	KUNIT_EXPECT_TRUE(test, s->cscd.kind == OFL_BY_ALIAS && s->cscd.offset == 80);
	EXPECT_ERROR(next(s), &s->err, 0x0a2600, OFL_AT_SEGMENT, 6);
}

static void a_bad_id_fails_in_its_turn(struct kunit *test)
{
	struct blob in = lid1(test, DISK, SMALL_COPY COPY("00", "00000001", "0001"));
	struct state *s = start(test);

	KUNIT_ASSERT_EQ(test, parse(s, false, in), 0);
	KUNIT_EXPECT_EQ(test, next(s), 1);
	EXPECT_ERROR(next(s), &s->err, 0x0a0804, OFL_AT_SEGMENT, 6);
	KUNIT_EXPECT_EQ(test, s->seg.number, 1);
}

static void special_ids_need_no_descriptor(struct kunit *test)
{
	struct state *s = start(test);

	KUNIT_ASSERT_EQ(test, parse(s, false, lid1(test, "", COPY("00", "ffffc000", "0001"))), 0);
	KUNIT_ASSERT_EQ(test, next(s), 1);
	ofl_xcopy_cscd(&s->xcopy, s->seg.src, &s->cscd);
	KUNIT_EXPECT_TRUE(test, s->cscd.kind == OFL_BY_SELF && !s->cscd.nul);
	ofl_xcopy_cscd(&s->xcopy, s->seg.dst, &s->cscd);
	KUNIT_EXPECT_TRUE(test, s->cscd.nul);
}

static void empty_list_is_good(struct kunit *test)
{
	struct state *s = start(test);

	KUNIT_ASSERT_EQ(test, parse(s, true, (struct blob){}), 0);
	KUNIT_EXPECT_EQ(test, s->xcopy.list_id_usage, 3);
	KUNIT_EXPECT_EQ(test, next(s), 0);
}

static void every_cut_is_a_length_error(struct kunit *test)
{
	struct blob in = lid1(test, DISK, SMALL_COPY);
	struct state *s = start(test);

	while (--in.len)
		EXPECT_LENGTH_ERROR(parse(s, false, in), &s->err);
	in = lid4(test, DISK, SMALL_COPY);
	while (--in.len)
		EXPECT_LENGTH_ERROR(parse(s, true, in), &s->err);
	EXPECT_LENGTH_ERROR(parse(s, false, lid1(test, "e6 00*30", SMALL_COPY)), &s->err);
	EXPECT_LENGTH_ERROR(parse(s, false, lid1(test, DISK, "02000018 00*23")), &s->err);
	EXPECT_LENGTH_ERROR(parse(s, false, BYTES("00000020 00*4 ffffffe0 00*36")), &s->err);
	EXPECT_LENGTH_ERROR(parse(s, false, BYTES("00*12 ffffffff")), &s->err);
}

static void both_counts_can_be_reached_at_once(struct kunit *test)
{
	struct blob in = lid4(test, LONG_TARGET "*64", COPY("00", "0001007f", "0001") "*1024");
	struct state *s = start(test);
	int count = 0;

	KUNIT_EXPECT_EQ(test, in.len, OFL_XCOPY_MAX_LIST);
	KUNIT_ASSERT_EQ(test, parse(s, true, in), 0);
	while (next(s) == 1 && s->seg.dst == 63)
		count++;
	KUNIT_EXPECT_EQ(test, count, 1024);
}

static void one_more_gets_its_own_sense(struct kunit *test)
{
	struct state *s = start(test);

	EXPECT_ERROR(parse(s, false, lid1(test, DISK "*65", SMALL_COPY)), &s->err, 0x052606,
		     OFL_AT_LIST, 16 + 64 * 32);
	EXPECT_ERROR(parse(s, false, lid1(test, DISK, SMALL_COPY "*1025")), &s->err, 0x052608,
		     OFL_AT_LIST, 48 + 1024 * 28);
	/* libiscsi breaks all three limits like this, and expects the length error. */
	EXPECT_LENGTH_ERROR(parse(s, false, lid1(test, DISK "*65", SMALL_COPY "*1097")), &s->err);
	EXPECT_ERROR(parse(s, false, BYTES("00*12 00000001 00")), &s->err, 0x05260b, OFL_AT_LIST,
		     12);
}

static int parse_sized(struct kunit *test, struct state *s, const char *segment)
{
	return parse(s, false, lid1(test, DISK TARGET("00001000") TARGET("00000000"), segment));
}

static void segment_size_follows_the_counted_end(struct kunit *test)
{
	struct state *s = start(test);

	KUNIT_EXPECT_EQ(test, parse_sized(test, s, COPY("00", "00000001", "8000")), 0);
	EXPECT_BAD_LIST(parse_sized(test, s, COPY("00", "00000001", "8001")), &s->err, 122);
	KUNIT_EXPECT_EQ(test, parse_sized(test, s, COPY("02", "00000001", "1000")), 0);
	EXPECT_BAD_LIST(parse_sized(test, s, COPY("02", "00000001", "1001")), &s->err, 122);

	KUNIT_ASSERT_EQ(test, parse_sized(test, s, COPY("00", "00020001", "8000")), 0);
	KUNIT_ASSERT_EQ(test, next(s), 1);
	KUNIT_EXPECT_EQ(test, ofl_segment_check_size(&s->seg, 512, &s->err), 0);
	EXPECT_BAD_LIST(ofl_segment_check_size(&s->seg, 1 << 17, &s->err), &s->err, 122);
}

static void bad_segments(struct kunit *test)
{
	struct state *s = start(test);

	EXPECT_ERROR(parse(s, false, lid1(test, DISK, SMALL_COPY " 03 000000")), &s->err, 0x052609,
		     OFL_AT_LIST, 76);
	EXPECT_BAD_LIST(parse(s, false, lid1(test, DISK, "02 00 001c 00*28")), &s->err, 50);
	EXPECT_BAD_LIST(parse(s, false, lid1(test, DISK, "02 04 0018 00*24")), &s->err, 49);
}

static void bad_headers(struct kunit *test)
{
	struct state *s = start(test);

	EXPECT_BAD_LIST(parse(s, false, BYTES("00 08 00*14")), &s->err, 1);
	EXPECT_BAD_LIST(parse(s, false, BYTES("01 18 00*14")), &s->err, 0);
	KUNIT_EXPECT_EQ(test, parse(s, false, BYTES("00 18 00*14")), 0);
	EXPECT_BAD_LIST(parse(s, true, with(lid4(test, "", ""), 0, 0)), &s->err, 0);
	EXPECT_BAD_LIST(parse(s, true, with(lid4(test, "", ""), 3, 0)), &s->err, 2);
	EXPECT_BAD_LIST(parse(s, true, with(lid4(test, "", ""), 15, 2)), &s->err, 15);
	EXPECT_BAD_LIST(parse(s, true, with(lid4(test, "", ""), 16, 0)), &s->err, 16);
	EXPECT_BAD_LIST(parse(s, true, with(lid4(test, "", ""), 1, 0x18)), &s->err, 20);
	EXPECT_BAD_LIST(parse(s, true, BYTES("01 18 0020 00*11 01 ff 00*31")), &s->err, 15);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(block_segment),
	KUNIT_CASE(verify_and_register_segments),
	KUNIT_CASE(lid4_ids_start_at_one),
	KUNIT_CASE(a_long_descriptor_takes_two_ids),
	KUNIT_CASE(a_bad_id_fails_in_its_turn),
	KUNIT_CASE(special_ids_need_no_descriptor),
	KUNIT_CASE(empty_list_is_good),
	KUNIT_CASE(every_cut_is_a_length_error),
	KUNIT_CASE(both_counts_can_be_reached_at_once),
	KUNIT_CASE(one_more_gets_its_own_sense),
	KUNIT_CASE(segment_size_follows_the_counted_end),
	KUNIT_CASE(bad_segments),
	KUNIT_CASE(bad_headers),
	{}
};

static struct kunit_suite xcopy_suite = { .name = "offload_xcopy", .test_cases = cases };

kunit_test_suite(xcopy_suite);
