// SPDX-License-Identifier: GPL-2.0
/* Names as text. No input needs a NUL unless it comes without a length. */
#include <linux/inet.h>

#include "wire/bytes.h"
#include "wire/name.h"

/* The part of a text that is still to be read. */
struct span {
	const char *p;
	size_t len;
};

static void skip(struct span *s, size_t n)
{
	s->p += n;
	s->len -= n;
}

static bool skip_prefix(struct span *s, const char *prefix)
{
	size_t n = strlen(prefix);

	if (s->len < n || strncasecmp(s->p, prefix, n))
		return false;
	skip(s, n);
	return true;
}

/* Take what comes before the first @stop, or everything. */
static struct span take_until(struct span *s, char stop)
{
	const char *found = memchr(s->p, stop, s->len);
	struct span head = { s->p, found ? found - s->p : s->len };

	skip(s, head.len);
	return head;
}

/* All of @s as a number that fits 16 bits. */
static int parse_u16(struct span s, unsigned int base, u16 *out)
{
	u32 value = 0;

	if (!s.len)
		return -EINVAL;
	for (; s.len; skip(&s, 1)) {
		int digit = hex_to_bin(*s.p);

		if (digit < 0 || digit >= (int)base)
			return -EINVAL;
		value = value * base + digit;
		if (value > U16_MAX)
			return -EINVAL;
	}
	*out = value;
	return 0;
}

/* All of @s as exactly @size bytes in hexadecimal. A colon may stand between two bytes. */
static int parse_bytes(struct span s, u8 *out, size_t size)
{
	size_t i;

	for (i = 0; i < size; i++) {
		if (i)
			skip_prefix(&s, ":");
		if (s.len < 2 || hex2bin(out + i, s.p, 1))
			return -EINVAL;
		skip(&s, 2);
	}
	return s.len ? -EINVAL : 0;
}

static int parse_wwn(struct span s, u64 *out)
{
	u8 bytes[8];

	if (!skip_prefix(&s, "0x") && !skip_prefix(&s, "naa."))
		skip_prefix(&s, "eui.");
	if (parse_bytes(s, bytes, sizeof(bytes)))
		return -EINVAL;
	*out = get_unaligned_be64(bytes);
	return 0;
}

/* Fabrics take names that RFC 7143 would not, so only what cannot be part of one is refused. */
static bool is_iscsi_name(struct span s)
{
	if (!s.len || s.len > OFL_ISCSI_NAME_MAX)
		return false;
	for (; s.len; skip(&s, 1))
		if ((u8)*s.p <= ' ' || *s.p == 0x7f)
			return false;
	return true;
}

int ofl_name_parse_iscsi(struct ofl_name *name, const char *text, size_t len)
{
	struct span rest = { text, len };
	struct span node = take_until(&rest, ',');
	u8 isid[sizeof(name->isid)];

	if (!is_iscsi_name(node))
		return -EINVAL;
	if (skip_prefix(&rest, ",t,0x")) {
		if (parse_u16(rest, 16, &name->tpgt))
			return -EINVAL;
		name->has |= OFL_HAS_TPGT;
	} else if (skip_prefix(&rest, ",i,0x")) {
		if (parse_bytes(rest, isid, sizeof(isid)))
			return -EINVAL;
		memcpy(name->isid, isid, sizeof(isid));
		name->has |= OFL_HAS_ISID;
	} else if (rest.len) {
		return -EINVAL;
	}
	memset(name->iscsi_name, 0, sizeof(name->iscsi_name));
	memcpy(name->iscsi_name, node.p, node.len);
	name->has |= OFL_HAS_ISCSI_NAME;
	return 0;
}

/* in4_pton() reads a missing number as 0, which would make "10.1.." a name of 10.1.0.0. */
static bool has_empty_number(const char *text, size_t len)
{
	size_t i;

	for (i = 0; i < len; i++)
		if (text[i] == '.' && (!i || i == len - 1 || text[i - 1] == '.'))
			return true;
	return false;
}

