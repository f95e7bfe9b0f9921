// SPDX-License-Identifier: GPL-2.0
/* Fuzz what goes back to an initiator. It must fit, agree with its lengths, and leak nothing. */
#include "fuzz.h"
#include "wire/copy_results.h"

static void far_sense(struct input in)
{
	struct ofl_sense sense;

	if (ofl_sense_read(&sense, in.p, in.len))
		assert(sense.len >= 8 && sense.len <= in.len && sense.code >> 20 == 0);
	else
		assert(!sense.code && !sense.len && !sense.has_info);
}

/* Find the far status in our sense, as an initiator would. */
static const u8 *find_forwarded(const u8 *buf, size_t len, bool descriptor)
{
	const u8 *found = NULL;
	size_t at;

	if (!descriptor)
		return buf[8] || buf[9] ? buf + buf[8] + buf[9] : NULL;
	for (at = 8; at < len; at += 2 + buf[at + 1])
		if (buf[at] == 0x0c)
			found = buf + at + 3;
	assert(at == len);
	return found;
}

static void take_extra(struct input *in, struct ofl_sense_extra *extra)
{
	extra->has_info = take(in, 1) & 1;
	extra->info = take(in, 8);
	extra->index_of = take(in, 1) % 3;
	extra->index = take(in, 2);
	extra->far = take(in, 1) % 4;
	extra->far_status = take(in, 1);
	extra->far_sense = in->len ? in->p : NULL;
	extra->far_len = in->len;
}

static void own_sense(struct input in)
{
	bool descriptor = take(&in, 1) & 1;
	u8 *buf = dirty(OFL_SENSE_MAX);
	struct ofl_sense_extra extra;
	struct ofl_sense back, far;
	struct ofl_error err;
	const u8 *status;
	size_t len;

	err.code = take(&in, 3) & 0x0fffff;
	err.where = take(&in, 1) % 4;
	err.field = take(&in, 3);
	take_extra(&in, &extra);
	len = ofl_sense_build(buf, descriptor, &err, &extra);

	assert(len <= OFL_SENSE_MAX && ofl_sense_read(&back, buf, OFL_SENSE_MAX));
	assert(back.len == len && back.code == err.code && !back.deferred);
	assert(back.has_info == (extra.has_info && (descriptor || extra.info <= U32_MAX)));
	assert(!back.has_info || back.info == extra.info);
	status = find_forwarded(buf, len, descriptor);
	assert(!status == (extra.far == OFL_FAR_NONE));
	if (status && ofl_sense_read(&far, in.p, in.len)) {
		assert(*status++ == extra.far_status);
		assert(!memcmp(status, in.p, min_t(size_t, far.len, buf + len - status)));
	}
	for (; len < OFL_SENSE_MAX; len++)
		assert(!buf[len]);
	free(buf);
}

static size_t build_result(unsigned int which, u8 *buf, const struct ofl_copy_status *status)
{
	static const u8 token[OFL_TOKEN_SIZE];

	switch (which) {
	case 0:
		return ofl_copy_build_status_lid1(buf, status);
	case 1:
		return ofl_copy_build_parameters(buf);
	case 2:
		return ofl_copy_build_failure(buf, status);
	case 3:
		return ofl_copy_build_status_lid4(buf, status);
	default:
		return ofl_copy_build_token_info(buf, status, which == 4 ? token : NULL);
	}
}

/* A byte that a builder skips would differ between a dirty buffer and a clean one. */
static void copy_result(struct input in)
{
	unsigned int which = take(&in, 1) % 6;
	u8 *buf = dirty(OFL_COPY_RESULT_MAX);
	u8 clean[OFL_COPY_RESULT_MAX] = {};
	struct ofl_copy_status status = {};
	size_t size;

	status.state = take(&in, 1);
	status.in_blocks = take(&in, 1) & 1;
	status.count = take(&in, 8);
	status.sense_len = take(&in, 1);
	take_bytes(&in, status.sense, sizeof(status.sense));
	size = build_result(which, buf, &status);
	assert(size == 4 + get_unaligned_be32(buf));
	assert(build_result(which, clean, &status) == size && !memcmp(buf, clean, size));
	free(buf);
}

static void copy_page(struct input in)
{
	u32 block_size = take(&in, 2);
	const struct ofl_copy_command *commands = (const void *)in.p;
	u8 *buf = dirty(OFL_COPY_RESULT_MAX);
	u8 clean[OFL_COPY_RESULT_MAX] = {};
	size_t at, size = ofl_copy_build_vpd(buf, 0, block_size, commands, in.len / 2);
	int last = -1;

	assert(size == 4u + get_unaligned_be16(buf + 2));
	for (at = 4; at < size; at += 4 + get_unaligned_be16(buf + at + 2)) {
		assert(at % 4 == 0 && get_unaligned_be16(buf + at) > last);
		last = get_unaligned_be16(buf + at);
	}
	assert(at == size);
	ofl_copy_build_vpd(clean, 0, block_size, commands, in.len / 2);
	assert(!memcmp(buf, clean, size));
	free(buf);
}

const struct check checks[] = {
	{ far_sense }, { own_sense }, { copy_result }, { copy_page }, { NULL }
};
