/* SPDX-License-Identifier: GPL-2.0 */
/* Whether a caller may run a command now: mapping, access state, reservations, protection. */
#ifndef OFL_CORE_GATE_H
#define OFL_CORE_GATE_H

#include "core/command.h"

/* A session's way to an LU. Whoever keeps one holds the LUN and keeps the session alive. */
struct ofl_caller {
	struct se_session *sess;
	struct se_lun *lun;
	struct se_device *dev;
	u64 mapped_lun;
};

static inline struct ofl_caller ofl_caller_of(const struct se_cmd *cmd)
{
	return (struct ofl_caller){ cmd->se_sess, cmd->se_lun, cmd->se_dev, cmd->orig_fe_lun };
}

/* The target core's own EXTENDED COPY has a session with no initiator behind it. */
static inline bool ofl_session_has_initiator(const struct se_session *sess)
{
	return sess->se_tpg->se_tpg_wwn;
}

/* Under RCU. The target core exports its own look-up, but declares it in a private header. */
static inline struct se_dev_entry *ofl_mapping(const struct se_session *sess, u64 mapped_lun)
{
	struct se_dev_entry *mapping;

	hlist_for_each_entry_rcu(mapping, &sess->se_node_acl->lun_entry_hlist, link) {
		if (mapping->mapped_lun == mapped_lun)
			break;
	}
	return mapping;
}

/* Keep the target core from judging @cmd. Returns what ofl_gate_unmask() needs. */
u8 ofl_gate_mask(struct se_cmd *cmd);
void ofl_gate_unmask(struct se_cmd *cmd, u8 opcode);

/* The OFL_STATE_* in which the caller finds its LU. */
int ofl_access_state(const struct ofl_caller *caller);

/* Whether @command may run in that state. */
bool ofl_state_allows(int state, const struct ofl_command *command);

/* What the caller's ACL says of its LUN now. All false if it is unmapped. */
struct ofl_mapping_state {
	bool exists;
	bool writable;
	bool has_attention;
};

struct ofl_mapping_state ofl_mapping_state(const struct ofl_caller *caller);

/* Whether the target core has a unit attention waiting for the caller. */
static inline bool ofl_core_has_attention(const struct ofl_caller *caller)
{
	return ofl_mapping_state(caller).has_attention;
}

/* Whether the caller's mapping, or the LU itself, forbids writing. */
bool ofl_is_write_protected(const struct ofl_caller *caller);

/* For any backstore's LU. Returns 0, -EBADE for a reservation conflict, or -EINVAL with @err. */
int ofl_gate_check(const struct ofl_caller *caller, const struct ofl_command *command,
		   struct ofl_error *err);

#endif
