// SPDX-License-Identifier: GPL-2.0
/*
 * What each command that is not in the command table does to a far LU, by its device type. One
 * that is not listed counts as changing the medium, so no new command slips past a protection.
 */
#include "bridge/state.h"

#define DISK_SECONDS	30
#define OTHER_SECONDS	(15 * 60)
#define SLOW_SECONDS	(4 * 60 * 60)
#define CONTROL_BITS	0x07	/* NACA, and two of linked commands */

enum rule {
	UNLISTED,
	QUERY,
	CAPACITY,
	INSPECT,
	DIAGNOSIS,
	CONTROL,
	/* From here on they reach the medium. */
	READ_ANY,
	READ_BLOCKS,
	WRITE_BLOCKS,
	DIAGNOSE,
	WRITE_ANY,
	/* These have no row. */
	VENDOR,
	NEVER,
};

static int lock_blocks(struct ofl_task *task);
static int lock_all(struct ofl_task *task);

#define ROW(text, more_flags, allowed, ...) {						\
	.name = text, .family = OFL_BRIDGE, .on = OFL_ON_BRIDGED, .access = allowed,	\
	.flags = OFL_FABRIC_LENGTH | (more_flags), __VA_ARGS__				\
}

static const struct ofl_command rows[] = {
	[QUERY] =	ROW("a query", 0, OFL_PAST_PERSISTENT, .submit = ofl_bridge_forward),
	[CAPACITY] =	ROW("READ CAPACITY", 0, OFL_PAST_PERSISTENT, .states = OFL_IN_STANDBY,
			    .direction = DMA_FROM_DEVICE, .submit = ofl_bridge_read_capacity),
	[INSPECT] =	ROW("a report", 0, OFL_AS_READ, .submit = ofl_bridge_forward),
	[DIAGNOSIS] =	ROW("RECEIVE DIAGNOSTIC RESULTS", 0, OFL_AS_READ, .states = OFL_IN_STANDBY,
			    .submit = ofl_bridge_forward),
	[CONTROL] =	ROW("a control", 0, OFL_AS_WRITE, .submit = ofl_bridge_forward),
	[READ_ANY] =	ROW("a read", 0, OFL_AS_READ, .submit = ofl_bridge_forward),
	[READ_BLOCKS] =	ROW("READ", OFL_BLOCK_DATA, OFL_AS_READ, .direction = DMA_FROM_DEVICE,
			    .submit = ofl_bridge_forward),
	[WRITE_BLOCKS] = ROW("WRITE", OFL_BLOCK_DATA | OFL_WRITES, OFL_AS_WRITE,
			     .direction = DMA_TO_DEVICE, .prepare = lock_blocks,
			     .submit = ofl_bridge_forward),
	[DIAGNOSE] =	ROW("SEND DIAGNOSTIC", OFL_WRITES, OFL_AS_WRITE, .states = OFL_IN_STANDBY,
			    .submit = ofl_bridge_forward),
	[WRITE_ANY] =	ROW("a write", OFL_WRITES, OFL_AS_WRITE, .prepare = lock_all,
			    .submit = ofl_bridge_forward),
};

/* NEVER: it names ports, other LUs or an initiator, and the command table does not offer it. */
static const u8 any_type[256] = {
	[TEST_UNIT_READY] = QUERY,
	[RECEIVE_DIAGNOSTIC] = DIAGNOSIS,
	[SEND_DIAGNOSTIC] = DIAGNOSE,
	[START_STOP] = CONTROL,
	[ALLOW_MEDIUM_REMOVAL] = CONTROL,
	[READ_BUFFER] = READ_ANY,
	[READ_ATTRIBUTE] = READ_ANY,
	[SECURITY_PROTOCOL_IN] = READ_ANY,
	[SERVICE_ACTION_IN_12] = INSPECT,
	[RESERVE] = NEVER, [RELEASE] = NEVER, [RESERVE_10] = NEVER, [RELEASE_10] = NEVER,
	[PERSISTENT_RESERVE_IN] = NEVER, [PERSISTENT_RESERVE_OUT] = NEVER,
	[COPY] = NEVER, [COMPARE] = NEVER, [COPY_VERIFY] = NEVER,
	[EXTENDED_COPY] = NEVER, [RECEIVE_COPY_RESULTS] = NEVER,
	[ACCESS_CONTROL_IN] = NEVER, [ACCESS_CONTROL_OUT] = NEVER,
	[0x60 ... 0x7e] = NEVER,	/* no length is defined */
	[0xc0 ... 0xff] = VENDOR,
};

