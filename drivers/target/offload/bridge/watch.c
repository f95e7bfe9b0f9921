// SPDX-License-Identifier: GPL-2.0
/*
 * Noticing that a nexus's mapping has changed. The target core tells no backstore of a LUN that is
 * mapped, so each command to a controller, and each wait now and then, takes a digest of what its
 * nexus sees and compares that with the last.
 *
 * A far controller is never sent a wait, which could not be taken back. It is polled for its unit
 * attention instead, while anyone looks.
 */
#include <linux/delay.h>
#include <linux/siphash.h>
#include <scsi/scsi_host.h>

#include "bridge/state.h"

#define FAR_POLL_JIFFIES	(HZ / 4)
#define EVICTION_JIFFIES	HZ

struct wait {
	struct list_head link;
	struct ofl_task *task;
	bool evicted;
};

static void check_waits(struct work_struct *work);

static DEFINE_MUTEX(waits_lock);
static LIST_HEAD(waits);
static DECLARE_DELAYED_WORK(waits_work, check_waits);

#define for_each_mapping(mapping, task) \
	hlist_for_each_entry_rcu(mapping, &(task)->caller.sess->se_node_acl->lun_entry_hlist, link)

/* Under RCU, which the removal of a LUN waits for. NULL for one that was never bound, too. */
static struct ofl_bridge *bridge_behind(const struct se_dev_entry *mapping, u8 *protocol)
{
	struct se_device *dev = rcu_dereference(mapping->se_lun->lun_se_dev);
	struct ofl_bridge *bridge = dev ? ofl_bridged(dev) : NULL;
	struct ofl_far_lu *known = bridge ? rcu_dereference(bridge->known) : NULL;

	if (!known)
		return NULL;
	*protocol = known->path.target.protocol;
	return bridge;
}

u8 ofl_watch_protocol(struct ofl_task *task)
{
	u8 protocol, chosen = ofl_bridge_of(task->lu)->control.far_protocol;
	struct se_dev_entry *mapping;
	u64 lowest = U64_MAX;

	if (chosen != OFL_PROTO_NONE)
		return chosen;
	rcu_read_lock();
	for_each_mapping(mapping, task) {
		if (mapping->mapped_lun <= lowest && bridge_behind(mapping, &protocol)) {
			lowest = mapping->mapped_lun;
			chosen = protocol;
		}
	}
	rcu_read_unlock();
	return chosen;
}

void ofl_watch_poll(struct work_struct *work)
{
	struct ofl_bridge *bridge = container_of(work, struct ofl_bridge, poll);
	struct ofl_far_io io = { .cdb = { TEST_UNIT_READY } };

	if (!ofl_bridge_run(bridge, &io) && ofl_far_io_attention(&io))
		ofl_bridge_attention(bridge, NULL, ofl_far_io_attention(&io));
}

/* A number that grows whenever the far LU, if it is a controller, has news. */
static u32 far_changes(struct ofl_bridge *bridge)
{
	unsigned long last = READ_ONCE(bridge->last_poll);

	if (READ_ONCE(bridge->lu->device_type) != OFL_TYPE_BRIDGE)
		return 0;
	if (READ_ONCE(bridge->bound) && !time_in_range(jiffies, last, last + FAR_POLL_JIFFIES)) {
		WRITE_ONCE(bridge->last_poll, jiffies);
		queue_work(system_long_wq, &bridge->poll);
	}
	return atomic_read(&bridge->changes);
}

static u64 state_of(struct ofl_bridge *bridge)
{
	return (u64)far_changes(bridge) << 32 | READ_ONCE(bridge->generation);
}

