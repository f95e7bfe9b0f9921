// SPDX-License-Identifier: GPL-2.0
/* A task's way to the far LU and back. A plain command ends in the interrupt that reports it. */
#include "bridge/state.h"
#include "reach/reach.h"

/* Belongs to whoever has its I/O: the submitter, the far LU, or the worker. */
struct forward {
	struct ofl_far_io io;
	struct ofl_task *task;
	struct work_struct work;
	int error;

	/* A read or a write that is too long for the far side goes in pieces. */
	u32 block_size;
	u32 piece;

	/* For a question. */
	int (*answer)(struct ofl_task *task, u8 *data, size_t size);
	struct ofl_buffer buffer;
};

static struct ofl_bridge *bridge_of(const struct forward *forward)
{
	return ofl_bridge_of(forward->task->lu);
}

static u32 sense_code(const struct ofl_far_io *io)
{
	struct ofl_sense sense;

	if (io->status != SAM_STAT_CHECK_CONDITION)
		return 0;
	ofl_sense_read(&sense, io->sense, sizeof(io->sense));
	/* A deferred error says nothing of this command, but that it did not run. */
	return sense.deferred ? OFL_ABORTED : sense.code;
}

u32 ofl_far_io_attention(const struct ofl_far_io *io)
{
	u32 code = sense_code(io);

	return OFL_SENSE_KEY(code) == UNIT_ATTENTION ? code : 0;
}

/* After a new medium, a reset or a change of the far target's LUs, it may be another LU. */
static void heed(struct ofl_bridge *bridge, u32 code)
{
	u8 asc = OFL_SENSE_ASC(code);

	if (asc == 0x28 || asc == 0x29 || code == OFL_UA_CAPACITY_CHANGED ||
	    (asc == 0x3f && code != OFL_UA_CONDITIONS_CHANGED)) {
		atomic_set(&bridge->measure, 1);
		ofl_far_doubt(&bridge->far);
	}
}

void ofl_bridge_attention(struct ofl_bridge *bridge, const struct ofl_nexus *except, u32 code)
{
	heed(bridge, code);
	ofl_attention_post_all(bridge->lu, except, code);
	/* Last, because it ends waits, and their initiators then look for the attention. */
	atomic_inc(&bridge->changes);
}

/* An inner request hands no unit attention to its initiator. */
static const struct ofl_nexus *informed(const struct ofl_task *task)
{
	return task->inner ? NULL : task->nexus;
}

/* A command that was held back must not pass what has happened meanwhile. */
static int still_wanted(struct ofl_far_io *io)
{
	struct forward *forward = io->owner;
	struct ofl_task *task = forward->task;

	if (task->inner && ofl_inner_is_unwanted(task->cmd))
		return -ECANCELED;
	return ofl_task_check(task) ?: io->skip ? 0 : ofl_task_own_attention(task);
}

int ofl_bridge_explain(struct ofl_task *task, int error, bool may_repeat)
{
	if (task->err.code)
		return error;
	switch (error) {
	case -ENODEV:
		return ofl_error(&task->err, OFL_FAR_ABSENT,
				 "the far LU is absent, or its transport is down");
	case -EMSGSIZE:
		return ofl_error(&task->err, OFL_INVALID_FIELD_IN_CDB,
				 "the CDB or its data is longer than the far transport carries");
	case -ETIMEDOUT:
		return ofl_error(&task->err, may_repeat ? OFL_FAR_TIMEOUT : OFL_FAR_UNCERTAIN,
				 "the far LU did not answer within far_timeout");
	case -EIO:
		return ofl_error(&task->err, may_repeat ? OFL_FAR_LOST : OFL_FAR_UNCERTAIN,
				 "the far transport lost the command");
	default:
		return error;
	}
}

static void free_forward(struct forward *forward)
{
	ofl_buffer_free(&forward->buffer);
	kfree(forward);
}

static void end_task(struct forward *forward, int result)
{
	struct ofl_task *task = forward->task;

	free_forward(forward);
	ofl_task_finish(task, result);
}

/* The bytes that the CDB of a read or a write asks for. */
static u64 block_bytes(const struct ofl_task *task, u32 block_size)
{
	struct ofl_field lba, count;

	if (!(task->command->flags & OFL_BLOCK_DATA))
		return 0;
	ofl_bridge_block_fields(task->cdb, &lba, &count);
	return ofl_cdb_field(task->cdb, count) * block_size;
}

