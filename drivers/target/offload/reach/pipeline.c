// SPDX-License-Identifier: GPL-2.0
/* When a piece may start, write and retire. */
#include <linux/math64.h>

#include "medium/pool.h"
#include "reach/budget.h"
#include "reach/piece.h"

#define MAX_PIECES		32
/* Shorter holes are not worth a command, nor the extents that they would cost. */
#define MIN_HOLE		max_t(u32, SZ_16K, PAGE_SIZE)
/* Zeroes take no pages. These keep an abort from waiting long for them. */
#define MAX_UNMAP_PIECE		SZ_64M
#define MAX_ZEROING_PIECE	SZ_4M
/* Under a rate limit, a piece is a sixteenth of a second's bytes. */
#define SLICE_SHIFT		4

void ofl_pipeline_init(struct ofl_pipeline *pipeline, struct ofl_task *task)
{
	*pipeline = (struct ofl_pipeline){ .task = task };
	INIT_LIST_HEAD(&pipeline->pieces);
}

void ofl_pipeline_credit(struct ofl_pipeline *pipeline, unsigned int step, u64 bytes)
{
	pipeline->written += bytes;
	pipeline->wrote = true;
	pipeline->task->bytes += bytes;
	if (pipeline->retired)
		pipeline->retired(pipeline, step, bytes);
}

static struct ofl_piece *oldest(struct ofl_pipeline *pipeline)
{
	return list_first_entry_or_null(&pipeline->pieces, struct ofl_piece, link);
}

static void drop(struct ofl_pipeline *pipeline, struct ofl_piece *piece)
{
	u32 footprint = ofl_piece_footprint(piece);

	list_del(&piece->link);
	ofl_piece_free(piece);
	pipeline->nr_pieces--;
	pipeline->held -= footprint;
	ofl_budget_release(pipeline->task, footprint);
}

static void retire(struct ofl_pipeline *pipeline, struct ofl_piece *piece)
{
	if (!piece->move.read_only)
		ofl_pipeline_credit(pipeline, piece->move.step, piece->size);
	drop(pipeline, piece);
}

/* End with @error, at @step unless a piece is left unwritten. Returns @error. */
static int stop(struct ofl_pipeline *pipeline, int error, unsigned int step)
{
	struct ofl_piece *piece;

	list_for_each_entry(piece, &pipeline->pieces, link)
		ofl_piece_stop(piece);
	while ((piece = oldest(pipeline)) && piece->state == OFL_PIECE_DONE)
		retire(pipeline, piece);
	pipeline->fault.step = piece ? piece->move.step : step;
	pipeline->fault.error = error;
	while ((piece = oldest(pipeline))) {
		if (piece->state == OFL_PIECE_DONE && !piece->move.read_only)
			pipeline->fault.scattered = true;
		drop(pipeline, piece);
	}
	return error;
}

static int stop_at(struct ofl_pipeline *pipeline, struct ofl_piece *piece)
{
	struct ofl_fault *fault = &pipeline->fault;

	if (piece->culprit) {
		fault->request = *piece->culprit;
		fault->request.buffer = NULL;
		if (piece->culprit != &piece->write)
			fault->source = piece->culprit - piece->reads;
	}
	return stop(pipeline, piece->error, piece->move.step);
}

/* A piece that can go on without waiting. A failure counts once all before it have retired. */
static struct ofl_piece *next_ready(struct ofl_pipeline *pipeline)
{
	struct ofl_piece *piece, *first = oldest(pipeline);

	list_for_each_entry(piece, &pipeline->pieces, link) {
		switch (piece->state) {
		case OFL_PIECE_DONE:
			if (piece == first)
				return piece;
			break;
		case OFL_PIECE_WRITING:
			if (ofl_piece_is_ready(piece))
				return piece;
			break;
		case OFL_PIECE_READING:
			if (piece->move.step != first->move.step || !ofl_piece_is_ready(piece))
				return NULL;
			return piece;
		case OFL_PIECE_FAILED:
			return piece == first ? piece : NULL;
		}
	}
	return NULL;
}

static int advance(struct ofl_pipeline *pipeline)
{
	struct ofl_piece *piece;

	while ((piece = next_ready(pipeline))) {
		if (piece->state == OFL_PIECE_FAILED)
			return stop_at(pipeline, piece);
		if (piece->state == OFL_PIECE_DONE)
			retire(pipeline, piece);
		else
			ofl_piece_advance(piece, pipeline);
	}
	return pipeline->fault.error;
}

