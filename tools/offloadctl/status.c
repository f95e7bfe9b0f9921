// SPDX-License-Identifier: GPL-2.0
/* offloadctl status: the target's own view, from configfs and debugfs. */
#include <glob.h>
#include <limits.h>
#include <unistd.h>

#include "cli.h"
#include "name.h"
#include "output.h"

#define MODULE		"target_core_offload"
#define CONFIGFS	"/sys/kernel/config/target"
#define DEBUGFS		"/sys/kernel/debug/" MODULE
#define TEXT_MAX	4096

static bool with_aliases;

static const char *last_part(const char *path)
{
	return strrchr(path, '/') + 1;
}

/* Finds "@dir/@pattern". An object's name may itself hold what glob() takes for a pattern. */
static void find(glob_t *found, const char *dir, const char *pattern)
{
	char quoted[2 * PATH_MAX] = "";

	for (; *dir; dir++)
		append(quoted, sizeof(quoted), "%s%c", strchr("*?[]{}\\", *dir) ? "\\" : "", *dir);
	append(quoted, sizeof(quoted), "/%s", pattern);
	if (glob(quoted, GLOB_BRACE, NULL, found))
		*found = (glob_t){};
}

static void print_value(const char *key, const char *text)
{
	uint64_t number;

	if (!to_number(text, UINT64_MAX, &number) || skip_prefix(text, "0x"))
		out_string(key, text);
	else if (strstr(key, "bytes") || strstr(key, "size"))
		out_size(key, number);
	else
		out_number(key, number);
}

/* Prints the files that match, each under its name less @prefix. */
static void print_attributes(const char *dir, const char *pattern, const char *prefix)
{
	char text[TEXT_MAX];
	glob_t found;

	find(&found, dir, pattern);
	for (size_t i = 0; i < found.gl_pathc; i++)
		if (read_text(text, sizeof(text), "%s", found.gl_pathv[i]) && text[0])
			print_value(last_part(found.gl_pathv[i]) + strlen(prefix), text);
	globfree(&found);
}

/* Takes the next KEY=VALUE of a line. A reason is prose, and has the rest of the line. */
static char *next_field(char **line, char **value)
{
	char *key = strsep(line, "=");

	*value = strsep(line, key && !strcmp(key, "reason") ? "\n" : "\n ");
	return *value ? key : NULL;
}

static void print_refusal(const char *dir)
{
	char text[TEXT_MAX], *rest = text, *key, *value;

	if (!read_text(text, sizeof(text), "%s/attrib/last_refusal", dir) || !text[0])
		return;
	out_object("last_refusal");
	while ((key = next_field(&rest, &value)))
		out_string(key, value);
	out_end();
}

static void print_nexus(char *line)
{
	char *key, *value;

	while ((key = next_field(&line, &value))) {
		if (!strcmp(key, "tpgt") || !strcmp(key, "aliases"))
			print_value(key, value);
		else
			out_string(key, value);
	}
}

static void print_alias(char *line)
{
	struct designation name = {};
	char *key, *value, *text;

	while ((key = next_field(&line, &value))) {
		if (!strcmp(key, "protocol")) {
			parse_hex(value, &name.protocol, 1);
		} else if (!strcmp(key, "format")) {
			parse_hex(value, &name.format, 1);
		} else if (!strcmp(key, "designation")) {
			name.len = strlen(value) / 2;
			name.bytes = zalloc(name.len);
			parse_hex(value, name.bytes, name.len);
			text = designation_text(&name);
			out_string("name", text);
			free(text);
			free(name.bytes);
		} else {
			out_string(key, value);
		}
	}
}

/* Without debugfs, or the right to read it, the list is left out. */
static void print_lines(const char *object, const char *file, void (*print)(char *line))
{
	char *path = format(DEBUGFS "/%s/%s", object, file), *line = NULL;
	FILE *in = fopen(path, "re");
	size_t size = 0;

	free(path);
	if (!in)
		return;
	out_list(file);
	while (getline(&line, &size, in) > 0) {
		out_object(NULL);
		print(line);
		out_end();
	}
	out_end();
	free(line);
	fclose(in);
}

