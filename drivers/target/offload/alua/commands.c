// SPDX-License-Identifier: GPL-2.0
/* REPORT TARGET PORT GROUPS and SET TARGET PORT GROUPS. */
#include "alua/internal.h"

#define CDB_EXTENDED		0x20
#define FORMAT_EXTENDED		0x10
#define PREFERRED		0x80
#define GROUP_SIZE		8
#define PORT_SIZE		4
#define LARGEST_GROUP		(GROUP_SIZE + U8_MAX * PORT_SIZE)

/* A host that is out of its cluster hears nothing of the other, and initiators would believe it. */
static bool is_known(struct ofl_lu *lu, u16 id)
{
	return !ofl_is_clustered(lu) || id == lu->local_group ||
	       ofl_group_committed(lu, lu->local_group).state != OFL_STATE_UNAVAILABLE;
}

/* Returns the size of the descriptor; a group with no port has none. */
static size_t describe(struct ofl_lu *lu, struct t10_alua_tg_pt_gp *group, u8 *buf)
{
	struct ofl_saved_group now = ofl_group_now(lu, group);

	memset(buf, 0, GROUP_SIZE);
	buf[0] = (group->tg_pt_gp_pref ? PREFERRED : 0) | now.state;
	buf[1] = (group->tg_pt_gp_alua_supported_states & OFL_SUPPORTS_SETTABLE) |
		 OFL_SUPPORTS_TRANSITION;
	put_unaligned_be16(now.id, &buf[2]);
	buf[5] = now.status;
	buf[7] = is_known(lu, now.id) ? ofl_group_ports(lu, group, &buf[GROUP_SIZE]) : 0;
	return buf[7] ? GROUP_SIZE + buf[7] * PORT_SIZE : 0;
}

/* One pass under the lock that a change takes. Returns the size, or 0 if @room is too small. */
static size_t build_report(struct ofl_lu *lu, bool extended, u8 *buf, size_t room)
{
	struct t10_alua_tg_pt_gp *group;
	size_t size = extended ? 8 : 4;

	spin_lock(&lu->dev.t10_alua.tg_pt_gps_lock);
	if (extended) {
		buf[4] = FORMAT_EXTENDED;
		buf[5] = ofl_transition_secs(lu);
	}
	ofl_for_each_core_group(group, lu) {
		if (room - size < LARGEST_GROUP) {
			size = 0;
			break;
		}
		size += describe(lu, group, &buf[size]);
	}
	spin_unlock(&lu->dev.t10_alua.tg_pt_gps_lock);
	put_unaligned_be32(size - 4, buf);
	return size;
}

int ofl_report_port_groups(struct ofl_task *task)
{
	size_t room, size = 0;

	if (!ofl_alua_port(task->lu, task->caller.lun).tpgs)
		return ofl_bad_cdb(&task->err, 1, "the alua_access_type of the port's group is none");
	for (room = SZ_2K; !size; room *= 2) {
		u8 *buf = kvzalloc(room, GFP_NOIO | __GFP_NOWARN);

		if (!buf)
			return -ENOMEM;
		size = build_report(task->lu, task->cdb[1] & CDB_EXTENDED, buf, room);
		ofl_task_reply(task, buf, size);
		kvfree(buf);
	}
	return 0;
}

/* Between two hosts only the cluster manager may decide. */
bool ofl_offers_set_port_groups(const struct ofl_lu *lu)
{
	return !ofl_is_clustered(lu);
}

static int check_list(struct ofl_task *task, struct ofl_groups *groups,
		      const struct ofl_stpg *stpg, unsigned int count)
{
	const char *why;
	unsigned int i;

	for (i = 0; i < count; i++) {
		struct ofl_stpg_entry entry = ofl_stpg_entry(stpg, i);
		struct ofl_group *group = ofl_groups_find(groups, entry.group);

		if (!group)
			return ofl_bad_list(&task->err, entry.group_at, "there is no such group");
		why = ofl_change_add(group, entry.state, OFL_STATUS_EXPLICIT);
		if (why)
			return ofl_bad_list(&task->err,
					    group->named ? entry.group_at : entry.state_at, why);
	}
	why = ofl_change_complete(task->lu, groups, OFL_STATUS_EXPLICIT);
	return why ? ofl_error(&task->err, OFL_INVALID_FIELD_IN_LIST, why) : 0;
}

static int set_states(struct ofl_task *task, struct ofl_groups *groups)
{
	const char *why;
	int ret = ofl_change_run(task->lu, groups, task->nexus, &why);

	if (!ret)
		return 0;
	ofl_task_explain(task, "%pe", ERR_PTR(ret));
	return ofl_error(&task->err, OFL_STPG_FAILED, why);
}

int ofl_set_port_groups(struct ofl_task *task)
{
	const u8 *list = ofl_task_list(task);
	struct ofl_groups *groups;
	struct ofl_stpg stpg;
	int count, ret;

	if (!(ofl_alua_port(task->lu, task->caller.lun).tpgs & OFL_TPGS_EXPLICIT))
		return ofl_bad_cdb(&task->err, 1, "the port's group allows no explicit change");
	if (!list)
		return -ENOMEM;
	count = ofl_stpg_parse(&stpg, list, task->length, &task->err);
	if (count <= 0)
		return count;

	groups = ofl_groups_get_for(task);
	if (IS_ERR(groups))
		return PTR_ERR(groups);
	/* It may have waited behind other changes, and been aborted or fenced meanwhile. */
	ret = ofl_task_check(task) ?: check_list(task, groups, &stpg, count) ?:
	      set_states(task, groups);
	ofl_groups_put(task->lu, groups);
	return ret;
}
