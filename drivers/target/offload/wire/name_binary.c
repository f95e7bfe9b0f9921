// SPDX-License-Identifier: GPL-2.0
/* Names in parameter data: alias designations, TransportIDs and designation descriptors. */
#include "wire/bytes.h"
#include "wire/name.h"

/* After an address: two reserved bytes, the TCP port, two more, the IP protocol. */
#define PORTAL_TAIL		8

#define TRANSPORT_ID_MIN	24
#define TRANSPORT_ID_WITH_ISID	0x40

static int fc_designation(struct ofl_name *name, u8 format, const u8 *buf, size_t len)
{
	if (format == OFL_FORMAT_FC_PORT_NAME && len == 8) {
		name->wwpn = get_unaligned_be64(buf);
		name->has = OFL_HAS_WWPN;
	} else if (format == OFL_FORMAT_FC_NODE_NAME && len == 8) {
		name->wwnn = get_unaligned_be64(buf);
		name->has = OFL_HAS_WWNN;
	} else if (format == OFL_FORMAT_FC_CHECKED && len == 12) {
		name->wwpn = get_unaligned_be64(buf);
		name->n_port_id = get_unaligned_be24(buf + 9);
		name->has = OFL_HAS_WWPN | OFL_HAS_N_PORT_ID;
	} else {
		return -EINVAL;
	}
	return 0;
}

static int srp_designation(struct ofl_name *name, u8 format, const u8 *buf, size_t len)
{
	if (format == OFL_FORMAT_SRP_PORT && len == 16) {
		memcpy(name->srp_id, buf, 16);
		name->has = OFL_HAS_SRP_ID;
	} else if ((format == OFL_FORMAT_SRP_GID || format == OFL_FORMAT_SRP_GID_PROPOSED) &&
		   len == 32) {
		memcpy(name->gid, buf, 16);
		memcpy(name->srp_id, buf + 16, 16);
		name->has = OFL_HAS_GID | OFL_HAS_SRP_ID;
	} else {
		return -EINVAL;
	}
	return 0;
}

static int spi_designation(struct ofl_name *name, u8 format, const u8 *buf, size_t len)
{
	if (format != OFL_FORMAT_SPI_ADDRESS || len != 4)
		return -EINVAL;
	name->spi_address = get_unaligned_be16(buf);
	name->has = OFL_HAS_SPI_ADDRESS;
	return 0;
}

/* The IPv4 address that spells "iqn." is followed by a reserved byte, so it is no name. */
static bool starts_with_name(const char *text, size_t len)
{
	return len > 4 && text[4] &&
	       (!strncasecmp(text, "iqn.", 4) || !strncasecmp(text, "eui.", 4) ||
		!strncasecmp(text, "naa.", 4));
}

/* The standard's forms: a name, and maybe a portal that is only a hint. */
static int iscsi_by_name(struct ofl_name *name, u8 format, const u8 *buf, size_t len)
{
	size_t text_len = strnlen((const char *)buf, len);
	size_t ip_size = format == OFL_FORMAT_ISCSI_NAME_IPV4 ? 4 : 16;

	if (ofl_name_parse_iscsi(name, (const char *)buf, text_len))
		return -EINVAL;
	if (format == OFL_FORMAT_ISCSI_NAME || format == OFL_FORMAT_ISCSI_NAME_HOST)
		return 0;
	if (format != OFL_FORMAT_ISCSI_NAME_IPV4 && format != OFL_FORMAT_ISCSI_NAME_IPV6)
		return -EINVAL;
	if (len <= text_len + ip_size + PORTAL_TAIL)
		return -EINVAL;
	ofl_name_set_ip(name, buf + len - PORTAL_TAIL - ip_size, ip_size,
			get_unaligned_be16(buf + len - 6));
	return 0;
}

/* The proposal's forms: an address, in binary or as text, and a port. */
static int iscsi_by_portal(struct ofl_name *name, u8 format, const u8 *buf, size_t len)
{
	const char *text = (const char *)buf;
	u16 tcp_port, ip_protocol;
	size_t size;

	if (len <= PORTAL_TAIL)
		return -EINVAL;
	size = len - PORTAL_TAIL;
	tcp_port = get_unaligned_be16(buf + size + 2);
	ip_protocol = get_unaligned_be16(buf + size + 6);
	if (!ofl_is_tcp(ip_protocol))
		return -EINVAL;

	if (format == OFL_FORMAT_ISCSI_TEXT)
		return ofl_name_parse_ip(name, text, strnlen(text, size), tcp_port);
	if (!(format == OFL_FORMAT_ISCSI_IPV4 && size == 4) &&
	    !(format == OFL_FORMAT_ISCSI_IPV6 && size == 16))
		return -EINVAL;
	ofl_name_set_ip(name, buf, size, tcp_port);
	return 0;
}

