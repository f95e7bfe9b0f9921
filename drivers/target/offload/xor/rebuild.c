// SPDX-License-Identifier: GPL-2.0
/*
 * REBUILD and REGENERATE. The pipeline reads each piece from all sources at once, and the pieces
 * are folded into the first source's pages. Both commands may be repeated without harm.
 */
#include "reach/pipeline.h"
#include "xor/blocks.h"
#include "xor/ends.h"
#include "xor/kept.h"
#include "xor/update.h"
#include "xor/xor.h"

/* A piece with a bad block in it is tried again in this many parts. */
#define NARROWING	16

/* Belongs to the handler. */
struct job {
	struct ofl_task *task;
	struct ofl_xor_cdb cdb;
	struct ofl_xor_list list;
	u32 block_size;			/* taken once, because a bridged disk's may change */
	u8 *head;
	struct ofl_source *sources;
	struct ofl_end *ends;		/* the sources', then the LU's own */
	struct ofl_request request;
	struct ofl_pipeline pipeline;
	struct ofl_kept *kept;
	u64 folded;			/* bytes that the pipeline has shown us */
	u32 position;			/* the block of the command at which @sources point */
	u32 done;			/* blocks that are known to be written */
};

static struct ofl_end *own_end(struct job *job)
{
	return &job->ends[job->list.nr_sources];
}

static int blame(struct job *job, unsigned int source, int result)
{
	job->task->extra.index_of = OFL_INDEX_SOURCE;
	job->task->extra.index = source;
	return result;
}

static int parse(struct job *job)
{
	struct ofl_task *task = job->task;
	u32 size = min_t(u32, task->length, OFL_XOR_MAX_HEAD);
	int ret;

	ret = ofl_xor_decode(task, &job->cdb);
	if (ret)
		return ret;
	job->head = kmalloc(size, GFP_KERNEL | __GFP_NOWARN);
	if (!job->head)
		return -ENOMEM;
	sg_copy_to_buffer(task->cmd->t_data_sg, task->cmd->t_data_nents, job->head, size);
	job->block_size = ofl_block_size(task->lu);
	if (job->cdb.op == OFL_REGENERATE && task->blocks * job->block_size > OFL_MAX_TRANSFER)
		return -EBUSY;
	return ofl_xor_parse_list(&job->list, &job->cdb, job->head, job->block_size, &task->err);
}

static int resolve(struct job *job)
{
	unsigned int i, count = job->list.nr_sources;

	job->sources = kcalloc(count, sizeof(*job->sources), GFP_KERNEL | __GFP_NOWARN);
	job->ends = kvcalloc(count + 1, sizeof(*job->ends), GFP_KERNEL | __GFP_NOWARN);
	if (!job->sources || !job->ends)
		return -ENOMEM;
	for (i = 0; i < count; i++) {
		job->sources[i].end = &job->ends[i];
		job->sources[i].lba = ofl_xor_source(&job->list, i, &job->ends[i].cscd);
	}
	own_end(job)->cscd.kind = OFL_BY_SELF;
	return ofl_resolve(job->task, job->ends, count + 1);
}

static bool reads_what_is_written(struct job *job, const struct ofl_source *source)
{
	struct ofl_task *task = job->task;

	return job->cdb.op == OFL_REBUILD && ofl_same_lu(source->end, own_end(job)) &&
	       source->lba < task->lba + task->blocks && task->lba < source->lba + task->blocks;
}

static int check_source(struct job *job, unsigned int index)
{
	const struct ofl_source *source = &job->sources[index];
	const struct ofl_xor_want want = {
		.lba = source->lba,
		.block_size = job->block_size,
		.where = OFL_AT_LIST,
		.name_at = ofl_xor_source_at(&job->list, index),
		.lba_at = ofl_xor_source_lba_at(&job->list, index),
	};
	int ret;

	ret = ofl_xor_check_end(job->task, source->end, &want, &job->request);
	if (!ret && reads_what_is_written(job, source))
		ret = ofl_bad_list(&job->task->err, want.lba_at,
				   "the blocks to rebuild are among their own sources");
	return ret ? blame(job, index, ret) : 0;
}

