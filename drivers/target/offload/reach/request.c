// SPDX-License-Identifier: GPL-2.0
/* The inner fabric: commands that we send to the target core in a caller's name. */
#include <linux/module.h>
#include <linux/wait_bit.h>

#include "reach/reach.h"

/* ABORT TASK takes the first command with its tag, and no fabric counts this high. */
#define INNER_TAG	0xffffffffff0ff10aULL
#define MAX_TRIES	16

/*
 * The request may end before this does: a reset holds the commands that it aborts until it has
 * waited for each in turn, and the first may be the one that waits for the request.
 */
struct inner_cmd {
	struct se_cmd cmd;
	struct ofl_request *request;
	sense_reason_t (*execute)(struct se_cmd *cmd);
	u8 opcode;
	u8 sense[TRANSPORT_SENSE_BUFFER];
};

static atomic_t nr_inner_cmds;

static struct inner_cmd *inner_of(struct se_cmd *cmd)
{
	return container_of(cmd, struct inner_cmd, cmd);
}

static void end_request(struct ofl_request *request, int error)
{
	wait_queue_head_t *wait = &request->task->wait;
	unsigned long flags;

	request->error = error;
	spin_lock_irqsave(&wait->lock, flags);
	WRITE_ONCE(request->done, true);
	wake_up_all_locked(wait);
	spin_unlock_irqrestore(&wait->lock, flags);
}

static u32 sense_code(const struct ofl_request *request)
{
	struct ofl_sense sense = {};

	if (request->status == SAM_STAT_CHECK_CONDITION)
		ofl_sense_read(&sense, request->sense, sizeof(request->sense));
	return sense.code;
}

/* A deferred error means that the command did not run, and with sense no data need have come. */
static bool has_succeeded(const struct se_cmd *cmd)
{
	struct ofl_sense sense;

	if (cmd->scsi_status != SAM_STAT_CHECK_CONDITION)
		return cmd->scsi_status == SAM_STAT_GOOD;
	ofl_sense_read(&sense, cmd->sense_buffer, TRANSPORT_SENSE_BUFFER);
	return OFL_SENSE_KEY(sense.code) == RECOVERED_ERROR && !sense.deferred &&
	       (cmd->data_direction != DMA_FROM_DEVICE ||
		(cmd->se_cmd_flags & SCF_TREAT_READ_AS_NORMAL));
}

static int inner_check_stop_free(struct se_cmd *cmd)
{
	struct ofl_request *request = inner_of(cmd)->request;

	request->status = cmd->scsi_status;
	request->residual = cmd->se_cmd_flags & SCF_UNDERFLOW_BIT ? cmd->residual_count : 0;
	memcpy(request->sense, inner_of(cmd)->sense, sizeof(request->sense));
	end_request(request, has_succeeded(cmd) ? 0 : -EIO);
	return transport_generic_free_cmd(cmd, 0);
}

static void inner_release_cmd(struct se_cmd *cmd)
{
	kfree(inner_of(cmd));
	if (atomic_dec_and_test(&nr_inner_cmds))
		wake_up_var(&nr_inner_cmds);
}

static int inner_write_pending(struct se_cmd *cmd)
{
	target_execute_cmd(cmd);
	return 0;
}

/* The data is where it belongs already, and check_stop_free follows with the status. */
static int inner_nothing(struct se_cmd *cmd)
{
	return 0;
}

static void inner_aborted_task(struct se_cmd *cmd)
{
	cmd->scsi_status = SAM_STAT_TASK_ABORTED;
}

static const struct target_core_fabric_ops inner_fabric = {
	.module			= THIS_MODULE,
	.fabric_name		= "offload",
	.check_stop_free	= inner_check_stop_free,
	.release_cmd		= inner_release_cmd,
	.write_pending		= inner_write_pending,
	.queue_data_in		= inner_nothing,
	.queue_status		= inner_nothing,
	.get_cmd_state		= inner_nothing,
	.aborted_task		= inner_aborted_task,
};

