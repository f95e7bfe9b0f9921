// SPDX-License-Identifier: GPL-2.0
/* The command table. It is searched from the top, so the frequent commands come first. */
#include "alias/alias.h"
#include "alua/alua.h"
#include "bridge/bridge.h"
#include "copy/copy.h"
#include "disk/disk.h"
#include "primary/primary.h"
#include "xor/xor.h"

#define FF2	0xff, 0xff
#define FF4	FF2, FF2
#define FF8	FF4, FF4
#define GROUP	0x3f	/* the GROUP NUMBER, a hint that we take and ignore */

/* The block commands' three layouts. @bits are those of byte 1. */
#define BLOCKS_10(opcode, bits) \
	.usage = { opcode, bits, FF4, GROUP, FF2 }, .lba = { 2, 4 }, .count = { 7, 2 }
#define BLOCKS_12(opcode, bits) \
	.usage = { opcode, bits, FF4, FF4, GROUP }, .lba = { 2, 4 }, .count = { 6, 4 }
#define BLOCKS_16(opcode, bits) \
	.usage = { opcode, bits, FF8, FF4, GROUP }, .lba = { 2, 8 }, .count = { 10, 4 }
#define BLOCKS_6(opcode) \
	.usage = { opcode, 0x1f, FF2, 0xff }, .lba = { 1, 3 }, .count = { 4, 1 }, \
	.length = ofl_length_6, .prepare = ofl_prepare_6

#define DISK	.family = OFL_DISK, .on = OFL_ON_DISK
#define IN	.direction = DMA_FROM_DEVICE
#define OUT	.direction = DMA_TO_DEVICE

#define READS	DISK, IN, .flags = OFL_BLOCK_DATA, .access = OFL_AS_READ, \
		.submit = ofl_submit_read, .execute = ofl_read
#define WRITES	DISK, OUT, .flags = OFL_BLOCK_DATA | OFL_WRITES, .submit = ofl_submit_write
/* It waits for no command, but may read for hours. */
#define VERIFIES \
	DISK, OUT, .flags = OFL_BLOCK_DATA | OFL_WAITS, .access = OFL_AS_READ, \
	.length = ofl_length_verify, .execute = ofl_verify
#define WRITES_AND_VERIFIES \
	DISK, OUT, .flags = OFL_BLOCK_DATA | OFL_WRITES | OFL_EXCLUSIVE, \
	.execute = ofl_write_and_verify
#define WRITES_SAME \
	DISK, OUT, .flags = OFL_WRITES, .length = ofl_length_write_same, \
	.prepare = ofl_prepare_write_same, .execute = ofl_write_same

#define RESERVATION .on = OFL_ON_ALL, .offered = ofl_offers_reservations, .execute = ofl_leave_to_core
#define PERSISTENT_IN(action) \
	RESERVATION, IN, .usage = { PERSISTENT_RESERVE_IN, action, 0, 0, 0, 0, 0, FF2 }, \
	.count = { 7, 2 }, .flags = OFL_HAS_ACTION, .states = OFL_IN_STANDBY, \
	.access = OFL_PAST_PERSISTENT
#define PERSISTENT_OUT(action) \
	RESERVATION, OUT, .usage = { PERSISTENT_RESERVE_OUT, action, 0xff, 0, 0, FF4 }, \
	.count = { 5, 4 }, .flags = OFL_HAS_ACTION | OFL_BY_CORE | OFL_WAITS, \
	.states = OFL_IN_STANDBY, .access = OFL_PAST_PERSISTENT

/* A variable-length CDB of @size bytes, and its bits from byte 10 on. */
#define VARIABLE(size, action, ...) \
	.usage = { VARIABLE_LENGTH_CMD, 0, 0, 0, 0, 0, GROUP, (size) - 8, 0, action, __VA_ARGS__ }
#define BLOCKS_32(action, bits) \
	VARIABLE(32, action, bits, 0, FF8, [28] = FF4), .lba = { 12, 8 }, .count = { 28, 4 }
