// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>
#include <linux/rbtree.h>
#include <linux/seq_file.h>
#include <linux/sort.h>

#include "alias/alias.h"
#include "core/attrib.h"
#include "core/share.h"
#include "wire/alias.h"

/* A whole report must fit one transfer. */
#define MAX_BYTES	(OFL_MAX_TRANSFER - OFL_ALIAS_HEADER_SIZE)
#define SHARE_ENTRIES	128
#define SHARE_BYTES	SZ_32K

struct alias {
	struct rb_node node;
	struct ofl_alias_entry entry;
	u8 designation[];
};

/* Bytes are counted as a report has them. */
struct usage {
	long entries;
	long bytes;
};

struct alias_list {
	struct mutex lock;	/* guards the rest */
	struct rb_root root;
	struct usage used;
};

struct alias_lu {
	spinlock_t lock;	/* guards @used */
	struct usage used;
	struct usage nexus_limit;
	struct usage total_limit;
};

/* One entry of a CHANGE ALIASES list. */
struct change {
	struct ofl_alias_entry entry;
	struct alias *fresh;
};

static atomic64_t host_bytes;

static struct alias_lu *alias_lu(struct ofl_lu *lu)
{
	return lu->state[OFL_ALIAS];
}

static struct alias_list *list_of(struct ofl_nexus *nexus)
{
	return nexus->state[OFL_ALIAS];
}

static struct alias *alias_of(const struct rb_node *node)
{
	return rb_entry_safe((struct rb_node *)node, struct alias, node);
}

#define for_each_alias(alias, list) \
	for (alias = alias_of(rb_first(&(list)->root)); alias; alias = alias_of(rb_next(&alias->node)))

static int compare_value(const void *key, const struct rb_node *node)
{
	u64 wanted = *(const u64 *)key, value = alias_of(node)->entry.value;

	return (wanted > value) - (wanted < value);
}

static bool is_before(struct rb_node *a, const struct rb_node *b)
{
	return alias_of(a)->entry.value < alias_of(b)->entry.value;
}

static struct alias *find(struct alias_list *list, u64 value)
{
	return alias_of(rb_find(&value, &list->root, compare_value));
}

static void tally(struct usage *usage, const struct ofl_alias_entry *entry, int sign)
{
	usage->entries += sign;
	usage->bytes += sign * (OFL_ALIAS_ENTRY_SIZE + entry->length);
}

/* A list that is over a lowered limit may still shrink. */
static bool exceeds(const struct usage *used, const struct usage *growth, const struct usage *limit)
{
	return (growth->entries > 0 && used->entries + growth->entries > READ_ONCE(limit->entries)) ||
	       (growth->bytes > 0 && used->bytes + growth->bytes > READ_ONCE(limit->bytes));
}

/* Add @growth to what the nexus, the LU and the host hold. Returns NULL, or why it cannot. */
static const char *charge(struct ofl_nexus *nexus, struct usage growth)
{
	long memory = growth.bytes +
		      growth.entries * (long)(sizeof(struct alias) - OFL_ALIAS_ENTRY_SIZE);
	struct alias_lu *state = alias_lu(nexus->lu);
	struct alias_list *list = list_of(nexus);
	bool modest = list->used.entries + growth.entries <= SHARE_ENTRIES &&
		      list->used.bytes + growth.bytes <= SHARE_BYTES;
	struct usage limit = {
		.entries = ofl_open_part(READ_ONCE(state->total_limit.entries), modest),
		.bytes = ofl_open_part(READ_ONCE(state->total_limit.bytes), modest),
	};
	const char *why = NULL;

	spin_lock(&state->lock);
	if (exceeds(&state->used, &growth, &limit)) {
		why = "the LU has no room left in alias_total_entries or alias_total_bytes";
	} else if (!ofl_host_add(&host_bytes, memory, OFL_RAM_ALIASES, modest)) {
		why = "the host's memory allows no more aliases";
	} else {
		WRITE_ONCE(state->used.entries, state->used.entries + growth.entries);
		state->used.bytes += growth.bytes;
		WRITE_ONCE(list->used.entries, list->used.entries + growth.entries);
		list->used.bytes += growth.bytes;
		ofl_lu_account(nexus->lu, memory);
	}
	spin_unlock(&state->lock);
	return why;
}

static int compare_changes(const void *left, const void *right)
{
	const struct ofl_alias_entry *a = left, *b = right;

	if (a->value != b->value)
		return a->value < b->value ? -1 : 1;
	return a->designation < b->designation ? -1 : 1;
}

