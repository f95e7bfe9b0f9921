// SPDX-License-Identifier: GPL-2.0
/* UNMAP, WRITE SAME and GET LBA STATUS. */
#include "disk/disk.h"
#include "wire/unmap.h"

#define CDB_UNMAP		0x08
#define CDB_NO_DATA		0x01
/* Zeroes cost little or nothing to move, so they go in larger pieces than data. */
#define ZERO_PIECE		SZ_64M
#define MAX_EXTENTS		256
#define STATUS_DEALLOCATED	0x1

enum clearing { DISCARD, ZERO_OR_UNMAP, ZERO };

static int clear(struct ofl_task *task, u64 lba, u64 blocks, enum clearing how)
{
	struct ofl_lu *lu = task->lu;
	struct ofl_medium *medium = &lu->medium;
	u64 pos = ofl_blocks_to_bytes(lu, lba), end = pos + ofl_blocks_to_bytes(lu, blocks);
	int ret = 0;

	while (!ret && pos < end) {
		/* One call, so that no unit of a thin device is cut in two. */
		u64 size = (how == DISCARD ? end : min(end, round_up(pos + 1, ZERO_PIECE))) - pos;

		ret = ofl_task_check(task);
		if (ret)
			break;
		ret = how == DISCARD ? medium->ops->discard(medium, pos, size) :
				       medium->ops->zero(medium, pos, size, how == ZERO_OR_UNMAP);
		ret = ofl_task_medium_error(task, ret, true, pos >> ilog2(ofl_block_size(lu)));
		pos += size;
	}
	return ret;
}

static int write_through(struct ofl_task *task)
{
	return ofl_writes_through(task->lu) ? ofl_synchronize_cache(task) : 0;
}

bool ofl_offers_unmap(const struct ofl_lu *lu)
{
	return lu->dev.dev_attrib.emulate_tpu;
}

static int parse_unmap(struct ofl_task *task, struct ofl_unmap *unmap)
{
	const struct se_dev_attrib *attrib = &task->lu->dev.dev_attrib;
	const struct ofl_unmap_limits limits = {
		.capacity = ofl_capacity(task->lu),
		.max_blocks = attrib->max_unmap_lba_count,
		.max_ranges = attrib->max_unmap_block_desc_count,
	};
	const u8 *list = ofl_task_list(task);

	return list ? ofl_unmap_parse(unmap, list, task->length, &limits, &task->err) : -ENOMEM;
}

int ofl_prepare_unmap(struct ofl_task *task)
{
	struct ofl_unmap unmap;
	int ret = parse_unmap(task, &unmap);

	if (!ret) {
		task->lba = unmap.lba;
		task->blocks = unmap.blocks;
	}
	return ret;
}

int ofl_unmap(struct ofl_task *task)
{
	enum clearing how = task->lu->dev.dev_attrib.unmap_zeroes_data ? ZERO_OR_UNMAP : DISCARD;
	struct ofl_unmap unmap;
	int ret = parse_unmap(task, &unmap);
	unsigned int i;

	for (i = 0; !ret && i < unmap.nr_ranges; i++) {
		u64 lba;
		u32 blocks = ofl_unmap_range(&unmap, i, &lba);

		ret = clear(task, lba, blocks, how);
	}
	return ret ?: write_through(task);
}

u64 ofl_length_write_same(const struct ofl_lu *lu, const u8 *cdb)
{
	return cdb[0] == WRITE_SAME_16 && (cdb[1] & CDB_NO_DATA) ? 0 : ofl_block_size(lu);
}

int ofl_prepare_write_same(struct ofl_task *task)
{
	const struct se_dev_attrib *attrib = &task->lu->dev.dev_attrib;
	u64 capacity = ofl_capacity(task->lu);

	if ((task->cdb[1] & CDB_UNMAP) && !attrib->emulate_tpws)
		return ofl_bad_cdb(&task->err, 1, "the UNMAP bit needs emulate_tpws");
	if (task->cmd->data_length != task->length)
		return ofl_error(&task->err, OFL_INVALID_FIELD_IN_IU, "the data is not one block");
	/* No count means all that follow. At the very end, that is one too many. */
	if (!task->blocks)
		task->blocks = task->lba < capacity ? capacity - task->lba : 1;
	if (attrib->max_write_same_len && task->blocks > attrib->max_write_same_len)
		return ofl_bad_cdb(&task->err, task->command->count.at,
				   "more blocks than max_write_same_len");
	return 0;
}

