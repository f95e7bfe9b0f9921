/* SPDX-License-Identifier: GPL-2.0 */
/* The steps of a read-modify-write of a task's own blocks. A refusal is in @task->err. */
#ifndef OFL_XOR_UPDATE_H
#define OFL_XOR_UPDATE_H

#include "xor/state.h"

/* ofl_buffer_alloc() and ofl_buffer_free(), counted in the LU's memory. */
int ofl_xor_alloc(struct ofl_lu *lu, struct ofl_buffer *buffer, u32 size);
void ofl_xor_free(struct ofl_lu *lu, struct ofl_buffer *buffer);

/* Fill or write all of @buffer, from @lba on. */
int ofl_xor_load(struct ofl_task *task, u64 lba, struct ofl_buffer *buffer);
int ofl_xor_store(struct ofl_task *task, u64 lba, struct ofl_buffer *buffer, bool fua);

/* Make @difference the XOR of the task's blocks and its data. */
int ofl_xor_difference(struct ofl_task *task, struct ofl_buffer *difference);

/* Write the task's data to its blocks, unless @cdb has DISABLE WRITE. */
int ofl_xor_store_data(struct ofl_task *task, const struct ofl_xor_cdb *cdb);

#endif