/* An initiator's residual has no sign, so only the CDB tells of an overflow. */
static void set_residual(struct forward *forward, u32 moved)
{
	u64 wanted = block_bytes(forward->task, forward->block_size);
	struct se_cmd *cmd = forward->task->cmd;

	if (forward->io.status == SAM_STAT_GOOD && wanted > cmd->data_length &&
	    forward->io.residual == min_t(u64, wanted - cmd->data_length, cmd->data_length)) {
		cmd->se_cmd_flags |= SCF_OVERFLOW_BIT;
		cmd->residual_count = min_t(u64, wanted - cmd->data_length, U32_MAX);
	} else if (cmd->data_direction == DMA_FROM_DEVICE) {
		target_set_cmd_data_length(cmd, moved);
	} else if (moved < cmd->data_length) {
		cmd->se_cmd_flags |= SCF_UNDERFLOW_BIT;
		cmd->residual_count = cmd->data_length - moved;
	}
}

/* A short tape record, for one, comes with sense. The pages of a failed READ are not cleared. */
static bool has_data_and_sense(const struct forward *forward, u32 moved)
{
	const struct ofl_far_io *io = &forward->io;
	u8 key = OFL_SENSE_KEY(sense_code(io));

	if (io->status != SAM_STAT_CHECK_CONDITION || io->direction != DMA_FROM_DEVICE || !moved)
		return false;
	if (forward->task->command->flags & OFL_BLOCK_DATA)
		return key == RECOVERED_ERROR;
	return key == NO_SENSE || key == RECOVERED_ERROR || io->residual;
}

static void pass_status(struct forward *forward)
{
	struct ofl_far_io *io = &forward->io;
	u32 moved = io->skip + io->size - io->residual;
	struct ofl_task *task = forward->task;
	struct se_cmd *cmd = task->cmd;

	if (!forward->answer) {
		set_residual(forward, moved);
		if (has_data_and_sense(forward, moved))
			cmd->se_cmd_flags |= SCF_TREAT_READ_AS_NORMAL;
		task->bytes = moved;
	}
	ofl_task_retire(task, io->status != SAM_STAT_GOOD);
	ofl_cmd_complete(cmd, io->status, io->sense);
	free_forward(forward);
}

static void put_field(u8 *cdb, struct ofl_field field, u64 value)
{
	for (; field.size--; value >>= 8)
		cdb[field.at + field.size] = value;
}

static void send_piece(struct forward *forward)
{
	struct ofl_task *task = forward->task;
	struct ofl_far_io *io = &forward->io;
	struct ofl_field lba, count;

	ofl_bridge_block_fields(task->cdb, &lba, &count);
	io->skip += io->size;
	io->size = min(task->length - io->skip, forward->piece);
	put_field(io->cdb, lba, ofl_cdb_field(task->cdb, lba) + io->skip / forward->block_size);
	put_field(io->cdb, count, io->size / forward->block_size);
	ofl_far_submit(&bridge_of(forward)->far, io);
}

/* A recovered error is no reason to stop, and is not worth the loss of the rest. */
static bool has_more(const struct forward *forward)
{
	const struct ofl_far_io *io = &forward->io;

	return forward->piece && io->skip + io->size < forward->task->length && !io->residual &&
	       (io->status == SAM_STAT_GOOD || OFL_SENSE_KEY(sense_code(io)) == RECOVERED_ERROR);
}

static int give_answer(struct forward *forward, bool good)
{
	struct ofl_far_io *io = &forward->io;
	size_t size = good && io->direction == DMA_FROM_DEVICE ? io->size - io->residual : 0;
	u8 *data = kvzalloc(io->size + 1, GFP_NOIO | __GFP_NOWARN);
	int ret;

	if (!data)
		return -ENOMEM;
	sg_copy_to_buffer(io->sg, io->nents, data, size);
	ret = forward->answer(forward->task, data, size);
	kvfree(data);
	return ret;
}

static void continue_in_worker(struct work_struct *work)
{
	struct forward *forward = container_of(work, struct forward, work);
	bool good = !forward->error && forward->io.status == SAM_STAT_GOOD;
	u32 attention = forward->error ? 0 : ofl_far_io_attention(&forward->io);
	struct ofl_task *task = forward->task;
	int ret;

	/* This adds the sessions that have not yet sent the LU a command. */
	if (attention)
		ofl_attention_post_all(task->lu, informed(task), attention);
	if (forward->answer && (good || forward->io.probe)) {
		end_task(forward, task->err.code ? -EINVAL : give_answer(forward, good));
	} else if (has_more(forward)) {
		ret = ofl_task_check(task);
		if (ret)
			end_task(forward, ret);
		else
			send_piece(forward);
	} else {
		pass_status(forward);
	}
}

