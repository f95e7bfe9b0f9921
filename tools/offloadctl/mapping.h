/* SPDX-License-Identifier: GPL-2.0 */
/* The commands of a bridge controller. */
#ifndef OFFLOADCTL_MAPPING_H
#define OFFLOADCTL_MAPPING_H

#include "unit.h"

/* What is reached as @from is passed on, by the port @initiator, to @to. */
struct mapping_entry {
	char *from, *initiator, *to;
};

struct mapping_table {
	struct mapping_entry *entries;
	size_t count;
};

struct mapping {
	uint8_t front_protocol, back_protocol;
	uint16_t intercepts;	/* bytes 8 and 9 of the reply */
	struct mapping_table forward, backward;
};

int mapping_read(struct device *dev, struct mapping *mapping);
int mapping_wait(struct device *dev);
void mapping_free(struct mapping *mapping);

#endif
