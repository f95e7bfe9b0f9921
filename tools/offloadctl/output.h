/* SPDX-License-Identifier: GPL-2.0 */
/* Everything that is printed. Text from a device passes through here, and is escaped here. */
#ifndef OFFLOADCTL_OUTPUT_H
#define OFFLOADCTL_OUTPUT_H

#include "util.h"

/* One line on standard error. */
void complain(const char *text);
void put_escaped(FILE *out, const char *text);

/* One line on standard output, for people. Prints nothing with --json or --quiet. */
__printf(1, 2) void say(const char *fmt, ...);

/*
 * A report is a tree of objects and lists. With --json it is one line of JSON; else it is
 * indented "key: value" lines. @key is NULL for the root and for the elements of a list.
 */
void out_object(const char *key);
void out_list(const char *key);
void out_end(void);
void out_string(const char *key, const char *value);
void out_number(const char *key, uint64_t value);
void out_size(const char *key, uint64_t bytes);
void out_seconds(const char *key, double seconds);
void out_bool(const char *key, bool value);

#endif
