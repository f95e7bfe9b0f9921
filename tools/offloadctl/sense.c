// SPDX-License-Identifier: GPL-2.0
/* Turns a status and its sense into a sentence and an exit status. */
#include <ctype.h>

#include "device.h"
#include "wire/sense.h"

#define RESPONSE_DEFERRED	0x01
#define FIXED_SENSE_LEN		18
#define DESC_COMMAND_SPECIFIC	0x01
#define DESC_KEY_SPECIFIC	0x02
#define DESC_FORWARDED		0x0c

#define UNREACHABLE_ADVICE \
	"an end is unknown or not mapped to this initiator; 'offloadctl status' on the target says why"

static const struct {
	uint32_t code;
	const char *text;
} advice[] = {
	{ OFL_COPY_UNREACHABLE, UNREACHABLE_ADVICE },
	{ OFL_XOR_UNREACHABLE, UNREACHABLE_ADVICE },
	{ OFL_INVALID_OPCODE, "the device does not support this command" },
	{ OFL_XOR_PARITY_STALE, "do not repeat the write, but recompute the parity" },
	{ OFL_BUFFER_FULL, "collect the kept XOR results with 'offloadctl xor read'" },
	{ OFL_ALUA_STANDBY, "use an active path, or see 'offloadctl alua set'" },
};

static bool is_descriptor_format(const uint8_t *sense)
{
	return (sense[0] & 0x7f) >= 0x72;
}

/* Returns 0 for anything that is not sense data. */
uint32_t sense_code(const uint8_t *sense, size_t len)
{
	struct ofl_sense read;

	ofl_sense_read(&read, sense, len);
	return read.code;
}

/* Returns the next whole descriptor of @type after @prev that has at least @need bytes. */
static const uint8_t *find_descriptor(const uint8_t *sense, size_t len, const uint8_t *prev,
				      uint8_t type, size_t need)
{
	size_t at = prev ? prev - sense + 2 + prev[1] : 8;

	for (; at + 2 <= len && at + 2 + sense[at + 1] <= len; at += 2 + sense[at + 1])
		if (sense[at] == type && 2U + sense[at + 1] >= need)
			return sense + at;
	return NULL;
}

static void add_words(char *text)
{
	/* Keeps an acronym, and lowers a word that only has a capital for starting a phrase. */
	for (char *p = text; *p; p++)
		if ((p == text || p[-1] == ' ') && islower((unsigned char)p[1]))
			*p = tolower((unsigned char)*p);
	fail_more("%s", text);
}

static void add_outcome(uint8_t status, const uint8_t *sense, size_t len)
{
	uint32_t code = sense_code(sense, len);
	char text[160] = "";

	if (status != SAM_STAT_CHECK_CONDITION || !code) {
		sg_get_scsi_status_str(status, sizeof(text), text);
		add_words(text);
		fail_more(" (status %02Xh)%s", status,
			  status == SAM_STAT_CHECK_CONDITION ? " with no usable sense" : "");
		return;
	}
	add_words(sg_get_sense_key_str(OFL_SENSE_KEY(code), sizeof(text), text));
	if (code & 0xffff) {
		sg_get_asc_ascq_str(OFL_SENSE_ASC(code), OFL_SENSE_ASCQ(code), sizeof(text), text);
		fail_more(": ");
		add_words((char *)(skip_prefix(text, "Additional sense: ") ?: text));
	}
	fail_more(" (%X/%02X/%02X)", OFL_SENSE_KEY(code), OFL_SENSE_ASC(code),
		  OFL_SENSE_ASCQ(code));
}

static void add_forwarded(const char *who, const uint8_t *status, size_t len)
{
	fail_more("; %s answered: ", who);
	add_outcome(status[0], status + 1, len - 1);
}

/* In fixed sense, @offset is where another device's status byte and sense were put. */
static void add_forwarded_at(const char *who, const uint8_t *sense, size_t len, size_t offset)
{
	if (offset >= FIXED_SENSE_LEN && offset < len)
		add_forwarded(who, sense + offset, len - offset);
}

static void add_forwarded_descriptors(const uint8_t *sense, size_t len)
{
	static const char * const who[] = { "another device", "the source", "the destination" };
	const uint8_t *desc = NULL;

	while ((desc = find_descriptor(sense, len, desc, DESC_FORWARDED, 4)))
		add_forwarded(who[(desc[2] & 0x0f) < 3 ? desc[2] & 0x0f : 0], desc + 3, desc[1] - 1);
}

/* Returns the low four bytes of the command-specific information, or NULL. */
static const uint8_t *command_specific(const uint8_t *sense, size_t len)
{
	const uint8_t *desc;

	if (!is_descriptor_format(sense))
		return len >= 12 ? sense + 8 : NULL;
	desc = find_descriptor(sense, len, NULL, DESC_COMMAND_SPECIFIC, 12);
	return desc ? desc + 8 : NULL;
}

