// SPDX-License-Identifier: GPL-2.0
/* Names as values: making and comparing them. */
#include "wire/bytes.h"
#include "wire/name.h"

#define FIELD(bit, member) \
	{ bit, offsetof(struct ofl_name, member), sizeof_field(struct ofl_name, member) }

/* Every field but the iSCSI name, which is not compared byte for byte. */
static const struct {
	u16 bit;
	u16 offset;
	u16 size;
} fields[] = {
	FIELD(OFL_HAS_TPGT, tpgt),
	FIELD(OFL_HAS_ISID, isid),
	FIELD(OFL_HAS_IP, ip),
	FIELD(OFL_HAS_TCP_PORT, tcp_port),
	FIELD(OFL_HAS_WWPN, wwpn),
	FIELD(OFL_HAS_WWNN, wwnn),
	FIELD(OFL_HAS_N_PORT_ID, n_port_id),
	FIELD(OFL_HAS_SRP_ID, srp_id),
	FIELD(OFL_HAS_GID, gid),
	FIELD(OFL_HAS_SPI_ADDRESS, spi_address),
	FIELD(OFL_HAS_EUI64, eui64),
	FIELD(OFL_HAS_SAS_ADDRESS, sas_address),
};

static const u8 ipv4_prefix[12] = { [10] = 0xff, [11] = 0xff };

void ofl_name_init(struct ofl_name *name, u8 protocol)
{
	memset(name, 0, sizeof(*name));
	name->protocol = protocol;
}

void ofl_name_set_ip(struct ofl_name *name, const u8 *ip, size_t size, u16 tcp_port)
{
	memcpy(name->ip, ipv4_prefix, sizeof(ipv4_prefix));
	if (size == 4)
		memcpy(name->ip + sizeof(ipv4_prefix), ip, 4);
	else
		memcpy(name->ip, ip, sizeof(name->ip));
	name->tcp_port = tcp_port ?: OFL_ISCSI_TCP_PORT;
	name->has |= OFL_HAS_IP | OFL_HAS_TCP_PORT;
}

bool ofl_name_is_ipv4(const struct ofl_name *name)
{
	return (name->has & OFL_HAS_IP) && !memcmp(name->ip, ipv4_prefix, sizeof(ipv4_prefix));
}

/* The kernel's tolower() is Latin-1, and would make different UTF-8 characters equal. */
static char ascii_lower(char c)
{
	return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
}

static bool same_iscsi_name(const char *a, const char *b)
{
	for (; ascii_lower(*a) == ascii_lower(*b); a++, b++)
		if (!*a)
			return true;
	return false;
}

bool ofl_name_matches(const struct ofl_name *wanted, const struct ofl_name *port)
{
	u16 needed = wanted->has;
	unsigned int i;

	if (needed & OFL_HAS_ISCSI_NAME)
		needed &= ~(OFL_HAS_IP | OFL_HAS_TCP_PORT);
	if (!needed || wanted->protocol != port->protocol || (port->has & needed) != needed)
		return false;
	if ((needed & OFL_HAS_ISCSI_NAME) && !same_iscsi_name(wanted->iscsi_name, port->iscsi_name))
		return false;

	for (i = 0; i < ARRAY_SIZE(fields); i++)
		if ((needed & fields[i].bit) &&
		    memcmp((const u8 *)wanted + fields[i].offset,
			   (const u8 *)port + fields[i].offset, fields[i].size))
			return false;
	return true;
}

static bool has_n_port_id(const struct ofl_name *name)
{
	return name->protocol == OFL_PROTO_FC && (name->has & OFL_HAS_N_PORT_ID);
}

bool ofl_name_matches_short(u64 address, bool low_byte, const struct ofl_name *own,
			    const struct ofl_name *port)
{
	if (port->protocol == OFL_PROTO_SPI)
		return (port->has & OFL_HAS_SPI_ADDRESS) && port->spi_address == address;
	if (!has_n_port_id(port))
		return false;
	if (!low_byte)
		return port->n_port_id == address;
	return has_n_port_id(own) && port->n_port_id == ((own->n_port_id & 0xffff00) | address);
}

const char *ofl_protocol_name(u8 protocol)
{
	switch (protocol) {
	case OFL_PROTO_FC:
		return "fc";
	case OFL_PROTO_SPI:
		return "spi";
	case OFL_PROTO_SBP:
		return "sbp";
	case OFL_PROTO_SRP:
		return "srp";
	case OFL_PROTO_ISCSI:
		return "iscsi";
	case OFL_PROTO_SAS:
		return "sas";
	default:
		return "unknown";
	}
}
