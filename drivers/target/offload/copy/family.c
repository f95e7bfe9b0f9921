// SPDX-License-Identifier: GPL-2.0
/* The copy manager's attributes and events, and what it says of itself. */
#include "copy/copy.h"
#include "copy/operation.h"
#include "copy/token.h"
#include "core/attrib.h"

/* Windows deletes no token, but those that it has used up make room for new ones. */
#define DEFAULT_TOKEN_MAX	1024
#define DEFAULT_TOKEN_TOTAL	4096
#define TOKEN_LIMIT		65536

bool ofl_offers_copy(const struct ofl_lu *lu)
{
	return lu->dev.dev_attrib.emulate_3pc;
}

int ofl_copy_parameters(struct ofl_task *task)
{
	u8 reply[OFL_COPY_RESULT_MAX];

	return ofl_task_reply(task, reply, ofl_copy_build_parameters(reply));
}

size_t ofl_copy_vpd(struct ofl_task *task, u8 *page)
{
	struct ofl_copy_command offered[OFL_COPY_MAX_COMMANDS];
	const struct ofl_command *command;
	struct ofl_lu *lu = task->lu;
	unsigned int count = 0;

	ofl_for_each_command(command) {
		if (command->family == OFL_COPY && ofl_command_is_offered(command, lu) &&
		    count < ARRAY_SIZE(offered)) {
			offered[count].opcode = command->usage[0];
			offered[count++].action = ofl_cdb_action(command->usage);
		}
	}
	return ofl_copy_build_vpd(page, lu->device_type, ofl_block_size(lu), offered, count);
}

OFL_ATTR_NUMBER(copy_reflink, ofl_copy_lu(lu)->reflink, 0, 1);
OFL_ATTR_NUMBER(token_max, ofl_copy_lu(lu)->token_max, 0, TOKEN_LIMIT);
OFL_ATTR_NUMBER(token_total, ofl_copy_lu(lu)->token_total, 0, TOKEN_LIMIT);
OFL_ATTR_SHOW(stat_reflink_bytes, atomic64_read(&ofl_copy_lu(lu)->reflink_bytes));
OFL_ATTR_SHOW(stat_tokens, ofl_tokens_count(lu));

static struct configfs_attribute *copy_attribs[] = {
	&attr_copy_reflink,
	&attr_token_max,
	&attr_token_total,
	&attr_stat_reflink_bytes,
	&attr_stat_tokens,
	NULL
};

static void copy_lu_init(struct ofl_lu *lu)
{
	struct ofl_copy_lu *state = ofl_copy_lu(lu);

	state->lu = lu;
	state->reflink = 1;
	state->token_max = DEFAULT_TOKEN_MAX;
	state->token_total = DEFAULT_TOKEN_TOTAL;
	ofl_tokens_init(lu);
}

static void copy_nexus_init(struct ofl_nexus *nexus)
{
	struct ofl_copy_nexus *state = ofl_copy_nexus(nexus);

	spin_lock_init(&state->lock);
	INIT_LIST_HEAD(&state->operations);
}

static void copy_nexus_clear(struct ofl_nexus *nexus)
{
	ofl_operations_forget(nexus);
	ofl_tokens_disown(nexus);
}

const struct ofl_family ofl_copy_family = {
	.lu_size	= sizeof(struct ofl_copy_lu),
	.nexus_size	= sizeof(struct ofl_copy_nexus),
	.attribs	= copy_attribs,
	.lu_init	= copy_lu_init,
	.lu_stop	= ofl_tokens_exit,
	.lu_reset	= ofl_tokens_cancel,
	.nexus_init	= copy_nexus_init,
	.nexus_clear	= copy_nexus_clear,
	.writing	= ofl_tokens_revoke,
};
