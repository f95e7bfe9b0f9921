// SPDX-License-Identifier: GPL-2.0
/*
 * XDWRITE EXTENDED: write the primary, and XOR the difference into the secondary.
 *
 * Between those two writes the parity is wrong, and a repeat of the command would find no
 * difference and end in GOOD. So all that can be checked is checked before the first, an abort
 * does not prevent the second, and any failure of the second is OFL_XOR_PARITY_STALE.
 *
 * When the secondary is another of our disks, a lease stands in for the XPWRITE. Both ranges are
 * then held from before the first read to after the last write, so that no reservation or change
 * of state comes between. They are taken in the order of the LUs' addresses.
 *
 * Any other secondary is sent real commands, and only while the primary's blocks are not held.
 * Differences may reach the parity in any order.
 */
#include "xor/blocks.h"
#include "xor/ends.h"
#include "xor/update.h"
#include "xor/xor.h"

#define BLOCK_LIMITS_SIZE	64
#define BLOCK_LIMITS_XOR_AT	16

/* Belongs to the handler. */
struct update {
	struct ofl_task *task;
	struct ofl_xor_cdb cdb;
	struct ofl_end secondary;
	struct ofl_buffer difference;
	struct ofl_buffer spare;

	/* With a lease. */
	struct ofl_task *lease;
	struct ofl_io read;
	struct completion read_done;
	int read_error;

	/* Without one. */
	struct ofl_request request;
	u32 piece;
};

static int lock_primary(struct update *update)
{
	struct ofl_task *task = update->task;

	return ofl_task_lock(task, task->lba, task->blocks,
			     OFL_EXCLUSIVE | (update->cdb.disable_write ? 0 : OFL_WRITES));
}

static int read_primary(struct update *update)
{
	struct ofl_task *task = update->task;

	return ofl_xor_alloc(task->lu, &update->difference, task->length) ?:
	       ofl_xor_difference(task, &update->difference);
}

/* The parity is known to be right for the first @done blocks only. */
static int parity_is_stale(struct update *update, u32 done)
{
	struct ofl_task *task = update->task;

	task->extra.has_info = true;
	task->extra.info = task->lba + done;
	return ofl_error(&task->err, OFL_XOR_PARITY_STALE,
			 "the secondary failed after the update began, so its parity is stale");
}

/* Report @result, whose cause is in @failed->err, as an XPWRITE's status and sense. */
static int forward(struct ofl_task *task, struct ofl_task *failed, int result)
{
	size_t size;
	u8 status = ofl_task_status(failed, result, task->far_sense, &size);

	ofl_task_explain(task, "%s", failed->err.why ?: "it is reserved or busy");
	task->extra = (struct ofl_sense_extra){
		.far = OFL_FAR_XOR, .far_status = status,
		.far_sense = task->far_sense, .far_len = size,
	};
	return ofl_error(&task->err, OFL_XOR_DEVICE_FAILED, "the secondary failed its XPWRITE");
}

/* Nothing has changed yet. A secondary that is gone or was reset reads as it would to a request. */
static int lease_failed(struct update *update, struct ofl_task *failed, int result)
{
	struct ofl_task *task = update->task;
	struct ofl_caller secondary;

	if (result == -ENOMEM)
		return result;
	if (ofl_end_get(task, &update->secondary, &secondary))
		return ofl_end_refuse(task, &update->secondary, OFL_XOR_UNREACHABLE);
	ofl_end_put(&secondary);
	return forward(task, failed, result);
}

static int take_lease(struct update *update, const struct ofl_caller *secondary)
{
	struct ofl_task *task = update->task;
	struct ofl_task *lease;
	int ret;

	lease = ofl_task_lease_as(task, secondary, OFL_OP_XPWRITE_10, update->cdb.secondary_lba,
				  task->blocks);
	if (IS_ERR(lease))
		return ofl_task_check(task) ?: lease_failed(update, task, PTR_ERR(lease));
	update->lease = lease;
	ret = ofl_xor_check_enabled(lease->lu, &lease->err);
	return ret ? forward(task, lease, ret) : 0;
}

static int lock_both(struct update *update, const struct ofl_caller *secondary)
{
	if (update->task->lu < ofl_lu_of(secondary->dev))
		return lock_primary(update) ?: take_lease(update, secondary);
	return take_lease(update, secondary) ?: lock_primary(update);
}

