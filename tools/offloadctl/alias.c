// SPDX-License-Identifier: GPL-2.0
/* offloadctl alias, and the aliases that other commands set for their own use. */
#include <limits.h>

#include "alias.h"
#include "cli.h"
#include "output.h"
#include "wire/alias.h"

#define MAX_REPEATS	8

void alias_list_add(struct alias_list *list, uint64_t value, const struct designation *name)
{
	struct alias *alias;

	list->entries = grow(list->entries, list->count, sizeof(*alias));
	alias = &list->entries[list->count++];
	alias->value = value;
	alias->name = *name;
	alias->name.bytes = zalloc(name->len);
	if (name->len)
		memcpy(alias->name.bytes, name->bytes, name->len);
}

const struct alias *alias_list_find(const struct alias_list *list, uint64_t value)
{
	for (size_t i = 0; i < list->count; i++)
		if (list->entries[i].value == value)
			return &list->entries[i];
	return NULL;
}

void alias_list_free(struct alias_list *list)
{
	for (size_t i = 0; i < list->count; i++)
		free(list->entries[i].name.bytes);
	free(list->entries);
	*list = (struct alias_list){};
}

static int read_entries(struct device *dev, const struct request *req, struct alias_list *list)
{
	struct ofl_alias_entry entry;
	struct ofl_alias_list walk;
	struct ofl_error error;

	/* The proposal's empty list is only the length, 0. */
	if (ofl_alias_parse(&walk, req->in, req->received > 4 ? req->received : 0, &error) < 0)
		return dev_malformed(dev, req->name, error.why);
	while (ofl_alias_next(&walk, &entry))
		alias_list_add(list, entry.value, &(struct designation){
			entry.protocol, entry.format, entry.length, (uint8_t *)entry.designation
		});
	return 0;
}

int alias_report(struct device *dev, struct alias_list *list)
{
	struct request req = { "REPORT ALIASES", { OFL_OP_MAINTENANCE_IN, OFL_SA_ALIASES }, 12 };
	uint8_t *data;
	int ret = dev_fetch(dev, &req, 6, &data);

	*list = (struct alias_list){};
	if (ret)
		return ret;
	ret = read_entries(dev, &req, list);
	free(data);
	return ret;
}

static int change(struct device *dev, const struct alias_list *list, bool remove, bool once)
{
	static const struct designation removal = { OFL_PROTO_INDEPENDENT, OFL_FORMAT_NULL };
	struct request req = {
		"CHANGE ALIASES", { OFL_OP_MAINTENANCE_OUT, OFL_SA_ALIASES }, 12,
		.len = OFL_ALIAS_HEADER_SIZE, .once = once,
	};
	uint8_t *data, *at;
	int ret;

	for (size_t i = 0; i < list->count; i++)
		req.len += OFL_ALIAS_ENTRY_SIZE + (remove ? 0 : list->entries[i].name.len);
	data = zalloc(req.len);
	/* The header of a change has no count. */
	ofl_alias_build_header(data, 0, req.len - OFL_ALIAS_HEADER_SIZE);
	at = data + OFL_ALIAS_HEADER_SIZE;
	for (const struct alias *alias = list->entries; at < data + req.len; alias++) {
		const struct designation *name = remove ? &removal : &alias->name;

		ofl_alias_build_entry(at, &(struct ofl_alias_entry){
			alias->value, name->protocol, name->format, name->len
		});
		at = mempcpy(at + OFL_ALIAS_ENTRY_SIZE, alias->name.bytes, name->len);
	}
	sg_put_unaligned_be32(req.len, req.cdb + 6);
	req.out = data;
	ret = dev_run(dev, &req);
	free(data);
	return ret;
}

/* The list is shared by all that use the nexus; a random value collides with none of theirs. */
uint64_t own_alias_add(struct own_aliases *own, const struct designation *name)
{
	uint64_t value = random_u64() | 1ULL << 63;

	alias_list_add(&own->list, value, name);
	own->set = false;
	return value;
}

int own_aliases_set(struct own_aliases *own, struct device *dev)
{
	int ret;

	if (!own->list.count || (own->set && own->epoch == dev->epoch))
		return 0;
	if (own->pinned && own->epoch != dev->epoch)
		return fail(EXIT_REFUSED, "%s has changed its path; run the command again", dev->name);
	ret = change(dev, &own->list, false, own->pinned);
	own->set = !ret;
	own->epoch = dev->epoch;
	return ret;
}

/* Runs a command that is safe to repeat, and that may refer to the aliases. */
int own_aliases_run(struct own_aliases *own, struct device *dev, struct request *req)
{
	bool doubted = false;

	req->once = true;
	for (int repeats = 0;; repeats++) {
		int ret = own_aliases_set(own, dev);
		unsigned int epoch = dev->epoch;

		if (!ret && req->cdb_len > 16 && !dev_takes_long_cdbs(dev))
			return fail(EXIT_REFUSED, "%s is now reached with 16-byte CDBs", dev->name);
		ret = ret ?: dev_run(dev, req);
		if (!ret || repeats == MAX_REPEATS)
			return ret;
		if (dev->epoch != epoch)
			continue;
		/* A reset, or a new login that the kernel made unseen, empties the list too. */
		if (doubted || !own->list.count ||
		    (failure.sense & 0xffff) != (OFL_COPY_UNREACHABLE & 0xffff))
			return ret;
		doubted = true;
		own->set = false;
	}
}

