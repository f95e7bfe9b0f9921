// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>
#include <linux/workqueue.h>

#include "core/compat.h"
#include "medium/pool.h"

#define ORDERS		(ilog2(OFL_POOL_MAX_BUFFER) - PAGE_SHIFT + 1)
#define MAX_IDLE_PAGES	(SZ_64M >> PAGE_SHIFT)
#define IDLE_JIFFIES	(3 * HZ)

struct pooled {
	struct ofl_buffer buffer;
	struct list_head link;
	unsigned long idle_since;
};

static void expire(struct work_struct *work);

/* Guards the two below. Each list has the last buffer used, which may be cached, first. */
static DEFINE_SPINLOCK(pool_lock);
static struct list_head idle[ORDERS];
static unsigned long idle_pages;

static DECLARE_DELAYED_WORK(expiry, expire);
static struct shrinker *shrinker;

static void destroy(struct pooled *pooled)
{
	ofl_buffer_free(&pooled->buffer);
	kfree(pooled);
}

static void unlist(struct pooled *pooled)
{
	list_del(&pooled->link);
	WRITE_ONCE(idle_pages, idle_pages - pooled->buffer.nr_pages);
}

static struct pooled *create(u32 size)
{
	struct pooled *pooled = kmalloc(sizeof(*pooled), GFP_NOIO | __GFP_NOWARN);

	if (pooled && ofl_buffer_alloc(&pooled->buffer, size)) {
		kfree(pooled);
		return NULL;
	}
	return pooled;
}

struct ofl_buffer *ofl_pool_get(u32 size)
{
	struct pooled *pooled;

	if (WARN_ON_ONCE(!size || size > OFL_POOL_MAX_BUFFER))
		return NULL;
	spin_lock(&pool_lock);
	pooled = list_first_entry_or_null(&idle[get_order(size)], struct pooled, link);
	if (pooled)
		unlist(pooled);
	spin_unlock(&pool_lock);
	if (!pooled)
		pooled = create(ofl_pool_footprint(size));
	if (!pooled)
		return NULL;
	ofl_buffer_resize(&pooled->buffer, size);
	return &pooled->buffer;
}

void ofl_pool_put(struct ofl_buffer *buffer)
{
	struct pooled *pooled = container_of(buffer, struct pooled, buffer);
	bool keep;

	pooled->idle_since = jiffies;
	spin_lock(&pool_lock);
	keep = idle_pages + buffer->nr_pages <= MAX_IDLE_PAGES;
	if (keep) {
		list_add(&pooled->link, &idle[ilog2(buffer->nr_pages)]);
		WRITE_ONCE(idle_pages, idle_pages + buffer->nr_pages);
	}
	spin_unlock(&pool_lock);
	if (keep)
		queue_delayed_work(system_unbound_wq, &expiry, IDLE_JIFFIES);
	else
		destroy(pooled);
}

static struct pooled *take_oldest(unsigned int order, unsigned long min_age)
{
	struct pooled *pooled = NULL;

	spin_lock(&pool_lock);
	if (!list_empty(&idle[order]))
		pooled = list_last_entry(&idle[order], struct pooled, link);
	if (pooled && jiffies - pooled->idle_since >= min_age)
		unlist(pooled);
	else
		pooled = NULL;
	spin_unlock(&pool_lock);
	return pooled;
}

/* Free about @pages pages that have been idle for @min_age jiffies. Returns how many. */
static unsigned long trim(unsigned long pages, unsigned long min_age)
{
	unsigned long freed = 0;
	struct pooled *pooled;
	unsigned int order;

	for (order = 0; order < ORDERS; order++) {
		while (freed < pages && (pooled = take_oldest(order, min_age))) {
			freed += pooled->buffer.nr_pages;
			destroy(pooled);
		}
	}
	return freed;
}

static void expire(struct work_struct *work)
{
	trim(ULONG_MAX, IDLE_JIFFIES);
	if (READ_ONCE(idle_pages))
		queue_delayed_work(system_unbound_wq, &expiry, IDLE_JIFFIES / 2);
}

static unsigned long count_idle(struct shrinker *unused, struct shrink_control *control)
{
	return READ_ONCE(idle_pages) ?: SHRINK_EMPTY;
}

static unsigned long shrink_idle(struct shrinker *unused, struct shrink_control *control)
{
	control->nr_scanned = trim(control->nr_to_scan, 0);
	return control->nr_scanned ?: SHRINK_STOP;
}

int ofl_pool_init(void)
{
	unsigned int order;

	for (order = 0; order < ORDERS; order++)
		INIT_LIST_HEAD(&idle[order]);
	shrinker = ofl_shrinker_start("target-offload", count_idle, shrink_idle);
	return shrinker ? 0 : -ENOMEM;
}

void ofl_pool_exit(void)
{
	ofl_shrinker_stop(shrinker);
	cancel_delayed_work_sync(&expiry);
	trim(ULONG_MAX, 0);
}
