// SPDX-License-Identifier: GPL-2.0
/* offloadctl copy: plans a copy, finds a method that works, and runs it in pieces. */
#include "cli.h"
#include "job.h"
#include "output.h"
#include "sources.h"
#include "xcopy.h"

#define DEFAULT_CHUNK	(16 * MIB)
#define DEFAULT_DEPTH	4
#define MAX_CHUNK	(1024 * MIB)
#define HOST_BUFFER	MIB

enum method { AUTO, XCOPY, XCOPY4, TOKEN, HOST };
enum role { SOURCE, DEST, VIA, ROLES };

static const char * const method_names[] = { "auto", "xcopy", "xcopy4", "token", "host" };

static struct {
	const char *via, *method;
	uint64_t from, to, size, chunk, depth, block_size;
	bool verify, force;
} args = { .size = UNSET, .chunk = UNSET, .depth = UNSET, .block_size = UNSET };

struct route {
	enum method method;
	enum role manager;
};

/* Only the main thread changes it, and only while no worker runs. */
struct copy {
	struct end ends[ROLES];
	struct copy_offer offers[ROLES];
	struct extent whole;
	enum method wanted;
	struct route route;
	uint64_t distance;	/* between ranges that may overlap; else 0 */
	struct job job;
};

struct worker {
	const struct copy *copy;
	struct device *devs[ROLES];
	struct own_aliases own;
	uint8_t descs[2 * OFL_CSCD_SIZE];
	uint8_t *buf;		/* two halves of HOST_BUFFER */

	/* For --verify when only one end, @near, is a device. */
	enum role near;
	struct source far;
	struct source_set far_set;
	struct xor_limits limits;
};

static void *start_worker(void *data)
{
	struct worker *worker = zalloc(sizeof(*worker));
	const struct copy *copy = data;

	worker->copy = copy;
	for (int role = 0; role < ROLES; role++)
		worker->devs[role] = dev_dup(copy->ends[role].dev);
	worker->buf = zalloc(2 * HOST_BUFFER);
	return worker;
}

static void stop_worker(void *data)
{
	struct worker *worker = data;

	own_aliases_remove(&worker->own, worker->devs[worker->copy->route.manager]);
	if (worker->far_set.dev)
		sources_release(&worker->far_set);
	for (int role = 0; role < ROLES; role++)
		dev_close(worker->devs[role]);
	free(worker->buf);
	free(worker);
}

static int copy_by_list(struct worker *worker, const struct extent *extent)
{
	const struct route *route = &worker->copy->route;
	int ret = 0;

	if (!worker->descs[OFL_CSCD_SIZE])
		ret = end_describe(extent->source, &worker->own, worker->descs) ?:
		      end_describe(extent->dest, &worker->own, worker->descs + OFL_CSCD_SIZE);
	return ret ?: xcopy_run(worker->devs[route->manager], &worker->copy->offers[route->manager],
				route->method == XCOPY4, &worker->own, worker->descs, extent);
}

static int copy_by_host(struct worker *worker, const struct extent *extent)
{
	int ret = 0;

	for (uint64_t done = 0; !ret && done < extent->len; done += HOST_BUFFER) {
		uint64_t len = min_u64(HOST_BUFFER, extent->len - done);

		ret = unit_read(worker->devs[SOURCE], extent->from + done, worker->buf, len) ?:
		      unit_write(worker->devs[DEST], extent->to + done, worker->buf, len);
	}
	return ret;
}

/* With a login to one end only, that end XORs itself with the other, and zeros mean equal. */
static int prepare_far_verify(struct worker *worker)
{
	const struct extent *whole = &worker->copy->whole;
	struct device *dev;

	worker->near = worker->devs[DEST] ? DEST : SOURCE;
	dev = worker->devs[worker->near];
	worker->far.end = worker->near == DEST ? whole->source : whole->dest;
	return sources_init(&worker->far_set, dev, &worker->far, 1,
			    dev->start + max_u64(whole->from, whole->to) + whole->len) ?:
	       unit_xor_limits(dev, &worker->limits);
}

