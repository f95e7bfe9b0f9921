// SPDX-License-Identifier: GPL-2.0
/* A logical unit that a third-party command refers to: an end of a copy, a source, a parity disk. */
#include "end.h"

/* An iSCSI port keeps its ",t,0x" tag: each portal group has LUNs of its own. */
static char *port_name(const struct designator *id)
{
	const char *prefix = id->protocol == OFL_PROTO_FC ? "fc:" : "srp:";
	const char *text = (const char *)id->bytes;

	if (id->association != OFL_ASSOCIATION_PORT)
		return NULL;
	if (id->protocol == OFL_PROTO_ISCSI)
		return id->type == OFL_DESIGNATOR_NAME ? format("iscsi:%s", text) : NULL;
	if (id->protocol == OFL_PROTO_FC && id->type == OFL_DESIGNATOR_NAME)
		return format("%s%.*s", prefix, (int)strcspn(text, ","), text);
	if (id->protocol == OFL_PROTO_FC && id->type == OFL_DESIGNATOR_NAA && id->len == 8)
		return wwn_text(prefix, id->bytes);
	if (id->protocol == OFL_PROTO_SRP && id->type == OFL_DESIGNATOR_EUI64 && id->len == 16)
		return gid_text(prefix, id->bytes);
	return NULL;
}

static void take_port(struct end *end, const struct designators *ids)
{
	for (size_t i = 0; i < ids->count && !end->port.bytes; i++) {
		char *text = port_name(&ids->list[i]);

		if (text && designation_parse(text, &end->port))
			end->port = (struct designation){};
		free(text);
	}
}

/*
 * Only the short XOR commands need a device's port, so it is no error if none can be told.
 * Page 83h has an SRP port's GID, and only page 88h has the identifier that an alias takes.
 */
static void find_port(struct end *end, struct designators *ids)
{
	int relative = port_number(ids, OFL_DESIGNATOR_RELATIVE_PORT);

	if (!dev_lun(end->dev, end->lun))
		return;
	take_port(end, ids);
	if (!end->port.bytes && relative >= 0 && !unit_ports(end->dev, relative, ids))
		take_port(end, ids);
}

static int open_device(const char *text, struct end *end)
{
	struct designators ids = {};
	int ret = dev_open(text, &end->dev) ?: unit_capacity(end->dev) ?:
		  unit_designators(end->dev, &ids);

	if (!ret) {
		end->text = format("%s", end->dev->name);
		end->block_size = end->dev->block_size;
		if (unit_name(&ids))
			end->id = *unit_name(&ids);
		find_port(end, &ids);
	}
	free(ids.list);
	return ret;
}

/* SAS addresses and bare N_Port IDs have a target descriptor, but no designation. */
static int parse_port(const char *text, struct end *end)
{
	const char *alias = skip_prefix(text, "alias:"), *sas = skip_prefix(text, "sas:");
	const char *fc_id = skip_prefix(text, "fc-id:");
	uint8_t id[3];

	if (alias) {
		end->by_alias = true;
		return parse_number("an alias", alias, 0, UINT64_MAX, &end->alias);
	}
	if (!sas && !fc_id)
		return designation_parse(text, &end->port);
	if (sas && !ofl_name_from_target(&end->bare_port, OFL_PROTO_SAS, sas))
		return 0;
	if (sas || !parse_hex(fc_id, id, sizeof(id)))
		return fail(EXIT_USAGE, "'%s' needs %d bytes in hex", text, sas ? 8 : 3);
	ofl_name_init(&end->bare_port, OFL_PROTO_FC);
	end->bare_port.n_port_id = sg_get_unaligned_be24(id);
	end->bare_port.has = OFL_HAS_N_PORT_ID;
	return 0;
}

static int parse_name(const char *text, struct end *end)
{
	const char *slash = strrchr(text, '/');
	char *port = format("%.*s", (int)(slash ? (size_t)(slash - text) : strlen(text)), text);
	uint64_t lun = 0;
	int ret = parse_port(port, end);

	free(port);
	if (!ret && slash)
		ret = parse_number("a LUN", slash + 1, 0, UINT64_MAX, &lun);
	/* Guessing LUN 0 for a name could overwrite the wrong disk. */
	if (!ret && !slash && !end->by_alias)
		ret = fail(EXIT_USAGE, "'%s' names a port; add the LUN, as in %s/0", text, text);
	lun_from_number(lun, end->lun);
	return ret;
}

