// SPDX-License-Identifier: GPL-2.0
/* offloadctl bridge: finds the controllers of a chain of bridges, and draws what they map. */
#include "cli.h"
#include "mapping.h"
#include "output.h"
#include "wire/mapping.h"

#define OP_REPORT_LUNS		0xa0
#define SELECT_ALL_LUNS		0x02
#define CONTROLLER_LUN		0xc1ff
#define MAX_LEVELS		(LUN_LEN / 2)
#define MAX_CONTROLLERS		64

static const struct {
	uint16_t bit;
	const char *name;
} intercepts[] = {
	{ OFL_INTERCEPTS_INQUIRY, "inquiry" }, { OFL_INTERCEPTS_LOG, "log" },
	{ OFL_INTERCEPTS_MODE, "mode" }, { OFL_INTERCEPTS_ALIASES, "alias" },
	{ OFL_INTERCEPTS_PORT_GROUPS, "port-groups" },
	{ OFL_INTERCEPTS_RESERVATIONS, "reservations" },
	{ OFL_INTERCEPTS_ACCESS_CONTROL, "access-control" },
	{ OFL_INTERCEPTS_COPY, "copy" }, { OFL_INTERCEPTS_XOR, "xor" },
};

static uint64_t changes_wanted = UNSET;

struct controller {
	uint8_t lun[LUN_LEN];
	int depth;		/* how many bridges stand before it */
	struct mapping mapping;
	char *error;		/* why it has no @mapping */
};

/* The first is the one that was named or found; the others lie behind it. */
struct chain {
	struct controller controllers[MAX_CONTROLLERS];
	size_t count;
};

/* Each leading level with address method 10b names the initiator port of one bridge. */
static int depth_of(const uint8_t *lun)
{
	int depth = 0;

	while (depth < MAX_LEVELS - 1 && lun[2 * depth] >> 6 == 2)
		depth++;
	return depth;
}

static unsigned int port_at(const uint8_t *lun, int level)
{
	return sg_get_unaligned_be16(lun + 2 * level) & 0x3fff;
}

static int by_lun(const void *a, const void *b)
{
	return memcmp(a, b, LUN_LEN);
}

/* Returns the LUNs in allocated memory, sorted, so that those behind one port are adjacent. */
static int report_luns(struct device *dev, uint8_t **luns, size_t *count)
{
	struct request req = {
		"REPORT LUNS", { OP_REPORT_LUNS, 0, SELECT_ALL_LUNS }, 12, .header_len = 8,
	};
	int ret = dev_fetch(dev, &req, 6, luns);

	*count = ret ? 0 : (req.received - 8) / LUN_LEN;
	if (!ret) {
		memmove(*luns, *luns + 8, *count * LUN_LEN);
		qsort(*luns, *count, LUN_LEN, by_lun);
	}
	return ret;
}

static int open_controller(struct device *dev, const uint8_t *lun, struct device **controller)
{
	struct inquiry inquiry;
	int ret;

	*controller = NULL;
	ret = dev_open_lun(dev, lun, controller) ?: unit_inquiry(*controller, &inquiry);
	if (!ret && inquiry.type != TYPE_BRIDGE)
		ret = fail(SG_LIB_CAT_INVALID_OP, "LUN %s is not a bridge controller",
			   lun_text(lun).text);
	if (ret) {
		dev_close(*controller);
		*controller = NULL;
	}
	return ret;
}

/* Replaces any other unit of a bridge's port with the controller: LUN C1FFh, else the lowest. */
static int find_controller(struct device **dev)
{
	struct device *found = NULL;
	struct inquiry inquiry;
	uint8_t *luns = NULL;
	size_t count;
	int ret = unit_inquiry(*dev, &inquiry);

	if (ret || inquiry.type == TYPE_BRIDGE)
		return ret;
	ret = report_luns(*dev, &luns, &count);
	for (int any = 0; any < 2; any++)
		for (size_t i = 0; i < count && !found; i++) {
			const uint8_t *lun = luns + i * LUN_LEN;

			if (any ? !depth_of(lun) : lun_to_number(lun) == CONTROLLER_LUN)
				open_controller(*dev, lun, &found);
		}
	free(luns);
	if (!found)
		return ret ?: fail(SG_LIB_CAT_INVALID_OP,
				   "%s is not a bridge controller, and this host sees none on its port",
				   (*dev)->name);
	dev_close(*dev);
	*dev = found;
	return 0;
}

/* One that cannot be read is still drawn, with the reason: the chain may be broken just there. */
static void add_nested(struct chain *chain, struct device *dev, const uint8_t *lun)
{
	struct controller *controller = &chain->controllers[chain->count];
	struct device *far;
	int ret = open_controller(dev, lun, &far);

	if (ret && sg_get_unaligned_be16(lun + 2 * depth_of(lun)) != CONTROLLER_LUN)
		return;
	chain->count++;
	memcpy(controller->lun, lun, LUN_LEN);
	controller->depth = depth_of(lun);
	if (ret || mapping_read(far, &controller->mapping))
		controller->error = format("%s", failure.text);
	dev_close(far);
}

static bool is_behind(const uint8_t *lun, const struct controller *controller)
{
	return depth_of(lun) > controller->depth &&
	       !memcmp(lun, controller->lun, 2 * controller->depth);
}