static void print_group(const char *dir)
{
	char text[TEXT_MAX], *rest = text, *line;
	uint64_t state;

	out_object(NULL);
	out_string("name", last_part(dir));
	if (read_text(text, sizeof(text), "%s/tg_pt_gp_id", dir) && text[0])
		print_value("group", text);
	if (read_text(text, sizeof(text), "%s/alua_access_state", dir) &&
	    to_number(text, UINT8_MAX, &state))
		out_string("state", alua_state_name(state));
	read_text(text, sizeof(text), "%s/members", dir);
	out_list("luns");
	while ((line = strsep(&rest, "\n")))
		if (*line)
			out_string(NULL, line);
	out_end();
	out_end();
}

static void print_groups(const char *dir)
{
	glob_t found;

	find(&found, dir, "alua/*");
	out_list("port_groups");
	for (size_t i = 0; i < found.gl_pathc; i++)
		print_group(found.gl_pathv[i]);
	out_end();
	globfree(&found);
}

static void print_object(const char *dir)
{
	char *id = format("%s", skip_prefix(dir, CONFIGFS "/core/")), text[TEXT_MAX];

	out_object(NULL);
	out_string("name", last_part(dir));
	out_string("object", id);
	read_text(text, sizeof(text), "%s/enable", dir);
	out_bool("enabled", !strcmp(text, "1"));
	print_attributes(dir, "attrib/{medium,medium_path,medium_size,block_size,far_*}", "");
	read_text(text, sizeof(text), "%s/attrib/readonly", dir);
	out_bool("readonly", !strcmp(text, "1"));
	print_groups(dir);
	out_object("counters");
	print_attributes(dir, "attrib/stat_*", "stat_");
	out_end();
	print_refusal(dir);
	*strchr(id, '/') = '-';
	print_lines(id, "nexuses", print_nexus);
	if (with_aliases)
		print_lines(id, "aliases", print_alias);
	out_end();
	free(id);
}

static bool is_named(const char *dir, const char *name)
{
	return !name || !strcmp(last_part(dir), name) ||
	       !strcmp(skip_prefix(dir, CONFIGFS "/core/"), name);
}

/* Leaves in @found the directories of the objects called @name, or of all; returns how many. */
static size_t find_objects(glob_t *found, const char *name)
{
	size_t count = 0;

	find(found, CONFIGFS "/core", "{offload,bridge}_[0-9]*/*/attrib");
	for (size_t i = 0; i < found->gl_pathc; i++) {
		char *dir = found->gl_pathv[i];

		*strrchr(dir, '/') = '\0';
		if (is_named(dir, name)) {
			found->gl_pathv[i] = found->gl_pathv[count];
			found->gl_pathv[count++] = dir;
		}
	}
	return count;
}

static int run_status(int argc, char **argv)
{
	glob_t found;
	size_t count;

	if (access("/sys/module/" MODULE, F_OK))
		return fail(EXIT_FILE, "the module " MODULE " is not loaded; on an initiator, use 'offloadctl probe DEVICE'");
	if (access(CONFIGFS "/core", R_OK))
		return fail(EXIT_FILE, CONFIGFS "/core: %s; is configfs mounted?", strerror(errno));
	count = find_objects(&found, argc ? argv[0] : NULL);
	if (!count && argc) {
		globfree(&found);
		return fail(EXIT_FILE, "there is no offload or bridge object called '%s'", argv[0]);
	}
	if (!count)
		say("There is no offload or bridge object.");
	if (count && with_aliases && access(DEBUGFS, R_OK))
		note("the aliases cannot be listed: " DEBUGFS ": %s", strerror(errno));
	out_object(NULL);
	out_list("objects");
	for (size_t i = 0; i < count; i++)
		print_object(found.gl_pathv[i]);
	out_end();
	out_end();
	globfree(&found);
	return 0;
}

const struct command status_command = {
	.family = "status", .operands = "[NAME]",
	.summary = "On the target: show the objects, their counters and last refusals",
	.max_operands = 1,
	.options = (const struct option_spec[]){
		{ "aliases", NULL, "list each nexus's aliases too", .flag = &with_aliases },
		{}
	},
	.run = run_status,
};
