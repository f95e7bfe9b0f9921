/* SPDX-License-Identifier: GPL-2.0 */
/* A logical unit that a third-party command refers to: an end of a copy, a source, a parity disk. */
#ifndef OFFLOADCTL_END_H
#define OFFLOADCTL_END_H

#include "alias.h"
#include "unit.h"

#define END_HELP \
	"An END is a DEVICE, or a logical unit that only the target needs to reach:\n" \
	"NAME/LUN (see 'offloadctl alias set --help'), alias:ALIAS[/LUN] or lu:naa.HEX.\n"

/* Not changed once it is set up, so threads may share it, though not its @dev. */
struct end {
	char *text;			/* parses back to this end, on any path */
	struct device *dev;		/* NULL if this host has no login to it */
	uint32_t block_size;
	struct designator id;		/* the unit's own name; its length is 0 if unknown */

	/* Its port, as a designation or else as a name that has none, and its LUN there. */
	struct designation port;
	struct ofl_name bare_port;
	uint8_t lun[LUN_LEN];

	bool by_alias;			/* @port is still to be looked up, as @alias */
	uint64_t alias;
};

int end_open(const char *text, struct end *end);
int end_resolve(struct end *end, struct device *receiver, uint32_t block_size);
void end_close(struct end *end);

uint64_t end_lba(const struct end *end, uint64_t offset);
int end_check_range(const struct end *end, uint64_t offset, uint64_t len);
bool ends_are_one_unit(const struct end *a, const struct end *b);
bool ends_may_be_one_unit(const struct end *a, const struct end *b);
bool end_has_short_address(const struct end *end);
int end_describe(const struct end *end, struct own_aliases *own, uint8_t *desc);

#endif