int ofl_name_parse_ip(struct ofl_name *name, const char *text, size_t len, u16 tcp_port)
{
	bool brackets = len >= 2 && text[0] == '[' && text[len - 1] == ']';
	const char *end;
	u8 ip[16];

	if (brackets) {
		text++;
		len -= 2;
	}
	if (!len || len >= INET6_ADDRSTRLEN || has_empty_number(text, len))
		return -EINVAL;

	if (!brackets && in4_pton(text, len, ip, -1, &end) && end == text + len)
		ofl_name_set_ip(name, ip, 4, tcp_port);
	else if (in6_pton(text, len, ip, -1, &end) && end == text + len)
		ofl_name_set_ip(name, ip, 16, tcp_port);
	else
		return -EINVAL;
	return 0;
}

/* Split HOST[:PORT], where an IPv6 host is in brackets. */
static int split_authority(struct span s, struct span *host, u16 *tcp_port)
{
	if (s.len && *s.p == '[') {
		*host = take_until(&s, ']');
		if (!skip_prefix(&s, "]"))
			return -EINVAL;
		host->len++;
	} else {
		*host = take_until(&s, ':');
	}
	*tcp_port = 0;
	if (!s.len)
		return 0;
	return skip_prefix(&s, ":") ? parse_u16(s, 10, tcp_port) : -EINVAL;
}

int ofl_name_parse_uri(struct ofl_name *name, const char *text, size_t len)
{
	struct span rest = { text, len };
	struct span host;
	u16 tcp_port;

	if (!skip_prefix(&rest, "iscsi://") ||
	    split_authority(take_until(&rest, '/'), &host, &tcp_port))
		return -EINVAL;
	skip_prefix(&rest, "/");
	if (!rest.len)
		return ofl_name_parse_ip(name, host.p, host.len, tcp_port);

	if (memchr(rest.p, '/', rest.len) || ofl_name_parse_iscsi(name, rest.p, rest.len))
		return -EINVAL;
	/* Beside a name the host is a hint, so one that would need DNS does no harm. */
	ofl_name_parse_ip(name, host.p, host.len, tcp_port);
	return 0;
}

/* ib_srpt names a port by its GID, or by its GUID, which is the low half of its default GID. */
static int parse_srp_target(struct ofl_name *name, struct span s)
{
	skip_prefix(&s, "0x");
	if (!parse_bytes(s, name->gid, sizeof(name->gid)))
		return 0;
	put_unaligned_be64(0xfe80ULL << 48, name->gid);
	return parse_bytes(s, name->gid + 8, 8);
}

/* An ACL name with colons is a GUID or an IPv6 address, and says nothing of the identifier. */
static int parse_srp_initiator(struct ofl_name *name, struct span s)
{
	skip_prefix(&s, "0x");
	if (memchr(s.p, ':', s.len))
		return -EINVAL;
	return parse_bytes(s, name->srp_id, sizeof(name->srp_id));
}

static int parse_port(struct ofl_name *name, bool target, struct span s)
{
	switch (name->protocol) {
	case OFL_PROTO_ISCSI:
		return ofl_name_parse_iscsi(name, s.p, s.len);
	case OFL_PROTO_FC:
		name->has = OFL_HAS_WWPN;
		return parse_wwn(s, &name->wwpn);
	case OFL_PROTO_SRP:
		name->has = target ? OFL_HAS_GID : OFL_HAS_SRP_ID;
		return target ? parse_srp_target(name, s) : parse_srp_initiator(name, s);
	case OFL_PROTO_SPI:
		name->has = OFL_HAS_SPI_ADDRESS;
		return parse_u16(s, 10, &name->spi_address);
	case OFL_PROTO_SBP:
		name->has = OFL_HAS_EUI64;
		return parse_wwn(s, &name->eui64);
	case OFL_PROTO_SAS:
		name->has = OFL_HAS_SAS_ADDRESS;
		return parse_wwn(s, &name->sas_address);
	default:
		return -EINVAL;
	}
}

static int from_fabric(struct ofl_name *name, u8 protocol, bool target, const char *text)
{
	struct span s = { text, strlen(text) };
	int ret;

	ofl_name_init(name, protocol);
	ret = parse_port(name, target, s);
	if (ret)
		ofl_name_init(name, protocol);
	return ret;
}

