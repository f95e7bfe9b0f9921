// SPDX-License-Identifier: GPL-2.0
/* offloadctl raid rebuild: the new disk reads the other members and XORs them itself. */
#include "array.h"
#include "cli.h"
#include "job.h"
#include "output.h"

#define DEFAULT_CHUNK	(16 * MIB)
#define MAX_CHUNK	(1024 * MIB)
/* Partition tables, file systems and volume managers leave their marks this near to an end. */
#define MARGIN		MIB

static struct {
	uint64_t chunk, depth;
	bool force, dry_run;
} args = { .chunk = DEFAULT_CHUNK, .depth = 4 };

struct rebuild {
	struct array array;
	struct member spare;
	uint32_t slot;
	uint64_t resumed_at;
	struct job job;
};

struct worker {
	const struct array *array;
	uint64_t data_offset;
	struct device *dev;
	struct source_set set;
};

static void *start_worker(void *data)
{
	struct worker *worker = zalloc(sizeof(*worker));
	const struct rebuild *rebuild = data;

	worker->array = &rebuild->array;
	worker->data_offset = rebuild->spare.data_offset;
	worker->dev = dev_dup(rebuild->spare.end.dev);
	return worker;
}

static int work(void *data, uint64_t offset, uint64_t len)
{
	struct worker *worker = data;
	int ret = worker->set.dev ? 0 : array_sources(worker->array, worker->dev, &worker->set);

	return ret ?: sources_rebuild(&worker->set, worker->data_offset + offset, offset, len);
}

static void stop_worker(void *data)
{
	struct worker *worker = data;

	sources_release(&worker->set);
	dev_close(worker->dev);
	free(worker);
}

static int checkpoint(void *data, uint64_t done)
{
	struct rebuild *rebuild = data;

	return unit_flush(rebuild->spare.end.dev) ?: array_check_unchanged(&rebuild->array) ?:
	       md_save_progress(&rebuild->spare, done);
}

static int find_slot(struct rebuild *rebuild)
{
	const struct array *array = &rebuild->array;
	uint32_t disks = array->model->disks;

	if (array->count == disks)
		return fail(EXIT_REFUSED, "all %u members are there, so none needs a rebuild", disks);
	if (array->count + 1 != disks)
		return fail(EXIT_REFUSED, "the array has %u members; a rebuild needs %u of them, not %zu",
			    disks, disks - 1, array->count);
	rebuild->slot = disks * (disks - 1) / 2;
	for (size_t i = 0; i < array->count; i++)
		rebuild->slot -= array->members[i].role;
	return 0;
}

static uint64_t margin(const struct device *dev)
{
	return min_u64(MARGIN, dev->size);
}

static int check_blank(struct device *dev)
{
	uint64_t len = margin(dev);
	uint8_t *buf = zalloc(2 * len);
	int ret = unit_read(dev, 0, buf, len) ?: unit_read(dev, dev->size - len, buf + len, len);

	if (!ret && !all_zero(buf, 2 * len))
		ret = fail(EXIT_REFUSED, "%s holds other data; --force overwrites it", dev->name);
	free(buf);
	return ret;
}

static int blank(struct device *dev)
{
	uint64_t len = margin(dev);
	uint8_t *zeros = zalloc(len);
	int ret = unit_write(dev, 0, zeros, len) ?: unit_write(dev, dev->size - len, zeros, len);

	free(zeros);
	return ret;
}

/* A blank disk, a spare of this array and a member that fell behind hold nothing of value. */
static int check_destination(const struct rebuild *rebuild)
{
	const struct member *spare = &rebuild->spare, *model = rebuild->array.model;
	const char *name = spare->end.text;

	for (size_t i = 0; spare->present && i < rebuild->array.count; i++)
		if (spare->role == rebuild->array.members[i].role &&
		    !memcmp(spare->device_id, rebuild->array.members[i].device_id, 16))
			return fail(EXIT_REFUSED, "%s has the superblock of %s: it may be the same disk",
				    name, rebuild->array.members[i].end.text);
	if (args.force)
		return 0;
	if (!spare->present)
		return check_blank(spare->end.dev);
	if (memcmp(spare->array_id, model->array_id, sizeof(spare->array_id)))
		return fail(EXIT_REFUSED, "%s belongs to another array; --force overwrites it", name);
	if (spare->events > model->events)
		return fail(EXIT_REFUSED, "%s is newer than the other members; --force overwrites it",
			    name);
	if (spare->events == model->events && spare->role < spare->disks && !spare->recovered)
		return fail(EXIT_REFUSED, "%s is a sound member of this array; --force overwrites it",
			    name);
	return 0;
}

/* REGENERATE changes nothing, and shows that the new disk can reach every member. */
static int rehearse(struct rebuild *rebuild)
{
	struct device *dev = rebuild->spare.end.dev;
	uint8_t block[MD_SUPER_SIZE];
	struct source_set set;
	int ret = unit_check_writable(dev);

	for (size_t i = 0; i < rebuild->array.count && !ret; i++)
		if (unit_check_writable(rebuild->array.members[i].end.dev))
			ret = fail_more("; every member's superblock must record the new one");
	if (ret)
		return ret;
	ret = array_sources(&rebuild->array, dev, &set) ?:
	      sources_regenerate(&set, rebuild->spare.data_offset, 0, block, dev->block_size);
	sources_release(&set);
	return ret;
}

