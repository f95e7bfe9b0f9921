// SPDX-License-Identifier: GPL-2.0
/* Check the parameter list of EXTENDED COPY, and walk its segments. */
#include "wire/bytes.h"
#include "wire/xcopy.h"

#define LID4_FORMAT		0x01
#define LID4_IMMED		0x01
#define LID4_G_SENSE		0x02
#define LIST_ID_RESERVED	1

#define SEGMENT_HEADER_SIZE	4
#define SEGMENT_SOURCE_AT	4
#define SEGMENT_DESTINATION_AT	6
#define SEGMENT_BLOCKS_AT	10
#define SEGMENT_CAT		0x01
#define SEGMENT_DC		0x02
#define SEGMENT_FCO		0x04
#define SEGMENT_TUR		0x01

/* Descriptor ids count 32-byte steps from here in both formats. */
#define ID_ZERO_AT		16

/* What the two headers say about the rest of the list. */
struct layout {
	u32 header;
	u32 cscds;
	u32 segments;
	u32 inline_data;
	u32 inline_at;
	u32 list_id_at;
};

static void parse_lid1(struct ofl_xcopy *xcopy, struct layout *layout)
{
	const u8 *list = xcopy->list;

	xcopy->list_id = list[0];
	layout->cscds = get_unaligned_be16(list + 2);
	layout->segments = get_unaligned_be32(list + 8);
	layout->inline_at = 12;
	layout->inline_data = get_unaligned_be32(list + 12);
}

static int parse_lid4(struct ofl_xcopy *xcopy, struct layout *layout, struct ofl_error *err)
{
	const u8 *list = xcopy->list;

	if (list[0] != LID4_FORMAT)
		return ofl_bad_list(err, 0, "the list format is not 01h");
	if (get_unaligned_be16(list + 2) != OFL_CSCD_SIZE)
		return ofl_bad_list(err, 2, "the header's own descriptor length is not 20h");
	if (list[15] & LID4_G_SENSE)
		return ofl_bad_list(err, 15, "sense data with GOOD status is not supported");
	if (list[16] != OFL_CSCD_EXTENSION)
		return ofl_bad_list(err, 16, "the header's own descriptor type is not FFh");

	xcopy->immed = list[15] & LID4_IMMED;
	xcopy->list_id = get_unaligned_be32(list + 20);
	layout->list_id_at = 20;
	layout->cscds = get_unaligned_be16(list + 42);
	layout->segments = get_unaligned_be16(list + 44);
	layout->inline_at = 46;
	layout->inline_data = get_unaligned_be16(list + 46);
	return 0;
}

/* Lengths come before counts: a list that breaks both limits gets the length error. */
static int check_lengths(const struct layout *layout, size_t len, struct ofl_error *err)
{
	u64 descriptors = (u64)layout->cscds + layout->segments;

	if (descriptors > OFL_XCOPY_MAX_DESCRIPTOR_BYTES)
		return ofl_error(err, OFL_LIST_LENGTH_ERROR,
				 "the descriptors are longer than the limit");
	if (layout->header + descriptors + layout->inline_data > len)
		return ofl_error(err, OFL_LIST_LENGTH_ERROR,
				 "the list is shorter than its header says");
	if (layout->inline_data > OFL_XCOPY_MAX_INLINE_BYTES)
		return ofl_error_at(err, OFL_INLINE_DATA_EXCEEDED, OFL_AT_LIST, layout->inline_at,
				    "inline data is not supported");
	return 0;
}

static int check_list_id(const struct ofl_xcopy *xcopy, const struct layout *layout,
			 struct ofl_error *err)
{
	if (xcopy->list_id_usage == LIST_ID_RESERVED)
		return ofl_bad_list(err, 1, "LIST ID USAGE has the reserved value");
	if (xcopy->list_id_usage != OFL_LIST_ID_NONE)
		return 0;
	if (xcopy->list_id)
		return ofl_bad_list(err, layout->list_id_at,
				    "the list has an identifier, and says that it has none");
	if (xcopy->immed)
		return ofl_bad_list(err, 15, "IMMED needs a list identifier to report under");
	return 0;
}

