/* SPDX-License-Identifier: GPL-2.0 */
/* What the files under attrib/ and action/ are made of, and the parser of `control`. */
#ifndef OFL_CORE_ATTRIB_H
#define OFL_CORE_ATTRIB_H

#include <linux/configfs.h>

#include "core/lu.h"

static inline struct ofl_lu *ofl_lu_of_attrib(struct config_item *item)
{
	return container_of(to_config_group(item), struct ofl_lu, dev.dev_attrib.da_group);
}

static inline struct ofl_lu *ofl_lu_of_action(struct config_item *item)
{
	return container_of(to_config_group(item), struct ofl_lu, dev.dev_action_group);
}

/* Cut white space, no-break spaces and byte-order marks from both ends. */
char *ofl_trim(char *text);

/* Parse a decimal number, which may end in K, M, G or T. A refusal is logged, under @name. */
int ofl_parse_number(const struct ofl_lu *lu, const char *name, const char *text, u64 min, u64 max,
		     u64 *value);

/*
 * Take the next KEY=VALUE from @text, where commas or line breaks part them. The key is put in
 * lower case and both are trimmed. Returns 1, 0 at the end, or -EINVAL, which is logged.
 */
int ofl_next_option(const struct ofl_lu *lu, char **text, char **key, char **value);

/* Define attr_@name, a read-only number. @value may use `lu`. */
#define OFL_ATTR_SHOW(name, value)						\
static ssize_t name##_show(struct config_item *item, char *page)		\
{										\
	struct ofl_lu *lu = ofl_lu_of_attrib(item);				\
										\
	return sysfs_emit(page, "%llu\n", (u64)(value));			\
}										\
CONFIGFS_ATTR_RO(, name)

/* Define attr_@name, a number that can be set at any time. Read @field with READ_ONCE(). */
#define OFL_ATTR_NUMBER(name, field, min, max)					\
static ssize_t name##_show(struct config_item *item, char *page)		\
{										\
	struct ofl_lu *lu = ofl_lu_of_attrib(item);				\
										\
	return sysfs_emit(page, "%llu\n", (u64)READ_ONCE(field));		\
}										\
static ssize_t name##_store(struct config_item *item, const char *page,	\
			    size_t size)					\
{										\
	struct ofl_lu *lu = ofl_lu_of_attrib(item);				\
	u64 value;								\
	int ret = ofl_parse_number(lu, #name, page, min, max, &value);		\
										\
	if (!ret)								\
		WRITE_ONCE(field, value);					\
	return ret ? ret : size;						\
}										\
CONFIGFS_ATTR(, name)

/* The attrib/ or action/ files of a backstore, for kfree(); NULL for lack of memory. */
struct configfs_attribute **ofl_gather_attribs(const struct ofl_backstore *backstore);
struct configfs_attribute **ofl_gather_actions(void);

#endif
