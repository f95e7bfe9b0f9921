// SPDX-License-Identifier: GPL-2.0
/* offloadctl xor: the steps of a RAID small write, one by one or all at once. */
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli.h"
#include "job.h"
#include "output.h"
#include "sources.h"

#define SHORT_ALIAS_LOCK	"/run/lock/offloadctl.lock"

static struct {
	const char *in, *out, *parity;
	uint64_t offset, lba, size, parity_offset;
	bool fua, no_write, extended;
} args = { .offset = UNSET, .lba = UNSET, .size = UNSET, .parity_offset = UNSET };

struct xor_op {
	const char *name;
	uint8_t opcode;
	uint16_t action;
};

static const struct xor_op xdwrite = { "XDWRITE", OFL_OP_XDWRITE_10, OFL_SA_XDWRITE_32 };
static const struct xor_op xdread = { "XDREAD", OFL_OP_XDREAD_10, OFL_SA_XDREAD_32 };
static const struct xor_op xpwrite = { "XPWRITE", OFL_OP_XPWRITE_10, OFL_SA_XPWRITE_32 };

struct xor_run {
	struct device *dev;
	struct end parity;
	struct own_aliases own;
	FILE *in, *out;
	uint64_t piece, done;
	uint8_t *buf;
	const char *commands;
	int (*step)(struct xor_run *run, uint64_t len);
};

static int need_long_cdb(struct device *dev, struct request *req, uint16_t action)
{
	request_long_cdb(req, action);
	if (dev_takes_long_cdbs(dev))
		return 0;
	return fail(EXIT_REFUSED, "%s is reached with 16-byte CDBs, so %s cannot go past LBA 2^32",
		    dev->name, req->name);
}

/* None of these may be repeated: a second XPWRITE would undo the first. */
static int xor_send(struct device *dev, const struct xor_op *op, uint8_t flags, uint64_t offset,
		    void *buf, uint64_t len)
{
	uint64_t lba = unit_lba(dev, offset), blocks = len / dev->block_size;
	struct request req = {
		op->name, { op->opcode, flags }, 10, .len = len, .min_len = len, .once = true,
	};

	if (op == &xdread)
		req.in = buf;
	else
		req.out = buf;
	if (lba + blocks - 1 <= UINT32_MAX) {
		sg_put_unaligned_be32(lba, req.cdb + 2);
		sg_put_unaligned_be16(blocks, req.cdb + 7);
		return dev_run(dev, &req);
	}
	req.cdb[1] = 0;
	req.cdb[10] = flags;
	sg_put_unaligned_be64(lba, req.cdb + 12);
	sg_put_unaligned_be32(blocks, req.cdb + 28);
	return need_long_cdb(dev, &req, op->action) ?: dev_run(dev, &req);
}

int xor_fetch(struct device *dev, uint64_t offset, void *result, uint64_t len)
{
	return xor_send(dev, &xdread, 0, offset, result, len);
}

static uint8_t write_flags(void)
{
	return (args.fua ? OFL_XOR_FUA : 0) | (args.no_write ? OFL_XOR_DISABLE_WRITE : 0);
}

static int save(struct xor_run *run, uint64_t len)
{
	if (run->out && (fwrite(run->buf, 1, len, run->out) != len || fflush(run->out)))
		return fail(EXIT_FILE, "%s: %s", args.out, strerror(errno));
	return 0;
}

/* Only a refusal, of the command itself or of the parity's name, proves that nothing changed. */
static bool may_have_written(void)
{
	return !failed_as_unsupported() && failure.sense != OFL_XOR_UNREACHABLE &&
	       failure.sense != OFL_WRITE_PROTECTED && failure.status != EXIT_REFUSED &&
	       failure.status != SG_LIB_CAT_NOT_READY && failure.status != SG_LIB_CAT_RES_CONFLICT;
}

static int warn_of_stale_parity(struct xor_run *run, uint64_t len)
{
	return fail_more("; the parity of the %" PRIu64 " bytes at offset %" PRIu64 " may be stale",
			 len, args.offset + run->done);
}

static int step_write(struct xor_run *run, uint64_t len)
{
	uint64_t offset = args.offset + run->done;
	int ret = xor_send(run->dev, &xdwrite, write_flags(), offset, run->buf, len);

	if (ret)
		return may_have_written() && !args.no_write ? warn_of_stale_parity(run, len) : ret;
	if (!run->out && !args.parity)
		return 0;
	ret = xor_fetch(run->dev, offset, run->buf, len);
	if (!ret && args.parity)
		ret = xor_send(run->parity.dev, &xpwrite, write_flags() & OFL_XOR_FUA,
			       args.parity_offset + run->done, run->buf, len);
	return ret ? warn_of_stale_parity(run, len) : save(run, len);
}

