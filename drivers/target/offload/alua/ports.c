// SPDX-License-Identifier: GPL-2.0
/* A port's number, group and state: the target core's, or those that two hosts agree on. */
#include <linux/crc32.h>

#include "alua/internal.h"
#include "core/attrib.h"

#define SEPARATORS	", \t\r\n"
#define MADE_UP_PORTS	0x8000
/* So that the list, as it is shown, fits a page. */
#define PORTS_TEXT_MAX	(PAGE_SIZE - 2)

/* Newer cores number only the ports of fabrics that have an `enable` file, and 0 is reserved. */
static u16 core_number(struct se_lun *lun)
{
	struct se_portal_group *tpg = lun->lun_tpg;
	const char *name;

	if (ofl_relative_port(lun))
		return ofl_relative_port(lun);
	name = tpg->se_tpg_tfo->tpg_get_wwn(tpg);
	return MADE_UP_PORTS | (crc32_le(~0, name, strlen(name)) + tpg->se_tpg_tfo->tpg_get_tag(tpg));
}

/* The number that alua_ports gives a port of this host, or 0. */
static u16 agreed_number(struct ofl_lu *lu, struct se_lun *lun)
{
	struct se_portal_group *tpg = lun->lun_tpg;
	const struct ofl_cluster_ports *table;
	unsigned int i;
	u16 number = 0;

	rcu_read_lock();
	table = rcu_dereference(ofl_alua_of(lu)->ports);
	for (i = 0; table && !number && i < table->count; i++) {
		const struct ofl_cluster_port *port = &table->ports[i];

		if (port->group == lu->local_group &&
		    port->tpgt == tpg->se_tpg_tfo->tpg_get_tag(tpg) &&
		    !strcasecmp(port->name, tpg->se_tpg_tfo->tpg_get_wwn(tpg)))
			number = port->relative;
	}
	rcu_read_unlock();
	return number;
}

/* The core's own copy manager comes through a LUN of no real port. */
static bool is_real(const struct se_lun *lun)
{
	return lun->lun_tpg && lun->lun_tpg->se_tpg_wwn;
}

int ofl_alua_state(struct ofl_lu *lu, struct se_lun *lun)
{
	struct t10_alua_tg_pt_gp *group;
	int state;

	if (ofl_is_clustered(lu)) {
		if (is_real(lun) && !agreed_number(lu, lun))
			return OFL_STATE_UNAVAILABLE;
		return ofl_group_committed(lu, lu->local_group).state;
	}
	rcu_read_lock();
	group = rcu_dereference(lun->lun_tg_pt_gp);
	state = group ? ofl_group_now(lu, group).state : OFL_STATE_OPTIMIZED;
	rcu_read_unlock();
	return state;
}

struct ofl_port ofl_alua_port(struct ofl_lu *lu, struct se_lun *lun)
{
	struct t10_alua_tg_pt_gp *group;
	struct ofl_port port = {};

	if (!is_real(lun))
		return port;
	if (ofl_is_clustered(lu)) {
		port.relative = agreed_number(lu, lun);
		if (port.relative)
			return (struct ofl_port){
				port.relative, true, lu->local_group, OFL_TPGS_IMPLICIT,
			};
		return (struct ofl_port){ core_number(lun) };
	}
	port.relative = core_number(lun);
	rcu_read_lock();
	group = rcu_dereference(lun->lun_tg_pt_gp);
	if (group) {
		port.has_group = true;
		port.group = group->tg_pt_gp_id;
		port.tpgs = READ_ONCE(group->tg_pt_gp_alua_access_type);
	}
	rcu_read_unlock();
	return port;
}

/* A port that exports the LU under two LUNs is still one port. */
static unsigned int add_port(u8 *entries, unsigned int count, u16 number)
{
	unsigned int i;

	for (i = 0; i < count; i++) {
		if (get_unaligned_be32(&entries[4 * i]) == number)
			return count;
	}
	if (count < U8_MAX)
		put_unaligned_be32(number, &entries[4 * count++]);
	return count;
}

static unsigned int agreed_ports(struct ofl_lu *lu, u16 group, u8 *entries)
{
	const struct ofl_cluster_ports *table;
	unsigned int i, count = 0;

	rcu_read_lock();
	table = rcu_dereference(ofl_alua_of(lu)->ports);
	for (i = 0; table && i < table->count; i++) {
		if (table->ports[i].group == group)
			count = add_port(entries, count, table->ports[i].relative);
	}
	rcu_read_unlock();
	return count;
}

