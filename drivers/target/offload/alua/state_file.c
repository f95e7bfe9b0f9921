// SPDX-License-Identifier: GPL-2.0
/* The state file. It is written beside its place and renamed, so it is always old or new. */
#include <linux/mount.h>
#include <linux/namei.h>

#include "alua/internal.h"

#define NEW_SUFFIX	".new"

static int rename_file(struct file *file, struct dentry *dir, const char *name)
{
	struct dentry *old = file->f_path.dentry, *new;
	int ret;

	ret = mnt_want_write(file->f_path.mnt);
	if (ret)
		return ret;
	inode_lock_nested(d_inode(dir), I_MUTEX_PARENT);
	new = lookup_one_len(name, dir, strlen(name));
	ret = PTR_ERR_OR_ZERO(new);
	if (!ret) {
		ret = old->d_parent == dir && !d_unlinked(old) ?
		      ofl_vfs_rename(file, d_inode(dir), new) : -ENOENT;
		dput(new);
	}
	inode_unlock(d_inode(dir));
	mnt_drop_write(file->f_path.mnt);
	return ret;
}

static int sync_directory(const struct path *path)
{
	struct file *dir = dentry_open(path, O_RDONLY | O_DIRECTORY, current_cred());
	int ret;

	if (IS_ERR(dir))
		return PTR_ERR(dir);
	ret = vfs_fsync(dir, 0);
	fput(dir);
	/* Some file systems have nothing to sync in a directory, and say it this way. */
	return ret == -EINVAL ? 0 : ret;
}

static int fill_and_rename(struct file *file, const char *name, const char *text, size_t size)
{
	struct path dir = { .mnt = file->f_path.mnt, .dentry = dget_parent(file->f_path.dentry) };
	loff_t pos = 0;
	ssize_t ret = kernel_write(file, text, size, &pos);

	if (ret == size)
		ret = vfs_fsync(file, 0) ?: rename_file(file, dir.dentry, name) ?:
		      sync_directory(&dir);
	else if (ret >= 0)
		ret = -ENOSPC;
	dput(dir.dentry);
	return ret;
}

static int write_file(struct ofl_lu *lu, const char *path, struct ofl_groups *groups)
{
	const int flags = O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_NONBLOCK;
	char *temporary = kasprintf(GFP_KERNEL, "%s" NEW_SUFFIX, path);
	size_t size;
	char *text = ofl_record_text(lu, groups, &size);
	struct file *file = temporary && text ? filp_open(temporary, flags, 0600) : ERR_PTR(-ENOMEM);
	int ret = PTR_ERR_OR_ZERO(file);

	if (!ret) {
		ret = fill_and_rename(file, kbasename(path), text, size);
		fput(file);
	}
	kvfree(text);
	kfree(temporary);
	return ret;
}

int ofl_state_save(struct ofl_lu *lu, struct ofl_groups *groups)
{
	struct ofl_alua *alua = ofl_alua_of(lu);
	int ret = alua->state_file ? write_file(lu, alua->state_file, groups) : 0;

	if (!ret) {
		alua->unsaved = false;
		alua->save_failed = false;
	}
	return ret;
}

void ofl_state_catch_up(struct ofl_lu *lu)
{
	struct ofl_alua *alua = ofl_alua_of(lu);
	int ret = alua->unsaved ? ofl_state_save(lu, NULL) : 0;

	if (ret && !alua->save_failed) {
		alua->save_failed = true;
		ofl_lu_warn(lu, "state_file cannot be written (%pe); trying again each second",
			    ERR_PTR(ret));
	}
}

/* Returns the size, with the tidied @text for kvfree(). A longer file than any of ours is cut. */
static ssize_t read_file(const char *name, char **text)
{
	struct file *file;
	struct path path;
	loff_t pos = 0;
	ssize_t ret;
	size_t size;

	ret = kern_path(name, LOOKUP_FOLLOW, &path);
	if (ret)
		return ret;
	file = d_is_reg(path.dentry) ? dentry_open(&path, O_RDONLY | O_LARGEFILE, current_cred()) :
				       ERR_PTR(-EINVAL);
	path_put(&path);
	if (IS_ERR(file))
		return PTR_ERR(file);
	size = min_t(loff_t, i_size_read(file_inode(file)), OFL_SAVED_SIZE(OFL_MAX_GROUPS) + 1);
	*text = kvmalloc(size + 1, GFP_KERNEL);
	ret = !*text ? -ENOMEM : size ? kernel_read(file, *text, size, &pos) : 0;
	fput(file);
	return ret < 0 ? ret : ofl_saved_tidy(*text, ret);
}

