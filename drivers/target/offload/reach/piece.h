/* SPDX-License-Identifier: GPL-2.0 */
/* A piece of a move: its reads, its pages and its writes. For the pipeline alone. */
#ifndef OFL_REACH_PIECE_H
#define OFL_REACH_PIECE_H

#include "reach/pipeline.h"

enum ofl_piece_state {
	OFL_PIECE_READING,
	OFL_PIECE_WRITING,
	OFL_PIECE_DONE,
	OFL_PIECE_FAILED,
};

/**
 * struct ofl_piece - belongs to the handler's thread, but for @write while @work is queued
 * @link: in its pipeline
 * @state: how far it is
 * @task: whose it is
 * @move: what it is a piece of, without the sources
 * @offset: where it starts in that, in bytes
 * @size: the bytes to write
 * @lead: how many of them come from the move's head
 * @wanted: how many after those come from the source; the rest is padding
 * @skew: where these are in what is read
 * @buffer_size: the bytes that each buffer needs
 * @min_hole: zeroes of this length are unmapped; 0 if none are
 * @next: the bytes that were written, or are being
 * @run: those that are being written
 * @write: the request for them
 * @work: starts that on another CPU
 * @error: why it failed
 * @culprit: the request that did, or NULL
 * @data: a buffer for each source, and one at least
 * @nr_buffers: how many
 * @nr_reads: how many @reads there are; none if the head and the padding make up the piece
 * @reads: one for each source
 */
struct ofl_piece {
	struct list_head link;
	enum ofl_piece_state state;
	struct ofl_task *task;
	struct ofl_move move;
	u64 offset;
	u32 size;
	u32 lead;
	u32 wanted;
	u32 skew;
	u32 buffer_size;
	u32 min_hole;

	u32 next;
	struct ofl_buffer run;
	struct ofl_request write;
	struct work_struct work;
	int error;
	struct ofl_request *culprit;

	struct ofl_buffer **data;
	unsigned int nr_buffers;
	unsigned int nr_reads;
	struct ofl_request reads[];
};

/* Plan @size bytes at @offset of @move. NULL for lack of memory. */
struct ofl_piece *ofl_piece_create(struct ofl_task *task, const struct ofl_move *move, u64 offset,
				   u32 size, u32 min_hole);

/* The pages that it will hold, in bytes. */
u32 ofl_piece_footprint(const struct ofl_piece *piece);

/* The blocks that it reads of @source: returns the first. */
u64 ofl_piece_span(const struct ofl_piece *piece, const struct ofl_source *source, u32 *blocks);

/* Whether it has yet to write any of these blocks. */
bool ofl_piece_will_write(const struct ofl_piece *piece, const struct ofl_end *end, u64 lba,
			  u64 blocks);

/* Get its pages and start its reads. Returns 0 or -ENOMEM. */
int ofl_piece_start(struct ofl_piece *piece, const struct ofl_source *sources);

/* Whether the requests of a piece that is reading or writing are done. */
bool ofl_piece_is_ready(const struct ofl_piece *piece);

/* Take a piece that is ready to its next request, or to its end. */
void ofl_piece_advance(struct ofl_piece *piece, struct ofl_pipeline *pipeline);

/* Wait for what it has in flight, and start nothing. It is then done or failed. */
void ofl_piece_stop(struct ofl_piece *piece);

/* It has nothing in flight. */
void ofl_piece_free(struct ofl_piece *piece);

#endif
