// SPDX-License-Identifier: GPL-2.0
/* POPULATE TOKEN and WRITE USING TOKEN. */
#include <linux/math64.h>

#include "copy/copy.h"
#include "copy/operation.h"
#include "copy/stream.h"
#include "copy/token.h"

#define CDB_ID_AT		6
#define LIST_IMMED_AT		2
#define LIST_OFFSET_AT		8
#define LIST_RANGES_AT		536
#define TOKEN_CREATOR_AT	16

enum { SELF, SOURCE, NR_ENDS };

/**
 * struct token_copy - a running command of either kind; belongs to its handler
 * @task: the command
 * @operation: what the initiator sees of it
 * @list: its list
 * @ends: the LU that got it, and the one that made the token
 * @request: for measuring those
 * @token: the one that is presented; NULL for the zero token
 * @stream: moves the data
 * @extent: the extent of @token that the next byte is in
 * @skip: where in it
 */
struct token_copy {
	struct ofl_task *task;
	struct ofl_operation *operation;
	struct ofl_token_list list;
	struct ofl_end ends[NR_ENDS];
	struct ofl_request request;
	struct ofl_token *token;
	struct ofl_stream stream;
	unsigned int extent;
	u64 skip;
};

/* Writes that began before the token was listed have not revoked it, so must land first. */
static int wait_for_writers(struct token_copy *copy)
{
	unsigned int i;
	int ret = 0;

	for (i = 0; i < copy->list.nr_ranges && !ret; i++) {
		ret = ofl_task_lock(copy->task, copy->list.ranges[i].lba,
				    copy->list.ranges[i].blocks, OFL_EXCLUSIVE);
		if (!ret)
			ofl_task_unlock(copy->task);
	}
	return ret;
}

/* It moves no data, so it ends at once even with IMMED, on any fabric. */
static int populate(struct token_copy *copy, const u8 *bytes)
{
	struct ofl_task *task = copy->task;
	int ret;

	ret = ofl_token_parse_populate(&copy->list, bytes, task->length, ofl_capacity(task->lu),
				       ofl_block_size(task->lu), &task->err) ?:
	      ofl_resolve(task, &copy->ends[SELF], 1);
	if (ret)
		return ret;
	if (copy->ends[SELF].unreachable)
		return ofl_copy_unreachable(task, &copy->ends[SELF]);
	ret = ofl_token_create(task, &copy->list, copy->ends[SELF].identity,
			       ofl_operation_token(copy->operation)) ?: wait_for_writers(copy);
	if (ret)
		return ret;
	ofl_operation_progress(copy->operation, 0, copy->list.blocks);
	return 0;
}

/* The token's LU is found by its name, like any end. So it is one that the caller may see. */
static int open_token(struct token_copy *copy)
{
	struct ofl_end *source = &copy->ends[SOURCE];
	struct ofl_task *task = copy->task;
	struct ofl_error unused;
	struct ofl_caller caller;
	int ret;

	if (ofl_cscd_parse(&source->cscd, copy->list.token, TOKEN_CREATOR_AT, OFL_CSCD_SIZE,
			   &unused) || source->cscd.kind != OFL_BY_DESIGNATOR)
		return ofl_token_refuse(OFL_TOKEN_UNKNOWN, &task->err);
	source->cscd.offset = 0;
	ret = ofl_resolve(task, copy->ends, NR_ENDS);
	if (ret)
		return ret;
	if (source->unreachable || source->kind != OFL_ON_DISK ||
	    ofl_end_get(task, source, &caller))
		return ofl_token_refuse(OFL_TOKEN_UNKNOWN, &task->err);
	copy->token = ofl_token_get(ofl_lu_of(caller.dev), &copy->list, &task->err);
	ofl_end_put(&caller);
	return copy->token ? 0 : -EINVAL;
}

static int measure(struct token_copy *copy, struct ofl_end *end, enum ofl_sense_far role)
{
	int ret = ofl_end_measure(copy->task, end, &copy->request);

	return ofl_copy_request_error(copy->task, end, &copy->request, ret, role);
}

