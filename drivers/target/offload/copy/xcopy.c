// SPDX-License-Identifier: GPL-2.0
/* EXTENDED COPY: from segment descriptors to transfers. */
#include "copy/copy.h"
#include "copy/operation.h"
#include "copy/stream.h"
#include "wire/xcopy.h"

#define LID4_IMMED_AT		15
#define CSCD_BLOCK_SIZE_AT	29
#define SEGMENT_BLOCKS_AT	10
#define SEGMENT_SOURCE_LBA_AT	12
#define SEGMENT_DEST_LBA_AT	20

#define REGISTER_LIST_SIZE	24

/* What a segment writes, in blocks of @block_size. */
struct extent {
	u32 blocks;
	u32 block_size;
};

/**
 * struct xcopy - a running command; belongs to its handler
 * @task: the command
 * @list: its list
 * @operation: what the initiator sees of it
 * @stream: moves the data
 * @processed: how many of the stream's leftover bytes belong to the destination. The others were
 *	read, but no segment has counted them yet
 * @segment: the one being started. Writing may lag some segments behind it
 * @writing: the number of the segment that last wrote
 * @written: the bytes that it wrote
 * @extents: by segment number
 * @request: for the commands that move no data
 * @slot: where each of the list's ends is in @ends, if a segment names it
 * @measured: whether that end's size is known
 * @ends: those that the segments name
 */
struct xcopy {
	struct ofl_task *task;
	const struct ofl_xcopy *list;
	struct ofl_operation *operation;
	struct ofl_stream stream;
	u32 processed;
	struct ofl_segment segment;
	unsigned int writing;
	u32 written;
	struct extent *extents;
	struct ofl_request request;
	u8 slot[OFL_XCOPY_ENDS];
	bool measured[OFL_XCOPY_ENDS];
	struct ofl_end ends[];
};

static struct ofl_end *end_of(struct xcopy *copy, unsigned int index)
{
	return &copy->ends[copy->slot[index]];
}

static int refuse_segment(struct xcopy *copy, u32 code, u32 field, const char *why)
{
	return ofl_error_at(&copy->task->err, code, OFL_AT_SEGMENT, field, why);
}

static int refuse_end(struct xcopy *copy, const struct ofl_end *end, u32 code, u32 field,
		      const char *why)
{
	ofl_error(&copy->task->err, code, why);
	return ofl_copy_point_at(copy->task, end, field);
}

static int check_reachable(struct xcopy *copy, const struct ofl_end *end)
{
	if (end->unreachable)
		return ofl_copy_unreachable(copy->task, end);
	if (end->cscd.kind != OFL_BY_SELF && end->cscd.device_type != end->device_type)
		return refuse_end(copy, end, OFL_COPY_WRONG_DEVICE_TYPE, 0,
				  "an end is not of the device type that its descriptor states");
	return 0;
}

static int measure(struct xcopy *copy, struct ofl_end *end, enum ofl_sense_far role)
{
	int ret = check_reachable(copy, end);

	if (ret)
		return ret;
	if (!ofl_is_block_type(end->device_type))
		return refuse_end(copy, end, OFL_COPY_INVALID_OPERATION, 0,
				  "an end of a block segment is no block device");
	ret = ofl_end_measure(copy->task, end, &copy->request);
	if (ret)
		return ofl_copy_request_error(copy->task, end, &copy->request, ret, role);
	if (end->cscd.block_size && end->cscd.block_size != end->block_size)
		return refuse_end(copy, end, OFL_COPY_INVALID_FIELD, CSCD_BLOCK_SIZE_AT,
				  "an end does not have the block size that its descriptor states");
	return 0;
}

/* A null end is good for a segment that sends it nothing, such as one that flushes leftovers. */
static int prepare_end(struct xcopy *copy, unsigned int index, enum ofl_sense_far role)
{
	struct ofl_end *end = end_of(copy, index);

	if (copy->measured[index])
		return 0;
	copy->measured[index] = true;
	if (!end->cscd.nul)
		return measure(copy, end, role);
	end->block_size = clamp_t(u32, end->cscd.block_size, 1, SZ_4K);
	return 0;
}

static int check_range(struct xcopy *copy, const struct ofl_end *end, u64 lba, u32 blocks,
		       u32 field)
{
	if (!blocks)
		return 0;
	if (end->cscd.nul)
		return refuse_end(copy, end, OFL_COPY_UNREACHABLE, 0,
				  "a segment needs a null device");
	if (!ofl_range_fits(lba, blocks, end->capacity))
		return refuse_segment(copy, OFL_COPY_ABORTED, field,
				      "a segment goes past the end of an LU");
	return 0;
}