static const u8 disk[256] = {
	[READ_CAPACITY] = CAPACITY,
	[READ_6] = READ_ANY,
	[READ_10] = READ_BLOCKS, [READ_12] = READ_BLOCKS, [READ_16] = READ_BLOCKS,
	[WRITE_10] = WRITE_BLOCKS, [WRITE_12] = WRITE_BLOCKS, [WRITE_16] = WRITE_BLOCKS,
	[WRITE_VERIFY] = WRITE_BLOCKS, [WRITE_VERIFY_12] = WRITE_BLOCKS,
	[WRITE_VERIFY_16] = WRITE_BLOCKS, [OFL_OP_ORWRITE_16] = WRITE_BLOCKS,
	[VERIFY] = READ_ANY, [VERIFY_12] = READ_ANY, [VERIFY_16] = READ_ANY,
	[PRE_FETCH] = READ_ANY, [0x90] = READ_ANY,	/* PRE-FETCH(16) */
	[READ_LONG] = READ_ANY, [SEEK_6] = READ_ANY, [SEEK_10] = READ_ANY,
	[READ_DEFECT_DATA] = INSPECT, [0xb7] = INSPECT,	/* READ DEFECT DATA(12) */
	[ZBC_IN] = INSPECT,
	[SYNCHRONIZE_CACHE] = CONTROL, [SYNCHRONIZE_CACHE_16] = CONTROL,
	[OFL_OP_XDWRITE_10] = NEVER, [OFL_OP_XDREAD_10] = NEVER, [XDWRITEREAD_10] = NEVER,
	[OFL_OP_XDWRITE_EXT_16 ... OFL_OP_REGENERATE_16] = NEVER,
	[0x02] = VENDOR, [0x05 ... 0x06] = VENDOR, [0x09] = VENDOR, [0x0c ... 0x11] = VENDOR,
	[0x13 ... 0x14] = VENDOR, [0x19] = VENDOR, [0x20 ... 0x24] = VENDOR,
	[0x26 ... 0x27] = VENDOR, [0x29] = VENDOR, [0x2c ... 0x2d] = VENDOR,
};

static const u8 tape[256] = {
	[READ_BLOCK_LIMITS] = QUERY, [0x44] = QUERY,	/* REPORT DENSITY SUPPORT */
	[READ_POSITION] = INSPECT,
	[READ_6] = READ_ANY, [READ_16] = READ_ANY, [RECOVER_BUFFERED_DATA] = READ_ANY,
	[READ_REVERSE] = READ_ANY, [0x81] = READ_ANY,	/* READ REVERSE(16) */
	[0x13] = READ_ANY, [VERIFY_16] = READ_ANY,	/* VERIFY(6) */
	[REZERO_UNIT] = READ_ANY,			/* REWIND */
	[SPACE] = READ_ANY, [0x91] = READ_ANY,		/* SPACE(16) */
	[SEEK_10] = READ_ANY, [0x92] = READ_ANY,	/* LOCATE */
	[0x02] = VENDOR, [0x06 ... 0x07] = VENDOR, [0x09] = VENDOR, [0x0c ... 0x0e] = VENDOR,
};

static const u8 optical[256] = {
	[READ_CAPACITY] = CAPACITY,
	[0x46] = QUERY,					/* GET CONFIGURATION */
	[GET_EVENT_STATUS_NOTIFICATION] = QUERY,
	[READ_FORMAT_CAPACITIES] = INSPECT, [READ_TOC] = INSPECT,
	[0x51 ... 0x52] = INSPECT,			/* READ DISC and TRACK INFORMATION */
	[0x5c] = INSPECT, [0xac] = INSPECT,		/* buffer capacity, performance */
	[0xad] = INSPECT, [0xbd] = INSPECT,		/* disc structure, mechanism status */
	[0xa4] = INSPECT, [0xa3] = CONTROL,		/* REPORT KEY, SEND KEY */
	[READ_10] = READ_BLOCKS, [READ_12] = READ_BLOCKS,
	[READ_6] = READ_ANY, [READ_16] = READ_ANY, [VERIFY] = READ_ANY, [SEEK_10] = READ_ANY,
	[0x42] = READ_ANY, [0xb9] = READ_ANY, [0xbe] = READ_ANY,	/* sub-channel, READ CD */
	[SYNCHRONIZE_CACHE] = CONTROL,
	[0x45] = CONTROL, [0x47] = CONTROL, [0x4b] = CONTROL, [0x4e] = CONTROL,	/* audio */
	[0xa5 ... 0xa7] = CONTROL,			/* audio, LOAD/UNLOAD, read ahead */
	[0xb6] = CONTROL, [0xbb] = CONTROL,		/* speed */
};

