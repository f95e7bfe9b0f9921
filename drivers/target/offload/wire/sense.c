// SPDX-License-Identifier: GPL-2.0
/* Build and read sense data. */
#include "wire/bytes.h"
#include "wire/sense.h"

#define RESPONSE_FIXED		0x70
#define RESPONSE_DESCRIPTOR	0x72
#define RESPONSE_DEFERRED	0x01
#define INFO_VALID		0x80
#define HEADER_SIZE		8
#define FIXED_SIZE		18

#define KEY_ILLEGAL_REQUEST	0x5
#define KEY_COPY_ABORTED	0xa

#define POINTER_VALID		0x80
#define POINTER_IN_CDB		0x40
#define POINTER_IN_SEGMENT	0x20

#define DESC_INFO		0x00
#define DESC_COMMAND_INFO	0x01
#define DESC_POINTER		0x02
#define DESC_FORWARDED		0x0c
#define FORWARDED_TRUNCATED	0x80
#define FORWARDED_SOURCE	0x01
#define FORWARDED_DESTINATION	0x02

/* The three sense-key specific bytes, or 0. Only two keys give them the meaning of a pointer. */
static u32 field_pointer(const struct ofl_error *err)
{
	u8 key = OFL_SENSE_KEY(err->code);
	u32 flags;

	if (err->field > U16_MAX)
		return 0;
	if (err->where == OFL_AT_LIST && (key == KEY_ILLEGAL_REQUEST || key == KEY_COPY_ABORTED))
		flags = POINTER_VALID;
	else if (err->where == OFL_AT_CDB && key == KEY_ILLEGAL_REQUEST)
		flags = POINTER_VALID | POINTER_IN_CDB;
	else if (err->where == OFL_AT_SEGMENT && key == KEY_COPY_ABORTED)
		flags = POINTER_VALID | POINTER_IN_SEGMENT;
	else
		return 0;
	return flags << 16 | err->field;
}

/* The last two bytes of the command-specific information. */
static u16 index_field(const struct ofl_sense_extra *extra)
{
	switch (extra->index_of) {
	case OFL_INDEX_SEGMENT:
		return extra->index;
	case OFL_INDEX_SOURCE:
		return (extra->index & 0xff) << 8;
	default:
		return 0;
	}
}

static size_t far_length(const struct ofl_sense_extra *extra)
{
	struct ofl_sense far;

	return ofl_sense_read(&far, extra->far_sense, extra->far_len) ? far.len : 0;
}

static size_t build_fixed(u8 *buf, const struct ofl_error *err, const struct ofl_sense_extra *extra)
{
	size_t len;

	buf[0] = RESPONSE_FIXED;
	buf[2] = OFL_SENSE_KEY(err->code);
	if (extra->has_info && extra->info <= U32_MAX) {
		buf[0] |= INFO_VALID;
		put_unaligned_be32(extra->info, buf + 3);
	}
	put_unaligned_be16(index_field(extra), buf + 10);
	buf[12] = OFL_SENSE_ASC(err->code);
	buf[13] = OFL_SENSE_ASCQ(err->code);
	put_unaligned_be24(field_pointer(err), buf + 15);
	if (extra->far == OFL_FAR_NONE)
		return FIXED_SIZE;

	buf[extra->far == OFL_FAR_SOURCE ? 8 : 9] = FIXED_SIZE;
	buf[FIXED_SIZE] = extra->far_status;
	len = min_t(size_t, far_length(extra), OFL_SENSE_MAX - FIXED_SIZE - 1);
	if (len)
		memcpy(buf + FIXED_SIZE + 1, extra->far_sense, len);
	return FIXED_SIZE + 1 + len;
}

static u8 *add_descriptor(u8 *buf, size_t *len, u8 type, size_t size)
{
	u8 *desc = buf + *len;

	desc[0] = type;
	desc[1] = size - 2;
	*len += size;
	return desc;
}

