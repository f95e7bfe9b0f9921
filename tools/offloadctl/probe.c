// SPDX-License-Identifier: GPL-2.0
/* offloadctl probe: what a logical unit is called, what it supports, and its limits. */
#include "cli.h"
#include "output.h"
#include "xcopy.h"

static const struct feature {
	const char *name;
	uint8_t opcode;
	int action;
} commands[] = {
	{ "REPORT ALIASES", OFL_OP_MAINTENANCE_IN, OFL_SA_ALIASES },
	{ "CHANGE ALIASES", OFL_OP_MAINTENANCE_OUT, OFL_SA_ALIASES },
	{ "XDWRITE(10)", OFL_OP_XDWRITE_10, NO_ACTION },
	{ "XDWRITE(32)", OFL_OP_VARIABLE, OFL_SA_XDWRITE_32 },
	{ "XDREAD(10)", OFL_OP_XDREAD_10, NO_ACTION },
	{ "XDREAD(32)", OFL_OP_VARIABLE, OFL_SA_XDREAD_32 },
	{ "XPWRITE(10)", OFL_OP_XPWRITE_10, NO_ACTION },
	{ "XPWRITE(32)", OFL_OP_VARIABLE, OFL_SA_XPWRITE_32 },
	{ "XDWRITE EXTENDED(16)", OFL_OP_XDWRITE_EXT_16, NO_ACTION },
	{ "XDWRITE EXTENDED(32)", OFL_OP_VARIABLE, OFL_SA_XDWRITE_EXT_32 },
	{ "XDWRITE EXTENDED(64)", OFL_OP_VARIABLE, OFL_SA_XDWRITE_EXT_64 },
	{ "REBUILD(16)", OFL_OP_REBUILD_16, NO_ACTION },
	{ "REBUILD(32)", OFL_OP_VARIABLE, OFL_SA_REBUILD_32 },
	{ "REGENERATE(16)", OFL_OP_REGENERATE_16, NO_ACTION },
	{ "REGENERATE(32)", OFL_OP_VARIABLE, OFL_SA_REGENERATE_32 },
	{ "ORWRITE(16)", OFL_OP_ORWRITE_16, NO_ACTION },
	{ "REPORT TARGET PORT GROUPS", OFL_OP_MAINTENANCE_IN, OFL_SA_PORT_GROUPS },
	{ "SET TARGET PORT GROUPS", OFL_OP_MAINTENANCE_OUT, OFL_SA_PORT_GROUPS },
};

/* All is read before any is printed, so that a failure leaves no half of a report. */
struct probe {
	struct device *dev;
	struct inquiry inquiry;
	struct designators ids, ports;
	struct copy_offer copy;
	struct xor_limits xor;
	bool supported[ARRAY_SIZE(commands)];
	char *not_ready;	/* why some of it could not be read */
};

/* A path in standby, an empty drive and another's reservation still leave much to tell. */
static int tolerate(struct probe *probe, int ret)
{
	if (ret != SG_LIB_CAT_NOT_READY && ret != SG_LIB_CAT_RES_CONFLICT)
		return ret;
	if (!probe->not_ready)
		probe->not_ready = format("%s", failure.text);
	return 0;
}

static int read_all(struct probe *probe)
{
	struct device *dev = probe->dev;
	int ret = unit_inquiry(dev, &probe->inquiry);

	if (!ret && probe->inquiry.qualifier == QUALIFIER_NO_UNIT)
		return fail(SG_LIB_CAT_ILLEGAL_REQ, "%s: there is no logical unit here", dev->name);
	ret = ret ?: unit_designators(dev, &probe->ids);
	if (ret && !failed_as_unsupported())
		return ret;
	ret = unit_ports(dev, ALL_PORTS, &probe->ports) ?:
	      tolerate(probe, copy_offer_read(dev, &probe->copy));
	for (size_t i = 0; i < ARRAY_SIZE(commands) && !ret; i++)
		ret = tolerate(probe, unit_supports(dev, commands[i].opcode, commands[i].action,
						    &probe->supported[i]));
	if (ret || probe->inquiry.type != TYPE_DISK)
		return ret;
	return tolerate(probe, unit_capacity(dev) ?: unit_xor_page(dev, &probe->xor));
}

