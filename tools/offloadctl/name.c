// SPDX-License-Identifier: GPL-2.0
/* LUNs, designators, target descriptors and TransportIDs as text. */
#include <arpa/inet.h>

#include <offload/scsi.h>

#include "name.h"

/* A LUN is written as Linux and libiscsi number it: the first level is the low 16 bits. */
void lun_from_number(uint64_t number, uint8_t *lun)
{
	for (int i = 0; i < LUN_LEN; i += 2, number >>= 16)
		sg_put_unaligned_be16(number, lun + i);
}

uint64_t lun_to_number(const uint8_t *lun)
{
	uint64_t number = 0;

	for (int i = LUN_LEN - 2; i >= 0; i -= 2)
		number = number << 16 | sg_get_unaligned_be16(lun + i);
	return number;
}

struct short_text lun_text(const uint8_t *lun)
{
	uint64_t number = lun_to_number(lun);
	struct short_text out;

	snprintf(out.text, sizeof(out.text), number < 0x4000 ? "%" PRIu64 : "0x%" PRIx64, number);
	return out;
}

const char *protocol_name(unsigned int protocol)
{
	static const char * const names[] = {
		"FC", "SPI", "SSA", "SBP", "SRP", "iSCSI", "SAS", "ADT", "ATA", "UAS", "SOP",
	};

	if (protocol < ARRAY_SIZE(names))
		return names[protocol];
	return protocol == OFL_PROTO_NONE ? "none" : "unknown";
}

static char *hex_text(const char *prefix, const uint8_t *bytes, size_t len, const char *separator)
{
	size_t size = strlen(prefix) + 3 * len + 1;
	char *text = zalloc(size);

	append(text, size, "%s", prefix);
	append_hex(text, size, bytes, len, separator);
	return text;
}

char *wwn_text(const char *prefix, const uint8_t *wwn)
{
	return hex_text(prefix, wwn, 8, ":");
}

char *gid_text(const char *prefix, const uint8_t *gid)
{
	char text[40] = "";

	for (int i = 0; i < 16; i += 2)
		append(text, sizeof(text), "%s%04x", i ? ":" : "", sg_get_unaligned_be16(gid + i));
	return format("%s%s", prefix, text);
}

char *address_text(const uint8_t *address, size_t len, unsigned int port)
{
	char host[INET6_ADDRSTRLEN], suffix[16] = "";

	inet_ntop(len == 4 ? AF_INET : AF_INET6, address, host, sizeof(host));
	if (port)
		append(suffix, sizeof(suffix), ":%u", port);
	return format(len == 4 ? "%s%s" : "[%s]%s", host, suffix);
}

/* @entry has a header of four bytes, and the caller has checked the length that it gives. */
void designator_read(const uint8_t *entry, struct designator *id)
{
	*id = (struct designator){
		.protocol = entry[1] & 0x80 ? entry[0] >> 4 : OFL_PROTO_NONE,
		.code_set = entry[0] & 0x0f,
		.association = entry[1] & 0x30,
		.type = entry[1] & 0x0f,
		.len = entry[3],
	};
	memcpy(id->bytes, entry + 4, id->len);
}

/* Takes naa.HEX, eui.HEX, 0xHEX as /dev/disk/by-id has it, or multipath's 3HEX. */
int designator_parse(const char *text, struct designator *id)
{
	const char *eui = skip_prefix(text, "eui.");
	const char *hex = eui ?: skip_prefix(text, "naa.") ?: text;

	*id = (struct designator){
		.code_set = OFL_CODE_SET_BINARY,
		.type = eui ? OFL_DESIGNATOR_EUI64 : OFL_DESIGNATOR_NAA,
	};
	if (hex == text && text[0] == '3' && strlen(text) % 16 == 1)
		hex++;
	for (id->len = 8; id->len <= 16; id->len += eui ? 4 : 8)
		if (parse_hex(hex, id->bytes, id->len))
			return 0;
	return fail(EXIT_USAGE, "'%s' is not a logical unit's name such as naa.6001405...", text);
}

