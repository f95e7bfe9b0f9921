// SPDX-License-Identifier: GPL-2.0
/* offloadctl: aliases, copy offload, XOR, ALUA and bridges from the command line. */
#include <signal.h>

#include "cli.h"
#include "output.h"

static const struct command * const commands[] = {
	&probe_command,
	&alias_list_command, &alias_set_command, &alias_remove_command,
	&copy_command,
	&xor_write_command, &xor_read_command, &xor_parity_command,
	&raid_rebuild_command, &raid_check_command,
	&alua_show_command, &alua_set_command,
	&bridge_map_command, &bridge_watch_command,
	&status_command,
	NULL
};

int main(int argc, char **argv)
{
	int ret;

	/* A connection that the target closed is an error to report, not a reason to die. */
	signal(SIGPIPE, SIG_IGN);
	ret = cli_run(commands, argc, argv);
	if ((fflush(stdout) || ferror(stdout)) && !ret)
		ret = fail(EXIT_FILE, "cannot write to standard output");
	if (ret && failure.text[0])
		complain(failure.text);
	return ret;
}
