// SPDX-License-Identifier: GPL-2.0
/* Everything that is printed. Text from a device passes through here, and is escaped here. */
#include <assert.h>
#include <stdarg.h>
#include <unistd.h>

#include "cli.h"
#include "output.h"

#define MAX_DEPTH 32

/* The open objects and lists. Only the main thread prints reports. */
static struct level {
	bool list;
	bool used;
	int indent;
	const char *key;	/* text only: a heading that waits for the first member */
} levels[MAX_DEPTH];
static int depth;
static bool dash_due;

void put_escaped(FILE *out, const char *text)
{
	for (const uint8_t *p = (const uint8_t *)text; *p; p++) {
		if (*p < ' ' || *p > '~')
			fprintf(out, "\\x%02x", *p);
		else
			fputc(*p, out);
	}
}

void complain(const char *text)
{
	flockfile(stderr);
	/* Replaces the progress line, if there is one. */
	fputs(isatty(STDERR_FILENO) ? "\r\033[Koffloadctl: " : "offloadctl: ", stderr);
	put_escaped(stderr, text);
	fputc('\n', stderr);
	funlockfile(stderr);
}

void say(const char *fmt, ...)
{
	va_list args;
	char *text;
	int len;

	if (options.json || options.quiet)
		return;
	va_start(args, fmt);
	len = vasprintf(&text, fmt, args);
	va_end(args);
	if (len < 0)
		return;
	put_escaped(stdout, text);
	putchar('\n');
	free(text);
}

/* Decodes one UTF-8 character and steps over it; a bad byte gives U+FFFD. */
static uint32_t next_character(const uint8_t **text)
{
	static const uint32_t smallest[] = { 0, 0x80, 0x800, 0x10000 };
	const uint8_t *p = (*text)++;
	int more = *p >= 0xf0 ? 3 : *p >= 0xe0 ? 2 : 1;
	uint32_t c = *p & (0x3f >> more);

	if (*p < 0x80)
		return *p;
	if (*p < 0xc0 || *p > 0xf4)
		return 0xfffd;
	for (int i = 1; i <= more; i++) {
		if ((p[i] & 0xc0) != 0x80)
			return 0xfffd;
		c = c << 6 | (p[i] & 0x3f);
	}
	if (c < smallest[more] || c > 0x10ffff || (c >= 0xd800 && c <= 0xdfff))
		return 0xfffd;
	*text += more;
	return c;
}

static void put_json_string(const char *text)
{
	const uint8_t *p = (const uint8_t *)text;

	putchar('"');
	while (*p) {
		uint32_t c = next_character(&p);

		if (c == '"' || c == '\\')
			printf("\\%c", c);
		else if (c > 0xffff)
			printf("\\u%04x\\u%04x", 0xd7c0 + (c >> 10), 0xdc00 + (c & 0x3ff));
		else if (c < ' ' || c > '~')
			printf("\\u%04x", c);
		else
			putchar(c);
	}
	putchar('"');
}

static void begin_json_member(const char *key)
{
	if (depth && levels[depth - 1].used)
		fputs(", ", stdout);
	if (key) {
		put_json_string(key);
		fputs(": ", stdout);
	}
	if (depth)
		levels[depth - 1].used = true;
}

static void put_text_key(int indent, const char *key)
{
	printf("%*s", indent, dash_due ? "- " : "");
	dash_due = false;
	if (!key)
		return;
	for (; *key; key++)
		put_escaped(stdout, *key == '_' ? " " : (char[]){ *key, '\0' });
	putchar(':');
}

/* Headings are printed late, so that an empty list or object takes no line. */
static void put_text_headings(void)
{
	for (int i = 1; i < depth; i++) {
		if (levels[i].used)
			continue;
		levels[i].used = true;
		if (levels[i].key) {
			put_text_key(levels[i - 1].indent, levels[i].key);
			putchar('\n');
		} else {
			dash_due = true;
		}
	}
}

static void begin_value(const char *key)
{
	if (options.json) {
		begin_json_member(key);
		return;
	}
	put_text_headings();
	put_text_key(levels[depth - 1].indent, key);
	if (key)
		putchar(' ');
}

__printf(2, 3) static void put_value(const char *key, const char *fmt, ...)
{
	va_list args;

	begin_value(key);
	va_start(args, fmt);
	vprintf(fmt, args);
	va_end(args);
	if (!options.json)
		putchar('\n');
}

static void open_level(const char *key, bool list)
{
	int indent = depth ? levels[depth - 1].indent + 2 : 0;

	assert(depth < MAX_DEPTH);
	if (options.json) {
		begin_json_member(key);
		putchar(list ? '[' : '{');
	}
	levels[depth++] = (struct level){ .list = list, .indent = indent, .key = key };
}

void out_object(const char *key)
{
	open_level(key, false);
}

void out_list(const char *key)
{
	open_level(key, true);
}

void out_end(void)
{
	depth--;
	if (options.json)
		printf("%c%s", levels[depth].list ? ']' : '}', depth ? "" : "\n");
	if (!depth)
		fflush(stdout);
}

void out_string(const char *key, const char *value)
{
	begin_value(key);
	if (options.json) {
		put_json_string(value);
	} else {
		put_escaped(stdout, value);
		putchar('\n');
	}
}

void out_number(const char *key, uint64_t value)
{
	put_value(key, "%" PRIu64, value);
}

void out_size(const char *key, uint64_t bytes)
{
	if (options.json || bytes < KIB)
		out_number(key, bytes);
	else
		put_value(key, "%" PRIu64 " (%s)", bytes, human_size(bytes).text);
}

void out_seconds(const char *key, double seconds)
{
	put_value(key, "%.3f", seconds);
}

void out_bool(const char *key, bool value)
{
	if (options.json)
		put_value(key, "%s", value ? "true" : "false");
	else
		put_value(key, "%s", value ? "yes" : "no");
}
