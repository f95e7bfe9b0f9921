/* SPDX-License-Identifier: GPL-2.0 */
/* Asymmetric logical unit access: the states of target port groups, and changes of them. */
#ifndef OFL_ALUA_ALUA_H
#define OFL_ALUA_ALUA_H

#include "core/task.h"

/* The TPGS field of INQUIRY, in its place. */
#define OFL_TPGS_IMPLICIT	0x10
#define OFL_TPGS_EXPLICIT	0x20

/* A target port as an LU reports it. With no group, @tpgs is 0. */
struct ofl_port {
	u16 relative;
	bool has_group;
	u16 group;
	u8 tpgs;
};

extern const struct ofl_family ofl_alua_family;

/* For a LUN of @lu that the caller holds. Safe in any context. */
int ofl_alua_state(struct ofl_lu *lu, struct se_lun *lun);
struct ofl_port ofl_alua_port(struct ofl_lu *lu, struct se_lun *lun);

int ofl_report_port_groups(struct ofl_task *task);
bool ofl_offers_set_port_groups(const struct ofl_lu *lu);
int ofl_set_port_groups(struct ofl_task *task);

#endif
