// SPDX-License-Identifier: GPL-2.0
/*
 * A far disk in place of a medium, for the XOR commands that keep data for a nexus or name other
 * LUs. They run here, and the far LU sees only reads and writes.
 */
#include "bridge/state.h"

#define MAX_TRIES	8

/* Belongs to the handler, which waits for each far command. */
struct transfer {
	struct ofl_far_io far;
	struct ofl_task *task;
	bool wrote;	/* from now on it is not given up, and no result may invite a repeat */
};

static int still_wanted(struct ofl_far_io *far)
{
	struct transfer *transfer = container_of(far, struct transfer, far);

	return transfer->wrote ? 0 : ofl_task_check(transfer->task);
}

static int explain_status(struct transfer *transfer)
{
	const struct ofl_far_io *far = &transfer->far;
	struct ofl_task *task = transfer->task;
	struct ofl_sense sense = {};
	u8 key;

	if (far->status == SAM_STAT_RESERVATION_CONFLICT && !transfer->wrote)
		return -EBADE;
	if (far->status == SAM_STAT_CHECK_CONDITION)
		ofl_sense_read(&sense, far->sense, sizeof(far->sense));
	key = sense.deferred ? ABORTED_COMMAND : OFL_SENSE_KEY(sense.code);
	if (!far->residual && (far->status == SAM_STAT_GOOD || key == RECOVERED_ERROR))
		return 0;
	/* Initiators repeat a command after NOT READY, which some targets say of a failed write. */
	if (key == DATA_PROTECT || (key == NOT_READY && !task->io.write))
		return ofl_error(&task->err, sense.code, "the far LU refused a read or a write");
	return ofl_task_medium_error(task, -EIO, task->io.write, task->lba);
}

/* A command that met a unit attention has not run. */
static int run(struct transfer *transfer)
{
	struct ofl_task *task = transfer->task;
	struct ofl_bridge *bridge = ofl_bridge_of(task->lu);
	int ret, tries = MAX_TRIES;
	u32 attention;

	do {
		ret = ofl_bridge_run(bridge, &transfer->far);
		attention = ret ? 0 : ofl_far_io_attention(&transfer->far);
		if (attention)
			ofl_bridge_attention(bridge, NULL, attention);
	} while (attention && --tries);
	if (!ret)
		return explain_status(transfer);
	return ofl_bridge_explain(task, transfer->wrote ? -EIO : ret, !task->io.write);
}

int ofl_bridge_transfer(struct ofl_task *task)
{
	u32 block_size = ofl_block_size(task->lu);
	const struct ofl_io *io = &task->io;
	struct transfer transfer = {
		.far = {
			.cdb = { io->write ? WRITE_16 : READ_16 },
			.direction = io->write ? DMA_TO_DEVICE : DMA_FROM_DEVICE,
			.sg = io->sg, .nents = io->nents, .check = still_wanted,
		},
		.task = task,
	};
	struct ofl_far_io *far = &transfer.far;
	int ret;

	for (; far->skip < io->size; far->skip += far->size) {
		far->size = min(io->size - far->skip, ofl_bridge_piece(ofl_bridge_of(task->lu)));
		put_unaligned_be64(div_u64(io->pos + far->skip, block_size), &far->cdb[2]);
		put_unaligned_be32(far->size / block_size, &far->cdb[10]);
		ret = run(&transfer);
		if (ret)
			return ret;
		transfer.wrote = io->write;
	}
	if (!io->fua)
		return 0;
	/* Not every disk takes the FUA bit. */
	*far = (struct ofl_far_io){ .cdb = { SYNCHRONIZE_CACHE } };
	return run(&transfer);
}
