/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A bridged LU shows a far LU as one of this host's. The command table has what we answer
 * ourselves; rules.c sorts all other commands, and forward.c passes them on. The far LU sees one
 * nexus for all of ours, so whatever depends on who asks stays on this side.
 *
 * bind.c finds the SCSI device that leads to the far LU, and probe.c makes sure that it does.
 */
#ifndef OFL_BRIDGE_STATE_H
#define OFL_BRIDGE_STATE_H

#include "bridge/bridge.h"
#include "medium/scsi.h"
#include "medium/scsi_path.h"
#include "wire/cscd.h"
#include "wire/identity.h"

#define OFL_TYPE_BRIDGE		0x10
#define OFL_TYPE_UNKNOWN	0x1f
#define OFL_INQUIRY_MAX		255

/*
 * A VPD page of our own lists the bridges that a command passes: after the header a signature,
 * then a random number for each. A bridge asks the next for one less, so the query ends in a loop.
 */
#define OFL_VPD_ROUTE		0xfb
#define OFL_ROUTE_SIGNATURE	"LIOROUTE"
#define OFL_ROUTE_FIRST		12
#define OFL_ROUTE_MAX		(OFL_ROUTE_FIRST + 8 * sizeof(u64))

#define OFL_VPD_SUPPORTED	0x00

/* What the far LU was found to be. Constant, and replaced as a whole. */
struct ofl_far_lu {
	struct rcu_head rcu;
	struct ofl_path path;
	char address[64];
	char wwid[OFL_WWID_MAX];
	u8 inquiry[OFL_INQUIRY_MAX];
	size_t inquiry_size;
	u8 designators[OFL_DESIGNATORS_MAX];
	size_t designators_size;
	DECLARE_BITMAP(pages, 256);
	u32 max_bytes;		/* of one command, for the initiator */
	u32 max_blocks;		/* and for the far LU; 0 if it does not say */
};

struct ofl_bridge_control {
	bool controller;
	u8 far_protocol;
	bool has_address;
	unsigned int host, channel, target;
	u64 lun;
	char *wwid;
	char *path;
};

struct ofl_bridge {
	/* Under lu->config_lock, and constant once the LU is enabled. */
	struct ofl_lu *lu;
	struct ofl_bridge_control control;
	u64 id;

	/* Attributes. */
	bool third_party_only;
	bool allow_vendor_commands;
	unsigned int far_timeout;

	/* Changed under bind.c's lock. @known is NULL at first, and outlasts the binding. */
	struct list_head link;
	bool follows;		/* from now on, only far.verify claims a device */
	struct scsi_device *claimed;
	struct ofl_far_lu __rcu *known;
	bool bound;
	unsigned int generation;

	/* Need no lock. */
	struct ofl_far far;
	bool far_is_bridge;	/* the attached device has the route page */
	atomic_t measure;	/* the capacity may have changed */
	atomic_t changes;	/* unit attentions of the far LU */
	struct work_struct poll;
	unsigned long last_poll;

	/* Guards what watch.c keeps for each nexus. */
	spinlock_t watch_lock;
};

struct ofl_bridge_nexus {
	unsigned long luns_seen;

	/* Under watch_lock: what the nexus saw last, and whether that is news since its report. */
	bool watching;
	bool changed;
	u64 digest;
};

static inline struct ofl_bridge *ofl_bridge_of(const struct ofl_lu *lu)
{
	return lu->state[OFL_BRIDGE];
}

static inline struct ofl_bridge_nexus *ofl_bridge_nexus_of(const struct ofl_nexus *nexus)
{
	return nexus->state[OFL_BRIDGE];
}

/* The bridge behind any storage object, or NULL if that is no bridged LU. */
static inline struct ofl_bridge *ofl_bridged(struct se_device *dev)
{
	struct ofl_lu *lu = ofl_lu_if_ours(dev);

	return lu && lu->kind == OFL_ON_BRIDGED ? ofl_bridge_of(lu) : NULL;
}

static inline bool ofl_is_disk_type(u8 type)
{
	return type == TYPE_DISK || type == TYPE_RBC || type == TYPE_ZBC;
}

/* bind.c */
int ofl_bind_init(void);
void ofl_bind_exit(void);
int ofl_bind_start(struct ofl_bridge *bridge);
void ofl_bind_stop(struct ofl_bridge *bridge);

/* ofl_path_read() for a device that may be going. -ENODEV if it is. */
int ofl_bind_read_path(struct ofl_path *path, struct scsi_device *sdev, const u8 *page, size_t len);

