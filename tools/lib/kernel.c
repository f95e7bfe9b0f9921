// SPDX-License-Identifier: GPL-2.0
/* The kernel's library functions that wire/ calls, on the C library. KUnit tests the real ones. */
#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <string.h>

#undef INET6_ADDRSTRLEN
#include <linux/inet.h>
#include <linux/kernel.h>

int hex_to_bin(unsigned char c)
{
	if (!isxdigit(c))
		return -1;
	return isdigit(c) ? c - '0' : tolower(c) - 'a' + 10;
}

int hex2bin(u8 *dst, const char *src, size_t count)
{
	for (; count--; src += 2) {
		if (hex_to_bin(src[0]) < 0 || hex_to_bin(src[1]) < 0)
			return -EINVAL;
		*dst++ = hex_to_bin(src[0]) << 4 | hex_to_bin(src[1]);
	}
	return 0;
}

static int pton(int family, const char *src, int srclen, u8 *dst, const char **end)
{
	char text[INET6_ADDRSTRLEN] = "";

	if (srclen >= INET6_ADDRSTRLEN)
		return 0;
	memcpy(text, src, srclen);
	*end = src + strlen(text);
	return inet_pton(family, text, dst);
}

int in4_pton(const char *src, int srclen, u8 *dst, int delim, const char **end)
{
	return pton(AF_INET, src, srclen, dst, end);
}

int in6_pton(const char *src, int srclen, u8 *dst, int delim, const char **end)
{
	return pton(AF_INET6, src, srclen, dst, end);
}

/* An address must be the only conversion in its format. */
static int print_address(char *buf, size_t size, const char *fmt, const char *at, const void *ip)
{
	bool v4 = at[3] == '4';
	char text[INET6_ADDRSTRLEN];

	inet_ntop(v4 ? AF_INET : AF_INET6, ip, text, sizeof(text));
	return snprintf(buf, size, "%.*s%s%s", (int)(at - fmt), fmt, text,
			at + strlen(v4 ? "%pI4" : "%pI6c"));
}

int vscnprintf(char *buf, size_t size, const char *fmt, va_list args)
{
	const char *at = strstr(fmt, "%pI");
	size_t len;

	if (!size)
		return 0;
	if (at)
		len = print_address(buf, size, fmt, at, va_arg(args, const void *));
	else
		len = vsnprintf(buf, size, fmt, args);
	return len < size ? len : size - 1;
}
