// SPDX-License-Identifier: GPL-2.0
/* Build what the copy manager reports about itself and its operations. */
#include "wire/bytes.h"
#include "wire/copy_results.h"

#define LID1_RUNNING		0
#define LID1_GOOD		1
#define LID1_FAILED		2

#define LID4_HEADER_SIZE	32
#define FAILURE_HEADER_SIZE	60
#define PARAMETERS_HEADER_SIZE	44
#define PARAMETERS_SNLID	0x01

#define POLL_DELAY_MS		100
#define POLL_NO_MORE		0xfffffffe

#define ROD_TYPE_SIZE		64
#define ROD_TOKEN_OUT		0x01
#define ROD_TOKEN_IN		0x02

/* What xcopy.c and cscd.c accept, in the ascending order that the reports need. */
static const u8 descriptor_types[] = {
	OFL_SEGMENT_BLOCKS, OFL_SEGMENT_VERIFY, OFL_SEGMENT_REGISTER,
	OFL_CSCD_FC_NAME, OFL_CSCD_FC_ID, OFL_CSCD_FC_CHECKED, OFL_CSCD_SPI, OFL_CSCD_DESIGNATOR,
	OFL_CSCD_IPV4, OFL_CSCD_ALIAS, OFL_CSCD_SRP, OFL_CSCD_SAS, OFL_CSCD_IPV6,
};

/* Zero a reply of @size bytes, and say in its first four how many follow. */
static size_t start_reply(u8 *buf, size_t size)
{
	memset(buf, 0, size);
	put_unaligned_be32(size - 4, buf);
	return size;
}

static bool is_running(const struct ofl_copy_status *status)
{
	return status->state == OFL_COPY_STATE_FOREGROUND ||
	       status->state == OFL_COPY_STATE_BACKGROUND;
}

static bool has_failed(const struct ofl_copy_status *status)
{
	return status->state == OFL_COPY_STATE_FAILED || status->state == OFL_COPY_STATE_TERMINATED;
}

static size_t sense_length(const struct ofl_copy_status *status)
{
	return is_running(status) ? 0 : min_t(size_t, status->sense_len, OFL_SENSE_MAX);
}

size_t ofl_copy_build_status_lid1(u8 *buf, const struct ofl_copy_status *status)
{
	size_t size = start_reply(buf, 12);
	u64 count = status->count;

	if (is_running(status))
		buf[4] = LID1_RUNNING;
	else
		buf[4] = has_failed(status) ? LID1_FAILED : LID1_GOOD;
	put_unaligned_be16(status->segments, buf + 5);
	if (status->in_blocks) {
		buf[7] = OFL_COPY_UNITS_BLOCKS;
		count = min_t(u64, count, U32_MAX);
	}
	/* Each further unit is 1024 times the last. */
	for (; count > U32_MAX; count >>= 10)
		buf[7]++;
	put_unaligned_be32(count, buf + 8);
	return size;
}

size_t ofl_copy_build_parameters(u8 *buf)
{
	size_t size = start_reply(buf, PARAMETERS_HEADER_SIZE + sizeof(descriptor_types));

	buf[4] = PARAMETERS_SNLID;
	put_unaligned_be16(OFL_XCOPY_MAX_CSCDS, buf + 8);
	put_unaligned_be16(OFL_XCOPY_MAX_SEGMENTS, buf + 10);
	put_unaligned_be32(OFL_XCOPY_MAX_DESCRIPTOR_BYTES, buf + 12);
	put_unaligned_be32(OFL_XCOPY_MAX_SEGMENT_BYTES, buf + 16);
	put_unaligned_be32(OFL_XCOPY_MAX_INLINE_BYTES, buf + 20);
	put_unaligned_be16(OFL_COPY_MAX_CONCURRENT, buf + 34);
	buf[36] = OFL_COPY_MAX_CONCURRENT;
	buf[43] = sizeof(descriptor_types);
	memcpy(buf + PARAMETERS_HEADER_SIZE, descriptor_types, sizeof(descriptor_types));
	return size;
}

size_t ofl_copy_build_failure(u8 *buf, const struct ofl_copy_status *status)
{
	size_t sense_len = sense_length(status);

	if (!has_failed(status))
		return start_reply(buf, 4);
	start_reply(buf, FAILURE_HEADER_SIZE + sense_len);
	buf[56] = status->status;
	put_unaligned_be16(sense_len, buf + 58);
	memcpy(buf + FAILURE_HEADER_SIZE, status->sense, sense_len);
	return FAILURE_HEADER_SIZE + sense_len;
}

