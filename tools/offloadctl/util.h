/* SPDX-License-Identifier: GPL-2.0 */
/* Failures, memory, strings, numbers and small files. */
#ifndef OFFLOADCTL_UTIL_H
#define OFFLOADCTL_UTIL_H

#include <errno.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <scsi/sg_lib.h>
#include <scsi/sg_unaligned.h>

#define ARRAY_SIZE(a)	(sizeof(a) / sizeof((a)[0]))
#define KIB		1024ULL
#define MIB		(1024 * KIB)

#define __printf(f, a)	__attribute((format(printf, f, a)))

/* Exit statuses are those of sg3_utils; these are the ones that are not a sense category. */
#define EXIT_USAGE	SG_LIB_SYNTAX_ERROR
#define EXIT_FILE	SG_LIB_FILE_ERROR
#define EXIT_REFUSED	SG_LIB_CONTRADICT
#define EXIT_MALFORMED	SG_LIB_CAT_MALFORMED
#define EXIT_TRANSPORT	SG_LIB_CAT_OTHER
#define EXIT_STOPPED	130

/*
 * A function that can fail returns 0 or an exit status, and leaves the reason here. Each thread
 * has its own. Only main() prints it, so a caller is free to try something else instead.
 */
struct failure {
	int status;
	uint32_t sense;		/* OFL_SENSE() of the reply that caused it, else 0 */
	char text[2048];
};

extern __thread struct failure failure;

__printf(2, 3) int fail(int status, const char *fmt, ...);
__printf(1, 2) int fail_more(const char *fmt, ...);
__printf(1, 2) void note(const char *fmt, ...);

static inline uint64_t min_u64(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

static inline uint64_t align_down(uint64_t value, uint64_t unit)
{
	return value - value % unit;
}

static inline uint64_t align_up(uint64_t value, uint64_t unit)
{
	return align_down(value + unit - 1, unit);
}

/* These end the program when memory runs out. */
void *zalloc(size_t size);
void *resize(void *array, size_t count, size_t size);
void *grow(void *array, size_t count, size_t size);
__printf(1, 2) char *format(const char *fmt, ...);
char *join(char *left, const char *separator, char *right);

__printf(3, 4) void append(char *buf, size_t size, const char *fmt, ...);
void append_hex(char *buf, size_t size, const uint8_t *bytes, size_t len, const char *separator);
const char *skip_prefix(const char *text, const char *prefix);
char *trim(char *text);
bool all_zero(const void *buf, size_t len);

bool to_number(const char *text, uint64_t max, uint64_t *value);
int parse_number(const char *what, const char *text, uint64_t min, uint64_t max, uint64_t *value);
int parse_size(const char *what, const char *text, uint64_t *bytes);

struct short_text {
	char text[32];
};

struct short_text human_size(uint64_t bytes);

__printf(3, 4) bool read_text(char *buf, size_t size, const char *path_fmt, ...);
uint64_t random_u64(void);
double now(void);

#endif
