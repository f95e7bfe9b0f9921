// SPDX-License-Identifier: GPL-2.0
#include <linux/math64.h>

#include "medium/pool.h"
#include "reach/piece.h"

#define WRITE_SAME_UNMAP	0x08
/* A shorter write is done sooner than a worker wakes. */
#define HAND_OVER_BYTES		SZ_128K

static void start_write(struct work_struct *work)
{
	ofl_request_start(&container_of(work, struct ofl_piece, work)->write);
}

/* Where the piece's part of @source starts: returns the block, and the byte within it. */
static u64 locate(const struct ofl_piece *piece, const struct ofl_source *source, u32 *skew)
{
	u64 pos = source->skip + piece->offset + piece->lead - piece->move.head_size;

	return source->lba + div_u64_rem(pos, source->end->block_size, skew);
}

u64 ofl_piece_span(const struct ofl_piece *piece, const struct ofl_source *source, u32 *blocks)
{
	u32 skew;
	u64 lba = locate(piece, source, &skew);

	*blocks = DIV_ROUND_UP(skew + piece->wanted, source->end->block_size);
	return lba;
}

static void plan(struct ofl_piece *piece, const struct ofl_move *move)
{
	u64 source_end = move->blocks * move->to->block_size - move->pad;
	u64 from = clamp_t(u64, move->head_size, piece->offset, piece->offset + piece->size);
	u64 to = clamp_t(u64, source_end, from, piece->offset + piece->size);
	unsigned int i;
	u32 blocks;

	if (!move->nr_sources) {
		piece->buffer_size = move->to->block_size;
		return;
	}
	piece->lead = from - piece->offset;
	piece->wanted = to - from;
	piece->buffer_size = piece->size;
	if (!piece->wanted)
		return;
	piece->nr_reads = move->nr_sources;
	locate(piece, &move->sources[0], &piece->skew);
	for (i = 0; i < piece->nr_reads; i++) {
		ofl_piece_span(piece, &move->sources[i], &blocks);
		piece->buffer_size = max(piece->buffer_size,
					 blocks * move->sources[i].end->block_size);
	}
}

struct ofl_piece *ofl_piece_create(struct ofl_task *task, const struct ofl_move *move, u64 offset,
				   u32 size, u32 min_hole)
{
	unsigned int count = move->nr_sources ?: 1;
	struct ofl_piece *piece;

	piece = kvzalloc(struct_size(piece, reads, count) + count * sizeof(*piece->data),
			 GFP_KERNEL | __GFP_NOWARN);
	if (!piece)
		return NULL;
	piece->task = task;
	piece->move = *move;
	piece->move.sources = NULL;
	piece->offset = offset;
	piece->size = size;
	piece->min_hole = min_hole;
	piece->data = (struct ofl_buffer **)&piece->reads[count];
	piece->nr_buffers = count;
	INIT_WORK(&piece->work, start_write);
	plan(piece, move);
	return piece;
}

void ofl_piece_free(struct ofl_piece *piece)
{
	unsigned int i;

	for (i = 0; i < piece->nr_buffers && piece->data[i]; i++)
		ofl_pool_put(piece->data[i]);
	kvfree(piece);
}

u32 ofl_piece_footprint(const struct ofl_piece *piece)
{
	return piece->nr_buffers * ofl_pool_footprint(piece->buffer_size);
}

/* The destination's block at byte @at of the piece. */
static u64 block_at(const struct ofl_piece *piece, u32 at)
{
	return piece->move.lba + div_u64(piece->offset + at, piece->move.to->block_size);
}

bool ofl_piece_will_write(const struct ofl_piece *piece, const struct ofl_end *end, u64 lba,
			  u64 blocks)
{
	return piece->state != OFL_PIECE_DONE && !piece->move.read_only &&
	       ofl_same_lu(piece->move.to, end) &&
	       lba < block_at(piece, piece->size) && block_at(piece, 0) < lba + blocks;
}

