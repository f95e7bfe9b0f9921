// SPDX-License-Identifier: GPL-2.0
#include <linux/blk-mq.h>
#include <linux/pm_runtime.h>
#include <scsi/scsi_cmnd.h>
#include <scsi/scsi_host.h>

#include "medium/scsi.h"

/* How often the commands that are held back are asked whether they are still wanted. */
#define SWEEP_JIFFIES	(HZ / 20)

struct workqueue_struct *ofl_far_wq;

u32 ofl_sdev_max_transfer(const struct scsi_device *sdev)
{
	struct request_queue *queue = sdev->request_queue;
	u64 by_size = (u64)queue_max_hw_sectors(queue) << SECTOR_SHIFT;
	u64 by_segments = (u64)queue_max_segments(queue) * PAGE_SIZE;

	return min3(by_size, by_segments, (u64)U32_MAX);
}

static bool add_stretch(struct request *rq, struct bio *bio, struct page *first, u32 at, u32 size)
{
	if (at & queue_dma_alignment(rq->q))
		return false;
	while (size) {
		u32 piece = min_t(u32, size, PAGE_SIZE - offset_in_page(at));

		if (bio_add_pc_page(rq->q, bio, nth_page(first, at >> PAGE_SHIFT), piece,
				    offset_in_page(at)) != piece)
			return false;
		at += piece;
		size -= piece;
	}
	return true;
}

/* Whether the initiator can take these pages as they lie. */
static bool fill_bio(struct request *rq, struct bio *bio, struct scatterlist *sg, u32 skip,
		     u32 size)
{
	for (; sg && size; sg = sg_next(sg)) {
		u32 skipped = min(skip, sg->length);
		u32 piece = min(size, sg->length - skipped);

		skip -= skipped;
		size -= piece;
		if (size && (piece & queue_dma_alignment(rq->q)))
			return false;
		if (piece && !add_stretch(rq, bio, sg_page(sg), sg->offset + skipped, piece))
			return false;
	}
	return !size;
}

static int map_bounce(struct ofl_far_io *io, struct request *rq)
{
	unsigned int i;

	if (ofl_buffer_alloc(&io->bounce, io->size))
		return -ENOMEM;
	for (i = 0; i < io->bounce.nents; i++)
		clear_page(ofl_buffer_page(&io->bounce, i));
	if (io->direction == DMA_TO_DEVICE)
		ofl_buffer_from_sg(&io->bounce, io->size, io->sg, io->nents, io->skip);
	bio_reset(&io->bio, NULL, req_op(rq));
	return fill_bio(rq, &io->bio, io->bounce.sg, 0, io->size) ? 0 : -EMSGSIZE;
}

static int map_data(struct ofl_far_io *io, struct request *rq)
{
	unsigned int count = max_t(unsigned int, DIV_ROUND_UP(io->size, PAGE_SIZE) + 1, io->nents);
	int ret = 0;

	count = min_t(unsigned int, count, queue_max_segments(rq->q));
	io->vecs = io->inline_vecs;
	if (count > ARRAY_SIZE(io->inline_vecs))
		io->vecs = kvmalloc_array(count, sizeof(*io->vecs), GFP_NOIO | __GFP_NOWARN);
	if (!io->vecs)
		return -ENOMEM;
	bio_init(&io->bio, NULL, io->vecs, count, req_op(rq));
	if (!fill_bio(rq, &io->bio, io->sg, io->skip, io->size))
		ret = map_bounce(io, rq);
	return ret ?: blk_rq_append_bio(rq, &io->bio) ? -EMSGSIZE : 0;
}

static void unmap_data(struct ofl_far_io *io)
{
	if (!io->vecs)
		return;
	bio_uninit(&io->bio);
	if (io->vecs != io->inline_vecs)
		kvfree(io->vecs);
	io->vecs = NULL;
	ofl_buffer_free(&io->bounce);
}

static int take_outcome(struct ofl_far_io *io, const struct scsi_cmnd *scmd, blk_status_t error)
{
	io->status = scmd->result & 0xff;
	io->residual = min(scmd->resid_len, io->size);
	if (host_byte(scmd->result) == DID_TIME_OUT)
		return -ETIMEDOUT;
	/* Some initiators report a conflict as an error of their own too. */
	if (host_byte(scmd->result) != DID_OK && io->status != SAM_STAT_RESERVATION_CONFLICT)
		return -EIO;
	if (error && !scmd->result)
		return -EIO;
	if (io->status == SAM_STAT_CHECK_CONDITION)
		memcpy(io->sense, scmd->sense_buffer, sizeof(io->sense));
	if (io->bounce.sg && io->direction == DMA_FROM_DEVICE)
		ofl_buffer_to_sg(&io->bounce, io->size - io->residual, io->sg, io->nents, io->skip);
	return 0;
}

