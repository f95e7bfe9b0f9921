/* SPDX-License-Identifier: GPL-2.0 */
/* What this host's SCSI transports know of their ports. */
#ifndef OFL_MEDIUM_SCSI_PATH_H
#define OFL_MEDIUM_SCSI_PATH_H

#include <scsi/scsi_device.h>

#include "wire/name.h"

#define OFL_PATH_MAX	400

/**
 * struct ofl_path - one way to a far LU
 * @initiator: this host's port
 * @target: the far port
 * @lun: as Linux numbers it
 * @text: all of it in a form that a reboot does not change
 */
struct ofl_path {
	struct ofl_name initiator;
	struct ofl_name target;
	u64 lun;
	char text[OFL_PATH_MAX];
};

/*
 * The caller keeps the removal of @sdev from going on. What its transport does not know is taken
 * from its VPD @page 83h, if @len is not 0. Returns 0 or -ENOMEM.
 */
int ofl_path_read(struct ofl_path *path, struct scsi_device *sdev, const u8 *page, size_t len);

/* The N_Port ID that the FC target port of @sdev has now, or 0. Does not sleep. */
u32 ofl_path_n_port_id(struct scsi_device *sdev);

/* If this host has an FC port of that port name, add its node name and its N_Port ID. */
void ofl_fc_complete_name(struct ofl_name *name);

#endif