/* Leaves two halves of the buffer that are equal where the ends are, and may lower @len. */
static int read_both(struct worker *worker, uint64_t from, uint64_t to, uint64_t *len)
{
	int ret = 0;

	if (worker->devs[SOURCE] && worker->devs[DEST])
		return unit_read(worker->devs[SOURCE], from, worker->buf, *len) ?:
		       unit_read(worker->devs[DEST], to, worker->buf + HOST_BUFFER, *len);
	if (!worker->far_set.dev)
		ret = prepare_far_verify(worker);
	*len = min_u64(*len, worker->limits.regenerate);
	return ret ?: sources_regenerate(&worker->far_set, worker->near == DEST ? to : from,
					 worker->near == DEST ? from : to, worker->buf, *len);
}

static int verify(struct worker *worker, const struct extent *extent)
{
	for (uint64_t done = 0, len; args.verify && done < extent->len; done += len) {
		size_t at = 0;
		int ret;

		len = min_u64(HOST_BUFFER, extent->len - done);
		ret = read_both(worker, extent->from + done, extent->to + done, &len);
		if (ret)
			return ret;
		if (!memcmp(worker->buf, worker->buf + HOST_BUFFER, len))
			continue;
		while (worker->buf[at] == worker->buf[HOST_BUFFER + at])
			at++;
		return fail(SG_LIB_CAT_MISCOMPARE, "%s differs from the source at byte %" PRIu64,
			    extent->dest->text, extent->to + done + at);
	}
	return 0;
}

static struct extent piece_at(const struct copy *copy, uint64_t offset, uint64_t len)
{
	const struct extent *whole = &copy->whole;

	return (struct extent){
		whole->source, whole->dest, whole->from + offset, whole->to + offset, len
	};
}

static int copy_piece(struct worker *worker, const struct extent *extent)
{
	if (worker->copy->route.method == HOST)
		return copy_by_host(worker, extent);
	if (worker->copy->route.method == TOKEN)
		return token_copy(worker->devs[SOURCE], worker->devs[DEST], extent);
	return copy_by_list(worker, extent);
}

/* A piece is verified at once, because with overlapping ranges its source does not last. */
static int work(void *data, uint64_t offset, uint64_t len)
{
	struct worker *worker = data;
	struct extent extent = piece_at(worker->copy, offset, len);

	return copy_piece(worker, &extent) ?: verify(worker, &extent);
}

static uint64_t common_block(const struct copy *copy)
{
	return max_u64(copy->ends[SOURCE].block_size, copy->ends[DEST].block_size);
}

static uint64_t token_max_bytes(const struct copy *copy, enum role role)
{
	return min_u64(copy->offers[role].max_token_blocks ?: UINT32_MAX, UINT32_MAX) *
	       copy->ends[role].block_size;
}

/* The most that one command of @route can copy, or 0 if the devices do not offer it. */
static uint64_t route_limit(const struct copy *copy, const struct route *route)
{
	const struct copy_offer *offer = &copy->offers[route->manager];

	switch (route->method) {
	case XCOPY:
	case XCOPY4:
		if (!(route->method == XCOPY ? offer->lid1 : offer->lid4))
			return 0;
		return xcopy_max_bytes(offer, &copy->whole);
	case TOKEN:
		if (!copy->offers[SOURCE].populate_token || !copy->offers[DEST].write_token)
			return 0;
		return min_u64(token_max_bytes(copy, SOURCE), token_max_bytes(copy, DEST));
	default:
		return copy->ends[SOURCE].dev && copy->ends[DEST].dev ? MAX_CHUNK : 0;
	}
}

static bool take_route(struct copy *copy, const struct route *route)
{
	uint64_t piece = min_u64(route_limit(copy, route), copy->distance ?: MAX_CHUNK);
	uint32_t concurrent = route->method == HOST ? 0 : copy->offers[route->manager].max_concurrent;

	if (copy->wanted == AUTO ? route->method == HOST : route->method != copy->wanted)
		return false;
	if (args.via && route->manager != VIA)
		return false;
	copy->route = *route;
	copy->job.piece = align_down(min_u64(piece, args.chunk == UNSET ? DEFAULT_CHUNK : args.chunk),
				     common_block(copy));
	copy->job.depth = args.depth != UNSET ? args.depth :
			  min_u64(DEFAULT_DEPTH, concurrent ?: DEFAULT_DEPTH);
	return copy->job.piece;
}

