// SPDX-License-Identifier: GPL-2.0
/* The XOR family's settings: its mode page and its attributes, and how they bind a command. */
#include "core/attrib.h"
#include "xor/kept.h"
#include "xor/state.h"
#include "xor/xor.h"

#define DEFAULT_MAX_KEPT	SZ_64M
#define DEFAULT_TOTAL_KEPT	SZ_256M
#define MAX_REBUILD_READ	SZ_1M

#define XORDIS			0x02
#define FLAGS_AT		2
#define MAX_WRITE_AT		4
#define MAX_REGENERATE_AT	12
#define MAX_REBUILD_READ_AT	16
#define REBUILD_DELAY_AT	22

/* The default of the size at byte @at of the page, which is also the most that it can be. */
static u32 ceiling(const struct ofl_lu *lu, unsigned int at)
{
	return (at == MAX_REBUILD_READ_AT ? MAX_REBUILD_READ : OFL_MAX_TRANSFER) /
	       ofl_block_size(lu);
}

/* A size of 0 asks for no limit, and gets the default. */
static u32 size_in(const struct ofl_lu *lu, const u8 *page, unsigned int at)
{
	return get_unaligned_be32(&page[at]) ?: ceiling(lu, at);
}

static void take_page(struct ofl_lu *lu, const u8 *page)
{
	struct ofl_xor_lu *state = ofl_xor_lu(lu);

	WRITE_ONCE(state->disabled, page[FLAGS_AT] & XORDIS);
	WRITE_ONCE(state->max_write, size_in(lu, page, MAX_WRITE_AT));
	WRITE_ONCE(state->max_regenerate, size_in(lu, page, MAX_REGENERATE_AT));
	WRITE_ONCE(state->max_rebuild_read, size_in(lu, page, MAX_REBUILD_READ_AT));
	WRITE_ONCE(state->rebuild_delay_ms, get_unaligned_be16(&page[REBUILD_DELAY_AT]));
}

static void put_size(const struct ofl_lu *lu, u8 *page, unsigned int at, bool defaults, u32 now)
{
	put_unaligned_be32(defaults ? ceiling(lu, at) : now, &page[at]);
}

static void fill_page(struct ofl_lu *lu, u8 *page, bool defaults)
{
	struct ofl_xor_lu *state = ofl_xor_lu(lu);

	put_size(lu, page, MAX_WRITE_AT, defaults, READ_ONCE(state->max_write));
	put_size(lu, page, MAX_REGENERATE_AT, defaults, READ_ONCE(state->max_regenerate));
	put_size(lu, page, MAX_REBUILD_READ_AT, defaults, READ_ONCE(state->max_rebuild_read));
	if (defaults)
		return;
	page[FLAGS_AT] = READ_ONCE(state->disabled) ? XORDIS : 0;
	put_unaligned_be16(READ_ONCE(state->rebuild_delay_ms), &page[REBUILD_DELAY_AT]);
}

static int check_page(struct ofl_task *task, const u8 *page, u32 at)
{
	static const u8 sizes[] = { MAX_WRITE_AT, MAX_REGENERATE_AT, MAX_REBUILD_READ_AT };
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		if (size_in(task->lu, page, sizes[i]) > ceiling(task->lu, sizes[i]))
			return ofl_bad_list(&task->err, at + sizes[i],
					    "an XOR limit cannot be raised above its default");
	}
	return 0;
}

static int set_page(struct ofl_task *task, const u8 *page)
{
	take_page(task->lu, page);
	return 0;
}

const struct ofl_mode_page ofl_xor_control_page = {
	.code = 0x10,
	.size = 24,
	.on = OFL_ON_DISK,
	.changeable = {
		[FLAGS_AT] = XORDIS,
		[MAX_WRITE_AT] = 0xff, 0xff, 0xff, 0xff,
		[MAX_REGENERATE_AT] = 0xff, 0xff, 0xff, 0xff,
		[MAX_REBUILD_READ_AT] = 0xff, 0xff, 0xff, 0xff,
		[REBUILD_DELAY_AT] = 0xff, 0xff,
	},
	.get = fill_page,
	.check = check_page,
	.set = set_page,
};

/* A bridged disk may have larger blocks than when its defaults were set. */
u32 ofl_xor_max_write(const struct ofl_lu *lu)
{
	return min(READ_ONCE(ofl_xor_lu(lu)->max_write), ceiling(lu, MAX_WRITE_AT));
}

int ofl_xor_check_enabled(const struct ofl_lu *lu, struct ofl_error *err)
{
	if (READ_ONCE(ofl_xor_lu(lu)->disabled))
		return ofl_error(err, OFL_INVALID_OPCODE, "XORDIS is set in mode page 10h");
	return 0;
}

static u32 most_blocks(const struct ofl_lu *lu, enum ofl_xor_op op)
{
	if (op == OFL_REGENERATE)
		return min(READ_ONCE(ofl_xor_lu(lu)->max_regenerate),
			   ceiling(lu, MAX_REGENERATE_AT));
	return op == OFL_REBUILD ? U32_MAX : ofl_xor_max_write(lu);
}

int ofl_prepare_xor(struct ofl_task *task)
{
	struct ofl_lu *lu = task->lu;
	struct ofl_xor_cdb cdb;
	int ret;

	ret = ofl_xor_check_enabled(lu, &task->err) ?: ofl_xor_decode(task, &cdb);
	if (ret)
		return ret;
	if (cdb.blocks > most_blocks(lu, cdb.op))
		return ofl_bad_cdb(&task->err, cdb.blocks_at,
				   "more blocks than mode page 10h allows");
	/* What goes to another LU passes no port at all, so every other value is met. */
	if (cdb.port_control == OFL_PORT_OTHER && READ_ONCE(lu->dev.export_count) < 2)
		return ofl_bad_cdb(&task->err, cdb.flags_at,
				   "PORT CONTROL asks for another port, and the LU has only one");
	task->blocks = cdb.blocks;
	return 0;
}

static void restore_defaults(struct ofl_lu *lu)
{
	static const u8 zeroes[OFL_MODE_PAGE_MAX];

	take_page(lu, zeroes);
}

static void init_lu(struct ofl_lu *lu)
{
	ofl_xor_lu(lu)->max_kept_bytes = DEFAULT_MAX_KEPT;
	ofl_xor_lu(lu)->total_kept_bytes = DEFAULT_TOTAL_KEPT;
}

OFL_ATTR_NUMBER(xor_max_kept_bytes, ofl_xor_lu(lu)->max_kept_bytes, 0, S64_MAX);
OFL_ATTR_NUMBER(xor_total_kept_bytes, ofl_xor_lu(lu)->total_kept_bytes, 0, S64_MAX);

static struct configfs_attribute *attribs[] = {
	&attr_xor_max_kept_bytes,
	&attr_xor_total_kept_bytes,
	NULL
};

const struct ofl_family ofl_xor_family = {
	.lu_size	= sizeof(struct ofl_xor_lu),
	.nexus_size	= sizeof(struct ofl_xor_nexus),
	.attribs	= attribs,
	.lu_init	= init_lu,
	.lu_start	= restore_defaults,
	.lu_reset	= restore_defaults,
	.nexus_init	= ofl_kept_init,
	.nexus_clear	= ofl_kept_clear,
	.aborted	= ofl_kept_aborted,
};