static int read_chain(struct device *dev, struct chain *chain)
{
	struct controller *first = &chain->controllers[chain->count++];
	uint8_t *luns = NULL;
	size_t count = 0;
	int ret = mapping_read(dev, &first->mapping) ?: report_luns(dev, &luns, &count);

	dev_lun(dev, first->lun);
	first->depth = depth_of(first->lun);
	/* Backwards, because a controller's own LUN sorts after those behind it. */
	for (size_t i = count; i-- && chain->count < MAX_CONTROLLERS;)
		if (is_behind(luns + i * LUN_LEN, first))
			add_nested(chain, dev, luns + i * LUN_LEN);
	free(luns);
	return ret;
}

static void draw_table(int indent, const struct mapping_table *table)
{
	for (const struct mapping_entry *e = table->entries; e < table->entries + table->count; e++)
		say("%*s  %s -> %s%s%s", indent, "", e->from, e->to,
		    e->initiator[0] ? "  as " : "", e->initiator);
}

static void draw(const struct controller *controller, int indent)
{
	const struct mapping *mapping = &controller->mapping;
	char heading[96] = "", names[128] = "";

	if (indent)
		append(heading, sizeof(heading), "%*s`- through initiator port %u: ", indent - 3, "",
		       port_at(controller->lun, controller->depth - 1));
	append(heading, sizeof(heading), "bridge at LUN %s", lun_text(controller->lun).text);
	if (controller->error) {
		say("%s: %s", heading, controller->error);
		return;
	}
	for (size_t i = 0; i < ARRAY_SIZE(intercepts); i++)
		if (mapping->intercepts & intercepts[i].bit)
			append(names, sizeof(names), " %s", intercepts[i].name);
	say("%s, %s to %s", heading, protocol_name(mapping->front_protocol),
	    protocol_name(mapping->back_protocol));
	say("%*s  intercepts:%s", indent, "", names[0] ? names : " nothing");
	if (!mapping->forward.count)
		say("%*s  no unit is bridged for this initiator", indent, "");
	draw_table(indent, &mapping->forward);
	if (mapping->backward.count)
		say("%*s  backward:", indent, "");
	draw_table(indent + 2, &mapping->backward);
}

static void print_table(const char *key, const struct mapping_table *table, const char *from,
			const char *to)
{
	out_list(key);
	for (size_t i = 0; i < table->count; i++) {
		out_object(NULL);
		out_string(from, table->entries[i].from);
		out_string("initiator", table->entries[i].initiator);
		out_string(to, table->entries[i].to);
		out_end();
	}
	out_end();
}

static void print_mapping(const struct mapping *mapping)
{
	out_string("front_protocol", protocol_name(mapping->front_protocol));
	out_string("back_protocol", protocol_name(mapping->back_protocol));
	out_list("intercepts");
	for (size_t i = 0; i < ARRAY_SIZE(intercepts); i++)
		if (mapping->intercepts & intercepts[i].bit)
			out_string(NULL, intercepts[i].name);
	out_end();
	print_table("forward", &mapping->forward, "front", "back");
	print_table("backward", &mapping->backward, "back", "front");
}

static void print_json(const struct controller *controller)
{
	out_object(NULL);
	out_string("lun", lun_text(controller->lun).text);
	out_list("through_ports");
	for (int level = 0; level < controller->depth; level++)
		out_number(NULL, port_at(controller->lun, level));
	out_end();
	if (controller->error)
		out_string("error", controller->error);
	else
		print_mapping(&controller->mapping);
	out_end();
}

static void print_chain(const struct chain *chain)
{
	out_object(NULL);
	out_list("bridges");
	for (size_t i = 0; i < chain->count; i++) {
		const struct controller *controller = &chain->controllers[i];

		if (options.json)
			print_json(controller);
		else
			draw(controller, 5 * (controller->depth - chain->controllers[0].depth));
	}
	out_end();
	out_end();
}

static int show(struct device *dev)
{
	struct chain chain = {};
	int ret = read_chain(dev, &chain);

	if (!ret)
		print_chain(&chain);
	for (size_t i = 0; i < chain.count; i++) {
		mapping_free(&chain.controllers[i].mapping);
		free(chain.controllers[i].error);
	}
	return ret;
}

static int show_changes(const char *name, uint64_t count)
{
	struct device *dev;
	int ret = dev_open(name, &dev) ?: find_controller(&dev) ?: show(dev);

	for (uint64_t seen = 0; !ret && seen < count && !ferror(stdout); seen++) {
		ret = mapping_wait(dev);
		if (!ret)
			say("%s", "");
		ret = ret ?: show(dev);
	}
	dev_close(dev);
	return ret;
}

static int run_map(int argc, char **argv)
{
	return show_changes(argv[0], 0);
}

static int run_watch(int argc, char **argv)
{
	return show_changes(argv[0], changes_wanted);
}

#define DEVICE_HELP "DEVICE is the bridge controller, or any other unit of the same target port.\n"

const struct command bridge_map_command = {
	.family = "bridge", .verb = "map", .operands = "DEVICE",
	.summary = "Draw what a bridge, and the bridges behind it, map",
	.details = DEVICE_HELP,
	.min_operands = 1, .max_operands = 1,
	.run = run_map,
};

const struct command bridge_watch_command = {
	.family = "bridge", .verb = "watch", .operands = "DEVICE",
	.summary = "Draw the map, and again each time that it changes",
	.details = DEVICE_HELP,
	.min_operands = 1, .max_operands = 1,
	.options = (const struct option_spec[]){
		{ "count", "N", "end after so many changes", .number = &changes_wanted,
		  .min = 1, .max = INT64_MAX },
		{}
	},
	.run = run_watch,
};