/* There is a piece in flight. */
static int wait_and_advance(struct ofl_pipeline *pipeline)
{
	int ret = ofl_task_wait(pipeline->task, next_ready(pipeline));

	return ret ? stop(pipeline, ret, oldest(pipeline)->move.step) : advance(pipeline);
}

int ofl_pipeline_drain(struct ofl_pipeline *pipeline)
{
	while (pipeline->nr_pieces)
		wait_and_advance(pipeline);
	return pipeline->fault.error;
}

static bool is_pending(struct ofl_pipeline *pipeline, const struct ofl_end *end, u64 lba,
		       u64 blocks)
{
	struct ofl_piece *piece;

	list_for_each_entry(piece, &pipeline->pieces, link) {
		if (ofl_piece_will_write(piece, end, lba, blocks))
			return true;
	}
	return false;
}

int ofl_pipeline_settle(struct ofl_pipeline *pipeline, const struct ofl_end *end, u64 lba,
			u64 blocks)
{
	while (is_pending(pipeline, end, lba, blocks))
		wait_and_advance(pipeline);
	return pipeline->fault.error;
}

u32 ofl_pipeline_slice(struct ofl_pipeline *pipeline, const struct ofl_move *move, u32 most)
{
	struct ofl_booking booking;

	ofl_budget_book(pipeline->task, move, 0, &booking);
	if (!booking.rate || booking.rate >> SLICE_SHIFT >= most)
		return most;
	return rounddown_pow_of_two(max_t(u32, booking.rate >> SLICE_SHIFT, SZ_4K));
}

int ofl_pipeline_pace(struct ofl_pipeline *pipeline, const struct ofl_move *move, u32 bytes)
{
	struct ofl_task *task = pipeline->task;
	struct ofl_booking booking;
	unsigned long delay;
	int ret;

	ofl_budget_book(task, move, bytes, &booking);
	/* No pages are held asleep. */
	if (ofl_booking_delay(&booking) && ofl_pipeline_drain(pipeline))
		return pipeline->fault.error;
	ret = ofl_task_check(task);
	while (!ret && (delay = ofl_booking_delay(&booking)))
		ret = ofl_task_sleep(task, min_t(unsigned long, delay, OFL_POLL_JIFFIES));
	return ret ? stop(pipeline, ret, move->step) : 0;
}

static int settle_reads(struct ofl_pipeline *pipeline, const struct ofl_piece *piece,
			const struct ofl_source *sources)
{
	unsigned int i;
	int ret = 0;

	for (i = 0; i < piece->nr_reads && !ret; i++) {
		u32 blocks;
		u64 lba = ofl_piece_span(piece, &sources[i], &blocks);

		ret = ofl_pipeline_settle(pipeline, sources[i].end, lba, blocks);
	}
	return ret;
}

/* Only a pipeline that holds nothing waits for others, so two cannot wait for each other. */
static int make_room(struct ofl_pipeline *pipeline, u32 bytes, unsigned int step)
{
	struct ofl_task *task = pipeline->task;
	int ret;

	while (pipeline->nr_pieces) {
		if (pipeline->nr_pieces < MAX_PIECES &&
		    pipeline->held + bytes <= OFL_PIPELINE_MAX_BYTES && ofl_budget_try(task, bytes))
			return 0;
		ret = wait_and_advance(pipeline);
		if (ret)
			return ret;
	}
	ret = ofl_budget_try(task, bytes) ? 0 : ofl_budget_wait(task, bytes);
	return ret ? stop(pipeline, ret, step) : 0;
}

static int out_of_memory(struct ofl_pipeline *pipeline, unsigned int step)
{
	return ofl_pipeline_drain(pipeline) ?: stop(pipeline, -ENOMEM, step);
}

static int add_piece(struct ofl_pipeline *pipeline, const struct ofl_move *move, u64 offset,
		     u32 size, u32 min_hole)
{
	struct ofl_piece *piece = ofl_piece_create(pipeline->task, move, offset, size, min_hole);
	int ret;

	if (!piece)
		return out_of_memory(pipeline, move->step);
	ret = ofl_pipeline_pace(pipeline, move, size) ?:
	      settle_reads(pipeline, piece, move->sources) ?:
	      make_room(pipeline, ofl_piece_footprint(piece), move->step);
	if (ret) {
		ofl_piece_free(piece);
		return ret;
	}
	list_add_tail(&piece->link, &pipeline->pieces);
	pipeline->nr_pieces++;
	pipeline->held += ofl_piece_footprint(piece);
	if (ofl_piece_start(piece, move->sources)) {
		drop(pipeline, piece);
		return out_of_memory(pipeline, move->step);
	}
	cond_resched();
	return advance(pipeline);
}

