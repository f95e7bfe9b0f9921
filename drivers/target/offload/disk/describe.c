// SPDX-License-Identifier: GPL-2.0
/* What a disk says of itself: its capacity, its limits and its state. */
#include "disk/disk.h"
#include "xor/xor.h"

static u32 in_blocks(const struct ofl_lu *lu, u32 bytes)
{
	return bytes / ofl_block_size(lu);
}

static bool is_thin(const struct ofl_lu *lu)
{
	return lu->dev.dev_attrib.emulate_tpu || lu->dev.dev_attrib.emulate_tpws;
}

static bool unmapped_reads_zero(const struct ofl_lu *lu)
{
	return is_thin(lu) && lu->dev.dev_attrib.unmap_zeroes_data;
}

/* A block device may have been resized under us. */
static u64 last_lba(struct ofl_task *task)
{
	if (ofl_medium_measure(&task->lu->medium))
		ofl_attention_post_known(task->lu, task->nexus, OFL_UA_CAPACITY_CHANGED);
	return ofl_capacity(task->lu) - 1;
}

u64 ofl_length_read_capacity_10(const struct ofl_lu *lu, const u8 *cdb)
{
	return 8;
}

int ofl_read_capacity_10(struct ofl_task *task)
{
	u64 last = last_lba(task);
	u8 reply[8];

	put_unaligned_be32(min_t(u64, last, U32_MAX), &reply[0]);
	put_unaligned_be32(ofl_block_size(task->lu), &reply[4]);
	return ofl_task_reply(task, reply, sizeof(reply));
}

int ofl_read_capacity_16(struct ofl_task *task)
{
	struct ofl_lu *lu = task->lu;
	u8 reply[32] = {};

	put_unaligned_be64(last_lba(task), &reply[0]);
	put_unaligned_be32(ofl_block_size(lu), &reply[8]);
	reply[13] = min(ilog2(in_blocks(lu, lu->medium.physical_block_size) ?: 1), 15);
	put_unaligned_be16(in_blocks(lu, lu->medium.alignment_offset) & 0x3fff, &reply[14]);
	reply[14] |= (is_thin(lu) ? 0x80 : 0) | (unmapped_reads_zero(lu) ? 0x40 : 0);
	return ofl_task_reply(task, reply, sizeof(reply));
}

/* A medium hides its defects from us, so each list that is asked for is there and empty. */
int ofl_read_defect_data(struct ofl_task *task)
{
	bool is_short = task->opcode == READ_DEFECT_DATA;
	u8 reply[8] = { 0, task->cdb[is_short ? 2 : 1] };

	return ofl_task_reply(task, reply, is_short ? 4 : 8);
}

int ofl_start_stop_unit(struct ofl_task *task)
{
	return task->cdb[4] & 0x01 ? 0 : ofl_bad_cdb(&task->err, 4, "the LU cannot be stopped");
}

size_t ofl_vpd_block_limits(struct ofl_task *task, u8 *page)
{
	struct ofl_lu *lu = task->lu;
	const struct se_dev_attrib *attrib = &lu->dev.dev_attrib;
	u32 most = in_blocks(lu, ofl_max_transfer(task->cmd));

	page[5] = ofl_offers_compare_and_write(lu) ? OFL_MAX_COMPARE_BLOCKS : 0;
	put_unaligned_be16(clamp_t(u32, in_blocks(lu, lu->medium.io_min), 1, U16_MAX), &page[6]);
	put_unaligned_be32(most, &page[8]);
	put_unaligned_be32(min(in_blocks(lu, lu->medium.io_opt) ?: attrib->optimal_sectors, most),
			   &page[12]);
	put_unaligned_be32(min(ofl_xor_max_write(lu), most), &page[16]);
	if (ofl_offers_unmap(lu)) {
		put_unaligned_be32(attrib->max_unmap_lba_count, &page[20]);
		put_unaligned_be32(attrib->max_unmap_block_desc_count, &page[24]);
	}
	if (is_thin(lu)) {
		put_unaligned_be32(attrib->unmap_granularity, &page[28]);
		put_unaligned_be32(attrib->unmap_granularity_alignment | BIT(31), &page[32]);
	}
	put_unaligned_be64(attrib->max_write_same_len, &page[36]);
	return 64;
}

size_t ofl_vpd_characteristics(struct ofl_task *task, u8 *page)
{
	page[5] = task->lu->dev.dev_attrib.is_nonrot;
	return 64;
}

size_t ofl_vpd_provisioning(struct ofl_task *task, u8 *page)
{
	struct ofl_lu *lu = task->lu;

	page[5] = (ofl_offers_unmap(lu) ? 0x80 : 0) | (lu->dev.dev_attrib.emulate_tpws ? 0x60 : 0) |
		  (unmapped_reads_zero(lu) ? 0x04 : 0);
	page[6] = is_thin(lu) ? 0x02 : 0;
	return 8;
}