#define SOURCES_16(opcode) \
	.usage = { opcode, 0x1f, FF4, FF4, FF4 }, .lba = { 2, 4 }, .count = { 10, 4 }
#define SOURCES_32(action) \
	VARIABLE(32, action, 0x1f, 0, FF8, [24] = FF4, FF4), .lba = { 12, 8 }, .count = { 28, 4 }
#define EXTENDED_64(action) \
	VARIABLE(64, action, 0x1f, 0, FF8, FF8, FF8, FF8, FF8, FF8, FF4), \
	.lba = { 44, 8 }, .count = { 60, 4 }

/* @more is OFL_HAS_ACTION or 0. */
/* A bridged disk runs them too, except for XPWRITE, which only the far LU can make indivisible. */
#define XOR_ON(kinds) \
	.family = OFL_XOR, .on = (kinds), .offered = ofl_is_disk, .prepare = ofl_prepare_xor
#define XOR	XOR_ON(OFL_ON_DATA)
#define XOR_UPDATES(kinds, more, handler) \
	XOR_ON(kinds), OUT, .flags = OFL_BLOCK_DATA | OFL_WRITES | OFL_EXCLUSIVE | (more), \
	.execute = handler
#define XOR_READS(more) \
	XOR, IN, .flags = OFL_BLOCK_DATA | (more), .access = OFL_AS_READ, \
	.submit = ofl_xdread_submit, .execute = ofl_xdread
#define XOR_EXTENDED(more) \
	XOR, OUT, .flags = OFL_BLOCK_DATA | OFL_WRITES | OFL_WAITS | (more), \
	.execute = ofl_xdwrite_extended
#define REBUILDS(more) XOR, OUT, .flags = OFL_WRITES | OFL_WAITS | (more), .execute = ofl_rebuild
#define REGENERATES(more) \
	XOR, OUT, .flags = OFL_WAITS | (more), .access = OFL_AS_READ, .execute = ofl_regenerate

/* The mode counts as a service action. The buffer id and the offset are ignored. */
#define ECHO_BUFFER(opcode, mode) \
	.usage = { opcode, mode, FF4, 0xff, FF2 }, .count = { 6, 3 }, .on = OFL_ON_ALL, \
	.flags = OFL_HAS_ACTION | OFL_QUICK, .states = OFL_IN_ANY_STATE

#define COPIES	.family = OFL_COPY, .offered = ofl_offers_copy
#define COPY_OUT(action, ...) \
	.usage = { OFL_OP_COPY_OUT, action, __VA_ARGS__ }, COPIES, OUT, .count = { 10, 4 }
#define COPY_IN(action, ...) \
	.usage = { OFL_OP_COPY_IN, action, __VA_ARGS__, 0, 0, 0, 0, FF4 }, COPIES, IN, \
	.count = { 10, 4 }, .access = OFL_PAST_PERSISTENT
#define COPY_QUERY	(OFL_HAS_ACTION | OFL_NO_STATS | OFL_QUICK)

#define OP_VERIFY_12		0xaf
#define OP_PRE_FETCH_16		0x90
#define OP_READ_DEFECT_DATA_12	0xb7

#define BRIDGED		.on = OFL_ON_BRIDGED
#define FAR_SENSE	BRIDGED, IN, .flags = OFL_FABRIC_LENGTH, .states = OFL_IN_STANDBY
#define FAR_SELECT	BRIDGED, OUT, .flags = OFL_FABRIC_LENGTH | OFL_WRITES, .states = OFL_IN_STANDBY

