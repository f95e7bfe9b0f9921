// SPDX-License-Identifier: GPL-2.0
/* INQUIRY, and the table of VPD pages. */
#include "alua/alua.h"
#include "copy/copy.h"
#include "disk/disk.h"
#include "primary/primary.h"

#define STANDARD_PROTECT	0x01
/* sg_xcopy reads all of page 83h into a buffer of this size, whatever its length. */
#define DEVICE_ID_MAX		256

/* @build fills in all but the first four bytes, and returns the size of the page. */
struct vpd_page {
	u8 code;
	u8 on;
	size_t (*build)(struct ofl_task *task, u8 *page);
	bool (*offered)(const struct ofl_lu *lu);
};

static size_t vpd_supported(struct ofl_task *task, u8 *page);

static size_t vpd_serial(struct ofl_task *task, u8 *page)
{
	const char *serial = task->lu->dev.t10_wwn.unit_serial;
	size_t size = strnlen(serial, INQUIRY_VPD_SERIAL_LEN - 1);

	memcpy(&page[4], serial, size);
	/* With the NUL that the stock backstores send, for a disk that has moved from one. */
	return 4 + size + 1;
}

/* Returns the new size of the page; a designator that does not fit is left out. */
static size_t add_designator(u8 *page, size_t size, u8 first, u8 second, const void *value,
			     size_t length)
{
	size_t padded = round_up(length, 4);

	if (size + 4 + padded > DEVICE_ID_MAX)
		return size;
	page[size] = first;
	page[size + 1] = second;
	page[size + 3] = padded;
	memcpy(&page[size + 4], value, length);
	return size + 4 + padded;
}

static size_t add_number(u8 *page, size_t size, u8 protocol, u8 second, u16 number)
{
	__be32 value = cpu_to_be32(number);

	return add_designator(page, size, protocol << 4 | OFL_CODE_SET_BINARY, second, &value,
			      sizeof(value));
}

static size_t add_groups(struct ofl_task *task, u8 *page, size_t size)
{
	struct t10_alua_lu_gp_member *member = task->lu->dev.dev_alua_lu_gp_mem;
	struct se_lun *lun = task->caller.lun;
	struct ofl_port port = ofl_alua_port(task->lu, lun);

	if (port.has_group)
		size = add_number(page, size, lun->lun_tpg->proto_id,
				  OFL_DESIGNATOR_PIV | OFL_ASSOCIATION_PORT |
				  OFL_DESIGNATOR_PORT_GROUP, port.group);
	if (member) {
		spin_lock(&member->lu_gp_mem_lock);
		if (member->lu_gp)
			size = add_number(page, size, 0, OFL_DESIGNATOR_LU_GROUP,
					  member->lu_gp->lu_gp_id);
		spin_unlock(&member->lu_gp_mem_lock);
	}
	return size;
}

static size_t vpd_device_id(struct ofl_task *task, u8 *page)
{
	struct se_portal_group *tpg = task->caller.lun->lun_tpg;
	const char *wwn = tpg->se_tpg_tfo->tpg_get_wwn(tpg);
	const u8 text = tpg->proto_id << 4 | OFL_CODE_SET_UTF8;
	const u8 port = OFL_DESIGNATOR_PIV | OFL_ASSOCIATION_PORT;
	size_t size = 4 + ofl_lu_designators(task->lu, &page[4]);
	char name[DEVICE_ID_MAX];

	size = add_number(page, size, tpg->proto_id, port | OFL_DESIGNATOR_RELATIVE_PORT,
			  ofl_alua_port(task->lu, task->caller.lun).relative);
	size = add_groups(task, page, size);
	scnprintf(name, sizeof(name), "%s,t,0x%04x", wwn, tpg->se_tpg_tfo->tpg_get_tag(tpg));
	size = add_designator(page, size, text, port | OFL_DESIGNATOR_NAME, name, strlen(name) + 1);
	return add_designator(page, size, text,
			      OFL_DESIGNATOR_PIV | OFL_ASSOCIATION_DEVICE | OFL_DESIGNATOR_NAME,
			      wwn, strlen(wwn) + 1);
}

