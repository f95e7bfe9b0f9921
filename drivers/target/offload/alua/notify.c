// SPDX-License-Identifier: GPL-2.0
/* Configfs has neither uevents nor poll(), so each LU has a device in sysfs for those. */
#include <linux/device.h>

#include "alua/internal.h"

/* A uevent holds 2 KiB in all. */
#define STATES_MAX	SZ_1K

static struct class lu_class = { .name = "lio_offload" };

const char *ofl_state_name(u8 state)
{
	static const char * const names[] = {
		"optimized", "nonoptimized", "standby", "unavailable",
	};

	if (state < ARRAY_SIZE(names))
		return names[state];
	return state == OFL_STATE_TRANSITIONING ? "transitioning" : "other";
}

size_t ofl_states_print(struct ofl_lu *lu, char *buf, size_t size)
{
	struct t10_alua_tg_pt_gp *group;
	size_t used = 0;

	buf[0] = '\0';
	spin_lock(&lu->dev.t10_alua.tg_pt_gps_lock);
	ofl_for_each_core_group(group, lu) {
		if (size - used < sizeof(" 65535=transitioning"))
			break;
		used += scnprintf(buf + used, size - used, "%s%u=%s", used ? " " : "",
				  group->tg_pt_gp_id, ofl_state_name(ofl_group_now(lu, group).state));
	}
	spin_unlock(&lu->dev.t10_alua.tg_pt_gps_lock);
	return used;
}

static void send_uevent(struct ofl_lu *lu, const char *cause)
{
	struct kobj_uevent_env *env = kzalloc(sizeof(*env), GFP_KERNEL);
	char *states = kmalloc(STATES_MAX, GFP_KERNEL);
	struct ofl_alua *alua = ofl_alua_of(lu);

	if (env && states) {
		ofl_states_print(lu, states, STATES_MAX);
		add_uevent_var(env, "OFFLOAD_LU=%s", lu->name);
		add_uevent_var(env, "ALUA_GENERATION=%lu", alua->generation);
		add_uevent_var(env, "ALUA_CAUSE=%s", cause);
		add_uevent_var(env, "ALUA_STATES=%s", states);
	}
	kobject_uevent_env(&alua->device->kobj, KOBJ_CHANGE, env ? env->envp : NULL);
	kfree(states);
	kfree(env);
}

void ofl_notify(struct ofl_lu *lu, const char *cause)
{
	struct ofl_alua *alua = ofl_alua_of(lu);

	WRITE_ONCE(alua->generation, alua->generation + 1);
	if (!alua->device)
		return;
	sysfs_notify(&alua->device->kobj, NULL, "alua_generation");
	send_uevent(lu, cause);
}

static ssize_t alua_generation_show(struct device *device, struct device_attribute *attribute,
				    char *page)
{
	struct ofl_alua *alua = dev_get_drvdata(device);

	return sysfs_emit(page, "%lu\n", READ_ONCE(alua->generation));
}
static DEVICE_ATTR_RO(alua_generation);

static struct attribute *lu_attrs[] = {
	&dev_attr_alua_generation.attr,
	NULL
};
ATTRIBUTE_GROUPS(lu);

void ofl_notify_add(struct ofl_lu *lu)
{
	struct ofl_alua *alua = ofl_alua_of(lu);
	int hba = strcspn(lu->name, "/");
	struct device *device;

	device = device_create_with_groups(&lu_class, NULL, 0, alua, lu_groups, "%.*s-%s", hba,
					   lu->name, lu->name + hba + 1);
	if (IS_ERR(device)) {
		ofl_lu_warn(lu, "changes of ALUA state will send no events (%pe)", device);
		return;
	}
	mutex_lock(&alua->lock);
	alua->device = device;
	mutex_unlock(&alua->lock);
}

void ofl_notify_remove(struct ofl_lu *lu)
{
	struct ofl_alua *alua = ofl_alua_of(lu);

	if (alua->device)
		device_unregister(alua->device);
	alua->device = NULL;
}

int ofl_notify_init(void)
{
	return class_register(&lu_class);
}

void ofl_notify_exit(void)
{
	class_unregister(&lu_class);
}
