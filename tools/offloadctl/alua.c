// SPDX-License-Identifier: GPL-2.0
/* offloadctl alua: the states of a logical unit's target port groups. */
#include <ctype.h>
#include <limits.h>

#include "cli.h"
#include "output.h"
#include "unit.h"

#define EXTENDED_HEADER	0x20
#define GROUP_LEN	8
#define PORT_LEN	4
#define LAST_SETTABLE	0x3

static const struct state {
	uint8_t code, support_bit;
	const char *name, *long_name;
} states[] = {
	{ 0x0, 0x01, "optimized", "active/optimized" },
	{ 0x1, 0x02, "non-optimized", "active/non-optimized" },
	{ 0x2, 0x04, "standby" },
	{ 0x3, 0x08, "unavailable" },
	{ 0x4, 0x10, "lba-dependent" },
	{ 0xe, 0x40, "offline" },
	{ 0xf, 0x80, "transitioning" },
};

struct groups {
	struct inquiry inquiry;
	uint8_t *data;
	size_t start, len;	/* of the descriptors in @data, and of all of it */
	int own;		/* the group that the commands go through, or -1 */
};

static size_t group_len(const uint8_t *group)
{
	return GROUP_LEN + PORT_LEN * group[7];
}

#define for_each_group(group, groups) \
	for (const uint8_t *group = (groups)->data + (groups)->start; \
	     group < (groups)->data + (groups)->len; group += group_len(group))

static int read_own_group(struct device *dev, struct groups *groups)
{
	struct designators ids;
	int ret = unit_designators(dev, &ids);

	groups->own = port_number(&ids, OFL_DESIGNATOR_PORT_GROUP);
	free(ids.list);
	return ret;
}

static int read_groups(struct device *dev, struct groups *groups)
{
	struct request req = {
		"REPORT TARGET PORT GROUPS",
		{ OFL_OP_MAINTENANCE_IN, EXTENDED_HEADER | OFL_SA_PORT_GROUPS }, 12,
	};
	int ret = dev_fetch(dev, &req, 6, &groups->data);

	if (ret && failed_as_unsupported()) {
		req.cdb[1] = OFL_SA_PORT_GROUPS;
		ret = dev_fetch(dev, &req, 6, &groups->data);
	}
	if (ret)
		return ret;
	groups->len = req.received;
	groups->start = groups->len >= 8 && (groups->data[4] & 0x70) == 0x10 ? 8 : 4;
	for (size_t at = groups->start; at < groups->len; at += group_len(groups->data + at))
		if (at + GROUP_LEN > groups->len || at + group_len(groups->data + at) > groups->len)
			return dev_malformed(dev, req.name, "a group runs past the end of the list");
	return read_own_group(dev, groups);
}

const char *alua_state_name(unsigned int code)
{
	for (size_t i = 0; i < ARRAY_SIZE(states); i++)
		if (states[i].code == code)
			return states[i].name;
	return "unknown";
}

static const char *last_change(const uint8_t *group)
{
	static const char * const names[] = { "none", "explicit", "implicit" };

	return group[5] < ARRAY_SIZE(names) ? names[group[5]] : "unknown";
}

static unsigned int port_of(const uint8_t *group, int index)
{
	return sg_get_unaligned_be16(group + GROUP_LEN + PORT_LEN * index + 2);
}

static void print_table(const struct groups *groups)
{
	static const char * const kinds[] = {
		"none", "implicit", "explicit", "explicit and implicit"
	};

	say("%-6s %-14s %-10s %-12s %s", "GROUP", "STATE", "PREFERRED", "LAST CHANGE", "PORTS");
	for_each_group(group, groups) {
		int id = sg_get_unaligned_be16(group + 2);
		char ports[UINT8_MAX * sizeof("65535,")] = "";

		for (int i = 0; i < group[7]; i++)
			append(ports, sizeof(ports), "%s%u", i ? "," : "", port_of(group, i));
		say("%-6d %-14s %-10s %-12s %s%s", id, alua_state_name(group[0] & 0x0f),
		    group[0] & 0x80 ? "yes" : "no", last_change(group), ports[0] ? ports : "-",
		    id == groups->own ? " (this path)" : "");
	}
	say("Changes: %s.", kinds[groups->inquiry.tpgs]);
}

static void print_group(const uint8_t *group, int own)
{
	out_object(NULL);
	out_number("group", sg_get_unaligned_be16(group + 2));
	out_string("state", alua_state_name(group[0] & 0x0f));
	out_bool("preferred", group[0] & 0x80);
	out_bool("this_path", sg_get_unaligned_be16(group + 2) == own);
	out_string("last_change", last_change(group));
	out_list("supported");
	for (size_t i = 0; i < ARRAY_SIZE(states); i++)
		if (group[1] & states[i].support_bit)
			out_string(NULL, states[i].name);
	out_end();
	out_list("ports");
	for (int i = 0; i < group[7]; i++)
		out_number(NULL, port_of(group, i));
	out_end();
	out_end();
}

