/* SPDX-License-Identifier: GPL-2.0 */
/* The XOR commands and ORWRITE, on a disk. */
#ifndef OFL_XOR_XOR_H
#define OFL_XOR_XOR_H

#include "primary/primary.h"

extern const struct ofl_family ofl_xor_family;
extern const struct ofl_mode_page ofl_xor_control_page;

/* The most blocks of an XOR write, an XDREAD or a PRE-FETCH: VPD page B0h has one field for all. */
u32 ofl_xor_max_write(const struct ofl_lu *lu);

/* For every XOR command: apply the control mode page, and PORT CONTROL. */
int ofl_prepare_xor(struct ofl_task *task);

int ofl_xdwrite(struct ofl_task *task);
int ofl_xdread_submit(struct ofl_task *task);
int ofl_xdread(struct ofl_task *task);

/* XPWRITE and ORWRITE */
int ofl_xor_merge(struct ofl_task *task);

int ofl_xdwrite_extended(struct ofl_task *task);
int ofl_rebuild(struct ofl_task *task);
int ofl_regenerate(struct ofl_task *task);

#endif
