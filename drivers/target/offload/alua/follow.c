// SPDX-License-Identifier: GPL-2.0
/* The implicit policy: the optimized state follows the group that carries the I/O. */
#include "alua/internal.h"

/* Path checkers send TEST UNIT READY and what works in standby, so none of those counts. */
void ofl_follow_count(struct ofl_task *task)
{
	struct ofl_alua_load *load = task->nexus->state[OFL_ALUA];

	if (!READ_ONCE(ofl_alua_of(task->lu)->follow_secs) || task->command->states ||
	    task->opcode == TEST_UNIT_READY)
		return;
	WRITE_ONCE(load->group, ofl_alua_port(task->lu, task->caller.lun).group);
	atomic_inc(&load->commands);
}

static u64 gather_load(struct ofl_lu *lu, struct ofl_groups *groups)
{
	struct ofl_nexus *nexus;
	unsigned int bucket;
	u64 total = 0;

	mutex_lock(&lu->nexus_lock);
	ofl_for_each_nexus(lu, bucket, nexus) {
		struct ofl_alua_load *load = nexus->state[OFL_ALUA];
		unsigned int commands = atomic_xchg(&load->commands, 0);
		struct ofl_group *group = ofl_groups_find(groups, READ_ONCE(load->group));

		if (group) {
			group->load += commands;
			total += commands;
		}
	}
	mutex_unlock(&lu->nexus_lock);
	return total;
}

/* Two thirds, so that hosts which share the load about evenly move nothing. */
static struct ofl_group *find_busy(struct ofl_groups *groups, u64 total)
{
	struct ofl_group *group;

	ofl_for_each_group(group, groups) {
		if (group->state == OFL_STATE_NON_OPTIMIZED && 3ULL * group->load > 2 * total)
			return group;
	}
	return NULL;
}

static const char *promote(struct ofl_lu *lu, struct ofl_groups *groups, struct ofl_group *busy)
{
	const char *why = ofl_change_add(busy, OFL_STATE_OPTIMIZED, OFL_STATUS_IMPLICIT);
	struct ofl_group *group;

	ofl_for_each_group(group, groups) {
		if (!why && group->state == OFL_STATE_OPTIMIZED && group->has_ports)
			why = ofl_change_add(group, OFL_STATE_NON_OPTIMIZED, OFL_STATUS_IMPLICIT);
	}
	why = why ?: ofl_change_complete(lu, groups, OFL_STATUS_IMPLICIT);
	if (why)
		return why;
	return ofl_change_run(lu, groups, NULL, &why) ? why : NULL;
}

/* Called once a second. Any change starts the count anew, which is the hold time. */
void ofl_follow_tick(struct ofl_lu *lu, struct ofl_groups *groups)
{
	struct ofl_alua *alua = ofl_alua_of(lu);
	struct ofl_group *busy;
	const char *why;

	if (!alua->follow_secs)
		return;
	busy = find_busy(groups, gather_load(lu, groups));
	if (!busy || busy->id != alua->busy_group)
		alua->busy_secs = 0;
	if (!busy)
		return;
	alua->busy_group = busy->id;
	/* The first tick may have seen only the end of its second. */
	if (alua->busy_secs++ < alua->follow_secs)
		return;
	alua->busy_secs = 0;
	why = promote(lu, groups, busy);
	if (why)
		ofl_lu_warn(lu, "the optimized state cannot follow the I/O to group %u: %s",
			    busy->id, why);
}
