// SPDX-License-Identifier: GPL-2.0
/* The echo buffer, with which an initiator tests a path. Each nexus has its own. */
#include "primary/primary.h"

#define ECHO_CAPACITY		SZ_4K
#define CDB_LENGTH_AT		6
#define OVERWRITE_SUPPORTED	0x01	/* EBOS: no other nexus can overwrite it */

struct ofl_echo {
	u32 size;
	u8 data[];
};

static struct ofl_primary_nexus *state_of(struct ofl_nexus *nexus)
{
	return nexus->state[OFL_GENERAL];
}

/* A @task that a reset has aborted leaves nothing behind. */
static void replace(struct ofl_nexus *nexus, struct ofl_echo *echo, struct ofl_task *task)
{
	ofl_lu_account(nexus->lu, echo ? echo->size : 0);
	spin_lock_irq(&nexus->lu->lock);
	if (!task || !ofl_task_cancelled(task))
		swap(state_of(nexus)->echo, echo);
	spin_unlock_irq(&nexus->lu->lock);
	ofl_lu_account(nexus->lu, echo ? -(long)echo->size : 0);
	kfree(echo);
}

void ofl_echo_clear(struct ofl_nexus *nexus)
{
	replace(nexus, NULL, NULL);
}

int ofl_write_echo_buffer(struct ofl_task *task)
{
	struct ofl_echo *echo;

	/* After a write that failed, a read must not return older data. */
	ofl_echo_clear(task->nexus);
	if (task->length > ECHO_CAPACITY)
		return ofl_bad_cdb(&task->err, CDB_LENGTH_AT, "the echo buffer is smaller");
	echo = kzalloc(struct_size(echo, data, task->length), GFP_NOIO | __GFP_NOWARN);
	if (!echo)
		return -ENOMEM;
	echo->size = task->length;
	sg_copy_to_buffer(task->cmd->t_data_sg, task->cmd->t_data_nents, echo->data, echo->size);
	replace(task->nexus, echo, task);
	return 0;
}

int ofl_read_echo_buffer(struct ofl_task *task)
{
	struct ofl_echo *echo;

	spin_lock_irq(&task->lu->lock);
	echo = state_of(task->nexus)->echo;
	if (echo)
		ofl_task_reply(task, echo->data, echo->size);
	spin_unlock_irq(&task->lu->lock);
	return echo ? 0 : ofl_error(&task->err, OFL_COMMAND_SEQUENCE_ERROR,
				    "nothing was written to the echo buffer");
}

int ofl_describe_echo_buffer(struct ofl_task *task)
{
	u8 reply[4] = { OVERWRITE_SUPPORTED };

	put_unaligned_be16(ECHO_CAPACITY, &reply[2]);
	return ofl_task_reply(task, reply, sizeof(reply));
}