static int step_extended(struct xor_run *run, uint64_t len)
{
	struct request req = {
		"XDWRITE EXTENDED", .out = run->buf, .len = len, .min_len = len, .once = true,
	};
	uint64_t lba = unit_lba(run->dev, args.offset + run->done);
	uint64_t parity_lba = end_lba(&run->parity, args.parity_offset + run->done);
	uint32_t blocks = len / run->dev->block_size;
	uint8_t alias = run->own.list.entries[0].value;
	int ret = own_aliases_set(&run->own, run->dev);

	if (max_u64(lba, parity_lba) + blocks - 1 <= UINT32_MAX) {
		req.cdb_len = 16;
		req.cdb[0] = OFL_OP_XDWRITE_EXT_16;
		req.cdb[1] = write_flags();
		sg_put_unaligned_be32(lba, req.cdb + 2);
		sg_put_unaligned_be32(parity_lba, req.cdb + 6);
		sg_put_unaligned_be32(blocks, req.cdb + 10);
		req.cdb[14] = alias;
	} else {
		ret = ret ?: need_long_cdb(run->dev, &req, OFL_SA_XDWRITE_EXT_32);
		req.cdb[10] = write_flags();
		req.cdb[11] = alias;
		sg_put_unaligned_be64(lba, req.cdb + 12);
		sg_put_unaligned_be64(parity_lba, req.cdb + 20);
		sg_put_unaligned_be32(blocks, req.cdb + 28);
	}
	if (ret)
		return ret;
	ret = dev_run(run->dev, &req);
	return ret && may_have_written() ? warn_of_stale_parity(run, len) : ret;
}

static int step_read(struct xor_run *run, uint64_t len)
{
	int ret = xor_fetch(run->dev, args.offset + run->done, run->buf, len);

	if (ret && failure.sense == OFL_INVALID_FIELD_IN_CDB)
		return fail_more("; no result is kept for these blocks%s", run->dev->url ?
				 ", as a URL is a new login: use 'xor write --out'" : "");
	return ret ?: save(run, len);
}

static int step_parity(struct xor_run *run, uint64_t len)
{
	uint64_t offset = args.offset + run->done;
	int ret = xor_send(run->dev, &xpwrite, write_flags(), offset, run->buf, len);

	if (ret && may_have_written())
		fail_more("; the %" PRIu64 " bytes at offset %" PRIu64 " may or may not have changed",
			  len, offset);
	return ret;
}

/* The size must be known before anything is written, so a pipe is first drained to a file. */
static FILE *spool(FILE *in)
{
	FILE *file = tmpfile();
	char buf[65536];
	size_t len;

	while (file && (len = fread(buf, 1, sizeof(buf), in)))
		fwrite(buf, 1, len, file);
	return file && !ferror(in) && !ferror(file) && !fseeko(file, 0, SEEK_SET) ? file : NULL;
}

static int open_input(struct xor_run *run)
{
	off_t start, end;
	struct stat st;

	if (!args.in)
		return fail(EXIT_USAGE, "--in is needed");
	run->in = strcmp(args.in, "-") ? fopen(args.in, "re") : stdin;
	if (!run->in || fstat(fileno(run->in), &st))
		return fail(EXIT_FILE, "%s: %s", args.in, strerror(errno));
	if (S_ISCHR(st.st_mode))
		return args.size != UNSET ? 0 : fail(EXIT_USAGE, "%s needs --size", args.in);
	if (!S_ISREG(st.st_mode) && !S_ISBLK(st.st_mode))
		run->in = spool(run->in);
	start = run->in ? ftello(run->in) : -1;
	end = start < 0 || fseeko(run->in, 0, SEEK_END) ? -1 : ftello(run->in);
	if (end < 0 || fseeko(run->in, start, SEEK_SET))
		return fail(EXIT_FILE, "%s: %s", args.in, strerror(errno));
	if (args.size == UNSET)
		args.size = end - start;
	if (args.size > (uint64_t)(end - start))
		return fail(EXIT_FILE, "%s holds less than --size", args.in);
	return 0;
}

static int open_output(struct xor_run *run)
{
	struct stat in, out;

	if (!args.out)
		return 0;
	if (!strcmp(args.out, "-")) {
		if (options.json || isatty(STDOUT_FILENO))
			return fail(EXIT_REFUSED, "'--out -' goes with neither --json nor a terminal");
		run->out = stdout;
		return 0;
	}
	if (run->in && !fstat(fileno(run->in), &in) && !stat(args.out, &out) &&
	    S_ISREG(out.st_mode) && in.st_dev == out.st_dev && in.st_ino == out.st_ino)
		return fail(EXIT_REFUSED, "--in and --out are the same file");
	run->out = fopen(args.out, "we");
	return run->out ? 0 : fail(EXIT_FILE, "%s: %s", args.out, strerror(errno));
}