static const u8 changer[256] = {
	[READ_ELEMENT_STATUS] = INSPECT, [0x44] = QUERY,	/* REPORT VOLUME TYPES SUPPORTED */
	[INITIALIZE_ELEMENT_STATUS] = CONTROL, [0x37] = CONTROL,	/* and WITH RANGE */
};

static const u8 *table_of(u8 type)
{
	if (ofl_is_disk_type(type) || type == TYPE_WORM || type == TYPE_MOD)
		return disk;
	if (type == TYPE_TAPE)
		return tape;
	if (type == TYPE_ROM)
		return optical;
	return type == TYPE_MEDIUM_CHANGER ? changer : any_type;
}

/* Actions 0Ah to 0Eh are about ports, aliases, and what this device server supports. */
static enum rule maintenance_rule(const u8 *cdb)
{
	u16 action = ofl_cdb_action(cdb);

	if (action >= OFL_SA_PORT_GROUPS && action <= MI_REPORT_PRIORITY)
		return NEVER;
	if (action == OFL_SA_BRIDGE)
		return VENDOR;
	return cdb[0] == MAINTENANCE_IN ? INSPECT : WRITE_ANY;
}

static enum rule variable_rule(const u8 *cdb)
{
	u16 action = ofl_cdb_action(cdb);

	if (scsi_command_size(cdb) != OFL_FAR_CDB_MAX ||
	    (action <= OFL_SA_XDWRITE_EXT_64 && action != OFL_SA_XPWRITE_32))
		return NEVER;
	if (action >= 0xf800)
		return VENDOR;
	return action == READ_32 || action == VERIFY_32 ? READ_ANY : WRITE_ANY;
}

static enum rule rule_of(u8 type, const u8 *cdb)
{
	enum rule rule = table_of(type)[cdb[0]] ?: any_type[cdb[0]];

	/* A reservation lets these two pass: to start a unit, and to allow its medium's removal. */
	if ((cdb[0] == START_STOP && type != TYPE_TAPE && (cdb[4] & 0xf3) == 0x01) ||
	    (cdb[0] == ALLOW_MEDIUM_REMOVAL && !(cdb[4] & 0x03)))
		return QUERY;
	if (rule != UNLISTED)
		return rule;
	switch (cdb[0]) {
	case MAINTENANCE_IN:
	case MAINTENANCE_OUT:
		return maintenance_rule(cdb);
	case VARIABLE_LENGTH_CMD:
		return variable_rule(cdb);
	case SERVICE_ACTION_IN_16:
		if (table_of(type) == disk && ofl_cdb_action(cdb) == SAI_READ_CAPACITY_16)
			return CAPACITY;
		return ofl_cdb_action(cdb) == SAI_REPORT_REFERRALS ? NEVER : READ_ANY;
	default:
		return WRITE_ANY;
	}
}

const struct ofl_command *ofl_bridge_find_command(struct ofl_lu *lu, const u8 *cdb)
{
	enum rule rule;

	if (lu->kind != OFL_ON_BRIDGED)
		return NULL;
	rule = rule_of(READ_ONCE(lu->device_type), cdb);
	if (rule == VENDOR && READ_ONCE(ofl_bridge_of(lu)->allow_vendor_commands))
		rule = WRITE_ANY;
	return rule < ARRAY_SIZE(rows) ? &rows[rule] : NULL;
}

static bool reaches_medium(const struct ofl_task *task)
{
	const struct ofl_command *command = task->command;

	if (command->family == OFL_XOR)
		return true;
	return command >= &rows[READ_ANY] && command < &rows[ARRAY_SIZE(rows)];
}

