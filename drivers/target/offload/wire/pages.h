/* SPDX-License-Identifier: GPL-2.0 */
/* The protocol-specific mode and log pages, which mean nothing on the other side of a bridge. */
#ifndef OFL_WIRE_PAGES_H
#define OFL_WIRE_PAGES_H

#include <offload/scsi.h>

#include "wire/error.h"

/* These take the byte that holds the page code. */
static inline bool ofl_is_protocol_mode_page(u8 code)
{
	return (code & OFL_PAGE_CODE) == 0x18 || (code & OFL_PAGE_CODE) == 0x19;
}

static inline bool ofl_is_protocol_log_page(u8 code)
{
	return (code & OFL_PAGE_CODE) == 0x18;
}

/* Take them out of a reply, which may be cut, and correct its header. Returns what is left. */
size_t ofl_mode_strip(u8 *reply, size_t len, bool ten);
size_t ofl_log_strip(u8 *reply, size_t len);

/* Refuse a parameter list that has one. All else in it is for the far LU to judge. */
int ofl_mode_screen(const u8 *list, size_t len, bool ten, struct ofl_error *err);
int ofl_log_screen(const u8 *list, size_t len, struct ofl_error *err);

#endif
