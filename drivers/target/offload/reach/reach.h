/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How a command reaches other LUs. The resolver turns a name into a LUN that is mapped to the
 * caller; a request then enters the target core again, in the caller's session. Everything here
 * sleeps, and belongs in an OFL_WAITS handler.
 */
#ifndef OFL_REACH_REACH_H
#define OFL_REACH_REACH_H

#include "core/task.h"
#include "wire/cscd.h"

/* The LUs that are mapped to a session, each with its LUN held: put it back soon. */
struct ofl_view {
	unsigned int count;
	struct ofl_caller *lus;
};

int ofl_view_get(struct ofl_view *view, struct se_session *sess);
void ofl_view_put(struct ofl_view *view);

/* What is known of one of this host's target ports, its IP addresses aside. */
void ofl_port_name(struct se_portal_group *tpg, struct ofl_name *name);

/* The two ports of a session that the caller keeps alive, with the IP address that it came to. */
void ofl_session_names(struct se_session *sess, struct ofl_name *initiator, struct ofl_name *port);

/* Whether @cscd, a port or a short address, names @tpg. @own is the port that got the command. */
bool ofl_port_matches(struct se_portal_group *tpg, const struct ofl_cscd *cscd,
		      struct se_portal_group *own);

/**
 * struct ofl_end - an LU that a command names. It holds nothing, and needs no release
 * @cscd: the name, which the caller fills in; an alias is replaced by what it stands for
 * @unreachable: NULL if the rest is valid, else the reason, for the administrator alone
 * @mapped_lun: where the caller sees it
 * @dev: only ever compared
 * @dev_index: tells @dev from a later object at its address
 * @resets: how often it had been reset; one more ends the command
 * @kind: OFL_ON_*, or 0 for another backstore's
 * @device_type: its peripheral device type
 * @takes_fua: a stock LU refuses the bit if it has no write cache
 * @identity: its NAA or EUI-64 designation descriptor; zeroes if it has none
 * @block_size: after ofl_end_measure()
 * @capacity: in blocks, likewise
 * @max_transfer: the bytes that one request may carry
 */
struct ofl_end {
	struct ofl_cscd cscd;
	const char *unreachable;
	u64 mapped_lun;
	const struct se_device *dev;
	u32 dev_index;
	long resets;
	u8 kind;
	u8 device_type;
	bool takes_fua;
	u8 identity[4 + OFL_CSCD_DESIGNATOR_MAX];
	u32 block_size;
	u64 capacity;
	u32 max_transfer;
};

/*
 * Resolve @count zeroed ends with their names filled in, against one state of the alias list.
 * Returns 0 or -ENOMEM; a name that leads nowhere only makes its end unreachable.
 */
int ofl_resolve(struct ofl_task *task, struct ofl_end *ends, unsigned int count);

/* Whether two reachable ends are one LU, if only by way of a bridge. */
bool ofl_same_lu(const struct ofl_end *a, const struct ofl_end *b);

/* Refuse with @code, and tell the administrator which name failed and why. Returns -EINVAL. */
int ofl_end_refuse(struct ofl_task *task, const struct ofl_end *end, u32 code);

/* Find @end again and hold its LUN. -ENODEV, with @end->unreachable set, if it has gone. */
int ofl_end_get(struct ofl_task *task, struct ofl_end *end, struct ofl_caller *caller);

static inline void ofl_end_put(struct ofl_caller *caller)
{
	percpu_ref_put(&caller->lun->lun_ref);
}

/* A command to an end. Zero it, and fill in the first group; the rest is its outcome. */
struct ofl_request {
	struct ofl_task *task;
	struct ofl_end *end;
	u8 cdb[32];
	bool write;
	struct ofl_buffer *buffer;	/* all of it is the data; NULL for none */
	bool committed;			/* see it through, even if the task is cancelled */

	bool done;			/* under task->wait.lock */
	int error;
	u8 status;
	u32 residual;
	u8 sense[OFL_SENSE_MAX];
};

/* Make @request a READ(16) or WRITE(16) of @buffer. */
void ofl_request_rw(struct ofl_request *request, struct ofl_task *task, struct ofl_end *end,
		    bool write, u64 lba, struct ofl_buffer *buffer, bool fua);

/* Each request that is started must be waited for. Its end wakes task->wait. */
void ofl_request_start(struct ofl_request *request);

static inline bool ofl_request_is_done(const struct ofl_request *request)
{
	return READ_ONCE(request->done);
}

/*
 * Wait, even if the task is cancelled, so that no I/O lands later. A command that the end did not
 * run (a far unit attention, BUSY, TASK SET FULL) is sent again for a while. Returns 0, or:
 *   -ENODEV  the end is unreachable
 *   -EIO     it failed, with @status and @sense
 *   -ENOMEM  it was not sent
 * A short transfer is no error here: look at @residual.
 */
int ofl_request_wait(struct ofl_request *request);

static inline int ofl_request_run(struct ofl_request *request)
{
	ofl_request_start(request);
	return ofl_request_wait(request);
}

/* Put the status and sense of a request that failed with -EIO into the task's own sense. */
void ofl_request_forward(const struct ofl_request *request, enum ofl_sense_far role);

/* Find an end's block size and capacity, with @request if it must be asked. Returns as above. */
int ofl_end_measure(struct ofl_task *task, struct ofl_end *end, struct ofl_request *request);

/* Whether @cmd is a request, as opposed to an initiator's command. */
bool ofl_is_inner(const struct se_cmd *cmd);

/* Whether the LU of such a command was reset since its name was resolved. */
bool ofl_inner_predates_reset(struct se_cmd *cmd);

/* Whether the task that sent it has to stop, and no longer needs it. Does not sleep. */
bool ofl_inner_is_unwanted(struct se_cmd *cmd);

/* How often @dev was reset. */
long ofl_reset_count(struct se_device *dev);

/* Wait until the target core has let go of the last request. */
void ofl_reach_exit(void);

#endif
