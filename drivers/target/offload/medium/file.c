// SPDX-License-Identifier: GPL-2.0
/* A regular file as a medium. The page cache is the disk's write cache. */
#include <linux/bvec.h>
#include <linux/fadvise.h>
#include <linux/falloc.h>
#include <linux/mount.h>
#include <linux/namei.h>
#include <linux/sizes.h>
#include <linux/uio.h>

#include "medium/medium.h"

#define INLINE_VECS	8U
#define ZERO_VECS	32
/* A longer read from the cache would hold up the fabric's thread. */
#define INLINE_READ_MAX	SZ_1M
#define PUNCH_HOLE	(FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE)

/* Two LUs on one file would not see each other's range locks. */
static LIST_HEAD(open_files);
static DEFINE_MUTEX(open_files_lock);

static int claim(struct ofl_medium *medium)
{
	struct ofl_medium *other;
	int ret = 0;

	mutex_lock(&open_files_lock);
	list_for_each_entry(other, &open_files, file_link) {
		if (file_inode(other->file) == file_inode(medium->file) &&
		    !(other->readonly && medium->readonly))
			ret = -EBUSY;
	}
	if (!ret)
		list_add(&medium->file_link, &open_files);
	mutex_unlock(&open_files_lock);
	return ret;
}

static void remove_file(struct file *file)
{
	/* With only the file's reference, the unlink would take the inode from under fput(). */
	struct dentry *dentry = dget(file->f_path.dentry), *parent = dget_parent(dentry);

	if (!mnt_want_write(file->f_path.mnt)) {
		inode_lock_nested(d_inode(parent), I_MUTEX_PARENT);
		if (dentry->d_parent == parent && !d_unlinked(dentry))
			ofl_vfs_unlink(file, d_inode(parent));
		inode_unlock(d_inode(parent));
		mnt_drop_write(file->f_path.mnt);
	}
	dput(parent);
	dput(dentry);
}

static void file_close(struct ofl_medium *medium, bool unmake)
{
	mutex_lock(&open_files_lock);
	list_del_init(&medium->file_link);
	mutex_unlock(&open_files_lock);
	if (unmake && medium->file_created)
		remove_file(medium->file);
	fput(medium->file);
	medium->file = NULL;
}

static int open_or_create(struct ofl_medium *medium, const char **why)
{
	int flags = O_LARGEFILE | (medium->readonly ? O_RDONLY : O_RDWR);
	struct file *file;
	struct path path;
	int ret;

	/* Look first: opening a FIFO or a device could block, or act on it. */
	ret = kern_path(medium->path, LOOKUP_FOLLOW, &path);
	medium->file_created = ret == -ENOENT && medium->wanted_size && !medium->readonly &&
			       !medium->shared;
	if (!ret) {
		bool regular = d_is_reg(path.dentry);

		path_put(&path);
		if (!regular) {
			*why = "it is not a regular file; a block device goes in udev_path=";
			return -EINVAL;
		}
	} else if (!medium->file_created) {
		*why = medium->shared ? "there is no such file" :
					"there is no such file; size= makes one";
		return ret;
	}

	file = filp_open(medium->path, flags | (medium->file_created ? O_CREAT | O_EXCL : 0), 0600);
	if (IS_ERR(file)) {
		*why = medium->file_created ? "it cannot be created" : "it does not open";
		return PTR_ERR(file);
	}
	medium->file = file;
	return 0;
}

static int set_size(struct ofl_medium *medium, const char **why)
{
	struct inode *inode = file_inode(medium->file);
	u64 size = medium->wanted_size ?: i_size_read(inode);
	int ret;

	if (size > i_size_read(inode)) {
		*why = "it is shorter than size= and read-only";
		if (medium->readonly)
			return -EINVAL;
		*why = "size= is more than its file system allows";
		if (size > inode->i_sb->s_maxbytes)
			return -EFBIG;
		*why = "it cannot be extended to size=";
		ret = vfs_truncate(&medium->file->f_path, size) ?: vfs_fsync(medium->file, 0);
		if (ret)
			return ret;
	}
	WRITE_ONCE(medium->size, size);
	return 0;
}