/* What CAT and the PAD bits make of the bytes that are left, on the source's side and the other. */
static int settle_leftovers(struct xcopy *copy, struct ofl_transfer *transfer, u32 unprocessed,
			    u32 unwritten)
{
	const struct ofl_segment *seg = &copy->segment;
	bool source_pad = transfer->from.end->cscd.pad;
	bool dest_pad = transfer->to->cscd.pad;

	copy->processed = seg->cat ? unwritten : 0;
	if (seg->cat) {
		transfer->keep = unwritten + unprocessed;
		return 0;
	}
	if (dest_pad ? unwritten && seg->dc : !source_pad && (unwritten || unprocessed))
		return refuse_segment(copy, OFL_COPY_INEXACT_SEGMENT, SEGMENT_BLOCKS_AT,
				      "a segment leaves part of a block, with neither CAT nor PAD");
	if (dest_pad) {
		transfer->take += unwritten;
		transfer->blocks += !!unwritten;
		transfer->keep = source_pad ? 0 : unprocessed;
	}
	return 0;
}

static int plan_transfer(struct xcopy *copy, struct ofl_transfer *transfer)
{
	const struct ofl_segment *seg = &copy->segment;
	u32 from_size = transfer->from.end->block_size, to_size = transfer->to->block_size;
	u32 unprocessed = copy->stream.carried - copy->processed;
	u32 process, reads, writes;

	if (seg->dc) {
		writes = seg->blocks;
		process = writes * to_size - min(writes * to_size, copy->processed);
	} else {
		process = seg->blocks * from_size;
		writes = (copy->processed + process) / to_size;
	}
	reads = DIV_ROUND_UP(process - min(process, unprocessed), from_size);
	transfer->blocks = writes;
	transfer->take = writes * to_size;
	return settle_leftovers(copy, transfer, unprocessed + reads * from_size - process,
				copy->processed + process - writes * to_size) ?:
	       check_range(copy, transfer->from.end, seg->src_lba, reads, SEGMENT_SOURCE_LBA_AT) ?:
	       check_range(copy, transfer->to, seg->dst_lba, transfer->blocks, SEGMENT_DEST_LBA_AT);
}

/* The parser could not judge this if the descriptor left its block size out. */
static int check_size(struct xcopy *copy, const struct ofl_end *counted)
{
	struct ofl_error *err = &copy->task->err;
	int ret = ofl_segment_check_size(&copy->segment, counted->block_size, err);

	if (ret && copy->segment.number)
		err->code = OFL_COPY_INVALID_FIELD;
	return ret;
}

static int copy_blocks(struct xcopy *copy)
{
	const struct ofl_segment *seg = &copy->segment;
	struct ofl_transfer transfer = {
		.from = { .end = end_of(copy, seg->src), .lba = seg->src_lba },
		.to = end_of(copy, seg->dst),
		.lba = seg->dst_lba,
		.step = seg->number,
	};
	int ret;

	ret = prepare_end(copy, seg->src, OFL_FAR_SOURCE) ?:
	      prepare_end(copy, seg->dst, OFL_FAR_DESTINATION) ?:
	      check_size(copy, seg->dc ? transfer.to : transfer.from.end) ?:
	      plan_transfer(copy, &transfer);
	if (ret)
		return ret;
	copy->extents[seg->number] = (struct extent){ transfer.blocks, transfer.to->block_size };
	return ofl_stream_transfer(&copy->stream, &transfer);
}

/* For a segment that moves no data. It starts once those before it have ended. */
static int start_request(struct xcopy *copy, struct ofl_end *end)
{
	int ret = ofl_pipeline_drain(&copy->stream.pipeline) ?: ofl_task_check(copy->task);

	copy->request = (struct ofl_request){ .task = copy->task, .end = end };
	return ret ?: check_reachable(copy, end);
}

static int run_request(struct xcopy *copy, enum ofl_sense_far role)
{
	struct ofl_request *request = &copy->request;

	return ofl_copy_request_error(copy->task, request->end, request, ofl_request_run(request),
				      role);
}

static int verify(struct xcopy *copy)
{
	struct ofl_end *end = end_of(copy, copy->segment.src);
	struct ofl_caller caller;
	int ret;

	ret = start_request(copy, end);
	if (ret)
		return ret;
	if (copy->segment.tur) {
		copy->request.cdb[0] = TEST_UNIT_READY;
		return run_request(copy, OFL_FAR_SOURCE);
	}
	if (ofl_end_get(copy->task, end, &caller))
		return ofl_copy_unreachable(copy->task, end);
	ofl_end_put(&caller);
	return 0;
}

static int register_key(struct xcopy *copy)
{
	struct ofl_request *request = &copy->request;
	struct ofl_buffer buffer;
	u8 *list;
	int ret;

	ret = start_request(copy, end_of(copy, copy->segment.dst)) ?:
	      ofl_buffer_alloc(&buffer, REGISTER_LIST_SIZE);
	if (ret)
		return ret;
	list = memset(ofl_buffer_page(&buffer, 0), 0, REGISTER_LIST_SIZE);
	put_unaligned_be64(copy->segment.key, list);
	put_unaligned_be64(copy->segment.new_key, list + 8);
	request->cdb[0] = PERSISTENT_RESERVE_OUT;
	put_unaligned_be32(REGISTER_LIST_SIZE, &request->cdb[5]);
	request->write = true;
	request->buffer = &buffer;
	ret = run_request(copy, OFL_FAR_DESTINATION);
	ofl_buffer_free(&buffer);
	copy->stream.pipeline.wrote |= !ret;
	return ret;
}

