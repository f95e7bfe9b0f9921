// SPDX-License-Identifier: GPL-2.0
/* Walk the list of CHANGE ALIASES, and build that of REPORT ALIASES. */
#include "wire/alias.h"
#include "wire/bytes.h"

#define LENGTH_AT	14

int ofl_alias_parse(struct ofl_alias_list *list, const u8 *buf, size_t len, struct ofl_error *err)
{
	size_t at = OFL_ALIAS_HEADER_SIZE;
	int count = 0;

	list->next = buf;
	list->end = buf;
	if (!len)
		return 0;
	if (len < OFL_ALIAS_HEADER_SIZE)
		return ofl_error(err, OFL_LIST_LENGTH_ERROR, "the list ends within its header");

	/* The header's length and count are ignored: the standard and the proposal disagree. */
	for (; at < len; count++) {
		u16 length;

		if (len - at < OFL_ALIAS_ENTRY_SIZE)
			return ofl_error(err, OFL_LIST_LENGTH_ERROR,
					 "the list ends within an alias entry");
		length = get_unaligned_be16(buf + at + LENGTH_AT);
		if (length % 4)
			return ofl_bad_list(err, at + LENGTH_AT,
					    "a designation's length is no multiple of 4");
		at += OFL_ALIAS_ENTRY_SIZE;
		if (len - at < length)
			return ofl_error(err, OFL_LIST_LENGTH_ERROR,
					 "the list ends within a designation");
		at += length;
	}
	list->next = buf + OFL_ALIAS_HEADER_SIZE;
	list->end = buf + len;
	return count;
}

bool ofl_alias_next(struct ofl_alias_list *list, struct ofl_alias_entry *entry)
{
	const u8 *p = list->next;

	if (p == list->end)
		return false;
	entry->value = get_unaligned_be64(p);
	entry->protocol = p[8];
	entry->format = p[11];
	entry->length = get_unaligned_be16(p + LENGTH_AT);
	entry->designation = p + OFL_ALIAS_ENTRY_SIZE;
	list->next = entry->designation + entry->length;
	return true;
}

void ofl_alias_build_header(u8 buf[OFL_ALIAS_HEADER_SIZE], u32 count, u32 bytes)
{
	put_unaligned_be32(OFL_ALIAS_HEADER_SIZE - 4 + bytes, buf);
	put_unaligned_be32(min_t(u32, count, OFL_ALIAS_MAX_COUNT), buf + 4);
}

void ofl_alias_build_entry(u8 buf[OFL_ALIAS_ENTRY_SIZE], const struct ofl_alias_entry *entry)
{
	memset(buf, 0, OFL_ALIAS_ENTRY_SIZE);
	put_unaligned_be64(entry->value, buf);
	buf[8] = entry->protocol;
	buf[11] = entry->format;
	put_unaligned_be16(entry->length, buf + LENGTH_AT);
}
