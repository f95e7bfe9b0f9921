// SPDX-License-Identifier: GPL-2.0
/* Check the lists of the token commands, and build a ROD token. */
#include "wire/bytes.h"
#include "wire/cscd.h"
#include "wire/token.h"

#define LIST_IMMED		0x01
#define POPULATE_RTV		0x02
#define WRITE_DEL_TKN		0x02

/* Either header ends with the length of the ranges that follow it. */
#define POPULATE_HEADER_SIZE	16
#define WRITE_HEADER_SIZE	536
#define WRITE_TOKEN_AT		16
#define RANGE_SIZE		16

#define TOKEN_LENGTH_AT		6
#define TOKEN_LENGTH		(OFL_TOKEN_SIZE - 8)
#define TOKEN_ID_AT		8
#define TOKEN_CREATOR_AT	16
#define TOKEN_BYTES_AT		56	/* the low half of a 16-byte field */
#define TOKEN_BLOCK_SIZE_AT	96
#define TOKEN_DEVICE_AT		128

static int check_lengths(const u8 *list, size_t len, size_t header, struct ofl_error *err)
{
	size_t claimed, ranges;

	if (len < header)
		return ofl_error(err, OFL_LIST_LENGTH_ERROR, "the list ends within its header");
	claimed = 2 + get_unaligned_be16(list);
	ranges = get_unaligned_be16(list + header - 2);
	if (claimed > len)
		return ofl_error(err, OFL_LIST_LENGTH_ERROR,
				 "the list is shorter than its header says");
	if (claimed < header + RANGE_SIZE)
		return ofl_bad_list(err, 0, "the data length leaves no room for a range");
	if (ranges < RANGE_SIZE || header + ranges > claimed)
		return ofl_bad_list(err, header - 2,
				    "the ranges are missing, or longer than the data length");
	if (ranges / RANGE_SIZE > OFL_TOKEN_MAX_RANGES)
		return ofl_error_at(err, OFL_TOO_MANY_SEGMENTS, OFL_AT_LIST, header - 2,
				    "there are too many ranges");
	return 0;
}

static bool overlaps_earlier(const struct ofl_token_list *out, u64 lba, u32 blocks)
{
	const struct ofl_token_range *r;

	for (r = out->ranges; r < out->ranges + out->nr_ranges; r++)
		if (lba < r->lba + r->blocks && r->lba < lba + blocks)
			return true;
	return false;
}

/* An incomplete last range is ignored. */
static int parse_ranges(struct ofl_token_list *out, const u8 *list, u32 header, u64 capacity,
			u32 block_size, struct ofl_error *err)
{
	u32 end = header + get_unaligned_be16(list + header - 2);
	u32 at;

	for (at = header; at + RANGE_SIZE <= end; at += RANGE_SIZE) {
		u64 lba = get_unaligned_be64(list + at);
		u32 blocks = get_unaligned_be32(list + at + 8);

		if (!ofl_range_fits(lba, blocks, capacity))
			return ofl_error_at(err, OFL_LBA_OUT_OF_RANGE, OFL_AT_LIST, at,
					    "a range goes beyond the end of the medium");
		if (!blocks)
			continue;
		if (overlaps_earlier(out, lba, blocks))
			return ofl_bad_list(err, at, "a range overlaps an earlier one");
		out->blocks += blocks;
		if (out->blocks > OFL_TOKEN_MAX_BYTES / block_size)
			return ofl_bad_list(err, at + 8,
					    "the ranges exceed the maximum token transfer size");
		out->ranges[out->nr_ranges++] = (struct ofl_token_range){ lba, blocks };
	}
	return 0;
}

/* The type of token that meets a request, or 0. A write to its data revokes any token. */
static u32 granted_type(u32 asked)
{
	switch (asked) {
	case OFL_ROD_ON_REFERENCE:
		return OFL_ROD_ON_REFERENCE;
	case OFL_ROD_SNAPSHOT_DEFAULT:
	case OFL_ROD_SNAPSHOT_VULNERABLE:
	case OFL_ROD_SNAPSHOT_ANY:
		return OFL_ROD_SNAPSHOT_VULNERABLE;
	default:
		return 0;
	}
}

