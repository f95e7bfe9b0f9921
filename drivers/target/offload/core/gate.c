// SPDX-License-Identifier: GPL-2.0
/*
 * The target core checks unit attentions, the access state and reservations just before it calls
 * execute_cmd, against fixed lists of operation codes that know nothing of our commands. It would
 * refuse CHANGE ALIASES under a reservation and MODE SENSE(10) in standby, let a writer with no
 * data past WRITE EXCLUSIVE, and hand an initiator's unit attention to a copy. It also checks only
 * once, while a command may wait or run for long.
 *
 * So from parse_cdb to execute_cmd the core is shown INQUIRY, which passes every list, and the
 * checks are made here, on the core's own state, by the rules of the command's row.
 */
#include <offload/scsi.h>

#include "alua/alua.h"
#include "core/gate.h"
#include "core/nexus.h"

/* The target core keeps these in headers of its own. */
#define STATE_LBA_DEPENDENT	0x4

enum reservation_type {
	WRITE_EXCLUSIVE = 1,
	EXCLUSIVE_ACCESS = 3,
	WRITE_EXCLUSIVE_REGISTRANTS = 5,
	EXCLUSIVE_ACCESS_REGISTRANTS,
	WRITE_EXCLUSIVE_ALL,
	EXCLUSIVE_ACCESS_ALL,
};

u8 ofl_gate_mask(struct se_cmd *cmd)
{
	u8 opcode = cmd->t_task_cdb[0];

	cmd->t_task_cdb[0] = INQUIRY;
	return opcode;
}

void ofl_gate_unmask(struct se_cmd *cmd, u8 opcode)
{
	cmd->t_task_cdb[0] = opcode;
}

struct ofl_mapping_state ofl_mapping_state(const struct ofl_caller *caller)
{
	struct ofl_mapping_state state = {};
	struct se_dev_entry *mapping;

	rcu_read_lock();
	mapping = ofl_mapping(caller->sess, caller->mapped_lun);
	if (mapping && mapping->se_lun == caller->lun) {
		state.exists = true;
		state.writable = !mapping->lun_access_ro;
		state.has_attention = !list_empty_careful(&mapping->ua_list);
	}
	rcu_read_unlock();
	return state;
}

static int check_writable(const struct ofl_caller *caller, struct ofl_mapping_state mapping,
			  struct ofl_error *err)
{
	struct ofl_lu *lu = ofl_lu_if_ours(caller->dev);

	if (caller->dev->dev_flags & DF_READ_ONLY)
		return ofl_error(err, OFL_WRITE_PROTECTED, "the LU is read-only");
	if (!mapping.writable)
		return ofl_error(err, OFL_WRITE_PROTECTED, "the mapping is read-only");
	if (lu && READ_ONCE(lu->write_protected))
		return ofl_error(err, OFL_SOFTWARE_WRITE_PROTECTED,
				 "SWP is set in the control mode page");
	return 0;
}

bool ofl_is_write_protected(const struct ofl_caller *caller)
{
	struct ofl_error err;

	return check_writable(caller, ofl_mapping_state(caller), &err);
}

int ofl_access_state(const struct ofl_caller *caller)
{
	struct ofl_lu *lu = ofl_lu_if_ours(caller->dev);
	int state = OFL_STATE_OPTIMIZED;
	struct t10_alua_tg_pt_gp *group;

	if (lu)
		return ofl_alua_state(lu, caller->lun);
	if (caller->dev->transport_flags & TRANSPORT_FLAG_PASSTHROUGH_ALUA)
		return state;
	rcu_read_lock();
	group = rcu_dereference(caller->lun->lun_tg_pt_gp);
	if (group)
		state = READ_ONCE(group->tg_pt_gp_alua_access_state);
	rcu_read_unlock();
	return state;
}