/* Keep, of the entries with one value, the one that was sent last. Returns how many are left. */
static unsigned int collect(struct change *changes, struct ofl_alias_list *list, unsigned int count)
{
	unsigned int i, kept = 0;

	for (i = 0; i < count; i++)
		ofl_alias_next(list, &changes[i].entry);
	sort(changes, count, sizeof(*changes), compare_changes, NULL);
	for (i = 0; i < count; i++) {
		if (i + 1 == count || changes[i + 1].entry.value != changes[i].entry.value)
			changes[kept++] = changes[i];
	}
	return kept;
}

static struct usage growth_of(struct alias_list *list, struct change *changes, unsigned int count)
{
	struct usage growth = {};
	unsigned int i;

	for (i = 0; i < count; i++) {
		struct alias *old = find(list, changes[i].entry.value);

		if (old)
			tally(&growth, &old->entry, -1);
		if (!ofl_alias_is_removal(&changes[i].entry))
			tally(&growth, &changes[i].entry, 1);
	}
	return growth;
}

static bool allocate(struct change *changes, unsigned int count)
{
	unsigned int i;

	for (i = 0; i < count; i++) {
		const struct ofl_alias_entry *entry = &changes[i].entry;
		struct alias *alias;

		if (ofl_alias_is_removal(entry))
			continue;
		alias = kvmalloc(struct_size(alias, designation, entry->length),
				 GFP_KERNEL | __GFP_NOWARN);
		if (!alias)
			return false;
		alias->entry = *entry;
		alias->entry.designation = alias->designation;
		memcpy(alias->designation, entry->designation, entry->length);
		changes[i].fresh = alias;
	}
	return true;
}

static void commit(struct alias_list *list, struct change *changes, unsigned int count)
{
	unsigned int i;

	for (i = 0; i < count; i++) {
		struct alias *old = find(list, changes[i].entry.value);

		if (old) {
			rb_erase(&old->node, &list->root);
			kvfree(old);
		}
		if (changes[i].fresh)
			rb_add(&changes[i].fresh->node, &list->root, is_before);
		changes[i].fresh = NULL;
	}
}

static int no_room(struct ofl_task *task, const char *why)
{
	return ofl_error(&task->err, OFL_INSUFFICIENT_RESOURCES, why);
}

static int apply(struct ofl_task *task, struct change *changes, unsigned int count)
{
	struct alias_list *list = list_of(task->nexus);
	struct usage growth = growth_of(list, changes, count);
	struct alias_lu *state = alias_lu(task->lu);
	const char *why;

	if (ofl_task_cancelled(task))
		return -ECANCELED;
	if (exceeds(&list->used, &growth, &state->nexus_limit))
		return no_room(task, "the list would pass alias_max_entries or alias_max_bytes");
	if (!allocate(changes, count))
		return no_room(task, "there is no memory for the aliases");
	why = charge(task->nexus, growth);
	if (why)
		return no_room(task, why);
	commit(list, changes, count);
	return 0;
}

static int change(struct ofl_task *task)
{
	const u8 *data = ofl_task_list(task);
	struct ofl_alias_list list;
	struct change *changes;
	int count, ret;

	if (!data)
		return no_room(task, "there is no memory for the alias list");
	count = ofl_alias_parse(&list, data, task->length, &task->err);
	if (count <= 0)
		return count;
	changes = kvcalloc(count, sizeof(*changes), GFP_KERNEL | __GFP_NOWARN);
	if (!changes)
		return no_room(task, "there is no memory for the alias list");
	count = collect(changes, &list, count);
	ret = apply(task, changes, count);
	while (count--)
		kvfree(changes[count].fresh);
	kvfree(changes);
	return ret;
}

/* Sorting takes three times the list's memory, so a nexus does it for one list at a time. */
int ofl_change_aliases(struct ofl_task *task)
{
	int ret;

	ofl_alias_lock(task->nexus);
	ret = ofl_task_check(task) ?: change(task);
	ofl_alias_unlock(task->nexus);
	return ret;
}

static int report(struct ofl_task *task, struct alias_list *list)
{
	u8 *reply = kvmalloc(OFL_ALIAS_HEADER_SIZE + list->used.bytes, GFP_KERNEL | __GFP_NOWARN);
	size_t size = OFL_ALIAS_HEADER_SIZE;
	struct alias *alias;

	if (!reply)
		return -ENOMEM;
	ofl_alias_build_header(reply, list->used.entries, list->used.bytes);
	for_each_alias(alias, list) {
		if (size >= task->length)
			break;
		ofl_alias_build_entry(&reply[size], &alias->entry);
		size += OFL_ALIAS_ENTRY_SIZE;
		memcpy(&reply[size], alias->designation, alias->entry.length);
		size += alias->entry.length;
	}
	ofl_task_reply(task, reply, size);
	kvfree(reply);
	return 0;
}

