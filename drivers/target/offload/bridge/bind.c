// SPDX-License-Identifier: GPL-2.0
/* Which SCSI device a bridge uses, as devices come and go. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <scsi/scsi_driver.h>
#include <scsi/scsi_host.h>

#include "bridge/state.h"

/* Guards the list and the bindings. The removal of a SCSI device waits for it; no I/O does. */
static DEFINE_MUTEX(bind_lock);
static LIST_HEAD(bridges);

static void set_bound(struct ofl_bridge *bridge, bool bound)
{
	lockdep_assert_held(&bind_lock);
	WRITE_ONCE(bridge->bound, bound);
	WRITE_ONCE(bridge->generation, bridge->generation + 1);
}

static void lose(struct ofl_bridge *bridge, const char *why)
{
	if (!bridge->bound)
		return;
	set_bound(bridge, false);
	pr_notice("%s: the far LU is absent: %s\n", bridge->lu->name, why);
}

static int device_comes(OFL_INTERFACE_PARAMETERS(dev))
{
	struct ofl_bridge *bridge;

	mutex_lock(&bind_lock);
	list_for_each_entry(bridge, &bridges, link) {
		if (bridge->follows && !bridge->bound)
			ofl_far_verify_soon(&bridge->far);
	}
	mutex_unlock(&bind_lock);
	return 0;
}

static void device_goes(OFL_INTERFACE_PARAMETERS(dev))
{
	struct scsi_device *sdev = to_scsi_device(dev->parent);
	struct ofl_bridge *bridge;

	mutex_lock(&bind_lock);
	list_for_each_entry(bridge, &bridges, link) {
		if (bridge->claimed != sdev)
			continue;
		lose(bridge, "its SCSI device was removed");
		ofl_far_doubt(&bridge->far);
		if (bridge->follows)
			ofl_far_verify_soon(&bridge->far);
	}
	mutex_unlock(&bind_lock);
	ofl_watch_device_goes(sdev);
}

static struct class_interface interface = {
	.add_dev	= device_comes,
	.remove_dev	= device_goes,
};

int ofl_bind_init(void)
{
	return scsi_register_interface(&interface);
}

void ofl_bind_exit(void)
{
	scsi_unregister_interface(&interface);
}

int ofl_bind_read_path(struct ofl_path *path, struct scsi_device *sdev, const u8 *page, size_t len)
{
	int ret;

	mutex_lock(&bind_lock);
	ret = ofl_sdev_is_gone(sdev) ? -ENODEV : ofl_path_read(path, sdev, page, len);
	mutex_unlock(&bind_lock);
	return ret;
}

/* Two bridges on one device would share a far nexus, and take each other's unit attentions. */
static int claim(struct ofl_bridge *bridge, struct scsi_device *sdev)
{
	struct ofl_bridge *other;
	int ret = 0;

	mutex_lock(&bind_lock);
	list_for_each_entry(other, &bridges, link) {
		if (other->claimed == sdev)
			ret = -EBUSY;
	}
	if (!ret && scsi_device_get(sdev))
		ret = -ENODEV;
	if (!ret)
		bridge->claimed = sdev;
	mutex_unlock(&bind_lock);
	if (!ret)
		ofl_far_attach(&bridge->far, sdev);
	return ret;
}

static const char *explain(int error)
{
	switch (error) {
	case -ESTALE:
		return "it is another LU than wwid and path name";
	case -ELOOP:
		return "it leads back to this bridge";
	case -EBUSY:
		return "another bridge has it";
	case -ENODEV:
		return "no LU is there, or it is offline";
	case -ENOMEM:
		return "no memory";
	default:
		return "it does not answer INQUIRY";
	}
}

static void release(struct ofl_bridge *bridge, int error)
{
	mutex_lock(&bind_lock);
	lose(bridge, explain(error));
	bridge->claimed = NULL;
	mutex_unlock(&bind_lock);
	ofl_far_attach(&bridge->far, NULL);
}

static bool has_news(const struct ofl_far_lu *old, const struct ofl_far_lu *new)
{
	return memcmp(&old->path, &new->path, sizeof(old->path));
}

