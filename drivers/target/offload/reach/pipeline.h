/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A pipeline streams blocks from ends to ends for one OFL_WAITS handler, in that handler's thread.
 * It cuts each move into pieces. A piece is read from all its sources at once, shown to the owner,
 * and written from the same pages. Many pieces are in flight, within the LU's memory and rate.
 *
 * Three rules make that look like one piece after another:
 *   - a read waits for the earlier writes to its blocks;
 *   - writes start in order, each after all earlier reads;
 *   - a write waits for the writes of earlier steps, so no step begins after one that failed.
 * Pieces retire in order too. After a failure, all before the piece that failed is written.
 */
#ifndef OFL_REACH_PIPELINE_H
#define OFL_REACH_PIPELINE_H

#include "reach/reach.h"

/* The pages that one command may hold. */
#define OFL_PIPELINE_MAX_BYTES	SZ_32M

/* Data that starts @skip bytes after the start of block @lba. */
struct ofl_source {
	struct ofl_end *end;
	u64 lba;
	u64 skip;
};

/**
 * struct ofl_move - blocks to write. Its ends are measured, and its ranges lie within them
 * @sources: where the data is. With none, zeroes are written, and @to must be one of our disks
 * @nr_sources: how many. Only a single source may overlap the destination, as in memmove()
 * @to: the destination
 * @lba: its first block
 * @blocks: how many of its blocks
 * @step: any number; see above
 * @fua: write with FUA. Otherwise zeroes become holes, if @to is thin
 * @read_only: stop after ofl_pipeline.inspect, and neither write nor count
 * @head: bytes that go before a single source's; keep them until the pipeline is drained
 * @head_size: how many
 * @pad: zero bytes that go after them. With @head_size, at most the size of @blocks
 */
struct ofl_move {
	const struct ofl_source *sources;
	unsigned int nr_sources;
	struct ofl_end *to;
	u64 lba;
	u64 blocks;
	unsigned int step;
	bool fua;
	bool read_only;
	const u8 *head;
	u32 head_size;
	u32 pad;
};

/**
 * struct ofl_fault - why a pipeline stopped
 * @error: -ENODEV or -EIO as from ofl_request_wait(), or -ENODATA for a short transfer, each with
 *	@request. Without one, it is a handler's result: ofl_task_check()'s, @inspect's or -ENOMEM
 * @step: of the move that failed
 * @scattered: pieces after the one that failed were written
 * @source: which source failed, unless @request->write
 * @request: the request that failed; its end is NULL if none did
 */
struct ofl_fault {
	int error;
	unsigned int step;
	bool scattered;
	unsigned int source;
	struct ofl_request request;
};

/**
 * struct ofl_pipeline - belongs to the handler's thread
 * @task: whose it is. What is written is added to task->bytes
 * @inspect: optional. Sees the data of each piece, in order, one buffer a source, and leaves what
 *	to write in the first. @offset is in bytes from the start of the move. Returns 0, or a
 *	handler's result to stop with
 * @retired: optional. Told, in order, that @bytes more of @step are written
 * @written: the bytes that have retired, of all moves
 * @wrote: a write has started, so a destination may have changed
 * @fault: the earliest failure
 * @pieces: in flight, oldest first
 * @nr_pieces: how many
 * @held: the bytes of their pages
 */
struct ofl_pipeline {
	struct ofl_task *task;
	int (*inspect)(struct ofl_pipeline *pipeline, struct ofl_buffer *const *data,
		       unsigned int count, u64 offset);
	void (*retired)(struct ofl_pipeline *pipeline, unsigned int step, u64 bytes);
	u64 written;
	bool wrote;
	struct ofl_fault fault;

	struct list_head pieces;
	unsigned int nr_pieces;
	u32 held;
};

/* Set the two functions afterwards. */
void ofl_pipeline_init(struct ofl_pipeline *pipeline, struct ofl_task *task);

/*
 * Start all of @move, which need not outlive the call; its ends must. Returns 0 or fault.error.
 * After a failure nothing is in flight and nothing more starts.
 */
int ofl_pipeline_add(struct ofl_pipeline *pipeline, const struct ofl_move *move);

/* Finish all that was added. Returns as above. A drained pipeline holds nothing. */
int ofl_pipeline_drain(struct ofl_pipeline *pipeline);

/* Wait until no write to these blocks is pending. Returns as above. */
int ofl_pipeline_settle(struct ofl_pipeline *pipeline, const struct ofl_end *end, u64 lba,
			u64 blocks);

/*
 * For an owner that moves blocks by a way of its own, on a drained pipeline: how many bytes of
 * @most to do at once; waiting until the rate allows them, which returns as
 * above; and counting them as written.
 */
u32 ofl_pipeline_slice(struct ofl_pipeline *pipeline, const struct ofl_move *move, u32 most);
int ofl_pipeline_pace(struct ofl_pipeline *pipeline, const struct ofl_move *move, u32 bytes);
void ofl_pipeline_credit(struct ofl_pipeline *pipeline, unsigned int step, u64 bytes);

/* The memory and rate limits, with their attributes. */
extern const struct ofl_family ofl_pipeline_family;

#endif