int ofl_name_from_target(struct ofl_name *name, u8 protocol, const char *text)
{
	return from_fabric(name, protocol, true, text);
}

int ofl_name_from_initiator(struct ofl_name *name, u8 protocol, const char *text)
{
	return from_fabric(name, protocol, false, text);
}

/* A line that is being written. */
struct line {
	char *buf;
	size_t size;
	size_t len;
};

static __printf(2, 3) void put(struct line *line, const char *fmt, ...)
{
	va_list args;

	va_start(args, fmt);
	line->len += vscnprintf(line->buf + line->len, line->size - line->len, fmt, args);
	va_end(args);
}

/* Start a field that is not the main one of its protocol. */
static void put_label(struct line *line, const char *label)
{
	put(line, "%s%s ", line->len ? " " : "", label);
}

static void put_bytes(struct line *line, const u8 *bytes, size_t size)
{
	while (size--)
		put(line, "%02x", *bytes++);
}

static void put_wwn(struct line *line, u64 wwn)
{
	int shift;

	for (shift = 56; shift >= 0; shift -= 8)
		put(line, "%02x%s", (u8)(wwn >> shift), shift ? ":" : "");
}

static void put_escaped(struct line *line, const char *text)
{
	for (; *text; text++) {
		u8 c = *text;

		if (c > ' ' && c < 0x7f && c != '\\')
			put(line, "%c", c);
		else
			put(line, "\\x%02x", c);
	}
}

static void put_portal(struct line *line, const struct ofl_name *name)
{
	if (line->len)
		put_label(line, "at");
	if (ofl_name_is_ipv4(name))
		put(line, "%pI4", name->ip + 12);
	else
		put(line, "[%pI6c]", name->ip);
	if (name->has & OFL_HAS_TCP_PORT)
		put(line, ":%u", name->tcp_port);
}

static void put_iscsi(struct line *line, const struct ofl_name *name)
{
	if (name->has & OFL_HAS_ISCSI_NAME)
		put_escaped(line, name->iscsi_name);
	if (name->has & OFL_HAS_TPGT)
		put(line, ",t,0x%04x", name->tpgt);
	if (name->has & OFL_HAS_ISID) {
		put(line, ",i,0x");
		put_bytes(line, name->isid, sizeof(name->isid));
	}
	if (name->has & OFL_HAS_IP)
		put_portal(line, name);
}

static void put_fc(struct line *line, const struct ofl_name *name)
{
	if (name->has & OFL_HAS_WWPN)
		put_wwn(line, name->wwpn);
	if (name->has & OFL_HAS_WWNN) {
		put_label(line, "node");
		put_wwn(line, name->wwnn);
	}
	if (name->has & OFL_HAS_N_PORT_ID) {
		put_label(line, "id");
		put(line, "0x%06x", name->n_port_id);
	}
}

static void put_srp(struct line *line, const struct ofl_name *name)
{
	if (name->has & OFL_HAS_SRP_ID) {
		put(line, "0x");
		put_bytes(line, name->srp_id, sizeof(name->srp_id));
	}
	if (name->has & OFL_HAS_GID) {
		put_label(line, "gid");
		put(line, "%pI6c", name->gid);
	}
}

size_t ofl_name_format(const struct ofl_name *name, char *buf, size_t size)
{
	struct line line = { buf, size, 0 };

	if (name->protocol == OFL_PROTO_ISCSI)
		put_iscsi(&line, name);
	else if (name->protocol == OFL_PROTO_FC)
		put_fc(&line, name);
	else if (name->protocol == OFL_PROTO_SRP)
		put_srp(&line, name);
	else if (name->has & OFL_HAS_SPI_ADDRESS)
		put(&line, "%u", name->spi_address);
	else if (name->has & OFL_HAS_EUI64)
		put(&line, "eui.%016llx", name->eui64);
	else if (name->has & OFL_HAS_SAS_ADDRESS)
		put(&line, "naa.%016llx", name->sas_address);
	if (!line.len)
		put(&line, "unknown");
	return line.len;
}
