/* SPDX-License-Identifier: GPL-2.0 */
/* The command line: commands, their options, and the options that all share. */
#ifndef OFFLOADCTL_CLI_H
#define OFFLOADCTL_CLI_H

#include "util.h"

/* The value of a size or number option that was not given. */
#define UNSET UINT64_MAX

struct option_spec {
	const char *name;
	const char *argument;	/* its name in the help; NULL for a flag */
	const char *help;
	/* Exactly one of these four receives the value. */
	bool *flag;
	const char **text;
	uint64_t *size;
	uint64_t *number;
	uint64_t min, max;	/* of a number */
	char letter;
};

struct command {
	const char *family;
	const char *verb;	/* NULL if the family is one command */
	const char *operands;
	const char *summary;
	const char *details;
	int min_operands, max_operands;
	const struct option_spec *options;
	int (*run)(int argc, char **argv);
};

/* Written while the command line is parsed, and only read afterwards. */
struct shared_options {
	bool json, quiet, verbose, help;
	const char *initiator;
	uint64_t timeout;
};

extern struct shared_options options;

int cli_run(const struct command * const *commands, int argc, char **argv);
void print_word(FILE *out, const char *word);
void print_shared_options(FILE *out);

extern const struct command alias_list_command, alias_set_command, alias_remove_command;
extern const struct command copy_command;
extern const struct command xor_write_command, xor_read_command, xor_parity_command;
extern const struct command raid_rebuild_command, raid_check_command;
extern const struct command alua_show_command, alua_set_command;
extern const struct command bridge_map_command, bridge_watch_command;
extern const struct command probe_command, status_command;

#endif
