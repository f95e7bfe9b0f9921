// SPDX-License-Identifier: GPL-2.0
/* The bridge backstore in configfs. */
#include <linux/random.h>

#include "bridge/state.h"
#include "core/attrib.h"

#define MAX_FAR_TIMEOUT		(24 * 60 * 60)
#define QUEUE_DEPTH		128

static int parse_address(struct ofl_lu *lu, struct ofl_bridge_control *control, const char *text)
{
	int end = 0;

	if (strspn(text, "0123456789:") != strlen(text) ||
	    sscanf(text, "%9u:%9u:%9u:%19llu%n", &control->host, &control->channel,
		   &control->target, &control->lun, &end) != 4 || text[end])
		return ofl_lu_refuse(lu, -EINVAL, "control: scsi takes H:C:T:L, not \"%*pE\"",
				     ofl_quoted(text), text);
	control->has_address = true;
	return 0;
}

static int parse_protocol(struct ofl_lu *lu, struct ofl_bridge_control *control, const char *text)
{
	static const u8 protocols[] = {
		OFL_PROTO_ISCSI, OFL_PROTO_FC, OFL_PROTO_SRP, OFL_PROTO_SAS, OFL_PROTO_SPI,
	};
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(protocols); i++) {
		if (!strcasecmp(text, ofl_protocol_name(protocols[i]))) {
			control->far_protocol = protocols[i];
			return 0;
		}
	}
	return ofl_lu_refuse(lu, -EINVAL,
			     "control: far_protocol takes iscsi, fc, srp, sas or spi, not \"%*pE\"",
			     ofl_quoted(text), text);
}

static int parse_text(struct ofl_lu *lu, char **field, const char *key, char *text, size_t room)
{
	if (strlen(text) >= room)
		return ofl_lu_refuse(lu, -EINVAL, "control: %s has over %zu bytes", key, room - 1);
	*field = text;
	return 0;
}

static int parse_option(struct ofl_lu *lu, struct ofl_bridge_control *control, const char *key,
			char *value)
{
	u64 number = 0;
	int ret;

	if (!strcmp(key, "scsi"))
		return parse_address(lu, control, value);
	if (!strcmp(key, "wwid"))
		return parse_text(lu, &control->wwid, key, value, OFL_WWID_MAX);
	if (!strcmp(key, "path"))
		return parse_text(lu, &control->path, key, value, OFL_PATH_MAX);
	if (!strcmp(key, "far_protocol"))
		return parse_protocol(lu, control, value);
	if (strcmp(key, "controller"))
		return ofl_lu_refuse(lu, -EINVAL,
				     "control: no option \"%*pE\"; there are scsi, wwid, path, controller and far_protocol",
				     ofl_quoted(key), key);
	ret = ofl_parse_number(lu, key, value, 0, 1, &number);
	control->controller = number;
	return ret;
}

static int replace_control(struct ofl_bridge_control *old, struct ofl_bridge_control *new)
{
	char *wwid = kstrdup(new->wwid, GFP_KERNEL), *path = kstrdup(new->path, GFP_KERNEL);
	int ret = (new->wwid && !wwid) || (new->path && !path) ? -ENOMEM : 0;

	new->wwid = wwid;
	new->path = path;
	if (!ret)
		swap(*old, *new);
	kfree(new->wwid);
	kfree(new->path);
	return ret;
}

static int bridge_control(struct ofl_lu *lu, char *text)
{
	struct ofl_bridge_control control = ofl_bridge_of(lu)->control;
	char *key, *value;
	int ret;

	while ((ret = ofl_next_option(lu, &text, &key, &value)) > 0) {
		ret = parse_option(lu, &control, key, value);
		if (ret)
			break;
	}
	return ret ?: replace_control(&ofl_bridge_of(lu)->control, &control);
}

static int check_control(struct ofl_lu *lu, const struct ofl_bridge_control *control)
{
	if (control->controller && (control->has_address || control->wwid || control->path))
		return ofl_lu_refuse(lu, -EINVAL, "a controller takes no scsi, wwid or path");
	if (!control->controller && control->far_protocol != OFL_PROTO_NONE)
		return ofl_lu_refuse(lu, -EINVAL, "far_protocol is for a controller");
	if (!control->controller && !control->has_address && !control->wwid)
		return ofl_lu_refuse(lu, -EINVAL, "control needs scsi=, wwid= or controller=1");
	return 0;
}

