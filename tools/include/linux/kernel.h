/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TOOLS_LINUX_KERNEL_H
#define TOOLS_LINUX_KERNEL_H

#include <stdarg.h>
#include <stdio.h>

#include <linux/types.h>

#define U8_MAX				0xff
#define U16_MAX				0xffff
#define U32_MAX				0xffffffffU
#define U64_MAX				0xffffffffffffffffULL

#define ARRAY_SIZE(array)		(sizeof(array) / sizeof(*(array)))
#define sizeof_field(type, member)	sizeof(((type *)0)->member)
#define min(a, b)			((a) < (b) ? (a) : (b))
#define max(a, b)			((a) > (b) ? (a) : (b))
#define min_t(type, a, b)		min((type)(a), (type)(b))
#define max_t(type, a, b)		max((type)(a), (type)(b))
#define round_up(x, to)			(((x) + (to) - 1) / (to) * (to))
#define __printf(...)			/* the compiler does not know %pI4 */

int hex_to_bin(unsigned char c);
int hex2bin(u8 *dst, const char *src, size_t count);
int vscnprintf(char *buf, size_t size, const char *fmt, va_list args);

#endif
