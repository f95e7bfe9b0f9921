// SPDX-License-Identifier: GPL-2.0
/* Fuzz the CDBs and parameter lists. What is accepted must keep the promises of its header. */
#include <linux/crc32.h>

#include "fuzz.h"
#include "wire/alias.h"
#include "wire/alua.h"
#include "wire/mode.h"
#include "wire/token.h"
#include "wire/unmap.h"
#include "wire/xcopy.h"
#include "wire/xor.h"

static void aliases(struct input in)
{
	size_t at = in.len ? OFL_ALIAS_HEADER_SIZE : 0;
	u8 built[OFL_ALIAS_ENTRY_SIZE];
	struct ofl_alias_entry entry;
	struct ofl_alias_list list;
	struct ofl_error err;
	int count = ofl_alias_parse(&list, in.p, in.len, &err);

	if (count < 0) {
		check_refusal(count, &err, in.len);
		assert(!ofl_alias_next(&list, &entry));
		return;
	}
	for (; ofl_alias_next(&list, &entry); count--) {
		const u8 *sent = in.p + at;

		ofl_alias_build_entry(built, &entry);
		assert(!memcmp(built, sent, 9) && built[11] == sent[11]);
		assert(!memcmp(built + 14, sent + 14, 2) && entry.length % 4 == 0);
		assert(entry.designation == sent + sizeof(built));
		at += sizeof(built) + entry.length;
	}
	assert(!count && at == in.len);
}

static void check_end(const struct ofl_xcopy *xcopy, const struct ofl_segment *seg, u8 end,
		      unsigned int id_at)
{
	u16 id = get_unaligned_be16(xcopy->list + seg->offset + id_at);
	struct ofl_cscd cscd;

	assert(end < OFL_XCOPY_ENDS && xcopy->used[end]);
	ofl_xcopy_cscd(xcopy, end, &cscd);
	if (end < xcopy->nr_cscds)
		assert(cscd.offset == 16 + 32u * id);
	else
		assert(id == (cscd.nul ? 0xc000 : 0xffff) && cscd.kind == OFL_BY_SELF);
	if (seg->dc == (id_at == 6))
		assert((u64)seg->blocks * cscd.block_size <= OFL_XCOPY_MAX_SEGMENT_BYTES);
}

static void extended_copy(struct input in)
{
	bool lid4 = take(&in, 1) & 1;
	struct ofl_segment seg = {};
	struct ofl_xcopy xcopy;
	struct ofl_error err;
	int ret = ofl_xcopy_parse(&xcopy, lid4, in.p, in.len, &err);
	unsigned int count;
	u32 at;

	if (ret) {
		check_refusal(ret, &err, in.len);
		return;
	}
	assert(xcopy.nr_cscds <= OFL_XCOPY_MAX_CSCDS);
	assert(xcopy.nr_segments <= OFL_XCOPY_MAX_SEGMENTS);
	assert(xcopy.segments_end <= in.len && xcopy.segments_end <= OFL_XCOPY_MAX_LIST);
	assert(!xcopy.immed || (lid4 && xcopy.list_id_usage != OFL_LIST_ID_NONE));

	at = xcopy.segments_at;
	for (count = 0; (ret = ofl_xcopy_next(&xcopy, &seg, &err)); count++, at += seg.size) {
		assert(seg.number == count && seg.offset == at);
		assert(seg.size == 4u + get_unaligned_be16(in.p + at + 2));
		if (ret < 0) {
			check_refusal(ret, &err, seg.size);
			continue;
		}
		if (seg.type != OFL_SEGMENT_REGISTER)
			check_end(&xcopy, &seg, seg.src, 4);
		if (seg.type != OFL_SEGMENT_VERIFY)
			check_end(&xcopy, &seg, seg.dst, 6);
	}
	assert(count == xcopy.nr_segments && at == xcopy.segments_end);
}

static void check_ranges(const struct ofl_token_list *list, u64 capacity, u32 block_size)
{
	const struct ofl_token_range *a, *b;
	u64 sum = 0;

	assert(list->nr_ranges <= OFL_TOKEN_MAX_RANGES);
	for (a = list->ranges; a < list->ranges + list->nr_ranges; a++) {
		assert(a->blocks && (__uint128_t)a->lba + a->blocks <= capacity);
		for (b = list->ranges; b < a; b++)
			assert(a->lba + a->blocks <= b->lba || b->lba + b->blocks <= a->lba);
		sum += a->blocks;
	}
	assert(sum == list->blocks && sum * block_size <= OFL_TOKEN_MAX_BYTES);
}

static void token_list(struct input in)
{
	bool write = take(&in, 1) & 1;
	u32 block_size = 512 << take(&in, 1) % 4;
	u64 capacity = take(&in, 8);
	struct ofl_token_list list;
	struct ofl_error err;
	int ret;

	if (write)
		ret = ofl_token_parse_write(&list, in.p, in.len, capacity, block_size, &err);
	else
		ret = ofl_token_parse_populate(&list, in.p, in.len, capacity, block_size, &err);
	if (ret) {
		check_refusal(ret, &err, in.len);
		return;
	}
	check_ranges(&list, capacity, block_size);
	if (write) {
		assert(list.token >= in.p && list.token + OFL_TOKEN_SIZE <= in.p + in.len);
	} else {
		assert(list.seconds && list.seconds <= OFL_TOKEN_MAX_SECONDS);
		assert(list.rod_type && !ofl_token_is_zero(&list));
	}
}

