/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TOOLS_LINUX_INET_H
#define TOOLS_LINUX_INET_H

#include <linux/types.h>

#define INET6_ADDRSTRLEN	48

int in4_pton(const char *src, int srclen, u8 *dst, int delim, const char **end);
int in6_pton(const char *src, int srclen, u8 *dst, int delim, const char **end);

#endif
