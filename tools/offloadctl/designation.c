// SPDX-License-Identifier: GPL-2.0
/* The designations that aliases stand for, from and to the text that people write. */
#include <arpa/inet.h>
#include <ctype.h>

#include <offload/scsi.h>

#include "name.h"
#include "wire/alias.h"

#define MAX_ISCSI_NAME		223
#define MAX_HOST_NAME		255
#define ADDRESS_TAIL		8	/* port and IP protocol, each after two reserved bytes */

struct address {
	uint8_t ip[16];
	size_t ip_len;		/* 0 for a host name */
	const char *host;
	uint16_t port;
};

/* Exactly @len bytes in either case, after an optional 0x, with or without : or - between. */
bool parse_hex(const char *text, uint8_t *bytes, size_t len)
{
	text = skip_prefix(text, "0x") ?: text;
	for (size_t i = 0; i < len; i++, text += 2) {
		if (i && (*text == ':' || *text == '-'))
			text++;
		if (!isxdigit((unsigned char)text[0]) || !isxdigit((unsigned char)text[1]))
			return false;
		bytes[i] = strtoul((char[]){ text[0], text[1], '\0' }, NULL, 16);
	}
	return !*text;
}

static bool parse_wwn(const char *text, uint8_t *wwn)
{
	return parse_hex(skip_prefix(text, "naa.") ?: text, wwn, 8);
}

static bool parse_gid(const char *text, uint8_t *gid)
{
	return parse_hex(skip_prefix(text, "ib.") ?: text, gid, 16) ||
	       inet_pton(AF_INET6, text, gid) == 1;
}

static void put(struct designation *name, const void *bytes, size_t len)
{
	name->bytes = resize(name->bytes, name->len + len, 1);
	memcpy(name->bytes + name->len, bytes, len);
	name->len += len;
}

static void put_text(struct designation *name, const char *text)
{
	put(name, text, strlen(text) + 1);
}

static void pad(struct designation *name)
{
	put(name, "\0\0", -name->len % 4);
}

static bool finish(struct designation *name, uint8_t protocol, uint8_t code)
{
	pad(name);
	name->protocol = protocol;
	name->format = code;
	return true;
}

static bool parse_fc(char *text, struct designation *name)
{
	char *wwpn = strsep(&text, "@");
	uint8_t bytes[12] = {};

	if (!parse_wwn(wwpn, bytes) || (text && !parse_hex(text, bytes + 9, 3)))
		return false;
	put(name, bytes, text ? 12 : 8);
	return finish(name, OFL_PROTO_FC, text ? OFL_FORMAT_FC_CHECKED : OFL_FORMAT_FC_PORT_NAME);
}

static bool parse_fc_node(char *text, struct designation *name)
{
	uint8_t wwnn[8];

	if (!parse_wwn(text, wwnn))
		return false;
	put(name, wwnn, sizeof(wwnn));
	return finish(name, OFL_PROTO_FC, OFL_FORMAT_FC_NODE_NAME);
}

static bool parse_srp(char *text, struct designation *name)
{
	char *id = strsep(&text, "@");
	uint8_t gid[16], port[16];

	if (!parse_gid(id, port) || (text && !parse_gid(text, gid)))
		return false;
	if (text)
		put(name, gid, sizeof(gid));
	put(name, port, sizeof(port));
	return finish(name, OFL_PROTO_SRP, text ? OFL_FORMAT_SRP_GID : OFL_FORMAT_SRP_PORT);
}

static bool parse_spi(char *text, struct designation *name)
{
	uint64_t address;

	if (!to_number(text, UINT16_MAX, &address))
		return false;
	put(name, (uint8_t[]){ address >> 8, address }, 2);
	return finish(name, OFL_PROTO_SPI, OFL_FORMAT_SPI_ADDRESS);
}

static bool only_has(const char *text, const char *punctuation, size_t max_len)
{
	for (const unsigned char *p = (const unsigned char *)text; *p; p++)
		if (!isalnum(*p) && *p < 0x80 && !strchr(punctuation, *p))
			return false;
	return *text && strlen(text) <= max_len;
}

