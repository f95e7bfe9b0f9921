// SPDX-License-Identifier: GPL-2.0
/* The files that every LU has under attrib/, and the gathering of all the others. */
#include <linux/module.h>

#include "core/attrib.h"
#include "core/nexus.h"

static struct ofl_counters counters(struct ofl_lu *lu, enum ofl_family_id family)
{
	struct ofl_counters copy;

	spin_lock_irq(&lu->lock);
	copy = lu->counters[family];
	spin_unlock_irq(&lu->lock);
	return copy;
}

static unsigned int count_nexuses(struct ofl_lu *lu)
{
	unsigned int bucket, count = 0;
	struct ofl_nexus *nexus;

	mutex_lock(&lu->nexus_lock);
	ofl_for_each_nexus(lu, bucket, nexus)
		count += nexus->has_initiator;
	mutex_unlock(&lu->nexus_lock);
	return count;
}

OFL_ATTR_SHOW(stat_copy_commands, counters(lu, OFL_COPY).commands);
OFL_ATTR_SHOW(stat_copy_bytes, counters(lu, OFL_COPY).bytes);
OFL_ATTR_SHOW(stat_copy_errors, counters(lu, OFL_COPY).errors);
OFL_ATTR_SHOW(stat_xor_commands, counters(lu, OFL_XOR).commands);
OFL_ATTR_SHOW(stat_xor_bytes, counters(lu, OFL_XOR).bytes);
OFL_ATTR_SHOW(stat_xor_errors, counters(lu, OFL_XOR).errors);
OFL_ATTR_SHOW(stat_memory_bytes, atomic_long_read(&lu->memory));
OFL_ATTR_SHOW(stat_nexuses, count_nexuses(lu));

static ssize_t last_refusal_show(struct config_item *item, char *page)
{
	struct ofl_lu *lu = ofl_lu_of_attrib(item);
	ssize_t ret;

	spin_lock_irq(&lu->lock);
	ret = sysfs_emit(page, "%s\n", lu->last_refusal);
	spin_unlock_irq(&lu->lock);
	return ret;
}
CONFIGFS_ATTR_RO(, last_refusal);

static struct configfs_attribute *shared_attribs[] = {
	&attr_stat_copy_commands,
	&attr_stat_copy_bytes,
	&attr_stat_copy_errors,
	&attr_stat_xor_commands,
	&attr_stat_xor_bytes,
	&attr_stat_xor_errors,
	&attr_stat_memory_bytes,
	&attr_stat_nexuses,
	&attr_last_refusal,
	NULL
};

static void add_or_replace(struct configfs_attribute **all, struct configfs_attribute *attribute)
{
	while (*all && strcmp((*all)->ca_name, attribute->ca_name))
		all++;
	*all = attribute;
}

static struct configfs_attribute **gather(struct configfs_attribute **lists[], unsigned int count)
{
	struct configfs_attribute **all, **each;
	unsigned int i, total = 1;

	for (i = 0; i < count; i++)
		for (each = lists[i]; each && *each; each++)
			total++;
	all = kcalloc(total, sizeof(*all), GFP_KERNEL);
	for (i = 0; all && i < count; i++)
		for (each = lists[i]; each && *each; each++)
			add_or_replace(all, *each);
	return all;
}

struct configfs_attribute **ofl_gather_attribs(const struct ofl_backstore *backstore)
{
	struct configfs_attribute **lists[OFL_FAMILIES + 3] = {
		backstore->core_attribs, shared_attribs,
	};
	unsigned int id, count = 2;

	for (id = 0; id < OFL_FAMILIES; id++)
		lists[count++] = ofl_families[id] ? ofl_families[id]->attribs : NULL;
	lists[count++] = backstore->attribs;
	return gather(lists, count);
}

struct configfs_attribute **ofl_gather_actions(void)
{
	struct configfs_attribute **lists[OFL_FAMILIES];
	unsigned int id;

	for (id = 0; id < OFL_FAMILIES; id++)
		lists[id] = ofl_families[id] ? ofl_families[id]->actions : NULL;
	return gather(lists, OFL_FAMILIES);
}
