/* SPDX-License-Identifier: GPL-2.0 */
/* The parameter data of CHANGE ALIASES and REPORT ALIASES. */
#ifndef OFL_WIRE_ALIAS_H
#define OFL_WIRE_ALIAS_H

#include <offload/scsi.h>

#include "wire/error.h"

#define OFL_ALIAS_HEADER_SIZE		8
#define OFL_ALIAS_ENTRY_SIZE		16	/* without the designation */
#define OFL_ALIAS_MAX_DESIGNATION	65532
#define OFL_ALIAS_MAX_COUNT		65535	/* what REPORT ALIASES can count */

/* @designation points into the list that was parsed. */
struct ofl_alias_entry {
	u64 value;
	u8 protocol;
	u8 format;
	u16 length;
	const u8 *designation;
};

struct ofl_alias_list {
	const u8 *next;
	const u8 *end;
};

/*
 * Check a whole CHANGE ALIASES list of @len bytes, which may be 0, and point @list at its first
 * entry. Returns the number of entries. Copy @list to walk it twice.
 */
int ofl_alias_parse(struct ofl_alias_list *list, const u8 *buf, size_t len, struct ofl_error *err);

/* Take the next entry; false at the end. */
bool ofl_alias_next(struct ofl_alias_list *list, struct ofl_alias_entry *entry);

static inline bool ofl_alias_is_removal(const struct ofl_alias_entry *entry)
{
	return !entry->length ||
	       (entry->protocol == OFL_PROTO_INDEPENDENT && entry->format == OFL_FORMAT_NULL);
}

/* The header of a report of @count entries that take @bytes in all. */
void ofl_alias_build_header(u8 buf[OFL_ALIAS_HEADER_SIZE], u32 count, u32 bytes);

/* The part of an entry that goes before its designation. */
void ofl_alias_build_entry(u8 buf[OFL_ALIAS_ENTRY_SIZE], const struct ofl_alias_entry *entry);

#endif
