/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The bytes that a copy moves. Where the blocks of two ends differ in size, a transfer can leave
 * bytes over, and the next one starts with these.
 */
#ifndef OFL_COPY_STREAM_H
#define OFL_COPY_STREAM_H

#include "reach/pipeline.h"

/**
 * struct ofl_stream - belongs to the handler's thread
 * @pipeline: does the I/O. Its owner may set @pipeline.retired
 * @check: optional. Called between reading data and writing it; refuses if it has gone stale
 * @carry: the bytes left over
 * @carried: how many
 * @gather: where the pipeline is to put what it reads, or NULL
 * @gather_skip: the bytes of the read to pass over
 * @gather_size: the bytes to put there
 * @no_reflink: it failed once, so is not tried again
 */
struct ofl_stream {
	struct ofl_pipeline pipeline;
	int (*check)(struct ofl_stream *stream);
	u8 *carry;
	u32 carried;
	u8 *gather;
	u32 gather_skip;
	u32 gather_size;
	bool no_reflink;
};

/**
 * struct ofl_transfer - what to do with the bytes left over, followed by those of a source
 * @from: the source
 * @take: how many bytes to write. Zeroes fill the rest of @blocks
 * @keep: how many after those to leave over
 * @to: the destination
 * @lba: its first block
 * @blocks: how many of its blocks
 * @step: as in struct ofl_move
 */
struct ofl_transfer {
	struct ofl_source from;
	u64 take;
	u32 keep;
	struct ofl_end *to;
	u64 lba;
	u64 blocks;
	unsigned int step;
};

void ofl_stream_init(struct ofl_stream *stream, struct ofl_task *task);

/* Start @transfer. Returns 0 or a handler's result, for ofl_stream_finish(). */
int ofl_stream_transfer(struct ofl_stream *stream, const struct ofl_transfer *transfer);

/*
 * Finish what was started. Returns the result of the copy, which is @result unless something
 * failed before that did.
 */
int ofl_stream_finish(struct ofl_stream *stream, int result);

/* Point the task's sense at byte @field of @end's descriptor, if it has one. Returns -EINVAL. */
int ofl_copy_point_at(struct ofl_task *task, const struct ofl_end *end, u32 field);

/* ESXi takes this refusal as its cue to copy by itself. */
int ofl_copy_unreachable(struct ofl_task *task, const struct ofl_end *end);

/* Refuse for a @request to @end that returned @error. Passes 0 through. */
int ofl_copy_request_error(struct ofl_task *task, struct ofl_end *end,
			   const struct ofl_request *request, int error, enum ofl_sense_far role);

/* Add @move, which has one source, to the pipeline; or reach its result with less work. */
int ofl_shortcut_add(struct ofl_stream *stream, const struct ofl_move *move);

#endif
