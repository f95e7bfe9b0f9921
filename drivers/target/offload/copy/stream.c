// SPDX-License-Identifier: GPL-2.0
#include <linux/math64.h>

#include "copy/stream.h"

static void gather(struct ofl_stream *stream, struct ofl_buffer *data, u32 offset)
{
	u32 from = max(offset, stream->gather_skip);
	u32 to = min(offset + data->size, stream->gather_skip + stream->gather_size);

	sg_pcopy_to_buffer(data->sg, data->nents, stream->gather + from - stream->gather_skip,
			   to - from, from - offset);
}

static int inspect(struct ofl_pipeline *pipeline, struct ofl_buffer *const *data,
		   unsigned int count, u64 offset)
{
	struct ofl_stream *stream = container_of(pipeline, struct ofl_stream, pipeline);

	if (stream->gather)
		gather(stream, data[0], offset);
	return stream->check ? stream->check(stream) : 0;
}

void ofl_stream_init(struct ofl_stream *stream, struct ofl_task *task)
{
	*stream = (struct ofl_stream){};
	ofl_pipeline_init(&stream->pipeline, task);
	stream->pipeline.inspect = inspect;
}

/* Read @size bytes, @skip into the source, on a drained pipeline. */
static int read_bytes(struct ofl_stream *stream, const struct ofl_transfer *transfer, u64 skip,
		      u8 *out, u32 size)
{
	struct ofl_source from = { .end = transfer->from.end };
	struct ofl_move move = {
		.sources = &from, .nr_sources = 1, .to = from.end, .step = transfer->step,
		.read_only = true,
	};
	int ret;

	if (!size)
		return 0;
	from.lba = transfer->from.lba + div_u64_rem(transfer->from.skip + skip,
						    from.end->block_size, &stream->gather_skip);
	move.lba = from.lba;
	move.blocks = DIV_ROUND_UP(stream->gather_skip + size, from.end->block_size);
	stream->gather = out;
	stream->gather_size = size;
	ret = ofl_pipeline_add(&stream->pipeline, &move) ?: ofl_pipeline_drain(&stream->pipeline);
	stream->gather = NULL;
	return ret;
}

/* They are fetched first, since the transfer may write over them. */
static int fetch_leftover(struct ofl_stream *stream, const struct ofl_transfer *transfer,
			  u32 head_size, u8 **leftover)
{
	u32 old = min(stream->carried - head_size, transfer->keep);
	int ret;

	if (!transfer->keep)
		return 0;
	ret = ofl_pipeline_drain(&stream->pipeline);
	if (ret)
		return ret;
	*leftover = kvmalloc(transfer->keep, GFP_KERNEL | __GFP_NOWARN);
	if (!*leftover)
		return -ENOMEM;
	if (old)
		memcpy(*leftover, stream->carry + head_size, old);
	return read_bytes(stream, transfer, transfer->take - head_size, *leftover + old,
			  transfer->keep - old);
}

int ofl_stream_transfer(struct ofl_stream *stream, const struct ofl_transfer *transfer)
{
	struct ofl_move move = {
		.sources = &transfer->from,
		.nr_sources = 1,
		.to = transfer->to,
		.lba = transfer->lba,
		.blocks = transfer->blocks,
		.step = transfer->step,
		.head = stream->carry,
		.head_size = min_t(u64, stream->carried, transfer->take),
		.pad = transfer->blocks * transfer->to->block_size - transfer->take,
	};
	u8 *leftover = NULL;
	int ret;

	ret = fetch_leftover(stream, transfer, move.head_size, &leftover) ?:
	      ofl_shortcut_add(stream, &move);
	if (move.head_size)
		ret = ofl_pipeline_drain(&stream->pipeline) ?: ret;
	kvfree(stream->carry);
	stream->carry = leftover;
	stream->carried = ret ? 0 : transfer->keep;
	return ret;
}

int ofl_copy_point_at(struct ofl_task *task, const struct ofl_end *end, u32 field)
{
	if (end->cscd.offset) {
		task->err.where = OFL_AT_LIST;
		task->err.field = end->cscd.offset + field;
	}
	return -EINVAL;
}

int ofl_copy_unreachable(struct ofl_task *task, const struct ofl_end *end)
{
	ofl_end_refuse(task, end, OFL_COPY_UNREACHABLE);
	return ofl_copy_point_at(task, end, 0);
}

int ofl_copy_request_error(struct ofl_task *task, struct ofl_end *end,
			   const struct ofl_request *request, int error, enum ofl_sense_far role)
{
	bool source = role == OFL_FAR_SOURCE;

	if (!error || error == -ENOMEM || error == -ECANCELED)
		return error;
	if (ofl_task_cancelled(task))
		return -ECANCELED;
	if (error == -ENODEV)
		return ofl_task_check(task) ?: ofl_copy_unreachable(task, end);
	if (error == -ENODATA) {
		ofl_error(&task->err, OFL_COPY_UNDERRUN, "an end transferred less than was asked");
	} else {
		ofl_request_forward(request, role);
		ofl_error(&task->err, OFL_COPY_DEVICE_FAILED,
			  source ? "the source refused or failed a command" :
				   "the destination refused or failed a command");
	}
	return ofl_copy_point_at(task, end, 0);
}

static int explain_fault(struct ofl_pipeline *pipeline)
{
	struct ofl_request *request = &pipeline->fault.request;
	struct ofl_task *task = pipeline->task;
	int error = pipeline->fault.error;

	/* What a later segment has said of its own failure no longer counts. */
	task->extra = (struct ofl_sense_extra){};
	kfree(task->detail);
	task->detail = NULL;
	if (error != -EINVAL)
		task->err = (struct ofl_error){};
	if (!request->end)
		return error;
	return ofl_copy_request_error(task, request->end, request, error,
				      request->write ? OFL_FAR_DESTINATION : OFL_FAR_SOURCE);
}

/* A copy may have changed its own source, so one that has begun must not look safe to repeat. */
static int forbid_retry(struct ofl_task *task, int result)
{
	u8 key = OFL_SENSE_KEY(task->err.code);

	if (result == -ECANCELED || key == COPY_ABORTED || key == ILLEGAL_REQUEST)
		return result;
	if (task->err.code)
		return ofl_error(&task->err, OFL_COPY_ABORTED, task->err.why);
	return ofl_error(&task->err, OFL_COPY_ABORTED,
			 result == -EBADE ? "another initiator has reserved the LU" :
					    "the target ran out of memory");
}

int ofl_stream_finish(struct ofl_stream *stream, int result)
{
	struct ofl_pipeline *pipeline = &stream->pipeline;
	struct ofl_task *task = pipeline->task;

	if (ofl_pipeline_drain(pipeline))
		result = explain_fault(pipeline);
	kvfree(stream->carry);
	if (result == -ECANCELED)
		task->err = (struct ofl_error){};
	return result && pipeline->wrote ? forbid_retry(task, result) : result;
}
