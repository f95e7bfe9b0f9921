// SPDX-License-Identifier: GPL-2.0
/* Parse the list of SET TARGET PORT GROUPS; parse and build a state file. */
#include <linux/crc32.h>

#include "wire/alua.h"
#include "wire/bytes.h"

#define STPG_HEADER	4
#define STPG_ENTRY	4
#define CDB_LENGTH_AT	6

#define MAGIC		"lio-offload alua "
#define HEAD		MAGIC "1\n"
#define LINE		"group=##### state=# status=#\n"
#define TAIL		"crc32=########\n"

struct ofl_stpg_entry ofl_stpg_entry(const struct ofl_stpg *stpg, unsigned int index)
{
	u32 at = STPG_HEADER + index * STPG_ENTRY;
	struct ofl_stpg_entry entry = {
		.group_at = at + (stpg->proposed ? 1 : 2),
		.state_at = at + (stpg->proposed ? 3 : 0),
	};

	entry.group = get_unaligned_be16(stpg->list + entry.group_at);
	entry.state = stpg->list[entry.state_at];
	return entry;
}

int ofl_stpg_parse(struct ofl_stpg *stpg, const u8 *buf, size_t len, struct ofl_error *err)
{
	unsigned int i, count;
	u32 header;

	*stpg = (struct ofl_stpg){ .list = buf };
	if (!len)
		return 0;
	if (len % STPG_ENTRY || len > STPG_HEADER + OFL_MAX_GROUPS * STPG_ENTRY)
		return ofl_bad_cdb(err, CDB_LENGTH_AT,
				   "the list is no multiple of 4 bytes, or is too long");

	/* The standard reserves the header; the proposal has the length of the entries there. */
	header = get_unaligned_be32(buf);
	if (header && header != len - STPG_HEADER)
		return ofl_bad_list(err, 0, "the header is neither zero nor the list's length");
	stpg->proposed = header;

	count = (len - STPG_HEADER) / STPG_ENTRY;
	for (i = 0; i < count; i++) {
		struct ofl_stpg_entry entry = ofl_stpg_entry(stpg, i);

		if (!ofl_state_is_settable(entry.state))
			return ofl_bad_list(err, entry.state_at, "no group can be set to that state");
		if (buf[entry.group_at - 1])
			return ofl_bad_list(err, entry.group_at - 1, "a reserved byte is not zero");
	}
	return count;
}

/* Compare @text with @form, in which each run of # is a number. @values must be zeroed. */
static bool scan(const char *text, const char *form, int base, u32 *values)
{
	for (; *form; form++, text++) {
		int digit = hex_to_bin(*text);

		if (*form != '#') {
			if (*text != *form)
				return false;
			continue;
		}
		if (digit < 0 || digit >= base || (*text >= 'A' && *text <= 'F'))
			return false;
		*values = *values * base + digit;
		values += form[1] != '#';
	}
	return true;
}

/* The reverse, from the right: @last points at the last number. */
static void print(char *text, const char *form, int base, u32 *last)
{
	size_t i = strlen(form);

	while (i--) {
		text[i] = form[i];
		if (form[i] != '#')
			continue;
		text[i] = "0123456789abcdef"[*last % base];
		*last /= base;
		if (form[i - 1] != '#' && memchr(form, '#', i))
			last--;
	}
}

static size_t line_at(unsigned int index)
{
	return OFL_SAVED_HEAD + (size_t)index * OFL_SAVED_LINE;
}

static u32 checksum(const char *text, unsigned int count)
{
	return ~crc32_le(~0, text, line_at(count));
}

static bool has_valid_groups(const char *text, unsigned int count)
{
	u32 least = 0;
	unsigned int i;

	for (i = 0; i < count; i++) {
		u32 values[3] = {};

		if (!scan(text + line_at(i), LINE, 10, values) || values[0] < least ||
		    values[0] >= OFL_MAX_GROUPS || !ofl_state_is_settable(values[1]) ||
		    values[2] > OFL_STATUS_IMPLICIT)
			return false;
		least = values[0] + 1;
	}
	return true;
}

size_t ofl_saved_tidy(char *text, size_t len)
{
	size_t from = len >= 3 && !memcmp(text, "\xef\xbb\xbf", 3) ? 3 : 0, to = 0;
	char gap = 0;

	for (; from < len; from++) {
		char c = text[from];

		if (c == '\n' || c == '\r') {
			gap = '\n';
		} else if (c == ' ' || c == '\t') {
			gap = gap ?: ' ';
		} else {
			if (gap && to)
				text[to++] = gap;
			text[to++] = c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
			gap = 0;
		}
	}
	text[to++] = '\n';
	return to;
}

int ofl_saved_parse(const char *text, size_t len, const char **why)
{
	unsigned int count;
	u32 crc = 0;

	*why = "it is in UTF-16; save it as plain text";
	if (len >= 2 && (!memcmp(text, "\xff\xfe", 2) || !memcmp(text, "\xfe\xff", 2)))
		return -EBADMSG;
	*why = "it is empty, or no state file";
	if (len < OFL_SAVED_HEAD || memcmp(text, MAGIC, strlen(MAGIC)))
		return -EBADMSG;
	*why = "its version is unknown to this release";
	if (memcmp(text, HEAD, OFL_SAVED_HEAD))
		return -EBADMSG;
	*why = "it is damaged, or was edited and no longer has its CRC";
	if (len < OFL_SAVED_SIZE(0) || len > OFL_SAVED_SIZE(OFL_MAX_GROUPS) ||
	    (len - OFL_SAVED_SIZE(0)) % OFL_SAVED_LINE)
		return -EBADMSG;
	count = (len - OFL_SAVED_SIZE(0)) / OFL_SAVED_LINE;
	if (!scan(text + line_at(count), TAIL, 16, &crc) || crc != checksum(text, count) ||
	    !has_valid_groups(text, count))
		return -EBADMSG;
	return count;
}

struct ofl_saved_group ofl_saved_get(const char *text, unsigned int index)
{
	u32 values[3] = {};

	scan(text + line_at(index), LINE, 10, values);
	return (struct ofl_saved_group){ values[0], values[1], values[2] };
}

void ofl_saved_put(char *text, unsigned int index, struct ofl_saved_group group)
{
	u32 values[] = { group.id, group.state, group.status };

	print(text + line_at(index), LINE, 10, &values[2]);
}

void ofl_saved_seal(char *text, unsigned int count)
{
	u32 crc;

	memcpy(text, HEAD, OFL_SAVED_HEAD);
	crc = checksum(text, count);
	print(text + line_at(count), TAIL, 16, &crc);
}
