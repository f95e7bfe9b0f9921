/* SPDX-License-Identifier: GPL-2.0 */
/* The metadata of Linux md: version 1 superblocks and their write-intent bitmaps. */
#ifndef OFFLOADCTL_MD_H
#define OFFLOADCTL_MD_H

#include "end.h"

#define MD_SUPER_SIZE	4096

/* A disk and its superblock. Offsets and sizes are in bytes. */
struct member {
	struct end end;
	bool present;			/* if not, there is no superblock, and the rest is zero */

	uint8_t array_id[16], device_id[16];
	int level;
	uint32_t layout, disks, features;
	uint64_t chunk, size;		/* @size is what the array uses of each member */
	uint64_t events, updated;
	bool clean;

	uint32_t number;		/* its index in the table of roles */
	uint32_t role;			/* its slot; @disks or more if it has none */
	uint64_t super_offset, data_offset;
	uint64_t recovered;		/* how far an unfinished rebuild came */
	uint64_t raw[MD_SUPER_SIZE / 8];
};

int md_read(struct member *member);
int md_check_usable(const struct member *member);
int md_check_unchanged(struct member *member);
char *md_running_array(const struct member *member);

int md_make_spare(struct member *spare, const struct member *model, uint32_t slot);
bool md_is_rebuilding(const struct member *spare, const struct member *model, uint32_t slot);
int md_copy_bitmap(struct member *spare, const struct member *model);
int md_save_progress(struct member *spare, uint64_t recovered);
int md_admit(struct member *spare, uint32_t slot, struct member *members, size_t count);

#endif
