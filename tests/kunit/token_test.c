// SPDX-License-Identifier: GPL-2.0
#include "support.h"
#include "wire/token.h"

#define CAPACITY	0x200000000ULL
#define RANGE(lba, blocks)	lba blocks "00000000"
#define FIRST_BLOCK	RANGE("0000000000000000", "00000001")
#define NAA		"60014055aabbccddeeff001122334455"
#define DEFAULTS	"00 00 00000000 00000000"

struct state {
	struct ofl_token_list list;
	struct ofl_error err;
	u32 block_size;
};

static struct state *start(struct kunit *test)
{
	struct state *s = (void *)ofl_test_dirty(test, sizeof(*s));

	s->block_size = 512;
	return s;
}

static int parse_populate(struct state *s, struct blob in)
{
	return ofl_token_parse_populate(&s->list, in.p, in.len, CAPACITY, s->block_size, &s->err);
}

/* @fields are bytes 2 to 11: the flags, a reserved byte, the timeout and the ROD type. */
static int populate(struct kunit *test, struct state *s, const char *fields, const char *ranges)
{
	size_t len = BYTES("%s", ranges).len;

	return parse_populate(s, BYTES("%04zx %s 0000 %04zx %s", 14 + len, fields, len, ranges));
}

static int parse_write(struct state *s, struct blob in)
{
	return ofl_token_parse_write(&s->list, in.p, in.len, CAPACITY, s->block_size, &s->err);
}

/* @head is the token's type, two reserved bytes and its length. */
static struct blob write_list(struct kunit *test, const char *head)
{
	return BYTES("0226 03 00*5 0000000100000002 %s 1112131415161718 5a*496 00*6 0010 %s", head,
		     RANGE("0000000000000009", "00000008"));
}

static void ranges_keep_their_order_without_the_empty(struct kunit *test)
{
	struct state *s = start(test);

	KUNIT_ASSERT_EQ(test, populate(test, s, DEFAULTS, RANGE("0000000100000000", "00000010")
				       RANGE("0000000100000001", "00000000") FIRST_BLOCK " ff*15"),
			0);
	KUNIT_ASSERT_EQ(test, s->list.nr_ranges, 2);
	KUNIT_EXPECT_EQ(test, s->list.ranges[0].lba, 0x100000000ULL);
	KUNIT_EXPECT_EQ(test, s->list.ranges[0].blocks, 16);
	KUNIT_EXPECT_EQ(test, s->list.ranges[1].lba, 0);
	KUNIT_EXPECT_EQ(test, s->list.blocks, 17);
	KUNIT_EXPECT_TRUE(test, s->list.seconds == 60 && !s->list.immed);
}

static void longest_timeout(struct kunit *test)
{
	struct state *s = start(test);

	KUNIT_EXPECT_EQ(test, populate(test, s, "01 00 00000258 00*4", FIRST_BLOCK), 0);
	KUNIT_EXPECT_TRUE(test, s->list.seconds == 600 && s->list.immed);
	EXPECT_BAD_LIST(populate(test, s, "00 00 00000259 00*4", FIRST_BLOCK), &s->err, 4);
}

static void no_token_claims_to_survive_a_write(struct kunit *test)
{
	struct state *s = start(test);

	KUNIT_EXPECT_EQ(test, populate(test, s, "00 00*5 00800002", FIRST_BLOCK), 0);
	KUNIT_EXPECT_EQ(test, s->list.rod_type, 0x00800001);
	KUNIT_EXPECT_EQ(test, populate(test, s, "02 00*5 0080ffff", FIRST_BLOCK), 0);
	KUNIT_EXPECT_EQ(test, s->list.rod_type, 0x00800001);
	KUNIT_EXPECT_EQ(test, populate(test, s, "02 00*5 00010000", FIRST_BLOCK), 0);
	KUNIT_EXPECT_EQ(test, s->list.rod_type, 0x00010000);
	EXPECT_BAD_LIST(populate(test, s, "02 00*5 00800002", FIRST_BLOCK), &s->err, 8);
	EXPECT_BAD_LIST(populate(test, s, "02 00*5 ffff0001", FIRST_BLOCK), &s->err, 8);
}

static void end_of_the_medium(struct kunit *test)
{
	struct state *s = start(test);

	KUNIT_EXPECT_EQ(test, populate(test, s, DEFAULTS, "00000001ffffffff 00000001 00*4"), 0);
	EXPECT_ERROR(populate(test, s, DEFAULTS, "00000001ffffffff 00000002 00*4"), &s->err,
		     0x052100, OFL_AT_LIST, 16);
	EXPECT_ERROR(populate(test, s, DEFAULTS, FIRST_BLOCK " ff*8 00000002 00*4"), &s->err,
		     0x052100, OFL_AT_LIST, 32);
}

static void ranges_may_touch_but_not_overlap(struct kunit *test)
{
	struct state *s = start(test);

	KUNIT_EXPECT_EQ(test, populate(test, s, DEFAULTS, "00*7 01 00000002 00*4 " FIRST_BLOCK
				       " 00*7 03 00000001 00*4"), 0);
	EXPECT_BAD_LIST(populate(test, s, DEFAULTS, "00*7 01 00000002 00*4 00*7 02 00000001 00*4"),
			&s->err, 32);
	EXPECT_BAD_LIST(populate(test, s, DEFAULTS, "00*7 01 00000001 00*4 00*8 00000003 00*4"),
			&s->err, 32);
}