/* Whether the last failure leaves hope for another method, or another copy manager. */
static bool another_route_may_work(void)
{
	return failure.sense == OFL_COPY_UNREACHABLE || failure.sense == OFL_COPY_BAD_TARGET_ID ||
	       failure.sense == OFL_WRITE_PROTECTED || failure.status == SG_LIB_CAT_INVALID_OP ||
	       failure.status == SG_LIB_CAT_ILLEGAL_REQ;
}

/* Copies the first blocks. Sets @hope if that failed, but might work by another route. */
static int try_route(struct copy *copy, bool *hope)
{
	struct job *job = &copy->job;
	uint64_t len = min_u64(min_u64(job->piece, MIB), job->size);
	struct extent extent = piece_at(copy, job->backward ? job->size - len : 0, len);
	struct worker *worker = start_worker(copy);
	int ret = copy_piece(worker, &extent);

	*hope = ret && another_route_may_work();
	ret = ret ?: verify(worker, &extent);
	stop_worker(worker);
	job->done = ret ? 0 : len;
	return ret;
}

/*
 * What a device offers does not tell whether it can reach the other end, so each route is tried
 * on the first blocks. A list takes one command where a token takes four, so lists come first.
 */
static int find_route(struct copy *copy)
{
	static const struct route routes[] = {
		{ XCOPY, VIA }, { XCOPY4, VIA }, { XCOPY, DEST }, { XCOPY4, DEST },
		{ XCOPY, SOURCE }, { XCOPY4, SOURCE }, { TOKEN, DEST }, { HOST, DEST },
	};
	struct failure first = {};

	for (size_t i = 0; i < ARRAY_SIZE(routes); i++) {
		bool hope;
		int ret;

		if (!take_route(copy, &routes[i]))
			continue;
		ret = try_route(copy, &hope);
		if (!hope)
			return ret;
		if (!first.status)
			first = failure;
	}
	/* Nothing was copied, so there is nothing to resume. */
	copy->route.method = AUTO;
	failure = first;
	return first.status ?:
	       fail(SG_LIB_CAT_INVALID_OP, "these ends do not offer %s%s",
		    copy->wanted == AUTO ? "a copy inside the target" : "the method ",
		    copy->wanted == AUTO ? "; '--method host' copies through this host" :
					   method_names[copy->wanted]);
}

/*
 * Where the ranges may overlap, no piece is longer than the distance between them, and none starts
 * while it could overwrite the source of an unfinished one. So every piece can be repeated, a copy
 * can be resumed, and the target need not handle overlap itself.
 */
static int plan_overlap(struct copy *copy)
{
	const struct end *source = copy->whole.source, *dest = copy->whole.dest;
	uint64_t from = end_lba(source, args.from) * source->block_size;
	uint64_t to = end_lba(dest, args.to) * dest->block_size;
	uint64_t distance = max_u64(from, to) - min_u64(from, to);

	if (!distance && ends_are_one_unit(source, dest))
		return fail(EXIT_REFUSED, "%s and %s are the same blocks", source->text, dest->text);
	if (distance && distance < copy->whole.len && source->block_size == dest->block_size &&
	    ends_may_be_one_unit(source, dest)) {
		copy->distance = distance;
		copy->job.window = distance;
		copy->job.backward = to > from;
	}
	return 0;
}

static int plan_range(struct copy *copy)
{
	struct end *source = &copy->ends[SOURCE], *dest = &copy->ends[DEST];
	uint64_t len = args.size;

	if (len == UNSET && !source->dev)
		return fail(EXIT_USAGE, "--size is needed, as this host cannot ask %s for its size",
			    source->text);
	if (len == UNSET)
		len = source->dev->size - min_u64(args.from, source->dev->size);
	if (args.chunk < common_block(copy))
		return fail(EXIT_USAGE, "--chunk is less than a block");
	copy->whole = (struct extent){ source, dest, args.from, args.to, len };
	copy->job.size = len;
	return end_check_range(source, args.from, len) ?: end_check_range(dest, args.to, len) ?:
	       plan_overlap(copy);
}