static enum rq_end_io_ret request_done(struct request *rq, blk_status_t error)
{
	struct ofl_far_io *io = rq->end_io_data;
	int ret = take_outcome(io, blk_mq_rq_to_pdu(rq), error);
	struct ofl_far *far = io->far;

	blk_mq_free_request(rq);
	unmap_data(io);
	if (ret)
		ofl_far_doubt(far);
	atomic_dec(&far->in_flight);
	/* A command that is held back after this look finds the room, since hold() dispatches. */
	smp_mb__after_atomic();
	if (!list_empty(&far->backlog))
		mod_delayed_work(ofl_far_wq, &far->dispatch, 0);
	io->done(io, ret);
	return RQ_END_IO_NONE;
}

static int send(struct ofl_far_io *io, struct scsi_device *sdev)
{
	bool out = io->size && io->direction == DMA_TO_DEVICE;
	unsigned int cdb_size = scsi_command_size(io->cdb);
	struct scsi_cmnd *scmd;
	struct request *rq;
	int ret;

	if (cdb_size > min_t(unsigned int, sdev->host->max_cmd_len, sizeof(io->cdb)) ||
	    io->size > ofl_sdev_max_transfer(sdev))
		return -EMSGSIZE;
	rq = scsi_alloc_request(sdev->request_queue, out ? REQ_OP_DRV_OUT : REQ_OP_DRV_IN,
				BLK_MQ_REQ_NOWAIT);
	if (rq == ERR_PTR(-EAGAIN)) {
		/* Only a request that may wait wakes a device that has suspended itself. */
		pm_request_resume(&sdev->sdev_gendev);
		return -EAGAIN;
	}
	if (IS_ERR(rq))
		return -ENODEV;
	ret = io->size ? map_data(io, rq) : 0;
	if (ret) {
		blk_mq_free_request(rq);
		unmap_data(io);
		return ret;
	}
	scmd = blk_mq_rq_to_pdu(rq);
	memcpy(scmd->cmnd, io->cdb, cdb_size);
	scmd->cmd_len = cdb_size;
	scmd->allowed = 0;
	rq->rq_flags |= RQF_QUIET;
	rq->timeout = io->timeout;
	rq->end_io = request_done;
	rq->end_io_data = io;
	blk_execute_rq_nowait(rq, io->probe);
	return 0;
}

/* Under far->lock. Returns 0, -EAGAIN to hold @io back, or -ENODEV. */
static int may_send(struct ofl_far *far, const struct ofl_far_io *io)
{
	struct scsi_device *sdev = far->sdev;

	if (!sdev || ofl_sdev_is_gone(sdev)) {
		if (io->probe)
			return -ENODEV;
		if (!ofl_far_in_doubt(far))
			ofl_far_doubt(far);
	} else if (scsi_device_blocked(sdev) || !scsi_device_online(sdev)) {
		ofl_far_doubt(far);
		return scsi_device_blocked(sdev) && !io->probe ? -EAGAIN : -ENODEV;
	} else if (io->probe) {
		return 0;
	}
	if (ofl_far_in_doubt(far)) {
		ofl_far_verify_soon(far);
		return -EAGAIN;
	}
	return atomic_read(&far->in_flight) < READ_ONCE(sdev->queue_depth) ? 0 : -EAGAIN;
}

/* Drops far->lock. Once @io is sent it may end, and with it @far, before this returns. */
static int send_and_unlock(struct ofl_far *far, struct ofl_far_io *io)
	__releases(&far->lock)
{
	struct scsi_device *sdev = far->sdev;
	int ret = may_send(far, io);

	if (!ret) {
		get_device(&sdev->sdev_gendev);
		atomic_inc(&far->in_flight);
	}
	spin_unlock(&far->lock);
	if (ret)
		return ret;
	ret = send(io, sdev);
	put_device(&sdev->sdev_gendev);
	if (ret)
		atomic_dec(&far->in_flight);
	return ret;
}

/* Under far->lock. */
static void hold(struct ofl_far *far, struct ofl_far_io *io)
{
	io->round = far->round;
	if (io->probe)
		list_add(&io->link, &far->backlog);
	else
		list_add_tail(&io->link, &far->backlog);
	mod_delayed_work(ofl_far_wq, &far->dispatch, 0);
}

