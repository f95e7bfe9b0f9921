/* SPDX-License-Identifier: GPL-2.0 */
/* The `offload` backstore, and the block commands (SBC-3) that make it a disk. */
#ifndef OFL_DISK_DISK_H
#define OFL_DISK_DISK_H

#include "core/task.h"

/* What the CDB can count. */
#define OFL_MAX_COMPARE_BLOCKS	255
/* Work with no data of its own goes in pieces of this size, and can stop between them. */
#define OFL_DISK_PIECE		SZ_1M

extern struct ofl_backstore ofl_disk_backstore;

/* Whether the task's write must be durable when it ends, given the FUA bit of its byte 1. */
static inline bool ofl_disk_fua(const struct ofl_task *task)
{
	return ofl_writes_through(task->lu) || (task->opcode != WRITE_6 && (task->cdb[1] & 0x08));
}

/* Write the task's blocks from the start of its data, and wait. */
int ofl_disk_write_data(struct ofl_task *task, bool fua);

/* transfer.c */
u64 ofl_length_6(const struct ofl_lu *lu, const u8 *cdb);
int ofl_prepare_6(struct ofl_task *task);
int ofl_submit_read(struct ofl_task *task);
int ofl_read(struct ofl_task *task);
int ofl_submit_write(struct ofl_task *task);
int ofl_synchronize_cache(struct ofl_task *task);
int ofl_prefetch(struct ofl_task *task);

/* compare.c */
u64 ofl_length_verify(const struct ofl_lu *lu, const u8 *cdb);
int ofl_verify(struct ofl_task *task);
int ofl_write_and_verify(struct ofl_task *task);
bool ofl_offers_compare_and_write(const struct ofl_lu *lu);
u64 ofl_length_compare_and_write(const struct ofl_lu *lu, const u8 *cdb);
int ofl_compare_and_write(struct ofl_task *task);

/* provision.c */
bool ofl_offers_unmap(const struct ofl_lu *lu);
int ofl_prepare_unmap(struct ofl_task *task);
int ofl_unmap(struct ofl_task *task);
u64 ofl_length_write_same(const struct ofl_lu *lu, const u8 *cdb);
int ofl_prepare_write_same(struct ofl_task *task);
int ofl_write_same(struct ofl_task *task);
int ofl_get_lba_status(struct ofl_task *task);

/* describe.c */
u64 ofl_length_read_capacity_10(const struct ofl_lu *lu, const u8 *cdb);
int ofl_read_capacity_10(struct ofl_task *task);
int ofl_read_capacity_16(struct ofl_task *task);
int ofl_read_defect_data(struct ofl_task *task);
int ofl_start_stop_unit(struct ofl_task *task);
size_t ofl_vpd_block_limits(struct ofl_task *task, u8 *page);
size_t ofl_vpd_characteristics(struct ofl_task *task, u8 *page);
size_t ofl_vpd_provisioning(struct ofl_task *task, u8 *page);

#endif
