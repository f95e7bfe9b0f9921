// SPDX-License-Identifier: GPL-2.0
/* Snapshots of the target core's groups, and the record of their states. */
#include <linux/bsearch.h>
#include <linux/sort.h>

#include "alua/internal.h"

/* What Linux initiators assume when a target names no time. */
#define DEFAULT_TRANSITION_SECS	60

/* An entry of the record is a value: the state, the status and this. */
#define STATUS_SHIFT		4
#define UNCLAIMED		0x100	/* read from the file, and no group has had its id since */

static void *to_entry(u8 state, u8 status, unsigned int flags)
{
	return xa_mk_value(state | status << STATUS_SHIFT | flags);
}

static struct ofl_saved_group from_entry(u16 id, void *entry)
{
	u8 value = xa_to_value(entry);

	return (struct ofl_saved_group){ id, value & 0x0f, value >> STATUS_SHIFT };
}

static bool is_unclaimed(void *entry)
{
	return entry && (xa_to_value(entry) & UNCLAIMED);
}

struct ofl_saved_group ofl_group_committed(struct ofl_lu *lu, u16 id)
{
	return from_entry(id, xa_load(&ofl_alua_of(lu)->record, id) ?:
			      to_entry(OFL_STATE_UNAVAILABLE, OFL_STATUS_NONE, 0));
}

struct ofl_saved_group ofl_group_now(struct ofl_lu *lu, const struct t10_alua_tg_pt_gp *group)
{
	struct ofl_alua *alua = ofl_alua_of(lu);
	struct ofl_saved_group now = { group->tg_pt_gp_id };

	if (ofl_is_clustered(lu))
		return ofl_group_committed(lu, now.id);
	now.state = READ_ONCE(group->tg_pt_gp_alua_access_state);
	now.status = READ_ONCE(group->tg_pt_gp_alua_access_status);
	/* A new group starts optimized, which must not override the file even for a moment. */
	if (unlikely(READ_ONCE(alua->has_unclaimed)) && now.status == OFL_STATUS_NONE) {
		void *entry = xa_load(&alua->record, now.id);

		if (is_unclaimed(entry))
			return from_entry(now.id, entry);
	}
	return now;
}

static void set_core_group(struct t10_alua_tg_pt_gp *group, u8 state, u8 status)
{
	WRITE_ONCE(group->tg_pt_gp_alua_access_status, status);
	WRITE_ONCE(group->tg_pt_gp_alua_access_state, state);
}

unsigned int ofl_transition_secs(struct ofl_lu *lu)
{
	struct t10_alua_tg_pt_gp *group;
	int secs = 0, delay_ms = 0;

	ofl_for_each_core_group(group, lu) {
		secs = max(secs, group->tg_pt_gp_implicit_trans_secs);
		delay_ms = max(delay_ms, group->tg_pt_gp_trans_delay_msecs);
	}
	return max_t(int, secs ?: DEFAULT_TRANSITION_SECS, delay_ms / 1000 + 1);
}

/* A reference keeps a group on the list, and keeps its name, which rmdir frees before the rest. */
int ofl_group_id(struct ofl_lu *lu, const char *name)
{
	struct t10_alua *core = &lu->dev.t10_alua;
	struct config_item *item, *held = NULL;
	struct t10_alua_tg_pt_gp *group;
	int id = -ENOENT;
	u16 number;
	bool numeric = !kstrtou16(name, 10, &number);

	spin_lock(&core->tg_pt_gps_lock);
	ofl_for_each_core_group(group, lu) {
		item = config_item_get_unless_zero(&group->tg_pt_gp_group.cg_item);
		if (!item)
			continue;
		/* The last reference takes the lock. */
		spin_unlock(&core->tg_pt_gps_lock);
		config_item_put(held);
		held = item;
		spin_lock(&core->tg_pt_gps_lock);
		if (!strcmp(config_item_name(item), name)) {
			id = group->tg_pt_gp_id;
			break;
		}
		if (numeric && group->tg_pt_gp_id == number)
			id = number;
	}
	spin_unlock(&core->tg_pt_gps_lock);
	config_item_put(held);
	return id;
}

static struct ofl_group take_group(struct ofl_lu *lu, struct t10_alua_tg_pt_gp *group)
{
	struct ofl_saved_group now = ofl_group_now(lu, group);
	bool clustered = ofl_is_clustered(lu);