static int run_segments(struct xcopy *copy)
{
	struct ofl_segment *seg = &copy->segment;
	int ret;

	while ((ret = ofl_xcopy_next(copy->list, seg, &copy->task->err)) > 0) {
		if (seg->type == OFL_SEGMENT_BLOCKS)
			ret = copy_blocks(copy);
		else if (seg->type == OFL_SEGMENT_VERIFY)
			ret = verify(copy);
		else
			ret = register_key(copy);
		if (ret)
			break;
	}
	return ret;
}

static void note_written(struct ofl_pipeline *pipeline, unsigned int step, u64 bytes)
{
	struct xcopy *copy = container_of(pipeline, struct xcopy, stream.pipeline);

	if (copy->writing != step)
		copy->written = 0;
	copy->writing = step;
	copy->written += bytes;
	ofl_operation_progress(copy->operation, step + 1, pipeline->written);
}

/* Name the segment that failed, and if it wrote anything, the blocks that it did not. */
static unsigned int locate_failure(struct xcopy *copy)
{
	const struct ofl_fault *fault = &copy->stream.pipeline.fault;
	unsigned int number = fault->error ? fault->step : copy->segment.number;
	struct ofl_sense_extra *extra = &copy->task->extra;
	const struct extent *extent = &copy->extents[number];
	u32 written = copy->writing == number ? copy->written : 0;

	extra->index_of = OFL_INDEX_SEGMENT;
	extra->index = number;
	extra->has_info = written || fault->scattered;
	if (extra->has_info)
		extra->info = extent->blocks - written / extent->block_size;
	return number;
}

static int run(struct xcopy *copy)
{
	unsigned int segments = copy->list->nr_segments;
	int ret;

	ofl_stream_init(&copy->stream, copy->task);
	copy->stream.pipeline.retired = note_written;
	ofl_operation_progress(copy->operation, 1, 0);
	ret = ofl_stream_finish(&copy->stream, run_segments(copy));
	if (ret)
		segments = locate_failure(copy) + 1;
	ofl_operation_progress(copy->operation, segments, copy->stream.pipeline.written);
	return ret;
}

static int resolve(struct xcopy *copy)
{
	unsigned int index, count = 0;

	for (index = 0; index < OFL_XCOPY_ENDS; index++) {
		if (copy->list->used[index]) {
			copy->slot[index] = count;
			ofl_xcopy_cscd(copy->list, index, &copy->ends[count++].cscd);
		}
	}
	return ofl_resolve(copy->task, copy->ends, count);
}

static int start(struct ofl_task *task, const struct ofl_xcopy *list,
		 struct ofl_operation *operation)
{
	unsigned int index, nr_ends = 0;
	struct xcopy *copy;
	int ret;

	if (!list->nr_segments)
		return 0;
	for (index = 0; index < OFL_XCOPY_ENDS; index++)
		nr_ends += list->used[index];
	copy = kvzalloc(struct_size(copy, ends, nr_ends) +
			list->nr_segments * sizeof(*copy->extents), GFP_KERNEL | __GFP_NOWARN);
	if (!copy)
		return -ENOMEM;
	copy->task = task;
	copy->list = list;
	copy->operation = operation;
	copy->extents = (struct extent *)&copy->ends[nr_ends];

	ret = resolve(copy);
	if (!ret && list->immed)
		ret = ofl_operation_detach(operation, LID4_IMMED_AT);
	if (!ret)
		ret = run(copy);
	kvfree(copy);
	return ret;
}

static bool has_id(const struct ofl_xcopy *list)
{
	return list->list_id_usage == OFL_LIST_ID_HOLD ||
	       list->list_id_usage == OFL_LIST_ID_DISCARD;
}

int ofl_extended_copy(struct ofl_task *task)
{
	bool lid4 = task->action == OFL_SA_XCOPY_LID4;
	struct ofl_operation *operation;
	struct ofl_error fault;
	struct ofl_xcopy list;
	const u8 *bytes;
	int ret;

	if (task->length > OFL_XCOPY_MAX_LIST)
		return ofl_error(&task->err, OFL_LIST_LENGTH_ERROR,
				 "the list is longer than the limit");
	bytes = ofl_task_list(task);
	if (!bytes)
		return -ENOMEM;
	/* A list that is refused replaces the results under its identifier too, if that was read. */
	ret = ofl_xcopy_parse(&list, lid4, bytes, task->length, &fault);
	operation = ofl_operation_begin(task, has_id(&list) && !(ret && lid4 && !list.list_id),
					list.list_id);
	if (IS_ERR(operation))
		return PTR_ERR(operation);
	if (ret)
		task->err = fault;
	return ofl_operation_end(operation, ret ?: start(task, &list, operation));
}
