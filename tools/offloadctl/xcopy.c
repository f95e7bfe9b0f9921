// SPDX-License-Identifier: GPL-2.0
/* The commands of a copy manager: what it offers, EXTENDED COPY, and tokens. */
#include "xcopy.h"

#define LID1_HEADER_LEN		16
#define LID4_HEADER_LEN		48
#define SEGMENT_LEN		28
#define DESCS_LEN		(2 * OFL_CSCD_SIZE)
#define MAX_SEGMENTS		64
#define USAGE_MAY_DISCARD	0x10
#define USAGE_NO_LIST_ID	0x18
#define PRIORITY		1
#define MAX_ID_CLASHES		16

#define RANGE_LEN		16
#define DELETE_TOKEN		0x02
#define TOKEN_INFO_LEN		32
#define MAX_TOKEN_REPEATS	8

static int read_parameters(struct device *dev, struct copy_offer *offer)
{
	struct request req = {
		"RECEIVE COPY RESULTS", { OFL_OP_COPY_IN, OFL_SA_COPY_PARAMETERS }, 16,
	};
	uint8_t *data;
	int ret = dev_fetch(dev, &req, 10, &data);

	if (ret)
		return ret;
	if (req.received < 44) {
		free(data);
		return dev_malformed(dev, req.name, "the operating parameters are cut short");
	}
	offer->lid1 = true;
	offer->no_list_id = data[4] & 0x01;
	offer->max_targets = sg_get_unaligned_be16(data + 8);
	offer->max_segments = sg_get_unaligned_be16(data + 10);
	offer->max_list_bytes = sg_get_unaligned_be32(data + 12);
	offer->max_segment_bytes = sg_get_unaligned_be32(data + 16);
	offer->max_concurrent = (offer->no_list_id ? sg_get_unaligned_be16(data + 34) : 0) ?: data[36];
	/* Stock LIO announces fewer bytes than its list of types takes; the buffer has them. */
	offer->type_count = data[43];
	memcpy(offer->types, data + 44, offer->type_count);
	free(data);
	return 0;
}

static bool read_commands(const uint8_t *list, size_t len, struct copy_offer *offer)
{
	for (size_t at = 0; at < len; at += 2 + list[at + 1]) {
		if (at + 2 > len || at + 2 + list[at + 1] > len)
			return false;
		if (list[at] != OFL_OP_COPY_OUT)
			continue;
		offer->lid4 = memchr(list + at + 2, OFL_SA_XCOPY_LID4, list[at + 1]);
		offer->populate_token = memchr(list + at + 2, OFL_SA_POPULATE_TOKEN, list[at + 1]);
		offer->write_token = memchr(list + at + 2, OFL_SA_WRITE_USING_TOKEN, list[at + 1]);
	}
	return true;
}

static bool read_descriptor(const uint8_t *desc, size_t len, struct copy_offer *offer)
{
	switch (sg_get_unaligned_be16(desc)) {
	case OFL_TPC_ROD_LIMITS:
		if (len < 28)
			return false;
		offer->max_token_blocks = sg_get_unaligned_be64(desc + 20);
		return true;
	case OFL_TPC_COMMANDS:
		return len > 4 && 5U + desc[4] <= len && read_commands(desc + 5, desc[4], offer);
	case OFL_TPC_LIST_LIMITS:
		if (len < 16)
			return false;
		offer->max_targets = sg_get_unaligned_be16(desc + 8);
		offer->max_segments = sg_get_unaligned_be16(desc + 10);
		offer->max_list_bytes = sg_get_unaligned_be32(desc + 12);
		return true;
	case OFL_TPC_DESCRIPTORS:
		if (len < 5 || 5U + desc[4] > len)
			return false;
		offer->type_count = desc[4];
		memcpy(offer->types, desc + 5, desc[4]);
		return true;
	case OFL_TPC_GENERAL:
		if (len < 16)
			return false;
		offer->max_concurrent = sg_get_unaligned_be32(desc + 4);
		offer->max_segment_bytes = sg_get_unaligned_be32(desc + 12);
		return true;
	default:
		return true;
	}
}