static int bridge_start(struct ofl_lu *lu)
{
	struct se_dev_attrib *attrib = &lu->dev.dev_attrib;
	struct ofl_bridge *bridge = ofl_bridge_of(lu);
	int ret = check_control(lu, &bridge->control);

	if (ret)
		return ret;
	attrib->hw_block_size = SECTOR_SIZE;
	attrib->block_size = SECTOR_SIZE;
	attrib->hw_max_sectors = OFL_MAX_TRANSFER >> SECTOR_SHIFT;
	attrib->hw_queue_depth = QUEUE_DEPTH;
	if (bridge->control.controller) {
		lu->kind = OFL_ON_CONTROLLER;
		lu->device_type = OFL_TYPE_BRIDGE;
		attrib->emulate_3pc = false;
		ofl_lu_default_serial(lu, "controller");
		return 0;
	}
	lu->kind = OFL_ON_BRIDGED;
	lu->device_type = OFL_TYPE_UNKNOWN;
	/* What is cached is up to the far LU. */
	attrib->emulate_write_cache = true;
	bridge->id = get_random_u64();
	ret = ofl_bind_start(bridge);
	if (ret)
		return ret;
	/* No initiator sees it, but the target core names its files of saved state by it. */
	ofl_lu_default_serial(lu, bridge->control.wwid);
	return 0;
}

static void bridge_stop(struct ofl_lu *lu)
{
	if (lu->kind == OFL_ON_BRIDGED)
		ofl_bind_stop(ofl_bridge_of(lu));
}

/* Under RCU. */
static const char *far_address(struct ofl_bridge *bridge)
{
	struct ofl_far_lu *known = rcu_dereference(bridge->known);

	return known && READ_ONCE(bridge->bound) ? known->address : "";
}

static const char *far_wwid(struct ofl_bridge *bridge)
{
	return bridge->control.wwid ?: "";
}

static const char *far_path(struct ofl_bridge *bridge)
{
	struct ofl_far_lu *known = rcu_dereference(bridge->known);

	return known ? known->path.text : bridge->control.path ?: "";
}

static const char *far_protocol(struct ofl_bridge *bridge)
{
	struct ofl_far_lu *known = rcu_dereference(bridge->known);
	u8 protocol = known ? known->path.target.protocol : bridge->control.far_protocol;

	return known || protocol != OFL_PROTO_NONE ? ofl_protocol_name(protocol) : "";
}

static const char *medium(struct ofl_bridge *bridge)
{
	return bridge->control.controller ? "controller" : "scsi";
}

static ssize_t bridge_describe(struct ofl_lu *lu, char *page, size_t size)
{
	struct ofl_bridge *bridge = ofl_bridge_of(lu);
	ssize_t ret;

	rcu_read_lock();
	if (bridge->control.controller)
		ret = scnprintf(page, size, "        Bridge controller  FarProtocol: %s\n",
				far_protocol(bridge));
	else
		ret = scnprintf(page, size, "        FarAddress: %s  FarPath: %s  FarWWID: %s\n",
				far_address(bridge), far_path(bridge), far_wwid(bridge));
	rcu_read_unlock();
	return ret;
}

static ssize_t show_text(struct config_item *item, char *page,
			 const char *(*text)(struct ofl_bridge *bridge))
{
	struct ofl_lu *lu = ofl_lu_of_attrib(item);
	ssize_t ret;

	mutex_lock(&lu->config_lock);
	rcu_read_lock();
	ret = sysfs_emit(page, "%s\n", text(ofl_bridge_of(lu)));
	rcu_read_unlock();
	mutex_unlock(&lu->config_lock);
	return ret;
}

#define TEXT_ATTR(name)							\
static ssize_t name##_show(struct config_item *item, char *page)	\
{									\
	return show_text(item, page, name);				\
}									\
CONFIGFS_ATTR_RO(, name)

TEXT_ATTR(medium);
TEXT_ATTR(far_address);
TEXT_ATTR(far_path);
TEXT_ATTR(far_protocol);
TEXT_ATTR(far_wwid);
OFL_ATTR_SHOW(medium_size, READ_ONCE(lu->medium.size));
OFL_ATTR_NUMBER(third_party_only, ofl_bridge_of(lu)->third_party_only, 0, 1);
OFL_ATTR_NUMBER(allow_vendor_commands, ofl_bridge_of(lu)->allow_vendor_commands, 0, 1);
OFL_ATTR_NUMBER(far_timeout, ofl_bridge_of(lu)->far_timeout, 0, MAX_FAR_TIMEOUT);