static int plan(struct rebuild *rebuild)
{
	const struct member *model = rebuild->array.model;
	struct member *spare = &rebuild->spare;
	int ret = find_slot(rebuild);

	if (!ret && md_is_rebuilding(spare, model, rebuild->slot))
		rebuild->resumed_at = spare->recovered;
	else if (!ret)
		ret = check_destination(rebuild) ?: md_make_spare(spare, model, rebuild->slot);
	if (ret)
		return ret;
	rebuild->job.size = model->size;
	rebuild->job.done = rebuild->resumed_at;
	rebuild->job.depth = args.depth;
	rebuild->job.piece = align_down(min_u64(args.chunk, MAX_CHUNK), spare->end.block_size);
	if (!rebuild->job.piece)
		return fail(EXIT_USAGE, "--chunk is less than a block");
	array_aim(&rebuild->array, spare);
	return rehearse(rebuild);
}

static int save_after_failure(struct rebuild *rebuild)
{
	struct failure cause = failure;

	if (checkpoint(rebuild, rebuild->job.done) && strcmp(failure.text, cause.text))
		note("the last progress was not saved: %s", failure.text);
	failure = cause;
	return fail_more("; %s of %s rebuilt; run the same command again to resume",
			 human_size(rebuild->spare.recovered).text,
			 human_size(rebuild->job.size).text);
}

static int execute(struct rebuild *rebuild)
{
	struct array *array = &rebuild->array;
	struct member *spare = &rebuild->spare;
	int ret = 0;

	catch_stop_signals();
	if (rebuild->resumed_at)
		note("resuming at %s", human_size(rebuild->resumed_at).text);
	else
		ret = blank(spare->end.dev) ?: md_save_progress(spare, 0);
	ret = ret ?: md_copy_bitmap(spare, array->model);
	if (ret)
		return ret;
	if (job_run(&rebuild->job))
		return save_after_failure(rebuild);
	return checkpoint(rebuild, rebuild->job.size) ?:
	       md_admit(spare, rebuild->slot, array->members, array->count);
}

static void report(const struct rebuild *rebuild)
{
	const struct job *job = &rebuild->job;
	uint64_t bytes = job->size - rebuild->resumed_at;

	if (args.dry_run)
		say("Would rebuild slot %u of the RAID-%d onto %s: %s from %zu members.",
		    rebuild->slot, rebuild->spare.level, rebuild->spare.end.text,
		    human_size(bytes).text, rebuild->array.count);
	else
		say("Rebuilt slot %u of the RAID-%d onto %s: %s from %zu members in %.1f s (%s/s).",
		    rebuild->slot, rebuild->spare.level, rebuild->spare.end.text,
		    human_size(bytes).text, rebuild->array.count, job->seconds,
		    human_size(job->seconds > 0 ? bytes / job->seconds : 0).text);
	if (!options.json)
		return;
	out_object(NULL);
	array_report(&rebuild->array);
	out_string("destination", rebuild->spare.end.text);
	out_number("slot", rebuild->slot);
	out_number("resumed_at", rebuild->resumed_at);
	out_bool("dry_run", args.dry_run);
	out_seconds("seconds", job->seconds);
	out_end();
}

static int run_rebuild(int argc, char **argv)
{
	struct rebuild rebuild = {
		.job = {
			.doing = "Rebuilding", .data = &rebuild, .checkpoint = checkpoint,
			.start_worker = start_worker, .work = work, .stop_worker = stop_worker,
		},
	};
	int ret = array_open(&rebuild.array, argc - 1, argv + 1, &rebuild.spare, argv[0]) ?:
		  plan(&rebuild);

	if (!ret && !args.dry_run) {
		ret = execute(&rebuild);
		dev_sync_cache(rebuild.spare.end.dev);
		for (size_t i = 0; i < rebuild.array.count; i++)
			dev_sync_cache(rebuild.array.members[i].end.dev);
	}
	if (!ret)
		report(&rebuild);
	end_close(&rebuild.spare.end);
	array_close(&rebuild.array);
	return ret;
}

const struct command raid_rebuild_command = {
	.family = "raid", .verb = "rebuild", .operands = "NEW_DEVICE MEMBER...",
	.summary = "Rebuild the lost member of a stopped md RAID-4 or RAID-5",
	.details = "Name all the members that are left, in any order.\n"
		   "A rebuild that was cut short resumes when it is run again.\n",
	.min_operands = 2, .max_operands = MAX_SOURCES + 1,
	.options = (const struct option_spec[]){
		{ "dry-run", NULL, "make every check, and write nothing", .flag = &args.dry_run },
		{ "force", NULL, "overwrite what NEW_DEVICE holds", .flag = &args.force },
		{ "depth", "N", "commands in flight (4)", .number = &args.depth,
		  .min = 1, .max = MAX_DEPTH_OPTION },
		{ "chunk", "SIZE", "most that one command rebuilds (16M)", .size = &args.chunk },
		{}
	},
	.run = run_rebuild,
};
