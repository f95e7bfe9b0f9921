// SPDX-License-Identifier: GPL-2.0
/*
 * XDWRITE, XPWRITE and ORWRITE. Their blocks are locked against every other writer before they run.
 * The first two do harm when repeated, so all that can end in TASK SET FULL precedes the write.
 */
#include "bridge/bridge.h"
#include "xor/blocks.h"
#include "xor/kept.h"
#include "xor/update.h"
#include "xor/xor.h"

int ofl_xor_alloc(struct ofl_lu *lu, struct ofl_buffer *buffer, u32 size)
{
	int ret = ofl_buffer_alloc(buffer, size);

	ofl_lu_account(lu, (long)buffer->nr_pages * PAGE_SIZE);
	return ret;
}

void ofl_xor_free(struct ofl_lu *lu, struct ofl_buffer *buffer)
{
	ofl_lu_account(lu, -(long)buffer->nr_pages * PAGE_SIZE);
	ofl_buffer_free(buffer);
}

/* @io needs only its data and its flags. */
static int transfer(struct ofl_task *task, u64 lba, const struct ofl_io *io)
{
	struct ofl_lu *lu = task->lu;

	task->io = *io;
	task->io.medium = &lu->medium;
	task->io.pos = ofl_blocks_to_bytes(lu, lba);
	task->io.fua = io->write && (io->fua || ofl_writes_through(lu));
	if (lu->kind == OFL_ON_BRIDGED)
		return ofl_bridge_transfer(task);
	return ofl_task_medium_error(task, ofl_medium_transfer(&task->io), io->write, lba);
}

int ofl_xor_load(struct ofl_task *task, u64 lba, struct ofl_buffer *buffer)
{
	const struct ofl_io io = { .size = buffer->size, .sg = buffer->sg, .nents = buffer->nents };

	return transfer(task, lba, &io);
}

int ofl_xor_store(struct ofl_task *task, u64 lba, struct ofl_buffer *buffer, bool fua)
{
	const struct ofl_io io = {
		.write = true, .fua = fua,
		.size = buffer->size, .sg = buffer->sg, .nents = buffer->nents,
	};

	return transfer(task, lba, &io);
}

int ofl_xor_difference(struct ofl_task *task, struct ofl_buffer *difference)
{
	int ret = ofl_xor_load(task, task->lba, difference);

	if (!ret)
		ofl_xor_sg(difference, 0, difference->size, task->cmd->t_data_sg, 0);
	return ret;
}

int ofl_xor_store_data(struct ofl_task *task, const struct ofl_xor_cdb *cdb)
{
	const struct ofl_io io = {
		.write = true, .fua = cdb->fua,
		.size = task->length, .sg = task->cmd->t_data_sg, .nents = task->cmd->t_data_nents,
	};

	return cdb->disable_write ? 0 : transfer(task, task->lba, &io);
}

int ofl_xdwrite(struct ofl_task *task)
{
	struct ofl_xor_cdb cdb;
	struct ofl_kept *kept;
	int ret;

	ret = ofl_xor_decode(task, &cdb);
	if (ret || !task->blocks)
		return ret;
	kept = ofl_kept_alloc(task, task->length / cdb.blocks);
	if (IS_ERR(kept))
		return PTR_ERR(kept);
	ret = ofl_xor_difference(task, &kept->data) ?: ofl_xor_store_data(task, &cdb);
	if (!ret)
		task->bytes = task->length;
	return ofl_kept_publish(task, kept, ret);
}

static int merge(struct ofl_task *task, const struct ofl_xor_cdb *cdb, struct ofl_buffer *buffer)
{
	int ret = ofl_xor_load(task, task->lba, buffer);

	if (ret)
		return ret;
	if (cdb->op == OFL_ORWRITE)
		ofl_or_sg(buffer, task->cmd->t_data_sg);
	else
		ofl_xor_sg(buffer, 0, buffer->size, task->cmd->t_data_sg, 0);
	return ofl_xor_store(task, task->lba, buffer, cdb->fua);
}

int ofl_xor_merge(struct ofl_task *task)
{
	struct ofl_buffer buffer;
	struct ofl_xor_cdb cdb;
	int ret;

	ret = ofl_xor_decode(task, &cdb);
	if (ret || !task->blocks)
		return ret;
	ret = ofl_xor_alloc(task->lu, &buffer, task->length) ?: merge(task, &cdb, &buffer);
	ofl_xor_free(task->lu, &buffer);
	if (!ret)
		task->bytes = task->length;
	return ret;
}
