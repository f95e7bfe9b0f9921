/* SPDX-License-Identifier: GPL-2.0 */
/* Names and identifiers of SCSI ports and devices, on every transport. */
#ifndef OFL_WIRE_NAME_H
#define OFL_WIRE_NAME_H

#include <offload/scsi.h>

#include "wire/error.h"

/* The bits of ofl_name.has, one for each field. */
#define OFL_HAS_ISCSI_NAME	0x0001
#define OFL_HAS_TPGT		0x0002
#define OFL_HAS_ISID		0x0004
#define OFL_HAS_IP		0x0008
#define OFL_HAS_TCP_PORT	0x0010
#define OFL_HAS_WWPN		0x0020
#define OFL_HAS_WWNN		0x0040
#define OFL_HAS_N_PORT_ID	0x0080
#define OFL_HAS_SRP_ID		0x0100
#define OFL_HAS_GID		0x0200
#define OFL_HAS_SPI_ADDRESS	0x0400
#define OFL_HAS_EUI64		0x0800
#define OFL_HAS_SAS_ADDRESS	0x1000

#define OFL_ISCSI_NAME_MAX	255

/* Buffer sizes that hold any result. */
#define OFL_TRANSPORT_ID_MAX	280
#define OFL_DESIGNATOR_MAX	256
#define OFL_NAME_TEXT_MAX	1120

/*
 * What someone asked for, or what is known of a real port. A plain value: copy it freely.
 * Only the fields of @protocol (OFL_PROTO_*) whose bits are in @has mean anything.
 */
struct ofl_name {
	u8 protocol;
	u16 has;
	union {
		struct {	/* iSCSI */
			char iscsi_name[OFL_ISCSI_NAME_MAX + 1];
			u8 ip[16];	/* IPv4 as ::ffff:a.b.c.d */
			u8 isid[6];
			u16 tpgt;
			u16 tcp_port;
		};
		struct {	/* FC */
			u64 wwpn;
			u64 wwnn;
			u32 n_port_id;
		};
		struct {	/* SRP */
			u8 srp_id[16];
			u8 gid[16];
		};
		u16 spi_address;
		u64 eui64;	/* SBP */
		u64 sas_address;
	};
};

/* Make @name a name on @protocol of which nothing is known. */
void ofl_name_init(struct ofl_name *name, u8 protocol);

/* Set an iSCSI name's IP address from its 4 or 16 bytes, and its TCP port (0 means 3260). */
void ofl_name_set_ip(struct ofl_name *name, const u8 *ip, size_t size, u16 tcp_port);
bool ofl_name_is_ipv4(const struct ofl_name *name);

/* Whether the IP protocol number beside an address means TCP. Some senders leave it 0. */
static inline bool ofl_is_tcp(u16 ip_protocol)
{
	return !ip_protocol || ip_protocol == OFL_IP_PROTOCOL_TCP;
}

/*
 * Whether every field of @wanted is known of @port and equal there. Beside an iSCSI name, the
 * address and TCP port are hints and decide nothing. A @wanted with no field matches nothing.
 */
bool ofl_name_matches(const struct ofl_name *wanted, const struct ofl_name *port);

/*
 * Whether a short XOR address is the native identifier of @port. With @low_byte, the upper bytes
 * of an N_Port ID are those of @own, the port that got the command.
 */
bool ofl_name_matches_short(u64 address, bool low_byte, const struct ofl_name *own,
			    const struct ofl_name *port);

/* Parse an alias's designation. A refusal is OFL_COPY_UNREACHABLE, like an unknown name. */
int ofl_name_from_designation(struct ofl_name *name, u8 protocol, u8 format, const u8 *buf,
			      size_t len, struct ofl_error *err);

/* Parse the TransportID at the start of @buf. Returns its size, or -EINVAL. */
int ofl_name_from_transport_id(struct ofl_name *name, const u8 *buf, size_t len);

/*
 * Parse the text that a fabric of @protocol has for a target's wwn, or for an initiator.
 * These return 0 or -EINVAL; on failure @name has the protocol and no field.
 * An SRP target's wwn gives its GID, not its port identifier.
 */
int ofl_name_from_target(struct ofl_name *name, u8 protocol, const char *text);
int ofl_name_from_initiator(struct ofl_name *name, u8 protocol, const char *text);

/* Add to @name an iSCSI name, with or without ",t,0xTPGT" or ",i,0xISID". 0 or -EINVAL. */
int ofl_name_parse_iscsi(struct ofl_name *name, const char *text, size_t len);

/* Add to @name a numeric IPv4 or IPv6 address; the latter may be in brackets. 0 or -EINVAL. */
int ofl_name_parse_ip(struct ofl_name *name, const char *text, size_t len, u16 tcp_port);

/* Add to @name what an iscsi://HOST[:PORT][/NAME] URI holds. 0 or -EINVAL. */
int ofl_name_parse_uri(struct ofl_name *name, const char *text, size_t len);

/*
 * The builders return the bytes written, or 0 if @name lacks what the form needs.
 * A designator is a whole descriptor for VPD 88h.
 */
size_t ofl_name_to_transport_id(const struct ofl_name *name, u8 buf[OFL_TRANSPORT_ID_MAX]);
size_t ofl_name_to_port_designator(const struct ofl_name *name, u8 buf[OFL_DESIGNATOR_MAX]);

/* One line of printable ASCII, cut to fit @size with its NUL. Returns its length. */
size_t ofl_name_format(const struct ofl_name *name, char *buf, size_t size);

/* "iscsi", "fc", "srp", "spi", "sbp", "sas" or "unknown". */
const char *ofl_protocol_name(u8 protocol);

#endif
