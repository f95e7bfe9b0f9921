// SPDX-License-Identifier: GPL-2.0
/*
 * Noticing that a session has ended. The target core tells no backstore, and the next login may
 * have the same address, name and ISID, so nothing that a command carries can tell them apart.
 * A probe on the function that frees a session is the one sure sign.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/irq_work.h>
#include <linux/kprobes.h>
#include <linux/ptrace.h>

#include "core/nexus.h"

static void reap(struct work_struct *work)
{
	struct ofl_lu *lu;

	mutex_lock(&ofl_lus_lock);
	list_for_each_entry(lu, &ofl_lus, link) {
		if (atomic_xchg(&lu->has_lost_nexus, 0))
			ofl_nexus_reap(lu, false);
	}
	mutex_unlock(&ofl_lus_lock);
}
static DECLARE_WORK(reap_work, reap);

static void schedule_reap(struct irq_work *work)
{
	schedule_work(&reap_work);
}
static DEFINE_IRQ_WORK(reap_irq_work, schedule_reap);

void ofl_nexus_reap_soon(struct ofl_lu *lu)
{
	atomic_set_release(&lu->has_lost_nexus, 1);
	irq_work_queue(&reap_irq_work);
}

/* A breakpoint counts as an NMI, so this takes no lock. */
static int session_ends(struct kprobe *probe, struct pt_regs *regs)
{
	const struct se_session *sess = (void *)regs_get_kernel_argument(regs, 0);
	struct ofl_nexus *nexus;
	struct ofl_lu *lu;

	rcu_read_lock();
	list_for_each_entry_rcu(lu, &ofl_lus, link) {
		nexus = ofl_nexus_find(lu, sess);
		if (nexus) {
			WRITE_ONCE(nexus->sess, NULL);
			ofl_nexus_reap_soon(lu);
		}
	}
	rcu_read_unlock();
	return 0;
}

static struct kprobe logout_probe = {
	.symbol_name	= "transport_free_session",
	.pre_handler	= session_ends,
};

int ofl_logout_init(void)
{
	int ret = register_kprobe(&logout_probe);

	if (ret)
		pr_err("cannot probe %s (%pe), and so could not see a logout\n",
		       logout_probe.symbol_name, ERR_PTR(ret));
	return ret;
}

void ofl_logout_exit(void)
{
	unregister_kprobe(&logout_probe);
	irq_work_sync(&reap_irq_work);
	cancel_work_sync(&reap_work);
}