static void add_forwarded(u8 *buf, size_t *len, const struct ofl_sense_extra *extra)
{
	size_t whole = far_length(extra);
	size_t kept = min_t(size_t, whole, OFL_SENSE_MAX - *len - 4);
	u8 *desc = add_descriptor(buf, len, DESC_FORWARDED, 4 + round_up(kept, 4));

	if (extra->far == OFL_FAR_SOURCE)
		desc[2] = FORWARDED_SOURCE;
	else if (extra->far == OFL_FAR_DESTINATION)
		desc[2] = FORWARDED_DESTINATION;
	if (kept < whole)
		desc[2] |= FORWARDED_TRUNCATED;
	desc[3] = extra->far_status;
	if (kept)
		memcpy(desc + 4, extra->far_sense, kept);
}

static size_t build_descriptors(u8 *buf, const struct ofl_error *err,
				const struct ofl_sense_extra *extra)
{
	u32 pointer = field_pointer(err);
	size_t len = HEADER_SIZE;
	u8 *desc;

	buf[0] = RESPONSE_DESCRIPTOR;
	put_unaligned_be24(err->code, buf + 1);
	if (extra->has_info) {
		desc = add_descriptor(buf, &len, DESC_INFO, 12);
		desc[2] = INFO_VALID;
		put_unaligned_be64(extra->info, desc + 4);
	}
	if (extra->index_of != OFL_INDEX_NONE) {
		desc = add_descriptor(buf, &len, DESC_COMMAND_INFO, 12);
		put_unaligned_be16(index_field(extra), desc + 10);
	}
	if (pointer) {
		desc = add_descriptor(buf, &len, DESC_POINTER, 8);
		put_unaligned_be24(pointer, desc + 4);
	}
	if (extra->far != OFL_FAR_NONE)
		add_forwarded(buf, &len, extra);
	return len;
}

size_t ofl_sense_build(u8 buf[OFL_SENSE_MAX], bool descriptor, const struct ofl_error *err,
		       const struct ofl_sense_extra *extra)
{
	static const struct ofl_sense_extra nothing;
	size_t len;

	if (!extra)
		extra = &nothing;
	memset(buf, 0, OFL_SENSE_MAX);
	len = descriptor ? build_descriptors(buf, err, extra) : build_fixed(buf, err, extra);
	buf[7] = len - HEADER_SIZE;
	return len;
}

static void read_fixed(struct ofl_sense *out, const u8 *buf)
{
	u8 asc = out->len > 12 ? buf[12] : 0;
	u8 ascq = out->len > 13 ? buf[13] : 0;

	out->code = OFL_SENSE(buf[2] & 0x0f, asc, ascq);
	out->has_info = buf[0] & INFO_VALID;
	if (out->has_info)
		out->info = get_unaligned_be32(buf + 3);
}

static void read_descriptors(struct ofl_sense *out, const u8 *buf)
{
	size_t at;

	out->code = OFL_SENSE(buf[1] & 0x0f, buf[2], buf[3]);
	for (at = HEADER_SIZE; at + 12 <= out->len; at += 2 + buf[at + 1]) {
		if (buf[at] == DESC_INFO && buf[at + 1] == 10 && (buf[at + 2] & INFO_VALID)) {
			out->has_info = true;
			out->info = get_unaligned_be64(buf + at + 4);
			return;
		}
	}
}

bool ofl_sense_read(struct ofl_sense *out, const u8 *buf, size_t len)
{
	u8 format;

	memset(out, 0, sizeof(*out));
	if (len < HEADER_SIZE)
		return false;
	format = buf[0] & ~(INFO_VALID | RESPONSE_DEFERRED);
	if (format != RESPONSE_FIXED && format != RESPONSE_DESCRIPTOR)
		return false;

	out->len = min_t(size_t, len, HEADER_SIZE + buf[7]);
	out->deferred = buf[0] & RESPONSE_DEFERRED;
	if (format == RESPONSE_FIXED)
		read_fixed(out, buf);
	else
		read_descriptors(out, buf);
	return true;
}
