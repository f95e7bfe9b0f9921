// SPDX-License-Identifier: GPL-2.0
/* The metadata of Linux md: version 1 superblocks and their write-intent bitmaps. */
#include <endian.h>
#include <glob.h>
#include <linux/raid/md_p.h>

#include "md.h"

#define SECTOR			512ULL
#define MAX_SECTORS		(INT64_MAX / SECTOR)
#define MAX_ROLES		((MD_SUPER_SIZE - sizeof(struct mdp_superblock_1)) / 2)

#define BITMAP_MAGIC		0x6d746962
#define BITMAP_HEADER_LEN	256
#define BITMAP_EVENTS		24
#define BITMAP_CHUNK		52
#define MAX_BITMAP		(64 * MIB)

#define super(member)		((struct mdp_superblock_1 *)(member)->raw)

static size_t super_len(const struct mdp_superblock_1 *sb)
{
	return sizeof(*sb) + 2 * le32toh(sb->max_dev);
}

static uint32_t checksum(const struct mdp_superblock_1 *sb)
{
	const uint8_t *bytes = (const uint8_t *)sb;
	uint64_t sum = 0;
	size_t at;

	for (at = 0; at + 4 <= super_len(sb); at += 4)
		sum += sg_get_unaligned_le32(bytes + at);
	if (at < super_len(sb))
		sum += sg_get_unaligned_le16(bytes + at);
	sum -= le32toh(sb->sb_csum);
	return sum + (sum >> 32);
}

/* A count of sectors as bytes. One that is too large for any disk stays so. */
static uint64_t sectors(uint64_t field)
{
	return min_u64(le64toh(field), MAX_SECTORS) * SECTOR;
}

static void decode(struct member *member)
{
	const struct mdp_superblock_1 *sb = super(member);

	member->present = true;
	memcpy(member->array_id, sb->set_uuid, sizeof(member->array_id));
	memcpy(member->device_id, sb->device_uuid, sizeof(member->device_id));
	member->level = (int32_t)le32toh(sb->level);
	member->layout = le32toh(sb->layout);
	member->disks = le32toh(sb->raid_disks);
	member->features = le32toh(sb->feature_map);
	member->chunk = le32toh(sb->chunksize) * SECTOR;
	member->size = align_down(sectors(sb->size), member->chunk ?: 1);
	member->events = le64toh(sb->events);
	member->updated = le64toh(sb->utime);
	member->clean = le64toh(sb->resync_offset) >= le64toh(sb->size);
	member->number = le32toh(sb->dev_number);
	member->role = member->number < le32toh(sb->max_dev) ?
		       le16toh(sb->dev_roles[member->number]) : MD_DISK_ROLE_SPARE;
	member->super_offset = sectors(sb->super_offset);
	member->data_offset = sectors(sb->data_offset);
	member->recovered = member->features & MD_FEATURE_RECOVERY_OFFSET ?
			    sectors(sb->recovery_offset) : 0;
}

/* Where version 1.0 has its superblock. */
static uint64_t offset_at_end(const struct device *dev)
{
	return align_down(dev->size - 8 * KIB, 4 * KIB);
}

/* Leaves @member->present false on a disk that has no valid superblock. */
int md_read(struct member *member)
{
	struct mdp_superblock_1 *sb = super(member);
	struct device *dev = member->end.dev;
	const uint64_t places[] = { 4 * KIB, 0, offset_at_end(dev) };

	if (dev->size < 2 * MD_RESERVED_BYTES || dev->block_size > MD_SUPER_SIZE)
		return fail(EXIT_REFUSED, "%s cannot be an md member: it is too small, or its blocks too large",
			    dev->name);
	for (size_t i = 0; i < ARRAY_SIZE(places); i++) {
		int ret = unit_read(dev, places[i], sb, MD_SUPER_SIZE);

		if (ret)
			return ret;
		if (le32toh(sb->magic) == MD_SB_MAGIC && le32toh(sb->major_version) == 1 &&
		    sectors(sb->super_offset) == places[i] && le32toh(sb->max_dev) <= MAX_ROLES &&
		    le32toh(sb->sb_csum) == checksum(sb)) {
			decode(member);
			break;
		}
	}
	return 0;
}

