/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The groups and their states are the target core's. It tells a backstore nothing of them, and
 * spins while one that it frees is held, so no pointer to a group is kept: a change works on a
 * snapshot, and writes its states back by group id, all under the core's lock.
 *
 * Beside them is the record: the state in which each group was last seen or left. It is what the
 * state file holds. Once a second, and before each change, it is compared with the groups. On an
 * ordinary LU the groups win. On one that two hosts serve the record does, and since only a
 * change writes it, nothing else can make a port active.
 */
#ifndef OFL_ALUA_INTERNAL_H
#define OFL_ALUA_INTERNAL_H

#include <linux/xarray.h>

#include "alua/alua.h"
#include "wire/alua.h"

/* Support bits, in REPORT TARGET PORT GROUPS and in the core: BIT(state), and this. */
#define OFL_SUPPORTS_SETTABLE	0x0f
#define OFL_SUPPORTS_TRANSITION	0x80

#define OFL_MAX_CLUSTER_PORTS	64

/* The ports of both hosts. Replaced whole, and read under RCU. */
struct ofl_cluster_ports {
	struct rcu_head rcu;
	unsigned int count;
	struct ofl_cluster_port {
		u16 relative;
		u16 group;
		u16 tpgt;
		const char *name;	/* points into @names */
	} ports[OFL_MAX_CLUSTER_PORTS];
	char names[];
};

struct ofl_alua {
	struct ofl_lu *lu;
	struct delayed_work watch;
	wait_queue_head_t change_ended;

	/* Held for the whole of a change, and to write any of this group. */
	struct mutex lock;
	struct xarray record;
	bool has_unclaimed;
	bool unsaved;
	bool save_failed;
	bool single_optimized;
	unsigned int follow_secs;
	unsigned int busy_secs;
	u16 busy_group;
	unsigned long generation;
	struct device *device;
	struct ofl_cluster_ports __rcu *ports;

	/* Writing takes @lock and ofl_lus_lock; either allows reading. */
	char *state_file;
};

/* Written by the nexus's commands, and read once a second, under no lock. */
struct ofl_alua_load {
	atomic_t commands;
	u16 group;
};

static inline struct ofl_alua *ofl_alua_of(const struct ofl_lu *lu)
{
	return lu->state[OFL_ALUA];
}

static inline bool ofl_state_is_active(int state)
{
	return state == OFL_STATE_OPTIMIZED || state == OFL_STATE_NON_OPTIMIZED;
}

/* A group in a snapshot. @next and @next_status start as the present ones. */
struct ofl_group {
	u16 id;
	u8 state;
	u8 status;
	u8 next;
	u8 next_status;
	u8 supported;
	u8 tpgs;
	bool has_ports;
	bool named;
	unsigned int delay_ms;
	unsigned int load;
};

/* A snapshot, by ascending id. */
struct ofl_groups {
	unsigned int count;
	struct ofl_group all[];
};

#define ofl_for_each_group(group, groups) \
	for ((group) = (groups)->all; (group) < (groups)->all + (groups)->count; (group)++)

/* Under the core's tg_pt_gps_lock. */
#define ofl_for_each_core_group(group, lu) \
	list_for_each_entry(group, &(lu)->dev.t10_alua.tg_pt_gps_list, tg_pt_gp_list)

/* groups.c */

/* The state and status that count for a group. Under RCU or the core's lock. */
struct ofl_saved_group ofl_group_now(struct ofl_lu *lu, const struct t10_alua_tg_pt_gp *group);

/* What the record says of a group of an LU that two hosts serve. */
struct ofl_saved_group ofl_group_committed(struct ofl_lu *lu, u16 id);

/* The longest that a change may take. Under the core's lock. */
unsigned int ofl_transition_secs(struct ofl_lu *lu);

/* The id of the group that has this name or, failing that, this id. Else -ENOENT. */
int ofl_group_id(struct ofl_lu *lu, const char *name);

