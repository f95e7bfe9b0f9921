/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A task is a command from the arrival of its data to its status. It waits its turn behind
 * ORDERED commands, passes the gate, waits for its blocks, and runs its handler.
 *
 * Nothing waits for a turn or for blocks in a worker of the ordinary pool, and that pool's
 * handlers wait for nothing but the medium. So it always drains, and OFL_WAITS handlers, which
 * have a pool of their own, can rely on that. Those must not wait for another command while
 * they hold blocks, nor for more blocks except on an LU at a higher address.
 *
 * A handler's result is 0 for GOOD, or any negative number with @err filled in, or else:
 *   -EBADE      RESERVATION CONFLICT
 *   -EBUSY      BUSY
 *   -ENOMEM     TASK SET FULL
 *   -ECANCELED  ABORTED COMMAND
 *   -EINPROGRESS  the handler ends the task itself, or has done so
 * An initiator repeats a command after BUSY and TASK SET FULL, so return those only where that
 * is safe.
 */
#ifndef OFL_CORE_TASK_H
#define OFL_CORE_TASK_H

#include "core/gate.h"
#include "core/nexus.h"
#include "wire/sense.h"

/* Nothing tells a backstore of a dropped connection or a removed LUN, so waiters look. */
#define OFL_POLL_JIFFIES	(HZ / 20)

struct ofl_request;

struct ofl_task {
	/* Constant. */
	struct ofl_lu *lu;
	struct ofl_nexus *nexus;
	const struct ofl_command *command;
	struct ofl_caller caller;
	struct target_cmd_counter *counter;
	u64 tag;
	u16 action;
	u8 opcode;
	bool inner;

	/* The handler's. @cmd and @cdb are NULL after ofl_task_detach(), and in a lease. */
	struct se_cmd *cmd;
	const u8 *cdb;
	u64 lba;
	u64 blocks;
	u32 length;		/* of the data, sent or asked for */
	u32 replied;		/* of the data that goes back; all, for OFL_BLOCK_DATA */
	u64 bytes;		/* of work done, for the counters */
	u8 *list;
	char *detail;
	struct ofl_error err;
	struct ofl_sense_extra extra;
	u8 far_sense[OFL_SENSE_MAX];
	struct ofl_io io;
	struct ofl_request *request;	/* that a lease serves */
	struct work_struct work;
	wait_queue_head_t wait;
	bool pinned;
	bool admitted;

	/* Under lu->lock. */
	struct list_head link;
	struct list_head queue_link;
	struct ofl_range range;
	u64 start;		/* 0 until its turn has come */
	bool barrier;
	bool in_order;
	bool parked;
	bool waiter;		/* counted against the pool of OFL_WAITS */
	bool unbound;		/* which half of that pool runs it */
	bool background;
	bool cancelled;
};

/* The execute_cmd of every command. */
sense_reason_t ofl_execute_cmd(struct se_cmd *cmd);

/* End a task and send its status. Safe in any context. */
void ofl_task_finish(struct ofl_task *task, int result);

/* End a task and leave its se_cmd for the caller to complete. Safe in any context. */
void ofl_task_retire(struct ofl_task *task, bool failed);

/* Let one of the target core's handlers complete the command. Returns -EINPROGRESS. */
int ofl_task_run_core(struct ofl_task *task, sense_reason_t (*handler)(struct se_cmd *cmd));

/* Whether the fabric's logout waits for work that outlives its command. */
bool ofl_task_can_detach(const struct ofl_task *task);

/* Send GOOD now and go on. A logout, a reset or a removal cancels the rest, and waits for it. */
void ofl_task_detach(struct ofl_task *task);

/* Ask a task to stop. The caller keeps it from ending meanwhile. Safe in any context. */
void ofl_task_cancel(struct ofl_task *task);

/* Whether it was aborted or cancelled, or its connection or its LUN is going. */
bool ofl_task_cancelled(const struct ofl_task *task);

/* For long work to call between pieces: 0, or the result to end with. Repeats the gate. */
int ofl_task_check(struct ofl_task *task);

/* Refuse with the next unit attention that we keep for its nexus, if the task is to meet one. */
int ofl_task_own_attention(struct ofl_task *task);