static void parity_was_read(struct ofl_io *io, int error)
{
	struct update *update = container_of(io, struct update, read);

	update->read_error = error;
	complete(&update->read_done);
}

/* Both at once if the medium can do that by itself; a worker would cost more than it saves. */
static int read_both(struct update *update)
{
	struct ofl_lu *lu = update->lease->lu;
	struct ofl_io *io = &update->read;
	int ret;

	*io = (struct ofl_io){
		.medium = &lu->medium, .pos = ofl_blocks_to_bytes(lu, update->cdb.secondary_lba),
		.size = update->spare.size, .sg = update->spare.sg, .nents = update->spare.nents,
		.done = parity_was_read,
	};
	init_completion(&update->read_done);
	if (!lu->medium.ops->try_submit(io))
		parity_was_read(io, ofl_medium_transfer(io));
	ret = read_primary(update);
	wait_for_completion_io(&update->read_done);
	return ret;
}

static int check_lease(struct update *update)
{
	struct ofl_task *lease = update->lease;
	int ret;

	ret = ofl_task_medium_error(lease, update->read_error, false, update->cdb.secondary_lba) ?:
	      ofl_task_check(lease);
	return ret ? lease_failed(update, lease, ret) : 0;
}

static int write_parity(struct update *update)
{
	struct ofl_buffer *difference = &update->difference;
	struct ofl_task *lease = update->lease;
	int ret;

	ofl_xor_buffers(&update->spare, &difference, 1);
	ret = ofl_xor_store(lease, update->cdb.secondary_lba, &update->spare, update->cdb.fua);
	if (ret) {
		forward(update->task, lease, ret);
		return parity_is_stale(update, 0);
	}
	lease->bytes = difference->size;
	return 0;
}

static int update_by_lease(struct update *update)
{
	struct ofl_task *task = update->task;
	struct ofl_caller secondary;
	int ret;

	if (ofl_end_get(task, &update->secondary, &secondary))
		return ofl_end_refuse(task, &update->secondary, OFL_XOR_UNREACHABLE);
	ret = lock_both(update, &secondary) ?:
	      ofl_xor_alloc(task->lu, &update->spare, task->length) ?: read_both(update) ?:
	      ofl_task_check(task) ?: check_lease(update) ?:
	      ofl_xor_store_data(task, &update->cdb) ?: write_parity(update);
	if (update->lease)
		ofl_task_retire(update->lease, ret);
	ofl_end_put(&secondary);
	return ret;
}

static u8 *new_request(struct update *update, struct ofl_buffer *buffer)
{
	update->request = (struct ofl_request){
		.task = update->task, .end = &update->secondary, .buffer = buffer,
	};
	return update->request.cdb;
}

/* Some fabrics stop at 16 bytes, so the long form is used only where the LBAs need it. */
static void make_xpwrite(struct update *update, u32 done, struct ofl_buffer *data)
{
	u32 blocks = data ? data->size / update->secondary.block_size : 0;
	u8 flags = update->cdb.fua ? OFL_XOR_FUA : 0;
	u64 lba = update->cdb.secondary_lba + done;
	u8 *cdb = new_request(update, data);

	update->request.write = true;
	if (update->cdb.secondary_lba + update->cdb.blocks - 1 <= U32_MAX) {
		cdb[0] = OFL_OP_XPWRITE_10;
		cdb[1] = flags;
		put_unaligned_be32(lba, &cdb[2]);
		put_unaligned_be16(blocks, &cdb[7]);
		return;
	}
	cdb[0] = OFL_OP_VARIABLE;
	cdb[7] = 32 - 8;
	put_unaligned_be16(OFL_SA_XPWRITE_32, &cdb[8]);
	cdb[10] = flags;
	put_unaligned_be64(lba, &cdb[12]);
	put_unaligned_be32(blocks, &cdb[28]);
}

static int run_request(struct update *update)
{
	return ofl_xor_request_failed(update->task, &update->request,
				      ofl_request_run(&update->request));
}

/* An XPWRITE of no blocks meets every check that the real one will, but that of its length. */
static int rehearse(struct update *update)
{
	make_xpwrite(update, 0, NULL);
	return run_request(update);
}

