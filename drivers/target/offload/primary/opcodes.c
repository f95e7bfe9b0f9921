// SPDX-License-Identifier: GPL-2.0
/* REPORT SUPPORTED OPERATION CODES: the command table, read out. */
#include "primary/primary.h"

#define CDB_TIMEOUTS	0x80
#define CDB_OPTIONS	0x07
#define TIMEOUTS_SIZE	12

enum reporting { ALL_COMMANDS, BY_OPCODE, BY_ACTION, BY_EITHER };
enum support { NOT_SUPPORTED = 1, SUPPORTED = 3 };

bool ofl_offers_report_opcodes(const struct ofl_lu *lu)
{
	return ofl_emulates_rsoc(&lu->dev);
}

static size_t timeouts_size(const struct ofl_task *task)
{
	return task->cdb[2] & CDB_TIMEOUTS ? TIMEOUTS_SIZE : 0;
}

/* How long a command takes is up to the medium, so no time is given. */
static int reply_timeouts(struct ofl_task *task)
{
	static const u8 descriptor[TIMEOUTS_SIZE] = { 0, TIMEOUTS_SIZE - 2 };

	return ofl_task_reply(task, descriptor, timeouts_size(task));
}

static u16 action_of(const struct ofl_command *command)
{
	return command->flags & OFL_HAS_ACTION ? ofl_cdb_action(command->usage) : 0;
}

static bool is_own(const struct ofl_command *command, const struct ofl_lu *lu)
{
	return ofl_command_is_offered(command, lu) && !(command->flags & OFL_FABRIC_LENGTH);
}

u32 ofl_own_opcodes_size(const struct ofl_task *task)
{
	const struct ofl_command *command;
	u32 size = 0;

	ofl_for_each_command(command) {
		if (is_own(command, task->lu))
			size += 8 + timeouts_size(task);
	}
	return size;
}

int ofl_reply_own_opcodes(struct ofl_task *task)
{
	const struct ofl_command *command;

	ofl_for_each_command(command) {
		u8 descriptor[8] = { command->usage[0] };

		if (!is_own(command, task->lu))
			continue;
		put_unaligned_be16(action_of(command), &descriptor[2]);
		descriptor[5] = (timeouts_size(task) ? 0x02 : 0) |
				(command->flags & OFL_HAS_ACTION ? 0x01 : 0);
		put_unaligned_be16(scsi_command_size(command->usage), &descriptor[6]);
		ofl_task_reply(task, descriptor, sizeof(descriptor));
		reply_timeouts(task);
	}
	return 0;
}

static int report_all(struct ofl_task *task)
{
	__be32 length = cpu_to_be32(ofl_own_opcodes_size(task));

	ofl_task_reply(task, &length, sizeof(length));
	return ofl_reply_own_opcodes(task);
}

static int describe(struct ofl_task *task, const struct ofl_command *command)
{
	size_t size = scsi_command_size(command->usage);
	u8 header[4] = { 0, SUPPORTED | (task->cdb[2] & CDB_TIMEOUTS), 0, size };

	ofl_task_reply(task, header, sizeof(header));
	ofl_task_reply(task, command->usage, size);
	return reply_timeouts(task);
}

static int report_one(struct ofl_task *task, enum reporting how)
{
	static const u8 absent[4] = { 0, NOT_SUPPORTED };
	u16 action = how == BY_OPCODE ? 0 : get_unaligned_be16(&task->cdb[4]);
	const struct ofl_command *command;

	ofl_for_each_command(command) {
		if (command->usage[0] != task->cdb[3] || !ofl_command_is_offered(command, task->lu))
			continue;
		if (how == (command->flags & OFL_HAS_ACTION ? BY_OPCODE : BY_ACTION))
			return ofl_bad_cdb(&task->err, 2,
					   "the reporting option does not suit the operation code");
		if (action_of(command) == action)
			return describe(task, command);
	}
	return ofl_task_reply(task, absent, sizeof(absent));
}

int ofl_report_opcodes(struct ofl_task *task)
{
	enum reporting how = task->cdb[2] & CDB_OPTIONS;

	if (how > BY_EITHER)
		return ofl_bad_cdb(&task->err, 2, "the reporting option is reserved");
	return how == ALL_COMMANDS ? report_all(task) : report_one(task, how);
}
