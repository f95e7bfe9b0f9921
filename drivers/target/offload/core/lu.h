/* SPDX-License-Identifier: GPL-2.0 */
/* A logical unit, and the backstores that make them. */
#ifndef OFL_CORE_LU_H
#define OFL_CORE_LU_H

#include <linux/hashtable.h>
#include <linux/ratelimit.h>
#include <linux/sizes.h>
#include <scsi/scsi_proto.h>
#include <target/target_core_base.h>
#include <target/target_core_backend.h>
#include <target/target_core_fabric.h>

#include "core/family.h"
#include "medium/medium.h"
#include "medium/range.h"
#include "wire/bytes.h"

struct ofl_command;
struct ofl_cscd;
struct ofl_task;

/* The most blocks' data that one command carries. */
#define OFL_MAX_TRANSFER	SZ_8M
#define OFL_REFUSAL_MAX		1024

/* The kinds of LU, as bits. */
#define OFL_ON_DISK		0x01
#define OFL_ON_BRIDGED		0x02
#define OFL_ON_CONTROLLER	0x04
#define OFL_ON_DATA		(OFL_ON_DISK | OFL_ON_BRIDGED)
#define OFL_ON_ALL		(OFL_ON_DATA | OFL_ON_CONTROLLER)

/* Room for the designators that name an LU, such that VPD page 83h can keep to 256 bytes. */
#define OFL_DESIGNATORS_MAX	220

/**
 * struct ofl_backstore - a type of storage object. All but @find_command may sleep
 * @ops: for the target core. Fill in the names; registering fills in what is shared
 * @core_attribs: which of the target core's attributes it has
 * @attribs: its own. One that has the name of an earlier one replaces it
 * @control: take a write to `control`, before the LU is enabled. @text may be cut up
 * @describe: write the last line of `info`
 * @start: enable the LU: set its kind, its device type and the hw_ attributes
 * @stop: undo @start
 * @designators: write the designation descriptors that name the LU and return their size.
 *	Optional; the default makes them of the unit serial number
 * @has_far_name: whether a port and a LUN name the far side of the LU. Optional
 * @find_command: the row for a CDB that the command table lacks, or NULL. Optional
 * @screen: sees each task before its unit attentions and the gate, and may refuse it. Waits for
 *	no I/O. Optional
 */
struct ofl_backstore {
	struct target_backend_ops ops;
	struct configfs_attribute **core_attribs;
	struct configfs_attribute **attribs;
	int (*control)(struct ofl_lu *lu, char *text);
	ssize_t (*describe)(struct ofl_lu *lu, char *page, size_t size);
	int (*start)(struct ofl_lu *lu);
	void (*stop)(struct ofl_lu *lu);
	size_t (*designators)(struct ofl_lu *lu, u8 buf[OFL_DESIGNATORS_MAX]);
	bool (*has_far_name)(struct ofl_lu *lu, const struct ofl_cscd *cscd);
	const struct ofl_command *(*find_command)(struct ofl_lu *lu, const u8 *cdb);
	int (*screen)(struct ofl_task *task);
};

struct ofl_counters {
	u64 commands;
	u64 bytes;
	u64 errors;
};

/*
 * An LU lives from the making of its directory to its removal. The target core removes it only
 * when no LUN exports it, so a reference on an se_lun holds it too.
 */
struct ofl_lu {
	struct rcu_head rcu;
	struct se_device dev;
	char *name;
	void *state[OFL_FAMILIES];

	/* Guards `control` and `enable`. What they set is constant while @started. */
	struct mutex config_lock;
	bool started;
	u8 kind;
	u8 device_type;
	u16 local_group;	/* this host's ALUA group, if another host serves the LU too */
	struct ofl_medium medium;
	struct dentry *debugfs;
	struct list_head link;

	/* Guards this group, and the queues of the nexuses. Taken in interrupts. */
	spinlock_t lock;
	struct list_head tasks;
	u64 last_start;
	wait_queue_head_t retired;
	struct ofl_ranges ranges;
	struct ofl_counters counters[OFL_FAMILIES];
	char last_refusal[OFL_REFUSAL_MAX];

	/* Adding takes @lock; removing takes @nexus_lock too; either, or RCU, allows a walk. */
	DECLARE_HASHTABLE(nexuses, 6);
	struct mutex nexus_lock;

	/* Need no lock. */
	bool write_protected;
	atomic_t has_lost_nexus;
	atomic_long_t resets;
	atomic_long_t memory;
	struct ratelimit_state log_limit;
};

