/* SPDX-License-Identifier: GPL-2.0 */
/* A family of commands: the state that it keeps, and the events that it hears of. */
#ifndef OFL_CORE_FAMILY_H
#define OFL_CORE_FAMILY_H

#include <linux/types.h>

struct configfs_attribute;
struct ofl_lu;
struct ofl_nexus;
struct ofl_task;

enum ofl_family_id {
	OFL_GENERAL,
	OFL_DISK,
	OFL_ALIAS,
	OFL_COPY,
	OFL_XOR,
	OFL_ALUA,
	OFL_BRIDGE,
	OFL_PIPELINE,	/* has state, and no commands */
	OFL_FAMILIES
};

/**
 * struct ofl_family - every member is optional; every function but @nexus_init may sleep
 * @lu_size: zeroed bytes at ofl_lu.state[], on every LU
 * @nexus_size: zeroed bytes at ofl_nexus.state[], on every nexus
 * @attribs: files under attrib/, ended by NULL
 * @actions: files under action/, likewise
 * @init: the module loads
 * @exit: the module unloads
 * @lu_init: the LU's directory is made
 * @lu_start: the LU is enabled and its backstore has started. Cannot fail
 * @lu_stop: an enabled LU is removed. It has no task and no nexus left
 * @lu_exit: the LU is removed, enabled or not
 * @lu_reset: a logical unit reset, after @nexus_clear for each nexus
 * @nexus_init: a nexus is first seen
 * @nexus_clear: drop all that the nexus holds: a logical unit reset, or its end. A command
 *	that the reset aborted may still run, so test ofl_task_cancelled() under the lock that
 *	this takes before adding to the state
 * @aborted: ABORT TASK has hit this command of the nexus, and has won ofl_cmd_claim()
 * @admitted: a command has passed the gate
 * @writing: these blocks are locked and about to change
 */
struct ofl_family {
	size_t lu_size;
	size_t nexus_size;
	struct configfs_attribute **attribs;
	struct configfs_attribute **actions;
	int (*init)(void);
	void (*exit)(void);
	void (*lu_init)(struct ofl_lu *lu);
	void (*lu_start)(struct ofl_lu *lu);
	void (*lu_stop)(struct ofl_lu *lu);
	void (*lu_exit)(struct ofl_lu *lu);
	void (*lu_reset)(struct ofl_lu *lu);
	void (*nexus_init)(struct ofl_nexus *nexus);
	void (*nexus_clear)(struct ofl_nexus *nexus);
	void (*aborted)(struct ofl_nexus *nexus, const u8 *cdb);
	void (*admitted)(struct ofl_task *task);
	void (*writing)(struct ofl_lu *lu, u64 lba, u64 blocks);
};

/* NULL for a family that needs none of this. */
extern const struct ofl_family *const ofl_families[OFL_FAMILIES];

#define ofl_families_call(event, ...)						\
do {										\
	unsigned int __id;							\
										\
	for (__id = 0; __id < OFL_FAMILIES; __id++)				\
		if (ofl_families[__id] && ofl_families[__id]->event)		\
			ofl_families[__id]->event(__VA_ARGS__);			\
} while (0)

/* One zeroed allocation: @size bytes, then the states that the array at @state_at points to. */
void *ofl_families_alloc(size_t size, size_t state_at, bool for_nexus, gfp_t gfp);

#endif
