// SPDX-License-Identifier: GPL-2.0
/* A task's way from its se_cmd to its handler. */
#include <target/iscsi/iscsi_target_core.h>
#include <trace/events/offload.h>

#include "core/queue.h"
#include "reach/reach.h"

struct workqueue_struct *ofl_wq;
static struct kmem_cache *task_cache;

static void resume(struct work_struct *work);

static struct ofl_task *make_task(const struct ofl_caller *caller,
				  const struct ofl_command *command)
{
	struct ofl_lu *lu = ofl_lu_of(caller->dev);
	struct ofl_nexus *nexus = ofl_nexus_get(lu, caller->sess, GFP_NOIO);
	struct ofl_task *task;

	if (!nexus)
		return NULL;
	task = kmem_cache_zalloc(task_cache, GFP_NOIO | __GFP_NOWARN);
	if (!task)
		return NULL;
	task->nexus = nexus;
	task->lu = lu;
	task->caller = *caller;
	task->command = command;
	INIT_WORK(&task->work, resume);
	INIT_LIST_HEAD(&task->queue_link);
	init_waitqueue_head(&task->wait);
	return task;
}

/* Hold the LUN, and with it the LU, for longer than the se_cmd does. */
static void pin(struct ofl_task *task)
{
	percpu_ref_get(&task->caller.lun->lun_ref);
	task->pinned = true;
}

void ofl_task_retire(struct ofl_task *task, bool failed)
{
	trace_offload_cmd_done(task, failed);
	ofl_queue_leave(task, failed);
	if (task->pinned)
		percpu_ref_put(&task->caller.lun->lun_ref);
	if (task->counter)
		percpu_ref_put(&task->counter->refcnt);
	kvfree(task->list);
	kfree(task->detail);
	kmem_cache_free(task_cache, task);
}

bool ofl_task_cancelled(const struct ofl_task *task)
{
	const struct se_cmd *cmd = task->cmd;
	const struct target_cmd_counter *counter = cmd ? cmd->cmd_cnt : task->counter;

	if (cmd && (READ_ONCE(cmd->transport_state) &
		    (CMD_T_ABORTED | CMD_T_STOP | CMD_T_FABRIC_STOP)))
		return true;
	return READ_ONCE(task->cancelled) || READ_ONCE(task->caller.lun->lun_shutdown) ||
	       (counter && atomic_read(&counter->stopped));
}

int ofl_task_check(struct ofl_task *task)
{
	if (ofl_task_cancelled(task))
		return -ECANCELED;
	return ofl_gate_check(&task->caller, task->command, &task->err);
}

int ofl_task_sleep(struct ofl_task *task, unsigned long delay)
{
	unsigned long end = jiffies + delay;
	int ret;

	while (!(ret = ofl_task_check(task)) && time_before(jiffies, end))
		wait_event_idle_timeout(task->wait, ofl_task_cancelled(task),
					clamp_t(long, end - jiffies, 1, OFL_POLL_JIFFIES));
	return ret;
}

static void execute(struct work_struct *work)
{
	struct ofl_task *task = container_of(work, struct ofl_task, work);
	int ret = ofl_task_cancelled(task) ? -ECANCELED : task->command->execute(task);

	if (ret != -EINPROGRESS)
		ofl_task_finish(task, ret);
}

static int run(struct ofl_task *task)
{
	const struct ofl_command *command = task->command;

	if (task->range.ticket && (command->flags & OFL_WRITES))
		ofl_families_call(writing, task->lu, task->lba, task->blocks);
	if (command->submit) {
		int ret = command->submit(task);

		if (ret != -EAGAIN)
			return ret;
	}
	if (command->flags & OFL_QUICK)
		return command->execute(task);
	INIT_WORK(&task->work, execute);
	queue_work(task->waiter ? ofl_waiter_queue(task) : ofl_wq, &task->work);
	return -EINPROGRESS;
}

static bool meets_attentions(const struct ofl_task *task)
{
	return !task->inner && !(task->command->flags & OFL_NO_ATTENTION);
}

int ofl_task_own_attention(struct ofl_task *task)
{
	enum target_ua_intlck_ctrl interlock = task->lu->dev.dev_attrib.emulate_ua_intlck_ctrl;
	u32 code = 0;

	if (meets_attentions(task))
		code = ofl_attention_next(task->nexus, interlock == TARGET_UA_INTLCK_CTRL_CLEAR);
	return code ? ofl_error(&task->err, code, "a unit attention was waiting") : 0;
}