/* The parser gets only as much of the list as its caller has to fetch. */
static void check_sources(const struct ofl_xor_cdb *cdb, struct input in)
{
	size_t size = min_t(size_t, cdb->list_length, OFL_XOR_MAX_HEAD);
	u64 data = cdb->intdata ? cdb->blocks * 512ULL : 0;
	u8 *head = dirty(size);
	struct ofl_xor_list list;
	struct ofl_error err;
	struct ofl_cscd cscd;
	unsigned int i;
	int ret;

	take_bytes(&in, head, size);
	ret = ofl_xor_parse_list(&list, cdb, head, 512, &err);
	if (ret) {
		check_refusal(ret, &err, size);
	} else {
		assert(list.data_at + data == cdb->list_length);
		assert(cdb->op != OFL_REBUILD || !cdb->blocks || list.nr_sources || data);
		for (i = 0; i < list.nr_sources; i++) {
			ofl_xor_source(&list, i, &cscd);
			assert(cscd.offset + list.source_size <= list.data_at);
			assert((cscd.kind == OFL_BY_SHORT_ADDRESS) == (cdb->size == 16));
		}
	}
	free(head);
}

static void xor_command(struct input in)
{
	size_t size = take(&in, 1);
	u8 *bytes = dirty(size);
	struct ofl_xor_cdb cdb;
	struct ofl_error err;
	int ret;

	take_bytes(&in, bytes, size);
	ret = ofl_xor_parse_cdb(&cdb, bytes, size, &err);
	if (ret) {
		check_refusal(ret, &err, size);
		assert(err.where == OFL_AT_CDB);
	} else {
		assert(cdb.size <= size && cdb.flags_at < cdb.size && cdb.blocks_at < cdb.size);
		assert(!(bytes[cdb.flags_at] & 0xe0));
		assert(cdb.blocks == get_be(bytes + cdb.blocks_at, cdb.size == 10 ? 2 : 4));
		if (cdb.op == OFL_REBUILD || cdb.op == OFL_REGENERATE)
			check_sources(&cdb, in);
	}
	free(bytes);
}

static void mode_select(struct input in)
{
	bool ten_byte = take(&in, 1) & 1;
	u32 block_size = take(&in, 2);
	struct ofl_error err;
	int first = ofl_mode_parse(in.p, in.len, ten_byte, block_size, &err);
	size_t at;

	if (first < 0) {
		check_refusal(first, &err, in.len);
		return;
	}
	for (at = first; at < in.len;)
		at += ofl_mode_page_size(in.p + at);
	assert(at == in.len);
}

static void unmap_list(struct input in)
{
	struct ofl_unmap_limits limits;
	struct ofl_unmap unmap;
	struct ofl_error err;
	u64 lba, sum = 0;
	unsigned int i;
	int ret;

	limits.capacity = take(&in, 8);
	limits.max_blocks = take(&in, 4);
	limits.max_ranges = take(&in, 1);
	ret = ofl_unmap_parse(&unmap, in.p, in.len, &limits, &err);
	if (ret) {
		check_refusal(ret, &err, in.len);
		return;
	}
	for (i = 0; i < unmap.nr_ranges; i++) {
		u32 blocks = ofl_unmap_range(&unmap, i, &lba);

		assert(!blocks || lba >= unmap.lba);
		assert(!blocks || (__uint128_t)lba + blocks <= unmap.lba + unmap.blocks);
		sum += blocks;
	}
	assert((__uint128_t)unmap.lba + unmap.blocks <= limits.capacity);
	assert(unmap.nr_ranges <= limits.max_ranges);
	assert(sum <= limits.max_blocks || limits.max_blocks == U32_MAX);
}

static void port_groups(struct input in)
{
	struct ofl_error err;
	struct ofl_stpg stpg;
	int i, count = ofl_stpg_parse(&stpg, in.p, in.len, &err);

	if (count < 0) {
		check_refusal(count, &err, err.where == OFL_AT_CDB ? 12 : in.len);
		return;
	}
	assert(in.len ? in.len == 4 + 4u * count : !count);
	for (i = 0; i < count; i++) {
		struct ofl_stpg_entry entry = ofl_stpg_entry(&stpg, i);
		u32 want = stpg.proposed ? entry.group << 8 | entry.state :
					   entry.state << 24 | entry.group;

		assert(entry.state <= 3 && get_unaligned_be32(in.p + 4 + 4 * i) == want);
	}
}

/* A file has one spelling, so what is accepted must be what would be written. */
static void check_state_file(const char *text, size_t len)
{
	const char *why = NULL;
	int i, count = ofl_saved_parse(text, len, &why);
	char *built = dirty(len);

	assert(count >= 0 || (count == -EBADMSG && why));
	for (i = 0; i < count; i++) {
		assert(!i || ofl_saved_get(text, i - 1).id < ofl_saved_get(text, i).id);
		ofl_saved_put(built, i, ofl_saved_get(text, i));
	}
	if (count >= 0) {
		ofl_saved_seal(built, count);
		assert(!memcmp(built, text, len));
	}
	free(built);
}

/* The input is tried as it is, and then with a right checksum, which no mutation would find. */
static void state_file(struct input in)
{
	char *text = memcpy(dirty(in.len + OFL_SAVED_TAIL + 1), in.p, in.len);

	check_state_file((const char *)in.p, in.len);
	sprintf(text + in.len, "crc32=%08x\n", ~crc32_le(~0, in.p, in.len));
	check_state_file(text, in.len + OFL_SAVED_TAIL);
	free(text);
	text = memcpy(dirty(in.len + 1), in.p, in.len);
	check_state_file(text, ofl_saved_tidy(text, in.len));
	free(text);
}

const struct check checks[] = {
	{ aliases }, { extended_copy }, { token_list }, { xor_command }, { mode_select },
	{ unmap_list }, { port_groups }, { state_file }, { NULL }
};
