/* SPDX-License-Identifier: GPL-2.0 */
/* Sense data, in fixed and descriptor format. */
#ifndef OFL_WIRE_SENSE_H
#define OFL_WIRE_SENSE_H

#include <offload/scsi.h>

#include "wire/error.h"

#define OFL_SENSE_MAX	96

/* What the command-specific information counts. */
enum ofl_sense_index {
	OFL_INDEX_NONE,
	OFL_INDEX_SEGMENT,	/* of a copy */
	OFL_INDEX_SOURCE,	/* of REBUILD or REGENERATE */
};

/* Whose status and sense are forwarded. */
enum ofl_sense_far {
	OFL_FAR_NONE,
	OFL_FAR_SOURCE,		/* of a copy */
	OFL_FAR_DESTINATION,	/* of a copy */
	OFL_FAR_XOR,		/* a source or the secondary of an XOR command */
};

/**
 * struct ofl_sense_extra - what sense data can say beyond an ofl_error; zeroed, it says nothing
 * @has_info: @info is valid
 * @info: an LBA or a residual. Fixed format leaves out one that needs more than 32 bits
 * @index_of: what @index counts
 * @index: which segment or source failed, from 0
 * @far: which other device failed
 * @far_status: its status
 * @far_sense: its sense data, cut to its own length and to the room that is left
 * @far_len: bytes at @far_sense; may be 0
 */
struct ofl_sense_extra {
	bool has_info;
	u64 info;
	enum ofl_sense_index index_of;
	u16 index;
	enum ofl_sense_far far;
	u8 far_status;
	const u8 *far_sense;
	size_t far_len;
};

/* Write all of @buf and return how much of it counts. @extra may be NULL. */
size_t ofl_sense_build(u8 buf[OFL_SENSE_MAX], bool descriptor, const struct ofl_error *err,
		       const struct ofl_sense_extra *extra);

/**
 * struct ofl_sense - what was read from sense data
 * @code: packed by OFL_SENSE()
 * @len: the bytes that count
 * @deferred: it is about an earlier command
 * @has_info: @info is valid
 * @info: the information field
 */
struct ofl_sense {
	u32 code;
	size_t len;
	bool deferred;
	bool has_info;
	u64 info;
};

/* False, with @out zeroed, if @buf is in neither format. */
bool ofl_sense_read(struct ofl_sense *out, const u8 *buf, size_t len);

#endif