static int report_attention(struct ofl_task *task)
{
	struct se_cmd *cmd = task->cmd;

	if (!meets_attentions(task) || !ofl_core_has_attention(&task->caller))
		return ofl_task_own_attention(task);
	ofl_task_retire(task, false);
	target_complete_cmd_with_sense(cmd, SAM_STAT_CHECK_CONDITION,
				       TCM_CHECK_CONDITION_UNIT_ATTENTION);
	return -EINPROGRESS;
}

static int screen(struct ofl_task *task)
{
	const struct ofl_backstore *backstore = ofl_backstore_of(task->lu);

	return backstore->screen ? backstore->screen(task) : 0;
}

static int check_blocks(struct ofl_task *task)
{
	if (!task->command->lba.size ||
	    ofl_range_fits(task->lba, task->blocks, ofl_capacity(task->lu)))
		return 0;
	return ofl_error_at(&task->err, OFL_LBA_OUT_OF_RANGE, OFL_AT_CDB, task->command->lba.at,
			    "the blocks lie past the end of the LU");
}

static int admit(struct ofl_task *task)
{
	const struct ofl_command *command = task->command;
	int ret;

	ret = ofl_command_decode(task) ?: screen(task) ?: report_attention(task) ?:
	      ofl_gate_check(&task->caller, command, &task->err);
	if (!ret && command->prepare)
		ret = command->prepare(task);
	if (!ret)
		ret = check_blocks(task);
	if (ret)
		return ret;

	task->admitted = true;
	ofl_families_call(admitted, task);
	if (task->blocks && (command->flags & (OFL_WRITES | OFL_EXCLUSIVE)) &&
	    !(command->flags & OFL_WAITS))
		ret = ofl_queue_lock(task);
	return ret ?: run(task);
}

/* It was woken because its wait is over, or else because it is cancelled, which lasts. */
static void resume(struct work_struct *work)
{
	struct ofl_task *task = container_of(work, struct ofl_task, work);
	int ret;

	if (ofl_task_cancelled(task))
		ret = -ECANCELED;
	else if (task->admitted)
		ret = ofl_task_check(task) ?: run(task);
	else
		ret = admit(task);
	if (ret != -EINPROGRESS)
		ofl_task_finish(task, ret);
}

sense_reason_t ofl_execute_cmd(struct se_cmd *cmd)
{
	struct ofl_caller caller = ofl_caller_of(cmd);
	struct ofl_task *task;
	int ret;

	ofl_gate_unmask(cmd, ofl_cmd_opcode(cmd));
	task = make_task(&caller, ofl_cmd_row(cmd));
	if (!task)
		return TCM_OUT_OF_RESOURCES;
	task->cmd = cmd;
	task->cdb = cmd->t_task_cdb;
	task->tag = cmd->tag;
	task->inner = ofl_is_inner(cmd);
	task->opcode = task->cdb[0];
	if (task->command->flags & OFL_HAS_ACTION)
		task->action = ofl_cdb_action(task->cdb);
	trace_offload_cmd_start(task, false);

	ret = ofl_queue_enter(task);
	/* A reset waits for the requests that are listed. One that it just missed must not run. */
	if (!ret && task->inner && ofl_inner_predates_reset(cmd))
		ret = -ECANCELED;
	if (!ret)
		ret = admit(task);
	if (ret != -EINPROGRESS)
		ofl_task_finish(task, ret);
	return TCM_NO_SENSE;
}

int ofl_task_run_core(struct ofl_task *task, sense_reason_t (*handler)(struct se_cmd *cmd))
{
	struct se_cmd *cmd = task->cmd;
	sense_reason_t reason;

	pin(task);
	spin_lock_irq(&task->lu->lock);
	task->cmd = NULL;
	spin_unlock_irq(&task->lu->lock);
	ofl_cmd_skip_empty_reply(cmd);
	reason = handler(cmd);
	ofl_task_retire(task, reason);
	if (reason)
		target_complete_cmd_with_sense(cmd, SAM_STAT_CHECK_CONDITION, reason);
	return -EINPROGRESS;
}

bool ofl_task_can_detach(const struct ofl_task *task)
{
	static const char * const waiting[] = { "srpt", "fc", "qla2xxx" };
	const struct se_cmd *cmd = task->cmd;
	const char *fabric = cmd->se_tfo->fabric_name;

	if (!cmd->cmd_cnt)
		return false;
	/* Connection recovery frees a connection's counter without waiting for it. */
	if (!strcmp(fabric, "iSCSI")) {
		const struct iscsit_session *session = cmd->se_sess->fabric_sess_ptr;

		return session->sess_ops->ErrorRecoveryLevel < 2;
	}
	return match_string(waiting, ARRAY_SIZE(waiting), fabric) >= 0;
}