/* The part that actions 05h and 07h share, in a reply with @more bytes after it. */
static size_t build_lid4(u8 *buf, const struct ofl_copy_status *status, size_t more)
{
	size_t sense_len = sense_length(status);
	size_t sense_room = round_up(sense_len, 4);

	start_reply(buf, LID4_HEADER_SIZE + sense_room + more);
	buf[4] = status->action;
	buf[5] = status->state;
	put_unaligned_be16(status->counter, buf + 6);
	put_unaligned_be32(is_running(status) ? POLL_DELAY_MS : POLL_NO_MORE, buf + 8);
	buf[12] = is_running(status) ? 0 : status->status;
	buf[13] = sense_room;
	buf[14] = sense_len;
	buf[15] = status->in_blocks ? OFL_COPY_UNITS_BLOCKS : 0;
	put_unaligned_be64(status->count, buf + 16);
	put_unaligned_be16(status->segments, buf + 24);
	memcpy(buf + LID4_HEADER_SIZE, status->sense, sense_len);
	return LID4_HEADER_SIZE + sense_room;
}

size_t ofl_copy_build_status_lid4(u8 *buf, const struct ofl_copy_status *status)
{
	return build_lid4(buf, status, 0);
}

size_t ofl_copy_build_token_info(u8 *buf, const struct ofl_copy_status *status, const u8 *token)
{
	/* Two reserved bytes go before a token. */
	size_t descriptor = token ? 2 + OFL_TOKEN_SIZE : 0;
	size_t at = build_lid4(buf, status, 4 + descriptor);

	put_unaligned_be32(descriptor, buf + at);
	if (token)
		memcpy(buf + at + 6, token, OFL_TOKEN_SIZE);
	return at + 4 + descriptor;
}

size_t ofl_copy_build_all_tokens(u8 *buf, u32 nr_tokens)
{
	start_reply(buf, OFL_ALL_TOKENS_HEADER_SIZE);
	put_unaligned_be32(OFL_ALL_TOKENS_HEADER_SIZE - 4 + nr_tokens * OFL_TOKEN_HEAD_SIZE, buf);
	return OFL_ALL_TOKENS_HEADER_SIZE;
}

/* VPD page 8Fh while it is being built. */
struct vpd {
	u8 *buf;
	size_t len;
	const struct ofl_copy_command *commands;
	unsigned int nr_commands;
};

static bool accepts(const struct vpd *vpd, u8 opcode, u8 action)
{
	unsigned int i;

	for (i = 0; i < vpd->nr_commands; i++)
		if (vpd->commands[i].opcode == opcode && vpd->commands[i].action == action)
			return true;
	return false;
}

/* Add a zeroed descriptor of @size bytes, header included, padded to a multiple of 4. */
static u8 *add_descriptor(struct vpd *vpd, u16 type, size_t size)
{
	u8 *desc = vpd->buf + vpd->len;

	size = round_up(size, 4);
	memset(desc, 0, size);
	put_unaligned_be16(type, desc);
	put_unaligned_be16(size - 4, desc + 2);
	vpd->len += size;
	return desc;
}

static void add_rod_limits(struct vpd *vpd, u32 block_size)
{
	u8 *desc = add_descriptor(vpd, OFL_TPC_ROD_LIMITS, 36);

	put_unaligned_be16(OFL_TOKEN_MAX_RANGES, desc + 10);
	put_unaligned_be32(OFL_TOKEN_MAX_SECONDS, desc + 12);
	put_unaligned_be32(OFL_TOKEN_DEFAULT_SECONDS, desc + 16);
	put_unaligned_be64(OFL_TOKEN_MAX_BYTES / block_size, desc + 20);
	put_unaligned_be64(OFL_TOKEN_OPTIMAL_BYTES / block_size, desc + 28);
}

/* The lowest command that is not below @from, as opcode << 8 | action; -1 if there is none. */
static int next_command(const struct vpd *vpd, int from)
{
	unsigned int i;
	int best = -1;

	for (i = 0; i < vpd->nr_commands; i++) {
		int code = vpd->commands[i].opcode << 8 | vpd->commands[i].action;

		if (code >= from && (best < 0 || code < best))
			best = code;
	}
	return best;
}

/* Each opcode is followed by a count of its service actions, and then by those. */
static void add_commands(struct vpd *vpd)
{
	u8 list[3 * OFL_COPY_MAX_COMMANDS];
	size_t len = 0, head = 0;
	u8 *desc;
	int code;

	for (code = next_command(vpd, 0); code >= 0; code = next_command(vpd, code + 1)) {
		if (!len || list[head] != code >> 8) {
			head = len;
			list[len++] = code >> 8;
			list[len++] = 0;
		}
		list[head + 1]++;
		list[len++] = code & 0xff;
	}
	desc = add_descriptor(vpd, OFL_TPC_COMMANDS, 5 + len);
	desc[4] = len;
	memcpy(desc + 5, list, len);
}

