// SPDX-License-Identifier: GPL-2.0
/* The life of an LU, as the target core drives it. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/debugfs.h>
#include <linux/module.h>

#include "core/attrib.h"
#include "core/task.h"

LIST_HEAD(ofl_lus);
DEFINE_MUTEX(ofl_lus_lock);

int ofl_lu_refuse(const struct ofl_lu *lu, int error, const char *fmt, ...)
{
	va_list args;
	struct va_format message = { .fmt = fmt, .va = &args };

	va_start(args, fmt);
	pr_err("%s: %pV\n", lu->name, &message);
	va_end(args);
	return error;
}

void ofl_lu_warn(struct ofl_lu *lu, const char *fmt, ...)
{
	va_list args;
	struct va_format message = { .fmt = fmt, .va = &args };

	if (!__ratelimit(&lu->log_limit))
		return;
	va_start(args, fmt);
	pr_notice("%s: %pV\n", lu->name, &message);
	va_end(args);
}

int ofl_walk_exports(struct se_device *dev, int (*visit)(struct se_lun *lun, void *arg),
		     void *arg)
{
	struct se_lun *lun;
	int ret = 0;

	spin_lock(&dev->se_port_lock);
	list_for_each_entry(lun, &dev->dev_sep_list, lun_dev_link) {
		/* A LUN leaves the list only after its last reference, and under the lock. */
		if (!percpu_ref_tryget_live(&lun->lun_ref))
			continue;
		spin_unlock(&dev->se_port_lock);
		ret = visit(lun, arg);
		spin_lock(&dev->se_port_lock);
		percpu_ref_put(&lun->lun_ref);
		if (ret)
			break;
	}
	spin_unlock(&dev->se_port_lock);
	return ret;
}

static struct se_device *ofl_alloc_device(struct se_hba *hba, const char *name)
{
	struct ofl_lu *lu;

	lu = ofl_families_alloc(sizeof(*lu), offsetof(struct ofl_lu, state), false, GFP_KERNEL);
	if (!lu)
		return NULL;
	lu->name = kasprintf(GFP_KERNEL, "%s/%s", config_item_name(&hba->hba_group.cg_item), name);
	if (!lu->name) {
		kfree(lu);
		return NULL;
	}
	mutex_init(&lu->config_lock);
	mutex_init(&lu->medium.lock);
	mutex_init(&lu->nexus_lock);
	spin_lock_init(&lu->lock);
	INIT_LIST_HEAD(&lu->tasks);
	init_waitqueue_head(&lu->retired);
	ratelimit_state_init(&lu->log_limit, DEFAULT_RATELIMIT_INTERVAL, DEFAULT_RATELIMIT_BURST);
	ofl_families_call(lu_init, lu);
	return &lu->dev;
}

static void ofl_free_device(struct se_device *dev)
{
	struct ofl_lu *lu = ofl_lu_of(dev);

	ofl_families_call(lu_exit, lu);
	kfree(lu->medium.path);
	kfree(lu->name);
	kfree_rcu(lu, rcu);
}

static ssize_t ofl_set_params(struct se_device *dev, const char *page, ssize_t size)
{
	struct ofl_lu *lu = ofl_lu_of(dev);
	char *text = kstrndup(page, size, GFP_KERNEL);
	int ret;

	if (!text)
		return -ENOMEM;
	mutex_lock(&lu->config_lock);
	if (lu->started)
		ret = ofl_lu_refuse(lu, -EBUSY, "control cannot change once the LU is enabled");
	else
		ret = ofl_backstore_of(lu)->control(lu, text);
	mutex_unlock(&lu->config_lock);
	kfree(text);
	return ret ?: size;
}

static ssize_t ofl_show_params(struct se_device *dev, char *page)
{
	struct ofl_lu *lu = ofl_lu_of(dev);
	ssize_t ret;

	mutex_lock(&lu->config_lock);
	/* The core has used the start of the page, and does not say how much of it. */
	ret = ofl_backstore_of(lu)->describe(lu, page, PAGE_SIZE / 2);
	mutex_unlock(&lu->config_lock);
	return ret;
}

static int ofl_configure_device(struct se_device *dev)
{
	struct ofl_lu *lu = ofl_lu_of(dev);
	int ret;

	mutex_lock(&lu->config_lock);
	ret = lu->started ? -EEXIST : ofl_backstore_of(lu)->start(lu);
	if (!ret) {
		lu->started = true;
		dev->dev_attrib.block_size = dev->dev_attrib.hw_block_size;
		ofl_families_call(lu_start, lu);
		ofl_debugfs_add(lu);
		mutex_lock(&ofl_lus_lock);
		list_add_tail_rcu(&lu->link, &ofl_lus);
		mutex_unlock(&ofl_lus_lock);
	}
	mutex_unlock(&lu->config_lock);
	return ret;
}

