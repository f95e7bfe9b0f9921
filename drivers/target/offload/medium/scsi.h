/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The way to a far LU, through this host's own initiator. Nothing here waits or sends a command
 * twice.
 *
 * A request that the block layer has cannot be taken back. So a command stays in our backlog for
 * as long as it could not go out at once, where an abort or its deadline can end it.
 *
 * The LU behind a SCSI device can change without the device going. Whatever hints at that casts a
 * doubt, and commands are held until the owner has verified the device again.
 */
#ifndef OFL_MEDIUM_SCSI_H
#define OFL_MEDIUM_SCSI_H

#include <linux/bio.h>
#include <linux/dma-direction.h>
#include <scsi/scsi_device.h>

#include "medium/buffer.h"
#include "wire/sense.h"

#define OFL_FAR_CDB_MAX		32
#define OFL_FAR_INLINE_VECS	4

/**
 * struct ofl_far_io - one command. Zero it and fill in the first group
 * @cdb: the command
 * @direction: of its data, unless @size is 0
 * @sg: its data: @size bytes from @skip on, in any alignment
 * @nents: of @sg
 * @skip: see @sg
 * @size: see @sg
 * @patience: the jiffies that it may be held back
 * @timeout: the jiffies that the far LU has for it
 * @probe: it passes a doubt, and fails rather than waits for the transport
 * @check: asked while it is held back, under a spinlock. Other than 0 ends it so. Optional
 * @done: called once, in any context, with 0 if there is a @status, or else:
 *	-ENODEV     it was not sent, because the far LU is absent or cannot be reached
 *	-EMSGSIZE   it was not sent, because the initiator cannot carry it
 *	-ENOMEM     it was not sent
 *	-EIO, -ETIMEDOUT  it was lost, and may have run
 * @owner: for @check and @done
 * @status: the far LU's
 * @residual: the bytes of @size that were not transferred
 * @sense: the far LU's
 */
struct ofl_far_io {
	u8 cdb[OFL_FAR_CDB_MAX];
	enum dma_data_direction direction;
	struct scatterlist *sg;
	unsigned int nents;
	u32 skip;
	u32 size;
	unsigned int patience;
	unsigned int timeout;
	bool probe;
	int (*check)(struct ofl_far_io *io);
	void (*done)(struct ofl_far_io *io, int error);
	void *owner;

	u8 status;
	u32 residual;
	u8 sense[OFL_SENSE_MAX];

	/* private: */
	struct ofl_far *far;
	struct list_head link;
	unsigned long deadline;
	unsigned int round;
	int error;
	struct ofl_buffer bounce;
	struct bio_vec *vecs;
	struct bio bio;
	struct bio_vec inline_vecs[OFL_FAR_INLINE_VECS];
};

struct ofl_far {
	/* Guards this group. Never taken in an interrupt. */
	spinlock_t lock;
	struct scsi_device *sdev;
	struct list_head backlog;
	int verified;
	unsigned int round;		/* counts the verifications */

	atomic_t doubts;
	atomic_t in_flight;
	unsigned long last_sweep;	/* @dispatch's */
	struct delayed_work dispatch;
	struct work_struct verify;
};

/* Its workers wait for nothing. */
extern struct workqueue_struct *ofl_far_wq;

static inline bool ofl_sdev_is_gone(const struct scsi_device *sdev)
{
	enum scsi_device_state state = READ_ONCE(sdev->sdev_state);

	return state == SDEV_CANCEL || state == SDEV_DEL;
}

/* The most data that the initiator carries in one command. */
u32 ofl_sdev_max_transfer(const struct scsi_device *sdev);

/* @verify is run for a command that a doubt holds back. It must call ofl_far_verified(). */
void ofl_far_init(struct ofl_far *far, work_func_t verify);

/* When no command is left, and nothing calls ofl_far_verify_soon() any more. */
void ofl_far_stop(struct ofl_far *far);

/* Put a reference from scsi_device_get(), or NULL, in place of the last. It starts in doubt. */
void ofl_far_attach(struct ofl_far *far, struct scsi_device *sdev);

/* Safe in any context. */
static inline void ofl_far_doubt(struct ofl_far *far)
{
	atomic_inc(&far->doubts);
}

static inline bool ofl_far_in_doubt(const struct ofl_far *far)
{
	return READ_ONCE(far->verified) != atomic_read(&far->doubts);
}

static inline void ofl_far_verify_soon(struct ofl_far *far)
{
	queue_work(system_long_wq, &far->verify);
}

/* A verification begins. Its failure says nothing of the commands that come from now on. */
void ofl_far_verifying(struct ofl_far *far);

/* Release or fail what is held back. @doubts is their count from before the probes were sent. */
void ofl_far_verified(struct ofl_far *far, int doubts, bool good);

/* Start @io. It may be started again once it is done. */
void ofl_far_submit(struct ofl_far *far, struct ofl_far_io *io);

#endif