/* Sleep until @condition, woken through task->wait. 0, or what ofl_task_check() refused with. */
#define ofl_task_wait(task, condition)							\
({											\
	int __ret = 0;									\
											\
	while (!(condition) && !(__ret = ofl_task_check(task)))				\
		wait_event_idle_timeout((task)->wait,					\
					(condition) || ofl_task_cancelled(task),	\
					OFL_POLL_JIFFIES);				\
	__ret;										\
})

/* Sleep for @delay jiffies. Returns as ofl_task_wait() does. */
int ofl_task_sleep(struct ofl_task *task, unsigned long delay);

/*
 * For an OFL_WAITS handler: lock blocks, one at least, of its own LU. @how is OFL_WRITES,
 * OFL_EXCLUSIVE or both. One range at a time; the end of the task unlocks it too.
 */
int ofl_task_lock(struct ofl_task *task, u64 lba, u64 blocks, unsigned int how);
void ofl_task_unlock(struct ofl_task *task);

/*
 * A lease lets @parent use the medium of one of our disks directly. It passes the gate and locks
 * blocks as the READ or WRITE would that it stands for, and is drained like one. It takes a LUN
 * reference of its own. A refusal is put in @parent->err. End it with ofl_task_retire().
 */
struct ofl_task *ofl_task_lease(struct ofl_task *parent, const struct ofl_caller *caller,
				bool write, u64 lba, u64 blocks);

/* The same for a disk's command with @opcode, in whose family the lease's bytes are counted. */
struct ofl_task *ofl_task_lease_as(struct ofl_task *parent, const struct ofl_caller *caller,
				   u8 opcode, u64 lba, u64 blocks);

/* A lease for a READ or a WRITE if it can be had at once, or else NULL. Any thread may ask. */
struct ofl_task *ofl_task_try_lease(const struct ofl_task *parent, const struct ofl_caller *caller,
				    bool write, u64 lba, u64 blocks);

/*
 * Wait for the tasks that have had their turn and that @match, which runs under lu->lock. Later
 * ones are not waited for: they meet at the gate whatever was changed before this call.
 */
void ofl_lu_drain(struct ofl_lu *lu, bool (*match)(const struct ofl_task *task, void *arg),
		  void *arg);

/* The same for at most @timeout jiffies. Returns whether they have all ended. */
bool ofl_lu_drain_timeout(struct ofl_lu *lu, bool (*match)(const struct ofl_task *task, void *arg),
			  void *arg, long timeout);

/* Wake the tasks that were aborted. With @reset, cancel and wait for those that the core misses. */
void ofl_lu_abort_tasks(struct ofl_lu *lu, bool reset);

int ofl_task_init(void);
void ofl_task_exit(void);

/* A copy of the parameter list that lasts as long as the task, or NULL for lack of memory. */
const u8 *ofl_task_list(struct ofl_task *task);

/* Append to the reply what fits its allocation length. Returns 0. */
int ofl_task_reply(struct ofl_task *task, const void *data, size_t size);

/* Add to the reason that the administrator sees. It is escaped for them. Sleeps. */
__printf(2, 3) void ofl_task_explain(struct ofl_task *task, const char *fmt, ...);

/* Fill in the refusal for an @error of the medium, at or after @lba. Passes 0 through. */
int ofl_task_medium_error(struct ofl_task *task, int error, bool write, u64 lba);

/* The same for a flush, which has no block to name. */
int ofl_task_flush_error(struct ofl_task *task, int error);

/* The status that @result stands for. @sense gets the sense data, and @size its length. */
u8 ofl_task_status(struct ofl_task *task, int result, u8 sense[OFL_SENSE_MAX], size_t *size);

/* Complete @cmd with that. */
void ofl_cmd_complete(struct se_cmd *cmd, u8 status, u8 sense[OFL_SENSE_MAX]);

/* Before the target core's own handler completes @cmd. */
void ofl_cmd_skip_empty_reply(struct se_cmd *cmd);

/* Keep, and log at a limited rate, why a command was refused. Safe in any context. */
void ofl_record_refusal(struct ofl_lu *lu, const char *initiator, u8 opcode, u16 action,
			const struct ofl_error *err, const char *detail, bool log);

#endif
