// SPDX-License-Identifier: GPL-2.0
/* The `offload` backstore: from a `control` string to a disk. */
#include <linux/module.h>

#include "core/attrib.h"
#include "disk/disk.h"

#define QUEUE_DEPTH		128
#define MAX_UNMAP_RANGES	64
#define MAX_UNMAP_BYTES		SZ_512M
#define MAX_WRITE_SAME_BYTES	SZ_256M

/* One write to `control`, which is taken whole or not at all. */
struct options {
	const struct ofl_medium_ops *ops;
	const char *path;
	u64 size;		/* 0 if this write has none */
	u32 block_size;
	bool readonly;
	u64 local_group;
};

static int parse_block_size(struct ofl_lu *lu, const char *text, u32 *block_size)
{
	u64 value;
	int ret = ofl_parse_number(lu, "block_size", text, SZ_512, SZ_4K, &value);

	if (ret)
		return ret;
	if (!is_power_of_2(value))
		return ofl_lu_refuse(lu, -EINVAL, "block_size takes 512, 1024, 2048 or 4096, not %llu",
				     value);
	*block_size = value;
	return 0;
}

static int parse_path(struct ofl_lu *lu, struct options *options, const struct ofl_medium_ops *ops,
		      const char *key, const char *path)
{
	if (options->path)
		return ofl_lu_refuse(lu, -EINVAL, "control takes one udev_path= or one file=");
	if (path[0] != '/' || strlen(path) >= SE_UDEV_PATH_LEN)
		return ofl_lu_refuse(lu, -EINVAL, "%s= takes an absolute path of under %d bytes",
				     key, SE_UDEV_PATH_LEN);
	options->ops = ops;
	options->path = path;
	return 0;
}

static int parse_option(struct ofl_lu *lu, struct options *options, const char *key,
			const char *value)
{
	u64 number;
	int ret;

	if (!strcmp(key, "udev_path"))
		return parse_path(lu, options, &ofl_block_medium, key, value);
	if (!strcmp(key, "file"))
		return parse_path(lu, options, &ofl_file_medium, key, value);
	if (!strcmp(key, "size"))
		return ofl_parse_number(lu, key, value, SZ_512, S64_MAX, &options->size);
	if (!strcmp(key, "block_size"))
		return parse_block_size(lu, value, &options->block_size);
	if (!strcmp(key, "local_group"))
		return ofl_parse_number(lu, key, value, 1, U16_MAX, &options->local_group);
	if (strcmp(key, "readonly"))
		return ofl_lu_refuse(lu, -EINVAL, "control has no option \"%*pE\"; it has udev_path, file, size, block_size, readonly and local_group",
				     ofl_quoted(key), key);
	ret = ofl_parse_number(lu, key, value, 0, 1, &number);
	if (!ret)
		options->readonly = number;
	return ret;
}

static int disk_control(struct ofl_lu *lu, char *text)
{
	struct ofl_medium *medium = &lu->medium;
	struct options options = {
		medium->ops, NULL, 0, medium->block_size, medium->readonly, lu->local_group,
	};
	char *key, *value;
	int ret;

	while ((ret = ofl_next_option(lu, &text, &key, &value)) > 0) {
		ret = parse_option(lu, &options, key, value);
		if (ret)
			break;
	}
	if (ret)
		return ret;
	if (options.path) {
		char *path = kstrdup(options.path, GFP_KERNEL);

		if (!path)
			return -ENOMEM;
		kfree(medium->path);
		medium->path = path;
	}
	/* A size goes with the file that it was given for. */
	if (options.size || (options.ops == &ofl_block_medium && medium->ops == &ofl_file_medium))
		medium->wanted_size = options.size;
	medium->ops = options.ops;
	medium->block_size = options.block_size;
	medium->readonly = options.readonly;
	lu->local_group = options.local_group;
	return 0;
}

static u64 size_in_use(struct ofl_lu *lu)
{
	return lu->started ? ofl_blocks_to_bytes(lu, ofl_capacity(lu)) : 0;
}

static ssize_t disk_describe(struct ofl_lu *lu, char *page, size_t size)
{
	const struct ofl_medium *medium = &lu->medium;

	return scnprintf(page, size, "        Medium: %s  Path: %s  Size: %llu  readonly: %d\n",
			 medium->ops ? medium->ops->name : "none", medium->path ?: "",
			 size_in_use(lu), medium->readonly);
}