static bool overlap(uint64_t a, uint64_t a_len, uint64_t b, uint64_t b_len)
{
	return a < b + b_len && b < a + a_len;
}

static bool geometry_fits(const struct member *member)
{
	const struct device *dev = member->end.dev;

	return member->disks >= 2 && member->size && member->chunk >= dev->block_size &&
	       !(member->chunk & (member->chunk - 1)) && !(member->data_offset % dev->block_size) &&
	       member->data_offset + member->size <= dev->size &&
	       !overlap(member->data_offset, member->size, member->super_offset, MD_SUPER_SIZE);
}

/* Whether the XOR of this member with the others of its array must be zero throughout. */
int md_check_usable(const struct member *member)
{
	static const struct {
		uint32_t features;
		const char *why;
	} obstacles[] = {
		{ MD_FEATURE_RESHAPE_ACTIVE, "its array is in the middle of a reshape" },
		{ MD_FEATURE_RECOVERY_OFFSET | MD_FEATURE_REPLACEMENT, "it is only partly rebuilt" },
		{ MD_FEATURE_BAD_BLOCKS, "md has recorded bad blocks on it" },
		{ MD_FEATURE_JOURNAL | MD_FEATURE_PPL | MD_FEATURE_MULTIPLE_PPLS,
		  "its array has a journal or a partial parity log" },
		{ ~MD_FEATURE_BITMAP_OFFSET, "its array has a feature that this program does not know" },
	};
	const char *name = member->end.text;

	if (!member->present)
		return fail(EXIT_REFUSED, "%s has no valid md superblock of version 1.0, 1.1 or 1.2",
			    name);
	if (member->level != 4 && member->level != 5)
		return fail(EXIT_REFUSED, "%s belongs to an array of level %d, not RAID-4 or RAID-5",
			    name, member->level);
	for (size_t i = 0; i < ARRAY_SIZE(obstacles); i++)
		if (member->features & obstacles[i].features)
			return fail(EXIT_REFUSED, "%s cannot be used: %s", name, obstacles[i].why);
	if (!geometry_fits(member))
		return fail(EXIT_REFUSED, "%s has a superblock whose sizes do not fit the disk", name);
	if (member->role >= member->disks)
		return fail(EXIT_REFUSED, "%s is a spare or a failed member", name);
	if (!member->clean)
		return fail(EXIT_REFUSED, "%s says that its array is dirty: running, not stopped cleanly, or never synchronized",
			    name);
	return 0;
}

/* md marks the superblocks before its first write, on whichever host it runs. */
int md_check_unchanged(struct member *member)
{
	uint8_t now_there[MD_SUPER_SIZE];
	int ret = unit_read(member->end.dev, member->super_offset, now_there, sizeof(now_there));

	if (!ret && memcmp(now_there, member->raw, super_len(super(member))))
		return fail(EXIT_REFUSED, "the superblock of %s has changed: the array is in use",
			    member->end.text);
	return ret;
}

static bool has_id(const char *dir, const uint8_t *id)
{
	char text[64];
	uint8_t bytes[16];

	read_text(text, sizeof(text), "%s/uuid", dir);
	return parse_hex(text, bytes, sizeof(bytes)) && !memcmp(bytes, id, sizeof(bytes));
}

/* The name under which this host runs the member's array, through any path; or NULL. */
char *md_running_array(const struct member *member)
{
	char *name = NULL;
	glob_t found;

	if (glob("/sys/block/md*/md", 0, NULL, &found))
		return NULL;
	for (size_t i = 0; i < found.gl_pathc && !name; i++) {
		const char *disk = skip_prefix(found.gl_pathv[i], "/sys/block/");

		if (has_id(found.gl_pathv[i], member->array_id))
			name = format("/dev/%.*s", (int)strcspn(disk, "/"), disk);
	}
	globfree(&found);
	return name;
}

