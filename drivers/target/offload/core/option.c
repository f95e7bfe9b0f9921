// SPDX-License-Identifier: GPL-2.0
/* What administrators type into configfs. */
#include <linux/ctype.h>
#include <linux/string_helpers.h>

#include "core/attrib.h"

#define BYTE_ORDER_MARK	"\xef\xbb\xbf"
#define NO_BREAK_SPACE	"\xc2\xa0"

/* The kernel's isspace() is Latin-1, and takes the last byte of some UTF-8 letters for a space. */
static size_t blank_size(const char *text)
{
	if (isascii(*text))
		return isspace(*text);
	return str_has_prefix(text, BYTE_ORDER_MARK) ?: str_has_prefix(text, NO_BREAK_SPACE);
}

/* Returns the length of @text without the blanks at its ends, and how many come first. */
static size_t measure(const char *text, size_t *start)
{
	size_t at = 0, end;

	while (blank_size(text + at))
		at += blank_size(text + at);
	*start = at;
	for (end = at; text[at]; at += blank_size(text + at) ?: 1) {
		if (!blank_size(text + at))
			end = at + 1;
	}
	return end - *start;
}

char *ofl_trim(char *text)
{
	size_t start, size = measure(text, &start);

	text[start + size] = '\0';
	return text + start;
}

static int parse_size(const char *text, u64 *value)
{
	static const char units[] = "KMGT";
	size_t start, size = measure(text, &start);
	unsigned int shift = 0;
	char digits[64] = "";
	const char *unit;

	if (!size || size >= sizeof(digits))
		return -EINVAL;
	memcpy(digits, text + start, size);
	unit = strchr(units, toupper(digits[size - 1]));
	if (unit) {
		shift = 10 * (unit - units + 1);
		digits[size - 1] = '\0';
	}
	if (kstrtou64(digits, 10, value) || *value > U64_MAX >> shift)
		return -EINVAL;
	*value <<= shift;
	return 0;
}

int ofl_parse_number(const struct ofl_lu *lu, const char *name, const char *text, u64 min, u64 max,
		     u64 *value)
{
	if (parse_size(text, value) || *value < min || *value > max)
		return ofl_lu_refuse(lu, -EINVAL, "%s takes a number from %llu to %llu, not \"%*pE\"",
				     name, min, max, min_t(int, strcspn(text, "\n"), 64), text);
	return 0;
}

int ofl_next_option(const struct ofl_lu *lu, char **text, char **key, char **value)
{
	char *option;

	do {
		option = strsep(text, ",\n");
		if (!option)
			return 0;
		option = ofl_trim(option);
	} while (!*option);

	*key = ofl_trim(strsep(&option, "="));
	*value = option ? ofl_trim(option) : NULL;
	if (!*value || !**value)
		return ofl_lu_refuse(lu, -EINVAL, "control: \"%*pE\" has no value; write KEY=VALUE",
				     ofl_quoted(*key), *key);
	string_lower(*key, *key);
	return 1;
}