/* How a destination takes zeroes, in bytes. */
struct zeroing {
	u32 min_hole;	/* the shortest run to unmap; 0 if it is not thin */
	u32 max_size;	/* of one WRITE SAME */
};

/*
 * Only our own disks are thin here: other backstores, near or far, may promise that unmapped
 * blocks read as zeroes and then merely discard them.
 */
static struct zeroing ask_zeroing(struct ofl_task *task, const struct ofl_move *move)
{
	struct zeroing zeroing = { .max_size = MAX_ZEROING_PIECE };
	const struct se_dev_attrib *attrib;
	struct ofl_caller caller;
	struct ofl_medium *medium;

	if (move->to->kind != OFL_ON_DISK || ofl_end_get(task, move->to, &caller))
		return zeroing;
	attrib = &caller.dev->dev_attrib;
	medium = &ofl_lu_of(caller.dev)->medium;
	if (!move->fua && attrib->emulate_tpws && medium->discard_granularity &&
	    medium->zeroes_by_discard) {
		zeroing.min_hole = PAGE_ALIGN(clamp_t(u32, medium->discard_granularity, MIN_HOLE,
						      OFL_POOL_MAX_BUFFER));
		zeroing.max_size = MAX_UNMAP_PIECE;
	}
	zeroing.max_size = min_not_zero((u64)zeroing.max_size,
					(u64)attrib->max_write_same_len * move->to->block_size);
	ofl_end_put(&caller);
	return zeroing;
}

/* The most that a request may carry: small enough for two pieces to be in flight. */
static u32 buffer_limit(struct ofl_pipeline *pipeline, const struct ofl_move *move)
{
	u32 limit = ofl_budget_piece(pipeline->task->lu) / move->nr_sources;
	unsigned int i;

	limit = rounddown_pow_of_two(clamp_t(u32, limit, PAGE_SIZE, OFL_POOL_MAX_BUFFER));
	for (i = 0; i < move->nr_sources; i++)
		limit = min(limit, move->sources[i].end->max_transfer);
	return min(limit, move->to->max_transfer);
}

static u32 piece_size(struct ofl_pipeline *pipeline, const struct ofl_move *move,
		      const struct zeroing *zeroing)
{
	u32 limit, size, block = move->to->block_size;

	limit = move->nr_sources ? buffer_limit(pipeline, move) : zeroing->max_size;
	if (zeroing->min_hole)
		limit = min(limit, zeroing->max_size);
	limit = ofl_pipeline_slice(pipeline, move, limit);
	size = rounddown(limit, block);
	if (move->nr_sources) {
		u32 from = move->sources[0].end->block_size;

		/* A read that does not line up takes part of a block more at each end. */
		if (size % from || move->head_size || move->sources[0].skip)
			size = rounddown(limit - min(limit, 2 * from), block);
	}
	return max(size, block);
}

/* Whether going forwards would write over source blocks before they are read. */
static bool runs_backwards(const struct ofl_move *move)
{
	const struct ofl_source *from = move->sources;
	u64 first, end;

	if (move->nr_sources != 1 || move->read_only || !ofl_same_lu(from->end, move->to))
		return false;
	first = from->lba + div_u64(from->skip, from->end->block_size);
	end = from->lba + DIV_ROUND_UP_ULL(from->skip, from->end->block_size) + move->blocks;
	if (first >= move->lba + move->blocks || move->lba >= end)
		return false;
	return (s64)(move->lba - from->lba) * move->to->block_size + move->head_size >
	       (s64)from->skip;
}

int ofl_pipeline_add(struct ofl_pipeline *pipeline, const struct ofl_move *move)
{
	u64 total = move->blocks * move->to->block_size;
	int ret = pipeline->fault.error;
	struct zeroing zeroing;
	bool backwards;
	u64 i, count;
	u32 size;

	if (ret || !total)
		return ret;
	zeroing = ask_zeroing(pipeline->task, move);
	size = piece_size(pipeline, move, &zeroing);
	backwards = runs_backwards(move);
	count = DIV_ROUND_UP_ULL(total, size);
	for (i = 0; i < count && !ret; i++) {
		u64 offset = (backwards ? count - 1 - i : i) * size;

		ret = add_piece(pipeline, move, offset, min_t(u64, size, total - offset),
				zeroing.min_hole);
	}
	return ret;
}