bool ofl_is_inner(const struct se_cmd *cmd)
{
	return cmd->se_tfo == &inner_fabric;
}

bool ofl_inner_predates_reset(struct se_cmd *cmd)
{
	return ofl_reset_count(cmd->se_dev) != inner_of(cmd)->request->end->resets;
}

bool ofl_inner_is_unwanted(struct se_cmd *cmd)
{
	const struct ofl_request *request = inner_of(cmd)->request;
	const struct ofl_task *task = request->task;
	struct ofl_error unused;

	return !request->committed &&
	       (ofl_task_cancelled(task) || ofl_gate_check(&task->caller, task->command, &unused));
}

/* Our own LUs have a gate. The others get it here, and so keep their unit attentions too. */
static sense_reason_t inner_execute(struct se_cmd *cmd)
{
	static const struct ofl_command any_writer = { .flags = OFL_WRITES };
	struct ofl_caller caller = ofl_caller_of(cmd);
	struct inner_cmd *inner = inner_of(cmd);
	u8 sense[OFL_SENSE_MAX];
	struct ofl_error err;
	int ret = 0;

	ofl_gate_unmask(cmd, inner->opcode);
	if (!ofl_lu_if_ours(cmd->se_dev))
		ret = ofl_gate_check(&caller, ofl_command_find(NULL, cmd->t_task_cdb) ?: &any_writer,
				     &err);
	if (!ret)
		return inner->execute ? inner->execute(cmd) : TCM_UNSUPPORTED_SCSI_OPCODE;
	if (ret == -EBADE)
		return TCM_RESERVATION_CONFLICT;
	ofl_sense_build(sense, false, &err, NULL);
	ofl_cmd_complete(cmd, SAM_STAT_CHECK_CONDITION, sense);
	return TCM_NO_SENSE;
}

static void submit(struct inner_cmd *inner)
{
	struct ofl_buffer *buffer = inner->request->buffer;
	struct se_cmd *cmd = &inner->cmd;
	sense_reason_t reason;

	cmd->se_cmd_flags |= SCF_PASSTHROUGH_SG_TO_MEM_NOALLOC;
	if (buffer) {
		cmd->t_data_sg = buffer->sg;
		cmd->t_data_nents = buffer->nents;
		/* With rd_nullio it reads nothing, and the pages may hold another copy's data. */
		if (!inner->request->write && !strcmp(cmd->se_dev->transport->name, "rd_mcp"))
			sg_zero_buffer(buffer->sg, buffer->nents, buffer->size, 0);
	}
	reason = target_cmd_parse_cdb(cmd);
	if (!reason) {
		inner->execute = cmd->execute_cmd;
		cmd->execute_cmd = inner_execute;
		inner->opcode = ofl_gate_mask(cmd);
		reason = transport_generic_new_cmd(cmd);
	}
	if (reason)
		transport_generic_request_failure(cmd, reason);
}

static int send(struct ofl_request *request, const struct ofl_caller *caller)
{
	struct inner_cmd *inner = kzalloc(sizeof(*inner), GFP_NOIO | __GFP_NOWARN);
	enum dma_data_direction direction = request->write ? DMA_TO_DEVICE : DMA_FROM_DEVICE;
	struct se_cmd *cmd;

	if (!inner)
		return -ENOMEM;
	atomic_inc(&nr_inner_cmds);
	inner->request = request;
	cmd = &inner->cmd;
	/* HEAD OF QUEUE, or it would wait behind the ORDERED command that it works for. */
	__target_init_cmd(cmd, &inner_fabric, caller->sess,
			  request->buffer ? request->buffer->size : 0,
			  request->buffer ? direction : DMA_NONE, TCM_HEAD_TAG, inner->sense,
			  caller->mapped_lun, NULL);
	cmd->tag = INNER_TAG;
	/* An unmapped LUN 0 leads to the core's virtual LU, whose reads succeed with no data. */
	if (target_cmd_init_cdb(cmd, request->cdb, GFP_NOIO) || transport_lookup_cmd_lun(cmd) ||
	    cmd->se_lun != caller->lun) {
		transport_generic_free_cmd(cmd, 0);
		request->end->unreachable = "its mapping changed while the command ran";
		return -ENODEV;
	}
	submit(inner);
	return 0;
}

