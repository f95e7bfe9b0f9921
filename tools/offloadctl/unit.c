// SPDX-License-Identifier: GPL-2.0
/* The ordinary commands of a logical unit: what it is, what it offers, and its blocks. */
#include "unit.h"

#define OP_INQUIRY		0x12
#define OP_SYNC_CACHE_10	0x35
#define OP_MODE_SENSE_10	0x5a
#define OP_READ_16		0x88
#define OP_WRITE_16		0x8a
#define OP_SERVICE_IN_16	0x9e
#define SA_READ_CAPACITY_16	0x10
#define MODE_PAGE_XOR		0x10

#define MAX_BLOCK_SIZE		(64 * KIB)
#define MAX_TRANSFER		MIB
#define MODE_HEADER_LEN		8

static void copy_field(char *to, const uint8_t *from, size_t len)
{
	memcpy(to, from, len);
	while (len && (to[len - 1] == ' ' || !to[len - 1]))
		len--;
	to[len] = '\0';
}

int unit_inquiry(struct device *dev, struct inquiry *inquiry)
{
	uint8_t data[36];
	struct request req = {
		"INQUIRY", { OP_INQUIRY, [4] = sizeof(data) }, 6,
		.in = data, .len = sizeof(data), .min_len = sizeof(data),
	};
	int ret = dev_run(dev, &req);

	if (ret)
		return ret;
	inquiry->qualifier = data[0] >> 5;
	inquiry->type = data[0] & 0x1f;
	inquiry->tpgs = data[5] >> 4 & 0x03;
	copy_field(inquiry->vendor, data + 8, 8);
	copy_field(inquiry->product, data + 16, 16);
	copy_field(inquiry->revision, data + 32, 4);
	return 0;
}

/* Returns the whole page, header included, in allocated memory. */
int unit_vpd(struct device *dev, uint8_t page, uint8_t **reply, size_t *len)
{
	struct request req = { "INQUIRY", { OP_INQUIRY, 1, page }, 6, .len = 252, .min_len = 4 };
	uint8_t *data = zalloc(UINT16_MAX);
	int ret;

	for (req.in = data;; req.len = *len) {
		sg_put_unaligned_be16(req.len, req.cdb + 3);
		ret = dev_run(dev, &req);
		*len = min_u64(4 + sg_get_unaligned_be16(data + 2), UINT16_MAX);
		if (ret || *len <= req.len)
			break;
	}
	if (!ret && (data[1] != page || *len > req.received))
		ret = fail(EXIT_MALFORMED, "%s: INQUIRY: malformed reply: VPD page %02Xh is %s",
			   dev->name, page, data[1] != page ? "another page" : "cut short");
	if (ret) {
		free(data);
		data = NULL;
	}
	*reply = data;
	return ret;
}

/* Returns false if an entry runs past @len. */
static bool designators_add(struct designators *ids, const uint8_t *entries, size_t len)
{
	for (size_t at = 0; at < len; at += 4 + entries[at + 3]) {
		if (at + 4 > len || at + 4 + entries[at + 3] > len)
			return false;
		ids->list = grow(ids->list, ids->count, sizeof(*ids->list));
		designator_read(entries + at, &ids->list[ids->count++]);
	}
	return true;
}

int unit_designators(struct device *dev, struct designators *ids)
{
	uint8_t *page;
	size_t len;
	int ret = unit_vpd(dev, OFL_VPD_DEVICE_ID, &page, &len);

	*ids = (struct designators){};
	if (!ret && !designators_add(ids, page + 4, len - 4))
		ret = dev_malformed(dev, "INQUIRY", "a name runs past the end of page 83h");
	free(page);
	return ret;
}

/* Returns the length of the port's entry in VPD page 88h, or 0 if it does not fit in @room. */
static size_t read_port(const uint8_t *entry, size_t room, int wanted, struct designators *ids)
{
	size_t at, end;

	if (room < 12)
		return 0;
	at = 12 + sg_get_unaligned_be16(entry + 6);
	if (at > room)
		return 0;
	end = at + sg_get_unaligned_be16(entry + at - 2);
	if (end > room)
		return 0;
	if (wanted != ALL_PORTS && wanted != sg_get_unaligned_be16(entry + 2))
		return end;
	return designators_add(ids, entry + at, end - at) ? end : 0;
}

