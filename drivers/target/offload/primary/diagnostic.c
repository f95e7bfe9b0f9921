// SPDX-License-Identifier: GPL-2.0
/* The default self-test, and the one diagnostic page: the list of pages. */
#include "primary/primary.h"

#define CDB_PAGE_FORMAT		0x10
#define CDB_SELF_TEST		0x04
#define CDB_PAGE_CODE_VALID	0x01
#define CDB_LENGTH_AT		3
#define PAGE_HEADER		4

/* Read the first and the last block. A medium that is closed belongs to the other host. */
static int self_test(struct ofl_task *task)
{
	struct ofl_lu *lu = task->lu;
	struct ofl_medium *medium = &lu->medium;
	struct ofl_buffer buffer;
	int ret = 0;

	if (lu->kind != OFL_ON_DISK)
		return 0;
	if (ofl_buffer_alloc(&buffer, ofl_block_size(lu)))
		return -ENOMEM;
	mutex_lock(&medium->lock);
	if (medium->is_open)
		ret = ofl_medium_read(medium, 0, &buffer) ?:
		      ofl_medium_read(medium, ofl_blocks_to_bytes(lu, ofl_capacity(lu) - 1), &buffer);
	mutex_unlock(&medium->lock);
	ofl_buffer_free(&buffer);
	if (!ret || ret == -ENOMEM)
		return ret;
	return ofl_error(&task->err, OFL_SELF_TEST_FAILED, "the medium failed a read");
}

static int check_page(struct ofl_task *task)
{
	const u8 *page = ofl_task_list(task);

	if (!page)
		return -ENOMEM;
	if (task->length < PAGE_HEADER)
		return ofl_bad_cdb(&task->err, CDB_LENGTH_AT, "the length cuts the page");
	if (page[0])
		return ofl_bad_list(&task->err, 0, "there is no such page");
	if (get_unaligned_be16(&page[2]))
		return ofl_bad_list(&task->err, 2, "the list of pages is sent empty");
	return task->length == PAGE_HEADER ? 0 :
	       ofl_bad_cdb(&task->err, CDB_LENGTH_AT, "the list is longer than its page");
}

int ofl_send_diagnostic(struct ofl_task *task)
{
	if (task->cdb[1] & CDB_SELF_TEST)
		return task->length ? ofl_bad_cdb(&task->err, CDB_LENGTH_AT,
						  "the self-test takes no list") : self_test(task);
	if (!task->length)
		return 0;
	if (!(task->cdb[1] & CDB_PAGE_FORMAT))
		return ofl_bad_cdb(&task->err, 1, "a list must be in page format");
	return check_page(task);
}

int ofl_receive_diagnostic(struct ofl_task *task)
{
	static const u8 supported[] = { 0x00, 0, 0, 1, 0x00 };

	if ((task->cdb[1] & CDB_PAGE_CODE_VALID) && task->cdb[2])
		return ofl_bad_cdb(&task->err, 2, "there is no such page");
	return ofl_task_reply(task, supported, sizeof(supported));
}
