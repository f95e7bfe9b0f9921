// SPDX-License-Identifier: GPL-2.0
/* Making, finding and freeing nexuses. */
#include <linux/string_helpers.h>

#include "core/gate.h"
#include "core/nexus.h"

struct ofl_nexus *ofl_nexus_find(struct ofl_lu *lu, const struct se_session *sess)
{
	struct ofl_nexus *nexus;

	hash_for_each_possible_rcu(lu->nexuses, nexus, link, (unsigned long)sess,
				   lockdep_is_held(&lu->lock)) {
		if (READ_ONCE(nexus->sess) == sess)
			return nexus;
	}
	return NULL;
}

void ofl_session_isid(struct se_session *sess, char isid[PR_REG_ISID_LEN])
{
	const struct target_core_fabric_ops *fabric = sess->se_tpg->se_tpg_tfo;

	memset(isid, 0, PR_REG_ISID_LEN);
	if (fabric->sess_get_initiator_sid)
		fabric->sess_get_initiator_sid(sess, isid, PR_REG_ISID_LEN);
}

/* One word of printable ASCII, so that no name can forge a log line or a field of one. */
static char *escape(const char *name, gfp_t gfp)
{
	const unsigned int flags = ESCAPE_HEX | ESCAPE_NAP | ESCAPE_APPEND;
	int size = string_escape_str(name, NULL, 0, flags, " \\\"");
	char *escaped = kzalloc(size + 1, gfp);

	if (escaped)
		string_escape_str(name, escaped, size, flags, " \\\"");
	return escaped;
}

static void free_nexus(struct ofl_nexus *nexus)
{
	kfree(nexus->initiator);
	kfree(nexus->target);
	kfree_rcu(nexus, rcu);
}

static struct ofl_nexus *make_nexus(struct ofl_lu *lu, struct se_session *sess, gfp_t gfp)
{
	struct se_portal_group *tpg = sess->se_tpg;
	struct ofl_nexus *nexus;

	nexus = ofl_families_alloc(sizeof(*nexus), offsetof(struct ofl_nexus, state), true, gfp);
	if (!nexus)
		return NULL;
	nexus->lu = lu;
	nexus->sess = sess;
	nexus->has_initiator = ofl_session_has_initiator(sess);
	if (nexus->has_initiator) {
		nexus->initiator = escape(sess->se_node_acl->initiatorname, gfp);
		nexus->target = escape(tpg->se_tpg_tfo->tpg_get_wwn(tpg), gfp);
		nexus->tpgt = tpg->se_tpg_tfo->tpg_get_tag(tpg);
		ofl_session_isid(sess, nexus->isid);
	} else {
		nexus->initiator = kstrdup("(target-core)", gfp);
		nexus->target = kstrdup("", gfp);
	}
	if (!nexus->initiator || !nexus->target) {
		free_nexus(nexus);
		return NULL;
	}
	INIT_LIST_HEAD(&nexus->queue);
	ofl_families_call(nexus_init, nexus);
	return nexus;
}

struct ofl_nexus *ofl_nexus_get(struct ofl_lu *lu, struct se_session *sess, gfp_t gfp)
{
	struct ofl_nexus *nexus, *known;
	unsigned long flags;

	rcu_read_lock();
	known = ofl_nexus_find(lu, sess);
	rcu_read_unlock();
	if (known)
		return known;

	nexus = make_nexus(lu, sess, gfp);
	if (!nexus)
		return NULL;
	spin_lock_irqsave(&lu->lock, flags);
	known = ofl_nexus_find(lu, sess);
	if (!known)
		hash_add_rcu(lu->nexuses, &nexus->link, (unsigned long)sess);
	spin_unlock_irqrestore(&lu->lock, flags);
	if (known)
		free_nexus(nexus);
	return known ?: nexus;
}

static struct ofl_nexus *unlink_one(struct ofl_lu *lu, bool all)
{
	struct ofl_nexus *nexus;
	unsigned int bucket;

	spin_lock_irq(&lu->lock);
	ofl_for_each_nexus(lu, bucket, nexus) {
		if ((all || ofl_nexus_is_lost(nexus)) && !nexus->nr_tasks) {
			hash_del_rcu(&nexus->link);
			spin_unlock_irq(&lu->lock);
			return nexus;
		}
	}
	spin_unlock_irq(&lu->lock);
	return NULL;
}

void ofl_nexus_reap(struct ofl_lu *lu, bool all)
{
	struct ofl_nexus *nexus;

	mutex_lock(&lu->nexus_lock);
	while ((nexus = unlink_one(lu, all))) {
		ofl_families_call(nexus_clear, nexus);
		free_nexus(nexus);
	}
	mutex_unlock(&lu->nexus_lock);
}
