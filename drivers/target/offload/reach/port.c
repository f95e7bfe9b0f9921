// SPDX-License-Identifier: GPL-2.0
/* The names and addresses of this host's target ports. The target core keeps only their wwn. */
#include <linux/module.h>
#include <net/addrconf.h>
#include <net/route.h>
#include <target/iscsi/iscsi_target_core.h>

#include "medium/scsi_path.h"
#include "reach/reach.h"

static bool is_fabric(const struct se_portal_group *tpg, const char *name)
{
	return !strcmp(tpg->se_tpg_tfo->fabric_name, name);
}

/* All ports of ib_srpt have one identifier: a parameter of that module, twice over. */
static void add_srp_id(struct se_portal_group *tpg, struct ofl_name *name)
{
	const struct module *module = tpg->se_tpg_tfo->module;
	unsigned int i;

	for (i = 0; module && i < module->num_kp; i++) {
		if (strcmp(module->kp[i].name, "srpt_service_guid"))
			continue;
		put_unaligned_be64(*(u64 *)module->kp[i].arg, name->srp_id);
		memcpy(&name->srp_id[8], name->srp_id, 8);
		name->has |= OFL_HAS_SRP_ID;
	}
}

void ofl_port_name(struct se_portal_group *tpg, struct ofl_name *name)
{
	ofl_name_from_target(name, tpg->proto_id, tpg->se_tpg_tfo->tpg_get_wwn(tpg));
	if (tpg->proto_id == OFL_PROTO_ISCSI) {
		name->tpgt = tpg->se_tpg_tfo->tpg_get_tag(tpg);
		name->has |= OFL_HAS_TPGT;
	} else if (name->has & OFL_HAS_WWPN) {
		ofl_fc_complete_name(name);
	} else if (is_fabric(tpg, "srpt")) {
		add_srp_id(tpg, name);
	}
}

static void set_address(struct ofl_name *name, const struct sockaddr_storage *address)
{
	const struct sockaddr_in6 *v6 = (const void *)address;
	const struct sockaddr_in *v4 = (const void *)address;

	if (address->ss_family == AF_INET6)
		ofl_name_set_ip(name, v6->sin6_addr.s6_addr, 16, ntohs(v6->sin6_port));
	else if (address->ss_family == AF_INET)
		ofl_name_set_ip(name, (const u8 *)&v4->sin_addr, 4, ntohs(v4->sin_port));
}

static bool is_local(const struct ofl_name *name)
{
	struct in6_addr address;

	memcpy(&address, name->ip, sizeof(address));
	if (ofl_name_is_ipv4(name))
		return inet_addr_type(&init_net, address.s6_addr32[3]) == RTN_LOCAL;
	return IS_REACHABLE(CONFIG_IPV6) && ipv6_chk_addr(&init_net, &address, NULL, 0);
}

/* A wildcard listens on each address of this host: 0.0.0.0 on those of IPv4, and :: on all. */
static bool listens_on(const struct ofl_name *portal, const struct ofl_name *wanted)
{
	size_t at = ofl_name_is_ipv4(portal) ? 12 : 0;

	if (portal->tcp_port != wanted->tcp_port)
		return false;
	if (memchr_inv(&portal->ip[at], 0, sizeof(portal->ip) - at))
		return !memcmp(portal->ip, wanted->ip, sizeof(portal->ip));
	return (!ofl_name_is_ipv4(portal) || ofl_name_is_ipv4(wanted)) && is_local(wanted);
}

/* @portal is scratch. */
static bool has_portal(struct se_portal_group *tpg, const struct ofl_name *wanted,
		       struct ofl_name *portal)
{
	struct iscsi_portal_group *group = container_of(tpg, struct iscsi_portal_group, tpg_se_tpg);
	struct iscsi_tpg_np *each;
	bool found = false;

	spin_lock(&group->tpg_np_lock);
	list_for_each_entry(each, &group->tpg_gnp_list, tpg_np_list) {
		set_address(portal, &each->tpg_np->np_sockaddr);
		found |= listens_on(portal, wanted);
	}
	spin_unlock(&group->tpg_np_lock);
	return found;
}

static bool names_portal(const struct ofl_name *name)
{
	return name->protocol == OFL_PROTO_ISCSI && name->has == (OFL_HAS_IP | OFL_HAS_TCP_PORT);
}

bool ofl_port_matches(struct se_portal_group *tpg, const struct ofl_cscd *cscd,
		      struct se_portal_group *own)
{
	struct ofl_name name, own_name;

	if (cscd->kind == OFL_BY_SHORT_ADDRESS) {
		ofl_port_name(tpg, &name);
		ofl_port_name(own, &own_name);
		return ofl_name_matches_short(cscd->alias, cscd->low_byte, &own_name, &name);
	}
	if (cscd->kind != OFL_BY_PORT || cscd->port.protocol != tpg->proto_id)
		return false;
	ofl_port_name(tpg, &name);
	if (names_portal(&cscd->port))
		return is_fabric(tpg, "iSCSI") && has_portal(tpg, &cscd->port, &name);
	return ofl_name_matches(&cscd->port, &name);
}

void ofl_session_names(struct se_session *sess, struct ofl_name *initiator, struct ofl_name *port)
{
	struct se_portal_group *tpg = sess->se_tpg;
	struct iscsit_session *session;
	struct iscsit_conn *conn;

	ofl_name_from_initiator(initiator, tpg->proto_id, sess->se_node_acl->initiatorname);
	ofl_port_name(tpg, port);
	if (!is_fabric(tpg, "iSCSI"))
		return;
	session = sess->fabric_sess_ptr;
	memcpy(initiator->isid, session->isid, sizeof(initiator->isid));
	initiator->has |= OFL_HAS_ISID;
	spin_lock_bh(&session->conn_lock);
	conn = list_first_entry_or_null(&session->sess_conn_list, struct iscsit_conn, conn_list);
	if (conn)
		set_address(port, &conn->local_sockaddr);
	spin_unlock_bh(&session->conn_lock);
}
