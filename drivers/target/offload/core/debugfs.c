// SPDX-License-Identifier: GPL-2.0
/* Lists that are too long for a configfs file. */
#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/seq_file.h>

#include "alias/alias.h"
#include "core/task.h"

static struct dentry *root;

static void show_each(struct seq_file *file, void (*show)(struct seq_file *, struct ofl_nexus *))
{
	struct ofl_lu *lu = file->private;
	struct ofl_nexus *nexus;
	unsigned int bucket;

	mutex_lock(&lu->nexus_lock);
	ofl_for_each_nexus(lu, bucket, nexus) {
		if (nexus->has_initiator && !ofl_nexus_is_lost(nexus))
			show(file, nexus);
	}
	mutex_unlock(&lu->nexus_lock);
}

static void show_nexus(struct seq_file *file, struct ofl_nexus *nexus)
{
	seq_printf(file, "initiator=%s isid=%s target=%s tpgt=%u aliases=%u\n", nexus->initiator,
		   nexus->isid, nexus->target, nexus->tpgt, ofl_alias_count(nexus));
}

static int nexuses_show(struct seq_file *file, void *unused)
{
	show_each(file, show_nexus);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(nexuses);

static int aliases_show(struct seq_file *file, void *unused)
{
	show_each(file, ofl_alias_show);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(aliases);

static const char *state_of(const struct ofl_task *task)
{
	if (ofl_task_cancelled(task))
		return "ending";
	return task->parked ? "queued" : "running";
}

static int tasks_show(struct seq_file *file, void *unused)
{
	struct ofl_lu *lu = file->private;
	struct ofl_task *task;

	spin_lock_irq(&lu->lock);
	list_for_each_entry(task, &lu->tasks, link) {
		if (seq_has_overflowed(file))
			break;
		seq_printf(file, "initiator=%s isid=%s opcode=%02x/%02x inner=%d state=%s\n",
			   task->nexus->initiator, task->nexus->isid, task->opcode, task->action,
			   task->inner, state_of(task));
	}
	spin_unlock_irq(&lu->lock);
	return 0;
}
DEFINE_SHOW_ATTRIBUTE(tasks);

void ofl_debugfs_add(struct ofl_lu *lu)
{
	char *name = kstrdup(lu->name, GFP_KERNEL);

	if (!name)
		return;
	strreplace(name, '/', '-');
	lu->debugfs = debugfs_create_dir(name, root);
	kfree(name);
	debugfs_create_file("nexuses", 0400, lu->debugfs, lu, &nexuses_fops);
	debugfs_create_file("aliases", 0400, lu->debugfs, lu, &aliases_fops);
	debugfs_create_file("tasks", 0400, lu->debugfs, lu, &tasks_fops);
}

void ofl_debugfs_init(void)
{
	root = debugfs_create_dir(KBUILD_MODNAME, NULL);
}

void ofl_debugfs_exit(void)
{
	debugfs_remove_recursive(root);
}
