// SPDX-License-Identifier: GPL-2.0
#include "wire/bytes.h"
#include "wire/mode.h"

#define LONG_LBA	0x01

static size_t page_header_size(const u8 *page)
{
	return page[0] & OFL_SUBPAGE_FORMAT ? 4 : 2;
}

size_t ofl_mode_page_size(const u8 *page)
{
	return page[0] & OFL_SUBPAGE_FORMAT ? 4 + get_unaligned_be16(&page[2]) : 2 + page[1];
}

static int cut_short(struct ofl_error *err)
{
	return ofl_error(err, OFL_LIST_LENGTH_ERROR, "the MODE SELECT list is cut short");
}

int ofl_mode_parse(const u8 *list, size_t len, bool ten_byte, u32 block_size,
		   struct ofl_error *err)
{
	size_t header = ten_byte ? 8 : 4, descriptor, first, at;

	if (!len)
		return 0;
	if (len < header)
		return cut_short(err);
	descriptor = ten_byte ? get_unaligned_be16(&list[6]) : list[3];
	first = header + descriptor;
	if (len < first)
		return cut_short(err);
	if (descriptor && block_size) {
		if (descriptor != (ten_byte && (list[4] & LONG_LBA) ? 16 : 8))
			return ofl_bad_list(err, ten_byte ? 6 : 3, "a disk has one block descriptor");
		if (get_unaligned_be32(&list[first - 4]) != block_size)
			return ofl_bad_list(err, first - 3, "the block size cannot be changed");
	}
	for (at = first; at < len; at += ofl_mode_page_size(&list[at])) {
		if (len - at < page_header_size(&list[at]) ||
		    len - at < ofl_mode_page_size(&list[at]))
			return cut_short(err);
	}
	return first;
}