/* IPV4, [IPV6] or HOST, and then an optional :PORT. */
static bool parse_address(char *text, struct address *address)
{
	char *port = strrchr(text, ':');
	uint64_t number = OFL_ISCSI_TCP_PORT;
	size_t len;

	if (port && !strchr(port, ']')) {
		*port++ = '\0';
		if (!to_number(port, UINT16_MAX, &number))
			return false;
	}
	*address = (struct address){ .host = text, .port = number };
	len = strlen(text);
	if (text[0] == '[' && text[len - 1] == ']') {
		text[len - 1] = '\0';
		address->ip_len = 16;
		return inet_pton(AF_INET6, text + 1, address->ip) == 1;
	}
	if (strspn(text, "0123456789.") == len) {
		address->ip_len = 4;
		return inet_pton(AF_INET, text, address->ip) == 1;
	}
	return only_has(text, ".-_", MAX_HOST_NAME);
}

static void put_address(struct designation *name, const struct address *address)
{
	uint8_t tail[ADDRESS_TAIL] = { [7] = IPPROTO_TCP };

	if (!address->ip_len)
		put_text(name, address->host);
	pad(name);
	put(name, address->ip, address->ip_len);
	sg_put_unaligned_be16(address->port, tail + 2);
	put(name, tail, sizeof(tail));
}

static bool is_iscsi_name(const char *text)
{
	return skip_prefix(text, "iqn.") || skip_prefix(text, "eui.") || skip_prefix(text, "naa.");
}

static bool parse_iscsi_name(char *text, struct designation *name)
{
	char *node = strsep(&text, "@");
	struct address address;

	if (!node[4] || !only_has(node, ".-:,_", MAX_ISCSI_NAME))
		return false;
	put_text(name, node);
	if (!text)
		return finish(name, OFL_PROTO_ISCSI, OFL_FORMAT_ISCSI_NAME);
	if (!parse_address(text, &address))
		return false;
	put_address(name, &address);
	return finish(name, OFL_PROTO_ISCSI, !address.ip_len ? OFL_FORMAT_ISCSI_NAME_HOST :
		      address.ip_len == 4 ? OFL_FORMAT_ISCSI_NAME_IPV4 : OFL_FORMAT_ISCSI_NAME_IPV6);
}

static bool parse_iscsi(char *text, struct designation *name)
{
	struct address address;

	if (is_iscsi_name(text))
		return parse_iscsi_name(text, name);
	if (skip_prefix(text, "//")) {
		put(name, "iscsi:", strlen("iscsi:"));
		put_text(name, text);
		return only_has(text + 2, ".-:,_/[]", 1024) && finish(name, OFL_PROTO_ISCSI, OFL_FORMAT_ISCSI_URI);
	}
	if (!parse_address(text, &address))
		return false;
	put_address(name, &address);
	return finish(name, OFL_PROTO_ISCSI, !address.ip_len ? OFL_FORMAT_ISCSI_TEXT :
		      address.ip_len == 4 ? OFL_FORMAT_ISCSI_IPV4 : OFL_FORMAT_ISCSI_IPV6);
}

static bool parse_raw(char *text, struct designation *name)
{
	char *protocol = strsep(&text, ":"), *code = strsep(&text, ":");
	uint8_t head[2];

	if (!text || !parse_hex(protocol, head, 1) || !parse_hex(code, head + 1, 1))
		return false;
	name->len = strlen(text) / 2;
	name->bytes = zalloc(name->len);
	return name->len && name->len <= OFL_ALIAS_MAX_DESIGNATION &&
	       parse_hex(text, name->bytes, name->len) && finish(name, head[0], head[1]);
}

/* With no prefix, the shape decides: 8 bytes are a WWPN and 16 an SRP port. */
static bool parse_by_shape(char *text, struct designation *name)
{
	char *first = format("%.*s", (int)strcspn(text, "@"), text);
	uint8_t bytes[16];
	bool fc = parse_hex(first, bytes, 8), srp = parse_hex(first, bytes, 16);

	free(first);
	if (fc)
		return parse_fc(text, name);
	if (srp || skip_prefix(text, "ib."))
		return parse_srp(text, name);
	if (is_iscsi_name(text) || text[0] == '[' ||
	    (strchr(text, '.') && !text[strspn(text, "0123456789.:")]))
		return parse_iscsi(text, name);
	return false;
}

