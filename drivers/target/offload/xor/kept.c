// SPDX-License-Identifier: GPL-2.0
/*
 * Each block of a result is read once, and the result goes with its last block. A later result for
 * the same blocks hides an earlier one but does not replace it: XDREAD then never returns what an
 * abandoned command left behind, and no change of the data is lost to the parity.
 */
#include "core/share.h"
#include "xor/kept.h"
#include "xor/state.h"
#include "xor/xor.h"

/* A longer copy would hold up the fabric's thread. */
#define INLINE_READ_MAX	SZ_256K
#define SHARE_BYTES	SZ_128K

static atomic64_t host_bytes;

/* Returns NULL, or why the LU or the host has no room. */
static const char *charge_totals(struct ofl_xor_lu *all, u32 bytes, bool modest)
{
	if (!ofl_add_within(&all->kept_bytes, bytes,
			    ofl_open_part(READ_ONCE(all->total_kept_bytes), modest)))
		return "the LU has no room left in xor_total_kept_bytes";
	if (ofl_host_add(&host_bytes, bytes, OFL_RAM_XOR_RESULTS, modest))
		return NULL;
	atomic64_sub(bytes, &all->kept_bytes);
	return "the host's memory allows no more unread results";
}

static int charge(struct ofl_task *task, u32 bytes)
{
	struct ofl_xor_nexus *own = ofl_xor_nexus(task->nexus);
	struct ofl_xor_lu *all = ofl_xor_lu(task->lu);
	const char *why;

	if (!ofl_add_within(&own->kept_bytes, bytes, READ_ONCE(all->max_kept_bytes)))
		return ofl_error(&task->err, OFL_BUFFER_FULL,
				 "this nexus's unread results would exceed xor_max_kept_bytes");
	why = charge_totals(all, bytes, atomic64_read(&own->kept_bytes) <= SHARE_BYTES);
	if (why) {
		atomic64_sub(bytes, &own->kept_bytes);
		return ofl_error(&task->err, OFL_BUFFER_FULL, why);
	}
	ofl_lu_account(task->lu, bytes);
	return 0;
}

static void refund(struct ofl_nexus *nexus, u32 bytes)
{
	atomic64_sub(bytes, &ofl_xor_nexus(nexus)->kept_bytes);
	atomic64_sub(bytes, &ofl_xor_lu(nexus->lu)->kept_bytes);
	atomic64_sub(bytes, &host_bytes);
	ofl_lu_account(nexus->lu, -(long)bytes);
}

struct ofl_kept *ofl_kept_alloc(struct ofl_task *task, u32 block_size)
{
	u32 size = task->blocks * block_size;
	struct ofl_kept *kept;
	int ret;

	ret = charge(task, PAGE_ALIGN(size));
	if (ret)
		return ERR_PTR(ret);
	kept = kzalloc(struct_size(kept, unread, BITS_TO_LONGS(task->blocks)),
		       GFP_NOIO | __GFP_NOWARN);
	if (!kept || ofl_buffer_alloc(&kept->data, size)) {
		kfree(kept);
		refund(task->nexus, PAGE_ALIGN(size));
		return ERR_PTR(-ENOMEM);
	}
	INIT_LIST_HEAD(&kept->link);
	kept->lba = task->lba;
	kept->blocks = task->blocks;
	kept->block_size = block_size;
	bitmap_set(kept->unread, 0, kept->blocks);
	return kept;
}

static void drop(struct ofl_nexus *nexus, struct ofl_kept *kept)
{
	list_del(&kept->link);
	refund(nexus, PAGE_ALIGN(kept->data.size));
	ofl_buffer_free(&kept->data);
	kfree(kept);
}

int ofl_kept_publish(struct ofl_task *task, struct ofl_kept *kept, int result)
{
	struct ofl_xor_nexus *state = ofl_xor_nexus(task->nexus);

	mutex_lock(&state->lock);
	if (result || ofl_task_cancelled(task))
		drop(task->nexus, kept);
	else
		list_add(&kept->link, &state->kept);
	mutex_unlock(&state->lock);
	return result;
}

