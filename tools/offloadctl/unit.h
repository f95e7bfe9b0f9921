/* SPDX-License-Identifier: GPL-2.0 */
/* The ordinary commands of a logical unit: what it is, what it offers, and its blocks. */
#ifndef OFFLOADCTL_UNIT_H
#define OFFLOADCTL_UNIT_H

#include "device.h"
#include "name.h"

#define TYPE_DISK	0x00
#define TYPE_BRIDGE	0x10
#define NO_ACTION	-1
#define ALL_PORTS	-1

#define QUALIFIER_NO_UNIT	3
#define TPGS_IMPLICIT		0x01
#define TPGS_EXPLICIT		0x02

struct inquiry {
	uint8_t qualifier, type, tpgs;
	char vendor[9], product[17], revision[5];
};

struct designators {
	struct designator *list;
	size_t count;
};

/* In bytes. */
struct xor_limits {
	bool known, disabled;
	uint64_t write, regenerate;
};

int unit_inquiry(struct device *dev, struct inquiry *inquiry);
int unit_vpd(struct device *dev, uint8_t page, uint8_t **reply, size_t *len);
int unit_designators(struct device *dev, struct designators *ids);
int unit_ports(struct device *dev, int relative_port, struct designators *ids);
int port_number(const struct designators *ids, uint8_t type);
const struct designator *unit_name(const struct designators *ids);
int unit_supports(struct device *dev, uint8_t opcode, int action, bool *supported);
int unit_xor_page(struct device *dev, struct xor_limits *limits);
int unit_xor_limits(struct device *dev, struct xor_limits *limits);

/* Offsets and lengths are bytes from the start of the device or partition, in whole blocks. */
int unit_capacity(struct device *dev);
int unit_check_range(const struct device *dev, uint64_t offset, uint64_t len);
uint64_t unit_lba(const struct device *dev, uint64_t offset);
int unit_read(struct device *dev, uint64_t offset, void *buf, uint64_t len);
int unit_write(struct device *dev, uint64_t offset, const void *buf, uint64_t len);
int unit_flush(struct device *dev);
int unit_check_writable(struct device *dev);

#endif
