// SPDX-License-Identifier: GPL-2.0
/*
 * Our XOR over a scatterlist of single pages, and one xor_blocks() over the same bytes laid flat.
 * Reading a parameter does that work and gives its speed in MiB/s, or fails if the result is wrong.
 */
#include <linux/module.h>
#include <linux/random.h>
#include <linux/sizes.h>

/* The driver exports nothing, so this module has its own copy. */
#include "medium/buffer.c"
#include "xor/blocks.c"

#define SIZE	SZ_256K
/* Odd, so that the source is left in the result. */
#define PASSES	257

struct work {
	struct ofl_buffer to, from;
	u8 *flat_to, *flat_from, *expected;
};

static void run_scattered(struct work *work)
{
	ofl_xor_sg(&work->to, 0, SIZE, work->from.sg, 0);
}

static void run_flat(struct work *work)
{
	void *from = work->flat_from;

	xor_blocks(1, SIZE, work->flat_to, &from);
}

static int measure(struct work *work, bool scattered, char *text)
{
	u64 nanoseconds;
	unsigned int i;

	get_random_bytes(work->flat_to, SIZE);
	get_random_bytes(work->flat_from, SIZE);
	for (i = 0; i < SIZE; i++)
		work->expected[i] = work->flat_to[i] ^ work->flat_from[i];
	sg_copy_from_buffer(work->to.sg, work->to.nents, work->flat_to, SIZE);
	sg_copy_from_buffer(work->from.sg, work->from.nents, work->flat_from, SIZE);

	nanoseconds = ktime_get_ns();
	for (i = 0; i < PASSES; i++)
		(scattered ? run_scattered : run_flat)(work);
	nanoseconds = ktime_get_ns() - nanoseconds;

	if (scattered)
		sg_copy_to_buffer(work->to.sg, work->to.nents, work->flat_to, SIZE);
	if (memcmp(work->flat_to, work->expected, SIZE))
		return -EILSEQ;
	return sysfs_emit(text, "%llu\n",
			  div64_u64((u64)PASSES * SIZE * NSEC_PER_SEC / SZ_1M, nanoseconds));
}

static int get_speed(char *text, const struct kernel_param *parameter)
{
	u8 *flat = alloc_pages_exact(3 * SIZE, GFP_KERNEL);
	struct work work = {};
	int ret;

	if (!flat)
		return -ENOMEM;
	work.flat_to = flat;
	work.flat_from = flat + SIZE;
	work.expected = flat + 2 * SIZE;
	ret = ofl_buffer_alloc(&work.to, SIZE) ?: ofl_buffer_alloc(&work.from, SIZE) ?:
	      measure(&work, *(bool *)parameter->arg, text);
	ofl_buffer_free(&work.to);
	ofl_buffer_free(&work.from);
	free_pages_exact(flat, 3 * SIZE);
	return ret;
}

static const struct kernel_param_ops speed_ops = { .get = get_speed };
static bool is_scattered[] = { false, true };

module_param_cb(flat, &speed_ops, &is_scattered[0], 0400);
module_param_cb(scattered, &speed_ops, &is_scattered[1], 0400);

MODULE_DESCRIPTION("Benchmark of the offload backstore's XOR");
MODULE_LICENSE("GPL");
