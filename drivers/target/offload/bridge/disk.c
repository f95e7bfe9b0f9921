// SPDX-License-Identifier: GPL-2.0
/*
 * A far disk as a medium, for the XOR commands that keep data for a nexus or name other LUs. They
 * run here, and the far LU sees only reads and writes.
 */
#include "bridge/state.h"

#define MAX_TRIES	8

static struct ofl_bridge *bridge_of_medium(struct ofl_medium *medium)
{
	return ofl_bridge_of(container_of(medium, struct ofl_lu, medium));
}

/* A command that met a unit attention has not run. */
static int run(struct ofl_bridge *bridge, struct ofl_far_io *io)
{
	int ret, tries = MAX_TRIES;
	struct ofl_sense sense;
	u32 attention;

	do {
		ret = ofl_bridge_run(bridge, io);
		attention = ret ? 0 : ofl_far_io_attention(io);
		if (attention)
			ofl_bridge_attention(bridge, NULL, attention);
	} while (attention && --tries);
	if (ret || io->status == SAM_STAT_GOOD)
		return ret || io->residual ? -EIO : 0;
	ofl_sense_read(&sense, io->sense, sizeof(io->sense));
	if (io->status != SAM_STAT_CHECK_CONDITION || sense.deferred)
		return -EIO;
	if (sense.code == OFL_NO_SPACE)
		return -ENOSPC;
	return OFL_SENSE_KEY(sense.code) == RECOVERED_ERROR && !io->residual ? 0 : -EIO;
}

static int far_flush(struct ofl_medium *medium)
{
	struct ofl_far_io far = { .cdb = { SYNCHRONIZE_CACHE } };

	return run(bridge_of_medium(medium), &far);
}

/* Not every disk takes the FUA bit. */
static int far_transfer(struct ofl_io *io)
{
	struct ofl_bridge *bridge = bridge_of_medium(io->medium);
	u32 block_size = ofl_block_size(bridge->lu);
	struct ofl_far_io far = {
		.cdb = { io->write ? WRITE_16 : READ_16 },
		.direction = io->write ? DMA_TO_DEVICE : DMA_FROM_DEVICE,
		.sg = io->sg, .nents = io->nents,
	};
	int ret = 0;

	for (; !ret && far.skip < io->size; far.skip += far.size) {
		far.size = min(io->size - far.skip, ofl_bridge_piece(bridge));
		put_unaligned_be64(div_u64(io->pos + far.skip, block_size), &far.cdb[2]);
		put_unaligned_be32(far.size / block_size, &far.cdb[10]);
		ret = run(bridge, &far);
	}
	return ret ?: io->write && io->fua ? far_flush(io->medium) : 0;
}

static bool far_try_submit(struct ofl_io *io)
{
	return false;
}

const struct ofl_medium_ops ofl_far_medium = {
	.name		= "scsi",
	.try_submit	= far_try_submit,
	.transfer	= far_transfer,
	.flush		= far_flush,
};