static int repeat(struct ofl_task *task, const u8 *block)
{
	struct ofl_lu *lu = task->lu;
	u64 done, size = ofl_blocks_to_bytes(lu, task->blocks);
	struct ofl_buffer piece;
	int ret;

	ret = ofl_buffer_alloc(&piece, min_t(u64, size, OFL_DISK_PIECE));
	if (ret)
		return ret;
	ofl_buffer_fill(&piece, block, ofl_block_size(lu));
	for (done = 0; !ret && done < size; done += piece.size) {
		u64 lba = task->lba + (done >> ilog2(ofl_block_size(lu)));

		ofl_buffer_resize(&piece, min_t(u64, size - done, OFL_DISK_PIECE));
		ret = ofl_task_check(task);
		if (ret)
			break;
		ret = ofl_medium_write(&lu->medium, ofl_blocks_to_bytes(lu, lba), &piece, false);
		ret = ofl_task_medium_error(task, ret, true, lba);
	}
	ofl_buffer_free(&piece);
	return ret;
}

/* Even with the UNMAP bit, the blocks read back as the one that was sent. */
int ofl_write_same(struct ofl_task *task)
{
	const u8 *block = ofl_task_list(task);
	int ret;

	if (!block)
		return -ENOMEM;
	if (memchr_inv(block, 0, task->length))
		ret = repeat(task, block);
	else
		ret = clear(task, task->lba, task->blocks,
			    task->cdb[1] & CDB_UNMAP ? ZERO_OR_UNMAP : ZERO);
	if (!ret)
		task->bytes = ofl_blocks_to_bytes(task->lu, task->blocks);
	return ret ?: write_through(task);
}

/* Describe the blocks from @lba that share its status, and return how many they are. */
static u32 describe_extent(struct ofl_lu *lu, u64 lba, u8 *descriptor)
{
	const struct se_dev_attrib *attrib = &lu->dev.dev_attrib;
	unsigned int shift = ilog2(ofl_block_size(lu));
	u64 end = ofl_capacity(lu);
	bool mapped = true;
	u32 blocks;

	if (lu->medium.ops->extent && (attrib->emulate_tpu || attrib->emulate_tpws)) {
		u64 bytes;

		mapped = lu->medium.ops->extent(&lu->medium, lba << shift, &bytes);
		/* A block that is partly in a hole is mapped. */
		mapped |= bytes >> shift == lba;
		end = min(end, (bytes + (mapped ? ofl_block_size(lu) - 1 : 0)) >> shift);
	}
	blocks = clamp_t(u64, end - lba, 1, U32_MAX);
	put_unaligned_be64(lba, &descriptor[0]);
	put_unaligned_be32(blocks, &descriptor[8]);
	descriptor[12] = mapped ? 0 : STATUS_DEALLOCATED;
	return blocks;
}

int ofl_get_lba_status(struct ofl_task *task)
{
	u64 lba = get_unaligned_be64(&task->cdb[2]), capacity = ofl_capacity(task->lu);
	size_t room = clamp_t(size_t, task->length, 8 + 16, 8 + 16 * MAX_EXTENTS), size;
	u8 *reply;

	if (lba >= capacity)
		return ofl_error_at(&task->err, OFL_LBA_OUT_OF_RANGE, OFL_AT_CDB, 2,
				    "the block lies past the end of the LU");
	reply = kzalloc(room, GFP_NOIO);
	if (!reply)
		return -ENOMEM;
	for (size = 8; size + 16 <= room && lba < capacity; size += 16)
		lba += describe_extent(task->lu, lba, &reply[size]);
	put_unaligned_be32(size - 4, reply);
	ofl_task_reply(task, reply, size);
	kfree(reply);
	return 0;
}