static int read_page(struct device *dev, struct copy_offer *offer)
{
	size_t len, desc_len;
	uint8_t *page;
	int ret = unit_vpd(dev, OFL_VPD_COPY, &page, &len);

	for (size_t at = 4; !ret && at < len; at += desc_len) {
		desc_len = at + 4 > len ? len : 4U + sg_get_unaligned_be16(page + at + 2);
		if (at + desc_len > len || !read_descriptor(page + at, desc_len, offer))
			ret = dev_malformed(dev, "INQUIRY", "a descriptor of page 8Fh is cut short");
	}
	free(page);
	return ret;
}

int copy_offer_read(struct device *dev, struct copy_offer *offer)
{
	int ret;

	*offer = (struct copy_offer){};
	ret = read_page(dev, offer);
	if (!ret || failed_as_unsupported())
		ret = read_parameters(dev, offer);
	return ret && failed_as_unsupported() ? 0 : ret;
}

static uint64_t segment_bytes(const struct copy_offer *offer, const struct extent *extent)
{
	uint64_t bytes = min_u64(32768ULL * extent->source->block_size,
				 offer->max_segment_bytes ?: UINT32_MAX);

	return align_down(bytes, max_u64(extent->source->block_size, extent->dest->block_size));
}

/* The most that one command can copy between these ends; 0 if the limits allow nothing. */
uint64_t xcopy_max_bytes(const struct copy_offer *offer, const struct extent *extent)
{
	uint64_t segments = min_u64(offer->max_segments, MAX_SEGMENTS);

	if (offer->max_targets < 2 || offer->max_list_bytes < DESCS_LEN)
		return 0;
	segments = min_u64(segments, (offer->max_list_bytes - DESCS_LEN) / SEGMENT_LEN);
	return segments * segment_bytes(offer, extent);
}

/* Returns the length of the segments that it put at @list. */
static size_t put_segments(uint8_t *list, unsigned int first_id, uint64_t step,
			   const struct extent *extent)
{
	uint8_t *segment = list;

	for (uint64_t done = 0; done < extent->len; done += step, segment += SEGMENT_LEN) {
		segment[0] = OFL_SEGMENT_BLOCKS;
		sg_put_unaligned_be16(SEGMENT_LEN - 4, segment + 2);
		sg_put_unaligned_be16(first_id, segment + 4);
		sg_put_unaligned_be16(first_id + 1, segment + 6);
		sg_put_unaligned_be16(min_u64(step, extent->len - done) / extent->source->block_size,
				      segment + 10);
		sg_put_unaligned_be64(end_lba(extent->source, extent->from + done), segment + 12);
		sg_put_unaligned_be64(end_lba(extent->dest, extent->to + done), segment + 20);
	}
	return segment - list;
}

static void put_header(uint8_t *list, bool lid4, bool no_list_id, size_t segments_len)
{
	uint32_t id = no_list_id ? 0 : random_u64();

	list[1] = (no_list_id ? USAGE_NO_LIST_ID : USAGE_MAY_DISCARD) | PRIORITY;
	if (lid4) {
		list[0] = 1;
		sg_put_unaligned_be16(LID4_HEADER_LEN - 16, list + 2);
		list[16] = 0xff;
		sg_put_unaligned_be32(id, list + 20);
		sg_put_unaligned_be16(DESCS_LEN, list + 42);
		sg_put_unaligned_be16(segments_len, list + 44);
	} else {
		list[0] = id;
		sg_put_unaligned_be16(DESCS_LEN, list + 2);
		sg_put_unaligned_be32(segments_len, list + 8);
	}
}

/* @descs holds the source's descriptor and the destination's; @extent fits xcopy_max_bytes(). */
int xcopy_run(struct device *manager, const struct copy_offer *offer, bool lid4,
	      struct own_aliases *own, const uint8_t *descs, const struct extent *extent)
{
	uint8_t list[LID4_HEADER_LEN + DESCS_LEN + MAX_SEGMENTS * SEGMENT_LEN] = {};
	size_t header_len = lid4 ? LID4_HEADER_LEN : LID1_HEADER_LEN;
	size_t segments_len = put_segments(list + header_len + DESCS_LEN, lid4,
					   segment_bytes(offer, extent), extent);
	struct request req = {
		"EXTENDED COPY", { OFL_OP_COPY_OUT, lid4 ? OFL_SA_XCOPY_LID4 : OFL_SA_XCOPY_LID1 }, 16,
		.out = list, .len = header_len + DESCS_LEN + segments_len,
	};
	int ret, clashes = 0;

