// SPDX-License-Identifier: GPL-2.0
/* A task's data and its outcome, as the initiator and the administrator get them. */
#include <linux/string_helpers.h>

#include "core/task.h"

const u8 *ofl_task_list(struct ofl_task *task)
{
	struct se_cmd *cmd = task->cmd;

	if (!task->list) {
		task->list = kvmalloc(task->length ?: 1, GFP_KERNEL | __GFP_NOWARN);
		if (task->list)
			sg_copy_to_buffer(cmd->t_data_sg, cmd->t_data_nents, task->list,
					  task->length);
	}
	return task->list;
}

int ofl_task_reply(struct ofl_task *task, const void *data, size_t size)
{
	struct se_cmd *cmd = task->cmd;

	size = min_t(size_t, size, task->length - task->replied);
	if (size && task->replied < cmd->data_length)
		sg_pcopy_from_buffer(cmd->t_data_sg, cmd->t_data_nents, data,
				     min_t(size_t, size, cmd->data_length - task->replied),
				     task->replied);
	task->replied += size;
	return 0;
}

void ofl_task_explain(struct ofl_task *task, const char *fmt, ...)
{
	va_list args;
	char *text;

	va_start(args, fmt);
	text = kvasprintf(GFP_NOIO, fmt, args);
	va_end(args);
	kfree(task->detail);
	task->detail = text;
}

int ofl_task_medium_error(struct ofl_task *task, int error, bool write, u64 lba)
{
	if (!error)
		return 0;
	if (error == -ENOSPC || error == -EDQUOT)
		return ofl_error(&task->err, OFL_NO_SPACE, "the medium has no space left");
	if (error == -ENOMEM && !write)
		return error;
	task->extra.has_info = true;
	task->extra.info = lba;
	if (write)
		return ofl_error(&task->err, OFL_WRITE_ERROR, "the medium failed a write");
	return ofl_error(&task->err, OFL_READ_ERROR, "the medium failed a read");
}

int ofl_task_flush_error(struct ofl_task *task, int error)
{
	int ret = ofl_task_medium_error(task, error, true, 0);

	task->extra.has_info = false;
	return ret;
}

u8 ofl_task_status(struct ofl_task *task, int result, u8 sense[OFL_SENSE_MAX], size_t *size)
{
	*size = 0;
	if (!result)
		return SAM_STAT_GOOD;
	if (!task->err.code) {
		if (result == -EBADE)
			return SAM_STAT_RESERVATION_CONFLICT;
		if (result == -EBUSY)
			return SAM_STAT_BUSY;
		if (result == -ENOMEM)
			return SAM_STAT_TASK_SET_FULL;
		ofl_error(&task->err, OFL_ABORTED,
			  result == -ECANCELED ? "it was aborted, or its connection or LUN went away" :
						 "it failed inside the target");
	}
	*size = ofl_sense_build(sense, ofl_descriptor_sense(task->lu), &task->err,
				&task->extra);
	return SAM_STAT_CHECK_CONDITION;
}

/* The iSCSI target drops the connection if it is told to send data and there is none. */
void ofl_cmd_skip_empty_reply(struct se_cmd *cmd)
{
	if (cmd->data_direction == DMA_FROM_DEVICE && !cmd->data_length &&
	    !strcmp(cmd->se_tfo->fabric_name, "iSCSI"))
		cmd->data_direction = DMA_NONE;
}

void ofl_cmd_complete(struct se_cmd *cmd, u8 status, u8 sense[OFL_SENSE_MAX])
{
	/* By this way the core also raises the unit attention that an interlock asks for. */
	if (status == SAM_STAT_RESERVATION_CONFLICT) {
		target_complete_cmd_with_sense(cmd, SAM_STAT_CHECK_CONDITION,
					       TCM_RESERVATION_CONFLICT);
		return;
	}
	ofl_cmd_skip_empty_reply(cmd);
	if (status == SAM_STAT_CHECK_CONDITION)
		transport_copy_sense_to_cmd(cmd, sense);
	target_complete_cmd(cmd, status);
}

void ofl_record_refusal(struct ofl_lu *lu, const char *initiator, u8 opcode, u16 action,
			const struct ofl_error *err, const char *detail, bool log)
{
	char *line = lu->last_refusal;
	unsigned long flags;
	size_t size;

	spin_lock_irqsave(&lu->lock, flags);
	size = scnprintf(line, OFL_REFUSAL_MAX,
			 "initiator=%.400s opcode=%02x/%02x sense=%x/%02x/%02x reason=%s%s",
			 initiator, opcode, action, OFL_SENSE_KEY(err->code),
			 OFL_SENSE_ASC(err->code), OFL_SENSE_ASCQ(err->code), err->why,
			 detail ? ": " : "");
	if (detail) {
		size += string_escape_str(detail, line + size, OFL_REFUSAL_MAX - 1 - size,
					  ESCAPE_HEX | ESCAPE_NAP, NULL);
		line[min_t(size_t, size, OFL_REFUSAL_MAX - 1)] = '\0';
	}
	if (log)
		ofl_lu_warn(lu, "%s", line);
	spin_unlock_irqrestore(&lu->lock, flags);
}

/* Hosts probe for general commands all the time, and meet these keys in every failover. */
static void record(struct ofl_task *task)
{
	u8 key = OFL_SENSE_KEY(task->err.code);

	if (task->command->family == OFL_GENERAL || key == UNIT_ATTENTION)
		return;
	ofl_record_refusal(task->lu, task->nexus->initiator, task->opcode, task->action, &task->err,
			   task->detail, key != NOT_READY && key != MISCOMPARE);
}

static void set_reply_length(struct se_cmd *cmd, u32 length)
{
	if (length <= cmd->data_length) {
		target_set_cmd_data_length(cmd, length);
	} else {
		cmd->se_cmd_flags |= SCF_OVERFLOW_BIT;
		cmd->residual_count = length - cmd->data_length;
	}
}

void ofl_task_finish(struct ofl_task *task, int result)
{
	const struct ofl_command *command = task->command;
	struct se_cmd *cmd = task->cmd;
	u8 sense[OFL_SENSE_MAX];
	size_t size;
	u8 status;

	status = ofl_task_status(task, result, sense, &size);
	if (size)
		record(task);
	if (cmd && !result && command->direction == DMA_FROM_DEVICE &&
	    cmd->data_direction != DMA_TO_DEVICE && !(command->flags & OFL_BLOCK_DATA))
		set_reply_length(cmd, task->replied);
	ofl_task_retire(task, result);
	if (cmd)
		ofl_cmd_complete(cmd, status, sense);
}
