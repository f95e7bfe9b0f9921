/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A target is a table of checks. The first byte of an input picks one, and the check gets the
 * rest. seeds.py lists them in the same order.
 */
#ifndef FUZZ_H
#define FUZZ_H

#include <assert.h>
#include <stdlib.h>

#include "wire/bytes.h"
#include "wire/error.h"

/* What is left of an input. It ends where its allocation does, so ASan sees a read beyond it. */
struct input {
	const u8 *p;
	size_t len;
};

struct check {
	void (*run)(struct input in);
};

/* Each target defines these; a NULL ends the table. */
extern const struct check checks[];

/* Take a big-endian number of @size bytes. Bytes that are missing read as 0. */
u64 take(struct input *in, unsigned int size);
void take_bytes(struct input *in, void *out, size_t size);

/* A buffer of exactly @size bytes, none of them 0. The caller frees it. */
void *dirty(size_t size);

/* What must hold of any refusal of an input of @len bytes. */
void check_refusal(int ret, const struct ofl_error *err, size_t len);

#endif
