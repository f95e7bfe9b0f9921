// SPDX-License-Identifier: GPL-2.0
#include <crypto/algapi.h>
#include <linux/interval_tree_generic.h>
#include <linux/random.h>

#include "copy/copy.h"
#include "copy/token.h"
#include "core/share.h"
#include "wire/copy_results.h"

#define TOKEN_AT	16
/* A dead token is remembered for this long, so that its user learns what became of it. */
#define MOURNING	(60 * HZ)
#define SWEEP_JIFFIES	(10 * HZ)
#define SHARE_TOKENS	4

#define FIRST(extent)	((extent)->first)
#define LAST(extent)	((extent)->last)
INTERVAL_TREE_DEFINE(struct ofl_token_extent, node, u64, subtree_last, FIRST, LAST,
		     static __maybe_unused, extents)

static atomic64_t host_bytes;

static size_t token_size(unsigned int nr_extents)
{
	return sizeof(struct ofl_token) + nr_extents * sizeof(struct ofl_token_extent);
}

static void free_token(struct kref *kref)
{
	kfree_sensitive(container_of(kref, struct ofl_token, kref));
}

static void kill(struct ofl_copy_lu *state, struct ofl_token *token, u32 death)
{
	unsigned int i;

	lockdep_assert_held(&state->token_lock);
	if (token->death)
		return;
	WRITE_ONCE(token->death, death);
	WRITE_ONCE(token->touched, jiffies);
	/* A writer that finds the tree empty takes no lock, and its data must not show earlier. */
	smp_mb();
	for (i = 0; i < token->nr_extents; i++)
		extents_remove(&token->extents[i], &state->extents);
}

static void disown(struct ofl_token *token)
{
	if (token->owner)
		ofl_copy_nexus(token->owner)->nr_tokens--;
	token->owner = NULL;
}

static void forget(struct ofl_copy_lu *state, struct ofl_token *token)
{
	kill(state, token, OFL_TOKEN_CANCELLED);
	disown(token);
	list_del(&token->link);
	state->nr_tokens--;
	atomic64_sub(token_size(token->nr_extents), &host_bytes);
	ofl_lu_account(state->lu, -(long)token_size(token->nr_extents));
	kref_put(&token->kref, free_token);
}

static bool is_idle_for(const struct ofl_token *token, unsigned long time)
{
	/* Pairs with ofl_token_put(), which touches it first. */
	return !atomic_read_acquire(&token->users) &&
	       time_after(jiffies, READ_ONCE(token->touched) + time);
}

/* Time is judged whenever a token is looked at; the sweeper only frees memory. */
static bool lives(struct ofl_copy_lu *state, struct ofl_token *token)
{
	if (is_idle_for(token, token->timeout))
		kill(state, token, OFL_TOKEN_EXPIRED);
	return !token->death;
}

static void sweep(struct work_struct *work)
{
	struct ofl_copy_lu *state = container_of(work, struct ofl_copy_lu, sweeper.work);
	struct ofl_token *token, *next;

	mutex_lock(&state->token_lock);
	list_for_each_entry_safe(token, next, &state->tokens, link) {
		if (!lives(state, token) && is_idle_for(token, MOURNING))
			forget(state, token);
	}
	if (state->nr_tokens)
		queue_delayed_work(system_unbound_wq, &state->sweeper, SWEEP_JIFFIES);
	mutex_unlock(&state->token_lock);
}

static bool is_within_share(const struct ofl_token *token)
{
	return token->owner && ofl_copy_nexus(token->owner)->nr_tokens <= SHARE_TOKENS;
}

/* Forget the oldest token that is dead, or else spent: one of @owner, or one past a share. */
static bool evict(struct ofl_copy_lu *state, const struct ofl_nexus *owner)
{
	struct ofl_token *token, *victim = NULL;

	list_for_each_entry_reverse(token, &state->tokens, link) {
		if (owner && token->owner != owner)
			continue;
		if (!lives(state, token)) {
			victim = token;
			break;
		}
		if (!victim && READ_ONCE(token->spent) && !atomic_read(&token->users) &&
		    (owner || !is_within_share(token)))
			victim = token;
	}
	if (victim)
		forget(state, victim);
	return victim;
}

/* Charge the host for one more token. Returns NULL, or why the LU or the host has no room. */
static const char *charge_totals(struct ofl_task *task, size_t size)
{
	bool modest = ofl_copy_nexus(task->nexus)->nr_tokens < SHARE_TOKENS;
	struct ofl_copy_lu *state = ofl_copy_lu(task->lu);

	if (state->nr_tokens >= ofl_open_part(READ_ONCE(state->token_total), modest))
		return "the LU has no room left in token_total";
	if (!ofl_host_add(&host_bytes, size, OFL_RAM_TOKENS, modest))
		return "the host's memory allows no more tokens";
	return NULL;
}