/* Adds to @ids the names of one target port or of all, if the device lists them. */
int unit_ports(struct device *dev, int relative_port, struct designators *ids)
{
	size_t len, step;
	uint8_t *page;
	int ret = unit_vpd(dev, OFL_VPD_PORTS, &page, &len);

	for (size_t at = 4; !ret && at < len; at += step) {
		step = read_port(page + at, len - at, relative_port, ids);
		if (!step)
			ret = dev_malformed(dev, "INQUIRY", "a port runs past the end of page 88h");
	}
	free(page);
	return ret && failed_as_unsupported() ? 0 : ret;
}

static const struct designator *find_designator(const struct designators *ids,
						uint8_t association, uint8_t type)
{
	for (size_t i = 0; i < ids->count; i++)
		if (ids->list[i].association == association && ids->list[i].type == type)
			return &ids->list[i];
	return NULL;
}

/* The relative port or the port group, as @type says; -1 if there is none. */
int port_number(const struct designators *ids, uint8_t type)
{
	const struct designator *id = find_designator(ids, OFL_ASSOCIATION_PORT, type);

	return id && id->len == 4 ? sg_get_unaligned_be16(id->bytes + 2) : -1;
}

/* The best name of the logical unit that fits in a target descriptor, or NULL. */
const struct designator *unit_name(const struct designators *ids)
{
	static const uint8_t best_first[] = {
		OFL_DESIGNATOR_NAA, OFL_DESIGNATOR_EUI64, OFL_DESIGNATOR_T10,
	};

	for (size_t i = 0; i < ARRAY_SIZE(best_first); i++) {
		const struct designator *id = find_designator(ids, OFL_ASSOCIATION_LU, best_first[i]);

		if (id && id->len && id->len <= OFL_CSCD_DESIGNATOR_MAX)
			return id;
	}
	return NULL;
}

/* A device that cannot say which commands it has counts as having none. */
int unit_supports(struct device *dev, uint8_t opcode, int action, bool *supported)
{
	uint8_t data[4 + 64];
	struct request req = {
		"REPORT SUPPORTED OPERATION CODES",
		{ OFL_OP_MAINTENANCE_IN, OFL_SA_SUPPORTED_OPCODES, action == NO_ACTION ? 1 : 2, opcode,
		  [9] = sizeof(data) }, 12,
		.in = data, .len = sizeof(data), .min_len = 2,
	};
	int ret;

	if (action != NO_ACTION)
		sg_put_unaligned_be16(action, req.cdb + 4);
	ret = dev_run(dev, &req);
	*supported = !ret && ((data[1] & 0x07) == 3 || (data[1] & 0x07) == 5);
	return ret && failed_as_unsupported() ? 0 : ret;
}

/* A count of blocks in a page, as bytes. 0 stands for no limit. */
static uint64_t limit_at(const struct device *dev, const uint8_t *field)
{
	return (uint64_t)sg_get_unaligned_be32(field) * dev->block_size;
}

/* The device's own limits; 0 where it has none or does not tell. */
int unit_xor_page(struct device *dev, struct xor_limits *limits)
{
	uint8_t data[252], *page;
	struct request req = {
		"MODE SENSE", { OP_MODE_SENSE_10, 0x08, MODE_PAGE_XOR, [8] = sizeof(data) }, 10,
		.in = data, .len = sizeof(data), .min_len = MODE_HEADER_LEN,
	};
	int ret = dev_run(dev, &req);
	size_t at;

	*limits = (struct xor_limits){};
	if (ret)
		return failed_as_unsupported() ? 0 : ret;
	at = MODE_HEADER_LEN + sg_get_unaligned_be16(data + 6);
	if (at + 16 > req.received || (data[at] & 0x3f) != MODE_PAGE_XOR)
		return dev_malformed(dev, req.name, "the XOR control page is not in it");
	page = data + at;
	*limits = (struct xor_limits){
		true, page[2] & 0x02, limit_at(dev, page + 4), limit_at(dev, page + 12)
	};
	return 0;
}

/* The device's limits, lowered to what one command of this host can carry. */
int unit_xor_limits(struct device *dev, struct xor_limits *limits)
{
	int ret = unit_xor_page(dev, limits);

	limits->write = min_u64(limits->write ?: UINT64_MAX, dev->max_transfer);
	limits->regenerate = min_u64(limits->regenerate ?: UINT64_MAX, dev->max_transfer);
	return ret;
}