static struct configfs_attribute *bridge_attribs[] = {
	&attr_medium,
	&attr_medium_size,
	&attr_far_address,
	&attr_far_path,
	&attr_far_protocol,
	&attr_far_wwid,
	&attr_third_party_only,
	&attr_allow_vendor_commands,
	&attr_far_timeout,
	NULL
};

/* Those of the target core's attributes that say nothing of a medium. */
static const char * const core_names[] = {
	"alua_support", "emulate_3pc", "emulate_pr", "emulate_rsoc", "emulate_tas",
	"emulate_ua_intlck_ctrl", "enforce_pr_isids", "force_pr_aptpl", "hw_block_size",
	"hw_max_sectors", "hw_queue_depth", "pgr_support", "submit_type",
};

static struct configfs_attribute *core_attribs[ARRAY_SIZE(core_names) + 1];

static void pick_core_attribs(void)
{
	struct configfs_attribute **each, **next = core_attribs;

	for (each = sbc_attrib_attrs; *each; each++) {
		if (match_string(core_names, ARRAY_SIZE(core_names), (*each)->ca_name) >= 0)
			*next++ = *each;
	}
}

static size_t bridge_designators(struct ofl_lu *lu, u8 buf[OFL_DESIGNATORS_MAX])
{
	struct ofl_far_lu *known;
	size_t size = 0;

	if (lu->kind == OFL_ON_CONTROLLER)
		return ofl_lu_serial_designators(lu, buf);
	rcu_read_lock();
	known = rcu_dereference(ofl_bridge_of(lu)->known);
	if (known) {
		size = known->designators_size;
		memcpy(buf, known->designators, size);
	}
	rcu_read_unlock();
	return size;
}

static bool bridge_has_far_name(struct ofl_lu *lu, const struct ofl_cscd *cscd)
{
	struct ofl_name initiator;
	struct ofl_cscd far;

	if (!ofl_bridge_far_side(ofl_bridge_of(lu), &far, &initiator) ||
	    memcmp(cscd->lun, far.lun, sizeof(far.lun)))
		return false;
	if (cscd->kind == OFL_BY_SHORT_ADDRESS)
		return ofl_name_matches_short(cscd->alias, cscd->low_byte, &initiator, &far.port);
	return cscd->kind == OFL_BY_PORT && ofl_name_matches(&cscd->port, &far.port);
}

struct ofl_backstore ofl_bridge_backstore = {
	.ops = {
		.name		= "bridge",
		.inquiry_prod	= "BRIDGE",
		.inquiry_rev	= "1.0",
	},
	.core_attribs	= core_attribs,
	.attribs	= bridge_attribs,
	.control	= bridge_control,
	.describe	= bridge_describe,
	.start		= bridge_start,
	.stop		= bridge_stop,
	.designators	= bridge_designators,
	.has_far_name	= bridge_has_far_name,
	.find_command	= ofl_bridge_find_command,
	.screen		= ofl_bridge_screen,
};

static void bridge_lu_init(struct ofl_lu *lu)
{
	struct ofl_bridge *bridge = ofl_bridge_of(lu);

	bridge->lu = lu;
	bridge->control.far_protocol = OFL_PROTO_NONE;
	spin_lock_init(&bridge->watch_lock);
	INIT_WORK(&bridge->poll, ofl_watch_poll);
}

static void bridge_lu_exit(struct ofl_lu *lu)
{
	kfree(ofl_bridge_of(lu)->control.wwid);
	kfree(ofl_bridge_of(lu)->control.path);
}

static int bridge_init(void)
{
	int ret;

	pick_core_attribs();
	ofl_far_wq = alloc_workqueue("offload_far", WQ_MEM_RECLAIM, 0);
	if (!ofl_far_wq)
		return -ENOMEM;
	ret = ofl_bind_init();
	if (ret)
		destroy_workqueue(ofl_far_wq);
	return ret;
}

static void bridge_exit(void)
{
	ofl_bind_exit();
	ofl_watch_exit();
	destroy_workqueue(ofl_far_wq);
	/* The last completion may still be on its way out of its interrupt. */
	synchronize_rcu();
}

const struct ofl_family ofl_bridge_family = {
	.lu_size	= sizeof(struct ofl_bridge),
	.nexus_size	= sizeof(struct ofl_bridge_nexus),
	.init		= bridge_init,
	.exit		= bridge_exit,
	.lu_init	= bridge_lu_init,
	.lu_exit	= bridge_lu_exit,
};
