/* SPDX-License-Identifier: GPL-2.0 */
/* Test data as text, so that a case reads like the table in the standard. */
#ifndef OFL_TEST_SUPPORT_H
#define OFL_TEST_SUPPORT_H

#include <kunit/test.h>

#include "wire/bytes.h"
#include "wire/name.h"

/* Freed with the test. @p has exactly @len bytes, so KASAN sees any access beyond them. */
struct blob {
	u8 *p;
	size_t len;
};

/*
 * Make bytes of words that spaces separate: hexadecimal digits or 'text', either of which
 * "*COUNT" repeats. "0102 00*3 'ab'" is 01 02 00 00 00 61 62. The format is printf's.
 */
__printf(2, 3) struct blob ofl_test_bytes(struct kunit *test, const char *fmt, ...);

/* A buffer with no zero in it, so that a byte which a builder skips stands out. */
u8 *ofl_test_dirty(struct kunit *test, size_t size);

/* A name from the words of a designation, which must be valid. */
struct ofl_name *ofl_test_name(struct kunit *test, u8 protocol, u8 format, const char *words);

void ofl_test_expect_bytes(struct kunit *test, int line, const void *got, size_t len,
			   struct blob want);
void ofl_test_expect_name(struct kunit *test, int line, const struct ofl_name *name,
			  const char *want);
void ofl_test_expect_error(struct kunit *test, int line, int ret, const struct ofl_error *err,
			   u32 code, enum ofl_where where, u32 field);

#define BYTES(...)		ofl_test_bytes(test, __VA_ARGS__)
#define EXPECT_BYTES(got, len, ...) \
	ofl_test_expect_bytes(test, __LINE__, got, len, BYTES(__VA_ARGS__))
#define EXPECT_NAME(name, want)	ofl_test_expect_name(test, __LINE__, name, want)

/* @code is written out as 0xKKAAQQ, so that a wrong constant in the driver is caught too. */
#define EXPECT_ERROR(ret, err, code, where, field) \
	ofl_test_expect_error(test, __LINE__, ret, err, code, where, field)
#define EXPECT_LENGTH_ERROR(ret, err)	EXPECT_ERROR(ret, err, 0x051a00, OFL_AT_NOTHING, 0)
#define EXPECT_BAD_LIST(ret, err, field) EXPECT_ERROR(ret, err, 0x052600, OFL_AT_LIST, field)
#define EXPECT_BAD_CDB(ret, err, field)	EXPECT_ERROR(ret, err, 0x052400, OFL_AT_CDB, field)

#define WWN	"2000001122334455"
#define SRP_ID	"00112233445566778899aabbccddeeff"
#define GID	"fe800000000000000002c90300000001"
#define IPV6	"20010db8000000000000000000000001"

#endif
