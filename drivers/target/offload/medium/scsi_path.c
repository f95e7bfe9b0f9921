// SPDX-License-Identifier: GPL-2.0
/*
 * A transport's objects are known by the sysfs class that each has a member of. Asking the
 * transports would load all of them, and their drivers' helpers, on every host.
 */
#include <scsi/libiscsi.h>
#include <scsi/scsi_host.h>
#include <scsi/scsi_transport_fc.h>
#include <scsi/scsi_transport_srp.h>

#include "medium/scsi_path.h"
#include "wire/bytes.h"
#include "wire/identity.h"

/* Host numbers are reused from 0, and any one host leads to the others. */
#define FIRST_HOSTS	256

static int is_member(struct device *dev, void *class)
{
	return dev->class && !strcmp(dev->class->name, class);
}

/* Does not sleep. */
static int has_class(struct device *dev, void *class)
{
	return device_for_each_child(dev, class, is_member);
}

static void read_iscsi(struct ofl_path *path, struct device *dev)
{
	struct iscsi_session *session = iscsi_dev_to_session(dev)->dd_data;
	struct iscsi_host *host = shost_priv(session->host);
	const char *initiator = session->initiatorname ?: host->initiatorname;
	struct iscsi_conn *conn;

	ofl_name_from_initiator(&path->initiator, OFL_PROTO_ISCSI, initiator ?: "");
	ofl_name_from_target(&path->target, OFL_PROTO_ISCSI, session->targetname ?: "");
	if (session->tpgt >= 0) {
		path->target.tpgt = session->tpgt;
		path->target.has |= OFL_HAS_TPGT;
	}
	spin_lock_bh(&session->frwd_lock);
	conn = session->leadconn;
	if (conn && conn->persistent_address)
		ofl_name_parse_ip(&path->target, conn->persistent_address,
				  strcspn(conn->persistent_address, "%"), conn->persistent_port);
	spin_unlock_bh(&session->frwd_lock);
}

/* An address that is not assigned reads as 0 or as all ones. */
static void set_fc(struct ofl_name *name, u64 wwpn, u64 wwnn, u32 n_port_id)
{
	ofl_name_init(name, OFL_PROTO_FC);
	name->wwpn = wwpn;
	name->wwnn = wwnn;
	name->has = OFL_HAS_WWPN | OFL_HAS_WWNN;
	if (n_port_id && n_port_id <= 0xffffff) {
		name->n_port_id = n_port_id;
		name->has |= OFL_HAS_N_PORT_ID;
	}
}

static void set_fc_host(struct ofl_name *name, struct Scsi_Host *host)
{
	set_fc(name, fc_host_port_name(host), fc_host_node_name(host), fc_host_port_id(host));
}

static struct fc_rport *fc_port_of(struct scsi_device *sdev)
{
	struct device *dev = scsi_target(sdev)->dev.parent;

	return has_class(dev, "fc_remote_ports") ? dev_to_rport(dev) : NULL;
}

u32 ofl_path_n_port_id(struct scsi_device *sdev)
{
	struct fc_rport *port = fc_port_of(sdev);

	if (!port || READ_ONCE(port->port_state) != FC_PORTSTATE_ONLINE)
		return 0;
	return READ_ONCE(port->port_id) & 0xffffff;
}

static int take_fc_host(struct device *dev, void *arg)
{
	struct Scsi_Host *host = class_to_shost(dev);
	struct ofl_name *name = arg;

	if (!has_class(&host->shost_gendev, "fc_host") || fc_host_port_name(host) != name->wwpn)
		return 0;
	set_fc_host(name, host);
	return 1;
}

void ofl_fc_complete_name(struct ofl_name *name)
{
	struct Scsi_Host *any = NULL;
	unsigned int number;

	for (number = 0; !any && number < FIRST_HOSTS; number++)
		any = scsi_host_lookup(number);
	if (!any)
		return;
	class_for_each_device(any->shost_dev.class, NULL, name, take_fc_host);
	scsi_host_put(any);
}

/* ib_srp tells its GIDs to sysfs alone. */
static bool read_gid(struct Scsi_Host *host, const char *name, char *page, u8 gid[16])
{
	const struct attribute_group **group;
	struct device_attribute *attribute;
	struct attribute **each;
	struct ofl_name parsed;

	for (group = host->hostt->shost_groups; group && *group; group++) {
		for (each = (*group)->attrs; each && *each; each++) {
			attribute = container_of(*each, struct device_attribute, attr);
			if (strcmp((*each)->name, name) ||
			    attribute->show(&host->shost_dev, attribute, page) <= 0 ||
			    ofl_name_from_target(&parsed, OFL_PROTO_SRP, strim(page)))
				continue;
			memcpy(gid, parsed.gid, sizeof(parsed.gid));
			return true;
		}
	}
	return false;
}