const struct ofl_command ofl_commands[] = {
	/* Block commands. A READ takes DPO, FUA, RARC and FUA_NV; a WRITE all but RARC. */
	{ "READ(10)", BLOCKS_10(READ_10, 0x1e), READS },
	{ "WRITE(10)", BLOCKS_10(WRITE_10, 0x1a), WRITES },
	{ "READ(16)", BLOCKS_16(READ_16, 0x1e), READS },
	{ "WRITE(16)", BLOCKS_16(WRITE_16, 0x1a), WRITES },
	{ "READ(12)", BLOCKS_12(READ_12, 0x1e), READS },
	{ "WRITE(12)", BLOCKS_12(WRITE_12, 0x1a), WRITES },
	{ "READ(6)", BLOCKS_6(READ_6), READS },
	{ "WRITE(6)", BLOCKS_6(WRITE_6), WRITES },
	{ "SYNCHRONIZE CACHE(10)", BLOCKS_10(SYNCHRONIZE_CACHE, 0x06), DISK,
	  .execute = ofl_synchronize_cache },
	{ "SYNCHRONIZE CACHE(16)", BLOCKS_16(SYNCHRONIZE_CACHE_16, 0x06), DISK,
	  .execute = ofl_synchronize_cache },
	{ "COMPARE AND WRITE", { COMPARE_AND_WRITE, 0x1a, FF8, 0, 0, 0, 0xff, GROUP }, DISK, OUT,
	  .lba = { 2, 8 }, .count = { 13, 1 }, .flags = OFL_WRITES | OFL_EXCLUSIVE,
	  .offered = ofl_offers_compare_and_write, .length = ofl_length_compare_and_write,
	  .execute = ofl_compare_and_write },
	{ "UNMAP", { UNMAP, 0, 0, 0, 0, 0, GROUP, FF2 }, DISK, OUT, .count = { 7, 2 },
	  .flags = OFL_WRITES, .offered = ofl_offers_unmap, .prepare = ofl_prepare_unmap,
	  .execute = ofl_unmap },
	{ "WRITE SAME(10)", BLOCKS_10(WRITE_SAME, 0x08), WRITES_SAME },
	{ "WRITE SAME(16)", BLOCKS_16(WRITE_SAME_16, 0x09), WRITES_SAME },
	{ "VERIFY(10)", BLOCKS_10(VERIFY, 0x16), VERIFIES },
	{ "VERIFY(12)", BLOCKS_12(OP_VERIFY_12, 0x16), VERIFIES },
	{ "VERIFY(16)", BLOCKS_16(VERIFY_16, 0x16), VERIFIES },
	{ "WRITE AND VERIFY(10)", BLOCKS_10(WRITE_VERIFY, 0x12), WRITES_AND_VERIFIES },
	{ "WRITE AND VERIFY(12)", BLOCKS_12(WRITE_VERIFY_12, 0x12), WRITES_AND_VERIFIES },
	{ "WRITE AND VERIFY(16)", BLOCKS_16(WRITE_VERIFY_16, 0x12), WRITES_AND_VERIFIES },
	{ "PRE-FETCH(10)", BLOCKS_10(PRE_FETCH, 0x02), DISK, .access = OFL_AS_READ,
	  .execute = ofl_prefetch },
	{ "PRE-FETCH(16)", BLOCKS_16(OP_PRE_FETCH_16, 0x02), DISK, .access = OFL_AS_READ,
	  .execute = ofl_prefetch },
	{ "GET LBA STATUS", { SERVICE_ACTION_IN_16, SAI_GET_LBA_STATUS, FF8, FF4 }, DISK, IN,
	  .count = { 10, 4 }, .flags = OFL_HAS_ACTION, .access = OFL_AS_READ,
	  .execute = ofl_get_lba_status },
	/* Linux attaches no disk whose size it cannot read, so these two work in standby. */
	{ "READ CAPACITY(10)", { READ_CAPACITY, 0, FF4, 0, 0, 0x01 }, DISK, IN,
	  .flags = OFL_QUICK, .states = OFL_IN_STANDBY, .access = OFL_PAST_ANY,
	  .length = ofl_length_read_capacity_10, .execute = ofl_read_capacity_10 },
	{ "READ CAPACITY(16)", { SERVICE_ACTION_IN_16, SAI_READ_CAPACITY_16, FF8, FF4, 0x01 },
	  DISK, IN, .count = { 10, 4 }, .flags = OFL_HAS_ACTION | OFL_QUICK,
	  .states = OFL_IN_STANDBY, .access = OFL_PAST_ANY, .execute = ofl_read_capacity_16 },
	{ "READ DEFECT DATA(10)", { READ_DEFECT_DATA, 0, 0x1f, 0, 0, 0, 0, FF2 }, DISK, IN,
	  .count = { 7, 2 }, .flags = OFL_QUICK, .access = OFL_AS_READ,
	  .execute = ofl_read_defect_data },
	{ "READ DEFECT DATA(12)", { OP_READ_DEFECT_DATA_12, 0x1f, FF4, FF4 }, DISK, IN,
	  .count = { 6, 4 }, .flags = OFL_QUICK, .access = OFL_AS_READ,
	  .execute = ofl_read_defect_data },
	{ "START STOP UNIT", { START_STOP, 0x01, 0, 0, 0x05 }, DISK, .flags = OFL_QUICK,
	  .access = OFL_PAST_PERSISTENT, .execute = ofl_start_stop_unit },

	/* XOR */
	{ "XDWRITE(10)", BLOCKS_10(OFL_OP_XDWRITE_10, 0x1e),
	  XOR_UPDATES(OFL_ON_DATA, 0, ofl_xdwrite) },
	{ "XDWRITE(32)", BLOCKS_32(OFL_SA_XDWRITE_32, 0x1e),
	  XOR_UPDATES(OFL_ON_DATA, OFL_HAS_ACTION, ofl_xdwrite) },
	{ "XDREAD(10)", BLOCKS_10(OFL_OP_XDREAD_10, 0), XOR_READS(0) },
	{ "XDREAD(32)", BLOCKS_32(OFL_SA_XDREAD_32, 0), XOR_READS(OFL_HAS_ACTION) },
	{ "XPWRITE(10)", BLOCKS_10(OFL_OP_XPWRITE_10, 0x1a),
	  XOR_UPDATES(OFL_ON_DISK, 0, ofl_xor_merge) },
	{ "XPWRITE(32)", BLOCKS_32(OFL_SA_XPWRITE_32, 0x1a),
	  XOR_UPDATES(OFL_ON_DISK, OFL_HAS_ACTION, ofl_xor_merge) },
	{ "ORWRITE(16)", BLOCKS_16(OFL_OP_ORWRITE_16, 0x1a), .family = OFL_XOR, .on = OFL_ON_DISK,
	  OUT, .flags = OFL_BLOCK_DATA | OFL_WRITES | OFL_EXCLUSIVE, .execute = ofl_xor_merge },
	{ "XDWRITE EXTENDED(16)", { OFL_OP_XDWRITE_EXT_16, 0x1f, FF4, FF4, FF4, 0xff },
	  .lba = { 2, 4 }, .count = { 10, 4 }, XOR_EXTENDED(0) },
	{ "XDWRITE EXTENDED(32)", VARIABLE(32, OFL_SA_XDWRITE_EXT_32, 0x1f, 0xff, FF8, FF8, FF4),
	  .lba = { 12, 8 }, .count = { 28, 4 }, XOR_EXTENDED(OFL_HAS_ACTION) },
	{ "XDWRITE EXTENDED(64)", EXTENDED_64(OFL_SA_XDWRITE_EXT_64), XOR_EXTENDED(OFL_HAS_ACTION) },
	{ "XDWRITE EXTENDED(64)", EXTENDED_64(OFL_SA_XDWRITE_EXT_64_PROPOSED),
	  XOR_EXTENDED(OFL_HAS_ACTION) },
	{ "REBUILD(16)", SOURCES_16(OFL_OP_REBUILD_16), REBUILDS(0) },
	{ "REBUILD(32)", SOURCES_32(OFL_SA_REBUILD_32), REBUILDS(OFL_HAS_ACTION) },
	{ "REGENERATE(16)", SOURCES_16(OFL_OP_REGENERATE_16), REGENERATES(0) },
	{ "REGENERATE(32)", SOURCES_32(OFL_SA_REGENERATE_32), REGENERATES(OFL_HAS_ACTION) },

	/* Primary commands */
	{ "TEST UNIT READY", { TEST_UNIT_READY }, .on = OFL_ON_DISK | OFL_ON_CONTROLLER,
	  .flags = OFL_QUICK, .access = OFL_PAST_PERSISTENT, .execute = ofl_test_unit_ready },
	/* Until it has seen LUN 0 of a target, Linux puts the LUN in byte 1, as SCSI-2 did. */
	{ "INQUIRY", { INQUIRY, 0xe1, 0xff, FF2 }, .on = OFL_ON_DISK | OFL_ON_CONTROLLER, IN,
	  .count = { 3, 2 }, .flags = OFL_UNORDERED | OFL_NO_ATTENTION,
	  .states = OFL_IN_ANY_STATE, .access = OFL_PAST_ANY, .execute = ofl_inquiry },
	{ "REPORT LUNS", { REPORT_LUNS, 0, 0xff, 0, 0, 0, FF4 }, .on = OFL_ON_ALL, IN,
	  .count = { 6, 4 }, .flags = OFL_QUICK | OFL_UNORDERED | OFL_NO_ATTENTION,
	  .states = OFL_IN_ANY_STATE, .access = OFL_PAST_ANY, .execute = ofl_leave_to_core },
	{ "REQUEST SENSE", { REQUEST_SENSE, 0x01, 0, 0, 0xff },
	  .on = OFL_ON_DISK | OFL_ON_CONTROLLER, IN, .count = { 4, 1 },
	  .flags = OFL_QUICK | OFL_NO_ATTENTION, .states = OFL_IN_ANY_STATE,
	  .access = OFL_PAST_ANY, .execute = ofl_request_sense },
	{ "MODE SENSE(6)", { MODE_SENSE, 0x08, FF2, 0xff }, .on = OFL_ON_DISK | OFL_ON_CONTROLLER,
	  IN, .count = { 4, 1 }, .flags = OFL_QUICK, .states = OFL_IN_STANDBY,
	  .access = OFL_AS_READ, .execute = ofl_mode_sense },
	{ "MODE SENSE(10)", { MODE_SENSE_10, 0x18, FF2, 0, 0, 0, FF2 },
	  .on = OFL_ON_DISK | OFL_ON_CONTROLLER, IN, .count = { 7, 2 }, .flags = OFL_QUICK,
	  .states = OFL_IN_STANDBY, .access = OFL_AS_READ, .execute = ofl_mode_sense },
	{ "MODE SELECT(6)", { MODE_SELECT, 0x10, 0, 0, 0xff },
	  .on = OFL_ON_DISK | OFL_ON_CONTROLLER, OUT, .count = { 4, 1 }, .flags = OFL_WAITS,
	  .states = OFL_IN_STANDBY, .execute = ofl_mode_select },
	{ "MODE SELECT(10)", { MODE_SELECT_10, 0x10, 0, 0, 0, 0, 0, FF2 },
	  .on = OFL_ON_DISK | OFL_ON_CONTROLLER, OUT, .count = { 7, 2 }, .flags = OFL_WAITS,
	  .states = OFL_IN_STANDBY, .execute = ofl_mode_select },
	{ "REPORT SUPPORTED OPERATION CODES",
	  { MAINTENANCE_IN, OFL_SA_SUPPORTED_OPCODES, 0x87, 0xff, FF2, FF4 },
	  .on = OFL_ON_DISK | OFL_ON_CONTROLLER, IN, .count = { 6, 4 },
	  .flags = OFL_HAS_ACTION | OFL_QUICK, .states = OFL_IN_STANDBY, .access = OFL_AS_READ,
	  .offered = ofl_offers_report_opcodes, .execute = ofl_report_opcodes },
	{ "LOG SENSE", { LOG_SENSE, 0, FF2, 0, FF4 }, .on = OFL_ON_DISK | OFL_ON_CONTROLLER, IN,
	  .count = { 7, 2 }, .flags = OFL_QUICK, .states = OFL_IN_STANDBY, .access = OFL_PAST_ANY,
	  .execute = ofl_log_sense },
	{ "LOG SELECT", { LOG_SELECT, 0x02, FF2, 0, 0, 0, FF2 },
	  .on = OFL_ON_DISK | OFL_ON_CONTROLLER, OUT, .count = { 7, 2 }, .flags = OFL_QUICK,
	  .states = OFL_IN_STANDBY, .execute = ofl_log_select },
	{ "SEND DIAGNOSTIC", { SEND_DIAGNOSTIC, 0x17, 0, FF2 },
	  .on = OFL_ON_DISK | OFL_ON_CONTROLLER, OUT, .count = { 3, 2 }, .states = OFL_IN_STANDBY,
	  .execute = ofl_send_diagnostic },
	{ "RECEIVE DIAGNOSTIC RESULTS", { RECEIVE_DIAGNOSTIC, 0x01, 0xff, FF2 },
	  .on = OFL_ON_DISK | OFL_ON_CONTROLLER, IN, .count = { 3, 2 }, .flags = OFL_QUICK,
	  .states = OFL_IN_STANDBY, .access = OFL_AS_READ, .execute = ofl_receive_diagnostic },
	{ "WRITE BUFFER, echo", ECHO_BUFFER(WRITE_BUFFER, 0x0a), OUT,
	  .execute = ofl_write_echo_buffer },
	{ "READ BUFFER, echo", ECHO_BUFFER(READ_BUFFER, 0x0a), IN, .access = OFL_AS_READ,
	  .execute = ofl_read_echo_buffer },
	{ "READ BUFFER, echo descriptor", ECHO_BUFFER(READ_BUFFER, 0x0b), IN,
	  .access = OFL_AS_READ, .execute = ofl_describe_echo_buffer },

	/* Target port groups */
	{ "REPORT TARGET PORT GROUPS",
	  { MAINTENANCE_IN, 0x20 | OFL_SA_PORT_GROUPS, 0, 0, 0, 0, FF4 }, .family = OFL_ALUA,
	  .on = OFL_ON_ALL, IN, .count = { 6, 4 }, .flags = OFL_HAS_ACTION | OFL_QUICK,
	  .states = OFL_IN_ANY_STATE, .access = OFL_PAST_ANY, .execute = ofl_report_port_groups },
	{ "SET TARGET PORT GROUPS", { MAINTENANCE_OUT, OFL_SA_PORT_GROUPS, 0, 0, 0, 0, FF4 },
	  .family = OFL_ALUA, .on = OFL_ON_ALL, OUT, .count = { 6, 4 },
	  .flags = OFL_HAS_ACTION | OFL_WAITS, .states = OFL_IN_ANY_STATE,
	  .offered = ofl_offers_set_port_groups, .execute = ofl_set_port_groups },

	/* Reservations are the target core's. */
	{ "RESERVE(6)", { RESERVE, 0, 0xff, FF2 }, RESERVATION, .access = OFL_PAST_PERSISTENT },
	{ "RESERVE(10)", { RESERVE_10, 0, 0xff }, RESERVATION, .access = OFL_PAST_PERSISTENT },
	{ "RELEASE(6)", { RELEASE, 0, 0xff }, RESERVATION, .access = OFL_PAST_ANY },
	{ "RELEASE(10)", { RELEASE_10, 0, 0xff }, RESERVATION, .access = OFL_PAST_ANY },
	{ "PERSISTENT RESERVE IN, READ KEYS", PERSISTENT_IN(0x00) },
	{ "PERSISTENT RESERVE IN, READ RESERVATION", PERSISTENT_IN(0x01) },
	{ "PERSISTENT RESERVE IN, REPORT CAPABILITIES", PERSISTENT_IN(0x02) },
	{ "PERSISTENT RESERVE IN, READ FULL STATUS", PERSISTENT_IN(0x03) },
	{ "PERSISTENT RESERVE OUT, REGISTER", PERSISTENT_OUT(0x00) },
	{ "PERSISTENT RESERVE OUT, RESERVE", PERSISTENT_OUT(0x01) },
	{ "PERSISTENT RESERVE OUT, RELEASE", PERSISTENT_OUT(0x02) },
	{ "PERSISTENT RESERVE OUT, CLEAR", PERSISTENT_OUT(0x03) },
	{ "PERSISTENT RESERVE OUT, PREEMPT", PERSISTENT_OUT(0x04) },
	{ "PERSISTENT RESERVE OUT, PREEMPT AND ABORT", PERSISTENT_OUT(0x05) },
	{ "PERSISTENT RESERVE OUT, REGISTER AND IGNORE EXISTING KEY", PERSISTENT_OUT(0x06) },
	{ "PERSISTENT RESERVE OUT, REGISTER AND MOVE", PERSISTENT_OUT(0x07) },

	/* Aliases */
	{ "REPORT ALIASES", { MAINTENANCE_IN, OFL_SA_ALIASES, 0, 0, 0, 0, FF4 },
	  .family = OFL_ALIAS, .on = OFL_ON_DATA, IN, .count = { 6, 4 }, .flags = OFL_HAS_ACTION,
	  .access = OFL_PAST_ANY, .execute = ofl_report_aliases },
	{ "CHANGE ALIASES", { MAINTENANCE_OUT, OFL_SA_ALIASES, 0, 0, 0, 0, FF4 },
	  .family = OFL_ALIAS, .on = OFL_ON_DATA, OUT, .count = { 6, 4 }, .flags = OFL_HAS_ACTION,
	  .access = OFL_PAST_ANY, .execute = ofl_change_aliases },

	/* Copies. Only a disk sees all writes to its blocks, as a token needs. */
	{ "EXTENDED COPY(LID1)", COPY_OUT(OFL_SA_XCOPY_LID1, [10] = FF4), .on = OFL_ON_DATA,
	  .flags = OFL_HAS_ACTION | OFL_WAITS, .execute = ofl_extended_copy },
	{ "EXTENDED COPY(LID4)", COPY_OUT(OFL_SA_XCOPY_LID4, [10] = FF4), .on = OFL_ON_DATA,
	  .flags = OFL_HAS_ACTION | OFL_WAITS, .execute = ofl_extended_copy },
	{ "POPULATE TOKEN", COPY_OUT(OFL_SA_POPULATE_TOKEN, [6] = FF4, FF4, GROUP),
	  .on = OFL_ON_DISK, .flags = OFL_HAS_ACTION | OFL_WAITS, .access = OFL_AS_READ,
	  .execute = ofl_populate_token },
	{ "WRITE USING TOKEN", COPY_OUT(OFL_SA_WRITE_USING_TOKEN, [6] = FF4, FF4, GROUP),
	  .on = OFL_ON_DISK, .flags = OFL_HAS_ACTION | OFL_WAITS | OFL_WRITES,
	  .execute = ofl_write_using_token },
	{ "COPY OPERATION ABORT", { OFL_OP_COPY_OUT, OFL_SA_COPY_ABORT, FF4 }, COPIES,
	  .on = OFL_ON_DATA, .flags = OFL_HAS_ACTION | OFL_NO_STATS | OFL_WAITS | OFL_UNORDERED,
	  .execute = ofl_copy_abort },
	{ "RECEIVE COPY STATUS(LID1)", COPY_IN(OFL_SA_COPY_STATUS_LID1, 0xff, 0, 0, 0),
	  .on = OFL_ON_DATA, .flags = COPY_QUERY, .execute = ofl_copy_results },
	/* This one has no list identifier, but some initiators fill one in. */
	{ "RECEIVE COPY OPERATING PARAMETERS", COPY_IN(OFL_SA_COPY_PARAMETERS, 0xff, 0, 0, 0),
	  .on = OFL_ON_DATA, .flags = COPY_QUERY, .execute = ofl_copy_parameters },
	{ "RECEIVE COPY FAILURE DETAILS(LID1)", COPY_IN(OFL_SA_COPY_FAILURE, 0xff, 0, 0, 0),
	  .on = OFL_ON_DATA, .flags = COPY_QUERY, .execute = ofl_copy_results },
	{ "RECEIVE COPY STATUS(LID4)", COPY_IN(OFL_SA_COPY_STATUS_LID4, FF4), .on = OFL_ON_DATA,
	  .flags = COPY_QUERY, .execute = ofl_copy_results },
	{ "RECEIVE ROD TOKEN INFORMATION", COPY_IN(OFL_SA_TOKEN_INFO, FF4), .on = OFL_ON_DISK,
	  .flags = COPY_QUERY, .execute = ofl_copy_results },
	{ "REPORT ALL ROD TOKENS", COPY_IN(OFL_SA_ALL_TOKENS, FF4), .on = OFL_ON_DISK,
	  .flags = OFL_HAS_ACTION | OFL_NO_STATS, .execute = ofl_report_tokens },

	/* Bridges. What else a bridged LU passes on is in bridge/rules.c. */
	{ "INQUIRY", { INQUIRY, 0xe1, 0xff, FF2 }, BRIDGED, IN, .count = { 3, 2 },
	  .flags = OFL_UNORDERED | OFL_NO_ATTENTION, .states = OFL_IN_ANY_STATE,
	  .access = OFL_PAST_ANY, .submit = ofl_bridge_inquiry },
	{ "REQUEST SENSE", { REQUEST_SENSE, 0x01, 0, 0, 0xff }, BRIDGED, IN, .count = { 4, 1 },
	  .flags = OFL_NO_ATTENTION, .states = OFL_IN_ANY_STATE, .access = OFL_PAST_ANY,
	  .submit = ofl_bridge_request_sense },
	{ "REPORT SUPPORTED OPERATION CODES",
	  { MAINTENANCE_IN, OFL_SA_SUPPORTED_OPCODES, 0x87, 0xff, FF2, FF4 }, BRIDGED, IN,
	  .count = { 6, 4 }, .flags = OFL_HAS_ACTION, .states = OFL_IN_STANDBY,
	  .access = OFL_AS_READ, .offered = ofl_offers_report_opcodes,
	  .submit = ofl_bridge_report_opcodes },
	{ "MODE SENSE(6)", { MODE_SENSE }, FAR_SENSE, .access = OFL_AS_READ,
	  .submit = ofl_bridge_mode_sense },
	{ "MODE SENSE(10)", { MODE_SENSE_10 }, FAR_SENSE, .access = OFL_AS_READ,
	  .submit = ofl_bridge_mode_sense },
	{ "LOG SENSE", { LOG_SENSE }, FAR_SENSE, .access = OFL_PAST_PERSISTENT,
	  .submit = ofl_bridge_log_sense },
	{ "MODE SELECT(6)", { MODE_SELECT }, FAR_SELECT, .submit = ofl_bridge_select },
	{ "MODE SELECT(10)", { MODE_SELECT_10 }, FAR_SELECT, .submit = ofl_bridge_select },
	{ "LOG SELECT", { LOG_SELECT }, FAR_SELECT, .submit = ofl_bridge_log_select },
	{ "REPORT BRIDGE MAPPING and WAIT FOR BRIDGE MAPPING CHANGE",
	  { MAINTENANCE_IN, OFL_SA_BRIDGE, 0x01, 0, FF2, FF4 }, .family = OFL_BRIDGE,
	  .on = OFL_ON_BRIDGED | OFL_ON_CONTROLLER, IN, .flags = OFL_HAS_ACTION | OFL_UNORDERED,
	  .states = OFL_IN_ANY_STATE, .access = OFL_PAST_ANY, .offered = ofl_is_bridge_controller,
	  .length = ofl_bridge_mapping_length, .submit = ofl_bridge_mapping_submit,
	  .execute = ofl_bridge_report_mapping },

	{}
};
