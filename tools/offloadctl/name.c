// SPDX-License-Identifier: GPL-2.0
/* LUNs, designators, target descriptors and TransportIDs as text. */
#include <arpa/inet.h>

#include <offload/scsi.h>

#include "name.h"

/* A LUN is written as Linux and libiscsi number it: the first level is the low 16 bits. */
void lun_from_number(uint64_t number, uint8_t *lun)
{
	for (int i = 0; i < LUN_LEN; i += 2, number >>= 16)
		sg_put_unaligned_be16(number, lun + i);
}

uint64_t lun_to_number(const uint8_t *lun)
{
	uint64_t number = 0;

	for (int i = LUN_LEN - 2; i >= 0; i -= 2)
		number = number << 16 | sg_get_unaligned_be16(lun + i);
	return number;
}

struct short_text lun_text(const uint8_t *lun)
{
	uint64_t number = lun_to_number(lun);
	struct short_text out;

	snprintf(out.text, sizeof(out.text), number < 0x4000 ? "%" PRIu64 : "0x%" PRIx64, number);
	return out;
}

const char *protocol_name(unsigned int protocol)
{
	static const char * const names[] = {
		"FC", "SPI", "SSA", "SBP", "SRP", "iSCSI", "SAS", "ADT", "ATA", "UAS", "SOP",
	};

	if (protocol < ARRAY_SIZE(names))
		return names[protocol];
	return protocol == OFL_PROTO_NONE ? "none" : "unknown";
}

static char *hex_text(const char *prefix, const uint8_t *bytes, size_t len, const char *separator)
{
	size_t size = strlen(prefix) + 3 * len + 1;
	char *text = zalloc(size);

	append(text, size, "%s", prefix);
	append_hex(text, size, bytes, len, separator);
	return text;
}

char *wwn_text(const char *prefix, const uint8_t *wwn)
{
	return hex_text(prefix, wwn, 8, ":");
}

char *gid_text(const char *prefix, const uint8_t *gid)
{
	char text[40] = "";

	for (int i = 0; i < 16; i += 2)
		append(text, sizeof(text), "%s%04x", i ? ":" : "", sg_get_unaligned_be16(gid + i));
	return format("%s%s", prefix, text);
}

static char *portal_text(const struct ofl_name *port)
{
	bool ipv4 = ofl_name_is_ipv4(port);
	char host[INET6_ADDRSTRLEN];

	inet_ntop(ipv4 ? AF_INET : AF_INET6, port->ip + (ipv4 ? 12 : 0), host, sizeof(host));
	return format(ipv4 ? "%s:%u" : "[%s]:%u", host, port->tcp_port);
}

static char *iscsi_text(const struct ofl_name *port)
{
	char text[OFL_ISCSI_NAME_MAX + 32] = "";

	append(text, sizeof(text), "%s", port->iscsi_name);
	if (port->has & OFL_HAS_TPGT)
		append(text, sizeof(text), ",t,0x%04x", port->tpgt);
	if (port->has & OFL_HAS_ISID) {
		append(text, sizeof(text), ",i,0x");
		append_hex(text, sizeof(text), port->isid, sizeof(port->isid), "");
	}
	return join(format("%s", text), "@", port->has & OFL_HAS_IP ? portal_text(port) : NULL);
}

static char *number_as_wwn(const char *prefix, uint64_t number)
{
	uint8_t wwn[8];

	sg_put_unaligned_be64(number, wwn);
	return wwn_text(prefix, wwn);
}

/* In the form that the command line takes; NULL if nothing is known of @port. */
char *port_text(const struct ofl_name *port)
{
	if (port->has & OFL_HAS_ISCSI_NAME)
		return iscsi_text(port);
	if (port->has & OFL_HAS_IP)
		return portal_text(port);
	if (port->has & OFL_HAS_WWPN)
		return join(number_as_wwn("fc:", port->wwpn), "@",
			    port->has & OFL_HAS_N_PORT_ID ? format("0x%06x", port->n_port_id) : NULL);
	if (port->has & OFL_HAS_N_PORT_ID)
		return format("fc-id:0x%06x", port->n_port_id);
	if (port->has & OFL_HAS_WWNN)
		return number_as_wwn("fc-node:", port->wwnn);
	if (port->has & OFL_HAS_SRP_ID)
		return join(gid_text("srp:", port->srp_id), "@",
			    port->has & OFL_HAS_GID ? gid_text("", port->gid) : NULL);
	if (port->has & OFL_HAS_SPI_ADDRESS)
		return format("spi:%u", port->spi_address);
	if (port->has & OFL_HAS_EUI64)
		return number_as_wwn("sbp:", port->eui64);
	return port->has & OFL_HAS_SAS_ADDRESS ? number_as_wwn("sas:", port->sas_address) : NULL;
}