static int take_srp_port(struct device *dev, void *arg)
{
	struct ofl_name *target = arg;

	if (!has_class(dev, "srp_remote_ports"))
		return 0;
	ofl_name_init(target, OFL_PROTO_SRP);
	memcpy(target->srp_id, container_of(dev, struct srp_rport, dev)->port_id,
	       sizeof(target->srp_id));
	target->has = OFL_HAS_SRP_ID;
	return 1;
}

/* @said is what the far port says of itself: over RDMA/CM, the only source of its GID. */
static int read_srp(struct ofl_path *path, struct Scsi_Host *host, const struct ofl_name *said)
{
	char *page = (char *)__get_free_page(GFP_KERNEL);

	if (!page)
		return -ENOMEM;
	if (read_gid(host, "orig_dgid", page, path->target.gid)) {
		path->target.has |= OFL_HAS_GID;
	} else if (said->has & OFL_HAS_GID) {
		memcpy(path->target.gid, said->gid, sizeof(said->gid));
		path->target.has |= OFL_HAS_GID;
	}
	ofl_name_init(&path->initiator, OFL_PROTO_SRP);
	/* The identifier is the port's GUID, after an extension that ib_srp tells nobody. */
	if (read_gid(host, "sgid", page, path->initiator.srp_id)) {
		memset(path->initiator.srp_id, 0, 8);
		path->initiator.has = OFL_HAS_SRP_ID;
	}
	free_page((unsigned long)page);
	return 0;
}

static void set_spi(struct ofl_name *name, unsigned int address)
{
	ofl_name_init(name, OFL_PROTO_SPI);
	name->spi_address = address;
	name->has = OFL_HAS_SPI_ADDRESS;
}

static int spell_iscsi(const struct ofl_name *target, char *text, size_t size)
{
	if (!(target->has & OFL_HAS_IP))
		return scnprintf(text, size, "iscsi-%s", target->iscsi_name);
	if (ofl_name_is_ipv4(target))
		return scnprintf(text, size, "ip-%pI4:%u-iscsi-%s", &target->ip[12],
				 target->tcp_port, target->iscsi_name);
	return scnprintf(text, size, "ip-[%pI6c]:%u-iscsi-%s", target->ip, target->tcp_port,
			 target->iscsi_name);
}

static void spell(struct ofl_path *path, struct scsi_device *sdev)
{
	const struct ofl_name *from = &path->initiator, *to = &path->target;
	struct device *adapter = sdev->host->shost_gendev.parent;
	const size_t size = sizeof(path->text);
	char *text = path->text;
	int at;

	if (to->has & OFL_HAS_ISCSI_NAME)
		at = spell_iscsi(to, text, size);
	else if (to->has & OFL_HAS_WWPN)
		at = scnprintf(text, size, "fc-0x%016llx-0x%016llx", from->wwpn, to->wwpn);
	else if (to->has & OFL_HAS_SRP_ID)
		at = scnprintf(text, size, "srp-0x%16phN-0x%16phN", from->srp_id, to->srp_id);
	else if (to->has & OFL_HAS_SAS_ADDRESS)
		at = scnprintf(text, size, "sas-0x%016llx", to->sas_address);
	else
		at = scnprintf(text, size, "scsi-%s-%u:%u", adapter ? dev_name(adapter) : "",
			       sdev->channel, sdev->id);
	scnprintf(&text[at], size - at, "-lun-%llu", path->lun);
}

int ofl_path_read(struct ofl_path *path, struct scsi_device *sdev, const u8 *page, size_t len)
{
	struct device *target = &scsi_target(sdev)->dev;
	struct fc_rport *fc_port = fc_port_of(sdev);
	struct Scsi_Host *host = sdev->host;
	struct ofl_name said;
	int ret = 0;

	ofl_identity_port(page, len, &said);
	ofl_name_init(&path->initiator, said.protocol);
	path->target = said;
	path->lun = sdev->lun;
	if (has_class(target->parent, "iscsi_session")) {
		read_iscsi(path, target->parent);
	} else if (fc_port) {
		set_fc_host(&path->initiator, host);
		set_fc(&path->target, fc_port->port_name, fc_port->node_name, fc_port->port_id);
	} else if (device_for_each_child(&host->shost_gendev, &path->target, take_srp_port)) {
		ret = read_srp(path, host, &said);
	} else if (has_class(target, "spi_transport")) {
		set_spi(&path->initiator, host->this_id);
		set_spi(&path->target, sdev->id);
	}
	spell(path, sdev);
	return ret;
}