	/* Where the record wins, the core's files are made to show it. */
	if (clustered || is_unclaimed(xa_load(&ofl_alua_of(lu)->record, now.id)))
		set_core_group(group, now.state, now.status);
	return (struct ofl_group){
		.id = now.id,
		.state = now.state,
		.next = now.state,
		.status = now.status,
		.next_status = now.status,
		.supported = group->tg_pt_gp_alua_supported_states,
		.tpgs = clustered ? OFL_TPGS_IMPLICIT : group->tg_pt_gp_alua_access_type,
		.has_ports = READ_ONCE(group->tg_pt_gp_members),
		.delay_ms = group->tg_pt_gp_trans_delay_msecs,
	};
}

static int compare_ids(const void *a, const void *b)
{
	return ((const struct ofl_group *)a)->id - ((const struct ofl_group *)b)->id;
}

static struct ofl_groups *snapshot(struct ofl_lu *lu)
{
	struct t10_alua *core = &lu->dev.t10_alua;
	struct t10_alua_tg_pt_gp *group;
	struct ofl_groups *groups;

	for (;;) {
		u32 room = READ_ONCE(core->alua_tg_pt_gps_count);

		groups = kvzalloc(struct_size(groups, all, room), GFP_KERNEL | __GFP_NOWARN);
		if (!groups)
			return NULL;
		spin_lock(&core->tg_pt_gps_lock);
		if (core->alua_tg_pt_gps_count <= room)
			break;
		spin_unlock(&core->tg_pt_gps_lock);
		kvfree(groups);
	}
	ofl_for_each_core_group(group, lu)
		groups->all[groups->count++] = take_group(lu, group);
	spin_unlock(&core->tg_pt_gps_lock);
	sort(groups->all, groups->count, sizeof(groups->all[0]), compare_ids, NULL);
	return groups;
}

struct ofl_group *ofl_groups_find(struct ofl_groups *groups, u16 id)
{
	struct ofl_group key = { .id = id };

	return bsearch(&key, groups->all, groups->count, sizeof(key), compare_ids);
}

/* Returns 1 if the group was moved through the core's own file, else 0 or -ENOMEM. */
static int record_group(struct ofl_lu *lu, const struct ofl_group *group)
{
	struct ofl_alua *alua = ofl_alua_of(lu);
	void *old = xa_load(&alua->record, group->id);
	u8 was = old ? from_entry(group->id, old).state : OFL_STATE_OPTIMIZED;
	void *entry = to_entry(group->state, group->status, 0);

	/* On its way from one state to another it counts as in the first. */
	if (entry == old || (old && group->state == OFL_STATE_TRANSITIONING))
		return 0;
	if (xa_err(xa_store(&alua->record, group->id, entry, GFP_KERNEL | __GFP_NOWARN)))
		return -ENOMEM;
	alua->unsaved = true;
	return group->state != was && !ofl_is_clustered(lu);
}

/* Afterwards each group has an entry, so a change needs no memory to write one. */
static struct ofl_groups *get_locked(struct ofl_lu *lu)
{
	struct ofl_groups *groups = snapshot(lu);
	struct ofl_group *group;
	bool moved = false;
	int ret = 0;

	if (!groups)
		goto fail;
	ofl_for_each_group(group, groups) {
		ret = record_group(lu, group);
		if (ret < 0)
			break;
		moved |= ret;
	}
	ofl_state_catch_up(lu);
	if (moved)
		ofl_notify(lu, "configfs");
	if (ret >= 0)
		return groups;
fail:
	ofl_groups_put(lu, groups);
	return NULL;
}

struct ofl_groups *ofl_groups_get(struct ofl_lu *lu)
{
	mutex_lock(&ofl_alua_of(lu)->lock);
	return get_locked(lu);
}

struct ofl_groups *ofl_groups_try_get(struct ofl_lu *lu)
{
	return mutex_trylock(&ofl_alua_of(lu)->lock) ? get_locked(lu) : NULL;
}

struct ofl_groups *ofl_groups_get_for(struct ofl_task *task)
{
	struct ofl_alua *alua = ofl_alua_of(task->lu);

