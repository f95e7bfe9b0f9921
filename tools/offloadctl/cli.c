// SPDX-License-Identifier: GPL-2.0
/* Finds the command, parses its options from their table, and prints help from the same. */
#include <ctype.h>

#include "cli.h"

#define DEFAULT_TIMEOUT 120

struct shared_options options = { .timeout = DEFAULT_TIMEOUT };

static const struct option_spec shared_specs[] = {
	{ "json", NULL, "report in JSON", .flag = &options.json, .letter = 'j' },
	{ "initiator", "IQN", "name to log in with, for iscsi:// URLs",
	  .text = &options.initiator },
	{ "timeout", "SECONDS", "longest wait for a command or a path (120)",
	  .number = &options.timeout, .min = 1, .max = 86400 },
	{ "quiet", NULL, "no progress, notes or summary", .flag = &options.quiet, .letter = 'q' },
	{ "verbose", NULL, "show each CDB and its sense", .flag = &options.verbose, .letter = 'v' },
	{ "help", NULL, "show this help", .flag = &options.help, .letter = 'h' },
	{}
};

static char *command_name(const struct command *cmd)
{
	static char name[32];

	snprintf(name, sizeof(name), "%s%s%s", cmd->family, cmd->verb ? " " : "", cmd->verb ?: "");
	return name;
}

static void print_options(const struct option_spec *spec)
{
	for (; spec && spec->name; spec++) {
		char left[48] = "";

		if (spec->letter)
			append(left, sizeof(left), "-%c, ", spec->letter);
		append(left, sizeof(left), "--%s %s", spec->name, spec->argument ?: "");
		printf("  %-22s %s\n", left, spec->help);
	}
}

static void print_help(const struct command *cmd)
{
	printf("Usage: offloadctl %s [OPTION]... %s\n%s.\n\n", command_name(cmd), cmd->operands,
	       cmd->summary);
	if (cmd->details)
		printf("%s\n", cmd->details);
	print_options(cmd->options);
	print_options(shared_specs);
}

static void print_overview(const struct command * const *cmd, const char *family)
{
	puts("Usage: offloadctl COMMAND [OPTION]... OPERAND...\n");
	for (; *cmd; cmd++)
		if (!family || !strcmp(family, (*cmd)->family))
			printf("  %-14s %s\n", command_name(*cmd), (*cmd)->summary);
	puts("\nA DEVICE is /dev/sdX, /dev/sgN, a multipath map or iscsi://HOST[:PORT]/IQN/LUN.");
	puts("Sizes and offsets are in bytes, and take K, M, G or T.\n");
	print_options(shared_specs);
	puts("\nSee 'offloadctl COMMAND --help' and offloadctl(8).");
}

static const struct option_spec *find_option(const struct option_spec *spec, const char *word)
{
	size_t len = strcspn(word + 2, "=");

	for (; spec && spec->name; spec++) {
		if (word[1] != '-' && word[1] == spec->letter && !word[2])
			return spec;
		if (word[1] == '-' && strlen(spec->name) == len &&
		    !strncmp(spec->name, word + 2, len))
			return spec;
	}
	return NULL;
}

static int store_option(const struct option_spec *spec, char *value)
{
	char name[32];

	snprintf(name, sizeof(name), "--%s", spec->name);
	if (spec->flag) {
		*spec->flag = true;
		return value ? fail(EXIT_USAGE, "%s takes no value", name) : 0;
	}
	if (!value)
		return fail(EXIT_USAGE, "%s needs a value", name);
	value = trim(value);
	if (spec->size)
		return parse_size(name, value, spec->size);
	if (spec->number)
		return parse_number(name, value, spec->min, spec->max, spec->number);
	*spec->text = value;
	return 0;
}

/* Takes the option at **@argv, and steps over its value if that is a word of its own. */
static int take_option(const struct command *cmd, char ***argv)
{
	char *word = **argv, *value = strchr(word, '=');
	const struct option_spec *spec = find_option(shared_specs, word);

	if (!spec && cmd)
		spec = find_option(cmd->options, word);
	if (!spec)
		return fail(EXIT_USAGE, "unknown option '%s'; try --help", word);
	if (value)
		value++;
	else if (!spec->flag && (*argv)[1])
		value = *++*argv;
	return store_option(spec, value);
}

/* Takes one word of a command's name: sets @family, and @found once the name is whole. */
static int take_name(const struct command * const *cmd, const char *word, const char **family,
		     const struct command **found)
{
	for (; *cmd; cmd++) {
		if (strcasecmp(*family ?: word, (*cmd)->family) ||
		    (*family && strcasecmp(word, (*cmd)->verb)))
			continue;
		if (*family || !(*cmd)->verb)
			*found = *cmd;
		*family = (*cmd)->family;
		return 0;
	}
	if (!*family && !strcmp(word, "help")) {
		options.help = true;
		return 0;
	}
	return fail(EXIT_USAGE, "unknown command '%s%s%s'; try --help", *family ?: "",
		    *family ? " " : "", word);
}

int cli_run(const struct command * const *commands, int argc, char **argv)
{
	const struct command *cmd = NULL;
	const char *family = NULL;
	bool only_operands = false;
	int count = 0, ret = 0;

	/* Operands are gathered at the start of argv, behind the word that is being read. */
	for (char **word = argv + 1; argc && *word && !ret; word++) {
		/* A line that ends in a space and CRLF has a word of its own for the CR. */
		if (!strcmp(*word, "\r"))
			continue;
		*word = trim(*word);
		if (!only_operands && !strcmp(*word, "--"))
			only_operands = true;
		else if (!only_operands && (*word)[0] == '-' && (*word)[1])
			ret = take_option(cmd, &word);
		else if (!cmd)
			ret = take_name(commands, *word, &family, &cmd);
		else
			argv[count++] = *word;
	}
	if (ret)
		return ret;
	if (!cmd) {
		print_overview(commands, family);
		return options.help ? 0 : fail(EXIT_USAGE, "a command is needed");
	}
	if (options.help) {
		print_help(cmd);
		return 0;
	}
	if (count < cmd->min_operands || count > cmd->max_operands)
		return fail(EXIT_USAGE, "usage: offloadctl %s [OPTION]... %s", command_name(cmd),
			    cmd->operands);
	return cmd->run(count, argv);
}

/* Prints a space and @word, quoted for the shell where it needs to be. */
void print_word(FILE *out, const char *word)
{
	bool plain = *word;

	for (const char *p = word; *p; p++)
		plain &= isalnum((unsigned char)*p) || strchr("_-+=.,:/@%", *p);
	if (plain) {
		fprintf(out, " %s", word);
		return;
	}
	fputs(" '", out);
	for (; *word; word++) {
		if (*word == '\'')
			fputs("'\\''", out);
		else
			fputc(*word, out);
	}
	fputc('\'', out);
}

/* Prints the shared options that a command needs in order to be run again. */
void print_shared_options(FILE *out)
{
	if (options.initiator) {
		print_word(out, "--initiator");
		print_word(out, options.initiator);
	}
	if (options.timeout != DEFAULT_TIMEOUT)
		fprintf(out, " --timeout %" PRIu64, options.timeout);
}