	memcpy(list + header_len, descs, DESCS_LEN);
	sg_put_unaligned_be32(req.len, req.cdb + 10);
	/* List identifiers are shared by all that use the nexus: on a clash, draw another. */
	do {
		put_header(list, lid4, offer->no_list_id, segments_len);
		ret = own_aliases_run(own, manager, &req);
	} while (ret && failure.sense == OFL_OPERATION_IN_PROGRESS && ++clashes < MAX_ID_CLASHES);
	return ret;
}

/* Fetches the outcome of a token command: how many blocks it covered and, if wanted, its token. */
static int token_outcome(struct device *dev, uint32_t id, uint64_t *blocks, uint8_t *token)
{
	struct request req = {
		"RECEIVE ROD TOKEN INFORMATION", { OFL_OP_COPY_IN, OFL_SA_TOKEN_INFO }, 16,
		.once = true,
	};
	uint8_t *data;
	size_t at;
	int ret;

	sg_put_unaligned_be32(id, req.cdb + 2);
	ret = dev_fetch(dev, &req, 10, &data);
	if (ret)
		return ret;
	at = TOKEN_INFO_LEN + data[13] + 6;
	*blocks = sg_get_unaligned_be64(data + 16);
	if (req.received < (token ? at + OFL_TOKEN_SIZE : TOKEN_INFO_LEN))
		ret = dev_malformed(dev, req.name, "it is cut short");
	else if (data[15] != OFL_COPY_UNITS_BLOCKS || !*blocks)
		ret = dev_malformed(dev, req.name, "it counts no blocks");
	else if (token)
		memcpy(token, data + at, OFL_TOKEN_SIZE);
	free(data);
	return ret;
}

/* Sends @list, which ends in one range, and lowers @len to what the device has covered. */
static int token_command(struct device *dev, struct request *req, uint8_t *list, uint64_t offset,
			 uint64_t *len, uint8_t *token)
{
	uint8_t *range = list + req->len - RANGE_LEN;
	uint32_t id = random_u64();
	uint64_t blocks;
	int ret;

	sg_put_unaligned_be16(req->len - 2, list);
	sg_put_unaligned_be16(RANGE_LEN, range - 2);
	sg_put_unaligned_be64(unit_lba(dev, offset), range);
	sg_put_unaligned_be32(*len / dev->block_size, range + 8);
	sg_put_unaligned_be32(id, req->cdb + 6);
	sg_put_unaligned_be32(req->len, req->cdb + 10);
	req->out = list;
	req->once = true;
	ret = dev_run(dev, req) ?: token_outcome(dev, id, &blocks, token);
	if (!ret)
		*len = min_u64(blocks, *len / dev->block_size) * dev->block_size;
	return ret;
}

static int token_step(struct device *source, uint64_t from, struct device *dest, uint64_t to,
		      uint64_t *len)
{
	uint8_t populate_list[16 + RANGE_LEN] = {};
	uint8_t write_list[16 + OFL_TOKEN_SIZE + 8 + RANGE_LEN] = { [2] = DELETE_TOKEN };
	struct request populate = {
		"POPULATE TOKEN", { OFL_OP_COPY_OUT, OFL_SA_POPULATE_TOKEN }, 16,
		.len = sizeof(populate_list),
	};
	struct request write = {
		"WRITE USING TOKEN", { OFL_OP_COPY_OUT, OFL_SA_WRITE_USING_TOKEN }, 16,
		.len = sizeof(write_list),
	};
	int ret = token_command(source, &populate, populate_list, from, len, write_list + 16);

	if (!ret && *len % dest->block_size)
		ret = dev_malformed(source, populate.name, "the token ends inside a block");
	ret = ret ?: token_command(dest, &write, write_list, to, len, NULL);
	if (!ret && *len % source->block_size)
		ret = dev_malformed(dest, write.name, "the write ends inside a block");
	return ret;
}

/* A device may do less than it was asked to, and a lost path takes the token with it. */
int token_copy(struct device *source, struct device *dest, const struct extent *extent)
{
	int repeats = 0;

	for (uint64_t done = 0; done < extent->len;) {
		unsigned int epochs = source->epoch + dest->epoch;
		uint64_t len = extent->len - done;
		int ret = token_step(source, extent->from + done, dest, extent->to + done, &len);

		if (!ret)
			done += len;
		else if (epochs == source->epoch + dest->epoch || ++repeats > MAX_TOKEN_REPEATS)
			return ret;
	}
	return 0;
}
