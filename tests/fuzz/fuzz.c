// SPDX-License-Identifier: GPL-2.0
/* libFuzzer's entry point, and what the targets share. */
#include "fuzz.h"
#include "wire/sense.h"

u64 take(struct input *in, unsigned int size)
{
	u8 bytes[8];

	take_bytes(in, bytes, size);
	return get_be(bytes, size);
}

void take_bytes(struct input *in, void *out, size_t size)
{
	size_t n = min_t(size_t, size, in->len);

	memset(out, 0, size);
	memcpy(out, in->p, n);
	in->p += n;
	in->len -= n;
}

void *dirty(size_t size)
{
	void *buf = malloc(size);

	assert(buf);
	return memset(buf, 0xa5, size);
}

void check_refusal(int ret, const struct ofl_error *err, size_t len)
{
	u8 key = OFL_SENSE_KEY(err->code);
	struct ofl_sense sense;
	u8 buf[OFL_SENSE_MAX];

	assert(ret == -EINVAL);
	assert(key == 0x5 || key == 0xa);
	assert(err->why && *err->why);
	assert(err->where == OFL_AT_NOTHING || err->field < len || !err->field);
	assert(ofl_sense_read(&sense, buf, ofl_sense_build(buf, false, err, NULL)));
	assert(sense.code == err->code);
	/* A pointer that the key has no room for would be lost on the way. */
	assert(err->where == OFL_AT_NOTHING || err->field > U16_MAX || (buf[15] & 0x80));
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct input in = { data, size };
	size_t count = 0;
	u8 which;

	while (checks[count].run)
		count++;
	which = take(&in, 1);
	checks[which % count].run(in);
	return 0;
}