int ofl_token_parse_populate(struct ofl_token_list *out, const u8 *list, size_t len, u64 capacity,
			     u32 block_size, struct ofl_error *err)
{
	int ret;

	memset(out, 0, sizeof(*out));
	ret = check_lengths(list, len, POPULATE_HEADER_SIZE, err);
	if (ret)
		return ret;

	out->immed = list[2] & LIST_IMMED;
	out->seconds = get_unaligned_be32(list + 4) ?: OFL_TOKEN_DEFAULT_SECONDS;
	if (out->seconds > OFL_TOKEN_MAX_SECONDS)
		return ofl_bad_list(err, 4, "the inactivity timeout is above the maximum");
	out->rod_type = granted_type(list[2] & POPULATE_RTV ? get_unaligned_be32(list + 8) :
							      OFL_ROD_SNAPSHOT_DEFAULT);
	if (!out->rod_type)
		return ofl_bad_list(err, 8, "tokens of that ROD type cannot be made");
	return parse_ranges(out, list, POPULATE_HEADER_SIZE, capacity, block_size, err);
}

int ofl_token_parse_write(struct ofl_token_list *out, const u8 *list, size_t len, u64 capacity,
			  u32 block_size, struct ofl_error *err)
{
	int ret;

	memset(out, 0, sizeof(*out));
	ret = check_lengths(list, len, WRITE_HEADER_SIZE, err);
	if (ret)
		return ret;

	out->immed = list[2] & LIST_IMMED;
	out->delete_token = list[2] & WRITE_DEL_TKN;
	out->offset = get_unaligned_be64(list + 8);
	out->token = list + WRITE_TOKEN_AT;
	out->rod_type = get_unaligned_be32(out->token);
	out->token_id = get_unaligned_be64(out->token + TOKEN_ID_AT);
	if (!ofl_token_is_zero(out) && !granted_type(out->rod_type))
		return ofl_error_at(err, OFL_TOKEN_UNSUPPORTED_TYPE, OFL_AT_LIST, WRITE_TOKEN_AT,
				    "the token has an unsupported ROD type");
	if (get_unaligned_be16(out->token + TOKEN_LENGTH_AT) != TOKEN_LENGTH)
		return ofl_error_at(err, OFL_TOKEN_BAD_LENGTH, OFL_AT_LIST,
				    WRITE_TOKEN_AT + TOKEN_LENGTH_AT,
				    "the token's length is not 512 bytes");
	return parse_ranges(out, list, WRITE_HEADER_SIZE, capacity, block_size, err);
}

void ofl_token_build(u8 token[OFL_TOKEN_SIZE], const struct ofl_token_fields *fields)
{
	size_t size = 4 + min_t(size_t, fields->creator[3], OFL_CSCD_DESIGNATOR_MAX);
	struct ofl_cscd creator = { .kind = OFL_BY_DESIGNATOR, .block_size = fields->block_size };
	u8 *device = token + TOKEN_DEVICE_AT;

	memset(token, 0, OFL_TOKEN_SIZE);
	put_unaligned_be32(fields->rod_type, token);
	put_unaligned_be16(TOKEN_LENGTH, token + TOKEN_LENGTH_AT);
	put_unaligned_be64(fields->id, token + TOKEN_ID_AT);
	memcpy(creator.designator, fields->creator, size);
	ofl_cscd_build(&creator, token + TOKEN_CREATOR_AT);
	put_unaligned_be64(fields->bytes, token + TOKEN_BYTES_AT);
	put_unaligned_be32(fields->block_size, token + TOKEN_BLOCK_SIZE_AT);

	/* An LU may be in several target devices at once, so its own name stands for theirs. */
	memcpy(device, fields->creator, size);
	device[1] = OFL_ASSOCIATION_DEVICE | (device[1] & 0x0f);

	memcpy(token + OFL_TOKEN_SIZE - OFL_TOKEN_SECRET_SIZE, fields->secret,
	       OFL_TOKEN_SECRET_SIZE);
}
