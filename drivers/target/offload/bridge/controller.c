// SPDX-License-Identifier: GPL-2.0
/* REPORT BRIDGE MAPPING and WAIT FOR BRIDGE MAPPING CHANGE. */
#include <linux/sort.h>

#include "bridge/state.h"
#include "reach/reach.h"
#include "wire/mapping.h"

#define CDB_FUNCTION	2
#define CDB_FIRST	4
#define CDB_LENGTH	6
#define MIN_LENGTH	4

static const struct {
	u16 bit;
	u8 opcode;
	u8 action;
} interceptions[] = {
	{ OFL_INTERCEPTS_INQUIRY, INQUIRY },
	{ OFL_INTERCEPTS_LOG, LOG_SENSE },
	{ OFL_INTERCEPTS_MODE, MODE_SENSE },
	{ OFL_INTERCEPTS_ALIASES, MAINTENANCE_OUT, OFL_SA_ALIASES },
	{ OFL_INTERCEPTS_PORT_GROUPS, MAINTENANCE_IN, OFL_SA_PORT_GROUPS },
	{ OFL_INTERCEPTS_RESERVATIONS, PERSISTENT_RESERVE_OUT },
	{ OFL_INTERCEPTS_COPY, EXTENDED_COPY, OFL_SA_XCOPY_LID1 },
	{ OFL_INTERCEPTS_XOR, OFL_OP_XDWRITE_EXT_16 },
};

/* Belongs to the handler. */
struct report {
	struct ofl_task *task;
	struct ofl_view view;
	struct ofl_name front_port;
	struct ofl_name front_initiator;
	u8 protocol;

	/* For the entry in hand. */
	struct ofl_cscd front;
	struct ofl_cscd back;
	struct ofl_name back_initiator;
	struct ofl_cscd other;
	struct ofl_name other_initiator;

	/* The tables are built together, so that a binding that changes cannot part them. */
	u8 count;
	size_t size[2];
	u8 table[2][OFL_MAPPING_MAX_ENTRIES * OFL_MAPPING_ENTRY_MAX];
};

static bool is_intercepted(u8 opcode, u8 action)
{
	const struct ofl_command *command;

	ofl_for_each_command(command) {
		if ((command->on & OFL_ON_BRIDGED) && command->usage[0] == opcode &&
		    (!(command->flags & OFL_HAS_ACTION) ||
		     ofl_cdb_action(command->usage) == action))
			return true;
	}
	return false;
}

static u16 intercept_bits(void)
{
	unsigned int i;
	u16 bits = 0;

	for (i = 0; i < ARRAY_SIZE(interceptions); i++) {
		if (is_intercepted(interceptions[i].opcode, interceptions[i].action))
			bits |= interceptions[i].bit;
	}
	return bits;
}

static int by_lun(const void *a, const void *b)
{
	const struct ofl_caller *x = a, *y = b;

	return (x->mapped_lun > y->mapped_lun) - (x->mapped_lun < y->mapped_lun);
}

static bool far_side_of(const struct ofl_caller *lu, struct ofl_cscd *far,
			struct ofl_name *initiator)
{
	struct ofl_bridge *bridge = ofl_bridged(lu->dev);

	return bridge && ofl_bridge_far_side(bridge, far, initiator);
}

/* The administrator numbers a far nexus by mapping one of its LUs at a LUN of the bridge form. */
static u16 initiator_port(struct report *report, const struct ofl_caller *own)
{
	const struct ofl_caller *lu, *end = report->view.lus + report->view.count;

	if (ofl_lun_bridge_port(own->mapped_lun))
		return ofl_lun_bridge_port(own->mapped_lun);
	for (lu = report->view.lus; lu < end; lu++) {
		if (ofl_lun_bridge_port(lu->mapped_lun) &&
		    far_side_of(lu, &report->other, &report->other_initiator) &&
		    ofl_name_matches(&report->back.port, &report->other.port) &&
		    !memcmp(&report->back_initiator, &report->other_initiator,
			    sizeof(report->back_initiator)))
			return ofl_lun_bridge_port(lu->mapped_lun);
	}
	return 0;
}

/* Where no descriptor can name its port, the LU's own name must do. */
static void describe(struct ofl_cscd *cscd, struct ofl_lu *lu)
{
	u8 buf[OFL_DESIGNATORS_MAX];

	cscd->device_type = READ_ONCE(lu->device_type);
	if (ofl_is_block_type(cscd->device_type) && ofl_capacity(lu))
		cscd->block_size = ofl_block_size(lu);
	if (ofl_cscd_build(cscd, buf) || !ofl_lu_designators(lu, buf))
		return;
	cscd->kind = OFL_BY_DESIGNATOR;
	memcpy(cscd->designator, buf, sizeof(cscd->designator));
}