/* @entry has a header of four bytes, and the caller has checked the length that it gives. */
void designator_read(const uint8_t *entry, struct designator *id)
{
	*id = (struct designator){
		.protocol = entry[1] & 0x80 ? entry[0] >> 4 : OFL_PROTO_NONE,
		.code_set = entry[0] & 0x0f,
		.association = entry[1] & 0x30,
		.type = entry[1] & 0x0f,
		.len = entry[3],
	};
	memcpy(id->bytes, entry + 4, id->len);
}

/* Takes naa.HEX, eui.HEX, 0xHEX as /dev/disk/by-id has it, or multipath's 3HEX. */
int designator_parse(const char *text, struct designator *id)
{
	const char *eui = skip_prefix(text, "eui.");
	const char *hex = eui ?: skip_prefix(text, "naa.") ?: text;

	*id = (struct designator){
		.code_set = OFL_CODE_SET_BINARY,
		.type = eui ? OFL_DESIGNATOR_EUI64 : OFL_DESIGNATOR_NAA,
	};
	if (hex == text && text[0] == '3' && strlen(text) % 16 == 1)
		hex++;
	for (id->len = 8; id->len <= 16; id->len += eui ? 4 : 8)
		if (parse_hex(hex, id->bytes, id->len))
			return 0;
	return fail(EXIT_USAGE, "'%s' is not a logical unit's name such as naa.6001405...", text);
}

/* A relative port, a port group or an LU group. */
bool designator_is_number(const struct designator *id)
{
	return id->type >= OFL_DESIGNATOR_RELATIVE_PORT && id->type <= OFL_DESIGNATOR_LU_GROUP;
}

char *designator_text(const struct designator *id)
{
	if (id->code_set != OFL_CODE_SET_BINARY)
		return format("%s", id->bytes);
	if (id->len == 4 && designator_is_number(id))
		return format("%u", sg_get_unaligned_be16(id->bytes + 2));
	return hex_text(id->type == OFL_DESIGNATOR_NAA ? "naa." :
			id->type == OFL_DESIGNATOR_EUI64 ? "eui." : "0x", id->bytes, id->len, "");
}

static char *cscd_text(const struct ofl_cscd *cscd)
{
	struct designator id;
	char *port;

	if (cscd->kind == OFL_BY_DESIGNATOR) {
		designator_read(cscd->designator, &id);
		return join(format("%s", id.association == OFL_ASSOCIATION_LU ? "lu:" : ""), "",
			    designator_text(&id));
	}
	port = cscd->kind == OFL_BY_ALIAS ? format("alias:%llu", cscd->alias) :
					    port_text(&cscd->port);
	if (!port)
		return NULL;
	return join(port, "/", format("%s", lun_to_number(cscd->lun) == UINT64_MAX ? "*" :
				      lun_text(cscd->lun).text));
}

static char *raw_text(const uint8_t *bytes, size_t len)
{
	return hex_text(len ? "0x" : "", bytes, len, "");
}

/* Gives the form that "offloadctl copy" takes as an end; LUN "*" stands for all. */
char *target_descriptor_text(const uint8_t *desc, size_t len)
{
	struct ofl_error error;
	struct ofl_cscd cscd;

	if (len < OFL_CSCD_SIZE || ofl_cscd_parse(&cscd, desc, 0, len, &error))
		return raw_text(desc, len);
	return cscd_text(&cscd) ?: raw_text(desc, len);
}

char *transport_id_text(const uint8_t *id, size_t len)
{
	struct ofl_name port;

	return ofl_name_from_transport_id(&port, id, len) < 0 ? raw_text(id, len) : port_text(&port);
}