static int lower_piece(struct xor_run *run, struct device *dev)
{
	struct xor_limits limits;
	int ret = unit_xor_limits(dev, &limits);

	if (!ret && limits.disabled)
		return fail(SG_LIB_CAT_INVALID_OP, "%s: XOR is turned off (XORDIS in mode page 10h)",
			    dev->name);
	run->piece = min_u64(run->piece ?: limits.write, limits.write);
	return ret;
}

static int open_target(struct xor_run *run, const char *name)
{
	int ret;

	if (args.lba != UNSET && args.offset != UNSET)
		return fail(EXIT_REFUSED, "give either --offset or --lba");
	if (!args.size)
		return fail(EXIT_USAGE, "there is no data");
	ret = dev_open(name, &run->dev) ?: unit_capacity(run->dev);
	if (ret)
		return ret;
	if (args.lba != UNSET && args.lba > run->dev->size / run->dev->block_size)
		return fail(SG_LIB_LBA_OUT_OF_RANGE, "%s has no LBA %" PRIu64, run->dev->name,
			    args.lba);
	if (args.offset == UNSET)
		args.offset = args.lba == UNSET ? 0 : args.lba * run->dev->block_size;
	return unit_check_range(run->dev, args.offset, args.size) ?: lower_piece(run, run->dev);
}

/*
 * XDWRITE EXTENDED has one byte for an alias, too few to draw at random. The lock, held until the
 * program ends, keeps two runs on one nexus from taking the same free value.
 */