/* The LU's own errors get their ordinary sense. */
static int own_request_failed(struct ofl_task *task, const struct ofl_request *request, int error)
{
	struct ofl_sense sense;

	if (error == -ENOMEM)
		return error;
	if (error == -EIO && request->status == SAM_STAT_RESERVATION_CONFLICT)
		return -EBADE;
	if (error != -EIO || request->status != SAM_STAT_CHECK_CONDITION ||
	    !ofl_sense_read(&sense, request->sense, sizeof(request->sense)))
		return ofl_task_check(task) ?: -ECANCELED;
	return ofl_error(&task->err, sense.code,
			 request->write ? "the rebuilt blocks could not be written" :
					  "the LU did not tell its capacity");
}

static int check_ends(struct job *job)
{
	int ret = ofl_end_measure(job->task, own_end(job), &job->request);
	unsigned int i;

	if (ret)
		return own_request_failed(job->task, &job->request, ret);
	if (own_end(job)->block_size != job->block_size)
		return -ECANCELED;
	for (i = 0; i < job->list.nr_sources && !ret; i++)
		ret = ofl_task_check(job->task) ?: check_source(job, i);
	return ret;
}

/* @buffer stands for the task's blocks from @offset bytes on. */
static void add_intermediate_data(struct job *job, struct ofl_buffer *buffer, u64 offset)
{
	if (job->cdb.intdata)
		ofl_xor_sg(buffer, 0, buffer->size, job->task->cmd->t_data_sg,
			   job->list.data_at + offset);
}

static int fold(struct ofl_pipeline *pipeline, struct ofl_buffer *const *data, unsigned int count,
		u64 offset_in_move)
{
	struct job *job = container_of(pipeline, struct job, pipeline);
	unsigned int i;

	for (i = 1; i < count; i += MAX_XOR_BLOCKS) {
		ofl_xor_buffers(data[0], &data[i], min_t(unsigned int, count - i, MAX_XOR_BLOCKS));
		cond_resched();
	}
	if (job->kept)
		ofl_xor_sg(&job->kept->data, job->folded, data[0]->size, data[0]->sg, 0);
	else
		add_intermediate_data(job, data[0], job->folded);
	job->folded += data[0]->size;
	return 0;
}

static int add_move(struct job *job, u32 first, u32 blocks)
{
	const struct ofl_move move = {
		.sources = job->sources,
		.nr_sources = job->list.nr_sources,
		.to = own_end(job),
		.lba = job->task->lba + first,
		.blocks = blocks,
		.fua = job->cdb.fua,
		.read_only = job->kept,
	};
	unsigned int i;

	for (i = 0; i < move.nr_sources; i++)
		job->sources[i].lba += (s64)first - job->position;
	job->position = first;
	return ofl_pipeline_add(&job->pipeline, &move);
}

/* Do @blocks more, @step at a time. Returns 0 or the pipeline's error. */
static int stream(struct job *job, u32 blocks, u32 step)
{
	struct ofl_pipeline *pipeline = &job->pipeline;
	u32 added, size;
	int ret = 0;

	ofl_pipeline_init(pipeline, job->task);
	pipeline->inspect = fold;
	job->folded = (u64)job->done * job->block_size;
	for (added = 0; added < blocks && !ret; added += size) {
		size = min(step, blocks - added);
		ret = add_move(job, job->done + added, size);
	}
	ret = ret ?: ofl_pipeline_drain(pipeline);
	job->done += ret ? pipeline->written >> ilog2(job->block_size) : blocks;
	return ret;
}

static int stream_failed(struct job *job)
{
	const struct ofl_fault *fault = &job->pipeline.fault;
	struct ofl_task *task = job->task;

	if (!fault->request.end)
		return fault->error;
	if (fault->request.write)
		return own_request_failed(task, &fault->request, fault->error);
	if (fault->error == -ENODATA)
		return blame(job, fault->source,
			     ofl_error(&task->err, OFL_XOR_UNDERRUN, "a source sent too little"));
	return blame(job, fault->source,
		     ofl_xor_request_failed(task, &fault->request, fault->error));
}

/* How many blocks the failed READ(16) or WRITE(16) had, if a bad one is the cause; else 0. */
static u32 suspect_blocks(const struct ofl_fault *fault)
{
	const struct ofl_request *request = &fault->request;
	struct ofl_sense sense;

	if (!request->end || fault->error != -EIO || request->status != SAM_STAT_CHECK_CONDITION ||
	    !ofl_sense_read(&sense, request->sense, sizeof(request->sense)) ||
	    OFL_SENSE_KEY(sense.code) != MEDIUM_ERROR)
		return 0;
	return get_unaligned_be32(&request->cdb[10]);
}

