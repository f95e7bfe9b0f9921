// SPDX-License-Identifier: GPL-2.0
#include "wire/bytes.h"
#include "wire/mode.h"
#include "wire/pages.h"

#define LOG_HEADER	4

/* Where the pages start; @len if the header is cut. */
static size_t first_mode_page(const u8 *data, size_t len, bool ten)
{
	if (len < (ten ? 8 : 4))
		return len;
	return ten ? 8 + get_unaligned_be16(&data[6]) : 4 + data[3];
}

/* What the page says of itself; @left if its header is cut. */
static size_t mode_page_size(const u8 *page, size_t left)
{
	return left < (page[0] & OFL_SUBPAGE_FORMAT ? 4 : 2) ? left : ofl_mode_page_size(page);
}

size_t ofl_mode_strip(u8 *reply, size_t len, bool ten)
{
	size_t at = first_mode_page(reply, len, ten);
	size_t field = ten ? 2 : 1;
	size_t total;

	if (at >= len)
		return len;
	total = field + (ten ? get_unaligned_be16(reply) : reply[0]);
	len = min_t(size_t, len, total);
	while (at < len) {
		size_t size = min_t(size_t, mode_page_size(&reply[at], len - at), total - at);
		size_t here = min_t(size_t, size, len - at);

		if (!ofl_is_protocol_mode_page(reply[at])) {
			at += size;
			continue;
		}
		memmove(&reply[at], &reply[at + here], len - at - here);
		len -= here;
		total -= size;
	}
	if (ten)
		put_unaligned_be16(total - field, reply);
	else
		reply[0] = total - field;
	return len;
}

int ofl_mode_screen(const u8 *list, size_t len, bool ten, struct ofl_error *err)
{
	size_t at;

	for (at = first_mode_page(list, len, ten); at < len;
	     at += mode_page_size(&list[at], len - at)) {
		if (ofl_is_protocol_mode_page(list[at]))
			return ofl_bad_list(err, at, "a bridge passes no protocol-specific page");
	}
	return 0;
}

/* Only the lists of supported pages, and of pages and subpages, mention other pages. */
size_t ofl_log_strip(u8 *reply, size_t len)
{
	size_t from, to = LOG_HEADER, step, total;

	if (len < LOG_HEADER || (reply[0] & OFL_PAGE_CODE))
		return len;
	step = reply[0] & OFL_SUBPAGE_FORMAT ? 2 : 1;
	total = LOG_HEADER + get_unaligned_be16(&reply[2]);
	len = min_t(size_t, len, total);
	for (from = LOG_HEADER; from + step <= len; from += step) {
		if (ofl_is_protocol_log_page(reply[from]))
			continue;
		memmove(&reply[to], &reply[from], step);
		to += step;
	}
	put_unaligned_be16(total - LOG_HEADER - (from - to), &reply[2]);
	return to;
}

int ofl_log_screen(const u8 *list, size_t len, struct ofl_error *err)
{
	size_t at;

	for (at = 0; at + LOG_HEADER <= len; at += LOG_HEADER + get_unaligned_be16(&list[at + 2])) {
		if (ofl_is_protocol_log_page(list[at]))
			return ofl_bad_list(err, at, "a bridge passes no protocol-specific page");
	}
	return 0;
}