int ofl_report_aliases(struct ofl_task *task)
{
	int ret;

	ofl_alias_lock(task->nexus);
	ret = report(task, list_of(task->nexus));
	ofl_alias_unlock(task->nexus);
	return ret;
}

void ofl_alias_lock(struct ofl_nexus *nexus)
{
	mutex_lock(&list_of(nexus)->lock);
}

void ofl_alias_unlock(struct ofl_nexus *nexus)
{
	mutex_unlock(&list_of(nexus)->lock);
}

int ofl_alias_lookup(struct ofl_nexus *nexus, u64 value, struct ofl_name *name,
		     struct ofl_error *err)
{
	const struct alias *alias;

	lockdep_assert_held(&list_of(nexus)->lock);
	alias = find(list_of(nexus), value);
	if (!alias)
		return -ENOENT;
	return ofl_name_from_designation(name, alias->entry.protocol, alias->entry.format,
					 alias->designation, alias->entry.length, err);
}

unsigned int ofl_alias_count(struct ofl_nexus *nexus)
{
	return READ_ONCE(list_of(nexus)->used.entries);
}

void ofl_alias_show(struct seq_file *file, struct ofl_nexus *nexus)
{
	struct alias *alias;
	int at;

	ofl_alias_lock(nexus);
	for_each_alias(alias, list_of(nexus)) {
		const struct ofl_alias_entry *entry = &alias->entry;

		if (seq_has_overflowed(file))
			break;
		seq_printf(file, "initiator=%s isid=%s alias=0x%016llx protocol=0x%02x format=0x%02x designation=",
			   nexus->initiator, nexus->isid, entry->value, entry->protocol,
			   entry->format);
		for (at = 0; at < entry->length; at += 64)
			seq_printf(file, "%*phN", min(entry->length - at, 64),
				   &entry->designation[at]);
		seq_putc(file, '\n');
	}
	ofl_alias_unlock(nexus);
}

static void alias_nexus_init(struct ofl_nexus *nexus)
{
	mutex_init(&list_of(nexus)->lock);
}

static void alias_nexus_clear(struct ofl_nexus *nexus)
{
	struct alias_list *list = list_of(nexus);
	struct alias *alias, *next;

	ofl_alias_lock(nexus);
	rbtree_postorder_for_each_entry_safe(alias, next, &list->root, node)
		kvfree(alias);
	list->root = RB_ROOT;
	charge(nexus, (struct usage){ -list->used.entries, -list->used.bytes });
	ofl_alias_unlock(nexus);
}

static void alias_lu_init(struct ofl_lu *lu)
{
	struct alias_lu *state = alias_lu(lu);

	spin_lock_init(&state->lock);
	state->nexus_limit = (struct usage){ .entries = 8192, .bytes = SZ_2M };
	state->total_limit = (struct usage){ .entries = SZ_512K, .bytes = SZ_64M };
}

OFL_ATTR_NUMBER(alias_max_entries, alias_lu(lu)->nexus_limit.entries, 0, OFL_ALIAS_MAX_COUNT);
OFL_ATTR_NUMBER(alias_max_bytes, alias_lu(lu)->nexus_limit.bytes, 0, MAX_BYTES);
OFL_ATTR_NUMBER(alias_total_entries, alias_lu(lu)->total_limit.entries, 0, SZ_1G);
OFL_ATTR_NUMBER(alias_total_bytes, alias_lu(lu)->total_limit.bytes, 0, SZ_1G);
OFL_ATTR_SHOW(stat_aliases, READ_ONCE(alias_lu(lu)->used.entries));

static struct configfs_attribute *alias_attribs[] = {
	&attr_alias_max_entries,
	&attr_alias_max_bytes,
	&attr_alias_total_entries,
	&attr_alias_total_bytes,
	&attr_stat_aliases,
	NULL
};

const struct ofl_family ofl_alias_family = {
	.lu_size	= sizeof(struct alias_lu),
	.nexus_size	= sizeof(struct alias_list),
	.attribs	= alias_attribs,
	.lu_init	= alias_lu_init,
	.nexus_init	= alias_nexus_init,
	.nexus_clear	= alias_nexus_clear,
};
