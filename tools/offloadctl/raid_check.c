// SPDX-License-Identifier: GPL-2.0
/* offloadctl raid check: one member XORs itself with the others, and all but zero is a fault. */
#include <pthread.h>

#include "array.h"
#include "cli.h"
#include "job.h"
#include "output.h"

static uint64_t depth = 4;

/* Adjacent stripes whose parity is wrong. */
struct fault {
	uint64_t first, count;
};

struct check {
	struct array array;
	struct job job;

	pthread_mutex_t lock;	/* guards the faults while the job runs */
	struct fault *faults;
	size_t fault_count;
	uint64_t bad_stripes;
};

struct worker {
	struct check *check;
	struct device *dev;
	struct source_set set;
	uint8_t *buf;
};

/* Pieces end nearly in order, so the search from the back is short. */
static void add_fault(struct check *check, uint64_t stripe)
{
	struct fault *before, *after;
	size_t at = check->fault_count;

	while (at && check->faults[at - 1].first > stripe)
		at--;
	if (at && stripe < check->faults[at - 1].first + check->faults[at - 1].count)
		return;
	check->bad_stripes++;
	check->faults = grow(check->faults, check->fault_count, sizeof(*before));
	after = &check->faults[at];
	if (at && stripe == after[-1].first + after[-1].count) {
		before = after - 1;
		before->count++;
	} else {
		before = after++;
		memmove(after, before, (check->fault_count++ - at++) * sizeof(*before));
		*before = (struct fault){ stripe, 1 };
	}
	if (at < check->fault_count && after->first == stripe + 1) {
		before->count += after->count;
		memmove(after, after + 1, (--check->fault_count - at) * sizeof(*before));
	}
}

static void *start_worker(void *data)
{
	struct worker *worker = zalloc(sizeof(*worker));

	worker->check = data;
	worker->dev = dev_dup(worker->check->array.receiver->end.dev);
	worker->buf = zalloc(worker->check->job.piece);
	return worker;
}

static int work(void *data, uint64_t offset, uint64_t len)
{
	struct worker *worker = data;
	struct check *check = worker->check;
	const struct member *receiver = check->array.receiver;
	int ret = worker->set.dev ? 0 : array_sources(&check->array, worker->dev, &worker->set);

	ret = ret ?: sources_regenerate(&worker->set, receiver->data_offset + offset, offset,
					worker->buf, len);
	for (uint64_t at = 0, step; !ret && at < len; at += step) {
		step = min_u64(len - at, receiver->chunk - (offset + at) % receiver->chunk);
		if (all_zero(worker->buf + at, step))
			continue;
		pthread_mutex_lock(&check->lock);
		add_fault(check, (offset + at) / receiver->chunk);
		pthread_mutex_unlock(&check->lock);
	}
	return ret;
}

static void stop_worker(void *data)
{
	struct worker *worker = data;

	sources_release(&worker->set);
	dev_close(worker->dev);
	free(worker->buf);
	free(worker);
}

static int checkpoint(void *data, uint64_t done)
{
	return array_check_unchanged(&((struct check *)data)->array);
}

/* REGENERATE carries data out, so a read-only mapping cannot take it. */
static int find_receiver(struct array *array)
{
	for (size_t i = 0; i < array->count; i++) {
		struct device *dev = array->members[i].end.dev;
		bool supported;
		int ret = unit_supports(dev, OFL_OP_REGENERATE_16, NO_ACTION, &supported);

		if (ret)
			return ret;
		if (!supported)
			continue;
		ret = unit_check_writable(dev);
		if (!ret)
			array_aim(array, &array->members[i]);
		if (ret != SG_LIB_CAT_DATA_PROTECT)
			return ret;
	}
	return fail(SG_LIB_CAT_INVALID_OP, "no member is writable and supports REGENERATE");
}

static int plan(struct check *check)
{
	struct array *array = &check->array;
	struct xor_limits limits;
	int ret;

	if (array->count != array->model->disks)
		return fail(EXIT_REFUSED, "the array has %u members; a check needs them all, not %zu",
			    array->model->disks, array->count);
	ret = find_receiver(array) ?: unit_xor_limits(array->receiver->end.dev, &limits);
	if (ret)
		return ret;
	check->job.size = array->model->size;
	check->job.piece = limits.regenerate;
	check->job.depth = depth;
	return 0;
}

static void report_fault(const struct member *model, const struct fault *fault)
{
	uint64_t width = model->chunk * (model->disks - 1), last = fault->first + fault->count - 1;
	char stripes[64] = "";

	append(stripes, sizeof(stripes), fault->count > 1 ? "s %" PRIu64 : " %" PRIu64, fault->first);
	if (fault->count > 1)
		append(stripes, sizeof(stripes), "-%" PRIu64, last);
	say("Wrong parity in stripe%s: bytes %" PRIu64 "-%" PRIu64 " of the array.", stripes,
	    fault->first * width, (last + 1) * width - 1);
	if (!options.json)
		return;
	out_object(NULL);
	out_number("stripe", fault->first);
	out_number("count", fault->count);
	out_number("array_offset", fault->first * width);
	out_end();
}

static void report(const struct check *check)
{
	const struct member *model = check->array.model;

	out_object(NULL);
	if (options.json) {
		array_report(&check->array);
		out_number("stripes", model->size / model->chunk);
		out_number("checked_stripes", check->job.done / model->chunk);
		out_number("bad_stripes", check->bad_stripes);
		out_seconds("seconds", check->job.seconds);
	}
	out_list("mismatches");
	for (size_t i = 0; i < check->fault_count; i++)
		report_fault(model, &check->faults[i]);
	out_end();
	out_end();
}

static int execute(struct check *check)
{
	uint64_t chunk = check->array.model->chunk, stripes = check->job.size / chunk;
	int ret = job_run(&check->job) ?: array_check_unchanged(&check->array);

	/* In an array that was written meanwhile, a difference means nothing. */
	if (ret == EXIT_REFUSED)
		return ret;
	report(check);
	if (ret)
		return fail_more("; %" PRIu64 " of %" PRIu64 " stripes checked",
				 check->job.done / chunk, stripes);
	if (check->bad_stripes)
		return fail(SG_LIB_CAT_MISCOMPARE, "the parity is wrong in %" PRIu64 " of %" PRIu64
			    " stripes", check->bad_stripes, stripes);
	say("The parity is right in all %" PRIu64 " stripes.", stripes);
	return 0;
}

static int run_check(int argc, char **argv)
{
	struct check check = {
		.job = {
			.doing = "Checking", .data = &check, .checkpoint = checkpoint,
			.start_worker = start_worker, .work = work, .stop_worker = stop_worker,
		},
		.lock = PTHREAD_MUTEX_INITIALIZER,
	};
	int ret = array_open(&check.array, argc, argv, NULL, NULL) ?: plan(&check) ?: execute(&check);

	array_close(&check.array);
	free(check.faults);
	return ret;
}

const struct command raid_check_command = {
	.family = "raid", .verb = "check", .operands = "MEMBER...",
	.summary = "List the stripes of a stopped md array whose parity is wrong",
	.min_operands = 2, .max_operands = MAX_SOURCES + 1,
	.options = (const struct option_spec[]){
		{ "depth", "N", "commands in flight (4)", .number = &depth,
		  .min = 1, .max = MAX_DEPTH_OPTION },
		{}
	},
	.run = run_check,
};
