// SPDX-License-Identifier: GPL-2.0
#include "xor/ends.h"

int ofl_xor_request_failed(struct ofl_task *task, const struct ofl_request *request, int error)
{
	if (error == -ENODEV)
		return ofl_end_refuse(task, request->end, OFL_XOR_UNREACHABLE);
	if (error != -EIO)
		return error;
	ofl_request_forward(request, OFL_FAR_XOR);
	return ofl_error(&task->err, OFL_XOR_DEVICE_FAILED,
			 "a source or the secondary failed a command");
}

static int check_geometry(struct ofl_task *task, const struct ofl_end *end,
			  const struct ofl_xor_want *want)
{
	u32 invalid = want->where == OFL_AT_CDB ? OFL_INVALID_FIELD_IN_CDB :
						   OFL_INVALID_FIELD_IN_LIST;

	if (end->block_size != want->block_size)
		return ofl_error_at(&task->err, invalid, want->where, want->name_at,
				    "a source or the secondary has blocks of another size");
	if (end->cscd.block_size && end->cscd.block_size != end->block_size)
		return ofl_error_at(&task->err, invalid, want->where, want->name_at,
				    "a target descriptor states the wrong block length");
	if (!ofl_range_fits(want->lba, task->blocks, end->capacity))
		return ofl_error_at(&task->err, OFL_LBA_OUT_OF_RANGE, want->where, want->lba_at,
				    "the blocks lie past the end of a source or the secondary");
	return 0;
}

int ofl_xor_check_end(struct ofl_task *task, struct ofl_end *end,
		      const struct ofl_xor_want *want, struct ofl_request *request)
{
	if (end->unreachable)
		return ofl_end_refuse(task, end, OFL_XOR_UNREACHABLE);
	if (!ofl_is_block_type(end->device_type) || end->device_type != end->cscd.device_type)
		return ofl_error(&task->err, OFL_XOR_WRONG_DEVICE_TYPE,
				 "a source or the secondary is not the kind of disk that was named");
	*request = (struct ofl_request){ .task = task, .end = end };
	return ofl_xor_request_failed(task, request, ofl_end_measure(task, end, request)) ?:
	       check_geometry(task, end, want);
}
