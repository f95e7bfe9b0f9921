// SPDX-License-Identifier: GPL-2.0
/* READ, WRITE, and the commands that move data to and from a cache. */
#include "disk/disk.h"
#include "xor/xor.h"

#define CDB_FUA		0x08

static u32 blocks_6(const u8 *cdb)
{
	return cdb[4] ?: 256;
}

u64 ofl_length_6(const struct ofl_lu *lu, const u8 *cdb)
{
	return ofl_blocks_to_bytes(lu, blocks_6(cdb));
}

int ofl_prepare_6(struct ofl_task *task)
{
	task->blocks = blocks_6(task->cdb);
	return 0;
}

static void transfer_done(struct ofl_io *io, int error)
{
	struct ofl_task *task = container_of(io, struct ofl_task, io);

	task->bytes = error ? 0 : io->size;
	/* Unlike some other writers, a plain one is safe to repeat. */
	if (error != -ENOMEM)
		error = ofl_task_medium_error(task, error, io->write, task->lba);
	ofl_task_finish(task, error);
}

static struct ofl_io *describe_io(struct ofl_task *task, bool write, bool fua)
{
	struct ofl_io *io = &task->io;

	io->medium = &task->lu->medium;
	io->write = write;
	io->fua = fua;
	io->pos = ofl_blocks_to_bytes(task->lu, task->lba);
	io->size = ofl_blocks_to_bytes(task->lu, task->blocks);
	io->sg = task->cmd->t_data_sg;
	io->nents = task->cmd->t_data_nents;
	io->done = transfer_done;
	return io;
}

static bool reads_medium(const struct ofl_task *task)
{
	return task->opcode != READ_6 && (task->cdb[1] & CDB_FUA);
}

int ofl_submit_read(struct ofl_task *task)
{
	if (!task->blocks || !task->cmd->data_length)
		return 0;
	if (task->cmd->data_length != task->length || reads_medium(task))
		return -EAGAIN;
	ofl_medium_submit(describe_io(task, false, false));
	return -EINPROGRESS;
}

/* With FUA, or into a buffer that ends before the blocks do. */
int ofl_read(struct ofl_task *task)
{
	struct ofl_lu *lu = task->lu;
	struct se_cmd *cmd = task->cmd;
	struct ofl_buffer buffer;
	int ret;

	ret = reads_medium(task) ? ofl_synchronize_cache(task) : 0;
	if (!ret)
		ret = ofl_buffer_alloc(&buffer, round_up(cmd->data_length, ofl_block_size(lu)));
	if (ret)
		return ret;
	ret = ofl_medium_read(&lu->medium, ofl_blocks_to_bytes(lu, task->lba), &buffer);
	if (!ret) {
		ofl_buffer_to_sg(&buffer, cmd->data_length, cmd->t_data_sg, cmd->t_data_nents, 0);
		task->bytes = cmd->data_length;
	}
	ofl_buffer_free(&buffer);
	return ofl_task_medium_error(task, ret, false, task->lba);
}

int ofl_submit_write(struct ofl_task *task)
{
	if (!task->blocks)
		return 0;
	ofl_medium_submit(describe_io(task, true, ofl_disk_fua(task)));
	return -EINPROGRESS;
}

int ofl_disk_write_data(struct ofl_task *task, bool fua)
{
	int ret = ofl_medium_transfer(describe_io(task, true, fua));

	return ofl_task_medium_error(task, ret, true, task->lba);
}

/* IMMED gets its status after the flush too, which is the only way to tell it of a failure. */
int ofl_synchronize_cache(struct ofl_task *task)
{
	return ofl_task_flush_error(task, ofl_medium_flush(&task->lu->medium));
}

/* GOOD, not CONDITION MET: nothing promises that the blocks stay in a cache. */
int ofl_prefetch(struct ofl_task *task)
{
	struct ofl_lu *lu = task->lu;
	u64 size = ofl_blocks_to_bytes(lu, task->blocks ?: ofl_capacity(lu) - task->lba);

	if (task->blocks > ofl_xor_max_write(lu))
		return ofl_bad_cdb(&task->err, task->command->count.at,
				   "more blocks than VPD page B0h allows");
	if (size && lu->medium.ops->prefetch)
		lu->medium.ops->prefetch(&lu->medium, ofl_blocks_to_bytes(lu, task->lba),
					 min_t(u64, size, OFL_MAX_TRANSFER));
	return 0;
}
