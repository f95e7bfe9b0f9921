/* SPDX-License-Identifier: GPL-2.0 */
/* Why a command failed: what a parser or a handler hands to the sense builder. */
#ifndef OFL_WIRE_ERROR_H
#define OFL_WIRE_ERROR_H

#include <linux/errno.h>
#include <linux/types.h>

#include <offload/sense.h>

/* What the field pointer counts from. */
enum ofl_where {
	OFL_AT_NOTHING,
	OFL_AT_CDB,
	OFL_AT_LIST,
	OFL_AT_SEGMENT,
};

/**
 * struct ofl_error - a refusal
 * @code: key, ASC and ASCQ, packed by OFL_SENSE()
 * @where: what @field counts from
 * @field: offset of the first byte at fault
 * @why: the cause in words, for the administrator; a string constant
 */
struct ofl_error {
	u32 code;
	enum ofl_where where;
	u32 field;
	const char *why;
};

/* These return -EINVAL, so that a parser can refuse in one statement. */
static inline int ofl_error_at(struct ofl_error *err, u32 code, enum ofl_where where, u32 field,
			       const char *why)
{
	*err = (struct ofl_error){ .code = code, .where = where, .field = field, .why = why };
	return -EINVAL;
}

static inline int ofl_error(struct ofl_error *err, u32 code, const char *why)
{
	return ofl_error_at(err, code, OFL_AT_NOTHING, 0, why);
}

static inline int ofl_bad_cdb(struct ofl_error *err, u32 field, const char *why)
{
	return ofl_error_at(err, OFL_INVALID_FIELD_IN_CDB, OFL_AT_CDB, field, why);
}

static inline int ofl_bad_list(struct ofl_error *err, u32 field, const char *why)
{
	return ofl_error_at(err, OFL_INVALID_FIELD_IN_LIST, OFL_AT_LIST, field, why);
}

#endif
