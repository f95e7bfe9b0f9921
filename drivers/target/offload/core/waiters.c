// SPDX-License-Identifier: GPL-2.0
/* The workers of handlers that wait for other commands. Each task that is let in is sure of one. */
#include "core/queue.h"

#define MAX_WAITERS		512
#define MAX_NEXUS_WAITERS	128
/* The last quarter is for sessions that find the rest taken: one for work, and one for control. */
#define SPARE_WAITERS		(MAX_WAITERS / 4)
/*
 * An unbound queue lets the scheduler move a busy handler. But 6.12 divides its workers among the
 * NUMA nodes and promises each only this many, so the others go to a per-CPU queue.
 */
#define UNBOUND_WAITERS		8

static struct workqueue_struct *unbound_wq, *per_cpu_wq;

static DEFINE_SPINLOCK(waiters_lock);	/* guards the four below; inside lu->lock */
static unsigned int nr_common, nr_spare, nr_unbound;
static const struct ofl_task *spare[SPARE_WAITERS];

bool ofl_task_waits(const struct ofl_task *task)
{
	const struct ofl_command *command = task->command;

	/* A bridged LU's medium is another LU, which may need an ordinary worker itself. */
	return (command->flags & OFL_WAITS) ||
	       ((command->flags & OFL_EXCLUSIVE) && task->lu->kind == OFL_ON_BRIDGED);
}

/* What aborts a copy, fences a host or fails over. */
static bool is_control(const struct ofl_task *task)
{
	return task->command->family == OFL_ALUA ||
	       (task->command->flags & (OFL_UNORDERED | OFL_BY_CORE));
}

/* The place in @spare that @task's session has for its kind, on whichever LU; else the next. */
static unsigned int find_spare(const struct ofl_task *task)
{
	unsigned int i;

	for (i = 0; i < nr_spare; i++) {
		if (spare[i]->caller.sess == task->caller.sess &&
		    is_control(spare[i]) == is_control(task))
			break;
	}
	return i;
}

bool ofl_waiter_enter(struct ofl_task *task)
{
	lockdep_assert_held(&task->lu->lock);
	if (task->nexus->nr_waiters >= MAX_NEXUS_WAITERS + is_control(task))
		return false;
	spin_lock(&waiters_lock);
	task->waiter = true;
	if (nr_common < MAX_WAITERS - SPARE_WAITERS)
		nr_common++;
	else if (nr_spare < SPARE_WAITERS && find_spare(task) == nr_spare)
		spare[nr_spare++] = task;
	else
		task->waiter = false;
	task->unbound = task->waiter && nr_unbound < UNBOUND_WAITERS;
	nr_unbound += task->unbound;
	spin_unlock(&waiters_lock);
	task->nexus->nr_waiters += task->waiter;
	return task->waiter;
}

void ofl_waiter_leave(struct ofl_task *task)
{
	unsigned int at;

	lockdep_assert_held(&task->lu->lock);
	spin_lock(&waiters_lock);
	at = find_spare(task);
	if (at < nr_spare && spare[at] == task)
		spare[at] = spare[--nr_spare];
	else
		nr_common--;
	nr_unbound -= task->unbound;
	spin_unlock(&waiters_lock);
	task->nexus->nr_waiters--;
}

struct workqueue_struct *ofl_waiter_queue(const struct ofl_task *task)
{
	return task->unbound ? unbound_wq : per_cpu_wq;
}

int ofl_waiters_init(void)
{
	unbound_wq = alloc_workqueue("offload_waits", WQ_UNBOUND, MAX_WAITERS);
	per_cpu_wq = alloc_workqueue("offload_more_waits", WQ_CPU_INTENSIVE, MAX_WAITERS);
	return unbound_wq && per_cpu_wq ? 0 : -ENOMEM;
}

void ofl_waiters_exit(void)
{
	if (per_cpu_wq)
		destroy_workqueue(per_cpu_wq);
	if (unbound_wq)
		destroy_workqueue(unbound_wq);
}
