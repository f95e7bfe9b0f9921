/* SPDX-License-Identifier: GPL-2.0 */
/* The other LUs of a third-party XOR command: its sources, or its secondary. */
#ifndef OFL_XOR_ENDS_H
#define OFL_XOR_ENDS_H

#include "reach/reach.h"

/* Where a command describes an end, for the field pointer of a refusal. */
struct ofl_xor_place {
	enum ofl_where where;
	u32 name_at;
	u32 lba_at;
};

/* Refuse a resolved @end unless it has the task's count and size of blocks from @lba on. */
int ofl_xor_check_end(struct ofl_task *task, struct ofl_end *end, u64 lba,
		      const struct ofl_xor_place *place, struct ofl_request *request);

/* The task's result for @error, which ofl_request_wait() gave for @request. Passes 0 through. */
int ofl_xor_request_failed(struct ofl_task *task, const struct ofl_request *request, int error);

#endif