static void print_json(const struct groups *groups)
{
	out_object(NULL);
	out_bool("explicit", groups->inquiry.tpgs & TPGS_EXPLICIT);
	out_bool("implicit", groups->inquiry.tpgs & TPGS_IMPLICIT);
	if (groups->start == 8)
		out_number("transition_seconds", groups->data[5]);
	out_list("groups");
	for_each_group(group, groups)
		print_group(group, groups->own);
	out_end();
	out_end();
}

static int show(struct device *dev)
{
	struct groups groups = {};
	int ret = unit_inquiry(dev, &groups.inquiry);

	if (!ret && !groups.inquiry.tpgs)
		return fail(SG_LIB_CAT_INVALID_OP, "%s has no target port groups", dev->name);
	ret = ret ?: read_groups(dev, &groups);
	if (!ret && options.json)
		print_json(&groups);
	else if (!ret)
		print_table(&groups);
	free(groups.data);
	return ret;
}

static int run_show(int argc, char **argv)
{
	struct device *dev;
	int ret = dev_open(argv[0], &dev) ?: show(dev);

	dev_close(dev);
	return ret;
}

/* Only the letters count: Active/NonOptimized is active/non-optimized. */
static bool same_letters(const char *a, const char *b)
{
	for (;; a++, b++) {
		a += strspn(a, "/-_ ");
		b += strspn(b, "/-_ ");
		if (!*a || tolower((unsigned char)*a) != *b)
			return !*a && !*b;
	}
}

static int parse_state(const char *text, uint8_t *code)
{
	uint64_t number;

	for (const struct state *state = states; state->code <= LAST_SETTABLE; state++) {
		*code = state->code;
		if (same_letters(text, state->name) ||
		    same_letters(text, state->long_name ?: state->name) ||
		    (to_number(text, UINT8_MAX, &number) && number == *code))
			return 0;
	}
	return fail(EXIT_USAGE, "'%s' is not optimized, non-optimized, standby or unavailable", text);
}

static int parse_change(char *text, uint8_t *entry)
{
	char *group = strsep(&text, "=");
	uint64_t id = 0;
	int ret;

	if (!text)
		return fail(EXIT_USAGE, "'%s' is not of the form GROUP=STATE", group);
	ret = parse_number("a group", trim(group), 0, UINT16_MAX, &id);
	sg_put_unaligned_be16(id, entry + 2);
	return ret ?: parse_state(trim(text), entry);
}

static int set(struct device *dev, const uint8_t *list, size_t len)
{
	struct request req = {
		"SET TARGET PORT GROUPS", { OFL_OP_MAINTENANCE_OUT, OFL_SA_PORT_GROUPS }, 12,
		.out = list, .len = len,
	};
	struct inquiry inquiry;
	int ret = unit_inquiry(dev, &inquiry);

	if (!ret && !(inquiry.tpgs & TPGS_EXPLICIT))
		return fail(SG_LIB_CAT_INVALID_OP, "%s does not let initiators change its groups",
			    dev->name);
	sg_put_unaligned_be32(len, req.cdb + 6);
	ret = ret ?: dev_run(dev, &req);
	if (ret && failure.sense == OFL_INVALID_FIELD_IN_LIST)
		fail_more("; a group is unknown or named twice, or the states are not allowed");
	return ret;
}

static int run_set(int argc, char **argv)
{
	uint8_t *list = zalloc(4 * argc);
	struct device *dev = NULL;
	int ret = 0;

	for (int i = 1; i < argc && !ret; i++)
		ret = parse_change(argv[i], list + 4 * i);
	ret = ret ?: dev_open(argv[0], &dev) ?: set(dev, list, 4 * argc) ?: show(dev);
	dev_close(dev);
	free(list);
	return ret;
}

const struct command alua_show_command = {
	.family = "alua", .verb = "show", .operands = "DEVICE",
	.summary = "Show the target port groups and their states",
	.min_operands = 1, .max_operands = 1,
	.run = run_show,
};

const struct command alua_set_command = {
	.family = "alua", .verb = "set", .operands = "DEVICE GROUP=STATE...",
	.summary = "Change the states of target port groups, all or none",
	.details = "A GROUP is a number. A STATE is optimized, non-optimized, standby or unavailable.\n",
	.min_operands = 2, .max_operands = INT_MAX,
	.run = run_set,
};
