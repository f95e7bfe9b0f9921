/* SPDX-License-Identifier: GPL-2.0 */
/* The CDBs of the XOR commands and ORWRITE, and the parameter list of REBUILD and REGENERATE. */
#ifndef OFL_WIRE_XOR_H
#define OFL_WIRE_XOR_H

#include "wire/cscd.h"

#define OFL_XOR_MAX_SOURCES	255
/* The source descriptors lie within this many bytes of a list's start. */
#define OFL_XOR_MAX_HEAD	(4 + OFL_XOR_MAX_SOURCES * 40)

enum ofl_xor_op {
	OFL_XDWRITE,
	OFL_XDREAD,
	OFL_XPWRITE,
	OFL_ORWRITE,
	OFL_XDWRITE_EXT,
	OFL_REBUILD,
	OFL_REGENERATE,
};

/**
 * struct ofl_xor_cdb - any of the commands, in any of its sizes
 * @op: which
 * @size: bytes in the CDB
 * @flags_at: where the CDB has its flags, for a field pointer
 * @blocks_at: where it has @blocks, likewise
 * @secondary_lba_at: and @secondary_lba
 * @fua: the FUA bit, or FUA_NV
 * @disable_write: XDWRITE and XDWRITE EXTENDED leave the medium alone
 * @intdata: REBUILD and REGENERATE have intermediate data in their list
 * @port_control: the PORT CONTROL field of the third-party commands
 * @lba: the first block on the receiving LU; the caller checks the range
 * @blocks: how many
 * @list_length: the parameter list length of REBUILD and REGENERATE
 * @secondary_lba: where XDWRITE EXTENDED sends its result
 * @secondary: and to whom
 */
struct ofl_xor_cdb {
	enum ofl_xor_op op;
	u8 size;
	u8 flags_at;
	u8 blocks_at;
	u8 secondary_lba_at;
	bool fua;
	bool disable_write;
	bool intdata;
	u8 port_control;
	u64 lba;
	u32 blocks;
	u32 list_length;
	u64 secondary_lba;
	struct ofl_cscd secondary;
};

/**
 * struct ofl_xor_list - a checked list; a view, so keep @head unchanged for as long as this
 * @head: its first bytes
 * @nr_sources: how many source descriptors
 * @source_size: the bytes of each
 * @data_at: where the intermediate data starts, if the CDB announces any; maybe unaligned
 */
struct ofl_xor_list {
	const u8 *head;
	unsigned int nr_sources;
	unsigned int source_size;
	u32 data_at;
};

/* @len bytes of @cdb can be read. Protection information and reserved flags are refused. */
int ofl_xor_parse_cdb(struct ofl_xor_cdb *out, const u8 *cdb, size_t len, struct ofl_error *err);

/*
 * @head holds the first min(@cdb->list_length, OFL_XOR_MAX_HEAD) bytes of the list, and
 * @block_size is the receiving LU's. The list must be exactly as long as its contents.
 */
int ofl_xor_parse_list(struct ofl_xor_list *out, const struct ofl_xor_cdb *cdb, const u8 *head,
		       u32 block_size, struct ofl_error *err);

/* Where in the list source @index starts, and where its LBA does. */
u32 ofl_xor_source_at(const struct ofl_xor_list *list, unsigned int index);
u32 ofl_xor_source_lba_at(const struct ofl_xor_list *list, unsigned int index);

/* Describe source @index, and return the LBA at which to read it. */
u64 ofl_xor_source(const struct ofl_xor_list *list, unsigned int index, struct ofl_cscd *cscd);

#endif
