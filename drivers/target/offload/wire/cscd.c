// SPDX-License-Identifier: GPL-2.0
/* Parse and build target (CSCD) descriptors. */
#include "wire/bytes.h"
#include "wire/cscd.h"
#include "wire/identity.h"

#define LU_ID_TYPE		0xc0
#define NUL_BIT			0x20
#define DEVICE_TYPE		0x1f
#define PAD_BIT			0x04

/* What of a designator's header identifies it; the protocol and PIV are not carried here. */
#define DESIGNATOR_CODE_SET	0x0f
#define DESIGNATOR_KIND		0x3f

bool ofl_is_block_type(u8 device_type)
{
	switch (device_type) {
	case 0x00:	/* disk */
	case 0x04:	/* write-once */
	case 0x05:	/* CD and DVD */
	case 0x07:	/* optical memory */
	case 0x0e:	/* simplified disk */
		return true;
	default:
		return false;
	}
}

static int parse_designator(struct ofl_cscd *cscd, const u8 *p, struct ofl_error *err)
{
	u8 len = p[7];

	if (!len || len > OFL_CSCD_DESIGNATOR_MAX)
		return ofl_bad_list(err, cscd->offset + 7,
				    "a target descriptor's designator is not 1 to 20 bytes long");
	cscd->kind = OFL_BY_DESIGNATOR;
	cscd->designator[0] = p[4] & DESIGNATOR_CODE_SET;
	cscd->designator[1] = p[5] & DESIGNATOR_KIND;
	cscd->designator[3] = len;
	memcpy(cscd->designator + 4, p + 8, len);
	return 0;
}

static void parse_fc(struct ofl_name *port, const u8 *p)
{
	ofl_name_init(port, OFL_PROTO_FC);
	if (p[0] != OFL_CSCD_FC_ID) {
		port->wwpn = get_unaligned_be64(p + 12);
		port->has |= OFL_HAS_WWPN;
	}
	if (p[0] != OFL_CSCD_FC_NAME) {
		port->n_port_id = get_unaligned_be24(p + 21);
		port->has |= OFL_HAS_N_PORT_ID;
	}
}

/* An address on another IP protocol is well formed, and names no port. */
static void parse_portal(struct ofl_name *port, const u8 *ip, size_t size, const u8 *tcp_port,
			 const u8 *ip_protocol)
{
	ofl_name_init(port, OFL_PROTO_ISCSI);
	if (ofl_is_tcp(get_unaligned_be16(ip_protocol)))
		ofl_name_set_ip(port, ip, size, get_unaligned_be16(tcp_port));
}

/* The part that says which device or port has the LUN. */
static int parse_target(struct ofl_cscd *cscd, const u8 *p, size_t room, struct ofl_error *err)
{
	struct ofl_name *port = &cscd->port;

	cscd->kind = OFL_BY_PORT;
	switch (p[0]) {
	case OFL_CSCD_ALIAS:
		cscd->kind = OFL_BY_ALIAS;
		cscd->alias = get_unaligned_be64(p + 12);
		return 0;
	case OFL_CSCD_FC_NAME:
	case OFL_CSCD_FC_ID:
	case OFL_CSCD_FC_CHECKED:
		parse_fc(port, p);
		return 0;
	case OFL_CSCD_SPI:
		ofl_name_init(port, OFL_PROTO_SPI);
		port->spi_address = p[13];
		port->has = OFL_HAS_SPI_ADDRESS;
		return 0;
	case OFL_CSCD_SRP:
		ofl_name_init(port, OFL_PROTO_SRP);
		memcpy(port->srp_id, p + 12, sizeof(port->srp_id));
		port->has = OFL_HAS_SRP_ID;
		return 0;
	case OFL_CSCD_SAS:
		ofl_name_init(port, OFL_PROTO_SAS);
		port->sas_address = get_unaligned_be64(p + 12);
		port->has = OFL_HAS_SAS_ADDRESS;
		return 0;
	case OFL_CSCD_IPV4:
		parse_portal(port, p + 12, 4, p + 22, p + 26);
		return 0;
	case OFL_CSCD_IPV6:
		if (room < OFL_CSCD_MAX_SIZE)
			return ofl_error(err, OFL_LIST_LENGTH_ERROR,
					 "an IPv6 target descriptor lacks its second half");
		if (p[32] != OFL_CSCD_EXTENSION)
			return ofl_error_at(err, OFL_COPY_INVALID_FIELD, OFL_AT_LIST,
					    cscd->offset + 32,
					    "an IPv6 target descriptor's second half is unmarked");
		parse_portal(port, p + 12, 16, p + 36, p + 38);
		return 0;
	default:
		return ofl_error_at(err, OFL_UNSUPPORTED_TARGET_TYPE, OFL_AT_LIST, cscd->offset,
				    "a target descriptor has an unsupported type");
	}
}

int ofl_cscd_parse(struct ofl_cscd *cscd, const u8 *list, u32 offset, size_t room,
		   struct ofl_error *err)
{
	const u8 *p = list + offset;
	int ret;