static int make_room(struct ofl_task *task, size_t size)
{
	struct ofl_copy_lu *state = ofl_copy_lu(task->lu);
	const char *why;

	while (ofl_copy_nexus(task->nexus)->nr_tokens >= READ_ONCE(state->token_max)) {
		if (!evict(state, task->nexus))
			return ofl_error(&task->err, OFL_NO_ROOM_FOR_TOKEN,
					 "the nexus has token_max tokens");
	}
	while ((why = charge_totals(task, size))) {
		if (!evict(state, NULL) && !evict(state, task->nexus))
			return ofl_error(&task->err, OFL_NO_ROOM_FOR_TOKEN, why);
	}
	return 0;
}

static struct ofl_token *make_token(const struct ofl_token_list *list)
{
	struct ofl_token *token = kzalloc(token_size(list->nr_ranges), GFP_KERNEL | __GFP_NOWARN);
	unsigned int i;

	if (!token)
		return NULL;
	kref_init(&token->kref);
	token->touched = jiffies;
	token->timeout = list->seconds * HZ;
	token->blocks = list->blocks;
	token->nr_extents = list->nr_ranges;
	for (i = 0; i < list->nr_ranges; i++) {
		token->extents[i].first = list->ranges[i].lba;
		token->extents[i].last = list->ranges[i].lba + list->ranges[i].blocks - 1;
		token->extents[i].token = token;
	}
	return token;
}

static void enlist(struct ofl_task *task, struct ofl_token *token, struct ofl_token_fields *fields)
{
	struct ofl_copy_lu *state = ofl_copy_lu(task->lu);
	unsigned int i;

	token->id = ++state->last_token_id;
	fields->id = token->id;
	ofl_token_build(token->bytes, fields);
	token->owner = task->nexus;
	ofl_copy_nexus(task->nexus)->nr_tokens++;
	list_add(&token->link, &state->tokens);
	state->nr_tokens++;
	for (i = 0; i < token->nr_extents; i++)
		extents_insert(&token->extents[i], &state->extents);
	ofl_lu_account(task->lu, token_size(token->nr_extents));
	queue_delayed_work(system_unbound_wq, &state->sweeper, SWEEP_JIFFIES);
}

int ofl_token_create(struct ofl_task *task, const struct ofl_token_list *list, const u8 *creator,
		     u8 out[OFL_TOKEN_SIZE])
{
	struct ofl_copy_lu *state = ofl_copy_lu(task->lu);
	u8 secret[OFL_TOKEN_SECRET_SIZE];
	struct ofl_token_fields fields = {
		.rod_type = list->rod_type,
		.creator = creator,
		.bytes = ofl_blocks_to_bytes(task->lu, list->blocks),
		.block_size = ofl_block_size(task->lu),
		.secret = secret,
	};
	struct ofl_token *token;
	int ret;

	ret = get_random_bytes_wait(secret, sizeof(secret));
	if (ret)
		return ret;
	token = make_token(list);
	if (!token)
		return -ENOMEM;

	mutex_lock(&state->token_lock);
	ret = ofl_task_cancelled(task) ? -ECANCELED : make_room(task, token_size(list->nr_ranges));
	if (!ret) {
		enlist(task, token, &fields);
		memcpy(out, token->bytes, OFL_TOKEN_SIZE);
	}
	mutex_unlock(&state->token_lock);
	if (ret)
		kfree(token);
	memzero_explicit(secret, sizeof(secret));
	return ret;
}

int ofl_token_refuse(u32 code, struct ofl_error *err)
{
	static const struct {
		u32 code;
		const char *why;
	} reasons[] = {
		{ OFL_TOKEN_CORRUPT, "the token differs from the one that was issued" },
		{ OFL_TOKEN_REVOKED, "the token's blocks were written since it was made" },
		{ OFL_TOKEN_EXPIRED, "the token lay unused for too long" },
		{ OFL_TOKEN_CANCELLED, "the token's LU was reset or removed" },
		{ OFL_TOKEN_DELETED, "the token was deleted" },
	};
	const char *why = "no LU that is mapped to the initiator knows the token";
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(reasons); i++) {
		if (reasons[i].code == code)
			why = reasons[i].why;
	}
	return ofl_error_at(err, code, OFL_AT_LIST, TOKEN_AT, why);
}

int ofl_token_check(const struct ofl_token *token, struct ofl_error *err)
{
	u32 death;

	/* After the caller's reads of the data; pairs with kill(). */
	smp_rmb();
	death = READ_ONCE(token->death);
	return death ? ofl_token_refuse(death, err) : 0;
}

static struct ofl_token *find(struct ofl_copy_lu *state, u64 id)
{
	struct ofl_token *token;

	list_for_each_entry(token, &state->tokens, link) {
		if (token->id == id)
			return token;
	}
	return NULL;
}

