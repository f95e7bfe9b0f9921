// SPDX-License-Identifier: GPL-2.0
/* Failures, memory, strings, numbers and small files. */
#include <ctype.h>
#include <limits.h>
#include <stdarg.h>
#include <sys/random.h>
#include <time.h>

#include "cli.h"
#include "output.h"
#include "util.h"

__thread struct failure failure;

int fail(int status, const char *fmt, ...)
{
	va_list args;

	va_start(args, fmt);
	vsnprintf(failure.text, sizeof(failure.text), fmt, args);
	va_end(args);
	failure.sense = 0;
	failure.status = status;
	return status;
}

/* Adds to the text of the last failure. */
int fail_more(const char *fmt, ...)
{
	size_t len = strlen(failure.text);
	va_list args;

	va_start(args, fmt);
	vsnprintf(failure.text + len, sizeof(failure.text) - len, fmt, args);
	va_end(args);
	return failure.status;
}

void note(const char *fmt, ...)
{
	char text[sizeof(failure.text)];
	va_list args;

	if (options.quiet)
		return;
	va_start(args, fmt);
	vsnprintf(text, sizeof(text), fmt, args);
	va_end(args);
	complain(text);
}

static void *need(void *memory)
{
	if (!memory) {
		complain("out of memory");
		exit(SG_LIB_OS_BASE_ERR + ENOMEM);
	}
	return memory;
}

void *zalloc(size_t size)
{
	return need(calloc(1, size ?: 1));
}

void *resize(void *array, size_t count, size_t size)
{
	return need(reallocarray(array, count ?: 1, size));
}

/* Makes room at index @count of an array that grows by one element at a time. */
void *grow(void *array, size_t count, size_t size)
{
	return count & (count - 1) ? array : resize(array, 2 * count, size);
}

char *format(const char *fmt, ...)
{
	va_list args;
	char *text;

	va_start(args, fmt);
	if (vasprintf(&text, fmt, args) < 0)
		text = NULL;
	va_end(args);
	return need(text);
}

/* Takes over both texts. With no @right, the result is @left. */
char *join(char *left, const char *separator, char *right)
{
	char *text;

	if (!right)
		return left;
	text = format("%s%s%s", left, separator, right);
	free(left);
	free(right);
	return text;
}

void append(char *buf, size_t size, const char *fmt, ...)
{
	size_t len = strlen(buf);
	va_list args;

	va_start(args, fmt);
	vsnprintf(buf + len, size - len, fmt, args);
	va_end(args);
}

void append_hex(char *buf, size_t size, const uint8_t *bytes, size_t len, const char *separator)
{
	size_t used = strlen(buf);

	for (size_t i = 0; i < len && used < size; i++)
		used += snprintf(buf + used, size - used, "%s%02x", i ? separator : "", bytes[i]);
}

/* Returns what follows @prefix, in either case, or NULL. */
const char *skip_prefix(const char *text, const char *prefix)
{
	size_t len = strlen(prefix);

	return strncasecmp(text, prefix, len) ? NULL : text + len;
}

/* The length of the blank at @text: white space, a no-break or zero-width space, or a BOM. */
static size_t blank_len(const char *text)
{
	const char *end = skip_prefix(text, "\u00a0") ?: skip_prefix(text, "\u200b") ?:
			  skip_prefix(text, "\ufeff");

	return end ? end - text : !!isspace((unsigned char)*text);
}

/* Drops, at either end, what pasting and editors add. */
char *trim(char *text)
{
	char *end;

	while (blank_len(text))
		text += blank_len(text);
	end = text;
	for (char *p = text; *p; p += blank_len(p) ?: 1)
		if (!blank_len(p))
			end = p + 1;
	*end = '\0';
	return text;
}

bool all_zero(const void *buf, size_t len)
{
	const uint8_t *bytes = buf;

	return !len || (!bytes[0] && !memcmp(bytes, bytes + 1, len - 1));
}

/* Decimal, or hexadecimal after 0x. Returns what follows the digits, or NULL. */
static const char *leading_number(const char *text, uint64_t *value)
{
	char *end;

	if (!isdigit((unsigned char)*text))
		return NULL;
	errno = 0;
	*value = strtoull(text, &end, skip_prefix(text, "0x") ? 16 : 10);
	return errno ? NULL : end;
}

bool to_number(const char *text, uint64_t max, uint64_t *value)
{
	const char *end = leading_number(text, value);

	return end && !*end && *value <= max;
}

int parse_number(const char *what, const char *text, uint64_t min, uint64_t max, uint64_t *value)
{
	if (to_number(text, max, value) && *value >= min)
		return 0;
	return fail(EXIT_USAGE, "%s must be a number from %" PRIu64 " to %" PRIu64 ", not '%s'",
		    what, min, max, text);
}

/* Sizes stay below 2^63, so that the sum of an offset and a length cannot wrap. */
int parse_size(const char *what, const char *text, uint64_t *bytes)
{
	static const char units[] = "KMGTP";
	const char *end = leading_number(text, bytes);
	const char *unit = NULL;
	unsigned int shift = 0;

	if (end && *end) {
		end += *end == ' ';
		unit = memchr(units, toupper((unsigned char)*end), strlen(units));
	}
	if (unit) {
		shift = 10 * (unit - units + 1);
		if (!strcasecmp(end + 1, "B"))
			return fail(EXIT_USAGE, "%s: '%s' could be in powers of 1000; write %" PRIu64
				    "%c or %" PRIu64 "%ciB", what, text, *bytes, *unit, *bytes, *unit);
		end = skip_prefix(end + 1, "iB") ?: end + 1;
	}
	if (!end || *end)
		return fail(EXIT_USAGE, "%s must be a size such as 4096, 64K, 8M or 2G, not '%s'",
			    what, text);
	if (*bytes > (uint64_t)INT64_MAX >> shift)
		return fail(EXIT_USAGE, "%s is too large: %s", what, text);
	*bytes <<= shift;
	return 0;
}

struct short_text human_size(uint64_t bytes)
{
	static const char * const units[] = { "bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB" };
	struct short_text out;
	double value = bytes;
	int unit = 0;

	for (; value >= 1024; value /= 1024)
		unit++;
	snprintf(out.text, sizeof(out.text), "%.*f %s", value != (int)value, value, units[unit]);
	return out;
}

/* Reads a sysfs or configfs attribute, without its last newline. */
bool read_text(char *buf, size_t size, const char *path_fmt, ...)
{
	char path[PATH_MAX];
	va_list args;
	FILE *file;
	size_t len;
	bool ok;

	va_start(args, path_fmt);
	vsnprintf(path, sizeof(path), path_fmt, args);
	va_end(args);
	buf[0] = '\0';
	file = fopen(path, "re");
	if (!file)
		return false;
	len = fread(buf, 1, size - 1, file);
	ok = !ferror(file);
	fclose(file);
	buf[len && buf[len - 1] == '\n' ? len - 1 : len] = '\0';
	return ok;
}

uint64_t random_u64(void)
{
	uint64_t value;

	while (getrandom(&value, sizeof(value), 0) != sizeof(value)) {
		if (errno != EINTR) {
			complain("the kernel gives no random numbers");
			exit(SG_LIB_CAT_OTHER);
		}
	}
	return value;
}

double now(void)
{
	struct timespec ts;

	clock_gettime(CLOCK_MONOTONIC, &ts);
	return ts.tv_sec + ts.tv_nsec / 1e9;
}