static int iscsi_designation(struct ofl_name *name, u8 format, const u8 *buf, size_t len)
{
	const char *text = (const char *)buf;

	if (starts_with_name(text, len))
		return iscsi_by_name(name, format, buf, len);
	if (format == OFL_FORMAT_ISCSI_URI && len > 8 && !strncasecmp(text, "iscsi://", 8))
		return ofl_name_parse_uri(name, text, strnlen(text, len));
	return iscsi_by_portal(name, format, buf, len);
}

int ofl_name_from_designation(struct ofl_name *name, u8 protocol, u8 format, const u8 *buf,
			      size_t len, struct ofl_error *err)
{
	const char *why;
	int ret;

	ofl_name_init(name, protocol);
	switch (protocol) {
	case OFL_PROTO_FC:
		ret = fc_designation(name, format, buf, len);
		why = "the alias has an unknown FC format, or the wrong length for it";
		break;
	case OFL_PROTO_SPI:
		ret = spi_designation(name, format, buf, len);
		why = "the alias has an unknown SPI format, or the wrong length for it";
		break;
	case OFL_PROTO_SRP:
		ret = srp_designation(name, format, buf, len);
		why = "the alias has an unknown SRP format, or the wrong length for it";
		break;
	case OFL_PROTO_ISCSI:
		ret = iscsi_designation(name, format, buf, len);
		why = "the alias holds neither an iSCSI name nor a numeric TCP address";
		break;
	default:
		ret = -EINVAL;
		why = "the alias has a protocol for which no designation is defined";
	}
	if (!ret)
		return 0;
	ofl_name_init(name, protocol);
	return ofl_error(err, OFL_COPY_UNREACHABLE, why);
}

static int iscsi_from_transport_id(struct ofl_name *name, const u8 *buf, size_t len)
{
	size_t size = 4 + get_unaligned_be16(buf + 2);
	const char *text = (const char *)buf + 4;
	u16 expected = OFL_HAS_ISCSI_NAME;
	size_t text_len;

	if (size < TRANSPORT_ID_MIN || size > len || size % 4)
		return -EINVAL;
	text_len = strnlen(text, size - 4);
	if (buf[0] & TRANSPORT_ID_WITH_ISID)
		expected |= OFL_HAS_ISID;
	if (text_len == size - 4 || ofl_name_parse_iscsi(name, text, text_len) ||
	    name->has != expected) {
		ofl_name_init(name, OFL_PROTO_ISCSI);
		return -EINVAL;
	}
	return size;
}

int ofl_name_from_transport_id(struct ofl_name *name, const u8 *buf, size_t len)
{
	ofl_name_init(name, len ? buf[0] & 0x0f : OFL_PROTO_NONE);
	if (len < TRANSPORT_ID_MIN)
		return -EINVAL;

	/* The upper two bits are the format, of which only iSCSI has a second. */
	switch (buf[0] & 0xcf) {
	case OFL_PROTO_ISCSI:
	case OFL_PROTO_ISCSI | TRANSPORT_ID_WITH_ISID:
		return iscsi_from_transport_id(name, buf, len);
	case OFL_PROTO_FC:
		name->wwpn = get_unaligned_be64(buf + 8);
		name->has = OFL_HAS_WWPN;
		break;
	case OFL_PROTO_SPI:
		name->spi_address = get_unaligned_be16(buf + 2);
		name->has = OFL_HAS_SPI_ADDRESS;
		break;
	case OFL_PROTO_SBP:
		name->eui64 = get_unaligned_be64(buf + 8);
		name->has = OFL_HAS_EUI64;
		break;
	case OFL_PROTO_SRP:
		memcpy(name->srp_id, buf + 8, sizeof(name->srp_id));
		name->has = OFL_HAS_SRP_ID;
		break;
	case OFL_PROTO_SAS:
		name->sas_address = get_unaligned_be64(buf + 4);
		name->has = OFL_HAS_SAS_ADDRESS;
		break;
	default:
		return -EINVAL;
	}
	return TRANSPORT_ID_MIN;
}