	while (!mutex_trylock(&alua->lock)) {
		int ret = ofl_task_check(task);

		if (ret)
			return ERR_PTR(ret);
		wait_event_idle_timeout(alua->change_ended, !mutex_is_locked(&alua->lock),
					OFL_POLL_JIFFIES);
	}
	return get_locked(task->lu) ?: ERR_PTR(-ENOMEM);
}

void ofl_groups_put(struct ofl_lu *lu, struct ofl_groups *groups)
{
	mutex_unlock(&ofl_alua_of(lu)->lock);
	wake_up_all(&ofl_alua_of(lu)->change_ended);
	kvfree(groups);
}

static struct ofl_saved_group after_step(const struct ofl_group *group, enum ofl_step step)
{
	bool stays_active = ofl_state_is_active(group->state) && ofl_state_is_active(group->next);

	if (step == OFL_STEP_COMMIT)
		return (struct ofl_saved_group){ group->id, group->next, group->next_status };
	if (step == OFL_STEP_BACK || (step == OFL_STEP_TRANSITION && stays_active))
		return (struct ofl_saved_group){ group->id, group->state, group->status };
	return (struct ofl_saved_group){ group->id, OFL_STATE_TRANSITIONING, group->next_status };
}

static bool is_touched(const struct ofl_group *group)
{
	return group && (group->next != group->state || group->next_status != group->status);
}

void ofl_groups_step(struct ofl_lu *lu, struct ofl_groups *groups, enum ofl_step step)
{
	struct t10_alua_tg_pt_gp *core_group;
	struct ofl_saved_group to;
	struct ofl_group *group;

	spin_lock(&lu->dev.t10_alua.tg_pt_gps_lock);
	/* Even for a group that was removed meanwhile. */
	ofl_for_each_group(group, groups) {
		to = after_step(group, step);
		if (is_touched(group))
			xa_store(&ofl_alua_of(lu)->record, to.id, to_entry(to.state, to.status, 0),
				 GFP_ATOMIC);
	}
	ofl_for_each_core_group(core_group, lu) {
		group = ofl_groups_find(groups, core_group->tg_pt_gp_id);
		if (is_touched(group)) {
			to = after_step(group, step);
			set_core_group(core_group, to.state, to.status);
		}
	}
	spin_unlock(&lu->dev.t10_alua.tg_pt_gps_lock);
}

int ofl_record_offer(struct ofl_lu *lu, struct ofl_saved_group saved)
{
	struct ofl_alua *alua = ofl_alua_of(lu);

	WRITE_ONCE(alua->has_unclaimed, true);
	return xa_err(xa_store(&alua->record, saved.id,
			       to_entry(saved.state, saved.status, UNCLAIMED), GFP_KERNEL));
}

void ofl_record_drop_offers(struct ofl_lu *lu)
{
	struct ofl_alua *alua = ofl_alua_of(lu);
	unsigned long id;
	void *entry;

	xa_for_each(&alua->record, id, entry) {
		if (is_unclaimed(entry))
			xa_erase(&alua->record, id);
	}
	WRITE_ONCE(alua->has_unclaimed, false);
}

/* Removed groups stay in it, so that taking a target down loses no state. */
char *ofl_record_text(struct ofl_lu *lu, struct ofl_groups *groups, size_t *size)
{
	struct xarray *record = &ofl_alua_of(lu)->record;
	unsigned int count = 0;
	unsigned long id;
	void *entry;
	char *text;

	xa_for_each(record, id, entry)
		count++;
	text = kvmalloc(OFL_SAVED_SIZE(count), GFP_KERNEL | __GFP_NOWARN);
	if (!text)
		return NULL;
	count = 0;
	xa_for_each(record, id, entry) {
		struct ofl_group *group = groups ? ofl_groups_find(groups, id) : NULL;
		struct ofl_saved_group saved = is_touched(group) ?
			after_step(group, OFL_STEP_COMMIT) : from_entry(id, entry);

		/* The core's own file takes states that we cannot restore. */
		if (!ofl_state_is_settable(saved.state))
			saved.state = OFL_STATE_STANDBY;
		ofl_saved_put(text, count++, saved);
	}
	ofl_saved_seal(text, count);
	*size = OFL_SAVED_SIZE(count);
	return text;
}