int ofl_piece_start(struct ofl_piece *piece, const struct ofl_source *sources)
{
	unsigned int i;

	for (i = 0; i < piece->nr_buffers; i++) {
		piece->data[i] = ofl_pool_get(piece->buffer_size);
		if (!piece->data[i])
			return -ENOMEM;
	}
	for (i = 0; i < piece->nr_reads; i++) {
		u32 blocks;
		u64 lba = ofl_piece_span(piece, &sources[i], &blocks);

		ofl_buffer_resize(piece->data[i], blocks * sources[i].end->block_size);
		ofl_request_rw(&piece->reads[i], piece->task, sources[i].end, false, lba,
			       piece->data[i], false);
		ofl_request_start(&piece->reads[i]);
	}
	return 0;
}

bool ofl_piece_is_ready(const struct ofl_piece *piece)
{
	unsigned int i;

	if (piece->state == OFL_PIECE_WRITING)
		return ofl_request_is_done(&piece->write);
	for (i = 0; i < piece->nr_reads; i++) {
		if (!ofl_request_is_done(&piece->reads[i]))
			return false;
	}
	return true;
}

static void fail(struct ofl_piece *piece, int error, struct ofl_request *culprit)
{
	if (piece->state == OFL_PIECE_FAILED)
		return;
	piece->state = OFL_PIECE_FAILED;
	piece->error = error;
	piece->culprit = culprit;
}

/* After a short read the pages would still hold another command's data. */
static void collect_one(struct ofl_piece *piece, struct ofl_request *request)
{
	int ret = ofl_request_wait(request) ?: request->residual ? -ENODATA : 0;

	if (ret)
		fail(piece, ret, ret == -ENOMEM || ret == -ECANCELED ? NULL : request);
}

static void collect(struct ofl_piece *piece)
{
	unsigned int i;

	if (piece->state == OFL_PIECE_READING) {
		for (i = 0; i < piece->nr_reads; i++)
			collect_one(piece, &piece->reads[i]);
	} else if (piece->state == OFL_PIECE_WRITING) {
		flush_work(&piece->work);
		collect_one(piece, &piece->write);
		if (piece->state == OFL_PIECE_WRITING && piece->next == piece->size)
			piece->state = OFL_PIECE_DONE;
	}
}

static u8 *byte_at(const struct ofl_buffer *buffer, u32 at)
{
	return ofl_buffer_page(buffer, at / PAGE_SIZE) + offset_in_page(at);
}

/* memmove() within a buffer. */
static void shift(struct ofl_buffer *buffer, u32 to, u32 from, u32 size)
{
	u32 part;

	for (; size && to < from; size -= part, to += part, from += part) {
		part = min_t(u32, size, PAGE_SIZE - max(offset_in_page(to), offset_in_page(from)));
		memmove(byte_at(buffer, to), byte_at(buffer, from), part);
	}
	for (; size && to > from; size -= part) {
		part = min_t(u32, size, 1 + min(offset_in_page(to + size - 1),
						offset_in_page(from + size - 1)));
		memmove(byte_at(buffer, to + size - part), byte_at(buffer, from + size - part),
			part);
	}
}

/* Bytes move in memory only where the blocks of the two ends do not line up. */
static void assemble(struct ofl_piece *piece)
{
	struct ofl_buffer *buffer = piece->data[0];
	u32 filled = piece->lead + piece->wanted;

	shift(buffer, piece->lead, piece->skew, piece->wanted);
	ofl_buffer_resize(buffer, piece->move.nr_sources ? piece->size : piece->buffer_size);
	if (piece->lead)
		sg_copy_from_buffer(buffer->sg, buffer->nents, piece->move.head + piece->offset,
				    piece->lead);
	if (filled < buffer->size)
		sg_zero_buffer(buffer->sg, buffer->nents, buffer->size - filled, filled);
}

static bool is_zero(const unsigned long *word, u32 size)
{
	const unsigned long *end = word + size / sizeof(*word);

	if (*word)
		return false;
	for (; word < end; word += 8) {
		if (word[0] | word[1] | word[2] | word[3] | word[4] | word[5] | word[6] | word[7])
			return false;
	}
	return true;
}