static void print_names(const char *key, const struct designators *ids, uint8_t association)
{
	out_list(key);
	for (const struct designator *id = ids->list; id < ids->list + ids->count; id++) {
		char *text;

		if (id->association != association || designator_is_number(id))
			continue;
		text = designator_text(id);
		out_string(NULL, text);
		free(text);
	}
	out_end();
}

static void print_number_of(const char *key, const struct designators *ids, uint8_t type)
{
	int number = port_number(ids, type);

	if (number >= 0)
		out_number(key, number);
}

static void print_identity(const struct probe *probe)
{
	char type[64];

	out_string("device", probe->dev->name);
	out_string("vendor", probe->inquiry.vendor);
	out_string("product", probe->inquiry.product);
	out_string("revision", probe->inquiry.revision);
	out_string("type", sg_get_pdt_str(probe->inquiry.type, sizeof(type), type));
	if (probe->dev->block_size) {
		out_size("size", probe->dev->size);
		out_number("block_size", probe->dev->block_size);
	}
	out_object("names");
	print_names("unit", &probe->ids, OFL_ASSOCIATION_LU);
	print_names("target", &probe->ids, OFL_ASSOCIATION_DEVICE);
	print_names("this_port", &probe->ids, OFL_ASSOCIATION_PORT);
	print_names("all_ports", &probe->ports, OFL_ASSOCIATION_PORT);
	out_end();
}

static void print_copy(const struct copy_offer *offer)
{
	char types[3 * sizeof(offer->types)] = "";

	if (!offer->lid1 && !offer->lid4 && !offer->populate_token && !offer->write_token)
		return;
	append_hex(types, sizeof(types), offer->types, offer->type_count, " ");
	out_object("copy");
	out_bool("xcopy", offer->lid1);
	out_bool("xcopy4", offer->lid4);
	out_bool("token", offer->populate_token && offer->write_token);
	out_string("descriptor_types", types);
	out_number("max_targets", offer->max_targets);
	out_number("max_segments", offer->max_segments);
	out_size("max_segment_bytes", offer->max_segment_bytes);
	out_size("max_list_bytes", offer->max_list_bytes);
	out_number("max_concurrent", offer->max_concurrent);
	if (offer->populate_token)
		out_number("max_token_blocks", offer->max_token_blocks);
	out_end();
}

static void print(const struct probe *probe)
{
	out_object(NULL);
	print_identity(probe);
	out_list("commands");
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		if (probe->supported[i])
			out_string(NULL, commands[i].name);
	out_end();
	print_copy(&probe->copy);
	if (probe->xor.known) {
		out_object("xor");
		out_bool("enabled", !probe->xor.disabled);
		out_size("max_write_bytes", probe->xor.write);
		out_size("max_regenerate_bytes", probe->xor.regenerate);
		out_end();
	}
	out_object("alua");
	out_bool("explicit", probe->inquiry.tpgs & TPGS_EXPLICIT);
	out_bool("implicit", probe->inquiry.tpgs & TPGS_IMPLICIT);
	print_number_of("group", &probe->ids, OFL_DESIGNATOR_PORT_GROUP);
	print_number_of("relative_port", &probe->ids, OFL_DESIGNATOR_RELATIVE_PORT);
	out_end();
	if (probe->not_ready)
		out_string("incomplete", probe->not_ready);
	out_end();
}

static int run_probe(int argc, char **argv)
{
	struct probe probe = {};
	int ret = dev_open(argv[0], &probe.dev) ?: read_all(&probe);

	if (!ret)
		print(&probe);
	dev_close(probe.dev);
	free(probe.ids.list);
	free(probe.ports.list);
	free(probe.not_ready);
	return ret;
}

const struct command probe_command = {
	.family = "probe", .operands = "DEVICE",
	.summary = "Show a device's names, what it supports, and its limits",
	.min_operands = 1, .max_operands = 1,
	.run = run_probe,
};
