// SPDX-License-Identifier: GPL-2.0
/* The module's parts, and the order in which they start and stop. */
#include <linux/module.h>

#include "alias/alias.h"
#include "alua/alua.h"
#include "bridge/bridge.h"
#include "copy/copy.h"
#include "core/task.h"
#include "disk/disk.h"
#include "primary/primary.h"
#include "reach/pipeline.h"
#include "xor/xor.h"

#define CREATE_TRACE_POINTS
#include <trace/events/offload.h>

const struct ofl_family *const ofl_families[OFL_FAMILIES] = {
	[OFL_GENERAL]	= &ofl_primary_family,
	[OFL_ALIAS]	= &ofl_alias_family,
	[OFL_XOR]	= &ofl_xor_family,
	[OFL_COPY]	= &ofl_copy_family,
	[OFL_PIPELINE]	= &ofl_pipeline_family,
	[OFL_BRIDGE]	= &ofl_bridge_family,
	[OFL_ALUA]	= &ofl_alua_family,
};

static struct ofl_backstore *const backstores[] = {
	&ofl_disk_backstore,
	&ofl_bridge_backstore,
};

static void stop_parts(unsigned int nr_backstores, unsigned int nr_families)
{
	while (nr_backstores--)
		ofl_backstore_unregister(backstores[nr_backstores]);
	ofl_reach_exit();
	/* A worker may still be on its way out of a family's code. */
	ofl_task_exit();
	while (nr_families--) {
		if (ofl_families[nr_families] && ofl_families[nr_families]->exit)
			ofl_families[nr_families]->exit();
	}
	ofl_debugfs_exit();
	ofl_logout_exit();
}

static int __init offload_init(void)
{
	unsigned int family, backstore = 0;
	int ret;

	ret = ofl_task_init();
	if (ret)
		return ret;
	ret = ofl_logout_init();
	if (ret) {
		ofl_task_exit();
		return ret;
	}
	ofl_debugfs_init();
	for (family = 0; family < OFL_FAMILIES; family++) {
		if (ofl_families[family] && ofl_families[family]->init)
			ret = ofl_families[family]->init();
		if (ret)
			goto fail;
	}
	for (; backstore < ARRAY_SIZE(backstores); backstore++) {
		ret = ofl_backstore_register(backstores[backstore]);
		if (ret)
			goto fail;
	}
	return 0;

fail:
	stop_parts(backstore, family);
	return ret;
}

static void __exit offload_exit(void)
{
	stop_parts(ARRAY_SIZE(backstores), OFL_FAMILIES);
}

module_init(offload_init);
module_exit(offload_exit);

MODULE_DESCRIPTION("SCSI target backstores for copy offload, XOR, ALUA and bridging");
MODULE_LICENSE("GPL");