static bool overlaps_token(const struct ofl_token *token, const struct ofl_token_range *range)
{
	unsigned int i;

	for (i = 0; i < token->nr_extents; i++) {
		if (range->lba <= token->extents[i].last &&
		    token->extents[i].first < range->lba + range->blocks)
			return true;
	}
	return false;
}

/* Such a write would revoke the token halfway, with its data half overwritten. */
static int check_overlap(struct token_copy *copy)
{
	unsigned int i;

	if (!ofl_same_lu(&copy->ends[SELF], &copy->ends[SOURCE]))
		return 0;
	for (i = 0; i < copy->list.nr_ranges; i++) {
		if (overlaps_token(copy->token, &copy->list.ranges[i]))
			return ofl_bad_list(&copy->task->err, LIST_RANGES_AT,
					    "a range overlaps the token's own blocks");
	}
	return 0;
}

static u64 extent_size(const struct token_copy *copy)
{
	const struct ofl_token_extent *extent = &copy->token->extents[copy->extent];

	return (extent->last - extent->first + 1) * copy->ends[SOURCE].block_size;
}

static bool is_exhausted(const struct token_copy *copy)
{
	return copy->extent == copy->token->nr_extents;
}

static void consume(struct token_copy *copy, u64 bytes)
{
	copy->skip += bytes;
	for (; !is_exhausted(copy) && copy->skip >= extent_size(copy); copy->extent++)
		copy->skip -= extent_size(copy);
}

static int seek(struct token_copy *copy)
{
	u64 size = copy->token->blocks * copy->ends[SOURCE].block_size;
	u32 block_size = copy->ends[SELF].block_size;

	if (copy->list.offset && copy->list.offset >= DIV_ROUND_UP_ULL(size, block_size))
		return ofl_bad_list(&copy->task->err, LIST_OFFSET_AT,
				    "the offset lies past the end of the token's data");
	consume(copy, copy->list.offset * block_size);
	return 0;
}

static int prepare(struct token_copy *copy)
{
	struct ofl_end *self = &copy->ends[SELF];

	if (ofl_token_is_zero(&copy->list))
		return ofl_resolve(copy->task, self, 1) ?: measure(copy, self, OFL_FAR_DESTINATION);
	return open_token(copy) ?: measure(copy, self, OFL_FAR_DESTINATION) ?:
	       measure(copy, &copy->ends[SOURCE], OFL_FAR_SOURCE) ?: check_overlap(copy) ?:
	       seek(copy);
}

/* Write as much of @range as the current extent holds. A block may span several extents. */
static int write_from_extent(struct token_copy *copy, struct ofl_token_range *range)
{
	struct ofl_transfer transfer = { .to = &copy->ends[SELF], .lba = range->lba };
	u64 available = copy->stream.carried + extent_size(copy) - copy->skip;
	u32 skew;

	transfer.from.end = &copy->ends[SOURCE];
	transfer.from.lba = copy->token->extents[copy->extent].first +
			    div_u64_rem(copy->skip, transfer.from.end->block_size, &skew);
	transfer.from.skip = skew;
	transfer.blocks = min_t(u64, range->blocks, div_u64(available, transfer.to->block_size));
	transfer.take = transfer.blocks * transfer.to->block_size;
	if (transfer.blocks < range->blocks)
		transfer.keep = available - transfer.take;

	consume(copy, transfer.take + transfer.keep - copy->stream.carried);
	range->lba += transfer.blocks;
	range->blocks -= transfer.blocks;
	return ofl_stream_transfer(&copy->stream, &transfer);
}

static int write_range(struct token_copy *copy, struct ofl_token_range range)
{
	struct ofl_move zeroes = {
		.to = &copy->ends[SELF], .lba = range.lba, .blocks = range.blocks,
	};
	int ret = 0;

	if (!copy->token)
		return ofl_pipeline_add(&copy->stream.pipeline, &zeroes);
	while (!ret && range.blocks && !is_exhausted(copy))
		ret = write_from_extent(copy, &range);
	return ret;
}

