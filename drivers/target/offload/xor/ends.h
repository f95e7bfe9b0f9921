/* SPDX-License-Identifier: GPL-2.0 */
/* The other LUs of a third-party XOR command: its sources, or its secondary. */
#ifndef OFL_XOR_ENDS_H
#define OFL_XOR_ENDS_H

#include "reach/reach.h"

/* The blocks that a command wants of an end, and where it says so, for a field pointer. */
struct ofl_xor_want {
	u64 lba;
	u32 block_size;
	enum ofl_where where;
	u32 name_at;
	u32 lba_at;
};

/* Refuse a resolved @end unless it has as many such blocks as the task. */
int ofl_xor_check_end(struct ofl_task *task, struct ofl_end *end,
		      const struct ofl_xor_want *want, struct ofl_request *request);

/* The task's result for @error, which ofl_request_wait() gave for @request. Passes 0 through. */
int ofl_xor_request_failed(struct ofl_task *task, const struct ofl_request *request, int error);

#endif