void own_aliases_remove(struct own_aliases *own, struct device *dev)
{
	struct failure kept = failure;

	if (own->set && own->epoch == dev->epoch && !dev->url && change(dev, &own->list, true, true))
		note("a temporary alias may be left: %s", failure.text);
	failure = kept;
	alias_list_free(&own->list);
	own->set = false;
}

static int by_value(const void *a, const void *b)
{
	const struct alias *left = a, *right = b;

	return (left->value > right->value) - (left->value < right->value);
}

static void print_alias(const struct alias *alias)
{
	char *name = designation_text(&alias->name), value[24];

	/* As text in JSON too: many readers keep only 53 bits of a number. */
	snprintf(value, sizeof(value), alias->value >> 32 ? "0x%016" PRIx64 : "%" PRIu64,
		 alias->value);
	say("%-18s  %-8s  %s", value, protocol_name(alias->name.protocol), name);
	if (options.json) {
		out_object(NULL);
		out_string("alias", value);
		out_string("protocol", protocol_name(alias->name.protocol));
		out_number("format", alias->name.format);
		out_string("name", name);
		out_end();
	}
	free(name);
}

static void print_list(struct alias_list *list)
{
	if (list->count) {
		qsort(list->entries, list->count, sizeof(*list->entries), by_value);
		say("%-18s  %-8s  %s", "ALIAS", "PROTOCOL", "NAME");
	}
	out_object(NULL);
	out_list("aliases");
	for (size_t i = 0; i < list->count; i++)
		print_alias(&list->entries[i]);
	out_end();
	out_end();
}

static int show(struct device *dev)
{
	struct alias_list list;
	int ret = alias_report(dev, &list);

	if (!ret)
		print_list(&list);
	alias_list_free(&list);
	return ret;
}

static int run_list(int argc, char **argv)
{
	struct device *dev;
	int ret = dev_open(argv[0], &dev) ?: show(dev);

	dev_close(dev);
	return ret;
}

static int set_on_path(struct device *path, void *list)
{
	return change(path, list, false, false);
}

static int parse_pairs(int argc, char **argv, struct alias_list *list)
{
	if (argc % 2)
		return fail(EXIT_USAGE, "alias '%s' has no name after it", argv[argc - 1]);
	for (int i = 0; i < argc; i += 2) {
		struct designation name;
		uint64_t value;
		int ret = parse_number("an alias", argv[i], 0, UINT64_MAX, &value) ?:
			  designation_parse(argv[i + 1], &name);

		if (ret)
			return ret;
		alias_list_add(list, value, &name);
		free(name.bytes);
	}
	return 0;
}

static int run_set(int argc, char **argv)
{
	struct alias_list list = {};
	struct device *dev = NULL;
	int ret = parse_pairs(argc - 1, argv + 1, &list) ?: dev_open(argv[0], &dev) ?:
		  dev_each_path(dev, set_on_path, &list);

	if (!ret && dev->url)
		note("aliases end with this login; give the name itself to 'copy' or 'xor' instead");
	if (!ret && (dev->url || options.json))
		ret = show(dev);
	dev_close(dev);
	alias_list_free(&list);
	return ret;
}

static bool remove_all;

static int remove_on_path(struct device *path, void *named)
{
	struct alias_list all;
	int ret;

	if (!remove_all)
		return change(path, named, true, false);
	ret = alias_report(path, &all) ?: change(path, &all, true, false);
	alias_list_free(&all);
	return ret;
}

static int run_remove(int argc, char **argv)
{
	struct alias_list list = {};
	struct device *dev = NULL;
	int ret = 0;

	if (remove_all == (argc > 1))
		return fail(EXIT_USAGE, "give either the aliases to remove or --all");
	for (int i = 1; i < argc && !ret; i++) {
		uint64_t value = 0;

		ret = parse_number("an alias", argv[i], 0, UINT64_MAX, &value);
		alias_list_add(&list, value, &(struct designation){});
	}
	ret = ret ?: dev_open(argv[0], &dev) ?: dev_each_path(dev, remove_on_path, &list);
	if (!ret && options.json)
		ret = show(dev);
	dev_close(dev);
	alias_list_free(&list);
	return ret;
}

const struct command alias_list_command = {
	.family = "alias", .verb = "list", .operands = "DEVICE",
	.summary = "List the aliases that this login holds on a device",
	.min_operands = 1, .max_operands = 1,
	.run = run_list,
};

const struct command alias_set_command = {
	.family = "alias", .verb = "set", .operands = "DEVICE ALIAS NAME [ALIAS NAME]...",
	.summary = "Give numbers to names of ports and devices, all or none",
	.details = "An ALIAS is a number of up to 64 bits. A NAME is one of:\n"
		   "  iqn.2003-01.org.example:a[@HOST[:PORT]]   192.0.2.1[:PORT]   [2001:db8::1][:PORT]\n"
		   "  iscsi:HOST[:PORT]   iscsi://HOST[:PORT]/IQN   fc:WWPN[@N_PORT_ID]   fc-node:WWNN\n"
		   "  srp:PORT_ID[@GID]   spi:ADDRESS   raw:PROTOCOL:FORMAT:BYTES\n",
	.min_operands = 3, .max_operands = INT_MAX,
	.run = run_set,
};

const struct command alias_remove_command = {
	.family = "alias", .verb = "remove", .operands = "DEVICE [ALIAS]...",
	.summary = "Remove aliases",
	.min_operands = 1, .max_operands = INT_MAX,
	.options = (const struct option_spec[]){
		{ "all", NULL, "remove every alias of this login", .flag = &remove_all },
		{}
	},
	.run = run_remove,
};
