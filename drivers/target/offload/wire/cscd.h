/* SPDX-License-Identifier: GPL-2.0 */
/* Target (CSCD) descriptors: how a copy or an XOR command names another logical unit. */
#ifndef OFL_WIRE_CSCD_H
#define OFL_WIRE_CSCD_H

#include "wire/name.h"

#define OFL_CSCD_SIZE			32
#define OFL_CSCD_MAX_SIZE		64
#define OFL_CSCD_DESIGNATOR_MAX		20

enum ofl_cscd_kind {
	OFL_BY_DESIGNATOR,	/* @designator */
	OFL_BY_ALIAS,		/* @alias and @lun */
	OFL_BY_PORT,		/* @port and @lun */
	OFL_BY_SHORT_ADDRESS,	/* LUN 0 of @alias, else of ofl_name_matches_short(@alias) */
	OFL_BY_SELF,		/* the LU that got the command */
};

/**
 * struct ofl_cscd - a logical unit as a command names it
 * @kind: which fields name it
 * @nul: no command may be sent to it, so whatever needs one finds it unreachable
 * @pad: the PAD bit
 * @low_byte: a short address is the one-byte kind
 * @device_type: the peripheral device type that the sender expects
 * @initiator_port: the relative initiator port, 0 for any
 * @block_size: the block length that the sender expects, 0 if it does not say
 * @offset: where the descriptor starts in its list, for a field pointer
 * @lun: the LUN as on the wire
 * @designator: a designation descriptor as in VPD 83h, with its 4-byte header
 * @alias: an alias value or a short address
 * @port: a target port or device
 */
struct ofl_cscd {
	enum ofl_cscd_kind kind;
	bool nul;
	bool pad;
	bool low_byte;
	u8 device_type;
	u16 initiator_port;
	u32 block_size;
	u32 offset;
	u8 lun[8];
	union {
		u8 designator[4 + OFL_CSCD_DESIGNATOR_MAX];
		u64 alias;
		struct ofl_name port;
	};
};

/* The size of a descriptor whose first byte is @type. */
static inline size_t ofl_cscd_size(u8 type)
{
	bool extended = type == OFL_CSCD_IPV6 || type == OFL_CSCD_COPY_SERVICE;

	return extended ? OFL_CSCD_MAX_SIZE : OFL_CSCD_SIZE;
}

/* Parse the descriptor at @list + @offset, which has @room bytes, OFL_CSCD_SIZE at least. */
int ofl_cscd_parse(struct ofl_cscd *cscd, const u8 *list, u32 offset, size_t room,
		   struct ofl_error *err);

/*
 * Build the descriptor that says most about @cscd. Returns its size, which is 32 for all but an
 * IPv6 address, or 0 if there is none: an iSCSI name with no address, for one.
 */
size_t ofl_cscd_build(const struct ofl_cscd *cscd, u8 *buf);

/* Whether the device type has logical blocks. */
bool ofl_is_block_type(u8 device_type);

/* Whether the VPD 83h @page, header included, holds the designator of @cscd. */
bool ofl_cscd_in_page(const struct ofl_cscd *cscd, const u8 *page, size_t len);

#endif
