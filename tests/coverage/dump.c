// SPDX-License-Identifier: GPL-2.0
/* Writing a file's name to the parameter `coverage` saves the counters there, as text. */
#include <linux/fs.h>
#include <linux/moduleparam.h>
#include <linux/seq_buf.h>
#include <linux/sizes.h>
#include <linux/vmalloc.h>

#include "units.h"

#define DUMP_MAX	SZ_2M

/* These two are laid out by GCC 12. */
struct function {
	const struct unit *unit;
	u32 id, line_checksum, graph_checksum;
	struct {
		u32 count;
		const u64 *values;
	} arcs;
};

struct unit {
	u32 version;
	const void *next;
	u32 stamp, checksum;
	const char *path;
	const void *mergers[8];
	u32 nr_functions;
	const struct function * const *functions;
};

static const struct unit *last_unit __used __section(UNIT_LIST);

void __gcov_merge_add(void)
{
}

static void print_unit(struct seq_buf *text, const struct unit *unit)
{
	unsigned int i, arc;

	seq_buf_printf(text, "%s %u %u %u\n", unit->path, unit->version, unit->stamp, unit->checksum);
	for (i = 0; i < unit->nr_functions; i++) {
		const struct function *function = unit->functions[i];

		seq_buf_printf(text, "%u %u %u", function->id, function->line_checksum,
			       function->graph_checksum);
		for (arc = 0; arc < function->arcs.count; arc++)
			seq_buf_printf(text, " %llu", function->arcs.values[arc]);
		seq_buf_printf(text, "\n");
	}
}

static int save(const char *path, const struct seq_buf *text)
{
	struct file *file = filp_open(path, O_WRONLY | O_CREAT | O_EXCL, 0644);
	loff_t pos = 0;
	ssize_t ret;

	if (IS_ERR(file))
		return PTR_ERR(file);
	ret = kernel_write(file, text->buffer, text->len, &pos);
	filp_close(file, NULL);
	return ret == text->len ? 0 : -EIO;
}

static int dump(const char *path, const struct kernel_param *unused)
{
	const struct unit **unit = ofl_coverage_units;
	char *buffer = vmalloc(DUMP_MAX);
	struct seq_buf text;
	int ret;

	if (!buffer)
		return -ENOMEM;
	seq_buf_init(&text, buffer, DUMP_MAX);
	while (*++unit)
		print_unit(&text, *unit);
	ret = seq_buf_has_overflowed(&text) ? -E2BIG : save(path, &text);
	vfree(buffer);
	return ret;
}

static const struct kernel_param_ops dump_ops = { .set = dump };
module_param_cb(coverage, &dump_ops, NULL, 0200);