/*
 * After a medium error, go through the piece again in ever smaller parts, so that the rebuild stops
 * at the very block. The parts go one at a time, because a failing disk is slow to fail.
 */
static int rebuild_from_sources(struct job *job)
{
	const struct ofl_xor_lu *settings = ofl_xor_lu(job->task->lu);
	u32 suspect_end = 0, part = 0;

	while (job->done < job->cdb.blocks) {
		u32 step = READ_ONCE(settings->max_rebuild_read);
		u16 delay = READ_ONCE(settings->rebuild_delay_ms);
		u32 blocks = job->cdb.blocks - job->done;
		int ret;

		if (job->done < suspect_end)
			blocks = min(blocks, part);
		if (delay)
			blocks = min(blocks, step);
		if (delay && (job->done || part)) {
			ret = ofl_task_sleep(job->task, msecs_to_jiffies(delay) + 1);
			if (ret)
				return ret;
		}
		if (!stream(job, blocks, step))
			continue;
		blocks = min(suspect_blocks(&job->pipeline.fault), job->cdb.blocks - job->done);
		if (blocks <= 1)
			return stream_failed(job);
		suspect_end = job->done + blocks;
		part = DIV_ROUND_UP(blocks, NARROWING);
	}
	return 0;
}

static int rebuild_from_list(struct job *job)
{
	struct ofl_task *task = job->task;
	struct ofl_buffer buffer;
	int ret;

	ret = ofl_xor_alloc(task->lu, &buffer, task->blocks * job->block_size);
	if (ret)
		return ret;
	ofl_buffer_from_sg(&buffer, buffer.size, task->cmd->t_data_sg, task->cmd->t_data_nents,
			   job->list.data_at);
	ret = ofl_task_lock(task, task->lba, task->blocks, OFL_WRITES) ?: ofl_task_check(task) ?:
	      ofl_xor_store(task, task->lba, &buffer, job->cdb.fua);
	ofl_xor_free(task->lu, &buffer);
	if (!ret)
		job->done = task->blocks;
	return ret;
}

static int rebuild(struct job *job)
{
	struct ofl_task *task = job->task;
	int ret = check_ends(job);

	if (!ret && task->blocks)
		ret = job->list.nr_sources ? rebuild_from_sources(job) : rebuild_from_list(job);
	task->extra.has_info = true;
	task->extra.info = task->lba + job->done;
	return ret;
}

static int load_own_blocks(struct job *job)
{
	struct ofl_task *task = job->task;
	int ret;

	ret = ofl_task_lock(task, task->lba, task->blocks, OFL_EXCLUSIVE) ?:
	      ofl_xor_load(task, task->lba, &job->kept->data);
	ofl_task_unlock(task);
	if (!ret)
		add_intermediate_data(job, &job->kept->data, 0);
	return ret;
}

static int regenerate(struct job *job)
{
	struct ofl_task *task = job->task;
	int ret = check_ends(job);

	if (ret || !task->blocks)
		return ret;
	job->kept = ofl_kept_alloc(task, job->block_size);
	if (IS_ERR(job->kept))
		return PTR_ERR(job->kept);
	ret = load_own_blocks(job);
	if (!ret && job->list.nr_sources && stream(job, task->blocks, task->blocks))
		ret = stream_failed(job);
	job->done = ret ? 0 : task->blocks;
	return ofl_kept_publish(task, job->kept, ret);
}

static int run(struct ofl_task *task, int (*work)(struct job *job))
{
	struct job *job = kzalloc(sizeof(*job), GFP_KERNEL | __GFP_NOWARN);
	int ret;

	if (!job)
		return -ENOMEM;
	job->task = task;
	ret = parse(job) ?: resolve(job) ?: work(job);
	task->bytes = (u64)job->done * job->block_size;
	kvfree(job->ends);
	kfree(job->sources);
	kfree(job->head);
	kfree(job);
	return ret;
}

int ofl_rebuild(struct ofl_task *task)
{
	return run(task, rebuild);
}

int ofl_regenerate(struct ofl_task *task)
{
	return run(task, regenerate);
}