static void add_pointer(const uint8_t *sense, size_t len, uint32_t key)
{
	const uint8_t *field = len >= FIXED_SENSE_LEN ? sense + 15 : NULL;
	const char *where = "parameter list";

	if (is_descriptor_format(sense)) {
		field = find_descriptor(sense, len, NULL, DESC_KEY_SPECIFIC, 7);
		field = field ? field + 4 : NULL;
	}
	if (!field || !(field[0] & 0x80))
		return;
	if (key == SPC_SK_ILLEGAL_REQUEST && field[0] & 0x40)
		where = "CDB";
	else if (key == SPC_SK_COPY_ABORTED && field[0] & 0x20)
		where = "segment";
	else if (key != SPC_SK_ILLEGAL_REQUEST && key != SPC_SK_COPY_ABORTED)
		return;
	fail_more(", at byte %u of the %s", sg_get_unaligned_be16(field + 1), where);
}

static void add_information(const uint8_t *sense, size_t len, uint32_t key)
{
	struct ofl_sense read;

	if (!ofl_sense_read(&read, sense, len) || !read.has_info)
		return;
	if (key == SPC_SK_COPY_ABORTED)
		fail_more(", with %llu blocks of it not written", read.info);
	else
		fail_more(", at %s %llu", key == SPC_SK_MISCOMPARE ? "byte" : "LBA", read.info);
}

static void add_details(const struct request *req, size_t len, uint32_t key)
{
	const uint8_t *sense = req->sense, *specific = command_specific(sense, len);
	bool has_sources = skip_prefix(req->name, "REBUILD") || skip_prefix(req->name, "REGENERATE");
	bool fixed = specific && !is_descriptor_format(sense);
	bool copy = key == SPC_SK_COPY_ABORTED;

	if (specific && copy)
		fail_more(", in segment %u", sg_get_unaligned_be16(specific + 2));
	else if (specific && has_sources && key == SPC_SK_ABORTED_COMMAND)
		fail_more(", in source %u", specific[2]);
	add_information(sense, len, key);
	add_pointer(sense, len, key);
	if (fixed && copy) {
		add_forwarded_at("the source", sense, len, specific[0]);
		add_forwarded_at("the destination", sense, len, specific[1]);
	} else if (fixed && key == SPC_SK_ABORTED_COMMAND) {
		add_forwarded_at("the target", sense, len, specific[0]);
		add_forwarded_at(has_sources ? "the source" : "the parity device", sense, len,
				 specific[1]);
	} else if (is_descriptor_format(sense)) {
		add_forwarded_descriptors(sense, len);
	}
}

static int exit_status(const struct request *req, uint32_t code)
{
	switch (req->status) {
	case SAM_STAT_CHECK_CONDITION:
		/* A recovered error gets here only if it was deferred. */
		if (!code || OFL_SENSE_KEY(code) == SPC_SK_RECOVERED_ERROR)
			return SG_LIB_CAT_SENSE;
		return sg_err_category_sense(req->sense, req->sense_len) ?: SG_LIB_CAT_SENSE;
	case SAM_STAT_RESERVATION_CONFLICT:
		return SG_LIB_CAT_RES_CONFLICT;
	case SAM_STAT_BUSY:
		return SG_LIB_CAT_BUSY;
	case SAM_STAT_TASK_SET_FULL:
		return SG_LIB_CAT_TS_FULL;
	case SAM_STAT_ACA_ACTIVE:
		return SG_LIB_CAT_ACA_ACTIVE;
	case SAM_STAT_TASK_ABORTED:
		return SG_LIB_CAT_TASK_ABORTED;
	default:
		return SG_LIB_CAT_OTHER;
	}
}

int fail_status(const struct device *dev, const struct request *req)
{
	size_t len = req->sense_len < 8 ? req->sense_len :
		     min_u64(req->sense_len, 8 + req->sense[7]);
	uint32_t code = req->status == SAM_STAT_CHECK_CONDITION ? sense_code(req->sense, len) : 0;

	fail(exit_status(req, code), "%s: %s: ", dev->name, req->name);
	if (code && (req->sense[0] & RESPONSE_DEFERRED))
		fail_more("not run, because of an earlier command's ");
	add_outcome(req->status, req->sense, len);
	if (code)
		add_details(req, len, OFL_SENSE_KEY(code));
	for (size_t i = 0; i < ARRAY_SIZE(advice); i++)
		if (advice[i].code == code)
			fail_more("; %s", advice[i].text);
	failure.sense = code;
	return failure.status;
}

/* Whether the last failure only says that the device lacks a command or a page. */
bool failed_as_unsupported(void)
{
	return OFL_SENSE_KEY(failure.sense) == SPC_SK_ILLEGAL_REQUEST;
}