/* Only the blocks that the superblock fills: a bitmap may follow it closely. */
static int write_super(struct member *member)
{
	struct mdp_superblock_1 *sb = super(member);
	struct device *dev = member->end.dev;

	sb->sb_csum = htole32(checksum(sb));
	decode(member);
	return unit_write(dev, member->super_offset, sb, align_up(super_len(sb), dev->block_size)) ?:
	       unit_flush(dev);
}

static void vacate(struct mdp_superblock_1 *sb, uint32_t slot)
{
	for (uint32_t i = 0; i < le32toh(sb->max_dev); i++)
		if (le16toh(sb->dev_roles[i]) == slot)
			sb->dev_roles[i] = htole16(MD_DISK_ROLE_FAULTY);
}

/* Takes a number above those in use, as mdadm does, or else any that is free. */
static bool take_number(struct mdp_superblock_1 *sb)
{
	uint32_t count = le32toh(sb->max_dev), number = le32toh(sb->raid_disks);

	for (uint32_t i = number; i < count; i++)
		if (le16toh(sb->dev_roles[i]) < MD_DISK_ROLE_MAX)
			number = i + 1;
	if (number >= count)
		for (number = 0; number < count; number++)
			if (le16toh(sb->dev_roles[number]) >= MD_DISK_ROLE_FAULTY)
				break;
	if (number == count)
		return false;
	sb->dev_number = htole32(number);
	sb->dev_roles[number] = htole16(MD_DISK_ROLE_SPARE);
	return true;
}

/*
 * Builds, in memory, the superblock of a disk that is to fill @slot. Until md_admit() it is a
 * spare to md, which therefore trusts none of its data, whenever the rebuild is cut short.
 */
int md_make_spare(struct member *spare, const struct member *model, uint32_t slot)
{
	uint64_t id[2] = { random_u64(), random_u64() }, end = spare->end.dev->size, reserved = 0;
	struct mdp_superblock_1 *sb = super(spare);

	memset(spare->raw, 0, sizeof(spare->raw));
	memcpy(sb, model->raw, super_len(super(model)));
	if (model->super_offset > model->data_offset) {
		end = offset_at_end(spare->end.dev);
		reserved = model->super_offset - model->data_offset -
			   min_u64(sectors(sb->data_size), model->super_offset - model->data_offset);
		sb->super_offset = htole64(end / SECTOR);
	}
	if (end < model->data_offset + model->size + reserved)
		return fail(EXIT_REFUSED, "%s is too small for this array, by %" PRIu64 " bytes",
			    spare->end.text, model->data_offset + model->size + reserved - end);
	sb->data_size = htole64((end - reserved - model->data_offset) / SECTOR);
	memcpy(sb->device_uuid, id, sizeof(id));
	sb->cnt_corrected_read = 0;
	sb->devflags = 0;
	vacate(sb, slot);
	if (!take_number(sb))
		return fail(EXIT_REFUSED, "the superblock has no room for another device");
	decode(spare);
	return 0;
}

/* Whether @spare holds the start of a rebuild of @slot, from the array as it is now. */
bool md_is_rebuilding(const struct member *spare, const struct member *model, uint32_t slot)
{
	const struct mdp_superblock_1 *sb = super(spare);

	if (!spare->present || spare->role != MD_DISK_ROLE_SPARE || !spare->recovered ||
	    memcmp(spare->array_id, model->array_id, sizeof(spare->array_id)) ||
	    spare->events != model->events || spare->updated != model->updated ||
	    spare->size != model->size || spare->recovered > spare->size ||
	    spare->recovered % spare->end.block_size || !geometry_fits(spare) ||
	    spare->number >= min_u64(le32toh(sb->max_dev), le32toh(super(model)->max_dev)))
		return false;
	for (uint32_t i = 0; i < le32toh(sb->max_dev); i++)
		if (le16toh(sb->dev_roles[i]) == slot)
			return false;
	return true;
}

int md_save_progress(struct member *spare, uint64_t recovered)
{
	super(spare)->feature_map |= htole32(MD_FEATURE_RECOVERY_OFFSET);
	super(spare)->recovery_offset = htole64(recovered / SECTOR);
	return write_super(spare);
}

