/* SPDX-License-Identifier: GPL-2.0 */
/* The list of SET TARGET PORT GROUPS, and the file that keeps the groups' states. */
#ifndef OFL_WIRE_ALUA_H
#define OFL_WIRE_ALUA_H

#include <offload/scsi.h>

#include "wire/error.h"

#define OFL_MAX_GROUPS		65536

/* Why a group is in its state. */
#define OFL_STATUS_NONE		0
#define OFL_STATUS_EXPLICIT	1
#define OFL_STATUS_IMPLICIT	2

static inline bool ofl_state_is_settable(unsigned int state)
{
	return state <= OFL_STATE_UNAVAILABLE;
}

struct ofl_stpg {
	const u8 *list;
	bool proposed;		/* the proposal's layout, not the standard's */
};

/* @group_at and @state_at are for field pointers. */
struct ofl_stpg_entry {
	u16 group;
	u8 state;
	u32 group_at;
	u32 state_at;
};

/* Check a whole list of @len bytes, which may be 0. Returns the number of entries. */
int ofl_stpg_parse(struct ofl_stpg *stpg, const u8 *buf, size_t len, struct ofl_error *err);
struct ofl_stpg_entry ofl_stpg_entry(const struct ofl_stpg *stpg, unsigned int index);

/*
 * A state file is text, in lines of fixed width. Groups ascend, and the last line has the CRC-32
 * of all before it. Every release must read version 1:
 *
 *	lio-offload alua 1
 *	group=00001 state=0 status=1
 *	crc32=0123abcd
 */
#define OFL_SAVED_HEAD		19
#define OFL_SAVED_LINE		29
#define OFL_SAVED_TAIL		15
#define OFL_SAVED_SIZE(groups)	(OFL_SAVED_HEAD + OFL_SAVED_LINE * (groups) + OFL_SAVED_TAIL)

struct ofl_saved_group {
	u16 id;
	u8 state;
	u8 status;
};

/*
 * Undo what an editor or a transfer does to text: a byte-order mark, line ends, spaces and case.
 * The CRC then shows whether that was all. @text has room for @len + 1. Returns the new length.
 */
size_t ofl_saved_tidy(char *text, size_t len);

/* Check a whole file. Returns the number of groups, or -EBADMSG with @why. */
int ofl_saved_parse(const char *text, size_t len, const char **why);

/* A group of a file that was checked. */
struct ofl_saved_group ofl_saved_get(const char *text, unsigned int index);

/* Build a file in OFL_SAVED_SIZE(@count) bytes: put each group, then seal it. */
void ofl_saved_put(char *text, unsigned int index, struct ofl_saved_group group);
void ofl_saved_seal(char *text, unsigned int count);

#endif
