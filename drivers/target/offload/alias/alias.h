/* SPDX-License-Identifier: GPL-2.0 */
/* The list of aliases that each nexus has on each LU. */
#ifndef OFL_ALIAS_ALIAS_H
#define OFL_ALIAS_ALIAS_H

#include "core/task.h"
#include "wire/name.h"

struct seq_file;

extern const struct ofl_family ofl_alias_family;

int ofl_change_aliases(struct ofl_task *task);
int ofl_report_aliases(struct ofl_task *task);

/* Between these two the list does not change. */
void ofl_alias_lock(struct ofl_nexus *nexus);
void ofl_alias_unlock(struct ofl_nexus *nexus);

/* Under that lock. Returns 0, -ENOENT, or -EINVAL with @err if the designation makes no sense. */
int ofl_alias_lookup(struct ofl_nexus *nexus, u64 value, struct ofl_name *name,
		     struct ofl_error *err);

unsigned int ofl_alias_count(struct ofl_nexus *nexus);
void ofl_alias_show(struct seq_file *file, struct ofl_nexus *nexus);

#endif
