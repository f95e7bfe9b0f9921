/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The parameter list of EXTENDED COPY, LID1 and LID4.
 *
 * ofl_xcopy_parse() finds every fault of form before any data moves. The result is a view of the
 * list, so keep the list, unchanged, for as long as the view.
 */
#ifndef OFL_WIRE_XCOPY_H
#define OFL_WIRE_XCOPY_H

#include "wire/cscd.h"
#include "wire/limits.h"

#define OFL_XCOPY_LID1_HEADER_SIZE	16
#define OFL_XCOPY_LID4_HEADER_SIZE	48
/* A longer list need not be fetched: it is OFL_LIST_LENGTH_ERROR. */
#define OFL_XCOPY_MAX_LIST	(OFL_XCOPY_LID4_HEADER_SIZE + OFL_XCOPY_MAX_DESCRIPTOR_BYTES)

/* An end is the index of a target descriptor, counted from 0 in both formats, or one of these. */
#define OFL_END_SELF		OFL_XCOPY_MAX_CSCDS
#define OFL_END_NULL		(OFL_XCOPY_MAX_CSCDS + 1)
#define OFL_XCOPY_ENDS		(OFL_XCOPY_MAX_CSCDS + 2)

/**
 * struct ofl_xcopy - a checked list
 * @list: its bytes
 * @list_id: the list identifier
 * @list_id_usage: OFL_LIST_ID_*; an empty list has OFL_LIST_ID_NONE
 * @immed: return status before the copy is done
 * @nr_cscds: target descriptors in the list
 * @nr_segments: segment descriptors in the list
 * @used: which ends some segment names
 * @cscd_at: where each target descriptor starts
 * @segments_at: where the first segment starts
 * @segments_end: where the last one ends
 */
struct ofl_xcopy {
	const u8 *list;
	u32 list_id;
	u8 list_id_usage;
	bool immed;
	u16 nr_cscds;
	u16 nr_segments;
	bool used[OFL_XCOPY_ENDS];
	u16 cscd_at[OFL_XCOPY_MAX_CSCDS];
	u32 segments_at;
	u32 segments_end;
};

/**
 * struct ofl_segment - a segment descriptor
 * @type: OFL_SEGMENT_*
 * @number: its place in the list, from 0
 * @offset: where it starts in the list
 * @size: its bytes there
 * @src: the end that is read or verified; OFL_END_NULL if the type has none
 * @dst: the end that is written or registered with; likewise
 * @dc: @blocks counts the destination's blocks, not the source's
 * @cat: leftover bytes go on to the next segment
 * @blocks: how many to copy
 * @src_lba: from where
 * @dst_lba: to where
 * @tur: verify with TEST UNIT READY
 * @key: RESERVATION KEY to register with
 * @new_key: SERVICE ACTION RESERVATION KEY
 */
struct ofl_segment {
	u8 type;
	u16 number;
	u32 offset;
	u32 size;
	u8 src;
	u8 dst;
	bool dc;
	bool cat;
	u16 blocks;
	u64 src_lba;
	u64 dst_lba;
	bool tur;
	u64 key;
	u64 new_key;
};

/* A list of no bytes is good, and has no segments. */
int ofl_xcopy_parse(struct ofl_xcopy *xcopy, bool lid4, const u8 *list, size_t len,
		    struct ofl_error *err);

/* Describe @end. OFL_END_NULL comes back with ->nul set. */
void ofl_xcopy_cscd(const struct ofl_xcopy *xcopy, unsigned int end, struct ofl_cscd *cscd);

/*
 * Step @seg, zeroed at first, to the next segment. Returns 1, or 0 after the last.
 *
 * A segment whose descriptor id names no end gives -EINVAL with COPY ABORTED, and @seg->number
 * says which. That is reported here because it tells the initiator that all earlier segments ran.
 */
int ofl_xcopy_next(const struct ofl_xcopy *xcopy, struct ofl_segment *seg, struct ofl_error *err);

/*
 * Hold a segment to OFL_XCOPY_MAX_SEGMENT_BYTES, given the block size of the end that it counts.
 * ofl_xcopy_parse() can do so only where the descriptor states one.
 */
int ofl_segment_check_size(const struct ofl_segment *seg, u32 block_size, struct ofl_error *err);

#endif
