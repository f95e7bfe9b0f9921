// SPDX-License-Identifier: GPL-2.0
/* ALUA's files under attrib/ and action/. */
#include <linux/ctype.h>
#include <linux/module.h>

#include "alua/internal.h"
#include "core/attrib.h"

#define MAX_FOLLOW_SECS	86400

/* Run @store on a trimmed copy of what was written, with the groups held. */
static ssize_t with_groups(struct ofl_lu *lu, const char *page, size_t size,
			   int (*store)(struct ofl_lu *lu, struct ofl_groups *groups, char *text))
{
	struct ofl_groups *groups;
	char *text;
	int ret;

	if (!target_dev_configured(&lu->dev))
		return ofl_lu_refuse(lu, -ENODEV, "enable the LU before its ALUA settings");
	text = kstrndup(page, size, GFP_KERNEL);
	groups = text ? ofl_groups_get(lu) : NULL;
	ret = -ENOMEM;
	if (groups) {
		ret = store(lu, groups, ofl_trim(text));
		ofl_groups_put(lu, groups);
	}
	kfree(text);
	return ret ?: size;
}

/* Only letters and digits count, so Active/NonOptimized and non-optimized are one name. */
static int parse_state(const char *text)
{
	char word[32] = "";
	size_t size = 0;
	u8 state;

	if (!kstrtou8(text, 0, &state))
		return ofl_state_is_settable(state) ? state : -EINVAL;
	for (; *text && size < sizeof(word) - 1; text++) {
		if (!strchr("/-_", *text))
			word[size++] = tolower(*text);
	}
	for (state = 0; ofl_state_is_settable(state); state++) {
		size_t skip = ofl_state_is_active(state) ? str_has_prefix(word, "active") : 0;

		if (!strcmp(word + skip, ofl_state_name(state)))
			return state;
	}
	return -EINVAL;
}

static int add_word(struct ofl_lu *lu, struct ofl_groups *groups, char *word)
{
	char *value = strrchr(word, '=');
	struct ofl_group *group;
	const char *why;
	int id, state;

	if (!value)
		return ofl_lu_refuse(lu, -EINVAL, "alua_transition: \"%*pE\" is not GROUP=STATE",
				     ofl_quoted(word), word);
	*value++ = '\0';
	id = ofl_group_id(lu, word);
	group = id < 0 ? NULL : ofl_groups_find(groups, id);
	if (!group)
		return ofl_lu_refuse(lu, -EINVAL, "alua_transition: there is no group \"%*pE\", or it has no tg_pt_gp_id",
				     ofl_quoted(word), word);
	state = parse_state(value);
	if (state < 0)
		return ofl_lu_refuse(lu, -EINVAL, "alua_transition: \"%*pE\" is not optimized, nonoptimized, standby or unavailable",
				     ofl_quoted(value), value);
	why = ofl_change_add(group, state, OFL_STATUS_IMPLICIT);
	return why ? ofl_lu_refuse(lu, -EINVAL, "alua_transition: %*pE: %s", ofl_quoted(word),
				   word, why) : 0;
}

static int transition(struct ofl_lu *lu, struct ofl_groups *groups, char *text)
{
	const char *why;
	char *word;
	int ret;

	if (ofl_is_clustered(lu) && !(lu->dev.dev_flags & DF_EMULATED_VPD_UNIT_SERIAL))
		return ofl_lu_refuse(lu, -EINVAL, "alua_transition: first give the LU the same wwn/vpd_unit_serial on both hosts");
	if (!*text)
		return ofl_lu_refuse(lu, -EINVAL, "alua_transition takes GROUP=STATE ...");
	while ((word = strsep(&text, ", \t\r\n"))) {
		ret = *word ? add_word(lu, groups, word) : 0;
		if (ret)
			return ret;
	}
	why = ofl_change_complete(lu, groups, OFL_STATUS_IMPLICIT);
	if (why)
		return ofl_lu_refuse(lu, -EINVAL, "alua_transition: %s", why);
	ret = ofl_change_run(lu, groups, NULL, &why);
	if (ret && ofl_is_clustered(lu))
		return ofl_lu_refuse(lu, ret, "alua_transition failed on %*pE: %s (%pe)",
				     ofl_quoted(lu->medium.path), lu->medium.path, why,
				     ERR_PTR(ret));
	return ret ? ofl_lu_refuse(lu, ret, "alua_transition failed: %s (%pe)", why, ERR_PTR(ret)) : 0;
}

static ssize_t alua_transition_store(struct config_item *item, const char *page, size_t size)
{
	struct ofl_lu *lu = ofl_lu_of_action(item);

	/* Configfs cuts a longer write, and half a list must not pass for a whole one. */
	if (size >= PAGE_SIZE - 1)
		return ofl_lu_refuse(lu, -E2BIG, "alua_transition takes less than a page");
	return with_groups(lu, page, size, transition);
}
CONFIGFS_ATTR_WO(, alua_transition);

