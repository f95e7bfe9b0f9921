// SPDX-License-Identifier: GPL-2.0
/* Task attributes and range locks: who runs next. Each nexus has a task set of its own. */
#include "core/queue.h"

static void wake(struct ofl_task *task)
{
	if (task->parked) {
		task->parked = false;
		queue_work(ofl_wq, &task->work);
	} else {
		wake_up(&task->wait);
	}
}

/* A task that was aborted before it could park is not woken for that, so it may not park. */
static int park(struct ofl_task *task)
{
	if (ofl_task_cancelled(task))
		return -ECANCELED;
	task->parked = true;
	return -EINPROGRESS;
}

static bool has_turn(const struct ofl_task *task)
{
	return !task->nexus->barrier && !(task->barrier && task->nexus->nr_in_order);
}

static void start(struct ofl_task *task)
{
	task->start = ++task->lu->last_start;
	task->nexus->nr_in_order += task->in_order;
	task->nexus->barrier |= task->barrier;
}

static void leave_order(struct ofl_task *task)
{
	struct ofl_nexus *nexus = task->nexus;
	struct ofl_task *next, *after;

	list_del_init(&task->queue_link);
	if (task->start) {
		nexus->nr_in_order -= task->in_order;
		nexus->barrier &= !task->barrier;
	}
	task->in_order = false;
	task->barrier = false;

	list_for_each_entry_safe(next, after, &nexus->queue, queue_link) {
		if (!has_turn(next))
			break;
		list_del_init(&next->queue_link);
		start(next);
		wake(next);
	}
}

static int take_turn(struct ofl_task *task)
{
	int attribute = task->cmd ? task->cmd->sam_task_attr : TCM_HEAD_TAG;
	struct ofl_nexus *nexus = task->nexus;

	if (ofl_task_waits(task) && !ofl_waiter_enter(task))
		return -ENOMEM;
	task->in_order = !task->inner && !(task->command->flags & OFL_UNORDERED);
	task->barrier = task->in_order && attribute == TCM_ORDERED_TAG;
	if (!task->in_order || attribute == TCM_HEAD_TAG ||
	    (list_empty(&nexus->queue) && has_turn(task))) {
		start(task);
		return 0;
	}
	list_add_tail(&task->queue_link, &nexus->queue);
	return park(task);
}

int ofl_queue_enter(struct ofl_task *task)
{
	struct ofl_lu *lu = task->lu;
	int ret;

	spin_lock_irq(&lu->lock);
	task->nexus->nr_tasks++;
	list_add_tail(&task->link, &lu->tasks);
	ret = take_turn(task);
	spin_unlock_irq(&lu->lock);
	return ret;
}

void ofl_queue_to_background(struct ofl_task *task)
{
	spin_lock_irq(&task->lu->lock);
	/* A reset that has aborted the command may have looked for background tasks already. */
	if (ofl_task_cancelled(task))
		WRITE_ONCE(task->cancelled, true);
	task->cmd = NULL;
	task->cdb = NULL;
	task->background = true;
	leave_order(task);
	spin_unlock_irq(&task->lu->lock);
}

static void grant(struct ofl_range *range)
{
	wake(range->owner);
}

static bool insert_range(struct ofl_task *holder, struct ofl_task *waiter, u64 lba, u64 blocks,
			 unsigned int how)
{
	holder->range.first = lba;
	holder->range.last = lba + blocks - 1;
	holder->range.exclusive = how & OFL_EXCLUSIVE;
	holder->range.owner = waiter;
	return ofl_range_add(&holder->lu->ranges, &holder->range);
}

int ofl_queue_lock(struct ofl_task *task)
{
	int ret = 0;

	spin_lock_irq(&task->lu->lock);
	if (!insert_range(task, task, task->lba, task->blocks, task->command->flags))
		ret = park(task);
	spin_unlock_irq(&task->lu->lock);
	return ret;
}

