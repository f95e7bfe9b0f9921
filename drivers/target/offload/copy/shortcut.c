// SPDX-License-Identifier: GPL-2.0
/*
 * What need not be read: extents that two files can share, and the holes of a file. Both are
 * reached under leases, which pass the checks and take the locks of a READ and a WRITE. Whatever
 * goes wrong here is left for the pipeline to meet again, and to report.
 */
#include "copy/state.h"
#include "copy/stream.h"

/* A clone holds its blocks, and cannot be aborted. */
#define MAX_CLONE	SZ_64M
#define MIN_HOLE	SZ_64K
/* How much data is read before the next look for a hole. */
#define DATA_STRIDE	SZ_4M

/* The rest of a move between two of our disks, whose block sizes are powers of two. In bytes. */
struct span {
	struct ofl_stream *stream;
	const struct ofl_move *move;
	u64 from;
	u64 to;
	u64 left;
};

static struct ofl_end *source_of(const struct span *span)
{
	return span->move->sources->end;
}

static void skip(struct span *span, u64 bytes)
{
	span->from += bytes;
	span->to += bytes;
	span->left -= bytes;
}

/* Hand the next @bytes to the pipeline. */
static int stream_next(struct span *span, u64 bytes, bool zeroes)
{
	struct ofl_source from = { .end = source_of(span) };
	struct ofl_move move = *span->move;

	from.lba = span->from >> ilog2(from.end->block_size);
	from.skip = span->from & (from.end->block_size - 1);
	move.sources = &from;
	move.nr_sources = !zeroes;
	move.lba = span->to >> ilog2(move.to->block_size);
	move.blocks = bytes >> ilog2(move.to->block_size);
	skip(span, bytes);
	return ofl_pipeline_add(&span->stream->pipeline, &move);
}

static struct ofl_task *lease(struct ofl_task *task, struct ofl_end *end, bool write, u64 pos,
			      u64 bytes)
{
	unsigned int shift = ilog2(end->block_size);
	struct ofl_error before = task->err;
	struct ofl_caller caller;
	struct ofl_task *held;

	if (ofl_end_get(task, end, &caller))
		return NULL;
	held = ofl_task_lease(task, &caller, write, pos >> shift, bytes >> shift);
	/* From here on a reset waits for the lease, but one may have come in between. */
	if (!IS_ERR(held) && ofl_reset_count(caller.dev) != end->resets) {
		ofl_task_retire(held, true);
		held = ERR_PTR(-ECANCELED);
	}
	ofl_end_put(&caller);
	task->err = before;
	return IS_ERR(held) ? NULL : held;
}

/* Returns whether the next @bytes are now shared. */
static bool clone(struct span *span, u32 bytes)
{
	struct ofl_task *task = span->stream->pipeline.task;
	struct ofl_task *to, *from;
	int ret = -EACCES;

	/* Only this lease may wait, so it is taken with nothing held. */
	to = lease(task, span->move->to, true, span->to, bytes);
	if (!to)
		return false;
	from = lease(task, source_of(span), false, span->from, bytes);
	if (from) {
		ret = ofl_medium_clone(&to->lu->medium, span->to, &from->lu->medium, span->from,
				       bytes);
		ofl_task_retire(from, false);
	}
	if (!ret && ofl_writes_through(to->lu))
		ret = ofl_medium_flush(&to->lu->medium);
	ofl_task_retire(to, false);
	return !ret;
}

static int check_source(struct ofl_stream *stream)
{
	return stream->check ? stream->check(stream) : 0;
}