/* Take alua->lock and a snapshot, and bring the record up to date. NULL for lack of memory. */
struct ofl_groups *ofl_groups_get(struct ofl_lu *lu);
struct ofl_groups *ofl_groups_try_get(struct ofl_lu *lu);
void ofl_groups_put(struct ofl_lu *lu, struct ofl_groups *groups);

/* The same for a command, which an abort can end while it waits. Else an ERR_PTR of its result. */
struct ofl_groups *ofl_groups_get_for(struct ofl_task *task);

struct ofl_group *ofl_groups_find(struct ofl_groups *groups, u16 id);

enum ofl_step {
	OFL_STEP_BACK,
	OFL_STEP_TRANSITION,	/* for the groups that cannot go on serving meanwhile */
	OFL_STEP_ALL_TRANSITION,
	OFL_STEP_COMMIT,
};

/* Move the groups that are to change, all at once. */
void ofl_groups_step(struct ofl_lu *lu, struct ofl_groups *groups, enum ofl_step step);

/* Put a saved state into the record, for the group that has this id or will have it. */
int ofl_record_offer(struct ofl_lu *lu, struct ofl_saved_group saved);
void ofl_record_drop_offers(struct ofl_lu *lu);

/* The text of a state file, for kvfree(): the record, with the next states of @groups if given. */
char *ofl_record_text(struct ofl_lu *lu, struct ofl_groups *groups, size_t *size);

/* change.c. All between ofl_groups_get() and ofl_groups_put(). */

/* Add a group's new state to a change. These two return NULL, or the reason for a refusal. */
const char *ofl_change_add(struct ofl_group *group, u8 state, u8 status);

/* Check the combination, and add what follows from it. */
const char *ofl_change_complete(struct ofl_lu *lu, struct ofl_groups *groups, u8 status);

/* Make a change; @sender is NULL for an implicit one. Returns 0, or an errno with @why. */
int ofl_change_run(struct ofl_lu *lu, struct ofl_groups *groups, struct ofl_nexus *sender,
		   const char **why);

/* The same for states that were saved: no rule applies, and a medium is not opened. */
void ofl_change_restore(struct ofl_lu *lu, struct ofl_groups *groups);

/* state_file.c */

/* Write the state file, if there is one, with the next states of @groups if given. */
int ofl_state_save(struct ofl_lu *lu, struct ofl_groups *groups);

/* Write it if it is behind the record. */
void ofl_state_catch_up(struct ofl_lu *lu);

/* Take the states from @path, and keep them there from now on. An empty @path detaches. */
int ofl_state_attach(struct ofl_lu *lu, struct ofl_groups *groups, const char *path);

/* ports.c */

/* Write a group's 4-byte port entries, 255 at most, and return their number. */
unsigned int ofl_group_ports(struct ofl_lu *lu, struct t10_alua_tg_pt_gp *group, u8 *entries);
int ofl_cluster_ports_set(struct ofl_lu *lu, const char *text);
ssize_t ofl_cluster_ports_show(struct ofl_lu *lu, char *page);

/* follow.c */
void ofl_follow_count(struct ofl_task *task);
void ofl_follow_tick(struct ofl_lu *lu, struct ofl_groups *groups);

/* notify.c */
const char *ofl_state_name(u8 state);

/* One line of ID=STATE, as much of it as fits. */
size_t ofl_states_print(struct ofl_lu *lu, char *buf, size_t size);

/* Count a change and tell user space. Under alua->lock. */
void ofl_notify(struct ofl_lu *lu, const char *cause);
void ofl_notify_add(struct ofl_lu *lu);
void ofl_notify_remove(struct ofl_lu *lu);
int ofl_notify_init(void);
void ofl_notify_exit(void);

/* attrib.c */
extern struct configfs_attribute *ofl_alua_attribs[];
extern struct configfs_attribute *ofl_alua_actions[];

#endif