sense_reason_t ofl_parse_cdb(struct se_cmd *cmd);

static inline struct ofl_lu *ofl_lu_of(struct se_device *dev)
{
	return container_of(dev, struct ofl_lu, dev);
}

/* Not yet known in ofl_family.lu_init. */
static inline const struct ofl_backstore *ofl_backstore_of(const struct ofl_lu *lu)
{
	return container_of(lu->dev.transport, const struct ofl_backstore, ops);
}

/* The LU behind any storage object, or NULL if another backstore has it. */
static inline struct ofl_lu *ofl_lu_if_ours(struct se_device *dev)
{
	return dev->transport->parse_cdb == ofl_parse_cdb ? ofl_lu_of(dev) : NULL;
}

static inline u32 ofl_block_size(const struct ofl_lu *lu)
{
	return lu->dev.dev_attrib.block_size;
}

static inline u64 ofl_blocks_to_bytes(const struct ofl_lu *lu, u64 blocks)
{
	return blocks * ofl_block_size(lu);
}

/* In blocks. A bridged LU has what its far LU last said, and a controller none. */
static inline u64 ofl_capacity(const struct ofl_lu *lu)
{
	u64 size = READ_ONCE(lu->medium.size);

	return size ? size >> ilog2(ofl_block_size(lu)) : 0;
}

/* Whether its medium can be read and written: one of our disks, or a far one of known size. */
static inline bool ofl_is_disk(const struct ofl_lu *lu)
{
	return lu->kind == OFL_ON_DISK ||
	       (READ_ONCE(lu->device_type) == TYPE_DISK && ofl_capacity(lu) &&
		ofl_block_size(lu) <= PAGE_SIZE);
}

/* The target core's rule, which its own sense data follows. */
static inline bool ofl_descriptor_sense(struct ofl_lu *lu)
{
	return lu->dev.transport->get_blocks(&lu->dev) > U32_MAX;
}

/* Whether two hosts serve it. Its medium is then open only while this host's group is active. */
static inline bool ofl_is_clustered(const struct ofl_lu *lu)
{
	return lu->local_group;
}

/* Whether a write must be durable before it ends. An initiator never learns that a host died. */
static inline bool ofl_writes_through(const struct ofl_lu *lu)
{
	return !lu->dev.dev_attrib.emulate_write_cache || ofl_is_clustered(lu);
}

/* Count memory that is held for initiators; negative when it is freed. */
static inline void ofl_lu_account(struct ofl_lu *lu, long bytes)
{
	atomic_long_add(bytes, &lu->memory);
}

/* Tell the administrator why a request of theirs failed. Returns @error. */
__printf(3, 4) int ofl_lu_refuse(const struct ofl_lu *lu, int error, const char *fmt, ...);

/* How much of @text a message quotes by %*pE. The log cuts a long line, and the cause with it. */
static inline int ofl_quoted(const char *text)
{
	return strnlen(text, 160);
}

/* Log what an initiator can cause, at a limited rate. */
__printf(2, 3) void ofl_lu_warn(struct ofl_lu *lu, const char *fmt, ...);

/* The enabled LUs. Changes take the mutex; it or RCU allows a walk. */
extern struct list_head ofl_lus;
extern struct mutex ofl_lus_lock;

int ofl_backstore_register(struct ofl_backstore *backstore);
void ofl_backstore_unregister(struct ofl_backstore *backstore);

/*
 * Call @visit for each LUN that exports @dev, until it returns other than 0; return that.
 * The LUN is held meanwhile, and @visit may sleep.
 */
int ofl_walk_exports(struct se_device *dev, int (*visit)(struct se_lun *lun, void *arg),
		     void *arg);

/* Give @lu a serial number unless it has one. The same host, name and @origin give the same. */
void ofl_lu_default_serial(struct ofl_lu *lu, const char *origin);

/* Write the designation descriptors that name @lu, and return their size. */
size_t ofl_lu_designators(struct ofl_lu *lu, u8 buf[OFL_DESIGNATORS_MAX]);
size_t ofl_lu_serial_designators(struct ofl_lu *lu, u8 buf[OFL_DESIGNATORS_MAX]);

/* A quick test, for a disk of ours or a stock one, that it lacks this designation descriptor. */
bool ofl_serial_rules_out(const struct se_device *dev, const u8 *designator);

void ofl_debugfs_init(void);
void ofl_debugfs_exit(void);
void ofl_debugfs_add(struct ofl_lu *lu);

#endif
