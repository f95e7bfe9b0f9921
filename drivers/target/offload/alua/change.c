// SPDX-License-Identifier: GPL-2.0
/*
 * A change of states, as one event. What can fail without harm comes first: opening the medium
 * and writing the state file. Then the groups go through the transitioning state, in which the
 * gate refuses new commands while the old ones drain. No port becomes active before that is over,
 * or a write that an initiator repeats on the new path could be overtaken by its first attempt.
 */
#include <linux/delay.h>

#include "alua/internal.h"

static void set_next(struct ofl_group *group, u8 state, u8 status)
{
	group->next = state;
	group->next_status = state == group->state ? group->status : status;
}

const char *ofl_change_add(struct ofl_group *group, u8 state, u8 status)
{
	if (group->named)
		return "a group is named twice";
	if (status == OFL_STATUS_EXPLICIT && !(group->tpgs & OFL_TPGS_EXPLICIT))
		return "a group's alua_access_type allows no explicit change";
	if (status == OFL_STATUS_IMPLICIT && !(group->tpgs & OFL_TPGS_IMPLICIT))
		return "a group's alua_access_type allows no implicit change";
	if (!(group->supported & BIT(state)))
		return "a group does not support that state";
	group->named = true;
	set_next(group, state, status);
	return NULL;
}

/* Every LU has the default group, used or not. */
static bool is_rival(const struct ofl_group *group)
{
	return group->next == OFL_STATE_OPTIMIZED && (group->id || group->has_ports);
}

/* Linux names only the group that it wants, so the other must give way: the two swap states. */
const char *ofl_change_complete(struct ofl_lu *lu, struct ofl_groups *groups, u8 status)
{
	struct ofl_group *group, *winner = NULL;
	u8 state, other;

	if (!ofl_alua_of(lu)->single_optimized)
		return NULL;
	ofl_for_each_group(group, groups) {
		if (!group->named || group->next != OFL_STATE_OPTIMIZED)
			continue;
		if (winner)
			return "alua_single_optimized allows only one optimized group";
		winner = group;
	}
	if (!winner)
		return NULL;

	state = ofl_state_is_active(winner->state) ? OFL_STATE_NON_OPTIMIZED : OFL_STATE_STANDBY;
	other = ofl_state_is_active(winner->state) ? OFL_STATE_STANDBY : OFL_STATE_NON_OPTIMIZED;
	ofl_for_each_group(group, groups) {
		if (group == winner || !is_rival(group))
			continue;
		if (!(group->supported & (BIT(state) | BIT(other))))
			return "the optimized group supports no state in which to give way";
		set_next(group, group->supported & BIT(state) ? state : other, status);
	}
	return NULL;
}

static bool changes_state(struct ofl_groups *groups)
{
	struct ofl_group *group;

	ofl_for_each_group(group, groups) {
		if (group->next != group->state)
			return true;
	}
	return false;
}

static unsigned int longest_delay(struct ofl_groups *groups)
{
	struct ofl_group *group;
	unsigned int delay_ms = 0;

	ofl_for_each_group(group, groups) {
		if (group->next != group->state)
			delay_ms = max(delay_ms, group->delay_ms);
	}
	return delay_ms;
}

/*
 * Long work passes the gate again between its pieces, so each of these ends soon. The core's
 * commands touch no medium, and PREEMPT AND ABORT may be waiting for this very change.
 */
static bool is_shut_out(const struct ofl_task *task, void *unused)
{
	return !(task->command->flags & OFL_BY_CORE) &&
	       !ofl_state_allows(ofl_access_state(&task->caller), task->command);
}

static int drain(struct ofl_lu *lu)
{
	unsigned int secs;

	spin_lock(&lu->dev.t10_alua.tg_pt_gps_lock);
	secs = ofl_transition_secs(lu);
	spin_unlock(&lu->dev.t10_alua.tg_pt_gps_lock);
	return ofl_lu_drain_timeout(lu, is_shut_out, NULL, secs * HZ) ? 0 : -ETIMEDOUT;
}

static int pass_through_transition(struct ofl_lu *lu, struct ofl_groups *groups)
{
	unsigned int delay_ms = longest_delay(groups);
	unsigned long end = jiffies + msecs_to_jiffies(delay_ms);
	int ret;

	ofl_groups_step(lu, groups, delay_ms ? OFL_STEP_ALL_TRANSITION : OFL_STEP_TRANSITION);
	ret = drain(lu);
	if (!ret && time_before(jiffies, end))
		schedule_timeout_idle(max_t(long, end - jiffies, 1));
	ofl_groups_step(lu, groups, ret ? OFL_STEP_BACK : OFL_STEP_COMMIT);
	return ret;
}

static int open_medium(struct ofl_lu *lu, struct ofl_groups *groups, const char **why)
{
	struct ofl_group *own = ofl_groups_find(groups, lu->local_group);

	if (!ofl_is_clustered(lu) || lu->medium.is_open || !own || !ofl_state_is_active(own->next))
		return 0;
	return ofl_medium_open(&lu->medium, why);
}

/* Even after a failed flush: the other host cannot take over while it is open here. */
static int close_idle_medium(struct ofl_lu *lu)
{
	int ret;

	if (!ofl_is_clustered(lu) || !lu->medium.is_open ||
	    ofl_state_is_active(ofl_group_committed(lu, lu->local_group).state))
		return 0;
	/* The other host may now write any block, so no token may outlive this. */
	ofl_families_call(writing, lu, 0, ofl_capacity(lu));
	ret = ofl_medium_flush_if_open(&lu->medium);
	ofl_medium_close(&lu->medium);
	return ret;
}

static void announce(struct ofl_lu *lu, struct ofl_nexus *sender, const char *cause)
{
	ofl_alua_of(lu)->busy_secs = 0;
	ofl_attention_post_all(lu, sender, OFL_UA_ALUA_CHANGED);
	ofl_notify(lu, cause);
}

/* On failure the states are the old ones. */
static int move(struct ofl_lu *lu, struct ofl_groups *groups, const char **why)
{
	int ret;

	ret = open_medium(lu, groups, why);
	if (ret)
		return ret;
	*why = "the state file cannot be written";
	ret = ofl_state_save(lu, groups);
	if (!ret) {
		*why = "commands did not end within the transition time";
		ret = pass_through_transition(lu, groups);
	}
	if (ret) {
		ofl_alua_of(lu)->unsaved = true;
		ofl_state_catch_up(lu);
		close_idle_medium(lu);
	}
	return ret;
}

int ofl_change_run(struct ofl_lu *lu, struct ofl_groups *groups, struct ofl_nexus *sender,
		   const char **why)
{
	int ret;

	/* The core's own file may have set these states, and that drains nothing. */
	if (!changes_state(groups)) {
		*why = "commands did not end within the transition time";
		return drain(lu);
	}
	ret = move(lu, groups, why);
	if (ret) {
		if (!sender)
			ofl_attention_post_all(lu, NULL, OFL_UA_ALUA_FAILED);
		else if (ret == -ETIMEDOUT)	/* the others have seen it transitioning */
			ofl_attention_post_all(lu, sender, OFL_UA_ALUA_CHANGED);
		return ret;
	}
	announce(lu, sender, sender ? "explicit" : "implicit");
	*why = "the states have changed, but the medium failed its last flush";
	return close_idle_medium(lu);
}

void ofl_change_restore(struct ofl_lu *lu, struct ofl_groups *groups)
{
	ofl_groups_step(lu, groups, OFL_STEP_COMMIT);
	if (changes_state(groups)) {
		announce(lu, NULL, "state_file");
		drain(lu);
	}
}