/* The most blocks that the secondary takes in one XPWRITE, or 0 if it does not say. */
static int ask_limit(struct update *update, u32 *limit)
{
	struct ofl_buffer page;
	u8 *cdb, *reply;
	int ret;

	ret = ofl_buffer_alloc(&page, BLOCK_LIMITS_SIZE);
	if (ret)
		return ret;
	reply = memset(ofl_buffer_page(&page, 0), 0, BLOCK_LIMITS_SIZE);
	cdb = new_request(update, &page);
	cdb[0] = INQUIRY;
	cdb[1] = 1;
	cdb[2] = OFL_VPD_BLOCK_LIMITS;
	cdb[4] = BLOCK_LIMITS_SIZE;
	ret = ofl_request_run(&update->request);
	*limit = ret ? 0 : get_unaligned_be32(reply + BLOCK_LIMITS_XOR_AT);
	ofl_buffer_free(&page);
	return ret == -EIO ? 0 : ofl_xor_request_failed(update->task, &update->request, ret);
}

static int plan_pieces(struct update *update)
{
	u32 block_size = update->secondary.block_size;
	u32 limit = 0;
	int ret;

	ret = update->cdb.blocks > 1 ? ask_limit(update, &limit) : 0;
	if (ret)
		return ret;
	limit = min_not_zero(limit, max(update->secondary.max_transfer / block_size, 1U));
	update->piece = min(limit, update->cdb.blocks);
	if (update->piece == update->cdb.blocks)
		return 0;
	return ofl_xor_alloc(update->task->lu, &update->spare, update->piece * block_size);
}

static struct ofl_buffer *cut_piece(struct update *update, u32 done)
{
	struct ofl_buffer *whole = &update->difference, *piece = &update->spare;
	u32 block_size = update->secondary.block_size;

	if (update->piece == update->cdb.blocks)
		return whole;
	ofl_buffer_resize(piece, min(update->piece, update->cdb.blocks - done) * block_size);
	ofl_buffer_from_sg(piece, piece->size, whole->sg, whole->nents, done * block_size);
	return piece;
}

static int send_difference(struct update *update)
{
	u32 done;

	for (done = 0; done < update->cdb.blocks; done += update->piece) {
		make_xpwrite(update, done, cut_piece(update, done));
		update->request.committed = true;
		if (run_request(update) || update->request.residual)
			return parity_is_stale(update, done);
	}
	return 0;
}

static int update_by_commands(struct update *update)
{
	struct ofl_task *task = update->task;
	int ret;

	ret = plan_pieces(update) ?: rehearse(update) ?: lock_primary(update) ?:
	      read_primary(update) ?: ofl_task_check(task) ?:
	      ofl_xor_store_data(task, &update->cdb);
	ofl_task_unlock(task);
	return ret ?: send_difference(update);
}

static int find_secondary(struct update *update)
{
	const struct ofl_xor_cdb *cdb = &update->cdb;
	struct ofl_task *task = update->task;
	const struct ofl_xor_want want = {
		.lba = cdb->secondary_lba,
		/* As it was when the data was measured. */
		.block_size = cdb->blocks ? task->length / cdb->blocks : ofl_block_size(task->lu),
		.where = OFL_AT_CDB,
		.name_at = cdb->secondary.offset,
		.lba_at = cdb->secondary_lba_at,
	};

	update->secondary.cscd = cdb->secondary;
	return ofl_resolve(task, &update->secondary, 1) ?:
	       ofl_xor_check_end(task, &update->secondary, &want, &update->request);
}

/* A primary behind a bridge may be the secondary itself, and would then wait for the lease. */
static bool can_lease(const struct update *update)
{
	const struct ofl_lu *lu = update->task->lu;

	return lu->kind == OFL_ON_DISK && update->secondary.kind == OFL_ON_DISK &&
	       update->secondary.dev != &lu->dev;
}

static int run(struct update *update)
{
	struct ofl_task *task = update->task;
	int ret;

	ret = ofl_xor_decode(task, &update->cdb) ?: find_secondary(update);
	if (ret || !task->blocks)
		return ret;
	return can_lease(update) ? update_by_lease(update) : update_by_commands(update);
}

int ofl_xdwrite_extended(struct ofl_task *task)
{
	struct update *update = kzalloc(sizeof(*update), GFP_NOIO | __GFP_NOWARN);
	int ret;

	if (!update)
		return -ENOMEM;
	update->task = task;
	ret = run(update);
	if (!ret)
		task->bytes = task->length;
	ofl_xor_free(task->lu, &update->difference);
	ofl_xor_free(task->lu, &update->spare);
	kfree(update);
	return ret;
}