/* Everything that is counted in blocks. */
static void set_block_size(struct ofl_lu *lu, u32 size)
{
	struct se_dev_attrib *attrib = &lu->dev.dev_attrib;
	struct ofl_medium *medium = &lu->medium;

	medium->block_size = size;
	attrib->block_size = size;
	attrib->hw_block_size = size;
	attrib->hw_max_sectors = OFL_MAX_TRANSFER / size;
	attrib->optimal_sectors = attrib->hw_max_sectors;
	attrib->max_write_same_len = MAX_WRITE_SAME_BYTES / size;
	if (medium->discard_granularity) {
		attrib->max_unmap_lba_count = MAX_UNMAP_BYTES / size;
		attrib->unmap_granularity = DIV_ROUND_UP(medium->discard_granularity, size);
		attrib->unmap_granularity_alignment = medium->discard_alignment / size;
	}
}

static int check_options(struct ofl_lu *lu)
{
	const struct ofl_medium *medium = &lu->medium;

	if (!medium->path)
		return ofl_lu_refuse(lu, -EINVAL, "write udev_path=DEVICE or file=PATH to control first");
	if (ofl_is_clustered(lu) && medium->wanted_size < (medium->block_size ?: SECTOR_SIZE))
		return ofl_lu_refuse(lu, -EINVAL, "local_group= needs size=, because the medium stays closed");
	if (medium->wanted_size && medium->ops != &ofl_file_medium && !ofl_is_clustered(lu))
		return ofl_lu_refuse(lu, -EINVAL, "size= is for a file; a block device has its own");
	if (!IS_ALIGNED(medium->wanted_size, medium->block_size ?: SECTOR_SIZE))
		return ofl_lu_refuse(lu, -EINVAL, "size=%llu is no whole number of blocks",
				     medium->wanted_size);
	return 0;
}

static int disk_start(struct ofl_lu *lu)
{
	struct se_dev_attrib *attrib = &lu->dev.dev_attrib;
	struct ofl_medium *medium = &lu->medium;
	const char *why;
	bool thin;
	int ret;

	ret = check_options(lu);
	if (ret)
		return ret;
	if (ofl_is_clustered(lu))
		ofl_medium_share(medium);
	else
		ret = ofl_medium_open(medium, &why);
	if (ret)
		return ofl_lu_refuse(lu, ret, "cannot use %*pE: %s (%pe)", ofl_quoted(medium->path),
				     medium->path, why, ERR_PTR(ret));

	lu->kind = OFL_ON_DISK;
	lu->device_type = TYPE_DISK;
	if (medium->readonly)
		lu->dev.dev_flags |= DF_READ_ONLY;
	/* Two hosts cannot make up the same one, so it is left to the administrator. */
	if (!ofl_is_clustered(lu))
		ofl_lu_default_serial(lu, medium->path);
	set_block_size(lu, medium->block_size);
	thin = medium->discard_granularity;
	attrib->hw_queue_depth = QUEUE_DEPTH;
	attrib->emulate_write_cache = medium->volatile_cache;
	attrib->is_nonrot = !medium->rotational;
	attrib->emulate_tpu = thin;
	attrib->emulate_tpws = thin;
	attrib->max_unmap_block_desc_count = thin ? MAX_UNMAP_RANGES : 0;
	attrib->unmap_zeroes_data = thin && medium->zeroes_by_discard;
	return 0;
}

static void disk_stop(struct ofl_lu *lu)
{
	int ret = ofl_medium_flush_if_open(&lu->medium);

	if (ret)
		ofl_lu_refuse(lu, ret, "the last flush failed (%pe)", ERR_PTR(ret));
	ofl_medium_close(&lu->medium);
}

static ssize_t block_size_show(struct config_item *item, char *page)
{
	return sysfs_emit(page, "%u\n", ofl_block_size(ofl_lu_of_attrib(item)));
}

