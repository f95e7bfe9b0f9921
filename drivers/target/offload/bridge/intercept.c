// SPDX-License-Identifier: GPL-2.0
/* The commands that go to the far LU, but whose data we check or edit on the way. */
#include "bridge/state.h"
#include "primary/primary.h"
#include "wire/pages.h"

#define WRITE_PROTECT		0x80
#define CDB_DESCRIPTOR_FORMAT	0x01
/* We ask for this much at least, so that the lengths in an edited header are right. */
#define WHOLE_REPLY		SZ_4K
#define OPCODES_REPLY		SZ_16K
#define OPCODE_DESCRIPTOR	8
#define OPCODE_HAS_TIMEOUTS	0x02
#define TIMEOUTS_DESCRIPTOR	12

static bool is_ten(const struct ofl_task *task)
{
	return scsi_command_size(task->cdb) == 10;
}

/* The length field of the mode and log commands. */
static struct ofl_field length_field(const struct ofl_task *task)
{
	return is_ten(task) ? (struct ofl_field){ 7, 2 } : (struct ofl_field){ 4, 1 };
}

static int ask_whole(struct ofl_task *task, int (*answer)(struct ofl_task *, u8 *, size_t))
{
	u8 cdb[10];
	struct ofl_question question = { .cdb = cdb, .answer = answer };

	ofl_task_limit_reply(task, length_field(task));
	memcpy(cdb, task->cdb, scsi_command_size(task->cdb));
	question.size = max_t(u32, task->length, is_ten(task) ? WHOLE_REPLY : 252);
	if (is_ten(task))
		put_unaligned_be16(question.size, &cdb[7]);
	else
		cdb[4] = question.size;
	return ofl_bridge_ask(task, &question);
}

static int refuse_page(struct ofl_task *task)
{
	return ofl_bad_cdb(&task->err, 2, "a bridge passes no protocol-specific page");
}

static int answer_mode_sense(struct ofl_task *task, u8 *data, size_t size)
{
	u8 type = task->lu->device_type;

	if ((ofl_is_disk_type(type) || type == TYPE_TAPE) && ofl_is_write_protected(&task->caller))
		data[is_ten(task) ? 3 : 2] |= WRITE_PROTECT;
	return ofl_task_reply(task, data, ofl_mode_strip(data, size, is_ten(task)));
}

int ofl_bridge_mode_sense(struct ofl_task *task)
{
	if (ofl_is_protocol_mode_page(task->cdb[2]))
		return refuse_page(task);
	return ask_whole(task, answer_mode_sense);
}

static int answer_log_sense(struct ofl_task *task, u8 *data, size_t size)
{
	return ofl_task_reply(task, data, ofl_log_strip(data, size));
}

int ofl_bridge_log_sense(struct ofl_task *task)
{
	if (ofl_is_protocol_log_page(task->cdb[2]))
		return refuse_page(task);
	return ask_whole(task, answer_log_sense);
}

/* The far LU tells all nexuses but the sender's, which is the only one of ours that it knows. */
static int announce_selection(struct ofl_task *task, u8 *data, size_t size)
{
	if (task->opcode == LOG_SELECT)
		ofl_attention_post_all(task->lu, task->nexus, OFL_UA_LOG_CHANGED);
	else if (task->length)
		ofl_attention_post_all(task->lu, task->nexus, OFL_UA_MODE_CHANGED);
	return 0;
}

/* It sends the copy that it has checked; a fabric may leave the data in its initiator's hands. */
int ofl_bridge_select(struct ofl_task *task)
{
	struct ofl_question question = {
		.cdb = task->cdb, .size = ofl_cdb_field(task->cdb, length_field(task)),
		.answer = announce_selection,
	};
	int ret;

	if (question.size > task->length)
		return ofl_error(&task->err, OFL_INVALID_FIELD_IN_IU,
				 "the fabric's length is not the CDB's");
	task->length = question.size;
	question.out = ofl_task_list(task);
	if (!question.out)
		return -ENOMEM;
	if (task->opcode == LOG_SELECT)
		ret = ofl_log_screen(question.out, question.size, &task->err);
	else
		ret = ofl_mode_screen(question.out, question.size, is_ten(task), &task->err);
	return ret ?: ofl_bridge_ask(task, &question);
}

int ofl_bridge_log_select(struct ofl_task *task)
{
	return ofl_is_protocol_log_page(task->cdb[2]) ? refuse_page(task) : ofl_bridge_select(task);
}