static int resolve_ends(struct copy *copy)
{
	struct end *ends = copy->ends;
	struct device *receiver = ends[VIA].dev ?: ends[DEST].dev ?: ends[SOURCE].dev;
	struct device *like = ends[DEST].dev ?: ends[SOURCE].dev ?: receiver;
	int ret = 0;

	if (args.via && !ends[VIA].dev)
		return fail(EXIT_USAGE, "--via takes a device");
	if (!receiver)
		return fail(EXIT_USAGE, "neither end is a device; name one that copies with --via");
	if (args.verify && !ends[SOURCE].dev && !ends[DEST].dev)
		return fail(EXIT_REFUSED, "--verify needs one end to be a device");
	for (int role = 0; role < ROLES && !ret; role++) {
		ret = end_resolve(&ends[role], receiver,
				  args.block_size == UNSET ? like->block_size : args.block_size);
		if (!ret && ends[role].dev && copy->wanted != HOST)
			ret = copy_offer_read(ends[role].dev, &copy->offers[role]);
	}
	return ret;
}

static int check_arguments(struct copy *copy)
{
	if (args.block_size != UNSET &&
	    (args.block_size < 512 || args.block_size > 64 * KIB ||
	     args.block_size & (args.block_size - 1)))
		return fail(EXIT_USAGE, "--block-size must be a power of two from 512 to 64K");
	while (args.method && strcasecmp(args.method, method_names[copy->wanted]))
		if (++copy->wanted == ARRAY_SIZE(method_names))
			return fail(EXIT_USAGE, "--method must be auto, xcopy, xcopy4, token or host");
	if (args.via && (copy->wanted == TOKEN || copy->wanted == HOST))
		return fail(EXIT_REFUSED, "--via does not go with --method %s", args.method);
	return 0;
}

static int prepare(struct copy *copy, char **argv)
{
	int ret = check_arguments(copy) ?: end_open(argv[0], &copy->ends[SOURCE]) ?:
		  end_open(argv[1], &copy->ends[DEST]);

	if (!ret && args.via)
		ret = end_open(args.via, &copy->ends[VIA]);
	ret = ret ?: resolve_ends(copy) ?: plan_range(copy);
	if (!ret && copy->ends[DEST].dev && !args.force && dev_claim(copy->ends[DEST].dev))
		return fail_more("; --force writes to it all the same");
	return ret;
}

static char *resume_command(const struct copy *copy)
{
	uint64_t skip = copy->job.backward ? 0 : copy->job.done;
	char *text;
	size_t len;
	FILE *out = open_memstream(&text, &len);

	if (!out)
		return NULL;
	fputs("offloadctl copy", out);
	print_shared_options(out);
	print_word(out, copy->ends[SOURCE].text);
	print_word(out, copy->ends[DEST].text);
	if (args.via) {
		print_word(out, "--via");
		print_word(out, copy->ends[VIA].text);
	}
	fprintf(out, " --from %" PRIu64 " --to %" PRIu64 " --size %" PRIu64, args.from + skip,
		args.to + skip, copy->job.size - copy->job.done);
	if (args.method)
		fprintf(out, " --method %s", method_names[copy->wanted]);
	if (args.block_size != UNSET)
		fprintf(out, " --block-size %" PRIu64, args.block_size);
	if (args.chunk != UNSET)
		fprintf(out, " --chunk %" PRIu64, args.chunk);
	if (args.depth != UNSET)
		fprintf(out, " --depth %" PRIu64, args.depth);
	fprintf(out, "%s%s", args.verify ? " --verify" : "", args.force ? " --force" : "");
	fclose(out);
	return text;
}