static void ofl_destroy_device(struct se_device *dev)
{
	struct ofl_lu *lu = ofl_lu_of(dev);

	mutex_lock(&ofl_lus_lock);
	list_del_rcu(&lu->link);
	mutex_unlock(&ofl_lus_lock);
	debugfs_remove_recursive(lu->debugfs);
	ofl_nexus_reap(lu, true);
	ofl_families_call(lu_stop, lu);
	ofl_backstore_of(lu)->stop(lu);
	lu->started = false;
}

static void reset(struct ofl_lu *lu)
{
	struct ofl_nexus *nexus;
	unsigned int bucket;

	atomic_long_inc(&lu->resets);
	ofl_lu_abort_tasks(lu, true);
	mutex_lock(&lu->nexus_lock);
	ofl_for_each_nexus(lu, bucket, nexus)
		ofl_families_call(nexus_clear, nexus);
	mutex_unlock(&lu->nexus_lock);
	WRITE_ONCE(lu->write_protected, false);
	ofl_families_call(lu_reset, lu);
}

static void announce_abort(struct ofl_lu *lu, struct se_cmd *cmd)
{
	struct ofl_nexus *nexus;
	u8 cdb[TCM_MAX_COMMAND_SIZE];

	memcpy(cdb, cmd->t_task_cdb, sizeof(cdb));
	cdb[0] = ofl_cmd_opcode(cmd);
	mutex_lock(&lu->nexus_lock);
	rcu_read_lock();
	nexus = ofl_nexus_find(lu, cmd->se_sess);
	rcu_read_unlock();
	if (nexus && ofl_cmd_claim(cmd))
		ofl_families_call(aborted, nexus, cdb);
	mutex_unlock(&lu->nexus_lock);
}

static bool is_inner(const struct ofl_task *task, void *unused)
{
	return task->inner;
}

static void ofl_tmr_notify(struct se_device *dev, enum tcm_tmreq_table type,
			   struct list_head *aborted)
{
	struct ofl_lu *lu = ofl_lu_of(dev);
	struct se_cmd *cmd;

	if (type == TMR_LUN_RESET) {
		reset(lu);
		return;
	}
	ofl_lu_abort_tasks(lu, false);
	/* A lease has no command here for the core to wait for, and must not outlast a fence. */
	if (type == TMR_LUN_RESET_PRO)
		ofl_lu_drain(lu, is_inner, NULL);
	if (type == TMR_ABORT_TASK) {
		list_for_each_entry(cmd, aborted, state_list)
			announce_abort(lu, cmd);
	}
}

static int ofl_attach_hba(struct se_hba *hba, u32 id)
{
	return 0;
}

static void ofl_detach_hba(struct se_hba *hba)
{
}

static u32 ofl_get_device_type(struct se_device *dev)
{
	return ofl_lu_of(dev)->device_type;
}

static sector_t ofl_get_blocks(struct se_device *dev)
{
	return max_t(u64, ofl_capacity(ofl_lu_of(dev)), 1) - 1;
}

static void free_attributes(struct target_backend_ops *ops)
{
	kfree(ops->tb_dev_attrib_attrs);
	kfree(ops->tb_dev_action_attrs);
}

int ofl_backstore_register(struct ofl_backstore *backstore)
{
	struct target_backend_ops *ops = &backstore->ops;
	int ret = -ENOMEM;

	ops->owner = THIS_MODULE;
	/* This turns off the core's task ordering, which would deadlock a copy, and nothing else. */
	ops->transport_flags_default = TRANSPORT_FLAG_PASSTHROUGH;
	ops->attach_hba = ofl_attach_hba;
	ops->detach_hba = ofl_detach_hba;
	ops->alloc_device = ofl_alloc_device;
	ops->free_device = ofl_free_device;
	ops->set_configfs_dev_params = ofl_set_params;
	ops->show_configfs_dev_params = ofl_show_params;
	ops->configure_device = ofl_configure_device;
	ops->destroy_device = ofl_destroy_device;
	ops->parse_cdb = ofl_parse_cdb;
	ops->tmr_notify = ofl_tmr_notify;
	ops->get_device_type = ofl_get_device_type;
	ops->get_blocks = ops->get_blocks ?: ofl_get_blocks;
	ops->tb_dev_attrib_attrs = ofl_gather_attribs(backstore);
	ops->tb_dev_action_attrs = ofl_gather_actions();
	if (ops->tb_dev_attrib_attrs && ops->tb_dev_action_attrs)
		ret = transport_backend_register(ops);
	if (ret)
		free_attributes(ops);
	return ret;
}

void ofl_backstore_unregister(struct ofl_backstore *backstore)
{
	target_backend_unregister(&backstore->ops);
	free_attributes(&backstore->ops);
}
