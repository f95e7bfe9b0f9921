/* SPDX-License-Identifier: GPL-2.0 */
/* A copy operation as its nexus can ask about it, while it runs and afterwards. */
#ifndef OFL_COPY_OPERATION_H
#define OFL_COPY_OPERATION_H

#include "copy/state.h"
#include "wire/copy_results.h"

struct ofl_operation;

/* Returns an ERR_PTR() of a handler's result if the identifier is busy, or too many run. */
struct ofl_operation *ofl_operation_begin(struct ofl_task *task, bool has_id, u32 id);

/* Send GOOD now, as IMMED at byte @field of the list asks; or refuse, if the fabric cannot. */
int ofl_operation_detach(struct ofl_operation *operation, u32 field);

/* @count is in bytes for EXTENDED COPY, and in blocks for the token commands. */
void ofl_operation_progress(struct ofl_operation *operation, unsigned int segments, u64 count);

/* It did less than was asked, and that is no error. */
void ofl_operation_set_partial(struct ofl_operation *operation);

/* Room for the token that a POPULATE TOKEN reports if it succeeds. */
u8 *ofl_operation_token(struct ofl_operation *operation);

/* Keep @result for the nexus to ask about. Returns the result to end the task with. */
int ofl_operation_end(struct ofl_operation *operation, int result);

/* Drop all results, also of the operations that have yet to end. */
void ofl_operations_forget(struct ofl_nexus *nexus);

#endif
