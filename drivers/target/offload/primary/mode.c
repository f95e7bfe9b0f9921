// SPDX-License-Identifier: GPL-2.0
/* MODE SENSE and MODE SELECT, and the table of mode pages. */
#include "primary/primary.h"
#include "wire/mode.h"
#include "xor/xor.h"

#define CDB_NO_DESCRIPTOR	0x08
#define CDB_LONG_LBA		0x10
#define CDB_PAGE_FORMAT		0x10
#define ALL_PAGES		0x3f
#define ALL_SUBPAGES		0xff
#define HEADER_WP		0x80
#define HEADER_DPOFUA		0x10
#define CONTROL_SWP		0x08

enum page_control { CURRENT, CHANGEABLE, DEFAULTS, SAVED };

static void get_caching(struct ofl_lu *lu, u8 *page, bool defaults)
{
	page[2] = ofl_writes_through(lu) ? 0 : 0x04;
}

static void get_control(struct ofl_lu *lu, u8 *page, bool defaults)
{
	static const u8 interlock[] = {
		[TARGET_UA_INTLCK_CTRL_NO_CLEAR] = 0x20,
		[TARGET_UA_INTLCK_CTRL_ESTABLISH_UA] = 0x30,
	};
	const struct se_dev_attrib *attrib = &lu->dev.dev_attrib;

	/* A task set for each nexus, and no saving of log pages. */
	page[2] = 0x20 | 0x02 | (ofl_descriptor_sense(lu) ? 0x04 : 0);
	/* SIMPLE commands may be reordered freely. */
	page[3] = 0x10;
	page[4] = interlock[attrib->emulate_ua_intlck_ctrl];
	if (!defaults && READ_ONCE(lu->write_protected))
		page[4] |= CONTROL_SWP;
	page[5] = attrib->emulate_tas ? 0x40 : 0;
	put_unaligned_be16(U16_MAX, &page[8]);
}

static bool is_writer(const struct ofl_task *task, void *unused)
{
	return task->command->flags & OFL_WRITES;
}

static int set_control(struct ofl_task *task, const u8 *page)
{
	struct ofl_lu *lu = task->lu;
	int ret;

	WRITE_ONCE(lu->write_protected, page[4] & CONTROL_SWP);
	if (!(page[4] & CONTROL_SWP))
		return 0;
	ofl_lu_drain(lu, is_writer, NULL);
	ret = ofl_medium_flush_if_open(&lu->medium);
	if (ret)
		WRITE_ONCE(lu->write_protected, false);
	return ofl_task_flush_error(task, ret);
}

static void get_exceptions(struct ofl_lu *lu, u8 *page, bool defaults)
{
	page[2] = 0x08;		/* none are reported */
}

static const struct ofl_mode_page error_recovery_page = {
	.code = 0x01, .size = 12, .on = OFL_ON_DISK,
};

static const struct ofl_mode_page caching_page = {
	.code = 0x08, .size = 20, .on = OFL_ON_DISK, .get = get_caching,
};

static const struct ofl_mode_page control_page = {
	.code = 0x0a, .size = 12, .on = OFL_ON_DISK | OFL_ON_CONTROLLER,
	.changeable = { [4] = CONTROL_SWP }, .get = get_control, .set = set_control,
};

static const struct ofl_mode_page exceptions_page = {
	.code = 0x1c, .size = 12, .on = OFL_ON_DISK, .get = get_exceptions,
};

/* In ascending order. */
static const struct ofl_mode_page *const mode_pages[] = {
	&error_recovery_page,
	&caching_page,
	&control_page,
	&ofl_xor_control_page,
	&exceptions_page,
};

static size_t build_page(struct ofl_lu *lu, const struct ofl_mode_page *page,
			 enum page_control control, u8 *buf)
{
	memset(buf, 0, page->size);
	if (control == CHANGEABLE)
		memcpy(buf, page->changeable, page->size);
	else if (page->get)
		page->get(lu, buf, control == DEFAULTS);
	buf[0] = page->code;
	buf[1] = page->size - 2;
	return page->size;
}

static size_t build_descriptor(struct ofl_task *task, u8 *buf)
{
	struct ofl_lu *lu = task->lu;

	if (lu->kind != OFL_ON_DISK || (task->cdb[1] & CDB_NO_DESCRIPTOR))
		return 0;
	if (task->cdb[1] & CDB_LONG_LBA) {
		put_unaligned_be64(ofl_capacity(lu), &buf[0]);
		put_unaligned_be32(ofl_block_size(lu), &buf[12]);
		return 16;
	}
	put_unaligned_be32(min_t(u64, ofl_capacity(lu), U32_MAX), &buf[0]);
	put_unaligned_be32(ofl_block_size(lu), &buf[4]);
	return 8;
}