/* A sum, because the order of the mappings means nothing. */
static u64 digest_mappings(struct ofl_task *task)
{
	static const siphash_key_t key;
	u8 protocol, shown = ofl_watch_protocol(task);
	struct se_dev_entry *mapping;
	struct ofl_bridge *bridge;
	u64 digest = 0;

	rcu_read_lock();
	for_each_mapping(mapping, task) {
		bridge = bridge_behind(mapping, &protocol);
		if (!bridge || protocol != shown)
			continue;
		digest += siphash_4u64(mapping->mapped_lun, mapping->creation_time,
				       state_of(bridge),
				       bridge->id + (protocol == OFL_PROTO_FC ?
						     ofl_bridge_n_port_id(bridge) : 0), &key);
	}
	rcu_read_unlock();
	return digest;
}

bool ofl_watch_look(struct ofl_task *task, bool reporting)
{
	struct ofl_bridge_nexus *state = ofl_bridge_nexus_of(task->nexus);
	struct ofl_bridge *bridge = ofl_bridge_of(task->lu);
	bool own = task->lu->kind == OFL_ON_CONTROLLER;
	bool news, changed;
	u64 digest;

	spin_lock(&bridge->watch_lock);
	digest = own ? digest_mappings(task) : state_of(bridge);
	news = state->watching && digest != state->digest;
	changed = !reporting && (state->changed || news);
	state->watching = true;
	state->digest = digest;
	state->changed = changed;
	/* A far controller's own has reached the nexus already. */
	if (news && own)
		ofl_attention_post(task->nexus, OFL_UA_CONDITIONS_CHANGED);
	spin_unlock(&bridge->watch_lock);
	return changed;
}

static void check_waits(struct work_struct *work)
{
	struct wait *wait, *next;

	mutex_lock(&waits_lock);
	list_for_each_entry_safe(wait, next, &waits, link) {
		int ret = ofl_task_check(wait->task);

		if (!ret && !wait->evicted && !ofl_watch_look(wait->task, false))
			continue;
		list_del(&wait->link);
		ofl_task_finish(wait->task, ret);
		kfree(wait);
	}
	if (!list_empty(&waits))
		queue_delayed_work(ofl_far_wq, &waits_work, OFL_POLL_JIFFIES);
	mutex_unlock(&waits_lock);
}

int ofl_watch_wait(struct ofl_task *task)
{
	struct wait *wait;

	if (ofl_watch_look(task, false))
		return 0;
	wait = kzalloc(sizeof(*wait), GFP_NOIO | __GFP_NOWARN);
	if (!wait)
		return -ENOMEM;
	wait->task = task;
	mutex_lock(&waits_lock);
	list_add_tail(&wait->link, &waits);
	queue_delayed_work(ofl_far_wq, &waits_work, OFL_POLL_JIFFIES);
	mutex_unlock(&waits_lock);
	return -EINPROGRESS;
}

/* Which host a command came from is the fabric's secret, so the LUN alone must do. */
static void evict_loopback_waits(u64 lun)
{
	struct wait *wait;

	mutex_lock(&waits_lock);
	list_for_each_entry(wait, &waits, link) {
		if (wait->task->caller.mapped_lun == lun &&
		    !strcmp(wait->task->cmd->se_tfo->fabric_name, "loopback"))
			wait->evicted = true;
	}
	mutex_unlock(&waits_lock);
}

/*
 * The loopback fabric removes its SCSI device, and waits for its commands, before the target core
 * hears of it. A wait may still be on its way here, so look again while the device has commands.
 * That is bounded, because other SCSI devices cannot come or go meanwhile.
 */
void ofl_watch_device_goes(struct scsi_device *sdev)
{
	unsigned long deadline = jiffies + EVICTION_JIFFIES;

	if (!ofl_sdev_is_gone(sdev) || strcmp(sdev->host->hostt->proc_name ?: "", "tcm_loopback"))
		return;
	evict_loopback_waits(sdev->lun);
	while (scsi_device_busy(sdev) && time_before(jiffies, deadline)) {
		msleep(20);
		evict_loopback_waits(sdev->lun);
	}
}

void ofl_watch_exit(void)
{
	cancel_delayed_work_sync(&waits_work);
}