static void direct_done(struct ofl_io *io, int error)
{
	struct ofl_task *lease = container_of(io, struct ofl_task, io);
	int ret = ofl_task_medium_error(lease, error, io->write, lease->lba);
	struct ofl_request *request = lease->request;
	size_t size;

	request->status = ofl_task_status(lease, ret, request->sense, &size);
	lease->bytes = ret ? 0 : io->size;
	ofl_task_finish(lease, ret);
	end_request(request, ret ? -EIO : 0);
}

static bool is_plain_transfer(const struct ofl_request *request, const struct ofl_caller *caller)
{
	int state = ofl_access_state(caller);

	return request->end->kind == OFL_ON_DISK &&
	       (state == OFL_STATE_OPTIMIZED || state == OFL_STATE_NON_OPTIMIZED) &&
	       (request->cdb[0] == WRITE_16 || (request->cdb[0] == READ_16 && !request->cdb[1]));
}

/*
 * The target core ends each command in a worker, which costs a medium in memory more than the
 * transfer does. So a plain transfer on one of our disks, where all checks are ours anyway, runs
 * under a lease. Whatever would have to wait or be refused goes the long way.
 */
static bool send_direct(struct ofl_request *request, const struct ofl_caller *caller)
{
	struct ofl_buffer *buffer = request->buffer;
	struct ofl_task *lease;

	if (!is_plain_transfer(request, caller))
		return false;
	lease = ofl_task_try_lease(request->task, caller, request->write,
				   get_unaligned_be64(&request->cdb[2]),
				   buffer->size / request->end->block_size);
	if (!lease)
		return false;
	if (ofl_reset_count(caller->dev) != request->end->resets) {
		ofl_task_retire(lease, false);
		return false;
	}
	lease->request = request;
	lease->io = (struct ofl_io){
		.medium = &lease->lu->medium,
		.write = request->write,
		.fua = request->write && (request->cdb[1] || ofl_writes_through(lease->lu)),
		.pos = ofl_blocks_to_bytes(lease->lu, lease->lba),
		.size = buffer->size,
		.sg = buffer->sg,
		.nents = buffer->nents,
		.done = direct_done,
	};
	ofl_medium_submit(&lease->io);
	return true;
}

/* The core would refuse it too, but with a line in the log each time. */
static int refuse_write(struct ofl_request *request)
{
	const struct ofl_error err = { .code = OFL_WRITE_PROTECTED };

	request->status = SAM_STAT_CHECK_CONDITION;
	ofl_sense_build(request->sense, false, &err, NULL);
	return -EIO;
}

static bool is_read_only(const struct ofl_caller *caller)
{
	struct ofl_mapping_state mapping = ofl_mapping_state(caller);

	return mapping.exists && !mapping.writable;
}

void ofl_request_start(struct ofl_request *request)
{
	struct ofl_caller caller;
	int ret;

	request->done = false;
	request->status = SAM_STAT_GOOD;
	request->residual = 0;
	ret = ofl_end_get(request->task, request->end, &caller);
	if (!ret) {
		if (request->write && request->buffer && is_read_only(&caller))
			ret = refuse_write(request);
		else if (!send_direct(request, &caller))
			ret = send(request, &caller);
		ofl_end_put(&caller);
	}
	if (ret)
		end_request(request, ret);
}

static bool was_not_run(const struct ofl_request *request)
{
	return request->error == -EIO &&
	       (request->status == SAM_STAT_BUSY || request->status == SAM_STAT_TASK_SET_FULL ||
		OFL_SENSE_KEY(sense_code(request)) == UNIT_ATTENTION);
}

