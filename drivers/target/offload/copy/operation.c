// SPDX-License-Identifier: GPL-2.0
/* The operations of a nexus, RECEIVE COPY RESULTS and COPY OPERATION ABORT. */
#include "copy/copy.h"
#include "copy/operation.h"
#include "core/share.h"

/* One for each LID1 identifier. The oldest results make way. */
#define MAX_KEPT	256
/* What a nexus may still keep when the host has its fill. */
#define SHARE_KEPT	16
#define CDB_ID_AT	2

/* Under its nexus's ofl_copy_nexus.lock, but the token is its task's until that ends. */
struct ofl_operation {
	struct list_head link;
	struct ofl_task *task;		/* NULL once it has ended */
	u64 serial;
	u32 id;
	bool has_id;
	bool aborted;
	bool partial;
	bool made_token;
	bool status_read;
	bool details_read;
	struct ofl_copy_status status;
	u8 token[];
};

static atomic64_t host_bytes;

static size_t operation_size(u8 action)
{
	return sizeof(struct ofl_operation) +
	       (action == OFL_SA_POPULATE_TOKEN ? OFL_TOKEN_SIZE : 0);
}

static void account(struct ofl_lu *lu, long bytes)
{
	atomic64_add(bytes, &host_bytes);
	ofl_lu_account(lu, bytes);
}

static unsigned int most_kept(void)
{
	return atomic64_read(&host_bytes) > ofl_host_total(OFL_RAM_COPY_RESULTS) ? SHARE_KEPT :
										   MAX_KEPT;
}

static void discard(struct ofl_nexus *nexus, struct ofl_operation *operation)
{
	list_del(&operation->link);
	ofl_copy_nexus(nexus)->nr_kept--;
	account(nexus->lu, -(long)operation_size(operation->status.action));
	kfree_sensitive(operation);
}

static void discard_oldest(struct ofl_nexus *nexus)
{
	struct ofl_operation *operation;

	list_for_each_entry(operation, &ofl_copy_nexus(nexus)->operations, link) {
		if (!operation->task) {
			discard(nexus, operation);
			return;
		}
	}
}

static struct ofl_operation *find(struct ofl_copy_nexus *state, u32 id)
{
	struct ofl_operation *operation;

	list_for_each_entry_reverse(operation, &state->operations, link) {
		if (operation->has_id && operation->id == id)
			return operation;
	}
	return NULL;
}

static int admit(struct ofl_task *task, struct ofl_operation *operation)
{
	struct ofl_copy_nexus *state = ofl_copy_nexus(task->nexus);
	struct ofl_operation *earlier = operation->has_id ? find(state, operation->id) : NULL;

	if (ofl_task_cancelled(task))
		return -ECANCELED;
	if (earlier && earlier->task)
		return ofl_error(&task->err, OFL_OPERATION_IN_PROGRESS,
				 "an operation with that list identifier is running");
	if (earlier)
		discard(task->nexus, earlier);
	if (state->nr_running == OFL_COPY_MAX_CONCURRENT)
		return ofl_error(&task->err, OFL_INSUFFICIENT_RESOURCES,
				 "the nexus has as many copies running as it may");
	state->nr_running++;
	operation->serial = ++state->last_serial;
	list_add_tail(&operation->link, &state->operations);
	account(task->lu, operation_size(task->action));
	return 0;
}

struct ofl_operation *ofl_operation_begin(struct ofl_task *task, bool has_id, u32 id)
{
	struct ofl_copy_nexus *state = ofl_copy_nexus(task->nexus);
	struct ofl_operation *operation;
	int ret;

	operation = kzalloc(operation_size(task->action), GFP_KERNEL | __GFP_NOWARN);
	if (!operation)
		return ERR_PTR(-ENOMEM);
	operation->task = task;
	operation->id = id;
	operation->has_id = has_id;
	operation->status.action = task->action;
	operation->status.state = OFL_COPY_STATE_FOREGROUND;
	operation->status.in_blocks = task->action == OFL_SA_POPULATE_TOKEN ||
				      task->action == OFL_SA_WRITE_USING_TOKEN;

	spin_lock(&state->lock);
	ret = admit(task, operation);
	spin_unlock(&state->lock);
	if (!ret)
		return operation;
	kfree(operation);
	return ERR_PTR(ret);
}

int ofl_operation_detach(struct ofl_operation *operation, u32 field)
{
	struct ofl_task *task = operation->task;
	struct ofl_copy_nexus *state = ofl_copy_nexus(task->nexus);

	if (!ofl_task_can_detach(task))
		return ofl_bad_list(&task->err, field,
				    "IMMED needs a fabric whose logout waits for the copy");
	spin_lock(&state->lock);
	operation->status.state = OFL_COPY_STATE_BACKGROUND;
	spin_unlock(&state->lock);
	ofl_task_detach(task);
	return 0;
}

void ofl_operation_progress(struct ofl_operation *operation, unsigned int segments, u64 count)
{
	struct ofl_copy_nexus *state = ofl_copy_nexus(operation->task->nexus);

	spin_lock(&state->lock);
	operation->status.counter++;
	operation->status.segments = segments;
	operation->status.count = count;
	spin_unlock(&state->lock);
}

void ofl_operation_set_partial(struct ofl_operation *operation)
{
	struct ofl_copy_nexus *state = ofl_copy_nexus(operation->task->nexus);

	spin_lock(&state->lock);
	operation->partial = true;
	spin_unlock(&state->lock);
}

u8 *ofl_operation_token(struct ofl_operation *operation)
{
	operation->made_token = true;
	return operation->token;
}