int ofl_bridge_screen(struct ofl_task *task)
{
	struct ofl_bridge *bridge = ofl_bridge_of(task->lu);
	const u8 *cdb = task->cdb;
	unsigned int control = cdb[0] == VARIABLE_LENGTH_CMD ? 1 : scsi_command_size(cdb) - 1;

	if (task->lu->kind == OFL_ON_CONTROLLER) {
		ofl_watch_look(task, false);
		return 0;
	}
	/* An ACA condition at the far LU would stop every nexus, and none could clear it. */
	if (any_type[cdb[0]] != VENDOR && (cdb[control] & CONTROL_BITS))
		return ofl_bad_cdb(&task->err, control, "NACA and LINK are not supported");
	/* What an operation code means depends on the device type, which may just have come. */
	if ((task->command->flags & OFL_FABRIC_LENGTH) && !rcu_access_pointer(bridge->known)) {
		ofl_far_verify_soon(&bridge->far);
		return ofl_error(&task->err, OFL_FAR_ABSENT, "the far LU has not yet appeared");
	}
	if (task->command == &rows[WRITE_ANY] && !ofl_bridge_find_command(task->lu, cdb))
		return ofl_error(&task->err, OFL_INVALID_OPCODE, "it is not passed to a far LU");
	/* An XOR command's data was measured in the blocks that the far LU had when it came. */
	if (task->command->direction == DMA_TO_DEVICE && task->length > task->cmd->data_length)
		return -EBUSY;
	if (READ_ONCE(bridge->third_party_only) && !task->inner && reaches_medium(task))
		return ofl_error(&task->err, OFL_ACCESS_DENIED, "third_party_only is set");
	return 0;
}

void ofl_bridge_block_fields(const u8 *cdb, struct ofl_field *lba, struct ofl_field *count)
{
	unsigned int size = scsi_command_size(cdb);

	*lba = (struct ofl_field){ 2, size == 16 ? 8 : 4 };
	*count = size == 10 ? (struct ofl_field){ 7, 2 } : (struct ofl_field){ 2 + lba->size, 4 };
}

/* So that it does not come between the read and the write of an XOR command. */
static int lock_blocks(struct ofl_task *task)
{
	struct ofl_field lba, count;

	ofl_bridge_block_fields(task->cdb, &lba, &count);
	task->lba = ofl_cdb_field(task->cdb, lba);
	task->blocks = min(ofl_cdb_field(task->cdb, count), U64_MAX - task->lba);
	return 0;
}

/* The same for a writer whose blocks we do not know. Such locks do not exclude each other. */
static int lock_all(struct ofl_task *task)
{
	task->blocks = ofl_capacity(task->lu);
	return 0;
}

bool ofl_bridge_may_repeat(const struct ofl_lu *lu, const u8 *cdb)
{
	u8 type = READ_ONCE(lu->device_type);
	enum rule rule = rule_of(type, cdb);

	switch (cdb[0]) {
	case INQUIRY:
	case MODE_SENSE:
	case MODE_SENSE_10:
	case LOG_SENSE:
		return true;
	case MAINTENANCE_IN:	/* or an optical drive's SEND KEY */
		return rule != CONTROL;
	case WRITE_6:
	case WRITE_SAME:
	case WRITE_SAME_16:
	case UNMAP:
		return type == TYPE_DISK;
	default:
		return rule < CONTROL || (rule <= WRITE_BLOCKS && type != TYPE_TAPE);
	}
}

static bool is_slow(u8 type, u8 opcode)
{
	static const u8 slow_on_tape[] = { REZERO_UNIT, SPACE, ERASE, SEEK_10, 0x91, 0x92, 0x93 };
	static const u8 slow_on_optical[] = { SYNCHRONIZE_CACHE, 0x5b, 0xa1 };	/* CLOSE, BLANK */

	if (type == TYPE_TAPE && memchr(slow_on_tape, opcode, sizeof(slow_on_tape)))
		return true;
	if (type == TYPE_ROM && memchr(slow_on_optical, opcode, sizeof(slow_on_optical)))
		return true;
	return opcode == FORMAT_UNIT || opcode == SEND_DIAGNOSTIC ||
	       (ofl_is_disk_type(type) && opcode == 0x48);	/* SANITIZE */
}

void ofl_bridge_set_timeouts(struct ofl_bridge *bridge, struct ofl_far_io *io)
{
	unsigned int seconds = READ_ONCE(bridge->far_timeout);
	u8 type = READ_ONCE(bridge->lu->device_type);

	io->patience = (seconds ?: DISK_SECONDS) * HZ;
	if (seconds || io->probe || io->cdb[0] == TEST_UNIT_READY)
		io->timeout = io->patience;
	else if (is_slow(type, io->cdb[0]))
		io->timeout = SLOW_SECONDS * HZ;
	else
		io->timeout = (ofl_is_disk_type(type) ? DISK_SECONDS : OTHER_SECONDS) * HZ;
}
