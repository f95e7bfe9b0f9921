// SPDX-License-Identifier: GPL-2.0
/* INQUIRY to a bridged LU: what the far LU says of itself, and what we say of the way to it. */
#include "bridge/state.h"
#include "primary/primary.h"
#include "xor/xor.h"

#define VERSIONS_AT		58
#define VERSIONS_END		74
/* Version descriptors from here on are of transports. */
#define FIRST_TRANSPORT_VERSION	0x0800
#define BLOCK_LIMITS_SIZE	64

/* The bits of the standard data's first bytes that are about the LU and not its port. */
static const u8 far_bits[8] = { 0x00, 0xff, 0xff, 0x0f, 0xff, 0x80, 0x48, 0x02 };

/* The far LU's pages that are about its own ports, its copy manager, or the way to it. */
static bool is_hidden(u8 code)
{
	static const u8 hidden[] = {
		OFL_VPD_DEVICE_ID, 0x85, OFL_VPD_PORTS, OFL_VPD_COPY, 0x90, 0x91, 0xb3,
		OFL_VPD_ROUTE,
	};

	return memchr(hidden, code, sizeof(hidden));
}

/* The others close up, since a reader stops at the first descriptor of 0. */
static void drop_transport_versions(u8 *data)
{
	size_t from, to = VERSIONS_AT;

	for (from = to; from < VERSIONS_END; from += 2) {
		u16 version = get_unaligned_be16(&data[from]);

		if (version < FIRST_TRANSPORT_VERSION) {
			put_unaligned_be16(version, &data[to]);
			to += 2;
		}
	}
	memset(&data[to], 0, VERSIONS_END - to);
}

static size_t build_standard(struct ofl_task *task, const struct ofl_far_lu *known, u8 *data)
{
	size_t at, size = ofl_inquiry_standard(task, data);

	if (!known) {
		data[0] |= OFL_NOT_CONNECTED;
		return size;
	}
	for (at = 0; at < sizeof(far_bits); at++)
		data[at] = (data[at] & ~far_bits[at]) | (known->inquiry[at] & far_bits[at]);
	memcpy(&data[at], &known->inquiry[at], sizeof(known->inquiry) - at);
	data[4] = known->inquiry_size - 5;
	data[56] = 0;	/* parallel SCSI's */
	drop_transport_versions(data);
	return known->inquiry_size;
}

static size_t build_supported(struct ofl_task *task, const struct ofl_far_lu *known, u8 *page)
{
	size_t at, size = ofl_vpd_build(task, OFL_VPD_SUPPORTED, page);
	DECLARE_BITMAP(ours, 256) = {};
	unsigned int code;

	for (at = 4; at < size; at++)
		__set_bit(page[at], ours);
	__set_bit(OFL_VPD_ROUTE, ours);
	for (code = 0, size = 4; code <= U8_MAX; code++) {
		if (test_bit(code, ours) ||
		    (known && test_bit(code, known->pages) && !is_hidden(code)))
			page[size++] = code;
	}
	put_unaligned_be16(size - 4, &page[2]);
	return size;
}

static int answer_route(struct ofl_task *task, u8 *far, size_t far_size)
{
	u8 page[OFL_ROUTE_MAX] = { ofl_peripheral(task), OFL_VPD_ROUTE };
	size_t size = OFL_ROUTE_FIRST + sizeof(u64);

	memcpy(&page[4], OFL_ROUTE_SIGNATURE, OFL_ROUTE_FIRST - 4);
	put_unaligned_be64(ofl_bridge_of(task->lu)->id, &page[OFL_ROUTE_FIRST]);
	if (far_size > OFL_ROUTE_FIRST && !memcmp(&far[4], &page[4], OFL_ROUTE_FIRST - 4)) {
		far_size = min_t(size_t, far_size, 4 + get_unaligned_be16(&far[2]));
		far_size = min(max_t(size_t, far_size, OFL_ROUTE_FIRST) - OFL_ROUTE_FIRST,
			       sizeof(page) - size);
		memcpy(&page[size], &far[OFL_ROUTE_FIRST], far_size);
		size += far_size;
	}
	put_unaligned_be16(size - 4, &page[2]);
	return ofl_task_reply(task, page, size);
}

