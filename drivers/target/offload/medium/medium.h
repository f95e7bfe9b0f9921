/* SPDX-License-Identifier: GPL-2.0 */
/* Where a disk keeps its data: a block device or a file. Positions and sizes are in bytes. */
#ifndef OFL_MEDIUM_MEDIUM_H
#define OFL_MEDIUM_MEDIUM_H

#include <linux/mutex.h>
#include <linux/workqueue.h>

#include "core/compat.h"
#include "medium/buffer.h"

struct ofl_medium;

#define OFL_MEDIUM_ID_MAX	64

/* A read or a write of whole blocks: the first @size bytes of @sg, in any alignment. */
struct ofl_io {
	struct ofl_medium *medium;
	bool write;
	bool fua;
	u64 pos;
	u32 size;
	struct scatterlist *sg;
	unsigned int nents;
	void (*done)(struct ofl_io *io, int error);
	struct work_struct work;
};

/**
 * struct ofl_medium_ops - a kind of medium. All may sleep
 * @name: "block" or "file"
 * @open: open it and fill in its geometry; on failure point @why at the cause
 * @close: undo that; with @unmake, also what @open changed on the way
 * @measure: its size now. Optional
 * @try_submit: start @io if that takes no waiting, and return whether it did
 * @transfer: do @io and wait
 * @flush: make all completed writes durable
 * @discard: deallocate, after which the contents are unknown
 * @zero: make it read as zeroes, by deallocating if @unmap allows that
 * @extent: whether @pos is allocated, and where that changes. Optional
 * @prefetch: start reading into a cache. Optional
 */
struct ofl_medium_ops {
	const char *name;
	int (*open)(struct ofl_medium *medium, const char **why);
	void (*close)(struct ofl_medium *medium, bool unmake);
	u64 (*measure)(struct ofl_medium *medium);
	bool (*try_submit)(struct ofl_io *io);
	int (*transfer)(struct ofl_io *io);
	int (*flush)(struct ofl_medium *medium);
	int (*discard)(struct ofl_medium *medium, u64 pos, u64 size);
	int (*zero)(struct ofl_medium *medium, u64 pos, u64 size, bool unmap);
	bool (*extent)(struct ofl_medium *medium, u64 pos, u64 *end);
	void (*prefetch)(struct ofl_medium *medium, u64 pos, u64 size);
};

extern const struct ofl_medium_ops ofl_block_medium;
extern const struct ofl_medium_ops ofl_file_medium;

/*
 * Opening, closing and measuring take @lock. I/O takes nothing: it belongs to a task that has
 * passed the gate, and those are drained before the medium closes.
 */
struct ofl_medium {
	/* What was asked for; a size of 0 takes the medium's own. */
	const struct ofl_medium_ops *ops;
	char *path;
	u64 wanted_size;
	u32 block_size;
	bool readonly;
	bool shared;			/* with another host: its geometry is fixed, not found */

	/* What opening found. It stays after closing. */
	u64 size;
	u32 min_block_size;
	u32 physical_block_size;
	u32 alignment_offset;
	u32 memory_alignment;
	u32 io_min;
	u32 io_opt;
	u32 discard_granularity;	/* 0 if it cannot deallocate */
	u32 discard_alignment;
	bool zeroes_by_discard;
	bool volatile_cache;
	bool rotational;
	const void *clone_domain;	/* media with the same one may share extents; or NULL */
	u32 clone_unit;

	struct mutex lock;
	bool is_open;
	char id[OFL_MEDIUM_ID_MAX];	/* what a shared one must be; empty until known */
	struct ofl_bdev block;
	struct file *file;
	struct list_head file_link;
	bool file_created;
};

/* On failure @why names the cause, and nothing is left behind. */
int ofl_medium_open(struct ofl_medium *medium, const char **why);
void ofl_medium_close(struct ofl_medium *medium);

/* Give a shared medium the geometry that both hosts report, and leave it closed. */
void ofl_medium_share(struct ofl_medium *medium);

/* For @open of a shared medium: refuse any other than the one that is expected. */
int ofl_medium_recognise(struct ofl_medium *medium, u64 size, u32 block_size, const char *id,
			 const char **why);

/* Take note of a new size. Returns whether there was one. */
bool ofl_medium_measure(struct ofl_medium *medium);

/* Start @io. Its @done may be called before this returns, or in an interrupt. */
void ofl_medium_submit(struct ofl_io *io);

/* These wait, and return 0 or an errno. */
int ofl_medium_transfer(struct ofl_io *io);
int ofl_medium_read(struct ofl_medium *medium, u64 pos, struct ofl_buffer *buffer);
int ofl_medium_write(struct ofl_medium *medium, u64 pos, struct ofl_buffer *buffer, bool fua);
int ofl_medium_flush(struct ofl_medium *medium);

/* The same, for a caller that did not pass the gate as I/O: the medium may be closed. */
int ofl_medium_flush_if_open(struct ofl_medium *medium);

/* Share extents instead of copying. -EOPNOTSUPP if these two ranges cannot, with nothing done. */
int ofl_medium_clone(struct ofl_medium *to, u64 to_pos, struct ofl_medium *from, u64 from_pos,
		     u64 size);

/* The bytes from @pos that are known to be a hole. Unlike @extent, it does not scan data. */
u64 ofl_medium_hole(struct ofl_medium *medium, u64 pos);

/* The ordinary pool. Its workers wait for the medium and for nothing else. */
extern struct workqueue_struct *ofl_wq;

#endif
