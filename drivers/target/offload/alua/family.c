// SPDX-License-Identifier: GPL-2.0
/* The life of an LU's ALUA state, and the look that is taken at its groups once a second. */
#include "alua/internal.h"

static void watch(struct work_struct *work)
{
	struct ofl_alua *alua = container_of(work, struct ofl_alua, watch.work);
	struct ofl_groups *groups = ofl_groups_try_get(alua->lu);

	if (groups) {
		ofl_follow_tick(alua->lu, groups);
		ofl_groups_put(alua->lu, groups);
	}
	queue_delayed_work(system_long_wq, &alua->watch, HZ);
}

static void alua_lu_init(struct ofl_lu *lu)
{
	struct ofl_alua *alua = ofl_alua_of(lu);

	alua->lu = lu;
	mutex_init(&alua->lock);
	init_waitqueue_head(&alua->change_ended);
	xa_init(&alua->record);
	INIT_DELAYED_WORK(&alua->watch, watch);
}

static void alua_lu_start(struct ofl_lu *lu)
{
	ofl_notify_add(lu);
	queue_delayed_work(system_long_wq, &ofl_alua_of(lu)->watch, HZ);
}

static void alua_lu_stop(struct ofl_lu *lu)
{
	cancel_delayed_work_sync(&ofl_alua_of(lu)->watch);
	ofl_notify_remove(lu);
}

static void alua_lu_exit(struct ofl_lu *lu)
{
	struct ofl_alua *alua = ofl_alua_of(lu);

	xa_destroy(&alua->record);
	kfree(rcu_access_pointer(alua->ports));
	kfree(alua->state_file);
}

const struct ofl_family ofl_alua_family = {
	.lu_size	= sizeof(struct ofl_alua),
	.nexus_size	= sizeof(struct ofl_alua_load),
	.attribs	= ofl_alua_attribs,
	.actions	= ofl_alua_actions,
	.init		= ofl_notify_init,
	.exit		= ofl_notify_exit,
	.lu_init	= alua_lu_init,
	.lu_start	= alua_lu_start,
	.lu_stop	= alua_lu_stop,
	.lu_exit	= alua_lu_exit,
	.admitted	= ofl_follow_count,
};