static uint64_t bitmap_offset(const struct member *member)
{
	return member->super_offset + (int32_t)le32toh(super(member)->bitmap_offset) * SECTOR;
}

static int bad_bitmap(const struct member *member)
{
	return fail(EXIT_REFUSED, "%s: the write-intent bitmap is damaged or misplaced",
		    member->end.text);
}

static bool bitmap_fits(const struct member *member, uint64_t len)
{
	const struct device *dev = member->end.dev;
	uint64_t at = bitmap_offset(member);

	return len <= MAX_BITMAP && at < dev->size && len <= dev->size - at &&
	       !(at % dev->block_size) && !overlap(at, len, member->data_offset, member->size) &&
	       !overlap(at, len, member->super_offset, super_len(super(member)));
}

static int read_bitmap_header(const struct member *member, uint8_t *block)
{
	struct device *dev = member->end.dev;
	int ret;

	if (!bitmap_fits(member, dev->block_size))
		return bad_bitmap(member);
	ret = unit_read(dev, bitmap_offset(member), block, dev->block_size);
	if (!ret && (sg_get_unaligned_le32(block) != BITMAP_MAGIC ||
		     !sg_get_unaligned_le32(block + BITMAP_CHUNK)))
		return bad_bitmap(member);
	return ret;
}

int md_copy_bitmap(struct member *spare, const struct member *model)
{
	uint8_t header[MD_SUPER_SIZE], *bitmap;
	uint64_t bits, len;
	int ret;

	if (!(model->features & MD_FEATURE_BITMAP_OFFSET))
		return 0;
	ret = read_bitmap_header(model, header);
	if (ret)
		return ret;
	bits = (model->size - 1) / sg_get_unaligned_le32(header + BITMAP_CHUNK) + 1;
	len = align_up(BITMAP_HEADER_LEN + (bits + 7) / 8, model->end.block_size);
	if (!bitmap_fits(model, len) || !bitmap_fits(spare, len))
		return bad_bitmap(model);
	bitmap = zalloc(len);
	ret = unit_read(model->end.dev, bitmap_offset(model), bitmap, len) ?:
	      unit_write(spare->end.dev, bitmap_offset(spare), bitmap, len);
	free(bitmap);
	return ret;
}

/* A bitmap that was in date must stay so, or md takes every bit as set. */
static int advance_bitmap(const struct member *member, uint64_t events)
{
	uint8_t header[MD_SUPER_SIZE];
	int ret;

	if (!(member->features & MD_FEATURE_BITMAP_OFFSET))
		return 0;
	ret = read_bitmap_header(member, header);
	if (ret || sg_get_unaligned_le64(header + BITMAP_EVENTS) < member->events)
		return ret;
	sg_put_unaligned_le64(events, header + BITMAP_EVENTS);
	return unit_write(member->end.dev, bitmap_offset(member), header, member->end.block_size);
}

static int record_role(struct member *member, uint32_t number, uint32_t slot, uint64_t events)
{
	struct mdp_superblock_1 *sb = super(member);

	if (number >= le32toh(sb->max_dev))
		return fail(EXIT_REFUSED, "%s: the superblock has no room for another device",
			    member->end.text);
	vacate(sb, slot);
	sb->dev_roles[number] = htole16(slot);
	sb->feature_map &= ~htole32(MD_FEATURE_RECOVERY_OFFSET);
	sb->recovery_offset = 0;
	sb->events = htole64(events);
	return advance_bitmap(member, events) ?: write_super(member);
}

/*
 * Makes @spare the member in @slot. md takes members whose event counts differ by one. So the
 * count rises by two, which shuts out the disk that was lost, but in two rounds, so that the array
 * can be assembled after a cut at any moment.
 */
int md_admit(struct member *spare, uint32_t slot, struct member *members, size_t count)
{
	uint64_t first = spare->events + 1;
	int ret = 0;

	for (uint64_t round = 0; round < 2 && !ret; round++) {
		for (size_t i = 0; i < count && !ret; i++)
			ret = record_role(&members[i], spare->number, slot, first + round);
		ret = ret ?: record_role(spare, spare->number, slot, first + round);
	}
	return ret;
}