/* Takes @found. While the LU was away, the host's own scan may have met its unit attentions. */
static int publish(struct ofl_bridge *bridge, struct ofl_far_lu *found)
{
	struct ofl_lu *lu = bridge->lu;
	struct ofl_far_lu *old;
	bool arrives;

	mutex_lock(&bind_lock);
	if (ofl_sdev_is_gone(bridge->claimed)) {
		mutex_unlock(&bind_lock);
		kfree(found);
		return -ENODEV;
	}
	arrives = !bridge->bound;
	WRITE_ONCE(lu->device_type, found->inquiry[0] & OFL_TYPE_UNKNOWN);
	old = rcu_replace_pointer(bridge->known, found, lockdep_is_held(&bind_lock));
	if (arrives || has_news(old, found))
		set_bound(bridge, true);
	mutex_unlock(&bind_lock);

	if (arrives && lu->started) {
		pr_notice("%s: the far LU is at %s\n", lu->name, found->address);
		ofl_attention_post_all(lu, NULL,
				       old ? OFL_UA_MEDIUM_CHANGED : OFL_UA_INQUIRY_CHANGED);
	}
	if (old)
		kfree_rcu(old, rcu);
	if (atomic_xchg(&bridge->measure, 0) || arrives)
		ofl_bridge_measure(bridge);
	return 0;
}

/* Probe the claimed device. If it is the one, let the commands through. */
static int examine(struct ofl_bridge *bridge)
{
	struct ofl_far_lu *found = kzalloc(sizeof(*found), GFP_KERNEL);
	int doubts = atomic_read(&bridge->far.doubts);
	int ret = found ? ofl_bridge_probe(bridge, bridge->claimed, found) : -ENOMEM;

	if (ret) {
		kfree(found);
		return ret;
	}
	ret = publish(bridge, found);
	if (!ret)
		ofl_far_verified(&bridge->far, doubts, true);
	return ret;
}

static int try_device(struct ofl_bridge *bridge, struct scsi_device *sdev)
{
	int ret = claim(bridge, sdev);

	if (ret)
		return ret;
	ret = examine(bridge);
	if (ret)
		release(bridge, ret);
	return ret;
}

/* By what the host's scan found, so that no command goes to a device that is not ours. */
static bool is_candidate(struct ofl_bridge *bridge, struct scsi_device *sdev)
{
	const struct ofl_bridge_control *control = &bridge->control;
	const struct scsi_vpd *vpd;
	struct ofl_path path;
	bool candidate;
	u8 *page = NULL;
	size_t len = 0;

	rcu_read_lock();
	vpd = rcu_dereference(sdev->vpd_pg83);
	if (vpd)
		page = kmemdup(vpd->data, vpd->len, GFP_NOWAIT | __GFP_NOWARN);
	if (page)
		len = vpd->len;
	rcu_read_unlock();
	if (control->path)
		candidate = !ofl_bind_read_path(&path, sdev, page, len) &&
			    !strcasecmp(path.text, control->path);
	else
		candidate = ofl_identity_has_wwid(page, len, control->wwid);
	kfree(page);
	return candidate;
}

static int consider(struct device *dev, void *arg)
{
	struct scsi_device *sdev = to_scsi_device(dev->parent);
	struct ofl_bridge *bridge = arg;
	int ret;

	if (!is_candidate(bridge, sdev))
		return 0;
	ret = try_device(bridge, sdev);
	if (ret)
		ofl_lu_warn(bridge->lu, "not bound to %s: %s", dev_name(dev), explain(ret));
	return !ret;
}

static void verify(struct work_struct *work)
{
	struct ofl_bridge *bridge = container_of(work, struct ofl_bridge, far.verify);
	int ret;

	if (!ofl_far_in_doubt(&bridge->far))
		return;
	ofl_far_verifying(&bridge->far);
	if (bridge->claimed) {
		ret = ofl_sdev_is_gone(bridge->claimed) ? -ENODEV : examine(bridge);
		if (!ret)
			return;
		/* One that only does not answer stays ours. */
		if (ret == -ESTALE || ret == -ELOOP || ofl_sdev_is_gone(bridge->claimed))
			release(bridge, ret);
	}
	if (bridge->claimed || !class_for_each_device(interface.class, NULL, bridge, consider))
		ofl_far_verified(&bridge->far, 0, false);
}