static int recognise(struct ofl_medium *medium, const char **why)
{
	struct inode *inode = file_inode(medium->file);
	char id[OFL_MEDIUM_ID_MAX];

	snprintf(id, sizeof(id), "inode.%lu.%u", inode->i_ino, inode->i_generation);
	return ofl_medium_recognise(medium, i_size_read(inode), SECTOR_SIZE, id, why);
}

/* No call asks whether a file system has holes, but one past the end changes no data. */
static bool can_punch(struct ofl_medium *medium)
{
	struct inode *inode = file_inode(medium->file);

	return !medium->readonly &&
	       vfs_fallocate(medium->file, PUNCH_HOLE, i_size_read(inode), 1) != -EOPNOTSUPP;
}

static int file_open(struct ofl_medium *medium, const char **why)
{
	u32 fs_block;
	int ret;

	INIT_LIST_HEAD(&medium->file_link);
	ret = open_or_create(medium, why);
	if (ret)
		return ret;
	*why = "it is behind another storage object";
	ret = claim(medium) ?: (medium->shared ? recognise(medium, why) : set_size(medium, why));
	if (ret) {
		file_close(medium, true);
		return ret;
	}

	medium->memory_alignment = 1;
	if (medium->shared)
		return 0;
	fs_block = clamp_t(u32, i_blocksize(file_inode(medium->file)), SECTOR_SIZE, SZ_4K);
	medium->min_block_size = SECTOR_SIZE;
	medium->physical_block_size = fs_block;
	medium->io_min = fs_block;
	medium->discard_granularity = can_punch(medium) ? fs_block : 0;
	medium->zeroes_by_discard = true;
	medium->volatile_cache = true;
	medium->clone_domain = medium->file->f_op->remap_file_range ?
			       file_inode(medium->file)->i_sb : NULL;
	medium->clone_unit = i_blocksize(file_inode(medium->file));
	return 0;
}

/* Returns the bytes moved, which are fewer than asked only with an error to come, or NOWAIT. */
static ssize_t move(struct ofl_medium *medium, bool write, u64 start, struct iov_iter *iter,
		    rwf_t flags)
{
	loff_t pos = start;
	ssize_t ret;

	do {
		ret = write ? ofl_vfs_iter_write(medium->file, iter, &pos, flags) :
			      vfs_iter_read(medium->file, iter, &pos, flags);
	} while (ret > 0 && iov_iter_count(iter) && !(flags & RWF_NOWAIT));
	return ret < 0 ? ret : pos - start;
}

/* Do @io through @vecs, @room of its segments at a time. */
static int transfer_through(struct ofl_io *io, struct bio_vec *vecs, unsigned int room, rwf_t flags)
{
	struct scatterlist *sg = io->sg;
	struct iov_iter iter;
	unsigned int count;
	u32 done, size;
	ssize_t ret;

	for (done = 0; done < io->size; done += size) {
		for (count = 0, size = 0; sg && count < room; sg = sg_next(sg)) {
			vecs[count++] = (struct bio_vec){
				.bv_page = sg_page(sg), .bv_len = sg->length, .bv_offset = sg->offset,
			};
			size += sg->length;
		}
		size = min(size, io->size - done);
		iov_iter_bvec(&iter, io->write ? WRITE : READ, vecs, count, size);
		ret = move(io->medium, io->write, io->pos + done, &iter, flags);
		/* A short read means that someone has cut the file: those blocks are lost. */
		if (!size || ret != size)
			return ret < 0 ? ret : -EIO;
	}
	return 0;
}

/* It does without memory if it must, or the second write of a parity update could fail for that. */
static int transfer(struct ofl_io *io, rwf_t flags)
{
	struct bio_vec inline_vecs[INLINE_VECS], *vecs = NULL;
	int ret;

	if (io->nents > INLINE_VECS)
		vecs = kvmalloc_array(io->nents, sizeof(*vecs), GFP_KERNEL | __GFP_NOWARN);
	if (!vecs)
		return transfer_through(io, inline_vecs, min(io->nents, INLINE_VECS), flags);
	ret = transfer_through(io, vecs, io->nents, flags);
	kvfree(vecs);
	return ret;
}

