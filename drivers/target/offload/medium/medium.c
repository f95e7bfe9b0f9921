// SPDX-License-Identifier: GPL-2.0
/* What the kinds of medium share. */
#include "medium/medium.h"

static int check_geometry(struct ofl_medium *medium, const char **why)
{
	if (!medium->block_size)
		medium->block_size = medium->min_block_size;
	if (medium->block_size < medium->min_block_size || medium->block_size > 4096) {
		*why = "its own blocks are larger than block_size";
		return -EINVAL;
	}
	if (medium->size < medium->block_size) {
		*why = "it is smaller than one block";
		return -EINVAL;
	}
	return 0;
}

int ofl_medium_open(struct ofl_medium *medium, const char **why)
{
	u32 block_size = medium->block_size;
	int ret;

	mutex_lock(&medium->lock);
	ret = medium->ops->open(medium, why);
	if (!ret) {
		ret = check_geometry(medium, why);
		if (ret)
			medium->ops->close(medium, true);
	}
	if (ret)
		medium->block_size = block_size;
	WRITE_ONCE(medium->is_open, !ret);
	mutex_unlock(&medium->lock);
	return ret;
}

void ofl_medium_close(struct ofl_medium *medium)
{
	mutex_lock(&medium->lock);
	if (medium->is_open) {
		WRITE_ONCE(medium->is_open, false);
		medium->ops->close(medium, false);
	}
	mutex_unlock(&medium->lock);
}

void ofl_medium_share(struct ofl_medium *medium)
{
	medium->shared = true;
	medium->size = medium->wanted_size;
	medium->block_size = medium->block_size ?: SECTOR_SIZE;
	medium->min_block_size = SECTOR_SIZE;
	medium->physical_block_size = medium->block_size;
}

int ofl_medium_recognise(struct ofl_medium *medium, u64 size, u32 block_size, const char *id,
			 const char **why)
{
	*why = "its size is not that of size=";
	if (round_down(size, medium->block_size) != medium->size)
		return -EMEDIUMTYPE;
	*why = "its own blocks are larger than block_size";
	if (block_size > medium->block_size)
		return -EMEDIUMTYPE;
	*why = "it is not the medium that medium_id names";
	if (medium->id[0] && strcasecmp(medium->id, id))
		return -EMEDIUMTYPE;
	strscpy(medium->id, id, sizeof(medium->id));
	return 0;
}

bool ofl_medium_measure(struct ofl_medium *medium)
{
	bool changed = false;

	/* Whoever holds the lock may wait long, and the next call will do as well. */
	if (!medium->ops->measure || medium->shared || !mutex_trylock(&medium->lock))
		return false;
	if (medium->is_open) {
		u64 size = medium->ops->measure(medium);

		/* A device that has vanished has no size, and a disk cannot say so. */
		changed = size != medium->size && size >= medium->block_size;
		if (changed)
			WRITE_ONCE(medium->size, size);
	}
	mutex_unlock(&medium->lock);
	return changed;
}

/* A fabric may hand over a user's buffers, cut at any byte. */
static bool is_aligned(const struct ofl_io *io)
{
	struct scatterlist *sg;
	unsigned int i, bits = 0;

	if (io->medium->memory_alignment == 1)
		return true;
	for_each_sg(io->sg, sg, io->nents, i)
		bits |= sg->offset | sg->length;
	return IS_ALIGNED(bits, io->medium->memory_alignment);
}

static int transfer_buffer(struct ofl_medium *medium, bool write, bool fua, u64 pos,
			   struct ofl_buffer *buffer)
{
	struct ofl_io io = {
		.medium = medium, .write = write, .fua = fua, .pos = pos,
		.size = buffer->size, .sg = buffer->sg, .nents = buffer->nents,
	};

	return medium->ops->transfer(&io);
}

static int bounce(struct ofl_io *io)
{
	struct ofl_buffer buffer;
	int ret;

	ret = ofl_buffer_alloc(&buffer, io->size);
	if (ret)
		return ret;
	if (io->write)
		ofl_buffer_from_sg(&buffer, io->size, io->sg, io->nents, 0);
	ret = transfer_buffer(io->medium, io->write, io->fua, io->pos, &buffer);
	if (!ret && !io->write)
		ofl_buffer_to_sg(&buffer, io->size, io->sg, io->nents, 0);
	ofl_buffer_free(&buffer);
	return ret;
}

int ofl_medium_transfer(struct ofl_io *io)
{
	return is_aligned(io) ? io->medium->ops->transfer(io) : bounce(io);
}

static void transfer_work(struct work_struct *work)
{
	struct ofl_io *io = container_of(work, struct ofl_io, work);

	io->done(io, ofl_medium_transfer(io));
}

void ofl_medium_submit(struct ofl_io *io)
{
	if (is_aligned(io) && io->medium->ops->try_submit(io))
		return;
	INIT_WORK(&io->work, transfer_work);
	queue_work(ofl_wq, &io->work);
}

int ofl_medium_read(struct ofl_medium *medium, u64 pos, struct ofl_buffer *buffer)
{
	return transfer_buffer(medium, false, false, pos, buffer);
}

int ofl_medium_write(struct ofl_medium *medium, u64 pos, struct ofl_buffer *buffer, bool fua)
{
	return transfer_buffer(medium, true, fua, pos, buffer);
}

int ofl_medium_flush(struct ofl_medium *medium)
{
	return medium->readonly ? 0 : medium->ops->flush(medium);
}

int ofl_medium_flush_if_open(struct ofl_medium *medium)
{
	int ret;

	mutex_lock(&medium->lock);
	ret = medium->is_open ? ofl_medium_flush(medium) : 0;
	mutex_unlock(&medium->lock);
	return ret;
}