static int check_token(struct ofl_stream *stream)
{
	struct token_copy *copy = container_of(stream, struct token_copy, stream);

	return copy->token ? ofl_token_check(copy->token, &copy->task->err) : 0;
}

static u64 blocks_written(const struct token_copy *copy)
{
	return div_u64(copy->stream.pipeline.written, copy->ends[SELF].block_size);
}

static void note_written(struct ofl_pipeline *pipeline, unsigned int step, u64 bytes)
{
	struct token_copy *copy = container_of(pipeline, struct token_copy, stream.pipeline);

	ofl_operation_progress(copy->operation, 0, blocks_written(copy));
}

static int write_ranges(struct token_copy *copy)
{
	unsigned int i;
	int ret = 0;

	ofl_stream_init(&copy->stream, copy->task);
	copy->stream.check = check_token;
	copy->stream.pipeline.retired = note_written;
	for (i = 0; i < copy->list.nr_ranges && !ret; i++)
		ret = write_range(copy, copy->list.ranges[i]);
	ret = ofl_stream_finish(&copy->stream, ret);
	if (!ret && blocks_written(copy) < copy->list.blocks)
		ofl_operation_set_partial(copy->operation);
	return ret;
}

static void finish_with_token(struct token_copy *copy)
{
	struct ofl_caller caller;

	if (is_exhausted(copy))
		WRITE_ONCE(copy->token->spent, true);
	if (copy->list.delete_token && !ofl_end_get(copy->task, &copy->ends[SOURCE], &caller)) {
		ofl_token_delete(ofl_lu_of(caller.dev), copy->token);
		ofl_end_put(&caller);
	}
}

static int write_using(struct token_copy *copy, const u8 *bytes)
{
	struct ofl_task *task = copy->task;
	int ret;

	ret = ofl_token_parse_write(&copy->list, bytes, task->length, ofl_capacity(task->lu),
				    ofl_block_size(task->lu), &task->err) ?: prepare(copy);
	if (!ret && copy->list.immed)
		ret = ofl_operation_detach(copy->operation, LIST_IMMED_AT);
	if (!ret)
		ret = write_ranges(copy);
	if (copy->token) {
		if (!ret)
			finish_with_token(copy);
		ofl_token_put(copy->token);
	}
	return ret;
}

static int start(struct ofl_task *task, struct ofl_operation *operation,
		 int (*handler)(struct token_copy *copy, const u8 *bytes))
{
	struct token_copy *copy;
	const u8 *bytes;
	int ret;

	if (!task->length)
		return 0;
	if (task->length > OFL_TOKEN_MAX_LIST)
		return ofl_error(&task->err, OFL_LIST_LENGTH_ERROR,
				 "the list is longer than the limit");
	bytes = ofl_task_list(task);
	if (!bytes)
		return -ENOMEM;
	copy = kzalloc(sizeof(*copy), GFP_KERNEL | __GFP_NOWARN);
	if (!copy)
		return -ENOMEM;
	copy->task = task;
	copy->operation = operation;
	copy->ends[SELF].cscd.kind = OFL_BY_SELF;
	ret = handler(copy, bytes);
	kfree(copy);
	return ret;
}

static int run(struct ofl_task *task, int (*handler)(struct token_copy *copy, const u8 *bytes))
{
	struct ofl_operation *operation;

	operation = ofl_operation_begin(task, true, get_unaligned_be32(task->cdb + CDB_ID_AT));
	if (IS_ERR(operation))
		return PTR_ERR(operation);
	return ofl_operation_end(operation, start(task, operation, handler));
}

int ofl_populate_token(struct ofl_task *task)
{
	return run(task, populate);
}

int ofl_write_using_token(struct ofl_task *task)
{
	return run(task, write_using);
}
