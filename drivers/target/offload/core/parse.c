// SPDX-License-Identifier: GPL-2.0
/* From a CDB to its row, its length and its blocks. */
#include "core/task.h"

static bool has_code(const struct ofl_command *command, const u8 *cdb)
{
	if (command->usage[0] != cdb[0])
		return false;
	if (cdb[0] == VARIABLE_LENGTH_CMD && command->usage[7] != cdb[7])
		return false;
	return !(command->flags & OFL_HAS_ACTION) ||
	       ofl_cdb_action(command->usage) == ofl_cdb_action(cdb);
}

const struct ofl_command *ofl_command_find(struct ofl_lu *lu, const u8 *cdb)
{
	const struct ofl_command *command;

	ofl_for_each_command(command) {
		if (has_code(command, cdb) &&
		    (lu ? ofl_command_is_offered(command, lu) : command->on & OFL_ON_DISK))
			return command;
	}
	if (lu && ofl_backstore_of(lu)->find_command)
		return ofl_backstore_of(lu)->find_command(lu, cdb);
	return NULL;
}

u64 ofl_command_length(const struct ofl_command *command, const struct ofl_lu *lu, const u8 *cdb)
{
	u64 count = ofl_cdb_field(cdb, command->count);

	if (command->length)
		return command->length(lu, cdb);
	if (!command->direction)
		return 0;
	return command->flags & OFL_BLOCK_DATA ? ofl_blocks_to_bytes(lu, count) : count;
}

u32 ofl_max_transfer(const struct se_cmd *cmd)
{
	u64 fabric = (u64)cmd->se_tfo->max_data_sg_nents * PAGE_SIZE;

	return min_not_zero(fabric, (u64)OFL_MAX_TRANSFER);
}

/* Before its data has come, a command can be refused only with one of the core's reasons. */
static sense_reason_t refuse(struct se_cmd *cmd, sense_reason_t reason, u32 code, const char *why)
{
	const struct ofl_command *command = ofl_cmd_row(cmd);
	struct ofl_lu *lu = ofl_lu_of(cmd->se_dev);
	struct ofl_error err = { .code = code, .why = why };
	struct ofl_nexus *nexus;
	unsigned long flags;

	if (command->family == OFL_GENERAL)
		return reason;
	/* The loopback fabric parses where it may not sleep. */
	nexus = ofl_nexus_get(lu, cmd->se_sess, GFP_NOWAIT | __GFP_NOWARN);
	if (!nexus)
		return reason;
	spin_lock_irqsave(&lu->lock, flags);
	ofl_count_command(lu, command, 0, true);
	spin_unlock_irqrestore(&lu->lock, flags);
	ofl_record_refusal(lu, nexus->initiator, cmd->t_task_cdb[0],
			   command->flags & OFL_HAS_ACTION ? ofl_cdb_action(cmd->t_task_cdb) : 0,
			   &err, NULL, true);
	return reason;
}

static sense_reason_t refuse_mismatch(struct se_cmd *cmd)
{
	return refuse(cmd, TCM_INVALID_FIELD_IN_COMMAND_IU, OFL_INVALID_FIELD_IN_IU,
		      "the fabric's length or direction is not the CDB's");
}

static void set_residual(struct se_cmd *cmd, u32 length)
{
	if (length > cmd->data_length) {
		cmd->se_cmd_flags |= SCF_OVERFLOW_BIT;
		cmd->residual_count = length - cmd->data_length;
	} else if (length < cmd->data_length) {
		cmd->se_cmd_flags |= SCF_UNDERFLOW_BIT;
		cmd->residual_count = cmd->data_length - length;
		/* Data that is already on its way still needs a buffer. */
		if (cmd->data_direction != DMA_TO_DEVICE)
			cmd->data_length = length;
	}
}

static sense_reason_t check_fabric_length(struct se_cmd *cmd, const struct ofl_command *command)
{
	if (command->direction && cmd->data_length && cmd->data_direction != command->direction)
		return refuse_mismatch(cmd);
	if (command->flags & OFL_BLOCK_DATA)
		cmd->se_cmd_flags |= SCF_SCSI_DATA_CDB;
	if (cmd->data_length <= ofl_max_transfer(cmd))
		return TCM_NO_SENSE;
	return refuse(cmd, TCM_INVALID_CDB_FIELD, OFL_INVALID_FIELD_IN_CDB,
		      "the transfer is longer than the LU takes");
}

