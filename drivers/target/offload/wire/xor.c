// SPDX-License-Identifier: GPL-2.0
/* Parse the CDBs of the XOR commands, and the source list of REBUILD and REGENERATE. */
#include "wire/bytes.h"
#include "wire/xor.h"

#define VARIABLE_HEADER_SIZE	10
#define VARIABLE_LENGTH_AT	7
#define VARIABLE_ACTION_AT	8
#define SECONDARY_CSCD_AT	12

#define LIST_HEADER_SIZE	4
#define SHORT_SOURCE_SIZE	16
#define LONG_SOURCE_SIZE	40

#define CACHE_FLAGS		(OFL_XOR_DPO | OFL_XOR_FUA)

static const u8 valid_flags[] = {
	[OFL_XDWRITE] = CACHE_FLAGS | OFL_XOR_DISABLE_WRITE | OFL_XOR_FUA_NV,
	[OFL_XDREAD] = 0,
	[OFL_XPWRITE] = CACHE_FLAGS | OFL_XOR_FUA_NV,
	[OFL_ORWRITE] = CACHE_FLAGS | OFL_XOR_FUA_NV,
	[OFL_XDWRITE_EXT] = CACHE_FLAGS | OFL_XOR_DISABLE_WRITE | OFL_XOR_PORT_CONTROL,
	[OFL_REBUILD] = CACHE_FLAGS | OFL_XOR_INTDATA | OFL_XOR_PORT_CONTROL,
	[OFL_REGENERATE] = CACHE_FLAGS | OFL_XOR_INTDATA | OFL_XOR_PORT_CONTROL,
};

struct layout {
	u8 size;
	u8 flags_at;
	struct ofl_field lba;
	struct ofl_field blocks;
	struct ofl_field list_length;
	struct ofl_field secondary_lba;
	struct ofl_field secondary_address;
};

static const struct layout plain_10 = {
	.size = 10, .flags_at = 1, .lba = { 2, 4 }, .blocks = { 7, 2 },
};

static const struct layout plain_16 = {
	.size = 16, .flags_at = 1, .lba = { 2, 8 }, .blocks = { 10, 4 },
};

static const struct layout plain_32 = {
	.size = 32, .flags_at = 10, .lba = { 12, 8 }, .blocks = { 28, 4 },
};

static const struct layout sources_16 = {
	.size = 16, .flags_at = 1, .lba = { 2, 4 }, .blocks = { 6, 4 }, .list_length = { 10, 4 },
};

static const struct layout sources_32 = {
	.size = 32, .flags_at = 10, .lba = { 12, 8 }, .blocks = { 24, 4 }, .list_length = { 28, 4 },
};

static const struct layout extended_16 = {
	.size = 16, .flags_at = 1, .lba = { 2, 4 }, .blocks = { 10, 4 },
	.secondary_lba = { 6, 4 }, .secondary_address = { 14, 1 },
};

static const struct layout extended_32 = {
	.size = 32, .flags_at = 10, .lba = { 12, 8 }, .blocks = { 28, 4 },
	.secondary_lba = { 20, 8 }, .secondary_address = { 11, 1 },
};

static const struct layout extended_64 = {
	.size = 64, .flags_at = 10, .lba = { 44, 8 }, .blocks = { 60, 4 },
	.secondary_lba = { 52, 8 },
};

static const struct form {
	u8 opcode;
	u16 action;
	enum ofl_xor_op op;
	const struct layout *layout;
} forms[] = {
	{ OFL_OP_XDWRITE_10, 0, OFL_XDWRITE, &plain_10 },
	{ OFL_OP_XPWRITE_10, 0, OFL_XPWRITE, &plain_10 },
	{ OFL_OP_XDREAD_10, 0, OFL_XDREAD, &plain_10 },
	{ OFL_OP_XDWRITE_EXT_16, 0, OFL_XDWRITE_EXT, &extended_16 },
	{ OFL_OP_REBUILD_16, 0, OFL_REBUILD, &sources_16 },
	{ OFL_OP_REGENERATE_16, 0, OFL_REGENERATE, &sources_16 },
	{ OFL_OP_ORWRITE_16, 0, OFL_ORWRITE, &plain_16 },
	{ OFL_OP_VARIABLE, OFL_SA_REBUILD_32, OFL_REBUILD, &sources_32 },
	{ OFL_OP_VARIABLE, OFL_SA_REGENERATE_32, OFL_REGENERATE, &sources_32 },
	{ OFL_OP_VARIABLE, OFL_SA_XDREAD_32, OFL_XDREAD, &plain_32 },
	{ OFL_OP_VARIABLE, OFL_SA_XDWRITE_32, OFL_XDWRITE, &plain_32 },
	{ OFL_OP_VARIABLE, OFL_SA_XDWRITE_EXT_32, OFL_XDWRITE_EXT, &extended_32 },
	{ OFL_OP_VARIABLE, OFL_SA_XPWRITE_32, OFL_XPWRITE, &plain_32 },
	{ OFL_OP_VARIABLE, OFL_SA_XDWRITE_EXT_64_PROPOSED, OFL_XDWRITE_EXT, &extended_64 },
	{ OFL_OP_VARIABLE, OFL_SA_XDWRITE_EXT_64, OFL_XDWRITE_EXT, &extended_64 },
};