static void far_done(struct ofl_far_io *io, int error)
{
	u32 attention = error ? 0 : ofl_far_io_attention(io);
	struct forward *forward = io->owner;
	struct ofl_task *task = forward->task;

	forward->error = error;
	if (attention) {
		heed(bridge_of(forward), attention);
		ofl_attention_post_known(task->lu, informed(task), attention);
		atomic_inc(&bridge_of(forward)->changes);
	}
	if (error && !io->probe)
		end_task(forward, ofl_bridge_explain(task, error,
						     ofl_bridge_may_repeat(task->lu, task->cdb)));
	else if (attention || forward->answer || has_more(forward))
		queue_work(ofl_far_wq, &forward->work);
	else
		pass_status(forward);
}

/* If the bridge has come to lead to itself, its own commands arrive by a way that is new. */
static void doubt_newcomer(struct ofl_task *task)
{
	unsigned long *seen = &ofl_bridge_nexus_of(task->nexus)->luns_seen;
	unsigned int bit = task->caller.mapped_lun % BITS_PER_LONG;

	if (!test_bit(bit, seen) && !test_and_set_bit(bit, seen))
		ofl_far_doubt(&ofl_bridge_of(task->lu)->far);
}

static struct forward *make_forward(struct ofl_task *task, const u8 *cdb, bool probe)
{
	struct forward *forward = kzalloc(sizeof(*forward), GFP_NOIO | __GFP_NOWARN);
	struct ofl_far_io *io;

	if (!forward)
		return NULL;
	forward->task = task;
	INIT_WORK(&forward->work, continue_in_worker);
	io = &forward->io;
	memcpy(io->cdb, cdb, min_t(size_t, scsi_command_size(cdb), sizeof(io->cdb)));
	io->probe = probe;
	io->check = still_wanted;
	io->done = far_done;
	io->owner = forward;
	ofl_bridge_set_timeouts(bridge_of(forward), io);
	if (!probe)
		doubt_newcomer(task);
	return forward;
}

/* The last block must have a number that the CDB can hold. */
static bool can_split(const struct ofl_task *task, u32 block_size)
{
	struct ofl_field lba, count;

	if (block_bytes(task, block_size) != task->length)
		return false;
	ofl_bridge_block_fields(task->cdb, &lba, &count);
	return ofl_range_fits(ofl_cdb_field(task->cdb, lba), ofl_cdb_field(task->cdb, count),
			      GENMASK_ULL(lba.size * BITS_PER_BYTE - 1, 0));
}

/* Not every initiator reports a residual, and what the far LU leaves unfilled then goes out. */
static void clear_data_in(struct ofl_task *task, u32 block_size)
{
	const u32 uncleared = SCF_SCSI_DATA_CDB | SCF_PASSTHROUGH_SG_TO_MEM_NOALLOC;
	struct se_cmd *cmd = task->cmd;

	if (cmd->data_direction == DMA_FROM_DEVICE && (cmd->se_cmd_flags & uncleared) &&
	    block_bytes(task, block_size) != task->length)
		sg_zero_buffer(cmd->t_data_sg, cmd->t_data_nents, task->length, 0);
}

int ofl_bridge_forward(struct ofl_task *task)
{
	struct forward *forward = make_forward(task, task->cdb, false);
	struct se_cmd *cmd = task->cmd;
	u32 piece;

	if (!forward)
		return -ENOMEM;
	forward->io.direction = cmd->data_direction;
	forward->io.sg = cmd->t_data_sg;
	forward->io.nents = cmd->t_data_nents;
	forward->block_size = READ_ONCE(task->lu->dev.dev_attrib.block_size);
	clear_data_in(task, forward->block_size);
	piece = rounddown(ofl_bridge_piece(bridge_of(forward)), forward->block_size);
	if (piece && task->length > piece && can_split(task, forward->block_size)) {
		forward->piece = piece;
		send_piece(forward);
	} else {
		forward->io.size = task->length;
		ofl_far_submit(&bridge_of(forward)->far, &forward->io);
	}
	return -EINPROGRESS;
}

int ofl_bridge_ask(struct ofl_task *task, const struct ofl_question *question)
{
	struct forward *forward = make_forward(task, question->cdb, question->probe);
	struct ofl_buffer *buffer;

	if (!forward)
		return -ENOMEM;
	buffer = &forward->buffer;
	if (question->size && ofl_buffer_alloc(buffer, question->size)) {
		kfree(forward);
		return -ENOMEM;
	}
	if (question->size && question->out)
		sg_copy_from_buffer(buffer->sg, buffer->nents, question->out, question->size);
	else if (question->size)
		sg_zero_buffer(buffer->sg, buffer->nents, question->size, 0);
	forward->answer = question->answer;
	forward->io.direction = question->out ? DMA_TO_DEVICE : DMA_FROM_DEVICE;
	forward->io.sg = buffer->sg;
	forward->io.nents = buffer->nents;
	forward->io.size = question->size;
	ofl_far_submit(&bridge_of(forward)->far, &forward->io);
	return -EINPROGRESS;
}
