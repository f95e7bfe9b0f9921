/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The replies of RECEIVE COPY RESULTS, and VPD page 8Fh. Each builder writes its whole reply and
 * returns its size; the caller cuts it to the allocation length.
 */
#ifndef OFL_WIRE_COPY_RESULTS_H
#define OFL_WIRE_COPY_RESULTS_H

#include "wire/limits.h"
#include "wire/sense.h"

/* Holds any reply that is built here. */
#define OFL_COPY_RESULT_MAX		768
#define OFL_ALL_TOKENS_HEADER_SIZE	8
#define OFL_COPY_MAX_COMMANDS		32

/**
 * struct ofl_copy_status - how far an operation has come
 * @action: the service action that started it
 * @state: OFL_COPY_STATE_*
 * @counter: any number that changes while it makes progress
 * @segments: segments processed, the current one included
 * @in_blocks: @count is in blocks, as the token commands need, and not in bytes
 * @count: how much was written, or how much a new token stands for
 * @status: its SCSI status, once it has ended
 * @sense_len: bytes of @sense
 * @sense: its sense data
 */
struct ofl_copy_status {
	u8 action;
	u8 state;
	u16 counter;
	u16 segments;
	bool in_blocks;
	u64 count;
	u8 status;
	u8 sense_len;
	u8 sense[OFL_SENSE_MAX];
};

struct ofl_copy_command {
	u8 opcode;
	u8 action;
};

/* Actions 00h, 03h, 04h and 05h. */
size_t ofl_copy_build_status_lid1(u8 *buf, const struct ofl_copy_status *status);
size_t ofl_copy_build_parameters(u8 *buf);
size_t ofl_copy_build_failure(u8 *buf, const struct ofl_copy_status *status);
size_t ofl_copy_build_status_lid4(u8 *buf, const struct ofl_copy_status *status);

/* Action 07h. @token is the one that the operation made, or NULL. */
size_t ofl_copy_build_token_info(u8 *buf, const struct ofl_copy_status *status, const u8 *token);

/* The header of action 08h. The first OFL_TOKEN_HEAD_SIZE bytes of each token follow it. */
size_t ofl_copy_build_all_tokens(u8 *buf, u32 nr_tokens);

/*
 * VPD page 8Fh. @commands, in any order and OFL_COPY_MAX_COMMANDS at most, are the third-party
 * copy commands that the LU accepts. Token limits appear if POPULATE TOKEN or WRITE USING TOKEN
 * is among them and @block_size is not 0. Byte 0 is @peripheral.
 */
size_t ofl_copy_build_vpd(u8 *buf, u8 peripheral, u32 block_size,
			  const struct ofl_copy_command *commands, unsigned int nr_commands);

#endif
