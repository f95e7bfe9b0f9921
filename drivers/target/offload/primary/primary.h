/* SPDX-License-Identifier: GPL-2.0 */
/* The commands that every kind of LU has (SPC-4). */
#ifndef OFL_PRIMARY_PRIMARY_H
#define OFL_PRIMARY_PRIMARY_H

#include "core/task.h"

/* In byte 1 of INQUIRY, and the qualifier in byte 0 of its data. */
#define OFL_EVPD		0x01
#define OFL_NOT_CONNECTED	0x20

/* The zeroed bytes that the builder of a VPD page gets. */
#define OFL_VPD_MAX		SZ_8K
#define OFL_MODE_PAGE_MAX	24

/**
 * struct ofl_mode_page - a mode page, shared by all nexuses. No value is saved
 * @code: its page code
 * @size: its bytes, with the header
 * @on: the kinds of LU that have it
 * @changeable: the bits that MODE SELECT may change
 * @get: fill in the zeroed page's current or default values. Optional
 * @check: refuse new values; @at is where the page lies in its list. Optional
 * @set: take new values. Needed if any is changeable
 */
struct ofl_mode_page {
	u8 code;
	u8 size;
	u8 on;
	u8 changeable[OFL_MODE_PAGE_MAX];
	void (*get)(struct ofl_lu *lu, u8 *page, bool defaults);
	int (*check)(struct ofl_task *task, const u8 *page, u32 at);
	int (*set)(struct ofl_task *task, const u8 *page);
};

/* These two are under lu->lock. */
struct ofl_primary_lu {
	struct ofl_counters log_baseline[OFL_FAMILIES];
};

struct ofl_primary_nexus {
	struct ofl_echo *echo;
};

extern const struct ofl_family ofl_primary_family;

/* inquiry.c */
int ofl_inquiry(struct ofl_task *task);

/* Build the standard data in a zeroed buffer of OFL_VPD_MAX bytes. Returns its size. */
size_t ofl_inquiry_standard(struct ofl_task *task, u8 *data);

/* Byte 0 of INQUIRY data. */
u8 ofl_peripheral(const struct ofl_task *task);

/* Build one of the LU's VPD pages in a zeroed buffer. Returns its size, or 0 if there is none. */
size_t ofl_vpd_build(struct ofl_task *task, u8 code, u8 page[OFL_VPD_MAX]);

/* ports.c */
size_t ofl_vpd_ports(struct ofl_task *task, u8 *page);

/* mode.c */
int ofl_mode_sense(struct ofl_task *task);
int ofl_mode_select(struct ofl_task *task);

/* opcodes.c */
bool ofl_offers_report_opcodes(const struct ofl_lu *lu);
int ofl_report_opcodes(struct ofl_task *task);

/* The descriptors of all commands but those that a far LU may or may not have. */
u32 ofl_own_opcodes_size(const struct ofl_task *task);
int ofl_reply_own_opcodes(struct ofl_task *task);

/* log.c */
int ofl_log_sense(struct ofl_task *task);
int ofl_log_select(struct ofl_task *task);

/* diagnostic.c */
int ofl_send_diagnostic(struct ofl_task *task);
int ofl_receive_diagnostic(struct ofl_task *task);

/* echo.c */
int ofl_write_echo_buffer(struct ofl_task *task);
int ofl_read_echo_buffer(struct ofl_task *task);
int ofl_describe_echo_buffer(struct ofl_task *task);
void ofl_echo_clear(struct ofl_nexus *nexus);

/* basic.c */
int ofl_test_unit_ready(struct ofl_task *task);
int ofl_request_sense(struct ofl_task *task);
bool ofl_offers_reservations(const struct ofl_lu *lu);
int ofl_leave_to_core(struct ofl_task *task);

#endif