bool ofl_state_allows(int state, const struct ofl_command *command)
{
	switch (state) {
	case OFL_STATE_OPTIMIZED:
	case OFL_STATE_NON_OPTIMIZED:
	case STATE_LBA_DEPENDENT:	/* the core judges that by the LBA, whatever the command */
		return true;
	case OFL_STATE_STANDBY:
		return command->states & OFL_IN_STANDBY;
	case OFL_STATE_TRANSITIONING:
		return command->states & OFL_IN_TRANSITION;
	default:
		return command->states & OFL_IN_UNAVAILABLE;
	}
}

static int check_state(const struct ofl_caller *caller, const struct ofl_command *command,
		       struct ofl_error *err)
{
	int state = ofl_access_state(caller);

	if (atomic_read(&caller->lun->lun_tg_pt_secondary_offline))
		return ofl_error(err, OFL_ALUA_OFFLINE, "the port is offline");
	if (ofl_state_allows(state, command))
		return 0;
	if (state == OFL_STATE_STANDBY)
		return ofl_error(err, OFL_ALUA_STANDBY, "the port is in standby");
	if (state == OFL_STATE_TRANSITIONING)
		return ofl_error(err, OFL_ALUA_TRANSITIONING, "the port is changing its state");
	return ofl_error(err, OFL_ALUA_UNAVAILABLE, "the port is unavailable");
}

static bool belongs_to(const struct t10_pr_registration *registration,
		       const struct ofl_caller *caller, const char *isid)
{
	return registration->pr_reg_nacl == caller->sess->se_node_acl &&
	       (!registration->isid_present_at_reg || !strcmp(registration->pr_reg_isid, isid));
}

static bool is_registered(const struct ofl_caller *caller, const char *isid)
{
	struct t10_reservation *state = &caller->dev->t10_pr;
	struct t10_pr_registration *registration;
	bool found = false;

	spin_lock(&state->registration_lock);
	list_for_each_entry(registration, &state->registration_list, pr_reg_list)
		found |= belongs_to(registration, caller, isid);
	spin_unlock(&state->registration_lock);
	return found;
}

static bool passes_persistent(const struct ofl_caller *caller, enum ofl_access access)
{
	const struct t10_pr_registration *holder = caller->dev->dev_pr_res_holder;
	char isid[PR_REG_ISID_LEN];
	int type;

	if (!holder || access == OFL_PAST_PERSISTENT)
		return true;
	type = holder->pr_res_type;
	if (access == OFL_AS_READ && (type == WRITE_EXCLUSIVE || type == WRITE_EXCLUSIVE_ALL ||
				      type == WRITE_EXCLUSIVE_REGISTRANTS))
		return true;
	ofl_session_isid(caller->sess, isid);
	return belongs_to(holder, caller, isid) ||
	       (type >= WRITE_EXCLUSIVE_REGISTRANTS && is_registered(caller, isid));
}

static bool passes_reservation(const struct ofl_caller *caller, enum ofl_access access)
{
	struct se_device *dev = caller->dev;
	bool passes;

	/* A reservation that is being made now is in no order with this command. */
	if (!READ_ONCE(dev->dev_pr_res_holder) && !READ_ONCE(dev->reservation_holder))
		return true;
	if (access == OFL_PAST_ANY || !dev->dev_attrib.emulate_pr ||
	    (dev->transport_flags & TRANSPORT_FLAG_PASSTHROUGH_PGR))
		return true;

	spin_lock(&dev->dev_reservation_lock);
	if (dev->reservation_holder)
		passes = dev->reservation_holder == caller->sess;
	else
		passes = passes_persistent(caller, access);
	spin_unlock(&dev->dev_reservation_lock);
	return passes;
}

int ofl_gate_check(const struct ofl_caller *caller, const struct ofl_command *command,
		   struct ofl_error *err)
{
	struct ofl_mapping_state mapping = ofl_mapping_state(caller);
	int ret;

	if (!mapping.exists && ofl_session_has_initiator(caller->sess))
		return ofl_error(err, OFL_NO_SUCH_LU, "the LUN was unmapped");
	ret = check_state(caller, command, err);
	if (ret)
		return ret;
	if (!passes_reservation(caller, command->access))
		return -EBADE;
	return command->flags & OFL_WRITES ? check_writable(caller, mapping, err) : 0;
}
