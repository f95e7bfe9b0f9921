// SPDX-License-Identifier: GPL-2.0
#include "wire/bytes.h"
#include "wire/mapping.h"

#define MORE_FOLLOW	0x01

void ofl_mapping_build_header(u8 buf[OFL_MAPPING_HEADER_SIZE], u8 front_protocol, u8 back_protocol,
			      u16 intercepts, bool more)
{
	memset(buf, 0, OFL_MAPPING_HEADER_SIZE);
	buf[0] = front_protocol & 0x0f;
	buf[4] = back_protocol & 0x0f;
	put_unaligned_be16(intercepts, &buf[8]);
	buf[10] = more ? MORE_FOLLOW : 0;
}

/* Put the length before a field that was built at @buf + 2. Returns the size of both. */
static size_t finish_field(u8 *buf, size_t len)
{
	put_unaligned_be16(len, buf);
	return 2 + len;
}

size_t ofl_mapping_build_entry(u8 buf[OFL_MAPPING_ENTRY_MAX], const struct ofl_cscd *from,
			       const struct ofl_name *initiator, const struct ofl_cscd *to)
{
	size_t at = 2;

	at += finish_field(&buf[at], ofl_cscd_build(from, &buf[at + 2]));
	at += finish_field(&buf[at], ofl_name_to_transport_id(initiator, &buf[at + 2]));
	at += finish_field(&buf[at], ofl_cscd_build(to, &buf[at + 2]));
	return finish_field(buf, at - 2);
}