/* Under the lock. */
static int conclude(struct ofl_operation *operation, int result)
{
	struct ofl_copy_status *status = &operation->status;
	struct ofl_task *task = operation->task;
	size_t sense_len;

	if (!result)
		status->state = operation->partial ? OFL_COPY_STATE_PARTIAL : OFL_COPY_STATE_GOOD;
	else if (result == -ECANCELED)
		status->state = OFL_COPY_STATE_TERMINATED;
	else
		status->state = OFL_COPY_STATE_FAILED;
	/* ABORTED COMMAND would invite the initiator to send it again. */
	if (result == -ECANCELED && operation->aborted)
		result = ofl_error(&task->err, OFL_COPY_ABORTED, "COPY OPERATION ABORT ended it");
	status->status = ofl_task_status(task, result, status->sense, &sense_len);
	status->sense_len = sense_len;
	operation->task = NULL;
	return result;
}

int ofl_operation_end(struct ofl_operation *operation, int result)
{
	struct ofl_nexus *nexus = operation->task->nexus;
	struct ofl_copy_nexus *state = ofl_copy_nexus(nexus);

	spin_lock(&state->lock);
	result = conclude(operation, result);
	state->nr_running--;
	state->nr_kept++;
	list_move_tail(&operation->link, &state->operations);
	if (!operation->has_id)
		discard(nexus, operation);
	else if (state->nr_kept > most_kept())
		discard_oldest(nexus);
	spin_unlock(&state->lock);
	return result;
}

void ofl_operations_forget(struct ofl_nexus *nexus)
{
	struct ofl_copy_nexus *state = ofl_copy_nexus(nexus);
	struct ofl_operation *operation, *next;

	spin_lock(&state->lock);
	list_for_each_entry_safe(operation, next, &state->operations, link) {
		if (!operation->task)
			discard(nexus, operation);
		else if (ofl_task_cancelled(operation->task))
			operation->has_id = false;
	}
	spin_unlock(&state->lock);
}

static int refuse_id(struct ofl_task *task)
{
	return ofl_bad_cdb(&task->err, CDB_ID_AT, "no operation has that list identifier");
}

static bool is_running(struct ofl_copy_nexus *state, u64 serial)
{
	struct ofl_operation *operation;
	bool running = false;

	spin_lock(&state->lock);
	list_for_each_entry(operation, &state->operations, link)
		running |= operation->serial == serial && operation->task;
	spin_unlock(&state->lock);
	return running;
}

int ofl_copy_abort(struct ofl_task *task)
{
	struct ofl_copy_nexus *state = ofl_copy_nexus(task->nexus);
	struct ofl_operation *operation;
	u64 serial = 0;

	spin_lock(&state->lock);
	operation = find(state, get_unaligned_be32(task->cdb + CDB_ID_AT));
	if (operation)
		serial = operation->serial;
	if (operation && operation->task) {
		operation->aborted = true;
		ofl_task_cancel(operation->task);
	}
	spin_unlock(&state->lock);
	return serial ? ofl_task_wait(task, !is_running(state, serial)) : refuse_id(task);
}

static bool has_failed(const struct ofl_operation *operation)
{
	return !operation->task && operation->status.status != SAM_STAT_GOOD;
}

static bool has_token(const struct ofl_operation *operation)
{
	return !operation->task && !has_failed(operation) && operation->made_token;
}

/* Returns the size of the reply, or 0 if the operation has none of that kind. */
static size_t build(const struct ofl_operation *operation, u8 action, u8 *reply)
{
	const struct ofl_copy_status *status = &operation->status;

	switch (action) {
	case OFL_SA_COPY_STATUS_LID1:
		return operation->status_read ? 0 : ofl_copy_build_status_lid1(reply, status);
	case OFL_SA_COPY_FAILURE:
		return operation->task || operation->details_read ? 0 :
			ofl_copy_build_failure(reply, status);
	case OFL_SA_COPY_STATUS_LID4:
		return ofl_copy_build_status_lid4(reply, status);
	default:
		return ofl_copy_build_token_info(reply, status,
						 has_token(operation) ? operation->token : NULL);
	}
}

/* LID1 reports status and failure details apart, so reading one leaves the other. */
static bool is_used_up(struct ofl_operation *operation, u8 action)
{
	if (action == OFL_SA_TOKEN_INFO)
		return true;
	operation->status_read |= action != OFL_SA_COPY_FAILURE;
	operation->details_read |= action != OFL_SA_COPY_STATUS_LID1;
	return operation->status_read && !has_token(operation) &&
	       (operation->details_read || !has_failed(operation));
}

int ofl_copy_results(struct ofl_task *task)
{
	struct ofl_copy_nexus *state = ofl_copy_nexus(task->nexus);
	bool lid4 = task->action >= OFL_SA_COPY_STATUS_LID4;
	struct ofl_operation *operation;
	u8 reply[OFL_COPY_RESULT_MAX];
	size_t size = 0;

	spin_lock(&state->lock);
	operation = find(state, lid4 ? get_unaligned_be32(task->cdb + CDB_ID_AT) :
				       task->cdb[CDB_ID_AT]);
	if (operation)
		size = build(operation, task->action, reply);
	/* A reply that was cut short can be asked for again. Asking for none of it discards it. */
	if (size && !operation->task && (size <= task->length || !task->length) &&
	    is_used_up(operation, task->action))
		discard(task->nexus, operation);
	spin_unlock(&state->lock);
	return size ? ofl_task_reply(task, reply, size) : refuse_id(task);
}