static void build_header(struct ofl_task *task, u8 *buf, size_t descriptor, size_t size)
{
	u8 specific = 0;

	if (task->lu->kind == OFL_ON_DISK)
		specific = HEADER_DPOFUA | (ofl_is_write_protected(&task->caller) ? HEADER_WP : 0);
	if (task->opcode == MODE_SENSE) {
		buf[0] = size - 1;
		buf[2] = specific;
		buf[3] = descriptor;
	} else {
		put_unaligned_be16(size - 2, &buf[0]);
		buf[3] = specific;
		buf[4] = descriptor == 16;
		buf[7] = descriptor;
	}
}

int ofl_mode_sense(struct ofl_task *task)
{
	u8 reply[8 + 16 + ARRAY_SIZE(mode_pages) * OFL_MODE_PAGE_MAX] = {};
	size_t header = task->opcode == MODE_SENSE ? 4 : 8;
	size_t descriptor = build_descriptor(task, &reply[header]);
	enum page_control control = task->cdb[2] >> 6;
	u8 code = task->cdb[2] & OFL_PAGE_CODE;
	size_t i, size = header + descriptor;

	if (control == SAVED)
		return ofl_error(&task->err, OFL_SAVING_NOT_SUPPORTED, "no mode page is saved");
	if (task->cdb[3] && task->cdb[3] != ALL_SUBPAGES)
		return ofl_bad_cdb(&task->err, 3, "no mode page has subpages");
	for (i = 0; i < ARRAY_SIZE(mode_pages); i++) {
		const struct ofl_mode_page *page = mode_pages[i];

		if ((page->on & task->lu->kind) && (code == ALL_PAGES || code == page->code))
			size += build_page(task->lu, page, control, &reply[size]);
	}
	if (size == header + descriptor)
		return ofl_bad_cdb(&task->err, 2, "there is no such mode page");
	build_header(task, reply, descriptor, size);
	return ofl_task_reply(task, reply, size);
}

static const struct ofl_mode_page *find_page(struct ofl_lu *lu, const u8 *sent)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(mode_pages); i++) {
		if ((mode_pages[i]->on & lu->kind) &&
		    mode_pages[i]->code == (sent[0] & (OFL_SUBPAGE_FORMAT | OFL_PAGE_CODE)))
			return mode_pages[i];
	}
	return NULL;
}

static int check_page(struct ofl_task *task, const u8 *sent, u32 at)
{
	const struct ofl_mode_page *page = find_page(task->lu, sent);
	u8 now[OFL_MODE_PAGE_MAX];
	unsigned int i;

	if (!page)
		return ofl_bad_list(&task->err, at, "there is no such mode page");
	if (ofl_mode_page_size(sent) != page->size)
		return ofl_bad_list(&task->err, at + 1, "the mode page has another length");
	build_page(task->lu, page, CURRENT, now);
	for (i = 2; i < page->size; i++) {
		if ((sent[i] ^ now[i]) & ~page->changeable[i])
			return ofl_bad_list(&task->err, at + i, "that value cannot be changed");
	}
	return page->check ? page->check(task, sent, at) : 0;
}

static int set_page(struct ofl_task *task, const u8 *sent)
{
	const struct ofl_mode_page *page = find_page(task->lu, sent);
	u8 now[OFL_MODE_PAGE_MAX];
	int ret;

	build_page(task->lu, page, CURRENT, now);
	if (!page->set || !memcmp(&now[2], &sent[2], page->size - 2))
		return 0;
	ret = page->set(task, sent);
	if (!ret)
		ofl_attention_post_all(task->lu, task->nexus, OFL_UA_MODE_CHANGED);
	return ret;
}

int ofl_mode_select(struct ofl_task *task)
{
	u32 block_size = task->lu->kind == OFL_ON_DISK ? ofl_block_size(task->lu) : 0;
	const u8 *list = ofl_task_list(task);
	int first, ret = 0;
	u32 at;

	if (!list)
		return -ENOMEM;
	first = ofl_mode_parse(list, task->length, task->opcode == MODE_SELECT_10, block_size,
			       &task->err);
	if (first < 0)
		return first;
	if (first < task->length && !(task->cdb[1] & CDB_PAGE_FORMAT))
		return ofl_bad_cdb(&task->err, 1, "only the standard page format is taken");
	for (at = first; !ret && at < task->length; at += ofl_mode_page_size(&list[at]))
		ret = check_page(task, &list[at], at);
	for (at = first; !ret && at < task->length; at += ofl_mode_page_size(&list[at]))
		ret = set_page(task, &list[at]);
	return ret;
}