struct ofl_token *ofl_token_get(struct ofl_lu *lu, const struct ofl_token_list *list,
				struct ofl_error *err)
{
	struct ofl_copy_lu *state = ofl_copy_lu(lu);
	struct ofl_token *token;
	u32 code = 0;

	mutex_lock(&state->token_lock);
	token = find(state, list->token_id);
	if (!token) {
		code = OFL_TOKEN_UNKNOWN;
	} else if (crypto_memneq(token->bytes, list->token, OFL_TOKEN_SIZE)) {
		code = OFL_TOKEN_CORRUPT;
	} else if (!lives(state, token)) {
		code = token->death;
	} else {
		kref_get(&token->kref);
		atomic_inc(&token->users);
	}
	mutex_unlock(&state->token_lock);
	if (!code)
		return token;
	ofl_token_refuse(code, err);
	return NULL;
}

void ofl_token_put(struct ofl_token *token)
{
	WRITE_ONCE(token->touched, jiffies);
	atomic_dec_return_release(&token->users);
	kref_put(&token->kref, free_token);
}

void ofl_token_delete(struct ofl_lu *lu, struct ofl_token *token)
{
	struct ofl_copy_lu *state = ofl_copy_lu(lu);

	mutex_lock(&state->token_lock);
	kill(state, token, OFL_TOKEN_DELETED);
	mutex_unlock(&state->token_lock);
}

static unsigned int count_live(struct ofl_copy_lu *state)
{
	struct ofl_token *token;
	unsigned int count = 0;

	list_for_each_entry(token, &state->tokens, link)
		count += lives(state, token);
	return count;
}

unsigned int ofl_tokens_count(struct ofl_lu *lu)
{
	struct ofl_copy_lu *state = ofl_copy_lu(lu);
	unsigned int count;

	mutex_lock(&state->token_lock);
	count = count_live(state);
	mutex_unlock(&state->token_lock);
	return count;
}

int ofl_report_tokens(struct ofl_task *task)
{
	struct ofl_copy_lu *state = ofl_copy_lu(task->lu);
	u8 header[OFL_ALL_TOKENS_HEADER_SIZE];
	struct ofl_token *token;

	mutex_lock(&state->token_lock);
	ofl_task_reply(task, header, ofl_copy_build_all_tokens(header, count_live(state)));
	list_for_each_entry_reverse(token, &state->tokens, link) {
		if (!token->death)
			ofl_task_reply(task, token->bytes, OFL_TOKEN_HEAD_SIZE);
	}
	mutex_unlock(&state->token_lock);
	return 0;
}

void ofl_tokens_revoke(struct ofl_lu *lu, u64 lba, u64 blocks)
{
	struct ofl_copy_lu *state = ofl_copy_lu(lu);
	struct ofl_token_extent *extent;

	/* A token that this misses is not yet issued: its maker waits for the caller's blocks. */
	if (RB_EMPTY_ROOT(&state->extents.rb_root))
		return;
	mutex_lock(&state->token_lock);
	while ((extent = extents_iter_first(&state->extents, lba, lba + blocks - 1)))
		kill(state, extent->token, OFL_TOKEN_REVOKED);
	mutex_unlock(&state->token_lock);
}

void ofl_tokens_cancel(struct ofl_lu *lu)
{
	struct ofl_copy_lu *state = ofl_copy_lu(lu);
	struct ofl_token *token;

	mutex_lock(&state->token_lock);
	list_for_each_entry(token, &state->tokens, link)
		kill(state, token, OFL_TOKEN_CANCELLED);
	mutex_unlock(&state->token_lock);
}

void ofl_tokens_disown(struct ofl_nexus *nexus)
{
	struct ofl_copy_lu *state = ofl_copy_lu(nexus->lu);
	struct ofl_token *token;

	mutex_lock(&state->token_lock);
	list_for_each_entry(token, &state->tokens, link) {
		if (token->owner == nexus)
			disown(token);
	}
	mutex_unlock(&state->token_lock);
}

void ofl_tokens_init(struct ofl_lu *lu)
{
	struct ofl_copy_lu *state = ofl_copy_lu(lu);

	mutex_init(&state->token_lock);
	INIT_LIST_HEAD(&state->tokens);
	INIT_DELAYED_WORK(&state->sweeper, sweep);
	/* So that a token from before a restart is unknown, and not taken for a corrupt one. */
	state->last_token_id = get_random_u64() >> 1;
}

void ofl_tokens_exit(struct ofl_lu *lu)
{
	struct ofl_copy_lu *state = ofl_copy_lu(lu);
	struct ofl_token *token, *next;

	mutex_lock(&state->token_lock);
	list_for_each_entry_safe(token, next, &state->tokens, link)
		forget(state, token);
	mutex_unlock(&state->token_lock);
	cancel_delayed_work_sync(&state->sweeper);
}