unsigned int ofl_group_ports(struct ofl_lu *lu, struct t10_alua_tg_pt_gp *group, u8 *entries)
{
	unsigned int count = 0;
	struct se_lun *lun;

	if (ofl_is_clustered(lu))
		return agreed_ports(lu, group->tg_pt_gp_id, entries);
	spin_lock(&group->tg_pt_gp_lock);
	list_for_each_entry(lun, &group->tg_pt_gp_lun_list, lun_tg_pt_gp_link)
		count = add_port(entries, count, core_number(lun));
	spin_unlock(&group->tg_pt_gp_lock);
	return count;
}

static bool parse_port(char *word, struct ofl_cluster_port *port)
{
	const char *relative = strsep(&word, "/");
	const char *group = strsep(&word, "/");

	port->name = strsep(&word, "/");
	return word && *port->name && !kstrtou16(relative, 10, &port->relative) && port->relative &&
	       !kstrtou16(group, 10, &port->group) && port->group &&
	       !kstrtou16(word, 10, &port->tpgt);
}

static bool is_repeated(const struct ofl_cluster_ports *table, const struct ofl_cluster_port *port)
{
	const struct ofl_cluster_port *other;

	for (other = table->ports; other < port; other++) {
		if (other->relative == port->relative ||
		    (other->group == port->group && other->tpgt == port->tpgt &&
		     !strcasecmp(other->name, port->name)))
			return true;
	}
	return false;
}

static int parse_ports(struct ofl_lu *lu, struct ofl_cluster_ports *table)
{
	char *word, *text = ofl_trim(table->names);

	while ((word = strsep(&text, SEPARATORS))) {
		struct ofl_cluster_port *port = table->ports + table->count;

		if (!*word)
			continue;
		if (!ofl_is_clustered(lu))
			return ofl_lu_refuse(lu, -EINVAL, "alua_ports is for an LU that has local_group= in control");
		if (table->count++ == OFL_MAX_CLUSTER_PORTS)
			return ofl_lu_refuse(lu, -E2BIG, "alua_ports takes at most %d ports",
					     OFL_MAX_CLUSTER_PORTS);
		if (!parse_port(word, port))
			return ofl_lu_refuse(lu, -EINVAL, "alua_ports: entry %u is not PORT/GROUP/TARGET/TPGT, with PORT and GROUP from 1 to 65535",
					     table->count);
		if (is_repeated(table, port))
			return ofl_lu_refuse(lu, -EINVAL, "alua_ports: entry %u repeats a port or its number",
					     table->count);
	}
	return 0;
}

int ofl_cluster_ports_set(struct ofl_lu *lu, const char *text)
{
	struct ofl_alua *alua = ofl_alua_of(lu);
	struct ofl_cluster_ports *table;
	size_t size = strlen(text);
	int ret;

	if (size > PORTS_TEXT_MAX)
		return ofl_lu_refuse(lu, -E2BIG, "alua_ports takes at most %lu bytes", PORTS_TEXT_MAX);
	table = kzalloc(struct_size(table, names, size + 1), GFP_KERNEL);
	if (!table)
		return -ENOMEM;
	memcpy(table->names, text, size);
	ret = parse_ports(lu, table);
	if (ret || !ofl_is_clustered(lu)) {
		kfree(table);
		return ret;
	}
	mutex_lock(&alua->lock);
	table = rcu_replace_pointer(alua->ports, table, lockdep_is_held(&alua->lock));
	mutex_unlock(&alua->lock);
	if (table)
		kfree_rcu(table, rcu);
	ofl_attention_post_all(lu, NULL, OFL_UA_ALUA_CHANGED);
	return 0;
}

ssize_t ofl_cluster_ports_show(struct ofl_lu *lu, char *page)
{
	const struct ofl_cluster_ports *table;
	unsigned int i;
	int size = 0;

	rcu_read_lock();
	table = rcu_dereference(ofl_alua_of(lu)->ports);
	for (i = 0; table && i < table->count; i++) {
		const struct ofl_cluster_port *port = &table->ports[i];

		size += sysfs_emit_at(page, size, "%s%u/%u/%s/%u", i ? "," : "", port->relative,
				      port->group, port->name, port->tpgt);
	}
	rcu_read_unlock();
	return size + sysfs_emit_at(page, size, "\n");
}
