// SPDX-License-Identifier: GPL-2.0
/* LOG SENSE and LOG SELECT: the lists of pages, and a page of the LU's counters. */
#include "primary/primary.h"

#define PAGE_SUPPORTED		0x00
#define PAGE_COUNTERS		0x30
#define ALL_SUBPAGES		0xff
#define DISABLE_SAVE		0x80
#define PAGE_HEADER		4

#define CDB_RESET		0x02
#define CDB_POINTER_AT		5
#define CDB_LENGTH_AT		7
#define CURRENT_CUMULATIVE	1
#define DEFAULT_CUMULATIVE	3

#define NEVER_SAVED		0x20	/* TSD, in a bounded data counter */
#define PARAMETER_SIZE		12
#define PER_FAMILY		3

/* The high byte of a parameter code is an index here. Initiators rely on it: only ever append. */
static const enum ofl_family_id families[] = {
	OFL_GENERAL, OFL_DISK, OFL_ALIAS, OFL_COPY, OFL_XOR, OFL_ALUA, OFL_BRIDGE,
};

#define LAST_PARAMETER		((ARRAY_SIZE(families) - 1) << 8 | (PER_FAMILY - 1))
#define COUNTERS_SIZE		(PAGE_HEADER + ARRAY_SIZE(families) * PER_FAMILY * PARAMETER_SIZE)

static struct ofl_counters *baseline(struct ofl_lu *lu)
{
	return ((struct ofl_primary_lu *)lu->state[OFL_GENERAL])->log_baseline;
}

static size_t add_family(struct ofl_lu *lu, unsigned int index, u16 first, bool current_values,
			 u8 *buf)
{
	const struct ofl_counters *now = &lu->counters[families[index]];
	const struct ofl_counters *base = &baseline(lu)[families[index]];
	const u64 values[PER_FAMILY] = {
		now->commands - base->commands, now->bytes - base->bytes, now->errors - base->errors,
	};
	size_t i, size = 0;

	for (i = 0; i < PER_FAMILY; i++) {
		if ((index << 8 | i) < first)
			continue;
		put_unaligned_be16(index << 8 | i, &buf[size]);
		buf[size + 2] = NEVER_SAVED;
		buf[size + 3] = sizeof(values[i]);
		put_unaligned_be64(current_values ? values[i] : 0, &buf[size + 4]);
		size += PARAMETER_SIZE;
	}
	return size;
}

/* There are no thresholds, and every default is zero. */
static size_t build_counters(struct ofl_task *task, u16 first, u8 *page)
{
	bool current_values = task->cdb[2] >> 6 == CURRENT_CUMULATIVE;
	size_t i, size = PAGE_HEADER;

	spin_lock_irq(&task->lu->lock);
	for (i = 0; i < ARRAY_SIZE(families); i++)
		size += add_family(task->lu, i, first, current_values, &page[size]);
	spin_unlock_irq(&task->lu->lock);
	return size;
}

static size_t build_supported(u8 code, bool subpages, u8 *page)
{
	static const u8 codes[] = { PAGE_SUPPORTED, PAGE_COUNTERS };
	size_t i, size = PAGE_HEADER;

	for (i = 0; i < ARRAY_SIZE(codes); i++) {
		if (code != PAGE_SUPPORTED && code != codes[i])
			continue;
		page[size++] = codes[i];
		if (subpages) {
			page[size++] = 0;
			page[size++] = codes[i];
			page[size++] = ALL_SUBPAGES;
		}
	}
	return size;
}

static int check_page(struct ofl_task *task)
{
	u8 code = task->cdb[2] & OFL_PAGE_CODE;

	if (code != PAGE_SUPPORTED && code != PAGE_COUNTERS)
		return ofl_bad_cdb(&task->err, 2, "there is no such page");
	if (task->cdb[3] && task->cdb[3] != ALL_SUBPAGES)
		return ofl_bad_cdb(&task->err, 3, "there is no such subpage");
	return 0;
}

int ofl_log_sense(struct ofl_task *task)
{
	u16 first = get_unaligned_be16(&task->cdb[CDB_POINTER_AT]);
	u8 code = task->cdb[2] & OFL_PAGE_CODE, subpage = task->cdb[3];
	bool is_list = code == PAGE_SUPPORTED || subpage;
	u8 page[COUNTERS_SIZE] = {
		DISABLE_SAVE | (subpage ? OFL_SUBPAGE_FORMAT : 0) | code, subpage,
	};
	int ret = check_page(task);
	size_t size;

	if (ret)
		return ret;
	if (first > (is_list ? 0 : LAST_PARAMETER))
		return ofl_bad_cdb(&task->err, CDB_POINTER_AT, "the page has no such parameter");
	size = is_list ? build_supported(code, subpage, page) : build_counters(task, first, page);
	put_unaligned_be16(size - PAGE_HEADER, &page[2]);
	return ofl_task_reply(task, page, size);
}

/* A reset moves the baseline, so that no initiator can erase what the administrator sees. */
int ofl_log_select(struct ofl_task *task)
{
	bool reset = task->cdb[1] & CDB_RESET;
	struct ofl_lu *lu = task->lu;
	int ret = check_page(task);

	if (ret)
		return ret;
	if (task->length && (reset || (task->cdb[2] & OFL_PAGE_CODE) || task->cdb[3]))
		return ofl_bad_cdb(&task->err, CDB_LENGTH_AT, "a reset or a page code takes no list");
	if (task->length)
		return ofl_bad_list(&task->err, 0, "the counters can be reset, but not set");
	if (!reset && task->cdb[2] >> 6 != DEFAULT_CUMULATIVE)
		return 0;
	spin_lock_irq(&lu->lock);
	memcpy(baseline(lu), lu->counters, sizeof(lu->counters));
	spin_unlock_irq(&lu->lock);
	ofl_attention_post_known(lu, task->nexus, OFL_UA_LOG_CHANGED);
	return 0;
}
