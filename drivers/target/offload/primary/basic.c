// SPDX-License-Identifier: GPL-2.0
/* The commands that the gate, or the target core, does most of. */
#include "primary/primary.h"

#define CDB_DESCRIPTOR_FORMAT	0x01

const struct ofl_family ofl_primary_family = {
	.lu_size	= sizeof(struct ofl_primary_lu),
	.nexus_size	= sizeof(struct ofl_primary_nexus),
	.nexus_clear	= ofl_echo_clear,
};

int ofl_test_unit_ready(struct ofl_task *task)
{
	return 0;
}

/* The core keeps reservations on one host, where a failover would lose them without a word. */
bool ofl_offers_reservations(const struct ofl_lu *lu)
{
	return lu->dev.dev_attrib.emulate_pr && !ofl_is_clustered(lu);
}

/* The core exports its handlers only by way of its parser. */
int ofl_leave_to_core(struct ofl_task *task)
{
	struct se_cmd *cmd = task->cmd;
	unsigned int size;

	if (spc_parse_cdb(cmd, &size))
		return ofl_error(&task->err, OFL_INVALID_OPCODE, "emulate_pr is 0");
	return ofl_task_run_core(task, cmd->execute_cmd);
}

int ofl_request_sense(struct ofl_task *task)
{
	struct se_cmd *cmd = task->cmd;
	struct ofl_error pending = {};
	u8 sense[OFL_SENSE_MAX];
	size_t size;

	/* Only the core can clear a unit attention of its own, and it refuses DESC. */
	if (cmd->data_length && ofl_core_has_attention(&task->caller)) {
		cmd->t_task_cdb[1] &= ~CDB_DESCRIPTOR_FORMAT;
		return ofl_leave_to_core(task);
	}
	pending.code = ofl_attention_next(task->nexus, true);
	size = ofl_sense_build(sense, task->cdb[1] & CDB_DESCRIPTOR_FORMAT, &pending, NULL);
	return ofl_task_reply(task, sense, size);
}
