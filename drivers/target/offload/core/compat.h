/* SPDX-License-Identifier: GPL-2.0 */
/* What differs between the supported kernels. No other file tests the version. */
#ifndef OFL_CORE_COMPAT_H
#define OFL_CORE_COMPAT_H

#include <linux/blkdev.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/shrinker.h>
#include <linux/slab.h>
#include <linux/version.h>
#include <target/target_core_base.h>

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 9, 0)

struct ofl_bdev {
	struct block_device *bdev;
	struct file *file;
};

static inline int ofl_bdev_open(struct ofl_bdev *handle, const char *path, bool readonly)
{
	blk_mode_t mode = BLK_OPEN_READ | (readonly ? 0 : BLK_OPEN_WRITE);
	struct file *file = bdev_file_open_by_path(path, mode, handle, NULL);

	if (IS_ERR(file))
		return PTR_ERR(file);
	handle->file = file;
	handle->bdev = file_bdev(file);
	return 0;
}

/* The device is closed on return, also in a kernel thread, where fput() would defer that. */
static inline void ofl_bdev_close(struct ofl_bdev *handle)
{
	__fput_sync(handle->file);
}

static inline u16 ofl_relative_port(const struct se_lun *lun)
{
	return lun->lun_tpg->tpg_rtpi;
}

static inline bool ofl_emulates_rsoc(const struct se_device *dev)
{
	return dev->dev_attrib.emulate_rsoc;
}

static inline int ofl_vfs_unlink(struct file *file, struct inode *dir)
{
	return vfs_unlink(file_mnt_idmap(file), dir, file->f_path.dentry, NULL);
}

static inline int ofl_vfs_rename(struct file *file, struct inode *dir, struct dentry *to)
{
	struct renamedata data = {
		.old_mnt_idmap = file_mnt_idmap(file), .new_mnt_idmap = file_mnt_idmap(file),
		.old_dir = dir, .new_dir = dir, .old_dentry = file->f_path.dentry, .new_dentry = to,
	};

	return vfs_rename(&data);
}

static inline ssize_t ofl_vfs_iter_write(struct file *file, struct iov_iter *iter, loff_t *pos,
					 rwf_t flags)
{
	return vfs_iter_write(file, iter, pos, flags);
}

#else

struct ofl_bdev {
	struct block_device *bdev;
	fmode_t mode;
};

static inline int ofl_bdev_open(struct ofl_bdev *handle, const char *path, bool readonly)
{
	fmode_t mode = FMODE_READ | FMODE_EXCL | (readonly ? 0 : FMODE_WRITE);
	struct block_device *bdev = blkdev_get_by_path(path, mode, handle);

	if (IS_ERR(bdev))
		return PTR_ERR(bdev);
	handle->bdev = bdev;
	handle->mode = mode;
	return 0;
}

static inline void ofl_bdev_close(struct ofl_bdev *handle)
{
	blkdev_put(handle->bdev, handle->mode);
}

static inline u16 ofl_relative_port(const struct se_lun *lun)
{
	return lun->lun_rtpi;
}

static inline bool ofl_emulates_rsoc(const struct se_device *dev)
{
	return true;
}

static inline int ofl_vfs_unlink(struct file *file, struct inode *dir)
{
	return vfs_unlink(file_mnt_user_ns(file), dir, file->f_path.dentry, NULL);
}

static inline int ofl_vfs_rename(struct file *file, struct inode *dir, struct dentry *to)
{
	struct renamedata data = {
		.old_mnt_userns = file_mnt_user_ns(file), .new_mnt_userns = file_mnt_user_ns(file),
		.old_dir = dir, .new_dir = dir, .old_dentry = file->f_path.dentry, .new_dentry = to,
	};

	return vfs_rename(&data);
}

/* Here it is the caller that must respect a frozen file system. */
static inline ssize_t ofl_vfs_iter_write(struct file *file, struct iov_iter *iter, loff_t *pos,
					 rwf_t flags)
{
	ssize_t ret;

	file_start_write(file);
	ret = vfs_iter_write(file, iter, pos, flags);
	file_end_write(file);
	return ret;
}

#endif

typedef unsigned long ofl_shrink_t(struct shrinker *shrinker, struct shrink_control *control);

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 7, 0)

static inline struct shrinker *ofl_shrinker_start(const char *name, ofl_shrink_t *count,
						  ofl_shrink_t *scan)
{
	struct shrinker *shrinker = shrinker_alloc(0, "%s", name);

	if (shrinker) {
		shrinker->count_objects = count;
		shrinker->scan_objects = scan;
		shrinker->seeks = 0;
		shrinker_register(shrinker);
	}
	return shrinker;
}

static inline void ofl_shrinker_stop(struct shrinker *shrinker)
{
	shrinker_free(shrinker);
}

#else

static inline struct shrinker *ofl_shrinker_start(const char *name, ofl_shrink_t *count,
						  ofl_shrink_t *scan)
{
	struct shrinker *shrinker = kzalloc(sizeof(*shrinker), GFP_KERNEL);

	if (!shrinker)
		return NULL;
	shrinker->count_objects = count;
	shrinker->scan_objects = scan;
	if (!register_shrinker(shrinker, "%s", name))
		return shrinker;
	kfree(shrinker);
	return NULL;
}

static inline void ofl_shrinker_stop(struct shrinker *shrinker)
{
	unregister_shrinker(shrinker);
	kfree(shrinker);
}

#endif

/* Of a class interface's add_dev and remove_dev. */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 4, 0)
#define OFL_INTERFACE_PARAMETERS(dev)	struct device *dev
#else
#define OFL_INTERFACE_PARAMETERS(dev)	struct device *dev, struct class_interface *unused
#endif

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 10, 0)
#define ofl_assign_str(field, text)	__assign_str(field)
#else
#define ofl_assign_str(field, text)	__assign_str(field, text)
#endif

#endif