static void most_ranges(struct kunit *test)
{
	struct blob in = BYTES("040e 00*12 0400 " FIRST_BLOCK "*64");
	struct state *s = start(test);
	int i;

	for (i = 0; i < 64; i++)
		in.p[16 + 16 * i + 7] = i;
	KUNIT_EXPECT_EQ(test, parse_populate(s, in), 0);
	KUNIT_EXPECT_EQ(test, s->list.nr_ranges, 64);
	EXPECT_ERROR(populate(test, s, DEFAULTS, "00*1040"), &s->err, 0x052608, OFL_AT_LIST, 14);
}

static void most_bytes(struct kunit *test)
{
	struct state *s = start(test);

	KUNIT_EXPECT_EQ(test, populate(test, s, DEFAULTS, "00*8 00200000 00*4"), 0);
	EXPECT_BAD_LIST(populate(test, s, DEFAULTS, FIRST_BLOCK " 00*7 01 00200000 00*4"), &s->err,
			40);
	s->block_size = 4096;
	KUNIT_EXPECT_EQ(test, populate(test, s, DEFAULTS, "00*8 00040000 00*4"), 0);
	EXPECT_BAD_LIST(populate(test, s, DEFAULTS, "00*8 00040001 00*4"), &s->err, 24);
}

static void lengths_must_agree(struct kunit *test)
{
	struct blob in = write_list(test, "00800001 0000 01f8");
	struct state *s = start(test);

	while (--in.len)
		EXPECT_LENGTH_ERROR(parse_write(s, in), &s->err);
	EXPECT_LENGTH_ERROR(parse_populate(s, BYTES("001e 00*13")), &s->err);
	EXPECT_LENGTH_ERROR(parse_populate(s, BYTES("001f 00*12 0010 00*16")), &s->err);
	EXPECT_BAD_LIST(parse_populate(s, BYTES("001d 00*12 0010 00*16")), &s->err, 0);
	EXPECT_BAD_LIST(parse_populate(s, BYTES("001e 00*12 000f 00*16")), &s->err, 14);
	EXPECT_BAD_LIST(parse_populate(s, BYTES("001e 00*12 0011 00*32")), &s->err, 14);
}

static void write_using_token(struct kunit *test)
{
	struct blob in = write_list(test, "00800001 0000 01f8");
	struct state *s = start(test);

	KUNIT_ASSERT_EQ(test, parse_write(s, in), 0);
	KUNIT_EXPECT_TRUE(test, s->list.immed && s->list.delete_token);
	KUNIT_EXPECT_TRUE(test, s->list.token == in.p + 16 && !ofl_token_is_zero(&s->list));
	KUNIT_EXPECT_EQ(test, s->list.offset, 0x100000002ULL);
	KUNIT_EXPECT_EQ(test, s->list.token_id, 0x1112131415161718ULL);
	KUNIT_EXPECT_TRUE(test, s->list.ranges[0].lba == 9 && s->list.blocks == 8);
}

static void token_type_and_length(struct kunit *test)
{
	struct state *s = start(test);

	KUNIT_EXPECT_EQ(test, parse_write(s, write_list(test, "ffff0001 0000 01f8")), 0);
	KUNIT_EXPECT_TRUE(test, ofl_token_is_zero(&s->list));
	EXPECT_ERROR(parse_write(s, write_list(test, "ffff0002 0000 01f8")), &s->err, 0x052301,
		     OFL_AT_LIST, 16);
	EXPECT_ERROR(parse_write(s, write_list(test, "00800001 0000 01f7")), &s->err, 0x05230a,
		     OFL_AT_LIST, 22);
}

static void token_layout(struct kunit *test)
{
	struct ofl_token_fields fields = {
		.rod_type = 0x00800001, .id = 0x1112131415161718, .bytes = 1 << 30,
		.block_size = 4096, .creator = BYTES("01030010 " NAA).p, .secret = BYTES("5a*32").p,
	};
	u8 *token = ofl_test_dirty(test, 512);

	ofl_token_build(token, &fields);
	EXPECT_BYTES(token, 16, "00800001 0000 01f8 1112131415161718");
	EXPECT_BYTES(token + 16, 32, "e4 000000 01030010 " NAA " 00*4 00001000");
	EXPECT_BYTES(token + 48, 48, "00*12 40000000 00*32");
	EXPECT_BYTES(token + 96, 416, "00001000 00*28 01230010 " NAA " 00*332 5a*32");
}

static struct kunit_case cases[] = {
	KUNIT_CASE(ranges_keep_their_order_without_the_empty),
	KUNIT_CASE(longest_timeout),
	KUNIT_CASE(no_token_claims_to_survive_a_write),
	KUNIT_CASE(end_of_the_medium),
	KUNIT_CASE(ranges_may_touch_but_not_overlap),
	KUNIT_CASE(most_ranges),
	KUNIT_CASE(most_bytes),
	KUNIT_CASE(lengths_must_agree),
	KUNIT_CASE(write_using_token),
	KUNIT_CASE(token_type_and_length),
	KUNIT_CASE(token_layout),
	{}
};

static struct kunit_suite token_suite = { .name = "offload_token", .test_cases = cases };

kunit_test_suite(token_suite);
