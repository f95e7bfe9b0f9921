/* SPDX-License-Identifier: GPL-2.0 */
/* The bridge backstore: far LUs, and the controller that reports how they are mapped. */
#ifndef OFL_BRIDGE_BRIDGE_H
#define OFL_BRIDGE_BRIDGE_H

#include "core/task.h"

extern const struct ofl_family ofl_bridge_family;
extern struct ofl_backstore ofl_bridge_backstore;

/* What a bridged LU intercepts. These are for ofl_command.submit. */
int ofl_bridge_inquiry(struct ofl_task *task);
int ofl_bridge_request_sense(struct ofl_task *task);
int ofl_bridge_report_opcodes(struct ofl_task *task);
int ofl_bridge_mode_sense(struct ofl_task *task);
int ofl_bridge_select(struct ofl_task *task);
int ofl_bridge_log_sense(struct ofl_task *task);
int ofl_bridge_log_select(struct ofl_task *task);

/* REPORT BRIDGE MAPPING and WAIT FOR BRIDGE MAPPING CHANGE share a service action. */
bool ofl_is_bridge_controller(const struct ofl_lu *lu);
u64 ofl_bridge_mapping_length(const struct ofl_lu *lu, const u8 *cdb);
int ofl_bridge_mapping_submit(struct ofl_task *task);
int ofl_bridge_report_mapping(struct ofl_task *task);

/* Do @task->io on the far disk of its LU, and wait. Returns a handler's result. */
int ofl_bridge_transfer(struct ofl_task *task);

#endif
