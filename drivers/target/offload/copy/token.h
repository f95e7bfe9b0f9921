/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ROD tokens of an LU. A token holds no data: it names blocks, and dies before any of them is
 * written. So data that was read while it lived is the data that it stands for.
 */
#ifndef OFL_COPY_TOKEN_H
#define OFL_COPY_TOKEN_H

#include <linux/kref.h>

#include "copy/state.h"
#include "wire/token.h"

struct ofl_token;

struct ofl_token_extent {
	struct rb_node node;
	u64 first;
	u64 last;
	u64 subtree_last;
	struct ofl_token *token;
};

/* A reference keeps the token, and nothing of its LU. */
struct ofl_token {
	struct kref kref;

	/* Under the LU's token_lock. */
	struct list_head link;
	struct ofl_nexus *owner;	/* whose limit it counts against, or NULL */
	u32 death;			/* 0, or the sense that it gets; may be read unlocked */

	/* Need no lock. */
	atomic_t users;			/* while there are any, it does not expire */
	unsigned long touched;		/* when it was last used, or died */
	bool spent;			/* its last block was copied */

	/* Constant. */
	u64 id;
	unsigned long timeout;
	u64 blocks;
	u8 bytes[OFL_TOKEN_SIZE];
	unsigned int nr_extents;
	struct ofl_token_extent extents[];
};

/* Make a token for the ranges of @list on the task's LU, and write it to @out. */
int ofl_token_create(struct ofl_task *task, const struct ofl_token_list *list, const u8 *creator,
		     u8 out[OFL_TOKEN_SIZE]);

/* Start to use the token of @lu that @list presents. NULL, with @err, if it is no live one. */
struct ofl_token *ofl_token_get(struct ofl_lu *lu, const struct ofl_token_list *list,
				struct ofl_error *err);
void ofl_token_put(struct ofl_token *token);

/* Returns 0 while it lives. */
int ofl_token_check(const struct ofl_token *token, struct ofl_error *err);
int ofl_token_refuse(u32 code, struct ofl_error *err);

void ofl_token_delete(struct ofl_lu *lu, struct ofl_token *token);

/* How many live. */
unsigned int ofl_tokens_count(struct ofl_lu *lu);

/* Events: blocks are about to change; the LU is reset; a nexus ends, which its tokens outlive. */
void ofl_tokens_revoke(struct ofl_lu *lu, u64 lba, u64 blocks);
void ofl_tokens_cancel(struct ofl_lu *lu);
void ofl_tokens_disown(struct ofl_nexus *nexus);

void ofl_tokens_init(struct ofl_lu *lu);
void ofl_tokens_exit(struct ofl_lu *lu);

#endif
