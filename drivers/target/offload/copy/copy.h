/* SPDX-License-Identifier: GPL-2.0 */
/* The copy manager: EXTENDED COPY, token copy and their reports. */
#ifndef OFL_COPY_COPY_H
#define OFL_COPY_COPY_H

#include "core/task.h"

extern const struct ofl_family ofl_copy_family;

bool ofl_offers_copy(const struct ofl_lu *lu);

int ofl_extended_copy(struct ofl_task *task);
int ofl_populate_token(struct ofl_task *task);
int ofl_write_using_token(struct ofl_task *task);
int ofl_copy_abort(struct ofl_task *task);

/* RECEIVE COPY RESULTS 03h; 00h, 04h, 05h and 07h; and 08h. */
int ofl_copy_parameters(struct ofl_task *task);
int ofl_copy_results(struct ofl_task *task);
int ofl_report_tokens(struct ofl_task *task);

/* Write VPD page 8Fh, of OFL_COPY_RESULT_MAX bytes at most, and return its size. */
size_t ofl_copy_vpd(struct ofl_task *task, u8 *page);

#endif
