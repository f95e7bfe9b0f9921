/* SPDX-License-Identifier: GPL-2.0 */
/* The parameter lists of POPULATE TOKEN and WRITE USING TOKEN, and the ROD token. */
#ifndef OFL_WIRE_TOKEN_H
#define OFL_WIRE_TOKEN_H

#include <offload/scsi.h>

#include "wire/error.h"
#include "wire/limits.h"

/* No list can describe more. A longer one need not be fetched: it is OFL_LIST_LENGTH_ERROR. */
#define OFL_TOKEN_MAX_LIST	(2 + 65535)
#define OFL_TOKEN_SECRET_SIZE	32

struct ofl_token_range {
	u64 lba;
	u32 blocks;
};

/**
 * struct ofl_token_list - a checked list of either command; too large for the stack
 * @immed: return status before the operation is done
 * @rod_type: POPULATE: the type to give the token. WRITE: the token's; OFL_ROD_ZERO writes zeroes
 * @seconds: POPULATE: how long the token may lie unused, with the default filled in
 * @delete_token: WRITE: delete the token afterwards
 * @offset: WRITE: blocks of the receiving LU to skip in the token's data; the caller checks it
 * @token: WRITE: the token, in the list that was parsed. Only its type and length are checked
 * @token_id: WRITE: the identifier that it claims
 * @blocks: the sum of the ranges
 * @nr_ranges: how many @ranges; there may be none
 * @ranges: in the order sent, without the empty ones; all on the medium and none overlapping
 */
struct ofl_token_list {
	bool immed;
	u32 rod_type;
	u32 seconds;
	bool delete_token;
	u64 offset;
	const u8 *token;
	u64 token_id;
	u64 blocks;
	unsigned int nr_ranges;
	struct ofl_token_range ranges[OFL_TOKEN_MAX_RANGES];
};

/*
 * @capacity, in blocks, and @block_size are the receiving LU's. A command whose parameter list
 * length is 0 is GOOD and does nothing: do not call these for it.
 */
int ofl_token_parse_populate(struct ofl_token_list *out, const u8 *list, size_t len, u64 capacity,
			     u32 block_size, struct ofl_error *err);
int ofl_token_parse_write(struct ofl_token_list *out, const u8 *list, size_t len, u64 capacity,
			  u32 block_size, struct ofl_error *err);

/**
 * struct ofl_token_fields - what goes into a token
 * @rod_type: from the list that asked for it
 * @id: finds the token again; REPORT ALL ROD TOKENS shows it
 * @creator: the LU's NAA or EUI-64 designation descriptor, with its 4-byte header
 * @bytes: how much data it stands for
 * @block_size: the LU's
 * @secret: OFL_TOKEN_SECRET_SIZE random bytes, which land beyond OFL_TOKEN_HEAD_SIZE
 */
struct ofl_token_fields {
	u32 rod_type;
	u64 id;
	const u8 *creator;
	u64 bytes;
	u32 block_size;
	const u8 *secret;
};

/* Keep the result, and compare all of a presented token with it in constant time. */
void ofl_token_build(u8 token[OFL_TOKEN_SIZE], const struct ofl_token_fields *fields);

static inline bool ofl_token_is_zero(const struct ofl_token_list *list)
{
	return list->rod_type == OFL_ROD_ZERO;
}

#endif