static int take_short_alias(struct xor_run *run)
{
	struct alias_list used;
	uint64_t value = UINT8_MAX;
	int ret, lock;

	if (!run->dev->url) {
		lock = open(SHORT_ALIAS_LOCK, O_RDONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
		if (lock < 0 || flock(lock, LOCK_EX))
			return fail(EXIT_FILE, "%s: %s", SHORT_ALIAS_LOCK, strerror(errno));
	}
	ret = alias_report(run->dev, &used);
	while (value && alias_list_find(&used, value))
		value--;
	alias_list_free(&used);
	if (!ret && !value)
		return fail(EXIT_REFUSED, "%s: aliases 1 to 255 are all in use", run->dev->name);
	alias_list_add(&run->own.list, value, &run->parity.port);
	run->own.pinned = run->dev->map;
	run->own.epoch = run->dev->epoch;
	return ret;
}

/* In three commands nothing else finds out about a bad parity disk before the data is written. */
static int check_parity_device(struct xor_run *run)
{
	struct request req = { xpwrite.name, { xpwrite.opcode }, 10 };

	return lower_piece(run, run->parity.dev) ?: dev_run(run->parity.dev, &req) ?:
	       unit_check_writable(run->parity.dev);
}

static int open_parity(struct xor_run *run)
{
	struct end *parity = &run->parity;
	int ret = end_open(args.parity, parity) ?: end_resolve(parity, run->dev, run->dev->block_size);

	if (args.parity_offset == UNSET)
		args.parity_offset = args.offset;
	ret = ret ?: end_check_range(parity, args.parity_offset, args.size);
	if (ret)
		return ret;
	if (parity->block_size != run->dev->block_size)
		return fail(EXIT_REFUSED, "%s and %s differ in block size", run->dev->name,
			    parity->text);
	if (parity->dev && !args.extended) {
		run->commands = "XDWRITE, XDREAD and XPWRITE";
		return check_parity_device(run);
	}
	if (args.out)
		return fail(EXIT_REFUSED, "XDWRITE EXTENDED keeps no result for --out");
	if (!end_has_short_address(parity))
		return fail(EXIT_REFUSED, "XDWRITE EXTENDED can name only LUN 0 of a port, and %s is not one",
			    parity->text);
	run->step = step_extended;
	run->commands = "XDWRITE EXTENDED";
	return take_short_alias(run);
}

static int work(void *data, uint64_t offset, uint64_t len)
{
	struct xor_run *run = data;

	run->done = offset;
	if (run->in && fread(run->buf, 1, len, run->in) != len)
		return fail(EXIT_FILE, "%s: cannot read all of it", args.in);
	return run->step(run, len);
}

/* One piece at a time, in order. A job stops only between pieces, where the parity is right. */
static int run_pieces(struct xor_run *run)
{
	struct job job = {
		.doing = run->commands, .size = args.size, .piece = run->piece, .depth = 1,
		.data = run, .work = work,
	};
	int ret;

	run->buf = zalloc(run->piece);
	ret = job_run(&job);
	if (ret && job.done)
		fail_more("; the first %" PRIu64 " bytes are done", job.done);
	return ret;
}

static void report(const struct xor_run *run)
{
	if (run->out == stdout)
		return;
	say("%s at LBA %" PRIu64 " by %s.", human_size(args.size).text,
	    unit_lba(run->dev, args.offset), run->commands);
	if (!options.json)
		return;
	out_object(NULL);
	out_string("device", run->dev->name);
	out_number("lba", unit_lba(run->dev, args.offset));
	out_number("bytes", args.size);
	out_string("commands", run->commands);
	out_end();
}

static void sync_caches(struct xor_run *run)
{
	dev_sync_cache(run->dev);
	dev_sync_cache(run->parity.dev);
}

/* Does the work unless the preparation, whose status is @ret, has failed, and cleans up. */
static int finish(struct xor_run *run, int ret)
{
	ret = ret ?: open_output(run);
	if (!ret) {
		sync_caches(run);
		ret = run_pieces(run);
		sync_caches(run);
	}
	if (!ret)
		report(run);
	if (run->out && run->out != stdout && fclose(run->out) && !ret)
		ret = fail(EXIT_FILE, "%s: %s", args.out, strerror(errno));
	own_aliases_remove(&run->own, run->dev);
	end_close(&run->parity);
	dev_close(run->dev);
	free(run->buf);
	return ret;
}

static int run_write(int argc, char **argv)
{
	struct xor_run run = {
		.step = step_write, .commands = args.out ? "XDWRITE and XDREAD" : "XDWRITE",
	};
	int ret;

	if (!args.parity && (args.extended || args.parity_offset != UNSET))
		return fail(EXIT_REFUSED, "--extended and --parity-offset need --parity");
	if (!args.parity && !args.out && skip_prefix(argv[0], "iscsi://"))
		return fail(EXIT_REFUSED, "the result would end with this login; add --out or --parity");
	ret = open_input(&run) ?: open_target(&run, argv[0]);
	return finish(&run, ret || !args.parity ? ret : open_parity(&run));
}

static int run_read(int argc, char **argv)
{
	struct xor_run run = { .step = step_read, .commands = "XDREAD" };

	if (!args.out || args.size == UNSET)
		return fail(EXIT_USAGE, "--out and --size are needed");
	return finish(&run, open_target(&run, argv[0]));
}

static int run_parity(int argc, char **argv)
{
	struct xor_run run = { .step = step_parity, .commands = "XPWRITE" };

	return finish(&run, open_input(&run) ?: open_target(&run, argv[0]));
}

#define OFFSET_OPTION	{ "offset", "OFFSET", "where on the device (0)", .size = &args.offset }
#define LBA_OPTION	{ "lba", "LBA", "the same, in blocks", .number = &args.lba, .max = INT64_MAX }
#define SIZE_OPTION	{ "size", "SIZE", "how much (all of --in)", .size = &args.size }

const struct command xor_write_command = {
	.family = "xor", .verb = "write", .operands = "DEVICE --in FILE",
	.summary = "Write data, and keep, fetch or pass on its XOR with the old",
	.details = END_HELP,
	.min_operands = 1, .max_operands = 1,
	.options = (const struct option_spec[]){
		{ "in", "FILE", "the new data; - is standard input", .text = &args.in },
		OFFSET_OPTION, LBA_OPTION, SIZE_OPTION,
		{ "out", "FILE", "fetch the XOR into FILE at once", .text = &args.out },
		{ "parity", "END", "apply the XOR to this parity disk", .text = &args.parity },
		{ "parity-offset", "OFFSET", "where on it (the same offset)",
		  .size = &args.parity_offset },
		{ "extended", NULL, "use XDWRITE EXTENDED even if END is a device",
		  .flag = &args.extended },
		{ "no-write", NULL, "leave the device's own data as it is", .flag = &args.no_write },
		{ "fua", NULL, "write through to the medium", .flag = &args.fua },
		{}
	},
	.run = run_write,
};

const struct command xor_read_command = {
	.family = "xor", .verb = "read", .operands = "DEVICE --size SIZE --out FILE",
	.summary = "Fetch the XOR that 'xor write' left on the device",
	.min_operands = 1, .max_operands = 1,
	.options = (const struct option_spec[]){
		{ "out", "FILE", "where to put it; - is standard output", .text = &args.out },
		OFFSET_OPTION, LBA_OPTION, SIZE_OPTION,
		{}
	},
	.run = run_read,
};

const struct command xor_parity_command = {
	.family = "xor", .verb = "parity", .operands = "DEVICE --in FILE",
	.summary = "XOR data into the blocks of a device",
	.min_operands = 1, .max_operands = 1,
	.options = (const struct option_spec[]){
		{ "in", "FILE", "the data; - is standard input", .text = &args.in },
		OFFSET_OPTION, LBA_OPTION, SIZE_OPTION,
		{ "fua", NULL, "write through to the medium", .flag = &args.fua },
		{}
	},
	.run = run_parity,
};