static const struct form *find_form(u8 opcode, u16 action)
{
	const struct form *form;

	for (form = forms; form < forms + ARRAY_SIZE(forms); form++)
		if (form->opcode == opcode && form->action == action)
			return form;
	return NULL;
}

static int identify_variable(const struct form **form, const u8 *cdb, struct ofl_error *err)
{
	u16 action = get_unaligned_be16(cdb + VARIABLE_ACTION_AT);
	unsigned int size = 8 + cdb[VARIABLE_LENGTH_AT];

	if (action == OFL_SA_XDWRITE_EXT_64_PROPOSED && size == 32)
		return ofl_bad_cdb(err, VARIABLE_ACTION_AT, "XDWRITEREAD is not supported");
	*form = find_form(OFL_OP_VARIABLE, action);
	if (!*form)
		return ofl_bad_cdb(err, VARIABLE_ACTION_AT, "the service action is not supported");
	if (size != (*form)->layout->size)
		return ofl_bad_cdb(err, VARIABLE_LENGTH_AT,
				   "the CDB has the wrong length for its service action");
	return 0;
}

static int identify(const struct form **form, const u8 *cdb, size_t len, struct ofl_error *err)
{
	if (len < VARIABLE_HEADER_SIZE)
		return ofl_bad_cdb(err, 0, "the CDB is cut short");
	if (cdb[0] == OFL_OP_VARIABLE)
		return identify_variable(form, cdb, err);
	*form = find_form(cdb[0], 0);
	if (!*form)
		return ofl_error_at(err, OFL_INVALID_OPCODE, OFL_AT_CDB, 0,
				    "the operation code is not supported");
	return 0;
}

static void parse_flags(struct ofl_xor_cdb *out, u8 flags)
{
	bool has_sources = out->op == OFL_REBUILD || out->op == OFL_REGENERATE;

	out->fua = flags & OFL_XOR_FUA;
	out->intdata = has_sources && (flags & OFL_XOR_INTDATA);
	out->disable_write = !has_sources && (flags & OFL_XOR_DISABLE_WRITE);
	if (has_sources || out->op == OFL_XDWRITE_EXT)
		out->port_control = flags & OFL_XOR_PORT_CONTROL;
	else if (flags & OFL_XOR_FUA_NV)
		out->fua = true;	/* there is no non-volatile cache to stop at */
}

static void short_address(struct ofl_cscd *cscd, u64 address, bool low_byte, u32 offset)
{
	memset(cscd, 0, sizeof(*cscd));
	cscd->kind = OFL_BY_SHORT_ADDRESS;
	cscd->alias = address;
	cscd->low_byte = low_byte;
	cscd->offset = offset;
}

/* These commands have 32 bytes for a descriptor, so the longer kinds are unsupported. */
static int parse_descriptor(struct ofl_cscd *cscd, const u8 *buf, u32 at, struct ofl_error *err)
{
	if (ofl_cscd_size(buf[at]) > OFL_CSCD_SIZE)
		return ofl_error_at(err, OFL_UNSUPPORTED_TARGET_TYPE, OFL_AT_LIST, at,
				    "a 64-byte target descriptor does not fit; use an alias");
	return ofl_cscd_parse(cscd, buf, at, OFL_CSCD_SIZE, err);
}

static int parse_secondary(struct ofl_xor_cdb *out, const u8 *cdb, struct ofl_field address,
			   struct ofl_error *err)
{
	if (address.size)
		short_address(&out->secondary, ofl_cdb_field(cdb, address), true, address.at);
	else if (parse_descriptor(&out->secondary, cdb, SECONDARY_CSCD_AT, err))
		return ofl_bad_cdb(err, err->field, err->why);
	return 0;
}

