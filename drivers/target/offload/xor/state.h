/* SPDX-License-Identifier: GPL-2.0 */
/* What the XOR family keeps on an LU and on a nexus. */
#ifndef OFL_XOR_STATE_H
#define OFL_XOR_STATE_H

#include "core/task.h"
#include "wire/xor.h"

/* Needs no lock: each setting stands alone, and is read with READ_ONCE(). */
struct ofl_xor_lu {
	/* The XOR control mode page. Sizes are in blocks. */
	bool disabled;
	u32 max_write;
	u32 max_regenerate;
	u32 max_rebuild_read;
	u16 rebuild_delay_ms;

	u64 max_kept_bytes;
	u64 total_kept_bytes;
	atomic64_t kept_bytes;
};

struct ofl_xor_nexus {
	struct mutex lock;	/* guards @kept */
	struct list_head kept;	/* newest first */
	atomic64_t kept_bytes;	/* with those that are still being made */
};

static inline struct ofl_xor_lu *ofl_xor_lu(const struct ofl_lu *lu)
{
	return lu->state[OFL_XOR];
}

static inline struct ofl_xor_nexus *ofl_xor_nexus(const struct ofl_nexus *nexus)
{
	return nexus->state[OFL_XOR];
}

static inline int ofl_xor_decode(struct ofl_task *task, struct ofl_xor_cdb *cdb)
{
	return ofl_xor_parse_cdb(cdb, task->cdb, scsi_command_size(task->cdb), &task->err);
}

/* Refuse in @err if XORDIS is set. */
int ofl_xor_check_enabled(const struct ofl_lu *lu, struct ofl_error *err);

#endif