void ofl_far_submit(struct ofl_far *far, struct ofl_far_io *io)
{
	int ret;

	io->far = far;
	io->deadline = jiffies + io->patience;
	spin_lock(&far->lock);
	if (io->probe || list_empty(&far->backlog)) {
		ret = send_and_unlock(far, io);
		if (ret != -EAGAIN) {
			if (ret)
				io->done(io, ret);
			return;
		}
		spin_lock(&far->lock);
	}
	hold(far, io);
	spin_unlock(&far->lock);
}

static int check(struct ofl_far_io *io)
{
	return io->check ? io->check(io) : 0;
}

/* End the commands that are aborted or overdue, and those that a @failed verification was for. */
static void sweep(struct ofl_far *far, bool failed)
{
	struct ofl_far_io *io, *next;
	LIST_HEAD(ended);

	spin_lock(&far->lock);
	list_for_each_entry_safe(io, next, &far->backlog, link) {
		bool refused = failed && !io->probe && io->round != far->round;

		io->error = check(io);
		if (!io->error && (refused || time_after(jiffies, io->deadline)))
			io->error = -ENODEV;
		if (io->error)
			list_move_tail(&io->link, &ended);
	}
	spin_unlock(&far->lock);
	list_for_each_entry_safe(io, next, &ended, link)
		io->done(io, io->error);
}

/* Behind any probe that has come meanwhile, for whose answer it may now have to wait. */
static void put_back(struct ofl_far *far, struct ofl_far_io *io)
{
	struct ofl_far_io *next;

	spin_lock(&far->lock);
	list_for_each_entry(next, &far->backlog, link) {
		if (!next->probe)
			break;
	}
	list_add_tail(&io->link, &next->link);
	spin_unlock(&far->lock);
}

/* Returns whether the next one is worth a try. */
static bool send_first(struct ofl_far *far)
{
	struct ofl_far_io *io;
	int ret;

	spin_lock(&far->lock);
	io = list_first_entry_or_null(&far->backlog, struct ofl_far_io, link);
	if (!io || may_send(far, io) == -EAGAIN) {
		spin_unlock(&far->lock);
		return false;
	}
	list_del(&io->link);
	ret = check(io);
	if (ret)
		spin_unlock(&far->lock);
	else
		ret = send_and_unlock(far, io);
	if (ret == -EAGAIN) {
		put_back(far, io);
		return false;
	}
	if (ret)
		io->done(io, ret);
	return true;
}

static void dispatch(struct work_struct *work)
{
	struct ofl_far *far = container_of(to_delayed_work(work), struct ofl_far, dispatch);

	while (send_first(far))
		cond_resched();
	if (!time_in_range(jiffies, far->last_sweep, far->last_sweep + SWEEP_JIFFIES - 1)) {
		far->last_sweep = jiffies;
		sweep(far, false);
	}
	if (!list_empty(&far->backlog))
		queue_delayed_work(ofl_far_wq, &far->dispatch, SWEEP_JIFFIES);
}

void ofl_far_verifying(struct ofl_far *far)
{
	spin_lock(&far->lock);
	far->round++;
	spin_unlock(&far->lock);
}

void ofl_far_verified(struct ofl_far *far, int doubts, bool good)
{
	bool recovering;

	spin_lock(&far->lock);
	if (good)
		WRITE_ONCE(far->verified, doubts);
	recovering = far->sdev && scsi_device_blocked(far->sdev);
	spin_unlock(&far->lock);
	if (good)
		mod_delayed_work(ofl_far_wq, &far->dispatch, 0);
	else if (!recovering)
		sweep(far, true);
}

void ofl_far_attach(struct ofl_far *far, struct scsi_device *sdev)
{
	spin_lock(&far->lock);
	ofl_far_doubt(far);
	swap(far->sdev, sdev);
	spin_unlock(&far->lock);
	if (sdev)
		scsi_device_put(sdev);
}

void ofl_far_init(struct ofl_far *far, work_func_t verify)
{
	spin_lock_init(&far->lock);
	INIT_LIST_HEAD(&far->backlog);
	atomic_set(&far->doubts, 1);
	INIT_DELAYED_WORK(&far->dispatch, dispatch);
	INIT_WORK(&far->verify, verify);
}

void ofl_far_stop(struct ofl_far *far)
{
	/* With no command left, only @verify starts the other. */
	cancel_work_sync(&far->verify);
	cancel_delayed_work_sync(&far->dispatch);
	ofl_far_attach(far, NULL);
}