/* The N_Port ID that the far port has now, or 0. Does not sleep. */
u32 ofl_bridge_n_port_id(struct ofl_bridge *bridge);

/* The far LU by its port and LUN, and our port on that side. False while it is absent. */
bool ofl_bridge_far_side(struct ofl_bridge *bridge, struct ofl_cscd *far,
			 struct ofl_name *initiator);

/* probe.c */

/* Send @io and wait. Returns as its @done would hear; a unit attention is the caller's. */
int ofl_bridge_run(struct ofl_bridge *bridge, struct ofl_far_io *io);

/*
 * Fill in @found from the attached @sdev. Returns 0, -ESTALE if it is not the LU that the bridge
 * wants, -ELOOP if it leads back, -ENODEV if it has no LU, or why it could not be asked.
 */
int ofl_bridge_probe(struct ofl_bridge *bridge, struct scsi_device *sdev, struct ofl_far_lu *found);

/* Ask a far disk for its size. */
void ofl_bridge_measure(struct ofl_bridge *bridge);

/* Take note of a reply to READ CAPACITY. */
void ofl_bridge_set_capacity(struct ofl_bridge *bridge, const u8 *reply, size_t size, bool sixteen);

/* The most blocks' data that one far command takes. */
u32 ofl_bridge_piece(struct ofl_bridge *bridge);

/* rules.c */
const struct ofl_command *ofl_bridge_find_command(struct ofl_lu *lu, const u8 *cdb);
int ofl_bridge_screen(struct ofl_task *task);
void ofl_bridge_set_timeouts(struct ofl_bridge *bridge, struct ofl_far_io *io);

/* Whether it does no harm to run @cdb twice. */
bool ofl_bridge_may_repeat(const struct ofl_lu *lu, const u8 *cdb);

/* Where the CDB of a row with OFL_BLOCK_DATA has its first block and its count. */
void ofl_bridge_block_fields(const u8 *cdb, struct ofl_field *lba, struct ofl_field *count);

/* forward.c */

/**
 * struct ofl_question - a command that we send for a task, with data of our own
 * @cdb: the command
 * @out: its data-out, or NULL if it has data-in
 * @size: of that
 * @probe: it does not wait for the far LU, and @answer hears of a failure as of no data
 * @answer: gets the data-in if the command is GOOD, in a worker, and returns the task's result.
 *	Any other status ends the task unchanged
 */
struct ofl_question {
	const u8 *cdb;
	const u8 *out;
	u32 size;
	bool probe;
	int (*answer)(struct ofl_task *task, u8 *data, size_t size);
};

/* These are for ofl_command.submit. */
int ofl_bridge_forward(struct ofl_task *task);
int ofl_bridge_ask(struct ofl_task *task, const struct ofl_question *question);

/* The task's result for an @error that ofl_far_io.done has heard. */
int ofl_bridge_explain(struct ofl_task *task, int error, bool may_repeat);

/* The code of the unit attention that @io met, or 0. */
u32 ofl_far_io_attention(const struct ofl_far_io *io);

/* Act on a unit attention of the far LU, and queue it for each nexus but @except. Sleeps. */
void ofl_bridge_attention(struct ofl_bridge *bridge, const struct ofl_nexus *except, u32 code);

/* Keep the reply to the allocation length that the CDB has in @field. */
static inline void ofl_task_limit_reply(struct ofl_task *task, struct ofl_field field)
{
	task->length = min_t(u64, ofl_cdb_field(task->cdb, field), OFL_MAX_LIST);
}

/* intercept.c */
int ofl_bridge_read_capacity(struct ofl_task *task);
/* An ofl_question.answer that edits nothing. */
int ofl_bridge_pass_reply(struct ofl_task *task, u8 *data, size_t size);

/* watch.c */
void ofl_watch_exit(void);
void ofl_watch_poll(struct work_struct *work);

/* See whether the task's nexus has news; with @reporting, it is about to hear all of it. */
bool ofl_watch_look(struct ofl_task *task, bool reporting);

/* Hold the task until its nexus has news. For ofl_command.submit. */
int ofl_watch_wait(struct ofl_task *task);

/* End the waits that keep a device of the loopback fabric from being removed. */
void ofl_watch_device_goes(struct scsi_device *sdev);

/* The far protocol that the task's controller reports, or OFL_PROTO_NONE. */
u8 ofl_watch_protocol(struct ofl_task *task);

#endif