static bool is_unwanted(const struct ofl_request *request)
{
	return !request->committed && ofl_task_cancelled(request->task);
}

int ofl_request_wait(struct ofl_request *request)
{
	struct ofl_task *task = request->task;
	unsigned int tries;

	for (tries = 1;; tries++) {
		wait_event(task->wait, ofl_request_is_done(request));
		/* Orders the outcome, and keeps the task until its waker has let go of the queue. */
		spin_lock_irq(&task->wait.lock);
		spin_unlock_irq(&task->wait.lock);
		if (!was_not_run(request) || tries == MAX_TRIES || is_unwanted(request))
			return request->error;
		wait_event_idle_timeout(task->wait, is_unwanted(request),
					msecs_to_jiffies(tries * tries));
		if (is_unwanted(request))
			return request->error;
		ofl_request_start(request);
	}
}

void ofl_request_rw(struct ofl_request *request, struct ofl_task *task, struct ofl_end *end,
		    bool write, u64 lba, struct ofl_buffer *buffer, bool fua)
{
	*request = (struct ofl_request){
		.task = task, .end = end, .write = write, .buffer = buffer,
		.cdb = { write ? WRITE_16 : READ_16, fua && end->takes_fua ? 0x08 : 0 },
	};
	put_unaligned_be64(lba, &request->cdb[2]);
	put_unaligned_be32(buffer->size / end->block_size, &request->cdb[10]);
}

void ofl_request_forward(const struct ofl_request *request, enum ofl_sense_far role)
{
	struct ofl_task *task = request->task;

	memcpy(task->far_sense, request->sense, OFL_SENSE_MAX);
	task->extra.far = role;
	task->extra.far_status = request->status;
	task->extra.far_sense = task->far_sense;
	task->extra.far_len = request->status == SAM_STAT_CHECK_CONDITION ? OFL_SENSE_MAX : 0;
}

static int read_capacity(struct ofl_request *request, bool is_long)
{
	const u8 *data = ofl_buffer_page(request->buffer, 0);
	struct ofl_end *end = request->end;
	u32 block_size;
	int ret;

	memset(request->cdb, 0, sizeof(request->cdb));
	request->cdb[0] = is_long ? SERVICE_ACTION_IN_16 : READ_CAPACITY;
	if (is_long) {
		request->cdb[1] = SAI_READ_CAPACITY_16;
		request->cdb[13] = 32;
	}
	ofl_buffer_resize(request->buffer, is_long ? 32 : 8);
	memset(ofl_buffer_page(request->buffer, 0), 0, 32);
	ret = ofl_request_run(request);
	if (ret)
		return ret;
	block_size = get_unaligned_be32(&data[is_long ? 8 : 4]);
	if (!is_power_of_2(block_size) || block_size < SZ_512 || block_size > SZ_4K) {
		end->unreachable = "its blocks are not of 512, 1024, 2048 or 4096 bytes";
		return -ENODEV;
	}
	end->block_size = block_size;
	end->capacity = 1 + (is_long ? get_unaligned_be64(data) : get_unaligned_be32(data));
	return 0;
}

int ofl_end_measure(struct ofl_task *task, struct ofl_end *end, struct ofl_request *request)
{
	struct ofl_buffer buffer;
	int ret;

	if (end->unreachable)
		return -ENODEV;
	if (end->block_size)
		return 0;
	ret = ofl_buffer_alloc(&buffer, 32);
	if (ret)
		return ret;
	*request = (struct ofl_request){ .task = task, .end = end, .buffer = &buffer };
	ret = read_capacity(request, true);
	if (ret == -EIO && OFL_SENSE_KEY(sense_code(request)) == ILLEGAL_REQUEST)
		ret = read_capacity(request, false);
	request->buffer = NULL;
	ofl_buffer_free(&buffer);
	return ret;
}

void ofl_reach_exit(void)
{
	wait_var_event(&nr_inner_cmds, !atomic_read(&nr_inner_cmds));
}