static int read_max_transfer(struct device *dev)
{
	uint8_t *page;
	size_t len;
	int ret = unit_vpd(dev, OFL_VPD_BLOCK_LIMITS, &page, &len);

	dev->max_transfer = dev->url ? MAX_TRANSFER : min_u64(kernel_max_transfer(dev), MAX_TRANSFER);
	if (!ret && len >= 12)
		dev->max_transfer = min_u64(limit_at(dev, page + 8) ?: UINT64_MAX,
					    dev->max_transfer);
	free(page);
	/* A power of two, so that pieces line up with stripes and with each other. */
	while (dev->max_transfer & (dev->max_transfer - 1))
		dev->max_transfer &= dev->max_transfer - 1;
	dev->max_transfer = max_u64(dev->max_transfer, dev->block_size);
	return ret && failed_as_unsupported() ? 0 : ret;
}

int unit_capacity(struct device *dev)
{
	uint8_t data[32];
	struct request req = {
		"READ CAPACITY",
		{ OP_SERVICE_IN_16, SA_READ_CAPACITY_16, [13] = sizeof(data) }, 16,
		.in = data, .len = sizeof(data), .min_len = 12,
	};
	int ret = dev_run(dev, &req);
	uint64_t last, size;

	if (ret)
		return ret;
	last = sg_get_unaligned_be64(data);
	size = sg_get_unaligned_be32(data + 8);
	if (size < 512 || size > MAX_BLOCK_SIZE || size & (size - 1))
		return fail(EXIT_MALFORMED, "%s: cannot work with blocks of %" PRIu64 " bytes",
			    dev->name, size);
	if (last >= INT64_MAX / size)
		return dev_malformed(dev, req.name, "the capacity is beyond belief");
	dev->block_size = size;
	dev->start = dev->part_start;
	dev->size = dev->part_size ?: (last + 1) * size;
	return read_max_transfer(dev);
}

int unit_check_range(const struct device *dev, uint64_t offset, uint64_t len)
{
	if (offset % dev->block_size || len % dev->block_size)
		return fail(EXIT_USAGE, "%s: the %s, %" PRIu64 ", is not a multiple of its %u-byte blocks",
			    dev->name, offset % dev->block_size ? "offset" : "size",
			    offset % dev->block_size ? offset : len, dev->block_size);
	if (offset > dev->size || len > dev->size - offset)
		return fail(SG_LIB_LBA_OUT_OF_RANGE,
			    "%s: %" PRIu64 " bytes from offset %" PRIu64 " do not fit in its %" PRIu64,
			    dev->name, len, offset, dev->size);
	return 0;
}

uint64_t unit_lba(const struct device *dev, uint64_t offset)
{
	return (dev->start + offset) / dev->block_size;
}

static int transfer(struct device *dev, uint64_t offset, uint8_t *in, const uint8_t *out,
		    uint64_t len)
{
	int ret = unit_check_range(dev, offset, len);

	for (uint64_t done = 0; !ret && done < len; done += dev->max_transfer) {
		struct request req = {
			in ? "READ" : "WRITE", { in ? OP_READ_16 : OP_WRITE_16 }, 16,
			.in = in ? in + done : NULL,
			.out = in ? NULL : out + done,
			.len = min_u64(dev->max_transfer, len - done),
		};

		req.min_len = req.len;
		sg_put_unaligned_be64(unit_lba(dev, offset + done), req.cdb + 2);
		sg_put_unaligned_be32(req.len / dev->block_size, req.cdb + 10);
		ret = dev_run(dev, &req);
	}
	return ret;
}

int unit_read(struct device *dev, uint64_t offset, void *buf, uint64_t len)
{
	return transfer(dev, offset, buf, NULL, len);
}

int unit_write(struct device *dev, uint64_t offset, const void *buf, uint64_t len)
{
	return transfer(dev, offset, NULL, buf, len);
}

int unit_flush(struct device *dev)
{
	struct request req = { "SYNCHRONIZE CACHE", { OP_SYNC_CACHE_10 }, 10 };
	int ret = dev_run(dev, &req);

	return ret && failure.sense == OFL_INVALID_OPCODE ? 0 : ret;
}

/* A device that does not tell whether it is write protected counts as writable. */
int unit_check_writable(struct device *dev)
{
	uint8_t data[MODE_HEADER_LEN];
	struct request req = {
		"MODE SENSE", { OP_MODE_SENSE_10, 0x08, 0x3f, [8] = sizeof(data) }, 10,
		.in = data, .len = sizeof(data), .min_len = 4,
	};
	int ret = dev_run(dev, &req);

	if (!ret && data[3] & 0x80)
		return fail(SG_LIB_CAT_DATA_PROTECT, "%s is write protected", dev->name);
	return ret && failed_as_unsupported() ? 0 : ret;
}