/* Even a device that is only being probed is asked, or a loop through it would not show. */
static int ask_route(struct ofl_task *task)
{
	u8 cdb[6] = { INQUIRY, OFL_EVPD, OFL_VPD_ROUTE };
	struct ofl_question question = { .cdb = cdb, .probe = true, .answer = answer_route };

	if (task->length < OFL_ROUTE_FIRST + 2 * sizeof(u64) ||
	    !READ_ONCE(ofl_bridge_of(task->lu)->far_is_bridge))
		return answer_route(task, NULL, 0);
	question.size = min_t(u32, task->length, OFL_ROUTE_MAX) - sizeof(u64);
	cdb[4] = question.size;
	return ofl_bridge_ask(task, &question);
}

static void lower_limit(u8 *field, u32 limit)
{
	put_unaligned_be32(min_not_zero(get_unaligned_be32(field), limit), field);
}

/* Long reads and writes go in pieces. Other commands cannot. */
static void edit_block_limits(struct ofl_task *task, u8 *page)
{
	u32 block_size = ofl_block_size(task->lu);
	u32 most = ofl_max_transfer(task->cmd) / block_size;
	u32 piece = min(ofl_bridge_piece(ofl_bridge_of(task->lu)) / block_size, most);

	page[5] = min_t(u32, page[5], piece / 2);
	put_unaligned_be32(most, &page[8]);
	if (get_unaligned_be32(&page[12]))
		lower_limit(&page[12], piece);
	lower_limit(&page[16], min(piece, ofl_xor_max_write(task->lu)));
}

static int answer_page(struct ofl_task *task, u8 *page, size_t size)
{
	page[0] = ofl_peripheral(task);
	if (size >= 4)
		size = min_t(size_t, size, 4 + get_unaligned_be16(&page[2]));
	if (task->cdb[2] == OFL_VPD_BLOCK_LIMITS && ofl_is_disk_type(task->lu->device_type))
		edit_block_limits(task, page);
	return ofl_task_reply(task, page, size);
}

static int ask_page(struct ofl_task *task)
{
	u8 cdb[6] = { INQUIRY, OFL_EVPD, task->cdb[2] };
	struct ofl_question question = {
		.cdb = cdb, .size = max_t(u32, task->length, BLOCK_LIMITS_SIZE),
		.answer = answer_page,
	};

	put_unaligned_be16(question.size, &cdb[3]);
	return ofl_bridge_ask(task, &question);
}

/* Returns 0 if it is not ours to build. */
static size_t build(struct ofl_task *task, u8 *data)
{
	struct ofl_far_lu *known;
	size_t size;

	if (task->cdb[2])
		return ofl_vpd_build(task, task->cdb[2], data);
	rcu_read_lock();
	known = rcu_dereference(ofl_bridge_of(task->lu)->known);
	size = task->cdb[1] & OFL_EVPD ? build_supported(task, known, data) :
					 build_standard(task, known, data);
	rcu_read_unlock();
	return size;
}

int ofl_bridge_inquiry(struct ofl_task *task)
{
	u8 code = task->cdb[2], *data;
	size_t size;

	if (code && !(task->cdb[1] & OFL_EVPD))
		return ofl_bad_cdb(&task->err, 2, "a page code needs EVPD");
	if (code == OFL_VPD_ROUTE)
		return ask_route(task);
	data = kzalloc(OFL_VPD_MAX, GFP_NOIO | __GFP_NOWARN);
	if (!data)
		return -ENOMEM;
	size = build(task, data);
	ofl_task_reply(task, data, size);
	kfree(data);
	if (size)
		return 0;
	return is_hidden(code) ? ofl_bad_cdb(&task->err, 2, "there is no such page") : ask_page(task);
}
