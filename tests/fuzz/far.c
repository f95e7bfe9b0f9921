// SPDX-License-Identifier: GPL-2.0
/* Fuzz what a bridge reads from its far side, and the pages that it screens on their way there. */
#include "fuzz.h"
#include "wire/identity.h"
#include "wire/mapping.h"
#include "wire/pages.h"

static void check_wwid(struct input in)
{
	char *wwid = dirty(OFL_WWID_MAX);
	const char *c;

	if (ofl_identity_wwid(in.p, in.len, wwid))
		assert(ofl_identity_has_wwid(in.p, in.len, wwid));
	for (c = wwid; *c; c++)
		assert(*c >= ' ' && *c <= '~' && *c != ',' && (c[1] || *c != ' '));
	free(wwid);
}

/* Only whole descriptors of the page may come out, and only those that name the LU. */
static void check_designators(struct input in, size_t room)
{
	u8 *buf = dirty(room);
	size_t at, size = ofl_identity_designators(in.p, in.len, buf, room);

	for (at = 0; at < size; at += 4 + buf[at + 3])
		assert(!(buf[at + 1] & 0x30) && memmem(in.p, in.len, buf + at, 4 + buf[at + 3]));
	assert(at == size);
	free(buf);
}

static void check_mapping(const struct ofl_name *port)
{
	struct ofl_cscd cscd = { .kind = OFL_BY_PORT, .port = *port };
	u8 *buf = dirty(OFL_MAPPING_ENTRY_MAX);
	size_t at = 2, size = ofl_mapping_build_entry(buf, &cscd, port, &cscd);
	int field;

	for (field = 0; field < 3; field++)
		at += 2 + get_unaligned_be16(buf + at);
	assert(at == size && size == 2u + get_unaligned_be16(buf));
	free(buf);
}

static void device_page(struct input in)
{
	size_t room = take(&in, 1);
	struct ofl_name port;
	bool named = ofl_identity_port(in.p, in.len, &port);

	assert(named == ofl_name_matches(&port, &port));
	check_mapping(&port);
	check_wwid(in);
	check_designators(in, room);
}

/* A reply has the layout of a list, so what was stripped must pass the screen. */
static void mode_pages(struct input in)
{
	bool ten = take(&in, 1) & 1;
	u8 *reply = memcpy(dirty(in.len), in.p, in.len);
	size_t len = ofl_mode_strip(reply, in.len, ten);
	struct ofl_error err;
	int ret = ofl_mode_screen(in.p, in.len, ten, &err);

	if (ret)
		check_refusal(ret, &err, in.len);
	else
		assert(!memcmp(reply, in.p, len));
	assert(len <= in.len && !ofl_mode_screen(reply, len, ten, &err));
	assert(ofl_mode_strip(reply, len, ten) == len);
	free(reply);
}

static void log_pages(struct input in)
{
	u8 *reply = memcpy(dirty(in.len), in.p, in.len);
	size_t at, len = ofl_log_strip(reply, in.len);
	struct ofl_error err;
	int ret = ofl_log_screen(in.p, in.len, &err);

	if (ret)
		check_refusal(ret, &err, in.len);
	assert(len <= in.len);
	if (len < 4 || (reply[0] & 0x3f)) {
		assert(len == in.len && !memcmp(reply, in.p, len));
	} else {
		assert(len <= 4u + get_unaligned_be16(reply + 2));
		for (at = 4; at < len; at += reply[0] & 0x40 ? 2 : 1)
			assert((reply[at] & 0x3f) != 0x18);
	}
	free(reply);
}

const struct check checks[] = { { device_page }, { mode_pages }, { log_pages }, { NULL } };
