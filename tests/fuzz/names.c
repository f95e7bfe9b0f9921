// SPDX-License-Identifier: GPL-2.0
/* Fuzz every way to make a name. Whatever is accepted must survive each form that it fits. */
#include "fuzz.h"
#include "wire/cscd.h"

static bool same(const struct ofl_name *a, const struct ofl_name *b)
{
	return a->has == b->has && ofl_name_matches(a, b) && ofl_name_matches(b, a);
}

static void check_text(const struct ofl_name *name)
{
	char *whole = dirty(OFL_NAME_TEXT_MAX + 1);
	size_t len = ofl_name_format(name, whole, OFL_NAME_TEXT_MAX + 1);
	char *half = dirty(len / 2 + 1);
	size_t i;

	assert(len && len < OFL_NAME_TEXT_MAX && len == strlen(whole));
	for (i = 0; i < len; i++)
		assert(whole[i] >= ' ' && whole[i] <= '~');
	assert(ofl_name_format(name, half, len / 2 + 1) == len / 2);
	assert(!half[len / 2] && !memcmp(half, whole, len / 2));
	free(half);
	free(whole);
}

static void check_transport_id(const struct ofl_name *name)
{
	u8 *buf = dirty(OFL_TRANSPORT_ID_MAX);
	size_t size = ofl_name_to_transport_id(name, buf);
	struct ofl_name back;

	if (size) {
		assert(size >= 24 && size % 4 == 0);
		assert(ofl_name_from_transport_id(&back, buf, size) == (int)size);
		assert(ofl_name_matches(&back, name));
		assert(ofl_name_from_transport_id(&back, buf, size - 1) == -EINVAL);
	}
	free(buf);
}

static void check_designator(const struct ofl_name *name)
{
	u8 *buf = dirty(OFL_DESIGNATOR_MAX);
	size_t size = ofl_name_to_port_designator(name, buf);
	struct ofl_name back;

	if (size)
		assert(size == 4u + buf[3] && size % 4 == 0 && buf[0] >> 4 == name->protocol);
	if (size && name->protocol == OFL_PROTO_ISCSI) {
		assert(!buf[size - 1]);
		assert(!ofl_name_from_target(&back, OFL_PROTO_ISCSI, (char *)buf + 4));
		assert(ofl_name_matches(&back, name));
	}
	free(buf);
}

static void check_descriptor(const struct ofl_name *name)
{
	struct ofl_cscd cscd = { .kind = OFL_BY_PORT, .port = *name };
	u8 buf[OFL_CSCD_MAX_SIZE];
	size_t size = ofl_cscd_build(&cscd, buf);
	struct ofl_error err;

	if (size) {
		assert(!ofl_cscd_parse(&cscd, buf, 0, size, &err));
		assert(ofl_name_matches(&cscd.port, name));
	}
}

static void check_name(int ret, const struct ofl_name *name)
{
	assert(ret >= 0 || ret == -EINVAL);
	assert(ofl_name_matches(name, name) == (ret >= 0));
	check_text(name);
	check_transport_id(name);
	check_designator(name);
	check_descriptor(name);
}

static void designation(struct input in)
{
	u8 protocol = take(&in, 1);
	u8 format = take(&in, 1);
	struct ofl_error err;
	struct ofl_name name;
	int ret = ofl_name_from_designation(&name, protocol, format, in.p, in.len, &err);

	if (ret) {
		check_refusal(ret, &err, in.len);
		assert(err.code == OFL_COPY_UNREACHABLE);
	}
	check_name(ret, &name);
}

static void transport_id(struct input in)
{
	struct ofl_name name;
	int ret = ofl_name_from_transport_id(&name, in.p, in.len);

	assert(ret <= (int)in.len);
	check_name(ret, &name);
}

static void fabric_text(struct input in)
{
	u8 protocol = take(&in, 1);
	char *text = strndup((const char *)in.p, in.len);
	char printed[OFL_NAME_TEXT_MAX];
	struct ofl_name name, back;
	int ret;

	check_name(ofl_name_from_target(&name, protocol, text), &name);
	ret = ofl_name_from_initiator(&name, protocol, text);
	check_name(ret, &name);
	ofl_name_format(&name, printed, sizeof(printed));
	if (!ret && !strchr(printed, '\\'))
		assert(!ofl_name_from_initiator(&back, protocol, printed) && same(&name, &back));
	free(text);
}

static void iscsi_text(struct input in)
{
	const char *text = (const char *)in.p;
	struct ofl_name name;

	ofl_name_init(&name, OFL_PROTO_ISCSI);
	check_name(ofl_name_parse_iscsi(&name, text, in.len), &name);
	ofl_name_init(&name, OFL_PROTO_ISCSI);
	check_name(ofl_name_parse_ip(&name, text, in.len, 0), &name);
	ofl_name_init(&name, OFL_PROTO_ISCSI);
	check_name(ofl_name_parse_uri(&name, text, in.len), &name);
}

static void descriptor(struct input in)
{
	u8 first[OFL_CSCD_MAX_SIZE], second[OFL_CSCD_MAX_SIZE];
	struct ofl_cscd cscd, back;
	struct ofl_error err;
	size_t size;
	int ret;

	if (in.len < OFL_CSCD_SIZE)
		return;
	ret = ofl_cscd_parse(&cscd, in.p, 0, in.len, &err);
	if (ret) {
		check_refusal(ret, &err, in.len);
		return;
	}
	size = ofl_cscd_build(&cscd, first);
	if (!size) {
		assert(cscd.kind == OFL_BY_PORT && !cscd.port.has);
		return;
	}
	assert(!ofl_cscd_parse(&back, first, 0, size, &err));
	assert(!memcmp(&back, &cscd, sizeof(cscd)));
	assert(ofl_cscd_build(&back, second) == size && !memcmp(first, second, size));

	/* What follows the descriptor serves as a VPD page. */
	in.p += OFL_CSCD_SIZE;
	in.len -= OFL_CSCD_SIZE;
	if (ofl_cscd_in_page(&cscd, in.p, in.len))
		assert(memmem(in.p, in.len, cscd.designator + 3, 1 + cscd.designator[3]));
}

const struct check checks[] = {
	{ designation }, { transport_id }, { fabric_text }, { iscsi_text }, { descriptor }, { NULL }
};