static size_t vpd_extended(struct ofl_task *task, u8 *page)
{
	page[5] = 0x07;		/* HEAD OF QUEUE, ORDERED and SIMPLE */
	page[6] = task->lu->dev.dev_attrib.emulate_write_cache;
	return 64;
}

/* In ascending order. */
static const struct vpd_page vpd_pages[] = {
	{ 0x00, OFL_ON_ALL, vpd_supported },
	{ 0x80, OFL_ON_DISK | OFL_ON_CONTROLLER, vpd_serial },
	{ OFL_VPD_DEVICE_ID, OFL_ON_ALL, vpd_device_id },
	{ 0x86, OFL_ON_DISK | OFL_ON_CONTROLLER, vpd_extended },
	{ OFL_VPD_PORTS, OFL_ON_ALL, ofl_vpd_ports },
	{ OFL_VPD_COPY, OFL_ON_DATA, ofl_copy_vpd, ofl_offers_copy },
	{ OFL_VPD_BLOCK_LIMITS, OFL_ON_DISK, ofl_vpd_block_limits },
	{ 0xb1, OFL_ON_DISK, ofl_vpd_characteristics },
	{ 0xb2, OFL_ON_DISK, ofl_vpd_provisioning },
};

static bool is_offered(const struct vpd_page *page, const struct ofl_lu *lu)
{
	return (page->on & lu->kind) && (!page->offered || page->offered(lu));
}

static size_t vpd_supported(struct ofl_task *task, u8 *page)
{
	size_t i, size = 4;

	for (i = 0; i < ARRAY_SIZE(vpd_pages); i++) {
		if (is_offered(&vpd_pages[i], task->lu))
			page[size++] = vpd_pages[i].code;
	}
	return size;
}

u8 ofl_peripheral(const struct ofl_task *task)
{
	bool unavailable = ofl_access_state(&task->caller) == OFL_STATE_UNAVAILABLE;

	return (unavailable ? OFL_NOT_CONNECTED : 0) | task->lu->device_type;
}

size_t ofl_vpd_build(struct ofl_task *task, u8 code, u8 page[OFL_VPD_MAX])
{
	size_t i, size;

	for (i = 0; i < ARRAY_SIZE(vpd_pages); i++) {
		if (vpd_pages[i].code != code || !is_offered(&vpd_pages[i], task->lu))
			continue;
		size = vpd_pages[i].build(task, page);
		page[0] = ofl_peripheral(task);
		page[1] = code;
		put_unaligned_be16(size - 4, &page[2]);
		return size;
	}
	return 0;
}

size_t ofl_inquiry_standard(struct ofl_task *task, u8 *data)
{
	spc_emulate_inquiry_std(task->cmd, data);
	data[0] = ofl_peripheral(task);
	/* A fabric may offer protection information on its own, but no command of ours takes it. */
	data[5] &= ~STANDARD_PROTECT;
	data[5] &= ~(OFL_TPGS_IMPLICIT | OFL_TPGS_EXPLICIT);
	data[5] |= ofl_alua_port(task->lu, task->caller.lun).tpgs;
	return data[4] + 5;
}

int ofl_inquiry(struct ofl_task *task)
{
	u8 code = task->cdb[2], *data = kzalloc(OFL_VPD_MAX, GFP_NOIO);
	size_t size = 0;

	if (!data)
		return -ENOMEM;
	if (task->cdb[1] & OFL_EVPD)
		size = ofl_vpd_build(task, code, data);
	else if (!code)
		size = ofl_inquiry_standard(task, data);
	ofl_task_reply(task, data, size);
	kfree(data);
	return size ? 0 : ofl_bad_cdb(&task->err, 2, "there is no such page");
}
