// SPDX-License-Identifier: GPL-2.0
#include "wire/bytes.h"
#include "wire/identity.h"

#define ASSOCIATION		0x30
#define DESIGNATOR_TYPE		0x0f
#define BEST_RANK		6

/* How well it names the LU. 0 has no spelling as a WWID; -1 names something else. */
static int rank(const u8 *d)
{
	if ((d[1] & ASSOCIATION) != OFL_ASSOCIATION_LU || !d[3])
		return -1;
	switch (d[1] & DESIGNATOR_TYPE) {
	case OFL_DESIGNATOR_NAA:
		return d[3] > 8 ? BEST_RANK : 4;
	case OFL_DESIGNATOR_EUI64:
		return d[3] > 8 ? 5 : 3;
	case OFL_DESIGNATOR_NAME:
		return 2;
	case OFL_DESIGNATOR_T10:
		return 1;
	case OFL_DESIGNATOR_LU_GROUP:
		return -1;
	default:
		return 0;
	}
}

void ofl_wwid_append(char wwid[OFL_WWID_MAX], const u8 *text, size_t len)
{
	size_t i, at = strlen(wwid);

	while (len && (!text[len - 1] || text[len - 1] == ' '))
		len--;
	for (i = 0; i < len && at + sizeof("\\x00") <= OFL_WWID_MAX; i++) {
		bool plain = text[i] >= ' ' && text[i] < 0x7f && text[i] != ',' && text[i] != '\\';

		at += snprintf(&wwid[at], OFL_WWID_MAX - at, plain ? "%c" : "\\x%02x", text[i]);
	}
	while (at && wwid[at - 1] == ' ')
		wwid[--at] = '\0';
}

static void spell(const u8 *d, char wwid[OFL_WWID_MAX])
{
	u8 type = d[1] & DESIGNATOR_TYPE;
	size_t i, at;

	if (type == OFL_DESIGNATOR_NAME || type == OFL_DESIGNATOR_T10) {
		snprintf(wwid, OFL_WWID_MAX, "%s", type == OFL_DESIGNATOR_T10 ? "t10." : "");
		ofl_wwid_append(wwid, &d[4], d[3]);
		return;
	}
	at = snprintf(wwid, OFL_WWID_MAX, "%s", type == OFL_DESIGNATOR_NAA ? "naa." : "eui.");
	for (i = 0; i < d[3] && at + sizeof("00") <= OFL_WWID_MAX; i++)
		at += snprintf(&wwid[at], OFL_WWID_MAX - at, "%02x", d[4 + i]);
}

bool ofl_identity_wwid(const u8 *page, size_t len, char wwid[OFL_WWID_MAX])
{
	const u8 *d, *best = NULL;

	ofl_for_each_designator(d, page, len) {
		if (rank(d) > (best ? rank(best) : 0))
			best = d;
	}
	wwid[0] = '\0';
	if (best)
		spell(best, wwid);
	return wwid[0];
}

bool ofl_identity_has_wwid(const u8 *page, size_t len, const char *wwid)
{
	char text[OFL_WWID_MAX];
	const u8 *d;

	ofl_for_each_designator(d, page, len) {
		if (rank(d) <= 0)
			continue;
		spell(d, text);
		/* Only the digits of a binary name have no case. */
		if (rank(d) > 2 ? !strcasecmp(text, wwid) : !strcmp(text, wwid))
			return true;
	}
	return false;
}

size_t ofl_identity_designators(const u8 *page, size_t len, u8 *buf, size_t room)
{
	size_t size = 0;
	const u8 *d;
	int wanted;

	for (wanted = BEST_RANK; wanted >= 0; wanted--) {
		ofl_for_each_designator(d, page, len) {
			if (rank(d) != wanted || size + 4 + d[3] > room)
				continue;
			memcpy(&buf[size], d, 4 + d[3]);
			size += 4 + d[3];
		}
	}
	return size;
}

static bool port_from_text(struct ofl_name *port, const u8 *d)
{
	char text[U8_MAX + 1] = {};
	char *tag;

	memcpy(text, &d[4], d[3]);
	/* LIO puts a portal group tag after the port names of all transports. */
	tag = strchr(text, ',');
	if (tag && port->protocol != OFL_PROTO_ISCSI)
		*tag = '\0';
	return !ofl_name_from_target(port, port->protocol, text);
}

static bool port_from_designator(struct ofl_name *port, const u8 *d)
{
	u8 type = d[1] & DESIGNATOR_TYPE;

	ofl_name_init(port, d[0] >> 4);
	if (type == OFL_DESIGNATOR_NAME)
		return port_from_text(port, d);
	if (type != OFL_DESIGNATOR_NAA || d[3] != 8)
		return false;
	if (port->protocol == OFL_PROTO_SAS) {
		port->sas_address = get_unaligned_be64(&d[4]);
		port->has = OFL_HAS_SAS_ADDRESS;
	} else if (port->protocol == OFL_PROTO_FC) {
		port->wwpn = get_unaligned_be64(&d[4]);
		port->has = OFL_HAS_WWPN;
	}
	return port->has;
}

bool ofl_identity_port(const u8 *page, size_t len, struct ofl_name *port)
{
	const u8 *d;

	ofl_for_each_designator(d, page, len) {
		if ((d[1] & OFL_DESIGNATOR_PIV) && (d[1] & ASSOCIATION) == OFL_ASSOCIATION_PORT &&
		    port_from_designator(port, d))
			return true;
	}
	ofl_name_init(port, OFL_PROTO_NONE);
	return false;
}