	memset(cscd, 0, sizeof(*cscd));
	cscd->offset = offset;
	cscd->nul = p[1] & NUL_BIT;
	cscd->device_type = p[1] & DEVICE_TYPE;
	cscd->initiator_port = get_unaligned_be16(p + 2);
	cscd->pad = p[28] & PAD_BIT;
	if (ofl_is_block_type(cscd->device_type))
		cscd->block_size = get_unaligned_be24(p + 29);
	if (p[0] == OFL_CSCD_DESIGNATOR)
		return parse_designator(cscd, p, err);

	ret = parse_target(cscd, p, room, err);
	if (ret)
		return ret;
	if (p[1] & LU_ID_TYPE)
		return ofl_bad_list(err, offset + 1, "a target descriptor names its LU by no LUN");
	memcpy(cscd->lun, p + 4, sizeof(cscd->lun));
	return 0;
}

static u8 build_fc(const struct ofl_name *port, u8 *buf)
{
	if (port->has & OFL_HAS_WWPN)
		put_unaligned_be64(port->wwpn, buf + 12);
	if (!(port->has & OFL_HAS_N_PORT_ID))
		return OFL_CSCD_FC_NAME;
	put_unaligned_be24(port->n_port_id, buf + 21);
	return port->has & OFL_HAS_WWPN ? OFL_CSCD_FC_CHECKED : OFL_CSCD_FC_ID;
}

static u8 build_portal(const struct ofl_name *port, u8 *buf)
{
	if (ofl_name_is_ipv4(port)) {
		memcpy(buf + 12, port->ip + 12, 4);
		put_unaligned_be16(port->tcp_port, buf + 22);
		put_unaligned_be16(OFL_IP_PROTOCOL_TCP, buf + 26);
		return OFL_CSCD_IPV4;
	}
	memcpy(buf + 12, port->ip, sizeof(port->ip));
	memset(buf + OFL_CSCD_SIZE, 0, OFL_CSCD_MAX_SIZE - OFL_CSCD_SIZE);
	buf[32] = OFL_CSCD_EXTENSION;
	put_unaligned_be16(port->tcp_port, buf + 36);
	put_unaligned_be16(OFL_IP_PROTOCOL_TCP, buf + 38);
	return OFL_CSCD_IPV6;
}

/* These return the descriptor's type, or 0 if none fits. */
static u8 build_port(const struct ofl_name *port, u8 *buf)
{
	if (port->has & (OFL_HAS_WWPN | OFL_HAS_N_PORT_ID))
		return build_fc(port, buf);
	if (port->has & OFL_HAS_IP)
		return build_portal(port, buf);
	if (port->has & OFL_HAS_SRP_ID) {
		memcpy(buf + 12, port->srp_id, sizeof(port->srp_id));
		return OFL_CSCD_SRP;
	}
	if (port->has & OFL_HAS_SAS_ADDRESS) {
		put_unaligned_be64(port->sas_address, buf + 12);
		return OFL_CSCD_SAS;
	}
	if ((port->has & OFL_HAS_SPI_ADDRESS) && port->spi_address <= U8_MAX) {
		buf[13] = port->spi_address;
		return OFL_CSCD_SPI;
	}
	return 0;
}

static u8 build_designator(const u8 *designator, u8 *buf)
{
	u8 len = designator[3];

	if (!len || len > OFL_CSCD_DESIGNATOR_MAX)
		return 0;
	buf[4] = designator[0] & DESIGNATOR_CODE_SET;
	buf[5] = designator[1] & DESIGNATOR_KIND;
	buf[7] = len;
	memcpy(buf + 8, designator + 4, len);
	return OFL_CSCD_DESIGNATOR;
}

size_t ofl_cscd_build(const struct ofl_cscd *cscd, u8 *buf)
{
	memset(buf, 0, OFL_CSCD_SIZE);
	if (cscd->kind == OFL_BY_DESIGNATOR) {
		buf[0] = build_designator(cscd->designator, buf);
	} else if (cscd->kind == OFL_BY_PORT) {
		buf[0] = build_port(&cscd->port, buf);
	} else if (cscd->kind == OFL_BY_ALIAS) {
		buf[0] = OFL_CSCD_ALIAS;
		put_unaligned_be64(cscd->alias, buf + 12);
	}
	if (!buf[0])
		return 0;

	buf[1] = (cscd->nul ? NUL_BIT : 0) | (cscd->device_type & DEVICE_TYPE);
	put_unaligned_be16(cscd->initiator_port, buf + 2);
	if (cscd->kind != OFL_BY_DESIGNATOR)
		memcpy(buf + 4, cscd->lun, sizeof(cscd->lun));
	buf[28] = cscd->pad ? PAD_BIT : 0;
	put_unaligned_be24(cscd->block_size, buf + 29);
	return ofl_cscd_size(buf[0]);
}

static bool same_designator(const u8 *a, const u8 *b)
{
	return !((a[0] ^ b[0]) & DESIGNATOR_CODE_SET) && !((a[1] ^ b[1]) & DESIGNATOR_KIND) &&
	       a[3] == b[3] && !memcmp(a + 4, b + 4, a[3]);
}

bool ofl_cscd_in_page(const struct ofl_cscd *cscd, const u8 *page, size_t len)
{
	const u8 *each;

	if (cscd->kind != OFL_BY_DESIGNATOR)
		return false;
	ofl_for_each_designator(each, page, len) {
		if (same_designator(cscd->designator, each))
			return true;
	}
	return false;
}