static const struct form {
	const char *prefix;
	bool (*parse)(char *text, struct designation *name);
	const char *expected;
} forms[] = {
	{ "fc:", parse_fc, "fc:WWPN or fc:WWPN@N_PORT_ID, of 8 and 3 bytes in hex" },
	{ "fc-node:", parse_fc_node, "fc-node:WWNN, of 8 bytes in hex" },
	{ "srp:", parse_srp, "srp:PORT_ID or srp:PORT_ID@GID, of 16 bytes each" },
	{ "spi:", parse_spi, "spi:ADDRESS, below 65536" },
	{ "iscsi:", parse_iscsi, "iscsi:NAME, iscsi:HOST[:PORT] or iscsi://HOST[:PORT]/NAME" },
	{ "raw:", parse_raw, "raw:PROTOCOL:FORMAT:BYTES, all in hex" },
	{ "", parse_by_shape,
	  "an IQN[@ADDRESS], a WWPN, an SRP port, an IPv4 address or an IPv6 address in brackets" },
};

static const struct form *form_of(const char *text)
{
	const struct form *form = forms;

	while (!skip_prefix(text, form->prefix))
		form++;
	return form;
}

static bool try_parse(const char *text, struct designation *name)
{
	const struct form *form = form_of(text);
	char *copy = format("%s", skip_prefix(text, form->prefix));
	bool ok;

	*name = (struct designation){};
	ok = form->parse(copy, name);
	free(copy);
	if (!ok) {
		free(name->bytes);
		name->bytes = NULL;
	}
	return ok;
}

int designation_parse(const char *text, struct designation *name)
{
	if (try_parse(text, name))
		return 0;
	return fail(EXIT_USAGE, "'%s' is not a name; expected %s", text, form_of(text)->expected);
}

/* The module keeps no host names, having no use for them, so these forms are read here. */
static char *host_form_text(const struct designation *name)
{
	const char *text = (const char *)name->bytes;
	int len = name->len - ADDRESS_TAIL, node_len;
	unsigned int port;

	if (name->protocol != OFL_PROTO_ISCSI || len <= 0)
		return NULL;
	if (!strncasecmp(text, "iscsi://", strlen("iscsi://")))
		return format("%.*s", (int)name->len, text);
	port = sg_get_unaligned_be16(name->bytes + len + 2);
	node_len = strnlen(text, len);
	if (name->format == OFL_FORMAT_ISCSI_NAME_HOST && node_len < len)
		return format("%s@%.*s:%u", text, len - node_len - 1, text + node_len + 1, port);
	return format("iscsi:%.*s:%u", len, text, port);
}

static char *port_form_text(const struct designation *name)
{
	struct ofl_error error;
	struct ofl_name port;

	ofl_name_from_designation(&port, name->protocol, name->format, name->bytes, name->len,
				  &error);
	return port_text(&port);
}

static bool reads_back(const char *text, const struct designation *name)
{
	uint8_t code = name->format;
	struct designation back;
	bool same;

	/* The proposal and the standard number the same SRP layout differently. */
	if (name->protocol == OFL_PROTO_SRP && code == OFL_FORMAT_SRP_GID_PROPOSED)
		code = OFL_FORMAT_SRP_GID;
	same = try_parse(text, &back) && back.protocol == name->protocol && back.format == code &&
	       back.len == name->len && !memcmp(back.bytes, name->bytes, name->len);
	free(back.bytes);
	return same;
}

/* What would not parse back to the same bytes is shown raw, so that nothing is hidden. */
char *designation_text(const struct designation *name)
{
	size_t size = sizeof("raw:00:00:") + 2 * name->len;
	char *text;

	for (int by_host = 0; by_host < 2; by_host++) {
		text = by_host ? host_form_text(name) : port_form_text(name);
		if (text && reads_back(text, name))
			return text;
		free(text);
	}
	text = zalloc(size);
	append(text, size, "raw:%02x:%02x:", name->protocol, name->format);
	append_hex(text, size, name->bytes, name->len, "");
	return text;
}
