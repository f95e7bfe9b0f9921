/* SPDX-License-Identifier: GPL-2.0 */
/* The memory and the rate that an LU allows its pipelines. For the pipeline alone. */
#ifndef OFL_REACH_BUDGET_H
#define OFL_REACH_BUDGET_H

#include "reach/pipeline.h"

/* The most that one piece on @lu should hold. */
u32 ofl_budget_piece(struct ofl_lu *lu);

/* Take @bytes if they are free and nobody waits. */
bool ofl_budget_try(struct ofl_task *task, u32 bytes);

/* Wait in line for @bytes. The task must hold none. Returns as ofl_task_wait() does. */
int ofl_budget_wait(struct ofl_task *task, u32 bytes);

void ofl_budget_release(struct ofl_task *task, u32 bytes);

/**
 * struct ofl_booking - a place in the schedules of the LUs that a move touches
 * @rate: the lowest of their limits, or 0 if none has one
 * @due: when to go on, as from ktime_get_ns()
 * @epoch: tells whether a limit has changed since
 */
struct ofl_booking {
	u64 rate;
	u64 due;
	unsigned int epoch;
};

/* Book @bytes, which may be 0, with the task's LU and with each end of @move that is ours. */
void ofl_budget_book(struct ofl_task *task, const struct ofl_move *move, u64 bytes,
		     struct ofl_booking *booking);

/* The jiffies until @booking is due; 0 too if it no longer holds. */
unsigned long ofl_booking_delay(const struct ofl_booking *booking);

#endif