/* Returns 0 also where there is no file yet. */
static int load(struct ofl_lu *lu, struct ofl_groups *groups, const char *path, const char **why)
{
	char *text = NULL;
	ssize_t size = read_file(path, &text);
	int i, count, ret = 0;

	*why = size == -EINVAL ? "it is not a regular file" : "it cannot be read";
	count = size == -ENOENT ? 0 : size < 0 ? size : ofl_saved_parse(text, size, why);
	for (i = 0; !ret && i < count; i++) {
		struct ofl_saved_group saved = ofl_saved_get(text, i);
		struct ofl_group *group = ofl_groups_find(groups, saved.id);

		if (group) {
			group->next = saved.state;
			group->next_status = saved.status;
		} else {
			*why = "memory is short";
			ret = ofl_record_offer(lu, saved);
		}
	}
	kvfree(text);
	return count < 0 ? count : ret;
}

/* The file may have said standby, so what the groups say is no ground for serving I/O. */
static void stand_by(struct ofl_lu *lu, struct ofl_groups *groups)
{
	struct ofl_group *group;

	ofl_for_each_group(group, groups) {
		group->next = ofl_state_is_active(group->state) ? OFL_STATE_STANDBY : group->state;
		group->next_status = group->next == group->state ? group->status :
								   OFL_STATUS_IMPLICIT;
	}
	ofl_change_restore(lu, groups);
}

static bool is_taken(const struct ofl_lu *lu, const char *path)
{
	struct ofl_lu *other;
	bool taken = false;

	mutex_lock(&ofl_lus_lock);
	list_for_each_entry(other, &ofl_lus, link)
		taken |= other != lu && !strcmp(ofl_alua_of(other)->state_file ?: "", path);
	mutex_unlock(&ofl_lus_lock);
	return taken;
}

static void set_path(struct ofl_alua *alua, char *path)
{
	mutex_lock(&ofl_lus_lock);
	swap(alua->state_file, path);
	mutex_unlock(&ofl_lus_lock);
	kfree(path);
}

static int refuse(struct ofl_lu *lu, int error, const char *path, const char *why, const char *so)
{
	return ofl_lu_refuse(lu, error, "state_file %*pE: %s (%pe)%s", ofl_quoted(path), path, why,
			     ERR_PTR(error), so);
}

static int attach(struct ofl_lu *lu, struct ofl_groups *groups, const char *path)
{
	const char *why;
	int ret;

	ret = load(lu, groups, path, &why);
	if (ret) {
		/* The file that stays attached keeps its states for the groups that are to come. */
		if (ofl_alua_of(lu)->state_file)
			return refuse(lu, ret, path, why, "");
		ofl_record_drop_offers(lu);
		if (ret == -EINVAL || ret == -ENOTDIR || ret == -ENAMETOOLONG)
			return refuse(lu, ret, path, why, "");
		stand_by(lu, groups);
		return refuse(lu, ret, path, why, "; no group is active now");
	}
	/* What was read is the last known state, whether or not it can be written again. */
	ofl_change_restore(lu, groups);
	ret = write_file(lu, path, NULL);
	return ret ? refuse(lu, ret, path, "it cannot be written", "") : 0;
}

int ofl_state_attach(struct ofl_lu *lu, struct ofl_groups *groups, const char *path)
{
	struct ofl_alua *alua = ofl_alua_of(lu);
	char *copy;
	int ret;

	if (!*path) {
		set_path(alua, NULL);
		ofl_record_drop_offers(lu);
		return 0;
	}
	if (ofl_is_clustered(lu))
		return ofl_lu_refuse(lu, -EINVAL, "an LU with a local_group has no state_file: its cluster decides");
	if (path[0] != '/' || !*kbasename(path) || strchr(path, '\n'))
		return ofl_lu_refuse(lu, -EINVAL, "state_file takes the absolute path of a file");
	if (is_taken(lu, path))
		return refuse(lu, -EBUSY, path, "another LU has it", "");
	copy = kstrdup(path, GFP_KERNEL);
	if (!copy)
		return -ENOMEM;
	ret = attach(lu, groups, path);
	if (ret) {
		/* The file that it had, if any, must follow the states. */
		alua->unsaved = true;
		kfree(copy);
		return ret;
	}
	set_path(alua, copy);
	return 0;
}