/* Share all whole @units; stream the bytes before them, and leave those after. */
static int share_extents(struct span *span, u32 unit)
{
	struct ofl_stream *stream = span->stream;
	struct ofl_pipeline *pipeline = &stream->pipeline;
	u32 head = -span->to & (unit - 1);
	int ret;

	if ((span->from ^ span->to) & (unit - 1) || span->left < head + unit)
		return 0;
	ret = stream_next(span, head, false) ?: ofl_pipeline_drain(pipeline);
	while (!ret && span->left >= unit) {
		u32 bytes = max(ofl_pipeline_slice(pipeline, span->move, MAX_CLONE), unit);

		bytes = round_down(min_t(u64, bytes, span->left), unit);
		ret = ofl_pipeline_pace(pipeline, span->move, bytes) ?: check_source(stream);
		if (ret)
			break;
		stream->no_reflink = !clone(span, bytes);
		if (stream->no_reflink)
			break;
		ret = check_source(stream);
		if (ret)
			break;
		atomic64_add(bytes, &ofl_copy_lu(pipeline->task->lu)->reflink_bytes);
		ofl_pipeline_credit(pipeline, span->move->step, bytes);
		skip(span, bytes);
	}
	return ret;
}

static u64 measure_hole(struct span *span)
{
	struct ofl_task *from;
	u64 size;

	from = lease(span->stream->pipeline.task, source_of(span), false, span->from, 0);
	if (!from)
		return 0;
	size = ofl_medium_hole(&from->lu->medium, span->from);
	ofl_task_retire(from, false);
	return size >= span->left ? span->left : round_down(size, SZ_4K);
}

static int skip_holes(struct span *span)
{
	int ret = 0;

	while (!ret && span->left >= MIN_HOLE) {
		u64 hole = measure_hole(span);

		if (hole >= MIN_HOLE)
			ret = stream_next(span, hole, true);
		else
			ret = stream_next(span, min_t(u64, span->left, DATA_STRIDE), false);
	}
	return ret;
}

/* What an end's medium offers. */
struct offer {
	bool is_file;
	const void *clone_domain;
	u32 clone_unit;
};

static struct offer ask(struct ofl_task *task, struct ofl_end *end)
{
	struct offer offer = {};
	struct ofl_caller caller;
	struct ofl_lu *lu;

	if (ofl_end_get(task, end, &caller))
		return offer;
	lu = ofl_lu_of(caller.dev);
	offer.is_file = lu->medium.ops == &ofl_file_medium;
	if (READ_ONCE(ofl_copy_lu(lu)->reflink) && READ_ONCE(ofl_copy_lu(task->lu)->reflink)) {
		offer.clone_domain = lu->medium.clone_domain;
		offer.clone_unit = max(lu->medium.clone_unit, end->block_size);
	}
	ofl_end_put(&caller);
	return offer;
}

static bool make_span(struct span *span, const struct ofl_move *move)
{
	const struct ofl_source *from = move->sources;

	if (from->end->kind != OFL_ON_DISK || move->to->kind != OFL_ON_DISK || move->head_size ||
	    move->pad || !move->blocks)
		return false;
	span->from = from->lba * from->end->block_size + from->skip;
	span->to = move->lba * move->to->block_size;
	span->left = move->blocks * move->to->block_size;
	return !ofl_same_lu(from->end, move->to) || span->from >= span->to + span->left ||
	       span->to >= span->from + span->left;
}

int ofl_shortcut_add(struct ofl_stream *stream, const struct ofl_move *move)
{
	struct span span = { .stream = stream, .move = move };
	struct ofl_pipeline *pipeline = &stream->pipeline;
	struct ofl_end *source = move->sources->end;
	struct offer from = {}, to;
	unsigned int shift;
	int ret;

	if (make_span(&span, move))
		from = ask(pipeline->task, source);
	if (!from.is_file)
		return ofl_pipeline_add(pipeline, move);

	/* An earlier segment may be about to fill a hole. */
	shift = ilog2(source->block_size);
	ret = ofl_pipeline_settle(pipeline, source, span.from >> shift, (span.left >> shift) + 2);
	if (!ret && from.clone_domain && !stream->no_reflink) {
		to = ask(pipeline->task, move->to);
		if (to.clone_domain == from.clone_domain)
			ret = share_extents(&span, max(from.clone_unit, to.clone_unit));
	}
	return ret ?: skip_holes(&span) ?: stream_next(&span, span.left, false);
}
