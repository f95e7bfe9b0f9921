// SPDX-License-Identifier: GPL-2.0
/* REBUILD and REGENERATE: one device XORs blocks that it fetches from others. */
#include "sources.h"

#define HEADER_LEN	4
#define SHORT_SOURCE	16
#define LONG_SOURCE	(OFL_CSCD_SIZE + 8)
#define MAX_REPEATS	8

static int add_source(struct source_set *set, size_t index)
{
	const struct end *end = set->sources[index].end;
	uint8_t *entry = set->list + HEADER_LEN;

	if (end->block_size != set->dev->block_size)
		return fail(EXIT_REFUSED, "%s has %u-byte blocks and %s has %u; XOR needs them equal",
			    end->text, end->block_size, set->dev->name, set->dev->block_size);
	if (set->long_form)
		return end_describe(end, &set->own, entry + index * LONG_SOURCE);
	if (!end_has_short_address(end))
		return fail(EXIT_REFUSED,
			    "%s is reached with 16-byte CDBs, which can name only LUN 0 of a port, and %s is not one; use a device of the kernel's iSCSI initiator",
			    set->dev->name, end->text);
	sg_put_unaligned_be64(own_alias_add(&set->own, &end->port), entry + index * SHORT_SOURCE);
	return 0;
}

/* @last_offset is the highest on any of the devices, so that what cannot work is refused now. */
int sources_init(struct source_set *set, struct device *dev, const struct source *sources,
		 size_t count, uint64_t last_offset)
{
	int ret = 0;

	*set = (struct source_set){ dev, sources, count, last_offset, dev_takes_long_cdbs(dev) };
	if (!set->long_form && last_offset / dev->block_size > UINT32_MAX)
		return fail(EXIT_REFUSED, "%s is reached with 16-byte CDBs, whose LBAs have 32 bits",
			    dev->name);
	for (size_t i = 0; i < count && !ret; i++)
		ret = add_source(set, i);
	return ret;
}

void sources_release(struct source_set *set)
{
	own_aliases_remove(&set->own, set->dev);
}

static size_t finish_list(struct source_set *set, uint64_t shift)
{
	size_t size = set->long_form ? LONG_SOURCE : SHORT_SOURCE;

	set->list[0] = set->count;
	sg_put_unaligned_be16(set->count * size, set->list + 2);
	for (size_t i = 0; i < set->count; i++) {
		uint64_t lba = end_lba(set->sources[i].end, set->sources[i].offset + shift);
		uint8_t *next = set->list + HEADER_LEN + (i + 1) * size;

		if (set->long_form)
			sg_put_unaligned_be64(lba, next - 8);
		else
			sg_put_unaligned_be32(lba, next - 4);
	}
	return HEADER_LEN + set->count * size;
}

static int issue(struct source_set *set, bool rebuild, uint64_t offset, uint64_t shift,
		 uint64_t len)
{
	struct request req = {
		rebuild ? "REBUILD" : "REGENERATE", .out = set->list, .len = finish_list(set, shift),
	};
	uint64_t lba = unit_lba(set->dev, offset), blocks = len / set->dev->block_size;
	int ret;

	if (set->long_form) {
		request_long_cdb(&req, rebuild ? OFL_SA_REBUILD_32 : OFL_SA_REGENERATE_32);
		sg_put_unaligned_be64(lba, req.cdb + 12);
		sg_put_unaligned_be32(blocks, req.cdb + 24);
		sg_put_unaligned_be32(req.len, req.cdb + 28);
	} else {
		req.cdb_len = 16;
		req.cdb[0] = rebuild ? OFL_OP_REBUILD_16 : OFL_OP_REGENERATE_16;
		sg_put_unaligned_be32(lba, req.cdb + 2);
		sg_put_unaligned_be32(blocks, req.cdb + 6);
		sg_put_unaligned_be32(req.len, req.cdb + 10);
	}
	ret = own_aliases_run(&set->own, set->dev, &req);
	if (ret && OFL_SENSE_KEY(failure.sense) == SPC_SK_ABORTED_COMMAND &&
	    (req.sense[0] & 0x7f) == 0x70 && req.sense_len > 10 && req.sense[10] < set->count)
		fail_more("; source %u is %s", req.sense[10], set->sources[req.sense[10]].end->text);
	return ret;
}

/* The next path of a multipath map may be on a fabric that has only 16-byte CDBs. */
static int run(struct source_set *set, bool rebuild, uint64_t offset, uint64_t shift, uint64_t len)
{
	int ret = issue(set, rebuild, offset, shift, len);

	if (!ret || !set->long_form || dev_takes_long_cdbs(set->dev))
		return ret;
	sources_release(set);
	return sources_init(set, set->dev, set->sources, set->count, set->last_offset) ?:
	       issue(set, rebuild, offset, shift, len);
}

int sources_rebuild(struct source_set *set, uint64_t offset, uint64_t shift, uint64_t len)
{
	return run(set, true, offset, shift, len);
}

/* Gives the XOR of the device's own blocks with the sources'. */
int sources_regenerate(struct source_set *set, uint64_t offset, uint64_t shift, void *result,
		       uint64_t len)
{
	for (int repeats = 0;; repeats++) {
		int ret = run(set, false, offset, shift, len);
		unsigned int epoch = set->dev->epoch;

		ret = ret ?: xor_fetch(set->dev, offset, result, len);
		if (!ret || epoch == set->dev->epoch || repeats == MAX_REPEATS)
			return ret;
	}
}