static int parse_cscds(struct ofl_xcopy *xcopy, u32 at, struct ofl_error *err)
{
	struct ofl_cscd cscd;
	int ret;

	for (; at < xcopy->segments_at; at += ofl_cscd_size(xcopy->list[at])) {
		if (xcopy->segments_at - at < OFL_CSCD_SIZE)
			return ofl_error(err, OFL_LIST_LENGTH_ERROR,
					 "the last target descriptor is cut short");
		if (xcopy->nr_cscds == OFL_XCOPY_MAX_CSCDS)
			return ofl_error_at(err, OFL_TOO_MANY_TARGETS, OFL_AT_LIST, at,
					    "there are too many target descriptors");
		ret = ofl_cscd_parse(&cscd, xcopy->list, at, xcopy->segments_at - at, err);
		if (ret)
			return ret;
		xcopy->cscd_at[xcopy->nr_cscds++] = at;
	}
	return 0;
}

void ofl_xcopy_cscd(const struct ofl_xcopy *xcopy, unsigned int end, struct ofl_cscd *cscd)
{
	struct ofl_error unused;

	if (end < xcopy->nr_cscds) {
		u32 at = xcopy->cscd_at[end];

		ofl_cscd_parse(cscd, xcopy->list, at, xcopy->segments_at - at, &unused);
		return;
	}
	memset(cscd, 0, sizeof(*cscd));
	cscd->kind = OFL_BY_SELF;
	cscd->nul = end != OFL_END_SELF;
}

/* 0 for a type that is not supported. */
static u32 segment_size(u8 type)
{
	switch (type) {
	case OFL_SEGMENT_BLOCKS:
	case OFL_SEGMENT_REGISTER:
		return 28;
	case OFL_SEGMENT_VERIFY:
		return 12;
	default:
		return 0;
	}
}

/* Find the end that the id at byte @field of a segment names. */
static int find_end(const struct ofl_xcopy *xcopy, const struct ofl_segment *seg, u32 field,
		    u8 *end, struct ofl_error *err)
{
	u16 id = get_unaligned_be16(xcopy->list + seg->offset + field);
	u32 at = ID_ZERO_AT + id * OFL_CSCD_SIZE;
	unsigned int i;

	if (id == OFL_CSCD_ID_SELF || id == OFL_CSCD_ID_NULL_BLOCK) {
		*end = id == OFL_CSCD_ID_SELF ? OFL_END_SELF : OFL_END_NULL;
		return 0;
	}
	if (at >= xcopy->segments_at)
		return ofl_error_at(err, OFL_COPY_BAD_TARGET_ID, OFL_AT_SEGMENT, field,
				    "a segment names a target descriptor that is not in the list");
	for (i = 0; i < xcopy->nr_cscds; i++) {
		if (xcopy->cscd_at[i] == at) {
			*end = i;
			return 0;
		}
	}
	return ofl_error_at(err, OFL_COPY_INVALID_FIELD, OFL_AT_SEGMENT, field,
			    "a segment names the extension of a descriptor or of the header");
}

/* Fill in the segment at @at, whose form has been checked. */
static int read_segment(const struct ofl_xcopy *xcopy, u32 at, u16 number, struct ofl_segment *seg,
			struct ofl_error *err)
{
	const u8 *p = xcopy->list + at;

	*seg = (struct ofl_segment){
		.type = p[0],
		.number = number,
		.offset = at,
		.size = segment_size(p[0]),
		.src = OFL_END_NULL,
		.dst = OFL_END_NULL,
	};
	if (seg->type == OFL_SEGMENT_VERIFY) {
		seg->tur = p[8] & SEGMENT_TUR;
		return find_end(xcopy, seg, SEGMENT_SOURCE_AT, &seg->src, err);
	}
	if (seg->type == OFL_SEGMENT_REGISTER) {
		seg->key = get_unaligned_be64(p + 8);
		seg->new_key = get_unaligned_be64(p + 16);
		return find_end(xcopy, seg, SEGMENT_DESTINATION_AT, &seg->dst, err);
	}
	seg->dc = p[1] & SEGMENT_DC;
	seg->cat = p[1] & SEGMENT_CAT;
	seg->blocks = get_unaligned_be16(p + SEGMENT_BLOCKS_AT);
	seg->src_lba = get_unaligned_be64(p + 12);
	seg->dst_lba = get_unaligned_be64(p + 20);
	return find_end(xcopy, seg, SEGMENT_SOURCE_AT, &seg->src, err) ?:
	       find_end(xcopy, seg, SEGMENT_DESTINATION_AT, &seg->dst, err);
}