static int answer_capacity(struct ofl_task *task, u8 *data, size_t size)
{
	bool sixteen = task->opcode != READ_CAPACITY;

	/* With PMI it is not the last block that is reported. */
	if (!(task->cdb[sixteen ? 14 : 8] & 0x01))
		ofl_bridge_set_capacity(ofl_bridge_of(task->lu), data, size, sixteen);
	if (size > 12)
		data[12] &= ~0x0f;	/* protection information does not cross a bridge */
	return ofl_task_reply(task, data, size);
}

int ofl_bridge_read_capacity(struct ofl_task *task)
{
	u8 cdb[16];
	struct ofl_question question = { .cdb = cdb, .size = 8, .answer = answer_capacity };

	memcpy(cdb, task->cdb, scsi_command_size(task->cdb));
	task->length = question.size;
	if (task->opcode != READ_CAPACITY) {
		ofl_task_limit_reply(task, (struct ofl_field){ 10, 4 });
		question.size = 32;
		put_unaligned_be32(question.size, &cdb[10]);
	}
	return ofl_bridge_ask(task, &question);
}

static int answer_sense(struct ofl_task *task, u8 *data, size_t size)
{
	struct ofl_sense sense;

	if (ofl_sense_read(&sense, data, size) && OFL_SENSE_KEY(sense.code) == UNIT_ATTENTION)
		ofl_bridge_attention(ofl_bridge_of(task->lu), task->nexus, sense.code);
	return ofl_task_reply(task, data, size);
}

/* Ours come first. The far LU's may tell how a long operation is getting on. */
int ofl_bridge_request_sense(struct ofl_task *task)
{
	const u8 cdb[6] = { REQUEST_SENSE, task->cdb[1], [4] = 252 };
	struct ofl_question question = { .cdb = cdb, .size = cdb[4], .answer = answer_sense };
	const struct ofl_error absent = { .code = OFL_FAR_ABSENT };
	u8 sense[OFL_SENSE_MAX];

	if (ofl_core_has_attention(&task->caller) || ofl_attention_next(task->nexus, false))
		return ofl_request_sense(task);
	if (READ_ONCE(ofl_bridge_of(task->lu)->bound))
		return ofl_bridge_ask(task, &question);
	return ofl_task_reply(task, sense, ofl_sense_build(sense, cdb[1] & CDB_DESCRIPTOR_FORMAT,
							   &absent, NULL));
}

/* Whether it is up to the far LU to have this command. */
static bool is_passed(struct ofl_lu *lu, u8 opcode, u16 action)
{
	u8 cdb[OFL_FAR_CDB_MAX] = { opcode, action & 0x1f };
	const struct ofl_command *command;

	if (opcode == VARIABLE_LENGTH_CMD) {
		cdb[7] = sizeof(cdb) - 8;
		put_unaligned_be16(action, &cdb[8]);
	}
	command = ofl_command_find(lu, cdb);
	return command && (command->flags & OFL_FABRIC_LENGTH);
}

static int answer_all_opcodes(struct ofl_task *task, u8 *data, size_t size)
{
	size_t at, each, kept = 0;
	__be32 length;

	size = min_t(u64, size, 4ULL + get_unaligned_be32(data));
	for (at = 4; at + OPCODE_DESCRIPTOR <= size; at += each) {
		each = OPCODE_DESCRIPTOR;
		if (data[at + 5] & OPCODE_HAS_TIMEOUTS)
			each += TIMEOUTS_DESCRIPTOR;
		if (at + each > size ||
		    !is_passed(task->lu, data[at], get_unaligned_be16(&data[at + 2])))
			continue;
		memmove(&data[kept], &data[at], each);
		kept += each;
	}
	length = cpu_to_be32(kept + ofl_own_opcodes_size(task));
	ofl_task_reply(task, &length, sizeof(length));
	ofl_task_reply(task, data, kept);
	return ofl_reply_own_opcodes(task);
}

int ofl_bridge_pass_reply(struct ofl_task *task, u8 *data, size_t size)
{
	return ofl_task_reply(task, data, size);
}

int ofl_bridge_report_opcodes(struct ofl_task *task)
{
	bool all = !(task->cdb[2] & 0x07);
	u8 cdb[12];
	struct ofl_question question = {
		.cdb = cdb, .size = all ? OPCODES_REPLY : SZ_512,
		.answer = all ? answer_all_opcodes : ofl_bridge_pass_reply,
	};

	if (!all && !is_passed(task->lu, task->cdb[3], get_unaligned_be16(&task->cdb[4])))
		return ofl_report_opcodes(task);
	memcpy(cdb, task->cdb, sizeof(cdb));
	put_unaligned_be32(question.size, &cdb[6]);
	return ofl_bridge_ask(task, &question);
}