static void add_xcopy_limits(struct vpd *vpd)
{
	u8 *desc = add_descriptor(vpd, OFL_TPC_LIST_LIMITS, 32);

	put_unaligned_be16(OFL_XCOPY_MAX_CSCDS, desc + 8);
	put_unaligned_be16(OFL_XCOPY_MAX_SEGMENTS, desc + 10);
	put_unaligned_be32(OFL_XCOPY_MAX_DESCRIPTOR_BYTES, desc + 12);
	put_unaligned_be32(OFL_XCOPY_MAX_INLINE_BYTES, desc + 16);

	desc = add_descriptor(vpd, OFL_TPC_DESCRIPTORS, 5 + sizeof(descriptor_types));
	desc[4] = sizeof(descriptor_types);
	memcpy(desc + 5, descriptor_types, sizeof(descriptor_types));

	desc = add_descriptor(vpd, OFL_TPC_CSCD_IDS, 10);
	put_unaligned_be16(4, desc + 4);
	put_unaligned_be16(OFL_CSCD_ID_NULL_BLOCK, desc + 6);
	put_unaligned_be16(OFL_CSCD_ID_SELF, desc + 8);
}

static void add_rod_features(struct vpd *vpd)
{
	u8 *desc = add_descriptor(vpd, OFL_TPC_ROD_FEATURES, 96);
	u8 *block = desc + 48;

	/* A token that is in use lives on, so only its idle time has a limit. */
	put_unaligned_be32(1, desc + 16);
	put_unaligned_be32(U32_MAX, desc + 20);
	put_unaligned_be32(OFL_TOKEN_MAX_SECONDS, desc + 24);
	put_unaligned_be16(48, desc + 46);

	put_unaligned_be16(44, block + 2);
	put_unaligned_be64(OFL_TOKEN_MAX_BYTES, block + 8);
	put_unaligned_be64(OFL_TOKEN_OPTIMAL_BYTES, block + 16);
	put_unaligned_be64(OFL_TOKEN_OPTIMAL_BYTES, block + 24);
	put_unaligned_be64(OFL_TOKEN_OPTIMAL_BYTES, block + 32);
}

static void add_rod_types(struct vpd *vpd)
{
	static const struct {
		u32 type;
		u8 flags;
	} types[] = {
		{ OFL_ROD_ON_REFERENCE, ROD_TOKEN_IN | ROD_TOKEN_OUT },
		{ OFL_ROD_SNAPSHOT_DEFAULT, ROD_TOKEN_IN | ROD_TOKEN_OUT },
		{ OFL_ROD_SNAPSHOT_VULNERABLE, ROD_TOKEN_IN | ROD_TOKEN_OUT },
		{ OFL_ROD_SNAPSHOT_ANY, ROD_TOKEN_IN | ROD_TOKEN_OUT },
		{ OFL_ROD_ZERO, ROD_TOKEN_IN },
	};
	size_t size = ARRAY_SIZE(types) * ROD_TYPE_SIZE;
	u8 *desc = add_descriptor(vpd, OFL_TPC_ROD_TYPES, 8 + size);
	unsigned int i;

	put_unaligned_be16(size, desc + 6);
	for (i = 0; i < ARRAY_SIZE(types); i++) {
		u8 *entry = desc + 8 + i * ROD_TYPE_SIZE;

		put_unaligned_be32(types[i].type, entry);
		entry[4] = types[i].flags;
	}
}

static void add_general(struct vpd *vpd)
{
	u8 *desc = add_descriptor(vpd, OFL_TPC_GENERAL, 36);

	put_unaligned_be32(OFL_COPY_MAX_CONCURRENT, desc + 4);
	put_unaligned_be32(OFL_COPY_MAX_CONCURRENT, desc + 8);
	put_unaligned_be32(OFL_XCOPY_MAX_SEGMENT_BYTES, desc + 12);
}

size_t ofl_copy_build_vpd(u8 *buf, u8 peripheral, u32 block_size,
			  const struct ofl_copy_command *commands, unsigned int nr_commands)
{
	struct vpd vpd = {
		.buf = buf,
		.len = 4,
		.commands = commands,
		.nr_commands = min_t(unsigned int, nr_commands, OFL_COPY_MAX_COMMANDS),
	};
	bool tokens = block_size && (accepts(&vpd, OFL_OP_COPY_OUT, OFL_SA_POPULATE_TOKEN) ||
				     accepts(&vpd, OFL_OP_COPY_OUT, OFL_SA_WRITE_USING_TOKEN));

	if (tokens)
		add_rod_limits(&vpd, block_size);
	add_commands(&vpd);
	if (accepts(&vpd, OFL_OP_COPY_OUT, OFL_SA_XCOPY_LID1) ||
	    accepts(&vpd, OFL_OP_COPY_OUT, OFL_SA_XCOPY_LID4))
		add_xcopy_limits(&vpd);
	if (tokens) {
		add_rod_features(&vpd);
		add_rod_types(&vpd);
	}
	add_general(&vpd);

	buf[0] = peripheral;
	buf[1] = OFL_VPD_COPY;
	put_unaligned_be16(vpd.len - 4, buf + 2);
	return vpd.len;
}
