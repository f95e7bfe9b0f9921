/* SPDX-License-Identifier: GPL-2.0 */
/* The command table. Dispatch, the checks of a CDB and every report of support read it. */
#ifndef OFL_CORE_COMMAND_H
#define OFL_CORE_COMMAND_H

#include <linux/dma-direction.h>
#include <scsi/scsi_common.h>
#include <scsi/scsi_proto.h>

#include "core/lu.h"
#include "wire/error.h"

struct ofl_task;

/* A parameter list may exceed the blocks that it carries by this much. */
#define OFL_MAX_LIST		(OFL_MAX_TRANSFER + SZ_128K)

/* Bits of ofl_command.flags */
#define OFL_HAS_ACTION		0x0001	/* the service action is part of its code */
#define OFL_BLOCK_DATA		0x0002	/* its data is @count blocks, else @count bytes */
#define OFL_WRITES		0x0004	/* changes the medium of the LU that gets it */
#define OFL_EXCLUSIVE		0x0008	/* no other writer may touch its blocks meanwhile */
#define OFL_QUICK		0x0010	/* waits for no I/O, so runs in the fabric's thread */
#define OFL_WAITS		0x0020	/* waits for other commands, and takes its own locks */
#define OFL_UNORDERED		0x0040	/* neither waits for an ORDERED command nor delays one */
#define OFL_NO_ATTENTION	0x0080	/* passes a pending unit attention */
#define OFL_BY_CORE		0x0100	/* the target core judges it too */
#define OFL_NO_STATS		0x0200	/* a query, left out of its family's counters */
#define OFL_FABRIC_LENGTH	0x0400	/* no check of the CDB; the fabric's length is trusted */

/* Bits of ofl_command.states: where it is allowed beside the two active states. */
#define OFL_IN_STANDBY		0x01
#define OFL_IN_UNAVAILABLE	0x02
#define OFL_IN_TRANSITION	0x04
#define OFL_IN_ANY_STATE	(OFL_IN_STANDBY | OFL_IN_UNAVAILABLE | OFL_IN_TRANSITION)

/* What a reservation that another nexus holds does to a command. The default is the strictest. */
enum ofl_access {
	OFL_AS_WRITE,		/* only a registrant, under a registrants' type, may send it */
	OFL_AS_READ,		/* a WRITE EXCLUSIVE type lets it pass too */
	OFL_PAST_PERSISTENT,	/* only RESERVE stops it */
	OFL_PAST_ANY,
};

/**
 * struct ofl_command - a row of the table
 * @name: for people
 * @usage: the operation code, the service action and the additional length in their places, and
 *	a 1 for each other bit that may be set. Any other bit is refused
 * @family: who counts it
 * @on: the kinds of LU that have it
 * @flags: OFL_HAS_ACTION and so on
 * @states: OFL_IN_*
 * @access: what reservations do to it
 * @direction: of its data; 0 for none
 * @lba: its first block. With this field, its blocks are checked against the capacity,
 *	after @prepare
 * @count: how many blocks, or bytes of data
 * @length: the bytes of data, where @count does not tell. Optional
 * @offered: whether the LU has it now. Optional
 * @prepare: check what the table cannot, and correct the task's blocks, before they are locked.
 *	Waits for no I/O. Optional
 * @submit: start it without waiting. Returns -EINPROGRESS if ofl_task_finish() is or will be
 *	called, -EAGAIN to have @execute run, or else its result. Optional
 * @execute: run it, in a worker
 *
 * Where OFL_WRITES or OFL_EXCLUSIVE is set and OFL_WAITS is not, the task's blocks are locked
 * from before @submit or @execute to its end. task.h says what a result may be.
 */
struct ofl_command {
	const char *name;
	u8 usage[64];
	enum ofl_family_id family;
	u8 on;
	u16 flags;
	u8 states;
	enum ofl_access access;
	enum dma_data_direction direction;
	struct ofl_field lba;
	struct ofl_field count;
	u64 (*length)(const struct ofl_lu *lu, const u8 *cdb);
	bool (*offered)(const struct ofl_lu *lu);
	int (*prepare)(struct ofl_task *task);
	int (*submit)(struct ofl_task *task);
	int (*execute)(struct ofl_task *task);
};

/* Ended by a row with no name. */
extern const struct ofl_command ofl_commands[];

#define ofl_for_each_command(command) \
	for ((command) = ofl_commands; (command)->name; (command)++)

static inline bool ofl_command_is_offered(const struct ofl_command *command,
					  const struct ofl_lu *lu)
{
	return (command->on & lu->kind) && (!command->offered || command->offered(lu));
}

static inline u16 ofl_cdb_action(const u8 *cdb)
{
	return cdb[0] == VARIABLE_LENGTH_CMD ? get_unaligned_be16(&cdb[8]) : cdb[1] & 0x1f;
}

/* ofl_parse_cdb() leaves the row and the true operation code in the backstore's two fields. */
static inline const struct ofl_command *ofl_cmd_row(const struct se_cmd *cmd)
{
	return cmd->protocol_data;
}

static inline u8 ofl_cmd_opcode(const struct se_cmd *cmd)
{
	return (uintptr_t)cmd->priv;
}

/* True for whichever asks first: the command's handler, or the ABORT TASK that has hit it. */
static inline bool ofl_cmd_claim(struct se_cmd *cmd)
{
	return !test_and_set_bit(BITS_PER_BYTE, (unsigned long *)&cmd->priv);
}

/* Under lu->lock. */
static inline void ofl_count_command(struct ofl_lu *lu, const struct ofl_command *command,
				     u64 bytes, bool failed)
{
	struct ofl_counters *counters = &lu->counters[command->family];

	if (command->flags & OFL_NO_STATS)
		return;
	counters->commands++;
	counters->bytes += bytes;
	counters->errors += failed;
}

/* The row for @cdb on @lu, or NULL. With no @lu, the row that a disk would have. */
const struct ofl_command *ofl_command_find(struct ofl_lu *lu, const u8 *cdb);

/* The bytes of data that @cdb asks for. */
u64 ofl_command_length(const struct ofl_command *command, const struct ofl_lu *lu, const u8 *cdb);

/* The most blocks' data that a command through this fabric can carry. */
u32 ofl_max_transfer(const struct se_cmd *cmd);

/* Check the task's CDB against its row, and fill in its blocks and its length. */
int ofl_command_decode(struct ofl_task *task);

#endif
