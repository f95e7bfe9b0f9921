/* SPDX-License-Identifier: GPL-2.0 */
/* What an LU keeps for one I_T nexus. */
#ifndef OFL_CORE_NEXUS_H
#define OFL_CORE_NEXUS_H

#include "core/lu.h"

#define OFL_MAX_ATTENTIONS	8

/* Made when first needed, and freed once its session has ended and its last task has. */
struct ofl_nexus {
	struct rcu_head rcu;
	struct hlist_node link;
	struct ofl_lu *lu;
	void *state[OFL_FAMILIES];

	/* Only ever compared. Cleared, under no lock, when the session ends. */
	const struct se_session *sess;

	/* Constant. The names are escaped. */
	bool has_initiator;
	char *initiator;
	char *target;
	char isid[PR_REG_ISID_LEN];
	u16 tpgt;

	/* Under lu->lock. */
	unsigned int nr_tasks;
	unsigned int nr_in_order;
	unsigned int nr_waiters;
	bool barrier;
	struct list_head queue;
	u32 attentions[OFL_MAX_ATTENTIONS];
	unsigned int nr_attentions;
};

/* Under lu->nexus_lock or lu->lock. Includes those that are lost but not yet freed. */
#define ofl_for_each_nexus(lu, bucket, nexus)						\
	for ((bucket) = 0; (bucket) < HASH_SIZE((lu)->nexuses); (bucket)++)		\
		hlist_for_each_entry_rcu(nexus, &(lu)->nexuses[bucket], link,		\
					 lockdep_is_held(&(lu)->nexus_lock) ||		\
					 lockdep_is_held(&(lu)->lock))

static inline bool ofl_nexus_is_lost(const struct ofl_nexus *nexus)
{
	return !READ_ONCE(nexus->sess);
}

/* Under lu->lock or RCU. */
struct ofl_nexus *ofl_nexus_find(struct ofl_lu *lu, const struct se_session *sess);

/* Find or make the nexus of @sess. The caller keeps @sess alive, and so the nexus. May be NULL. */
struct ofl_nexus *ofl_nexus_get(struct ofl_lu *lu, struct se_session *sess, gfp_t gfp);

/* The ISID as the target core keeps it in a registration; empty on a fabric that has none. */
void ofl_session_isid(struct se_session *sess, char isid[PR_REG_ISID_LEN]);

/* Free the nexuses that are lost and idle; with @all, every one. */
void ofl_nexus_reap(struct ofl_lu *lu, bool all);

/* Have that done soon. Safe in any context. */
void ofl_nexus_reap_soon(struct ofl_lu *lu);

int ofl_logout_init(void);
void ofl_logout_exit(void);

/* Queue a unit attention, packed by OFL_SENSE(), for one nexus. Safe in any context. */
void ofl_attention_post(struct ofl_nexus *nexus, u32 code);

/* The same for each nexus but @except, which may be NULL, that has sent @lu a command. */
void ofl_attention_post_known(struct ofl_lu *lu, const struct ofl_nexus *except, u32 code);

/* The same for each session that @lu is mapped to, even one that was silent so far. Sleeps. */
void ofl_attention_post_all(struct ofl_lu *lu, const struct ofl_nexus *except, u32 code);

/* The oldest unit attention, or 0. */
u32 ofl_attention_next(struct ofl_nexus *nexus, bool remove);

#endif
