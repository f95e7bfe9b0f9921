// SPDX-License-Identifier: GPL-2.0
/* Unit attentions for each nexus. The target core's are per ACL, and closed to backstores. */
#include "core/nexus.h"

static void remove_oldest(struct ofl_nexus *nexus)
{
	WRITE_ONCE(nexus->nr_attentions, nexus->nr_attentions - 1);
	memmove(nexus->attentions, nexus->attentions + 1,
		nexus->nr_attentions * sizeof(nexus->attentions[0]));
}

static void post(struct ofl_nexus *nexus, u32 code)
{
	unsigned int i;

	lockdep_assert_held(&nexus->lu->lock);
	for (i = 0; i < nexus->nr_attentions; i++) {
		if (nexus->attentions[i] == code)
			return;
	}
	if (nexus->nr_attentions == OFL_MAX_ATTENTIONS)
		remove_oldest(nexus);
	nexus->attentions[nexus->nr_attentions] = code;
	WRITE_ONCE(nexus->nr_attentions, nexus->nr_attentions + 1);
}

void ofl_attention_post(struct ofl_nexus *nexus, u32 code)
{
	unsigned long flags;

	spin_lock_irqsave(&nexus->lu->lock, flags);
	post(nexus, code);
	spin_unlock_irqrestore(&nexus->lu->lock, flags);
}

void ofl_attention_post_known(struct ofl_lu *lu, const struct ofl_nexus *except, u32 code)
{
	struct ofl_nexus *nexus;
	unsigned long flags;
	unsigned int bucket;

	spin_lock_irqsave(&lu->lock, flags);
	ofl_for_each_nexus(lu, bucket, nexus) {
		if (nexus != except && nexus->has_initiator)
			post(nexus, code);
	}
	spin_unlock_irqrestore(&lu->lock, flags);
}

static bool is_mapped(struct se_session *sess, const struct se_lun *lun)
{
	struct se_dev_entry *mapping;
	bool mapped = false;

	rcu_read_lock();
	hlist_for_each_entry_rcu(mapping, &sess->se_node_acl->lun_entry_hlist, link)
		mapped |= mapping->se_lun == lun;
	rcu_read_unlock();
	return mapped;
}

/* Without memory a silent session misses the news, but it has nothing to unlearn. */
static int add_nexuses(struct se_lun *lun, void *lu)
{
	struct se_portal_group *tpg = lun->lun_tpg;
	struct se_session *sess;

	spin_lock_irq(&tpg->session_lock);
	list_for_each_entry(sess, &tpg->tpg_sess_list, sess_list) {
		if (sess->se_node_acl && is_mapped(sess, lun))
			ofl_nexus_get(lu, sess, GFP_NOWAIT | __GFP_NOWARN);
	}
	spin_unlock_irq(&tpg->session_lock);
	return 0;
}

void ofl_attention_post_all(struct ofl_lu *lu, const struct ofl_nexus *except, u32 code)
{
	ofl_walk_exports(&lu->dev, add_nexuses, lu);
	ofl_attention_post_known(lu, except, code);
}

u32 ofl_attention_next(struct ofl_nexus *nexus, bool remove)
{
	unsigned long flags;
	u32 code = 0;

	if (!READ_ONCE(nexus->nr_attentions))
		return 0;
	spin_lock_irqsave(&nexus->lu->lock, flags);
	if (nexus->nr_attentions) {
		code = nexus->attentions[0];
		if (remove)
			remove_oldest(nexus);
	}
	spin_unlock_irqrestore(&nexus->lu->lock, flags);
	return code;
}
