/* SPDX-License-Identifier: GPL-2.0 */
/* How a task waits for its turn, its blocks and a worker. For task.c alone. */
#ifndef OFL_CORE_QUEUE_H
#define OFL_CORE_QUEUE_H

#include "core/task.h"

/* These return 0 to go on now, -EINPROGRESS if task->work will be queued, or else an error. */
int ofl_queue_enter(struct ofl_task *task);
int ofl_queue_lock(struct ofl_task *task);

/* Lock the task's blocks if that takes no waiting. If not, the task must leave. */
bool ofl_queue_try_lock(struct ofl_task *task);

/* Stop delaying other tasks, and forget the se_cmd. */
void ofl_queue_to_background(struct ofl_task *task);

void ofl_queue_leave(struct ofl_task *task, bool failed);

/* Lock @holder's blocks while @waiter sleeps. On failure @holder has none. */
int ofl_queue_lock_and_wait(struct ofl_task *holder, struct ofl_task *waiter, u64 lba, u64 blocks,
			    unsigned int how);

/* Whether its handler waits for other commands. Such a task is counted, or gets TASK SET FULL. */
bool ofl_task_waits(const struct ofl_task *task);
bool ofl_waiter_enter(struct ofl_task *task);
void ofl_waiter_leave(struct ofl_task *task);
struct workqueue_struct *ofl_waiter_queue(const struct ofl_task *task);

/* The second also cleans up after a failure of the first. */
int ofl_waiters_init(void);
void ofl_waiters_exit(void);

#endif