static int change_block_size(struct ofl_lu *lu, u32 size)
{
	if (!lu->started)
		return ofl_lu_refuse(lu, -EINVAL, "before enable, block_size goes in control");
	if (size == ofl_block_size(lu))
		return 0;
	if (lu->dev.export_count)
		return ofl_lu_refuse(lu, -EINVAL, "block_size cannot change while a LUN exports the LU");
	if (size < lu->medium.min_block_size || !IS_ALIGNED(lu->medium.wanted_size, size) ||
	    size > lu->medium.size)
		return ofl_lu_refuse(lu, -EINVAL, "block_size %u does not fit the medium", size);
	/* No token may outlive the meaning of its LBAs. */
	ofl_families_call(writing, lu, 0, ofl_capacity(lu));
	set_block_size(lu, size);
	return 0;
}

/* The target core's own would take a size that the medium cannot address. */
static ssize_t block_size_store(struct config_item *item, const char *page, size_t count)
{
	struct ofl_lu *lu = ofl_lu_of_attrib(item);
	u32 size = 0;
	int ret;

	mutex_lock(&lu->config_lock);
	ret = parse_block_size(lu, page, &size) ?: change_block_size(lu, size);
	mutex_unlock(&lu->config_lock);
	return ret ?: count;
}
CONFIGFS_ATTR(, block_size);

static ssize_t medium_show(struct config_item *item, char *page)
{
	const struct ofl_medium_ops *ops = READ_ONCE(ofl_lu_of_attrib(item)->medium.ops);

	return sysfs_emit(page, "%s\n", ops ? ops->name : "");
}
CONFIGFS_ATTR_RO(, medium);

static ssize_t medium_path_show(struct config_item *item, char *page)
{
	struct ofl_lu *lu = ofl_lu_of_attrib(item);
	ssize_t ret;

	mutex_lock(&lu->config_lock);
	ret = sysfs_emit(page, "%s\n", lu->medium.path ?: "");
	mutex_unlock(&lu->config_lock);
	return ret;
}
CONFIGFS_ATTR_RO(, medium_path);

static ssize_t medium_id_show(struct config_item *item, char *page)
{
	struct ofl_medium *medium = &ofl_lu_of_attrib(item)->medium;
	ssize_t ret;

	mutex_lock(&medium->lock);
	ret = sysfs_emit(page, "%s\n", medium->id);
	mutex_unlock(&medium->lock);
	return ret;
}

static ssize_t medium_id_store(struct config_item *item, const char *page, size_t count)
{
	struct ofl_lu *lu = ofl_lu_of_attrib(item);
	char text[2 * OFL_MEDIUM_ID_MAX], *id;
	int ret = 0;

	id = strscpy(text, page, sizeof(text)) < 0 ? NULL : ofl_trim(text);
	if (!id || strlen(id) >= OFL_MEDIUM_ID_MAX)
		return ofl_lu_refuse(lu, -EINVAL, "medium_id takes under %d bytes", OFL_MEDIUM_ID_MAX);
	mutex_lock(&lu->medium.lock);
	if (id[0] && !ofl_is_clustered(lu))
		ret = ofl_lu_refuse(lu, -EINVAL, "medium_id is for an LU that has local_group= in control");
	else if (lu->medium.is_open && strcasecmp(id, lu->medium.id))
		ret = ofl_lu_refuse(lu, -EBUSY, "medium_id cannot change while the medium is open");
	else
		strscpy(lu->medium.id, id, sizeof(lu->medium.id));
	mutex_unlock(&lu->medium.lock);
	return ret ?: count;
}
CONFIGFS_ATTR(, medium_id);

OFL_ATTR_SHOW(local_group, lu->local_group);
OFL_ATTR_SHOW(medium_open, READ_ONCE(lu->medium.is_open));
OFL_ATTR_SHOW(medium_size, size_in_use(lu));
OFL_ATTR_SHOW(readonly, lu->medium.readonly);

static struct configfs_attribute *disk_attribs[] = {
	&attr_block_size,
	&attr_local_group,
	&attr_medium,
	&attr_medium_id,
	&attr_medium_open,
	&attr_medium_path,
	&attr_medium_size,
	&attr_readonly,
	NULL
};

struct ofl_backstore ofl_disk_backstore = {
	.ops = {
		.name		= "offload",
		.inquiry_prod	= "OFFLOAD",
		.inquiry_rev	= "1.0",
	},
	.core_attribs	= sbc_attrib_attrs,
	.attribs	= disk_attribs,
	.control	= disk_control,
	.describe	= disk_describe,
	.start		= disk_start,
	.stop		= disk_stop,
};