void ofl_task_detach(struct ofl_task *task)
{
	struct se_cmd *cmd = task->cmd;

	pin(task);
	percpu_ref_get(&cmd->cmd_cnt->refcnt);
	task->counter = cmd->cmd_cnt;
	ofl_queue_to_background(task);
	target_complete_cmd(cmd, SAM_STAT_GOOD);
}

static int lock_blocks(struct ofl_task *holder, struct ofl_task *waiter, u64 lba, u64 blocks,
		       unsigned int how)
{
	int ret = ofl_queue_lock_and_wait(holder, waiter, lba, blocks, how);

	if (!ret && (how & OFL_WRITES))
		ofl_families_call(writing, holder->lu, lba, blocks);
	return ret;
}

int ofl_task_lock(struct ofl_task *task, u64 lba, u64 blocks, unsigned int how)
{
	return lock_blocks(task, task, lba, blocks, how);
}

static int admit_lease(struct ofl_task *lease, struct ofl_task *parent, u64 lba, u64 blocks)
{
	int ret = ofl_gate_check(&lease->caller, lease->command, &parent->err);

	if (ret)
		return ret;
	if (!ofl_range_fits(lba, blocks, ofl_capacity(lease->lu)))
		return ofl_error(&parent->err, OFL_LBA_OUT_OF_RANGE,
				 "the blocks lie past the end of the LU");
	if (!blocks || !(lease->command->flags & OFL_WRITES))
		return 0;
	return lock_blocks(lease, parent, lba, blocks, lease->command->flags) ?:
	       ofl_gate_check(&lease->caller, lease->command, &parent->err);
}

static struct ofl_task *make_lease(const struct ofl_task *parent, const struct ofl_caller *caller,
				   u8 opcode)
{
	const u8 cdb[16] = { opcode };
	struct ofl_task *lease = make_task(caller, ofl_command_find(NULL, cdb));

	if (!lease)
		return NULL;
	pin(lease);
	lease->inner = true;
	lease->opcode = cdb[0];
	lease->tag = parent->tag;
	trace_offload_cmd_start(lease, false);
	return lease;
}

struct ofl_task *ofl_task_try_lease(const struct ofl_task *parent, const struct ofl_caller *caller,
				    bool write, u64 lba, u64 blocks)
{
	struct ofl_task *lease = make_lease(parent, caller, write ? WRITE_16 : READ_16);

	if (!lease)
		return NULL;
	lease->lba = lba;
	lease->blocks = blocks;
	if (ofl_queue_enter(lease) || ofl_task_check(lease) || check_blocks(lease) ||
	    (write && !ofl_queue_try_lock(lease))) {
		ofl_task_retire(lease, false);
		return NULL;
	}
	if (write)
		ofl_families_call(writing, lease->lu, lba, blocks);
	return lease;
}

struct ofl_task *ofl_task_lease_as(struct ofl_task *parent, const struct ofl_caller *caller,
				   u8 opcode, u64 lba, u64 blocks)
{
	struct ofl_task *lease = make_lease(parent, caller, opcode);
	int ret;

	if (!lease)
		return ERR_PTR(-ENOMEM);
	ret = ofl_queue_enter(lease) ?: admit_lease(lease, parent, lba, blocks);
	if (ret) {
		ofl_task_retire(lease, true);
		return ERR_PTR(ret);
	}
	return lease;
}

struct ofl_task *ofl_task_lease(struct ofl_task *parent, const struct ofl_caller *caller,
				bool write, u64 lba, u64 blocks)
{
	return ofl_task_lease_as(parent, caller, write ? WRITE_16 : READ_16, lba, blocks);
}

int ofl_task_init(void)
{
	task_cache = KMEM_CACHE(ofl_task, 0);
	/* Not WQ_MEM_RECLAIM: a file system that is full waits for workers that lack the flag. */
	ofl_wq = alloc_workqueue("offload", WQ_UNBOUND, 0);
	if (task_cache && ofl_wq && !ofl_waiters_init())
		return 0;
	ofl_task_exit();
	return -ENOMEM;
}

void ofl_task_exit(void)
{
	ofl_waiters_exit();
	if (ofl_wq)
		destroy_workqueue(ofl_wq);
	kmem_cache_destroy(task_cache);
}