/* The core allocates what is announced before we see the command again, so bound it here. */
static sense_reason_t check_length(struct se_cmd *cmd, const struct ofl_command *command)
{
	u64 length = ofl_command_length(command, ofl_lu_of(cmd->se_dev), cmd->t_task_cdb);
	bool blocks = command->flags & OFL_BLOCK_DATA;
	bool out = command->direction == DMA_TO_DEVICE;

	if (blocks && length > ofl_max_transfer(cmd))
		return refuse(cmd, TCM_INVALID_CDB_FIELD, OFL_INVALID_FIELD_IN_CDB,
			      "the transfer is longer than the LU takes");
	if (out && length > OFL_MAX_LIST)
		return refuse(cmd, TCM_PARAMETER_LIST_LENGTH_ERROR, OFL_LIST_LENGTH_ERROR,
			      "the parameter list is longer than any that the LU takes");
	if (!out)
		length = min_t(u64, length, ofl_max_transfer(cmd));
	if (cmd->unknown_data_length)
		cmd->data_length = length;
	if (length && cmd->data_length && cmd->data_direction != command->direction)
		return refuse_mismatch(cmd);

	/* An allocation length is only an upper bound; the reply sets the residual. */
	if (out || blocks || length < cmd->data_length)
		set_residual(cmd, length);
	if (cmd->data_length > OFL_MAX_LIST ||
	    (out && (blocks ? length != cmd->data_length : length > cmd->data_length)))
		return refuse_mismatch(cmd);
	if (blocks)
		cmd->se_cmd_flags |= SCF_SCSI_DATA_CDB;
	return TCM_NO_SENSE;
}

static sense_reason_t refuse_unknown(struct ofl_lu *lu, const u8 *cdb)
{
	const struct ofl_command *command;

	ofl_for_each_command(command) {
		if (command->usage[0] == cdb[0] && ofl_command_is_offered(command, lu))
			return TCM_INVALID_CDB_FIELD;
	}
	return TCM_UNSUPPORTED_SCSI_OPCODE;
}

static sense_reason_t parse(struct se_cmd *cmd)
{
	struct ofl_lu *lu = ofl_lu_of(cmd->se_dev);
	const struct ofl_command *command = ofl_command_find(lu, cmd->t_task_cdb);
	sense_reason_t reason;

	if (!command)
		return refuse_unknown(lu, cmd->t_task_cdb);
	if (cmd->sam_task_attr == TCM_ACA_TAG || (cmd->se_cmd_flags & SCF_BIDI))
		return TCM_INVALID_CDB_FIELD;
	cmd->protocol_data = (void *)command;
	/* The core's copy does not ask whose mapping it writes through. Its initiator falls back. */
	if ((command->flags & OFL_WRITES) && !ofl_session_has_initiator(cmd->se_sess))
		return refuse(cmd, TCM_WRITE_PROTECTED, OFL_WRITE_PROTECTED,
			      "a stock LU's copy manager may not write here; send the copy to this LU");

	reason = command->flags & OFL_FABRIC_LENGTH ? check_fabric_length(cmd, command) :
						      check_length(cmd, command);
	if (reason)
		return reason;
	cmd->t_task_lba = ofl_cdb_field(cmd->t_task_cdb, command->lba);
	cmd->priv = (void *)(uintptr_t)cmd->t_task_cdb[0];
	cmd->execute_cmd = ofl_execute_cmd;
	if (!(command->flags & OFL_BY_CORE))
		ofl_gate_mask(cmd);
	return TCM_NO_SENSE;
}

sense_reason_t ofl_parse_cdb(struct se_cmd *cmd)
{
	sense_reason_t reason = parse(cmd);

	/*
	 * The iSCSI target allocates a vector for the announced length even of a refused command,
	 * and past 1 GiB it warns and drops the connection. No unsolicited data is longer than this.
	 */
	if (reason)
		cmd->data_length = min_t(u32, cmd->data_length, SZ_16M);
	return reason;
}

int ofl_command_decode(struct ofl_task *task)
{
	const struct ofl_command *command = task->command;
	unsigned int i, size = scsi_command_size(task->cdb);

	if (command->flags & OFL_FABRIC_LENGTH) {
		task->length = task->cmd->data_length;
		return 0;
	}
	for (i = 1; i < size; i++) {
		if (task->cdb[i] & ~command->usage[i])
			return ofl_bad_cdb(&task->err, i, "a reserved or unsupported bit is set");
	}
	task->length = min_t(u64, ofl_command_length(command, task->lu, task->cdb), OFL_MAX_LIST);
	if (command->lba.size) {
		task->lba = ofl_cdb_field(task->cdb, command->lba);
		task->blocks = ofl_cdb_field(task->cdb, command->count);
	}
	return 0;
}