/* The end of the zero pages from @at on, or @limit if that comes first. */
static u32 skip_zeroes(const struct ofl_piece *piece, u32 at, u32 limit)
{
	for (; at < limit; at += PAGE_SIZE) {
		if (!is_zero(ofl_buffer_page(piece->data[0], at / PAGE_SIZE),
			     min_t(u32, PAGE_SIZE, piece->size - at)))
			return at;
	}
	return limit;
}

/* Whether the next run is a hole, and where it ends. */
static bool find_run(const struct ofl_piece *piece, u32 *end)
{
	u32 at, zeroes;

	*end = piece->size;
	if (!piece->move.nr_sources)
		return true;
	if (!piece->min_hole)
		return false;
	zeroes = skip_zeroes(piece, piece->next, piece->size);
	if (zeroes - piece->next >= min(piece->min_hole, piece->size)) {
		*end = zeroes;
		return true;
	}
	for (at = zeroes + PAGE_SIZE; at + piece->min_hole <= piece->size; at = zeroes + PAGE_SIZE) {
		zeroes = skip_zeroes(piece, at, at + piece->min_hole);
		if (zeroes == at + piece->min_hole) {
			*end = at;
			break;
		}
	}
	return false;
}

/* Runs start on pages and go in order, so the end mark of one does not cut the next short. */
static void aim_run(struct ofl_piece *piece, u32 size)
{
	struct ofl_buffer *buffer = piece->data[0];
	unsigned int first = piece->next / PAGE_SIZE;

	ofl_buffer_resize(buffer, piece->next + size);
	piece->run = (struct ofl_buffer){
		.sg = buffer->sg + first, .nents = buffer->nents - first, .size = size,
	};
}

static void write_run(struct ofl_piece *piece)
{
	struct ofl_request *request = &piece->write;
	struct ofl_end *to = piece->move.to;
	u32 end, size;
	bool hole;

	hole = find_run(piece, &end);
	size = end - piece->next;
	aim_run(piece, hole ? to->block_size : size);
	ofl_request_rw(request, piece->task, to, true, block_at(piece, piece->next), &piece->run,
		       piece->move.fua);
	if (hole) {
		request->cdb[0] = WRITE_SAME_16;
		request->cdb[1] = piece->min_hole ? WRITE_SAME_UNMAP : 0;
		put_unaligned_be32(size / to->block_size, &request->cdb[10]);
	}
	piece->next = end;
	piece->state = OFL_PIECE_WRITING;
	/* Some media do the work in the thread that submits it, and this one has reading to do. */
	if (!hole && size >= HAND_OVER_BYTES && num_online_cpus() > 1)
		queue_work(ofl_wq, &piece->work);
	else
		ofl_request_start(request);
}

static void finish_reading(struct ofl_piece *piece, struct ofl_pipeline *pipeline)
{
	int ret = 0;

	assemble(piece);
	if (pipeline->inspect)
		ret = pipeline->inspect(pipeline, piece->data, piece->move.nr_sources,
					piece->offset);
	if (ret)
		fail(piece, ret, NULL);
	else if (piece->move.read_only)
		piece->state = OFL_PIECE_DONE;
}

void ofl_piece_advance(struct ofl_piece *piece, struct ofl_pipeline *pipeline)
{
	collect(piece);
	if (piece->state == OFL_PIECE_READING)
		finish_reading(piece, pipeline);
	if (piece->state == OFL_PIECE_DONE || piece->state == OFL_PIECE_FAILED)
		return;
	if (ofl_task_cancelled(piece->task)) {
		fail(piece, -ECANCELED, NULL);
		return;
	}
	pipeline->wrote = true;
	write_run(piece);
}

void ofl_piece_stop(struct ofl_piece *piece)
{
	collect(piece);
	if (piece->state != OFL_PIECE_DONE)
		fail(piece, -ECANCELED, NULL);
}