int ofl_xcopy_next(const struct ofl_xcopy *xcopy, struct ofl_segment *seg, struct ofl_error *err)
{
	u32 at = seg->size ? seg->offset + seg->size : xcopy->segments_at;
	u16 number = seg->size ? seg->number + 1 : 0;

	if (at >= xcopy->segments_end)
		return 0;
	return read_segment(xcopy, at, number, seg, err) ?: 1;
}

int ofl_segment_check_size(const struct ofl_segment *seg, u32 block_size, struct ofl_error *err)
{
	if ((u64)seg->blocks * block_size > OFL_XCOPY_MAX_SEGMENT_BYTES)
		return ofl_bad_list(err, seg->offset + SEGMENT_BLOCKS_AT,
				    "a segment copies more than the maximum segment length");
	return 0;
}

static int check_segment_form(const struct ofl_xcopy *xcopy, u32 at, struct ofl_error *err)
{
	u32 room = xcopy->segments_end - at;
	const u8 *p = xcopy->list + at;
	u32 size = segment_size(p[0]);

	if (!size)
		return ofl_error_at(err, OFL_UNSUPPORTED_SEGMENT_TYPE, OFL_AT_LIST, at,
				    "a segment has an unsupported type");
	if (room < size)
		return ofl_error(err, OFL_LIST_LENGTH_ERROR, "the last segment is cut short");
	if (get_unaligned_be16(p + 2) != size - SEGMENT_HEADER_SIZE)
		return ofl_bad_list(err, at + 2, "a segment has the wrong length for its type");
	if (p[0] == OFL_SEGMENT_BLOCKS && (p[1] & SEGMENT_FCO))
		return ofl_bad_list(err, at + 1, "FAST COPY ONLY is not supported");
	return 0;
}

static int note_segment(struct ofl_xcopy *xcopy, const struct ofl_segment *seg,
			struct ofl_error *err)
{
	struct ofl_cscd counted;

	if (seg->type != OFL_SEGMENT_REGISTER)
		xcopy->used[seg->src] = true;
	if (seg->type != OFL_SEGMENT_VERIFY)
		xcopy->used[seg->dst] = true;
	ofl_xcopy_cscd(xcopy, seg->dc ? seg->dst : seg->src, &counted);
	return ofl_segment_check_size(seg, counted.block_size, err);
}

static int parse_segments(struct ofl_xcopy *xcopy, struct ofl_error *err)
{
	struct ofl_segment seg;
	struct ofl_error later;
	int ret;
	u32 at;

	for (at = xcopy->segments_at; at < xcopy->segments_end; at += seg.size) {
		if (xcopy->nr_segments == OFL_XCOPY_MAX_SEGMENTS)
			return ofl_error_at(err, OFL_TOO_MANY_SEGMENTS, OFL_AT_LIST, at,
					    "there are too many segments");
		ret = check_segment_form(xcopy, at, err);
		if (ret)
			return ret;
		/* A bad descriptor id is reported when its segment's turn comes. */
		if (read_segment(xcopy, at, xcopy->nr_segments++, &seg, &later))
			continue;
		ret = note_segment(xcopy, &seg, err);
		if (ret)
			return ret;
	}
	return 0;
}

int ofl_xcopy_parse(struct ofl_xcopy *xcopy, bool lid4, const u8 *list, size_t len,
		    struct ofl_error *err)
{
	struct layout layout = {
		.header = lid4 ? OFL_XCOPY_LID4_HEADER_SIZE : OFL_XCOPY_LID1_HEADER_SIZE,
	};
	int ret = 0;

	memset(xcopy, 0, sizeof(*xcopy));
	xcopy->list = list;
	xcopy->list_id_usage = OFL_LIST_ID_NONE;
	if (!len)
		return 0;
	if (len < layout.header)
		return ofl_error(err, OFL_LIST_LENGTH_ERROR, "the list ends within its header");

	xcopy->list_id_usage = list[1] >> 3 & 3;
	if (lid4)
		ret = parse_lid4(xcopy, &layout, err);
	else
		parse_lid1(xcopy, &layout);
	ret = ret ?: check_lengths(&layout, len, err) ?: check_list_id(xcopy, &layout, err);
	if (ret)
		return ret;

	xcopy->segments_at = layout.header + layout.cscds;
	xcopy->segments_end = xcopy->segments_at + layout.segments;
	return parse_cscds(xcopy, layout.header, err) ?: parse_segments(xcopy, err);
}