static void report_json(const struct copy *copy, const char *resume)
{
	out_object(NULL);
	out_string("source", copy->ends[SOURCE].text);
	out_string("destination", copy->ends[DEST].text);
	out_string("method", method_names[copy->route.method]);
	out_number("bytes", copy->job.size);
	out_number("copied", copy->job.done);
	out_seconds("seconds", copy->job.seconds);
	out_bool("verified", args.verify && !resume);
	if (resume) {
		out_string("error", failure.text);
		out_string("resume", resume);
	}
	out_end();
}

static void report(const struct copy *copy, int ret)
{
	static const char * const how[] = {
		[AUTO] = "no command", [XCOPY] = "EXTENDED COPY", [XCOPY4] = "EXTENDED COPY (LID4)",
		[TOKEN] = "token", [HOST] = "READ and WRITE",
	};
	const struct job *job = &copy->job;
	char *resume = ret && copy->route.method != AUTO ? resume_command(copy) : NULL;

	if (options.json && (!ret || resume))
		report_json(copy, resume);
	if (!ret)
		say("Copied%s %s in %.1f s (%s/s) by %s.", args.verify ? " and verified" : "",
		    human_size(job->size).text, job->seconds,
		    human_size(job->seconds > 0 ? job->size / job->seconds : 0).text,
		    how[copy->route.method]);
	if (resume) {
		complain(failure.text);
		fail(ret, "%s of %s copied; to resume: %s", human_size(job->done).text,
		     human_size(job->size).text, resume);
	}
	free(resume);
}

/* What is reported as copied is first made durable, whatever stopped the rest. */
static int settle(struct copy *copy, int ret)
{
	struct device *dest = copy->ends[DEST].dev;
	struct failure cause = failure;
	int flushed = dest && copy->job.done ? unit_flush(dest) : 0;

	if (!flushed)
		dev_sync_cache(dest);
	if (!ret)
		return flushed;
	if (flushed)
		note("what was copied may not be on the medium yet: %s", failure.text);
	failure = cause;
	return ret;
}

static int transfer(struct copy *copy)
{
	double start = now();
	int ret = 0;

	dev_sync_cache(copy->ends[SOURCE].dev);
	dev_sync_cache(copy->ends[DEST].dev);
	catch_stop_signals();
	if (copy->job.size)
		ret = find_route(copy) ?: job_run(&copy->job);
	ret = settle(copy, ret);
	copy->job.seconds = now() - start;
	report(copy, ret);
	return ret;
}

static int run_copy(int argc, char **argv)
{
	struct copy copy = {
		.job = {
			.doing = "Copying", .data = &copy,
			.start_worker = start_worker, .work = work, .stop_worker = stop_worker,
		},
	};
	int ret = prepare(&copy, argv) ?: transfer(&copy);

	for (int role = 0; role < ROLES; role++)
		end_close(&copy.ends[role]);
	return ret;
}

const struct command copy_command = {
	.family = "copy", .operands = "SOURCE_END DESTINATION_END",
	.summary = "Copy blocks inside the target, or from one target to another",
	.details = END_HELP,
	.min_operands = 2, .max_operands = 2,
	.options = (const struct option_spec[]){
		{ "size", "SIZE", "how much to copy (the rest of the source)", .size = &args.size },
		{ "from", "OFFSET", "where to start in the source", .size = &args.from },
		{ "to", "OFFSET", "where to start in the destination", .size = &args.to },
		{ "via", "DEVICE", "the device that does the copy (an end)", .text = &args.via },
		{ "verify", NULL, "compare each piece after it is copied", .flag = &args.verify },
		{ "method", "METHOD", "auto, xcopy, xcopy4, token or host", .text = &args.method },
		{ "depth", "N", "commands in flight (4)", .number = &args.depth,
		  .min = 1, .max = MAX_DEPTH_OPTION },
		{ "chunk", "SIZE", "most that one command copies (16M)", .size = &args.chunk },
		{ "block-size", "SIZE", "of an end that is not a device (the other end's)",
		  .size = &args.block_size },
		{ "force", NULL, "write to a destination that is in use", .flag = &args.force },
		{}
	},
	.run = run_copy,
};
