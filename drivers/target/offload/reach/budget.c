// SPDX-License-Identifier: GPL-2.0
#include <linux/math64.h>

#include "core/attrib.h"
#include "core/share.h"
#include "medium/pool.h"
#include "reach/budget.h"

#define DEFAULT_TOTAL	SZ_128M
/* A copy that fell behind its rate may catch up by this much. */
#define CATCH_UP_NS	(100 * NSEC_PER_MSEC)

struct budget {
	spinlock_t lock;	/* guards all; the two limits may be read without it */
	u64 total;
	u64 used;
	struct list_head line;
	u64 rate;
	u64 free_at;		/* when the bytes booked so far have had their time */
};

/* Under the lock of its LU's budget. */
struct holder {
	u64 bytes;
};

/* A place in budget.line, under its lock. */
struct claim {
	struct list_head link;
	struct ofl_task *task;
	u32 bytes;
};

static atomic_t rate_epoch;
static atomic64_t host_bytes;

static struct budget *budget_of(struct ofl_lu *lu)
{
	return lu->state[OFL_PIPELINE];
}

static struct holder *holder_of(struct ofl_task *task)
{
	return task->nexus->state[OFL_PIPELINE];
}

u32 ofl_budget_piece(struct ofl_lu *lu)
{
	return min_t(u64, READ_ONCE(budget_of(lu)->total) / 4, OFL_PIPELINE_MAX_BYTES / 2);
}

/* A nexus's share is one piece. */
static bool is_modest(struct ofl_task *task)
{
	return !holder_of(task)->bytes;
}

/* An LU's first piece is let in, so that neither a lowered total nor another LU strands anybody. */
static bool take(struct ofl_task *task, u32 bytes)
{
	struct budget *budget = budget_of(task->lu);
	bool modest = is_modest(task);

	if (!budget->used)
		atomic64_add(bytes, &host_bytes);
	else if (budget->used + bytes > ofl_open_part(READ_ONCE(budget->total), modest) ||
		 !ofl_host_add(&host_bytes, bytes, OFL_RAM_COPY_BUFFERS, modest))
		return false;
	budget->used += bytes;
	holder_of(task)->bytes += bytes;
	ofl_lu_account(task->lu, bytes);
	return true;
}

/* In order of arrival, but a nexus that holds nothing does not wait behind those that do. */
static void serve_line(struct ofl_lu *lu)
{
	struct claim *claim, *next;
	bool blocked = false;

	list_for_each_entry_safe(claim, next, &budget_of(lu)->line, link) {
		if (blocked && !is_modest(claim->task))
			continue;
		if (take(claim->task, claim->bytes)) {
			list_del_init(&claim->link);
			wake_up(&claim->task->wait);
			continue;
		}
		if (is_modest(claim->task))
			break;
		blocked = true;
	}
}

bool ofl_budget_try(struct ofl_task *task, u32 bytes)
{
	struct budget *budget = budget_of(task->lu);
	bool taken;

	spin_lock(&budget->lock);
	taken = list_empty(&budget->line) && take(task, bytes);
	spin_unlock(&budget->lock);
	return taken;
}

static bool is_served(struct ofl_lu *lu, struct claim *claim)
{
	struct budget *budget = budget_of(lu);
	bool served;

	spin_lock(&budget->lock);
	serve_line(lu);
	served = list_empty(&claim->link);
	spin_unlock(&budget->lock);
	return served;
}

int ofl_budget_wait(struct ofl_task *task, u32 bytes)
{
	struct claim claim = { .task = task, .bytes = bytes };
	struct budget *budget = budget_of(task->lu);
	int ret;

	spin_lock(&budget->lock);
	list_add_tail(&claim.link, &budget->line);
	spin_unlock(&budget->lock);

	ret = ofl_task_wait(task, is_served(task->lu, &claim));

	spin_lock(&budget->lock);
	if (!list_empty(&claim.link))
		bytes = 0;
	list_del(&claim.link);
	spin_unlock(&budget->lock);
	if (ret)
		ofl_budget_release(task, bytes);
	return ret;
}

