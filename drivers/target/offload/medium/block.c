// SPDX-License-Identifier: GPL-2.0
/* A block device as a medium. */
#include <linux/bio.h>
#include <linux/major.h>

#include "medium/medium.h"

static const char *open_failure(int error)
{
	switch (error) {
	case -ENOENT:
	case -ENXIO:
		return "there is no such device";
	case -ENOTBLK:
		return "it is not a block device; a file goes in file=";
	case -EBUSY:
		return "it is in use: mounted, in an array, or behind another storage object";
	case -EROFS:
	case -EACCES:
		return "it cannot be written; readonly=1 exports it as it is";
	default:
		return "it does not open";
	}
}

static u64 block_measure(struct ofl_medium *medium)
{
	return bdev_nr_bytes(medium->block.bdev);
}

static void block_close(struct ofl_medium *medium, bool unmake)
{
	ofl_bdev_close(&medium->block);
}

/* Only names that last: the numbers of most devices change when they are set up again. */
static void identify(struct block_device *bdev, char id[OFL_MEDIUM_ID_MAX])
{
	struct gendisk *disk = bdev->bd_disk;
	int size = 0, used;
	u8 name[16];

	id[0] = '\0';
	if (disk->major == DRBD_MAJOR)
		strscpy(id, disk->disk_name, OFL_MEDIUM_ID_MAX);
	if (disk->fops->get_unique_id)
		size = disk->fops->get_unique_id(disk, name, BLK_UID_NAA);
	if (size <= 0 || size > sizeof(name))
		return;
	used = scnprintf(id, OFL_MEDIUM_ID_MAX, "naa.%*phN", size, name);
	if (bdev_is_partition(bdev))
		scnprintf(id + used, OFL_MEDIUM_ID_MAX - used, "@%llx", get_start_sect(bdev));
}

static int open_shared(struct ofl_medium *medium, const char **why)
{
	struct block_device *bdev = medium->block.bdev;
	char id[OFL_MEDIUM_ID_MAX];
	int ret;

	identify(bdev, id);
	medium->memory_alignment = bdev_logical_block_size(bdev);
	ret = ofl_medium_recognise(medium, block_measure(medium), bdev_logical_block_size(bdev), id,
				   why);
	if (ret)
		block_close(medium, true);
	return ret;
}

static int block_open(struct ofl_medium *medium, const char **why)
{
	struct block_device *bdev;
	int ret;

	ret = ofl_bdev_open(&medium->block, medium->path, medium->readonly);
	if (!ret && !medium->readonly && bdev_read_only(medium->block.bdev)) {
		block_close(medium, true);
		ret = -EROFS;
	}
	if (ret) {
		*why = medium->shared && ret == -EROFS ?
		       "it cannot be written; DRBD must be primary first" : open_failure(ret);
		return ret;
	}

	bdev = medium->block.bdev;
	/* Our I/O passes the page cache by, so nothing may be left there to land on it later. */
	sync_blockdev(bdev);
	if (medium->shared)
		return open_shared(medium, why);
	WRITE_ONCE(medium->size, block_measure(medium));
	medium->min_block_size = bdev_logical_block_size(bdev);
	medium->memory_alignment = medium->min_block_size;
	medium->physical_block_size = bdev_physical_block_size(bdev);
	medium->alignment_offset = max(bdev_alignment_offset(bdev), 0);
	medium->io_min = bdev_io_min(bdev);
	medium->io_opt = bdev_io_opt(bdev);
	medium->discard_granularity = bdev_max_discard_sectors(bdev) ?
		max(bdev_discard_granularity(bdev), medium->min_block_size) : 0;
	medium->discard_alignment = bdev_discard_alignment(bdev);
	medium->zeroes_by_discard = bdev_write_zeroes_sectors(bdev);
	medium->volatile_cache = bdev_write_cache(bdev);
	medium->rotational = !bdev_nonrot(bdev);
	return 0;
}

/* Submits all of @io but its last bio, to which the others are chained, and returns that. */
static struct bio *build_bios(struct ofl_io *io)
{
	struct block_device *bdev = io->medium->block.bdev;
	blk_opf_t opf = REQ_OP_READ;
	struct scatterlist *sg;
	struct bio *bio = NULL;
	unsigned int i;
	u32 done = 0;

	if (io->write)
		opf = REQ_OP_WRITE | REQ_SYNC | REQ_IDLE | (io->fua ? REQ_FUA : 0);
	for_each_sg(io->sg, sg, io->nents, i) {
		u32 size = min(sg->length, io->size - done);

		while (!bio || (size && !bio_add_page(bio, sg_page(sg), size, sg->offset))) {
			struct bio *next = bio_alloc(bdev, bio_max_segs(io->nents - i), opf,
						     GFP_NOIO);

			next->bi_iter.bi_sector = (io->pos + done) >> SECTOR_SHIFT;
			if (bio) {
				bio_chain(bio, next);
				submit_bio(bio);
			}
			bio = next;
		}
		done += size;
	}
	return bio;
}

static void block_end_io(struct bio *bio)
{
	struct ofl_io *io = bio->bi_private;
	int error = blk_status_to_errno(bio->bi_status);

	bio_put(bio);
	io->done(io, error);
}

static bool block_try_submit(struct ofl_io *io)
{
	struct blk_plug plug;
	struct bio *bio;

	blk_start_plug(&plug);
	bio = build_bios(io);
	bio->bi_private = io;
	bio->bi_end_io = block_end_io;
	submit_bio(bio);
	blk_finish_plug(&plug);
	return true;
}

static int block_transfer(struct ofl_io *io)
{
	struct bio *bio = build_bios(io);
	int ret = submit_bio_wait(bio);

	bio_put(bio);
	return ret;
}

static int block_flush(struct ofl_medium *medium)
{
	return blkdev_issue_flush(medium->block.bdev);
}

static int block_discard(struct ofl_medium *medium, u64 pos, u64 size)
{
	return blkdev_issue_discard(medium->block.bdev, pos >> SECTOR_SHIFT, size >> SECTOR_SHIFT,
				    GFP_NOIO);
}

static int block_zero(struct ofl_medium *medium, u64 pos, u64 size, bool unmap)
{
	return blkdev_issue_zeroout(medium->block.bdev, pos >> SECTOR_SHIFT, size >> SECTOR_SHIFT,
				    GFP_NOIO, unmap ? 0 : BLKDEV_ZERO_NOUNMAP);
}

const struct ofl_medium_ops ofl_block_medium = {
	.name		= "block",
	.open		= block_open,
	.close		= block_close,
	.measure	= block_measure,
	.try_submit	= block_try_submit,
	.transfer	= block_transfer,
	.flush		= block_flush,
	.discard	= block_discard,
	.zero		= block_zero,
};
