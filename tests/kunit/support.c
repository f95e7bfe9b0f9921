// SPDX-License-Identifier: GPL-2.0
/* What the test files share. */
#include <linux/module.h>

#include "support.h"

#define MAX_WORDS_TEXT	1024

/* Read one word, and write its bytes to @out unless that is NULL. Returns how many it has. */
static size_t read_word(const char **words, u8 *out)
{
	const char *p = *words;
	size_t len, count = 0, i;

	if (*p == '\'') {
		len = strcspn(p + 1, "'");
		if (out)
			memcpy(out, p + 1, len);
		p += len + 2;
	} else {
		len = strspn(p, "0123456789abcdef") / 2;
		if (out && hex2bin(out, p, len))
			return 0;
		p += 2 * len;
	}
	if (*p != '*')
		count = 1;
	else
		for (p++; *p >= '0' && *p <= '9'; p++)
			count = count * 10 + *p - '0';
	for (i = 1; out && i < count; i++)
		memcpy(out + i * len, out, len);
	*words = p;
	return len * count;
}

static size_t read_words(struct kunit *test, const char *words, u8 *out)
{
	size_t len = 0;

	for (words = skip_spaces(words); *words; words = skip_spaces(words)) {
		size_t size = read_word(&words, out ? out + len : NULL);

		KUNIT_ASSERT_TRUE_MSG(test, size && (!*words || *words == ' '),
				      "bad test data before \"%s\"", words);
		len += size;
	}
	return len;
}

u8 *ofl_test_dirty(struct kunit *test, size_t size)
{
	u8 *buf = kunit_kmalloc(test, size ?: 1, GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, buf);
	return memset(buf, 0xa5, size);
}

struct blob ofl_test_bytes(struct kunit *test, const char *fmt, ...)
{
	char *words = (char *)ofl_test_dirty(test, MAX_WORDS_TEXT);
	struct blob blob;
	va_list args;
	int len;

	va_start(args, fmt);
	len = vsnprintf(words, MAX_WORDS_TEXT, fmt, args);
	va_end(args);
	KUNIT_ASSERT_LT(test, len, MAX_WORDS_TEXT);

	blob.len = read_words(test, words, NULL);
	blob.p = ofl_test_dirty(test, blob.len);
	read_words(test, words, blob.p);
	return blob;
}

struct ofl_name *ofl_test_name(struct kunit *test, u8 protocol, u8 format, const char *words)
{
	struct ofl_name *name = (void *)ofl_test_dirty(test, sizeof(*name));
	struct blob in = BYTES("%s", words);
	struct ofl_error err;
	int ret = ofl_name_from_designation(name, protocol, format, in.p, in.len, &err);

	KUNIT_ASSERT_EQ_MSG(test, ret, 0, "designation %s", words);
	return name;
}

void ofl_test_expect_bytes(struct kunit *test, int line, const void *got, size_t len,
			   struct blob want)
{
	const u8 *bytes = got;
	size_t i;

	KUNIT_EXPECT_EQ_MSG(test, len, want.len, "line %d", line);
	for (i = 0; i < len && i < want.len; i++) {
		if (bytes[i] != want.p[i]) {
			KUNIT_FAIL(test, "line %d: byte %zu is %02x, not %02x", line, i, bytes[i],
				   want.p[i]);
			return;
		}
	}
}

void ofl_test_expect_name(struct kunit *test, int line, const struct ofl_name *name,
			  const char *want)
{
	char *text = (char *)ofl_test_dirty(test, OFL_NAME_TEXT_MAX);
	size_t len = ofl_name_format(name, text, OFL_NAME_TEXT_MAX);

	KUNIT_EXPECT_STREQ_MSG(test, text, want, "line %d", line);
	KUNIT_EXPECT_EQ_MSG(test, len, strlen(want), "line %d", line);
}

void ofl_test_expect_error(struct kunit *test, int line, int ret, const struct ofl_error *err,
			   u32 code, enum ofl_where where, u32 field)
{
	if (ret != -EINVAL)
		KUNIT_FAIL(test, "line %d: got %d, not a refusal", line, ret);
	else if (err->code != code || err->where != where || err->field != field || !err->why)
		KUNIT_FAIL(test, "line %d: got %06x at %d:%u (%s), not %06x at %d:%u", line,
			   err->code, err->where, err->field, err->why, code, where, field);
}

MODULE_DESCRIPTION("KUnit tests for the parsers of the offload backstores");
MODULE_LICENSE("GPL");