void ofl_budget_release(struct ofl_task *task, u32 bytes)
{
	struct ofl_lu *lu = task->lu;
	struct budget *budget = budget_of(lu);

	spin_lock(&budget->lock);
	budget->used -= bytes;
	holder_of(task)->bytes -= bytes;
	atomic64_sub(bytes, &host_bytes);
	ofl_lu_account(lu, -(long)bytes);
	serve_line(lu);
	spin_unlock(&budget->lock);
}

static void book_lu(struct ofl_lu *lu, u64 bytes, struct ofl_booking *booking)
{
	struct budget *budget = budget_of(lu);

	if (!READ_ONCE(budget->rate))
		return;
	spin_lock(&budget->lock);
	if (budget->rate) {
		u64 start = max(budget->free_at + CATCH_UP_NS, ktime_get_ns()) - CATCH_UP_NS;

		budget->free_at = start + mul_u64_u64_div_u64(bytes, NSEC_PER_SEC, budget->rate);
		booking->due = max(booking->due, start);
		booking->rate = min_not_zero(booking->rate, budget->rate);
	}
	spin_unlock(&budget->lock);
}

static struct ofl_end *end_of(const struct ofl_move *move, unsigned int index)
{
	return index ? move->sources[index - 1].end : move->to;
}

static bool is_new_lu(struct ofl_task *task, const struct ofl_move *move, unsigned int index)
{
	const struct ofl_end *end = end_of(move, index);

	while (index--) {
		if (end_of(move, index)->dev == end->dev)
			return false;
	}
	return end->kind && end->dev != &task->lu->dev;
}

void ofl_budget_book(struct ofl_task *task, const struct ofl_move *move, u64 bytes,
		     struct ofl_booking *booking)
{
	struct ofl_caller caller;
	unsigned int i;

	*booking = (struct ofl_booking){ .epoch = atomic_read(&rate_epoch) };
	book_lu(task->lu, bytes, booking);
	for (i = 0; i <= move->nr_sources; i++) {
		if (is_new_lu(task, move, i) && !ofl_end_get(task, end_of(move, i), &caller)) {
			book_lu(ofl_lu_of(caller.dev), bytes, booking);
			ofl_end_put(&caller);
		}
	}
}

unsigned long ofl_booking_delay(const struct ofl_booking *booking)
{
	u64 now;

	if (!booking->rate || booking->epoch != atomic_read(&rate_epoch))
		return 0;
	now = ktime_get_ns();
	return booking->due > now ? nsecs_to_jiffies(booking->due - now) : 0;
}

static ssize_t copy_max_rate_show(struct config_item *item, char *page)
{
	return sysfs_emit(page, "%llu\n", READ_ONCE(budget_of(ofl_lu_of_attrib(item))->rate));
}

static ssize_t copy_max_rate_store(struct config_item *item, const char *page, size_t size)
{
	struct ofl_lu *lu = ofl_lu_of_attrib(item);
	struct budget *budget = budget_of(lu);
	u64 rate;
	int ret;

	ret = ofl_parse_number(lu, "copy_max_rate", page, 0, S64_MAX, &rate);
	if (ret)
		return ret;
	spin_lock(&budget->lock);
	WRITE_ONCE(budget->rate, rate);
	budget->free_at = 0;
	spin_unlock(&budget->lock);
	/* Whoever sleeps by the old rate might do so for hours. */
	atomic_inc(&rate_epoch);
	return size;
}
CONFIGFS_ATTR(, copy_max_rate);

OFL_ATTR_NUMBER(copy_total_bytes, budget_of(lu)->total, OFL_POOL_MAX_BUFFER, 1ULL << 40);

static struct configfs_attribute *budget_attribs[] = {
	&attr_copy_max_rate,
	&attr_copy_total_bytes,
	NULL
};

static void budget_lu_init(struct ofl_lu *lu)
{
	struct budget *budget = budget_of(lu);

	spin_lock_init(&budget->lock);
	INIT_LIST_HEAD(&budget->line);
	budget->total = DEFAULT_TOTAL;
}

const struct ofl_family ofl_pipeline_family = {
	.lu_size	= sizeof(struct budget),
	.nexus_size	= sizeof(struct holder),
	.attribs	= budget_attribs,
	.init		= ofl_pool_init,
	.exit		= ofl_pool_exit,
	.lu_init	= budget_lu_init,
};