/* An address means nothing after the next login, so from now on the names decide. */
static int keep_names(struct ofl_bridge *bridge)
{
	struct ofl_far_lu *known = rcu_dereference_protected(bridge->known, true);
	struct ofl_bridge_control *control = &bridge->control;
	char *wwid = kstrdup(control->wwid ?: known->wwid, GFP_KERNEL);
	char *path = kstrdup(known->path.text, GFP_KERNEL);
	int ret = wwid && path ? 0 : -ENOMEM;

	if (!ret) {
		swap(control->wwid, wwid);
		swap(control->path, path);
	}
	kfree(wwid);
	kfree(path);
	return ret;
}

static int bind_address(struct ofl_bridge *bridge)
{
	const struct ofl_bridge_control *at = &bridge->control;
	struct Scsi_Host *host = at->host <= U16_MAX ? scsi_host_lookup(at->host) : NULL;
	struct scsi_device *sdev = NULL;
	int ret = -ENODEV;

	if (host) {
		sdev = scsi_device_lookup(host, at->channel, at->target, at->lun);
		scsi_host_put(host);
	}
	if (sdev) {
		ret = try_device(bridge, sdev) ?: keep_names(bridge);
		scsi_device_put(sdev);
	}
	if (!ret)
		return 0;
	return ofl_lu_refuse(bridge->lu, ret == -ESTALE ? -EINVAL : ret,
			     "cannot bridge %u:%u:%u:%llu: %s", at->host, at->channel, at->target,
			     at->lun, explain(ret));
}

int ofl_bind_start(struct ofl_bridge *bridge)
{
	int ret = 0;

	ofl_far_init(&bridge->far, verify);
	mutex_lock(&bind_lock);
	bridge->follows = false;
	list_add_tail(&bridge->link, &bridges);
	mutex_unlock(&bind_lock);
	if (bridge->control.has_address)
		ret = bind_address(bridge);
	if (ret) {
		ofl_bind_stop(bridge);
		return ret;
	}
	mutex_lock(&bind_lock);
	bridge->follows = true;
	mutex_unlock(&bind_lock);
	ofl_far_verify_soon(&bridge->far);
	flush_work(&bridge->far.verify);
	return 0;
}

void ofl_bind_stop(struct ofl_bridge *bridge)
{
	struct ofl_far_lu *known;

	/* A poll may start a verification, and not the other way round. */
	cancel_work_sync(&bridge->poll);
	mutex_lock(&bind_lock);
	list_del(&bridge->link);
	mutex_unlock(&bind_lock);
	ofl_far_stop(&bridge->far);
	bridge->claimed = NULL;
	WRITE_ONCE(bridge->bound, false);
	known = rcu_replace_pointer(bridge->known, NULL, true);
	if (known)
		kfree_rcu(known, rcu);
}

u32 ofl_bridge_n_port_id(struct ofl_bridge *bridge)
{
	struct ofl_far *far = &bridge->far;
	u32 id = 0;

	spin_lock(&far->lock);
	if (far->sdev)
		id = ofl_path_n_port_id(far->sdev);
	spin_unlock(&far->lock);
	return id;
}

bool ofl_bridge_far_side(struct ofl_bridge *bridge, struct ofl_cscd *far,
			 struct ofl_name *initiator)
{
	struct ofl_far_lu *known;

	rcu_read_lock();
	known = READ_ONCE(bridge->bound) ? rcu_dereference(bridge->known) : NULL;
	if (known) {
		*far = (struct ofl_cscd){ .kind = OFL_BY_PORT, .port = known->path.target };
		int_to_scsilun(known->path.lun, (struct scsi_lun *)far->lun);
		*initiator = known->path.initiator;
	}
	rcu_read_unlock();
	/* The fabric can give a port another address at any time. */
	if (known && (far->port.has & OFL_HAS_N_PORT_ID)) {
		far->port.n_port_id = ofl_bridge_n_port_id(bridge);
		if (!far->port.n_port_id)
			far->port.has &= ~OFL_HAS_N_PORT_ID;
	}
	return known;
}
