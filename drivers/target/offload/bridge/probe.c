// SPDX-License-Identifier: GPL-2.0
/* The commands that a bridge sends for itself. Only those for the capacity meet an attention. */
#include "bridge/state.h"

#define VPD_SERIAL		0x80
#define QUALIFIER_NO_LU		0x3
#define MIN_INQUIRY		36
#define MAX_TRIES		8

struct waiter {
	struct completion done;
	int error;
};

static void wake_waiter(struct ofl_far_io *io, int error)
{
	struct waiter *waiter = io->owner;

	waiter->error = error;
	complete(&waiter->done);
}

int ofl_bridge_run(struct ofl_bridge *bridge, struct ofl_far_io *io)
{
	struct waiter waiter;

	init_completion(&waiter.done);
	io->owner = &waiter;
	io->done = wake_waiter;
	ofl_bridge_set_timeouts(bridge, io);
	ofl_far_submit(&bridge->far, io);
	/* The far timeout bounds this, and may be longer than the hung task detector's. */
	while (!wait_for_completion_timeout(&waiter.done, 10 * HZ))
		;
	return waiter.error;
}

/* A page for the replies. */
struct probe {
	struct ofl_bridge *bridge;
	u8 *data;
	u32 attention;
};

/* Returns the size of the reply, -EOPNOTSUPP if the LU refuses, or another error. */
static int ask(struct probe *probe, const u8 cdb[16], u32 size)
{
	struct scatterlist sg;
	struct ofl_far_io io = {
		.direction = DMA_FROM_DEVICE, .sg = &sg, .nents = 1, .size = size, .probe = true,
	};
	struct ofl_sense sense;
	int ret;

	memcpy(io.cdb, cdb, 16);
	memset(probe->data, 0, size);
	sg_init_one(&sg, probe->data, size);
	ret = ofl_bridge_run(probe->bridge, &io);
	probe->attention = ret ? 0 : ofl_far_io_attention(&io);
	if (ret || io.status == SAM_STAT_GOOD)
		return ret ?: size - io.residual;
	ofl_sense_read(&sense, io.sense, sizeof(io.sense));
	if (sense.code == OFL_NO_SUCH_LU)
		return -ENODEV;
	return OFL_SENSE_KEY(sense.code) == ILLEGAL_REQUEST ? -EOPNOTSUPP : -EIO;
}

static int ask_page(struct probe *probe, u8 page, u16 size)
{
	const u8 cdb[16] = { INQUIRY, 1, page, size >> 8, size & 0xff };
	int ret = ask(probe, cdb, size);

	if (ret == -EOPNOTSUPP || (ret >= 0 && (ret < 4 || probe->data[1] != page)))
		return 0;
	return ret < 0 ? ret : min(ret, 4 + get_unaligned_be16(&probe->data[2]));
}

/* Returns the size of the page, 0 if there is none, or an error. Old LUs take one byte of size. */
static int read_page(struct probe *probe, const struct ofl_far_lu *found, u8 page)
{
	int ret = test_bit(page, found->pages) ? ask_page(probe, page, 252) : 0;

	if (ret > 0 && ret < 4 + get_unaligned_be16(&probe->data[2]))
		ret = ask_page(probe, page,
			       min_t(u32, 4 + get_unaligned_be16(&probe->data[2]), SZ_4K));
	return ret;
}

static int read_inquiry(struct probe *probe, struct scsi_device *sdev, struct ofl_far_lu *found)
{
	/* The scan has found how much it is safe to ask for. */
	const u8 cdb[16] = { INQUIRY, [4] = max_t(u8, sdev->inquiry_len, MIN_INQUIRY) };
	int ret = ask(probe, cdb, cdb[4]);

	if (ret < 0)
		return ret;
	if (ret < 5 || probe->data[0] >> 5 == QUALIFIER_NO_LU ||
	    (probe->data[0] & OFL_TYPE_UNKNOWN) == OFL_TYPE_UNKNOWN)
		return -ENODEV;
	found->inquiry_size = max(min(ret, 5 + probe->data[4]), MIN_INQUIRY);
	memcpy(found->inquiry, probe->data, found->inquiry_size);
	return 0;
}

static int read_page_list(struct probe *probe, struct scsi_device *sdev, struct ofl_far_lu *found)
{
	int i, size;

	__assign_bit(OFL_VPD_SUPPORTED, found->pages, scsi_device_supports_vpd(sdev));
	size = read_page(probe, found, OFL_VPD_SUPPORTED);
	for (i = 4; i < size; i++)
		__set_bit(probe->data[i], found->pages);
	return min(size, 0);
}

/* For an LU with no designator: its vendor, its model and, if it has one, its serial number. */
static int make_wwid(struct probe *probe, struct ofl_far_lu *found)
{
	int size = read_page(probe, found, VPD_SERIAL);

	strscpy(found->wwid, "inquiry.", sizeof(found->wwid));
	ofl_wwid_append(found->wwid, &found->inquiry[8], INQUIRY_VENDOR_LEN + INQUIRY_MODEL_LEN);
	if (size > 4) {
		strlcat(found->wwid, ".", sizeof(found->wwid));
		ofl_wwid_append(found->wwid, &probe->data[4], size - 4);
	}
	return min(size, 0);
}