static ssize_t state_file_show(struct config_item *item, char *page)
{
	ssize_t ret;

	mutex_lock(&ofl_lus_lock);
	ret = sysfs_emit(page, "%s\n", ofl_alua_of(ofl_lu_of_attrib(item))->state_file ?: "");
	mutex_unlock(&ofl_lus_lock);
	return ret;
}

static int set_state_file(struct ofl_lu *lu, struct ofl_groups *groups, char *text)
{
	return ofl_state_attach(lu, groups, text);
}

static ssize_t state_file_store(struct config_item *item, const char *page, size_t size)
{
	return with_groups(ofl_lu_of_attrib(item), page, size, set_state_file);
}
CONFIGFS_ATTR(, state_file);

static ssize_t alua_single_optimized_show(struct config_item *item, char *page)
{
	struct ofl_alua *alua = ofl_alua_of(ofl_lu_of_attrib(item));

	return sysfs_emit(page, "%d\n", READ_ONCE(alua->single_optimized));
}

static int set_single_optimized(struct ofl_lu *lu, struct ofl_groups *groups, char *text)
{
	unsigned int optimized = 0;
	struct ofl_group *group;
	u64 value;
	int ret;

	ret = ofl_parse_number(lu, "alua_single_optimized", text, 0, 1, &value);
	if (ret)
		return ret;
	ofl_for_each_group(group, groups)
		optimized += group->has_ports && group->state == OFL_STATE_OPTIMIZED;
	if (value && optimized > 1)
		return ofl_lu_refuse(lu, -EINVAL, "alua_single_optimized: %u groups are optimized now; move all but one first",
				     optimized);
	WRITE_ONCE(ofl_alua_of(lu)->single_optimized, value);
	return 0;
}

static ssize_t alua_single_optimized_store(struct config_item *item, const char *page, size_t size)
{
	return with_groups(ofl_lu_of_attrib(item), page, size, set_single_optimized);
}
CONFIGFS_ATTR(, alua_single_optimized);

static ssize_t alua_follow_io_secs_show(struct config_item *item, char *page)
{
	return sysfs_emit(page, "%u\n", READ_ONCE(ofl_alua_of(ofl_lu_of_attrib(item))->follow_secs));
}

static int set_follow_secs(struct ofl_lu *lu, struct ofl_groups *groups, char *text)
{
	u64 value;
	int ret;

	ret = ofl_parse_number(lu, "alua_follow_io_secs", text, 0, MAX_FOLLOW_SECS, &value);
	if (ret)
		return ret;
	if (value && ofl_is_clustered(lu))
		return ofl_lu_refuse(lu, -EINVAL, "an LU with a local_group cannot follow the I/O: its cluster decides");
	WRITE_ONCE(ofl_alua_of(lu)->follow_secs, value);
	ofl_alua_of(lu)->busy_secs = 0;
	return 0;
}

static ssize_t alua_follow_io_secs_store(struct config_item *item, const char *page, size_t size)
{
	return with_groups(ofl_lu_of_attrib(item), page, size, set_follow_secs);
}
CONFIGFS_ATTR(, alua_follow_io_secs);

/* Count first what was written to the core's own files since the last look. */
static unsigned long generation(struct ofl_lu *lu)
{
	struct ofl_groups *groups = target_dev_configured(&lu->dev) ? ofl_groups_try_get(lu) : NULL;

	if (groups)
		ofl_groups_put(lu, groups);
	return READ_ONCE(ofl_alua_of(lu)->generation);
}
OFL_ATTR_SHOW(alua_generation, generation(lu));

static ssize_t alua_states_show(struct config_item *item, char *page)
{
	size_t size = ofl_states_print(ofl_lu_of_attrib(item), page, PAGE_SIZE - 1);

	page[size] = '\n';
	return size + 1;
}
CONFIGFS_ATTR_RO(, alua_states);

static ssize_t alua_ports_show(struct config_item *item, char *page)
{
	return ofl_cluster_ports_show(ofl_lu_of_attrib(item), page);
}

static ssize_t alua_ports_store(struct config_item *item, const char *page, size_t size)
{
	struct ofl_lu *lu = ofl_lu_of_attrib(item);

	if (!target_dev_configured(&lu->dev))
		return ofl_lu_refuse(lu, -ENODEV, "enable the LU before its ALUA settings");
	return ofl_cluster_ports_set(lu, page) ?: size;
}
CONFIGFS_ATTR(, alua_ports);

struct configfs_attribute *ofl_alua_attribs[] = {
	&attr_alua_follow_io_secs,
	&attr_alua_generation,
	&attr_alua_ports,
	&attr_alua_single_optimized,
	&attr_alua_states,
	&attr_state_file,
	NULL
};

struct configfs_attribute *ofl_alua_actions[] = {
	&attr_alua_transition,
	NULL
};