static void add_entry(struct report *report, unsigned int table, const struct ofl_cscd *from,
		      const struct ofl_name *initiator, const struct ofl_cscd *to)
{
	report->size[table] += ofl_mapping_build_entry(&report->table[table][report->size[table]],
						       from, initiator, to);
}

static void add_lu(struct report *report, const struct ofl_caller *lu)
{
	struct ofl_cscd *front = &report->front, *back = &report->back;

	*front = (struct ofl_cscd){ .kind = OFL_BY_PORT, .port = report->front_port };
	int_to_scsilun(lu->mapped_lun, (struct scsi_lun *)front->lun);
	back->initiator_port = initiator_port(report, lu);
	describe(front, ofl_lu_of(lu->dev));
	describe(back, ofl_lu_of(lu->dev));
	add_entry(report, 0, front, &report->back_initiator, back);
	add_entry(report, 1, back, &report->front_initiator, front);
	report->count++;
}

/* Returns whether more follow. */
static bool build_tables(struct report *report, unsigned int first)
{
	const struct ofl_caller *lu, *end = report->view.lus + report->view.count;
	unsigned int index = 0;

	sort(report->view.lus, report->view.count, sizeof(*lu), by_lun, NULL);
	for (lu = report->view.lus; lu < end; lu++) {
		if (!far_side_of(lu, &report->back, &report->back_initiator) ||
		    report->back.port.protocol != report->protocol || index++ < first)
			continue;
		if (report->count == OFL_MAPPING_MAX_ENTRIES)
			return true;
		add_lu(report, lu);
	}
	return false;
}

static void send_report(struct report *report, bool more)
{
	u8 header[OFL_MAPPING_HEADER_SIZE];
	unsigned int table;

	ofl_mapping_build_header(header, report->front_port.protocol, report->protocol,
				 intercept_bits(), more);
	ofl_task_reply(report->task, header, sizeof(header));
	for (table = 0; table < ARRAY_SIZE(report->table); table++) {
		ofl_task_reply(report->task, &report->count, 1);
		ofl_task_reply(report->task, report->table[table], report->size[table]);
	}
}

int ofl_bridge_report_mapping(struct ofl_task *task)
{
	struct report *report = kvzalloc(sizeof(*report), GFP_KERNEL | __GFP_NOWARN);
	u16 first = get_unaligned_be16(&task->cdb[CDB_FIRST]);
	int ret;

	if (!report)
		return -ENOMEM;
	/* Before the tables are read, so that no change falls between the two. */
	ofl_watch_look(task, !first);
	ret = ofl_view_get(&report->view, task->caller.sess);
	if (!ret) {
		report->task = task;
		report->protocol = ofl_watch_protocol(task);
		ofl_session_names(task->caller.sess, &report->front_initiator, &report->front_port);
		send_report(report, build_tables(report, first));
		ofl_view_put(&report->view);
	}
	kvfree(report);
	return ret;
}

bool ofl_is_bridge_controller(const struct ofl_lu *lu)
{
	return READ_ONCE(lu->device_type) == OFL_TYPE_BRIDGE;
}

u64 ofl_bridge_mapping_length(const struct ofl_lu *lu, const u8 *cdb)
{
	return cdb[CDB_FUNCTION] == OFL_BRIDGE_REPORT_MAPPING ?
		get_unaligned_be32(&cdb[CDB_LENGTH]) : 0;
}

static int ask_far_controller(struct ofl_task *task)
{
	u8 cdb[12];
	struct ofl_question question = {
		.cdb = cdb, .size = min_t(u32, task->length, SZ_256K),
		.answer = ofl_bridge_pass_reply,
	};

	memcpy(cdb, task->cdb, sizeof(cdb));
	put_unaligned_be32(question.size, &cdb[CDB_LENGTH]);
	ofl_watch_look(task, !get_unaligned_be16(&cdb[CDB_FIRST]));
	return ofl_bridge_ask(task, &question);
}

int ofl_bridge_mapping_submit(struct ofl_task *task)
{
	const u8 *cdb = task->cdb, *reserved;

	if (cdb[CDB_FUNCTION] == OFL_BRIDGE_WAIT_FOR_CHANGE) {
		reserved = memchr_inv(&cdb[CDB_FIRST], 0, 6);
		if (reserved)
			return ofl_bad_cdb(&task->err, reserved - cdb, "a wait takes no parameter");
		return ofl_watch_wait(task);
	}
	if (task->length < MIN_LENGTH)
		return ofl_bad_cdb(&task->err, CDB_LENGTH, "the allocation length is less than 4");
	return task->lu->kind == OFL_ON_BRIDGED ? ask_far_controller(task) : -EAGAIN;
}