static size_t iscsi_to_transport_id(const struct ofl_name *name, u8 *buf)
{
	char *text = (char *)buf + 4;
	size_t len = strlen(name->iscsi_name);

	memcpy(text, name->iscsi_name, len);
	if (name->has & OFL_HAS_ISID) {
		buf[0] |= TRANSPORT_ID_WITH_ISID;
		len += snprintf(text + len, OFL_TRANSPORT_ID_MAX - 4 - len, ",i,0x%04x%08x",
				get_unaligned_be16(name->isid), get_unaligned_be32(name->isid + 2));
	}
	len = max_t(size_t, round_up(len + 1, 4), TRANSPORT_ID_MIN - 4);
	put_unaligned_be16(len, buf + 2);
	return 4 + len;
}

size_t ofl_name_to_transport_id(const struct ofl_name *name, u8 buf[OFL_TRANSPORT_ID_MAX])
{
	memset(buf, 0, OFL_TRANSPORT_ID_MAX);
	buf[0] = name->protocol;
	if (name->has & OFL_HAS_ISCSI_NAME)
		return iscsi_to_transport_id(name, buf);

	if (name->has & OFL_HAS_WWPN)
		put_unaligned_be64(name->wwpn, buf + 8);
	else if (name->has & OFL_HAS_SPI_ADDRESS)
		put_unaligned_be16(name->spi_address, buf + 2);
	else if (name->has & OFL_HAS_EUI64)
		put_unaligned_be64(name->eui64, buf + 8);
	else if (name->has & OFL_HAS_SRP_ID)
		memcpy(buf + 8, name->srp_id, sizeof(name->srp_id));
	else if (name->has & OFL_HAS_SAS_ADDRESS)
		put_unaligned_be64(name->sas_address, buf + 4);
	else
		return 0;
	return TRANSPORT_ID_MIN;
}

/* Put a header before the @len bytes at @buf + 4. @kind is the association and the type. */
static size_t finish_designator(const struct ofl_name *name, u8 *buf, u8 code_set, u8 kind,
				size_t len)
{
	buf[0] = name->protocol << 4 | code_set;
	buf[1] = OFL_DESIGNATOR_PIV | kind;
	buf[2] = 0;
	buf[3] = len;
	return 4 + len;
}

static size_t u64_designator(const struct ofl_name *name, u8 *buf, u8 kind, u64 value)
{
	put_unaligned_be64(value, buf + 4);
	return finish_designator(name, buf, OFL_CODE_SET_BINARY, kind, 8);
}

/* The longest iSCSI names do not fit a designator, and one that is cut would name another. */
static size_t iscsi_designator(const struct ofl_name *name, u8 *buf)
{
	size_t node_len = strlen(name->iscsi_name), tag_size = sizeof(",t,0x0000");
	size_t len = round_up(node_len + tag_size, 4);

	if (4 + len > OFL_DESIGNATOR_MAX)
		return 0;
	memset(buf + 4, 0, len);
	memcpy(buf + 4, name->iscsi_name, node_len);
	snprintf((char *)buf + 4 + node_len, tag_size, ",t,0x%04x", name->tpgt);
	return finish_designator(name, buf, OFL_CODE_SET_UTF8,
				 OFL_ASSOCIATION_PORT | OFL_DESIGNATOR_NAME, len);
}

size_t ofl_name_to_port_designator(const struct ofl_name *name, u8 buf[OFL_DESIGNATOR_MAX])
{
	const u8 eui64 = OFL_ASSOCIATION_PORT | OFL_DESIGNATOR_EUI64;
	const u8 naa = OFL_ASSOCIATION_PORT | OFL_DESIGNATOR_NAA;

	if ((name->has & OFL_HAS_ISCSI_NAME) && (name->has & OFL_HAS_TPGT))
		return iscsi_designator(name, buf);
	if (name->has & OFL_HAS_WWPN)
		return u64_designator(name, buf, naa, name->wwpn);
	if (name->has & OFL_HAS_SAS_ADDRESS)
		return u64_designator(name, buf, naa, name->sas_address);
	if (name->has & OFL_HAS_EUI64)
		return u64_designator(name, buf, eui64, name->eui64);
	if (name->has & OFL_HAS_SRP_ID) {
		memcpy(buf + 4, name->srp_id, sizeof(name->srp_id));
		return finish_designator(name, buf, OFL_CODE_SET_BINARY, eui64,
					 sizeof(name->srp_id));
	}
	return 0;
}
