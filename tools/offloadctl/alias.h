/* SPDX-License-Identifier: GPL-2.0 */
/* Alias lists, and the aliases that a command sets for its own use. */
#ifndef OFFLOADCTL_ALIAS_H
#define OFFLOADCTL_ALIAS_H

#include "device.h"
#include "name.h"

struct alias {
	uint64_t value;
	struct designation name;
};

struct alias_list {
	struct alias *entries;
	size_t count;
};

void alias_list_add(struct alias_list *list, uint64_t value, const struct designation *name);
const struct alias *alias_list_find(const struct alias_list *list, uint64_t value);
void alias_list_free(struct alias_list *list);
int alias_report(struct device *dev, struct alias_list *list);

/* Set when first needed, set again whenever the target has lost them, and removed at the end. */
struct own_aliases {
	struct alias_list list;
	bool set;
	bool pinned;	/* the values are known to be free only on the path of @epoch */
	unsigned int epoch;
};

uint64_t own_alias_add(struct own_aliases *own, const struct designation *name);
int own_aliases_set(struct own_aliases *own, struct device *dev);
int own_aliases_run(struct own_aliases *own, struct device *dev, struct request *req);
void own_aliases_remove(struct own_aliases *own, struct device *dev);

#endif
