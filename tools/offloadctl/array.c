// SPDX-License-Identifier: GPL-2.0
/* The members of a stopped md array, checked against each other. */
#include "array.h"
#include "output.h"

static bool share_blocks(const struct end *a, const struct end *b)
{
	return ends_are_one_unit(a, b) && a->dev->start < b->dev->start + b->dev->size &&
	       b->dev->start < a->dev->start + a->dev->size;
}

/* The claim lasts until the end, so that this host cannot start the array meanwhile. */
static int open_member(const struct array *array, struct member *member, const char *name)
{
	int ret;

	if (!is_device_name(name))
		return fail(EXIT_USAGE, "'%s' is not a device; this host must read each superblock",
			    name);
	ret = end_open(name, &member->end);
	for (const struct member *other = array->members;
	     !ret && other != member && other < array->members + array->count; other++)
		if (share_blocks(&member->end, &other->end))
			ret = fail(EXIT_REFUSED, "%s and %s are the same disk", other->end.text,
				   member->end.text);
	ret = ret ?: dev_claim(member->end.dev);
	if (ret)
		return ret;
	dev_sync_cache(member->end.dev);
	return md_read(member);
}

static int check_stopped(const struct member *member)
{
	char *running = member->present ? md_running_array(member) : NULL;
	int ret = 0;

	if (running)
		ret = fail(EXIT_REFUSED, "the array is live; stop it with 'mdadm --stop %s'", running);
	free(running);
	return ret;
}

/* Counts that differ by one, with the same time, are what a cut in md_admit() leaves. */
static int check_pair(const struct member *a, const struct member *b)
{
	const struct member *older = a->events < b->events ? a : b, *newer = older == a ? b : a;

	if (memcmp(a->array_id, b->array_id, sizeof(a->array_id)))
		return fail(EXIT_REFUSED, "%s and %s belong to different arrays", a->end.text,
			    b->end.text);
	if (newer->events - older->events > (a->updated == b->updated))
		return fail(EXIT_REFUSED, "%s is out of date: its event count is %" PRIu64
			    ", and that of %s is %" PRIu64, older->end.text, older->events,
			    newer->end.text, newer->events);
	if (a->level != b->level || a->layout != b->layout || a->disks != b->disks ||
	    a->chunk != b->chunk || a->size != b->size)
		return fail(EXIT_REFUSED, "%s and %s disagree on the shape of their array",
			    a->end.text, b->end.text);
	if (a->role == b->role)
		return fail(EXIT_REFUSED, "%s and %s both claim slot %u", a->end.text, b->end.text,
			    a->role);
	return 0;
}

static int check_members(struct array *array)
{
	int ret = 0;

	array->model = array->members;
	for (size_t i = 0; i < array->count && !ret; i++) {
		const struct member *member = &array->members[i];

		ret = check_stopped(member) ?: md_check_usable(member);
		for (size_t j = 0; j < i && !ret; j++)
			ret = check_pair(&array->members[j], member);
		if (member->events > array->model->events)
			array->model = member;
	}
	return ret;
}

/* @extra, if given, is opened too, but need not be a member. */
int array_open(struct array *array, int count, char **names, struct member *extra,
	       const char *extra_name)
{
	int ret = 0;

	*array = (struct array){ .members = zalloc(count * sizeof(*extra)), .count = count };
	for (int i = 0; i < count && !ret; i++)
		ret = open_member(array, &array->members[i], names[i]);
	ret = ret ?: check_members(array);
	return ret || !extra ? ret : open_member(array, extra, extra_name);
}

int array_check_unchanged(struct array *array)
{
	int ret = 0;

	for (size_t i = 0; i < array->count && !ret; i++)
		ret = md_check_unchanged(&array->members[i]);
	return ret;
}

/* Makes every member but @receiver a source of the commands that @receiver will get. */
void array_aim(struct array *array, const struct member *receiver)
{
	uint64_t start = receiver->end.dev->start + receiver->data_offset;

	array->receiver = receiver;
	for (const struct member *m = array->members; m < array->members + array->count; m++) {
		if (m == receiver)
			continue;
		array->sources[array->source_count++] = (struct source){ &m->end, m->data_offset };
		start = max_u64(start, m->end.dev->start + m->data_offset);
	}
	array->last_offset = start + array->model->size - 1;
}

/* @dev is the receiver's device, or a thread's copy of it. */
int array_sources(const struct array *array, struct device *dev, struct source_set *set)
{
	return sources_init(set, dev, array->sources, array->source_count, array->last_offset);
}

void array_report(const struct array *array)
{
	const struct member *model = array->model;
	char id[40] = "";

	for (int i = 0; i < 16; i += 4)
		append(id, sizeof(id), "%s%08x", i ? ":" : "",
		       sg_get_unaligned_be32(model->array_id + i));
	out_string("uuid", id);
	out_number("level", model->level);
	out_number("disks", model->disks);
	out_size("chunk", model->chunk);
	out_size("bytes", model->size);
}

void array_close(struct array *array)
{
	for (size_t i = 0; i < array->count; i++)
		end_close(&array->members[i].end);
	free(array->members);
}
