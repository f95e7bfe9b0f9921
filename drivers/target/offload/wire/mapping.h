/* SPDX-License-Identifier: GPL-2.0 */
/* The reply of REPORT BRIDGE MAPPING: a header, a forward table and a backward table. */
#ifndef OFL_WIRE_MAPPING_H
#define OFL_WIRE_MAPPING_H

#include "wire/cscd.h"

/* Bytes 8 and 9 of the reply. */
#define OFL_INTERCEPTS_COPY		0x8000
#define OFL_INTERCEPTS_ACCESS_CONTROL	0x4000
#define OFL_INTERCEPTS_RESERVATIONS	0x2000
#define OFL_INTERCEPTS_PORT_GROUPS	0x1000
#define OFL_INTERCEPTS_ALIASES		0x0800
#define OFL_INTERCEPTS_MODE		0x0400
#define OFL_INTERCEPTS_LOG		0x0200
#define OFL_INTERCEPTS_INQUIRY		0x0100
#define OFL_INTERCEPTS_XOR		0x0001

/* Each table follows one byte that counts its entries. */
#define OFL_MAPPING_HEADER_SIZE		11
#define OFL_MAPPING_MAX_ENTRIES		255
#define OFL_MAPPING_ENTRY_MAX		(8 + 2 * OFL_CSCD_MAX_SIZE + OFL_TRANSPORT_ID_MAX)

/* @more says that the tables go on in a further reply. */
void ofl_mapping_build_header(u8 buf[OFL_MAPPING_HEADER_SIZE], u8 front_protocol, u8 back_protocol,
			      u16 intercepts, bool more);

/* An entry of either table. A name that has no form on the wire gets length 0. Returns the size. */
size_t ofl_mapping_build_entry(u8 buf[OFL_MAPPING_ENTRY_MAX], const struct ofl_cscd *from,
			       const struct ofl_name *initiator, const struct ofl_cscd *to);

/* The relative initiator port of a LUN whose first level has the bridge address method, or 0. */
static inline u16 ofl_lun_bridge_port(u64 lun)
{
	return (lun & 0xc000) == 0x8000 ? lun & 0x3fff : 0;
}

#endif