static struct ofl_kept *find(struct ofl_xor_nexus *state, u64 lba, u32 blocks)
{
	struct ofl_kept *kept;

	list_for_each_entry(kept, &state->kept, link) {
		u64 first = lba - kept->lba;

		if (lba >= kept->lba && ofl_range_fits(first, blocks, kept->blocks) &&
		    find_next_zero_bit(kept->unread, first + blocks, first) >= first + blocks)
			return kept;
	}
	return NULL;
}

static void consume(struct ofl_nexus *nexus, struct ofl_kept *kept, u64 lba, u32 blocks)
{
	bitmap_clear(kept->unread, lba - kept->lba, blocks);
	if (bitmap_empty(kept->unread, kept->blocks))
		drop(nexus, kept);
}

static void copy_out(struct ofl_task *task, const struct ofl_kept *kept)
{
	u32 at = (task->lba - kept->lba) * kept->block_size;
	u32 end = at + task->length;
	struct sg_mapping_iter iter;

	sg_miter_start(&iter, task->cmd->t_data_sg, task->cmd->t_data_nents, SG_MITER_TO_SG);
	while (at < end && sg_miter_next(&iter)) {
		iter.consumed = min3(iter.length, (size_t)(end - at),
				     (size_t)(PAGE_SIZE - offset_in_page(at)));
		memcpy(iter.addr, ofl_buffer_page(&kept->data, at / PAGE_SIZE) + offset_in_page(at),
		       iter.consumed);
		at += iter.consumed;
	}
	sg_miter_stop(&iter);
}

int ofl_xdread(struct ofl_task *task)
{
	struct ofl_xor_nexus *state = ofl_xor_nexus(task->nexus);
	struct ofl_kept *kept;

	if (!task->blocks)
		return 0;
	if (task->cmd->data_length < task->length)
		return ofl_error(&task->err, OFL_INVALID_FIELD_IN_IU,
				 "the initiator's buffer is too short, and the rest would be lost");
	/* Its abort uses up the blocks too, and between them they would take an older result. */
	if (!ofl_cmd_claim(task->cmd))
		return -ECANCELED;

	mutex_lock(&state->lock);
	kept = find(state, task->lba, task->blocks);
	if (kept && task->blocks * kept->block_size != task->length)
		kept = NULL;
	if (kept) {
		copy_out(task, kept);
		consume(task->nexus, kept, task->lba, task->blocks);
	}
	mutex_unlock(&state->lock);
	if (!kept)
		return ofl_bad_cdb(&task->err, task->command->lba.at,
				   "this nexus has no unread XOR result for those blocks");
	task->bytes = task->length;
	return 0;
}

int ofl_xdread_submit(struct ofl_task *task)
{
	return task->length > INLINE_READ_MAX ? -EAGAIN : ofl_xdread(task);
}

void ofl_kept_aborted(struct ofl_nexus *nexus, const u8 *raw)
{
	struct ofl_xor_nexus *state = ofl_xor_nexus(nexus);
	struct ofl_xor_cdb cdb;
	struct ofl_error err;
	struct ofl_kept *kept;

	if (ofl_xor_parse_cdb(&cdb, raw, TCM_MAX_COMMAND_SIZE, &err) || cdb.op != OFL_XDREAD)
		return;
	mutex_lock(&state->lock);
	kept = find(state, cdb.lba, cdb.blocks);
	if (kept)
		consume(nexus, kept, cdb.lba, cdb.blocks);
	mutex_unlock(&state->lock);
}

void ofl_kept_init(struct ofl_nexus *nexus)
{
	struct ofl_xor_nexus *state = ofl_xor_nexus(nexus);

	mutex_init(&state->lock);
	INIT_LIST_HEAD(&state->kept);
}

void ofl_kept_clear(struct ofl_nexus *nexus)
{
	struct ofl_xor_nexus *state = ofl_xor_nexus(nexus);
	struct ofl_kept *kept, *next;

	mutex_lock(&state->lock);
	list_for_each_entry_safe(kept, next, &state->kept, link)
		drop(nexus, kept);
	mutex_unlock(&state->lock);
}