static int read_names(struct probe *probe, struct scsi_device *sdev, struct ofl_far_lu *found)
{
	const struct ofl_bridge_control *wanted = &probe->bridge->control;
	int ret, size = read_page(probe, found, OFL_VPD_DEVICE_ID);
	bool named;

	ret = size < 0 ? size : ofl_bind_read_path(&found->path, sdev, probe->data, size);
	if (ret)
		return ret;
	found->designators_size = ofl_identity_designators(probe->data, size, found->designators,
							   sizeof(found->designators));
	named = !wanted->wwid || ofl_identity_has_wwid(probe->data, size, wanted->wwid);
	if (!ofl_identity_wwid(probe->data, size, found->wwid)) {
		ret = make_wwid(probe, found);
		if (ret)
			return ret;
		named = named || !strcmp(found->wwid, wanted->wwid);
	}
	if (named && (!wanted->path || !strcasecmp(found->path.text, wanted->path)))
		return 0;
	ofl_lu_warn(probe->bridge->lu, "%s has wwid=%s,path=%s", found->address, found->wwid,
		    found->path.text);
	return -ESTALE;
}

static int check_route(struct probe *probe, struct ofl_far_lu *found)
{
	int at, size;

	WRITE_ONCE(probe->bridge->far_is_bridge, test_bit(OFL_VPD_ROUTE, found->pages));
	if (!test_bit(OFL_VPD_ROUTE, found->pages))
		return 0;
	size = ask_page(probe, OFL_VPD_ROUTE, OFL_ROUTE_MAX);
	if (size < 0)
		return size;
	if (size < OFL_ROUTE_FIRST || memcmp(&probe->data[4], OFL_ROUTE_SIGNATURE, 8))
		return 0;
	for (at = OFL_ROUTE_FIRST; at + sizeof(u64) <= size; at += sizeof(u64)) {
		if (get_unaligned_be64(&probe->data[at]) == probe->bridge->id)
			return -ELOOP;
	}
	return 0;
}

static int read_limits(struct probe *probe, struct scsi_device *sdev, struct ofl_far_lu *found)
{
	int size = 0;

	found->max_bytes = ofl_sdev_max_transfer(sdev);
	if (ofl_is_disk_type(found->inquiry[0] & OFL_TYPE_UNKNOWN))
		size = read_page(probe, found, OFL_VPD_BLOCK_LIMITS);
	if (size >= 12)
		found->max_blocks = get_unaligned_be32(&probe->data[8]);
	return min(size, 0);
}

int ofl_bridge_probe(struct ofl_bridge *bridge, struct scsi_device *sdev, struct ofl_far_lu *found)
{
	struct probe probe = { .bridge = bridge, .data = kmalloc(SZ_4K, GFP_KERNEL) };
	int ret;

	if (!probe.data)
		return -ENOMEM;
	strscpy(found->address, dev_name(&sdev->sdev_gendev), sizeof(found->address));
	ret = read_inquiry(&probe, sdev, found) ?: read_page_list(&probe, sdev, found) ?:
	      check_route(&probe, found) ?: read_names(&probe, sdev, found) ?:
	      read_limits(&probe, sdev, found);
	kfree(probe.data);
	return ret;
}

u32 ofl_bridge_piece(struct ofl_bridge *bridge)
{
	u32 block_size = READ_ONCE(bridge->lu->dev.dev_attrib.block_size);
	u32 blocks = OFL_MAX_TRANSFER / block_size;
	struct ofl_far_lu *known;

	rcu_read_lock();
	known = rcu_dereference(bridge->known);
	if (known)
		blocks = min_not_zero(known->max_bytes / block_size, known->max_blocks);
	rcu_read_unlock();
	return clamp_t(u32, blocks, 1, OFL_MAX_TRANSFER / block_size) * block_size;
}

void ofl_bridge_set_capacity(struct ofl_bridge *bridge, const u8 *reply, size_t size, bool sixteen)
{
	struct se_dev_attrib *attrib = &bridge->lu->dev.dev_attrib;
	u32 block_size;
	u64 last, bytes;

	if (size < (sixteen ? 12 : 8))
		return;
	last = sixteen ? get_unaligned_be64(reply) : get_unaligned_be32(reply);
	block_size = get_unaligned_be32(&reply[sixteen ? 8 : 4]);
	if (block_size < SECTOR_SIZE || block_size > SZ_64K || (!sixteen && last == U32_MAX))
		return;
	if (check_mul_overflow(last + 1, (u64)block_size, &bytes) || !is_power_of_2(block_size))
		bytes = 0;
	WRITE_ONCE(attrib->hw_block_size, block_size);
	WRITE_ONCE(attrib->block_size, block_size);
	WRITE_ONCE(attrib->hw_max_sectors, ofl_bridge_piece(bridge) / block_size);
	WRITE_ONCE(bridge->lu->medium.size, bytes);
}

static int ask_capacity(struct probe *probe, bool sixteen)
{
	static const u8 cdb_16[16] = { SERVICE_ACTION_IN_16, SAI_READ_CAPACITY_16, [13] = 32 };
	static const u8 cdb_10[16] = { READ_CAPACITY };
	int size, tries = MAX_TRIES;

	do {
		size = ask(probe, sixteen ? cdb_16 : cdb_10, sixteen ? 32 : 8);
		if (probe->attention)
			ofl_attention_post_all(probe->bridge->lu, NULL, probe->attention);
	} while (probe->attention && --tries);
	if (size > 0)
		ofl_bridge_set_capacity(probe->bridge, probe->data, size, sixteen);
	return size;
}

void ofl_bridge_measure(struct ofl_bridge *bridge)
{
	struct probe probe = { .bridge = bridge };
	struct ofl_lu *lu = bridge->lu;

	WRITE_ONCE(lu->dev.dev_attrib.hw_max_sectors,
		   ofl_bridge_piece(bridge) / ofl_block_size(lu));
	if (!ofl_is_disk_type(lu->device_type))
		return;
	probe.data = kmalloc(SZ_4K, GFP_KERNEL);
	if (probe.data && ask_capacity(&probe, false) >= 8 &&
	    get_unaligned_be32(probe.data) == U32_MAX)
		ask_capacity(&probe, true);
	kfree(probe.data);
}
