// SPDX-License-Identifier: GPL-2.0
/* The commands that read the medium to check it. */
#include "disk/disk.h"

enum byte_check {
	READ_ONLY,
	COMPARE_ALL,
	RESERVED_CHECK,
	COMPARE_ONE_BLOCK,
};

static enum byte_check byte_check(const u8 *cdb)
{
	return cdb[1] >> 1 & 3;
}

static int miscompare(struct ofl_task *task, u64 offset)
{
	task->extra.has_info = true;
	task->extra.info = offset;
	return ofl_error(&task->err, OFL_MISCOMPARE, "the medium holds other data");
}

static int compare_with_block(struct ofl_task *task, const struct ofl_buffer *piece)
{
	u32 at, i, block_size = ofl_block_size(task->lu);

	for (at = 0; at < piece->size; at += block_size) {
		const u8 *block = ofl_buffer_page(piece, at / PAGE_SIZE) + offset_in_page(at);

		if (!memcmp(block, task->list, block_size))
			continue;
		for (i = 0; block[i] == task->list[i]; i++)
			;
		return miscompare(task, i);
	}
	return 0;
}

static int check_piece(struct ofl_task *task, struct ofl_buffer *piece, u64 done,
		       enum byte_check check)
{
	struct ofl_lu *lu = task->lu;
	struct se_cmd *cmd = task->cmd;
	u32 equal;
	int ret;

	ret = ofl_medium_read(&lu->medium, ofl_blocks_to_bytes(lu, task->lba) + done, piece);
	if (ret || check == READ_ONLY)
		return ofl_task_medium_error(task, ret, false,
					     task->lba + (done >> ilog2(ofl_block_size(lu))));
	if (check == COMPARE_ONE_BLOCK)
		return compare_with_block(task, piece);
	equal = ofl_buffer_compare(piece, cmd->t_data_sg, cmd->t_data_nents, done);
	return equal == piece->size ? 0 : miscompare(task, done + equal);
}

static int check_blocks(struct ofl_task *task, struct ofl_buffer *piece, enum byte_check check)
{
	u64 done, size = ofl_blocks_to_bytes(task->lu, task->blocks);
	int ret = 0;

	for (done = 0; !ret && done < size; done += piece->size) {
		ofl_buffer_resize(piece, min_t(u64, size - done, OFL_DISK_PIECE));
		ret = ofl_task_check(task) ?: check_piece(task, piece, done, check);
	}
	return ret;
}

static int with_buffer(struct ofl_task *task, int (*work)(struct ofl_task *, struct ofl_buffer *))
{
	u64 size = ofl_blocks_to_bytes(task->lu, task->blocks);
	struct ofl_buffer piece;
	int ret;

	if (!size)
		return 0;
	ret = ofl_buffer_alloc(&piece, min_t(u64, size, OFL_DISK_PIECE)) ?: work(task, &piece);
	ofl_buffer_free(&piece);
	task->bytes = ret ? 0 : size;
	return ret;
}

u64 ofl_length_verify(const struct ofl_lu *lu, const u8 *cdb)
{
	u64 blocks = ofl_cdb_field(cdb, ofl_command_find(NULL, cdb)->count);

	if (byte_check(cdb) == COMPARE_ONE_BLOCK)
		return blocks ? ofl_block_size(lu) : 0;
	return byte_check(cdb) == READ_ONLY ? 0 : ofl_blocks_to_bytes(lu, blocks);
}

static int verify(struct ofl_task *task, struct ofl_buffer *piece)
{
	return check_blocks(task, piece, byte_check(task->cdb));
}

int ofl_verify(struct ofl_task *task)
{
	if (byte_check(task->cdb) == RESERVED_CHECK)
		return ofl_bad_cdb(&task->err, 1, "BYTCHK 10b is reserved");
	if (byte_check(task->cdb) == COMPARE_ONE_BLOCK && !ofl_task_list(task))
		return -ENOMEM;
	return with_buffer(task, verify);
}

static int write_and_verify(struct ofl_task *task, struct ofl_buffer *piece)
{
	return ofl_disk_write_data(task, true) ?: verify(task, piece);
}

int ofl_write_and_verify(struct ofl_task *task)
{
	return with_buffer(task, write_and_verify);
}

bool ofl_offers_compare_and_write(const struct ofl_lu *lu)
{
	return lu->dev.dev_attrib.emulate_caw;
}

u64 ofl_length_compare_and_write(const struct ofl_lu *lu, const u8 *cdb)
{
	return 2 * ofl_blocks_to_bytes(lu, cdb[13]);
}

static int compare_and_write(struct ofl_task *task, struct ofl_buffer *piece)
{
	struct ofl_lu *lu = task->lu;
	struct se_cmd *cmd = task->cmd;
	int ret;

	static_assert(OFL_MAX_COMPARE_BLOCKS * SZ_4K <= OFL_DISK_PIECE);
	ret = check_piece(task, piece, 0, COMPARE_ALL);
	if (ret)
		return ret;
	ofl_buffer_from_sg(piece, piece->size, cmd->t_data_sg, cmd->t_data_nents, piece->size);
	ret = ofl_medium_write(&lu->medium, ofl_blocks_to_bytes(lu, task->lba), piece,
			       ofl_disk_fua(task));
	return ofl_task_medium_error(task, ret, true, task->lba);
}

int ofl_compare_and_write(struct ofl_task *task)
{
	/* With more data than that, the sender and we would disagree on where its halves meet. */
	if (task->cmd->data_length != task->length)
		return ofl_bad_cdb(&task->err, 13, "the data is not twice the blocks");
	return with_buffer(task, compare_and_write);
}
