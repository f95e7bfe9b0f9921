// SPDX-License-Identifier: GPL-2.0
#include "support.h"
#include "wire/copy_results.h"

#define TYPES	"0d 02 07 14 e0 e1 e2 e3 e4 e5 e6 e7 e9 ea"
#define GENERAL	"8001 0020 00000040 00000040 01000000 00*20"

static u8 *buffer(struct kunit *test)
{
	return ofl_test_dirty(test, OFL_COPY_RESULT_MAX);
}

static const struct ofl_copy_status failed = {
	.action = 1, .state = 0x02, .counter = 0x0102, .segments = 0x0304, .count = 0x100000000,
	.status = 2, .sense_len = 5, .sense = { 1, 2, 3, 4, 5, 6 },
};

static void lid1_states(struct kunit *test)
{
	static const u8 rows[][2] = {
		{ 0x11, 0 }, { 0x12, 0 }, { 0x01, 1 }, { 0x03, 1 }, { 0x02, 2 }, { 0x60, 2 },
	};
	struct ofl_copy_status status = { .segments = 0x0304, .count = 512 };
	u8 *buf = buffer(test);
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(rows); i++) {
		status.state = rows[i][0];
		EXPECT_BYTES(buf, ofl_copy_build_status_lid1(buf, &status),
			     "00000008 %02x 0304 00 00000200", rows[i][1]);
	}
}

static void lid1_count_changes_its_unit(struct kunit *test)
{
	struct ofl_copy_status status = { .state = 1, .count = 0xffffffff };
	u8 *buf = buffer(test);

	ofl_copy_build_status_lid1(buf, &status);
	EXPECT_BYTES(buf + 7, 5, "00 ffffffff");
	status.count++;
	ofl_copy_build_status_lid1(buf, &status);
	EXPECT_BYTES(buf + 7, 5, "01 00400000");
	status.count = 1ULL << 63;
	ofl_copy_build_status_lid1(buf, &status);
	EXPECT_BYTES(buf + 7, 5, "04 00800000");
	status.in_blocks = true;
	ofl_copy_build_status_lid1(buf, &status);
	EXPECT_BYTES(buf + 7, 5, "f1 ffffffff");
}

static void operating_parameters(struct kunit *test)
{
	u8 *buf = buffer(test);

	EXPECT_BYTES(buf, ofl_copy_build_parameters(buf),
		     "00000035 01 000000 0040 0400 00008000 01000000 00*14 0040 40 00*6 " TYPES);
}

static void failure_details(struct kunit *test)
{
	struct ofl_copy_status good = { .state = 1 };
	u8 *buf = buffer(test);

	EXPECT_BYTES(buf, ofl_copy_build_failure(buf, &failed),
		     "0000003d 00*52 02 00 0005 0102030405");
	EXPECT_BYTES(buf, ofl_copy_build_failure(buf, &good), "00000000");
}

static void lid4_status_pads_its_sense(struct kunit *test)
{
	u8 *buf = buffer(test);

	EXPECT_BYTES(buf, ofl_copy_build_status_lid4(buf, &failed), "%s %s",
		     "00000024 01 02 0102 fffffffe 02 08 05 00 0000000100000000 0304 00*6",
		     "0102030405 000000");
}

static void a_running_operation_suggests_a_delay(struct kunit *test)
{
	struct ofl_copy_status status = failed;
	u8 *buf = buffer(test);

	status.state = 0x12;
	EXPECT_BYTES(buf, ofl_copy_build_status_lid4(buf, &status),
		     "0000001c 01 12 0102 00000064 00 00 00 00 0000000100000000 0304 00*6");
}

static void token_information(struct kunit *test)
{
	struct ofl_copy_status status = {
		.action = 0x10, .state = 1, .in_blocks = true, .count = 8,
	};
	u8 *buf = buffer(test);

	EXPECT_BYTES(buf, ofl_copy_build_token_info(buf, &status, BYTES("5a*512").p),
		     "00000222 10 01 0000 fffffffe 000000 f1 00*7 08 00*8 00000202 0000 5a*512");
	KUNIT_EXPECT_EQ(test, ofl_copy_build_token_info(buf, &failed, NULL), 44);
	EXPECT_BYTES(buf, 4, "00000028");
	EXPECT_BYTES(buf + 32, 12, "0102030405 000000 00000000");
	EXPECT_BYTES(buf, ofl_copy_build_all_tokens(buf, 2), "000000c4 00000000");
}

static void page_sorts_its_commands(struct kunit *test)
{
	static const struct ofl_copy_command commands[] = {
		{ 0x84, 0x03 }, { 0x83, 0x1c }, { 0x84, 0x00 }, { 0x83, 0x00 }, { 0x84, 0x03 },
	};
	u8 *buf = buffer(test);

	EXPECT_BYTES(buf, ofl_copy_build_vpd(buf, 0x20, 512, commands, 5), "20 8f 0074 %s %s %s",
		     "0001 000c 08 83 02 00 1c 84 02 00 03 000000",
		     "0004 001c 00*4 0040 0400 00008000 00*16 0008 0010 " TYPES " 0000",
		     "000c 0008 0004 c000 ffff 0000 " GENERAL);
}

static void token_limits_are_in_blocks(struct kunit *test)
{
	static const struct ofl_copy_command populate = { 0x83, 0x10 };
	u8 *buf = buffer(test);

	KUNIT_EXPECT_EQ(test, ofl_copy_build_vpd(buf, 0, 4096, &populate, 1), 508);
	EXPECT_BYTES(buf + 4, 36, "0000 0020 00*6 0040 00000258 0000003c 00*5 040000 00*6 4000");
	EXPECT_BYTES(buf + 48, 48, "0106 005c 00*12 00000001 ffffffff 00000258 00*18 0030");
	EXPECT_BYTES(buf + 96, 48, "0000 002c 00*8 40000000 0000000004000000*3 00*8");
	EXPECT_BYTES(buf + 144, 328, "0108 0144 0000 0140 00010000 03 00*59 00800000 03 00*59 %s",
		     "00800001 03 00*59 0080ffff 03 00*59 ffff0001 02 00*59");
	EXPECT_BYTES(buf, ofl_copy_build_vpd(buf, 0, 0, &populate, 1),
		     "00 8f 002c 0001 0004 03 83 01 10 " GENERAL);
}

static void longest_page_fits(struct kunit *test)
{
	struct ofl_copy_command commands[OFL_COPY_MAX_COMMANDS] = { { 0x83, 0 }, { 0x83, 0x10 } };
	unsigned int i;

	for (i = 2; i < ARRAY_SIZE(commands); i++)
		commands[i].opcode = i;
	KUNIT_EXPECT_LE(test, ofl_copy_build_vpd(buffer(test), 0, 512, commands, i),
			OFL_COPY_RESULT_MAX);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(lid1_states),
	KUNIT_CASE(lid1_count_changes_its_unit),
	KUNIT_CASE(operating_parameters),
	KUNIT_CASE(failure_details),
	KUNIT_CASE(lid4_status_pads_its_sense),
	KUNIT_CASE(a_running_operation_suggests_a_delay),
	KUNIT_CASE(token_information),
	KUNIT_CASE(page_sorts_its_commands),
	KUNIT_CASE(token_limits_are_in_blocks),
	KUNIT_CASE(longest_page_fits),
	{}
};

static struct kunit_suite copy_results_suite = { .name = "offload_copy_results", .test_cases = cases };

kunit_test_suite(copy_results_suite);