char *designator_text(const struct designator *id)
{
	if (id->code_set != OFL_CODE_SET_BINARY)
		return format("%s", id->bytes);
	if (id->len == 4 && (id->type == DESIGNATOR_RELATIVE_PORT ||
			     id->type == DESIGNATOR_PORT_GROUP || id->type == DESIGNATOR_LU_GROUP))
		return format("%u", sg_get_unaligned_be16(id->bytes + 2));
	return hex_text(id->type == OFL_DESIGNATOR_NAA ? "naa." :
			id->type == OFL_DESIGNATOR_EUI64 ? "eui." : "0x", id->bytes, id->len, "");
}

static char *identification_text(const uint8_t *desc, size_t len)
{
	struct designator id;
	char *name, *text;

	if (8U + desc[7] > len)
		return NULL;
	designator_read(desc + 4, &id);
	name = designator_text(&id);
	text = format("%s%s", id.association == OFL_ASSOCIATION_LU ? "lu:" : "", name);
	free(name);
	return text;
}

static char *port_text(const uint8_t *desc, size_t len)
{
	char *wwn, *text;

	switch (desc[0]) {
	case OFL_CSCD_FC_NAME:
		return wwn_text("fc:", desc + 12);
	case OFL_CSCD_FC_ID:
		return format("fc-id:0x%06x", sg_get_unaligned_be24(desc + 21));
	case OFL_CSCD_FC_CHECKED:
		wwn = wwn_text("fc:", desc + 12);
		text = format("%s@0x%06x", wwn, sg_get_unaligned_be24(desc + 21));
		free(wwn);
		return text;
	case OFL_CSCD_SPI:
		return format("spi:%u", desc[13]);
	case OFL_CSCD_IPV4:
		return address_text(desc + 12, 4, sg_get_unaligned_be16(desc + 22));
	case OFL_CSCD_ALIAS:
		return format("alias:%" PRIu64, sg_get_unaligned_be64(desc + 12));
	case OFL_CSCD_SRP:
		return gid_text("srp:", desc + 12);
	case OFL_CSCD_SAS:
		return wwn_text("sas:", desc + 12);
	case OFL_CSCD_IPV6:
		return len < 38 ? NULL : address_text(desc + 12, 16, sg_get_unaligned_be16(desc + 36));
	default:
		return NULL;
	}
}

/* Gives the form that "offloadctl copy" takes as an end; LUN "*" stands for all. */
char *target_descriptor_text(const uint8_t *desc, size_t len)
{
	char *port, *text;

	if (len < TARGET_DESC_LEN)
		return hex_text(len ? "0x" : "", desc, len, "");
	if (desc[0] == OFL_CSCD_DESIGNATOR)
		return identification_text(desc, len) ?: hex_text("0x", desc, len, "");
	port = port_text(desc, len);
	if (!port)
		return hex_text("0x", desc, len, "");
	text = format("%s/%s", port,
		      lun_to_number(desc + 4) == UINT64_MAX ? "*" : lun_text(desc + 4).text);
	free(port);
	return text;
}

char *transport_id_text(const uint8_t *id, size_t len)
{
	switch (len >= 24 ? id[0] & 0x0f : OFL_PROTO_NONE) {
	case OFL_PROTO_FC:
		return wwn_text("fc:", id + 8);
	case OFL_PROTO_SPI:
		return format("spi:%u", sg_get_unaligned_be16(id + 2));
	case OFL_PROTO_SBP:
		return wwn_text("sbp:", id + 8);
	case OFL_PROTO_SRP:
		return gid_text("srp:", id + 8);
	case OFL_PROTO_ISCSI:
		return format("%.*s", (int)min_u64(sg_get_unaligned_be16(id + 2), len - 4), id + 4);
	case OFL_PROTO_SAS:
		return wwn_text("sas:", id + 4);
	default:
		return hex_text(len ? "0x" : "", id, len, "");
	}
}