bool ofl_queue_try_lock(struct ofl_task *task)
{
	bool granted;

	spin_lock_irq(&task->lu->lock);
	granted = insert_range(task, task, task->lba, task->blocks, task->command->flags);
	spin_unlock_irq(&task->lu->lock);
	return granted;
}

static bool is_granted(struct ofl_task *task)
{
	bool granted;

	spin_lock_irq(&task->lu->lock);
	granted = !task->range.blockers;
	spin_unlock_irq(&task->lu->lock);
	return granted;
}

int ofl_queue_lock_and_wait(struct ofl_task *holder, struct ofl_task *waiter, u64 lba, u64 blocks,
			    unsigned int how)
{
	int ret;

	spin_lock_irq(&holder->lu->lock);
	insert_range(holder, waiter, lba, blocks, how);
	spin_unlock_irq(&holder->lu->lock);
	ret = ofl_task_wait(waiter, is_granted(holder));
	if (ret)
		ofl_task_unlock(holder);
	return ret;
}

void ofl_task_unlock(struct ofl_task *task)
{
	spin_lock_irq(&task->lu->lock);
	ofl_range_remove(&task->lu->ranges, &task->range, grant);
	spin_unlock_irq(&task->lu->lock);
}

void ofl_queue_leave(struct ofl_task *task, bool failed)
{
	struct ofl_nexus *nexus = task->nexus;
	struct ofl_lu *lu = task->lu;
	unsigned long flags;

	spin_lock_irqsave(&lu->lock, flags);
	ofl_range_remove(&lu->ranges, &task->range, grant);
	leave_order(task);
	list_del(&task->link);
	if (task->waiter)
		ofl_waiter_leave(task);
	ofl_count_command(lu, task->command, task->bytes, failed);
	if (!--nexus->nr_tasks && ofl_nexus_is_lost(nexus))
		ofl_nexus_reap_soon(lu);
	/* A drainer is on the queue before it takes the lock to look. */
	if (waitqueue_active(&lu->retired))
		wake_up_all(&lu->retired);
	spin_unlock_irqrestore(&lu->lock, flags);
}

static bool any_match(struct ofl_lu *lu, u64 last,
		      bool (*match)(const struct ofl_task *task, void *arg), void *arg)
{
	struct ofl_task *task;

	list_for_each_entry(task, &lu->tasks, link) {
		if (task->start && task->start <= last && match(task, arg))
			return true;
	}
	return false;
}

bool ofl_lu_drain_timeout(struct ofl_lu *lu, bool (*match)(const struct ofl_task *task, void *arg),
			  void *arg, long timeout)
{
	u64 last;

	spin_lock_irq(&lu->lock);
	last = lu->last_start;
	timeout = wait_event_lock_irq_timeout(lu->retired, !any_match(lu, last, match, arg),
					      lu->lock, timeout);
	spin_unlock_irq(&lu->lock);
	return timeout;
}

void ofl_lu_drain(struct ofl_lu *lu, bool (*match)(const struct ofl_task *task, void *arg),
		  void *arg)
{
	ofl_lu_drain_timeout(lu, match, arg, MAX_SCHEDULE_TIMEOUT);
}

void ofl_task_cancel(struct ofl_task *task)
{
	WRITE_ONCE(task->cancelled, true);
	wake_up(&task->wait);
}

/* Work that has no command on this LU, or whose command the core may not have listed yet. */
static bool escapes_core(const struct ofl_task *task, void *unused)
{
	return task->background || task->inner;
}

void ofl_lu_abort_tasks(struct ofl_lu *lu, bool reset)
{
	struct ofl_task *task;

	spin_lock_irq(&lu->lock);
	list_for_each_entry(task, &lu->tasks, link) {
		if (reset && escapes_core(task, NULL))
			WRITE_ONCE(task->cancelled, true);
		if (ofl_task_cancelled(task))
			wake(task);
	}
	spin_unlock_irq(&lu->lock);
	if (reset)
		ofl_lu_drain(lu, escapes_core, NULL);
}