static bool file_try_submit(struct ofl_io *io)
{
	if (io->write || io->size > INLINE_READ_MAX || !(io->medium->file->f_mode & FMODE_NOWAIT) ||
	    transfer(io, RWF_NOWAIT))
		return false;
	io->done(io, 0);
	return true;
}

static int file_transfer(struct ofl_io *io)
{
	return transfer(io, io->write && io->fua ? RWF_DSYNC : 0);
}

static int file_flush(struct ofl_medium *medium)
{
	return vfs_fsync(medium->file, 1);
}

static int write_zeroes(struct ofl_medium *medium, u64 pos, u64 size)
{
	struct bio_vec vecs[ZERO_VECS];
	struct iov_iter iter;
	unsigned int i;

	for (i = 0; i < ZERO_VECS; i++)
		vecs[i] = (struct bio_vec){ .bv_page = ZERO_PAGE(0), .bv_len = PAGE_SIZE };
	while (size) {
		ssize_t ret;

		iov_iter_bvec(&iter, WRITE, vecs, ZERO_VECS,
			      min_t(u64, size, ZERO_VECS * PAGE_SIZE));
		ret = move(medium, true, pos, &iter, 0);
		if (ret <= 0)
			return ret ?: -EIO;
		pos += ret;
		size -= ret;
		cond_resched();
	}
	return 0;
}

static int file_discard(struct ofl_medium *medium, u64 pos, u64 size)
{
	return vfs_fallocate(medium->file, PUNCH_HOLE, pos, size);
}

static int file_zero(struct ofl_medium *medium, u64 pos, u64 size, bool unmap)
{
	/* Not FALLOC_FL_ZERO_RANGE: SEEK_HOLE would report those blocks as unmapped. */
	int ret = unmap ? file_discard(medium, pos, size) : -EOPNOTSUPP;

	return ret == -EOPNOTSUPP ? write_zeroes(medium, pos, size) : ret;
}

static bool file_extent(struct ofl_medium *medium, u64 pos, u64 *end)
{
	loff_t data = vfs_llseek(medium->file, pos, SEEK_DATA);
	loff_t hole;

	*end = medium->size;
	if (data == -ENXIO)
		return pos >= i_size_read(file_inode(medium->file));
	if (data > (loff_t)pos) {
		*end = min_t(u64, data, *end);
		return false;
	}
	hole = vfs_llseek(medium->file, pos, SEEK_HOLE);
	if (hole > (loff_t)pos)
		*end = min_t(u64, hole, *end);
	return true;
}

static void file_prefetch(struct ofl_medium *medium, u64 pos, u64 size)
{
	vfs_fadvise(medium->file, pos, size, POSIX_FADV_WILLNEED);
}

u64 ofl_medium_hole(struct ofl_medium *medium, u64 pos)
{
	loff_t data;

	if (!medium->file)
		return 0;
	data = vfs_llseek(medium->file, pos, SEEK_DATA);
	if (data == -ENXIO)
		data = i_size_read(file_inode(medium->file));
	return data > (loff_t)pos ? data - pos : 0;
}

int ofl_medium_clone(struct ofl_medium *to, u64 to_pos, struct ofl_medium *from, u64 from_pos,
		     u64 size)
{
	loff_t ret;

	if (!to->file || !from->file || file_inode(to->file)->i_sb != file_inode(from->file)->i_sb ||
	    !IS_ALIGNED(to_pos | from_pos | size, i_blocksize(file_inode(to->file))))
		return -EOPNOTSUPP;
	ret = vfs_clone_file_range(from->file, from_pos, to->file, to_pos, size, 0);
	/* File systems refuse an overlap, or files that differ in their flags, with EINVAL. */
	if (ret == -EINVAL || ret == -EXDEV)
		return -EOPNOTSUPP;
	return ret < 0 ? ret : ret == size ? 0 : -EIO;
}

const struct ofl_medium_ops ofl_file_medium = {
	.name		= "file",
	.open		= file_open,
	.close		= file_close,
	.try_submit	= file_try_submit,
	.transfer	= file_transfer,
	.flush		= file_flush,
	.discard	= file_discard,
	.zero		= file_zero,
	.extent		= file_extent,
	.prefetch	= file_prefetch,
};