int end_open(const char *text, struct end *end)
{
	*end = (struct end){};
	if (is_device_name(text))
		return open_device(text, end);
	end->text = format("%s", text);
	if (skip_prefix(text, "lu:"))
		return designator_parse(skip_prefix(text, "lu:"), &end->id);
	return parse_name(text, end);
}

/*
 * Completes an end that has no device: @block_size is what to assume for it, and its alias is one
 * on @receiver. From here on only the name behind the alias is used, because after a path change
 * the same number could be unset or stand for something else.
 */
int end_resolve(struct end *end, struct device *receiver, uint32_t block_size)
{
	const struct alias *alias;
	struct alias_list list;
	char *name;
	int ret;

	if (!end->dev)
		end->block_size = block_size;
	if (!end->by_alias)
		return 0;
	ret = alias_report(receiver, &list);
	alias = alias_list_find(&list, end->alias);
	if (alias) {
		end->port = alias->name;
		end->port.bytes = memcpy(zalloc(alias->name.len), alias->name.bytes, alias->name.len);
		end->by_alias = false;
		name = designation_text(&end->port);
		if (!is_device_name(name)) {
			free(end->text);
			end->text = format("%s/%s", name, lun_text(end->lun).text);
		}
		free(name);
	} else if (!ret) {
		ret = fail(EXIT_REFUSED, "%s: alias %" PRIu64 " is not set%s", receiver->name,
			   end->alias, receiver->url ?
			   "; a URL is a new login with no aliases, so give NAME/LUN instead" : "");
	}
	alias_list_free(&list);
	return ret;
}

void end_close(struct end *end)
{
	dev_close(end->dev);
	free(end->text);
	free(end->port.bytes);
	*end = (struct end){};
}

uint64_t end_lba(const struct end *end, uint64_t offset)
{
	return end->dev ? unit_lba(end->dev, offset) : offset / end->block_size;
}

/* Without a device, where the unit ends is for the target to say. */
int end_check_range(const struct end *end, uint64_t offset, uint64_t len)
{
	struct device unseen = { .name = end->text, .block_size = end->block_size, .size = INT64_MAX };

	return unit_check_range(end->dev ?: &unseen, offset, len);
}

bool ends_are_one_unit(const struct end *a, const struct end *b)
{
	return a->id.len && a->id.len == b->id.len && a->id.type == b->id.type &&
	       !memcmp(a->id.bytes, b->id.bytes, a->id.len);
}

/* One unit can have many ports and LUNs. Only two own names of one kind prove two units. */
bool ends_may_be_one_unit(const struct end *a, const struct end *b)
{
	return !a->id.len || a->id.len != b->id.len || a->id.type != b->id.type ||
	       ends_are_one_unit(a, b);
}

/* The 16-byte XOR commands have room for an alias, but none for a LUN. */
bool end_has_short_address(const struct end *end)
{
	return end->port.len && all_zero(end->lun, LUN_LEN);
}

/* Builds the target descriptor, and adds to @own the alias that it needs, if any. */
int end_describe(const struct end *end, struct own_aliases *own, uint8_t *desc)
{
	struct ofl_cscd cscd = { .block_size = end->block_size };

	memcpy(cscd.lun, end->lun, LUN_LEN);
	if (end->id.len) {
		cscd.kind = OFL_BY_DESIGNATOR;
		cscd.designator[0] = end->id.code_set;
		cscd.designator[1] = end->id.type;
		cscd.designator[3] = end->id.len;
		memcpy(cscd.designator + 4, end->id.bytes, end->id.len);
	} else if (end->port.len) {
		cscd.kind = OFL_BY_ALIAS;
		cscd.alias = own_alias_add(own, &end->port);
	} else {
		cscd.kind = OFL_BY_PORT;
		cscd.port = end->bare_port;
	}
	if (!ofl_cscd_build(&cscd, desc))
		return fail(EXIT_REFUSED, "%s has no name that a target could find it by", end->text);
	return 0;
}