int ofl_xor_parse_cdb(struct ofl_xor_cdb *out, const u8 *cdb, size_t len, struct ofl_error *err)
{
	const struct layout *layout;
	const struct form *form;
	int ret;

	memset(out, 0, sizeof(*out));
	ret = identify(&form, cdb, len, err);
	if (ret)
		return ret;
	layout = form->layout;
	if (len < layout->size)
		return ofl_bad_cdb(err, 0, "the CDB is cut short");
	if (cdb[layout->flags_at] & ~valid_flags[form->op])
		return ofl_bad_cdb(err, layout->flags_at,
				   "a reserved flag is set, or one for protection information");

	out->op = form->op;
	out->size = layout->size;
	out->flags_at = layout->flags_at;
	out->blocks_at = layout->blocks.at;
	out->secondary_lba_at = layout->secondary_lba.at;
	parse_flags(out, cdb[layout->flags_at]);
	out->lba = ofl_cdb_field(cdb, layout->lba);
	out->blocks = ofl_cdb_field(cdb, layout->blocks);
	out->list_length = ofl_cdb_field(cdb, layout->list_length);
	out->secondary_lba = ofl_cdb_field(cdb, layout->secondary_lba);
	if (out->op != OFL_XDWRITE_EXT)
		return 0;
	return parse_secondary(out, cdb, layout->secondary_address, err);
}

u32 ofl_xor_source_at(const struct ofl_xor_list *list, unsigned int index)
{
	return LIST_HEADER_SIZE + index * list->source_size;
}

u32 ofl_xor_source_lba_at(const struct ofl_xor_list *list, unsigned int index)
{
	return ofl_xor_source_at(list, index + 1) - (list->source_size == SHORT_SOURCE_SIZE ? 4 : 8);
}

static int check_descriptors(const struct ofl_xor_list *list, struct ofl_error *err)
{
	struct ofl_cscd cscd;
	unsigned int i;
	int ret = 0;

	for (i = 0; i < list->nr_sources && !ret; i++)
		ret = parse_descriptor(&cscd, list->head, ofl_xor_source_at(list, i), err);
	return ret;
}

int ofl_xor_parse_list(struct ofl_xor_list *out, const struct ofl_xor_cdb *cdb, const u8 *head,
		       u32 block_size, struct ofl_error *err)
{
	u64 data = cdb->intdata ? (u64)cdb->blocks * block_size : 0;
	/* The XOR of nothing is zero, and nobody who sends it means to wipe the range. */
	bool needs_source = cdb->op == OFL_REBUILD && cdb->blocks && !cdb->intdata;

	*out = (struct ofl_xor_list){
		.head = head,
		.source_size = cdb->size == 16 ? SHORT_SOURCE_SIZE : LONG_SOURCE_SIZE,
	};
	if (!cdb->list_length && !data && !needs_source)
		return 0;
	if (cdb->list_length < LIST_HEADER_SIZE)
		return ofl_error(err, OFL_LIST_LENGTH_ERROR, "the list ends within its header");

	out->nr_sources = head[0];
	out->data_at = LIST_HEADER_SIZE + get_unaligned_be16(head + 2);
	if (out->data_at < ofl_xor_source_at(out, out->nr_sources))
		return ofl_bad_list(err, 2, "the descriptor length is too small for the sources");
	if (out->data_at + data != cdb->list_length)
		return ofl_error(err, OFL_LIST_LENGTH_ERROR,
				 "the list's length is not that of its sources and data");
	if (needs_source && !out->nr_sources)
		return ofl_bad_list(err, 0, "there is nothing to rebuild from");
	return out->source_size == LONG_SOURCE_SIZE ? check_descriptors(out, err) : 0;
}

u64 ofl_xor_source(const struct ofl_xor_list *list, unsigned int index, struct ofl_cscd *cscd)
{
	u32 at = ofl_xor_source_at(list, index);
	struct ofl_error unused;

	if (list->source_size == SHORT_SOURCE_SIZE) {
		short_address(cscd, get_unaligned_be64(list->head + at), false, at);
		return get_unaligned_be32(list->head + ofl_xor_source_lba_at(list, index));
	}
	parse_descriptor(cscd, list->head, at, &unused);
	return get_unaligned_be64(list->head + ofl_xor_source_lba_at(list, index));
}
