/* SPDX-License-Identifier: GPL-2.0 */
/* Names of ports, devices and logical units: as people write them, and as they are sent. */
#ifndef OFFLOADCTL_NAME_H
#define OFFLOADCTL_NAME_H

#include "util.h"
#include "wire/cscd.h"

#define LUN_LEN		8

/* What an alias stands for. @bytes is allocated, and @len is a multiple of 4. */
struct designation {
	uint8_t protocol;
	uint8_t format;
	size_t len;
	uint8_t *bytes;
};

/* An entry of VPD page 83h. */
struct designator {
	uint8_t protocol;	/* OFL_PROTO_NONE unless the entry gives one */
	uint8_t code_set, association, type;
	uint8_t len;
	uint8_t bytes[256];	/* ends with a zero */
};

/* Functions that return char * return allocated text. */

/* designation.c */
int designation_parse(const char *text, struct designation *result);
char *designation_text(const struct designation *name);
bool parse_hex(const char *text, uint8_t *bytes, size_t len);

/* alua.c */
const char *alua_state_name(unsigned int code);

/* name.c */
void lun_from_number(uint64_t number, uint8_t *lun);
uint64_t lun_to_number(const uint8_t *lun);
struct short_text lun_text(const uint8_t *lun);
const char *protocol_name(unsigned int protocol);
char *wwn_text(const char *prefix, const uint8_t *wwn);
char *gid_text(const char *prefix, const uint8_t *gid);
char *port_text(const struct ofl_name *port);
void designator_read(const uint8_t *entry, struct designator *id);
int designator_parse(const char *text, struct designator *id);
bool designator_is_number(const struct designator *id);
char *designator_text(const struct designator *id);
char *target_descriptor_text(const uint8_t *desc, size_t len);
char *transport_id_text(const uint8_t *id, size_t len);

#endif
