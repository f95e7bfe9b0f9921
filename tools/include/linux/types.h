/* SPDX-License-Identifier: GPL-2.0 */
/* The headers in this directory stand in for the kernel's, as far as wire/ uses them. */
#ifndef TOOLS_LINUX_TYPES_H
#define TOOLS_LINUX_TYPES_H

#include <stdbool.h>
#include <stddef.h>

/* The headers of the system call interface need their own. */
#include_next <linux/types.h>

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;

#endif
