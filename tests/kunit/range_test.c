// SPDX-License-Identifier: GPL-2.0
#include <kunit/test.h>
#include <linux/prandom.h>

#include "medium/range.h"

#define SLOTS		16
#define SHARED		false
#define EXCLUSIVE	true

struct slot {
	struct ofl_range range;
	unsigned int arrival;	/* 0 while it is unused */
	unsigned int grants;
};

struct state {
	struct ofl_ranges ranges;
	struct slot slots[SLOTS];
	unsigned int arrivals;
};

static void grant(struct ofl_range *range)
{
	((struct slot *)range->owner)->grants++;
}

static bool add(struct state *s, unsigned int index, u64 first, u64 last, bool exclusive)
{
	struct slot *slot = &s->slots[index];

	slot->range.first = first;
	slot->range.last = last;
	slot->range.exclusive = exclusive;
	slot->range.owner = slot;
	slot->arrival = ++s->arrivals;
	slot->grants = ofl_range_add(&s->ranges, &slot->range);
	return slot->grants;
}

static void drop(struct state *s, unsigned int index)
{
	ofl_range_remove(&s->ranges, &s->slots[index].range, grant);
	s->slots[index].arrival = 0;
}

static void neighbours_do_not_conflict(struct kunit *test)
{
	struct state *s = test->priv;

	KUNIT_EXPECT_TRUE(test, add(s, 0, 10, 19, EXCLUSIVE));
	KUNIT_EXPECT_TRUE(test, add(s, 1, 0, 9, EXCLUSIVE));
	KUNIT_EXPECT_TRUE(test, add(s, 2, 20, U64_MAX, EXCLUSIVE));
	KUNIT_EXPECT_FALSE(test, add(s, 3, 10, 10, SHARED));
	KUNIT_EXPECT_FALSE(test, add(s, 4, 19, 19, SHARED));
	KUNIT_EXPECT_FALSE(test, add(s, 5, U64_MAX, U64_MAX, SHARED));
}

static void all_64_bits_count(struct kunit *test)
{
	struct state *s = test->priv;

	KUNIT_EXPECT_TRUE(test, add(s, 0, 5, 5, EXCLUSIVE));
	KUNIT_EXPECT_TRUE(test, add(s, 1, BIT_ULL(32) + 5, BIT_ULL(32) + 5, EXCLUSIVE));
}

static void a_waiting_exclusive_range_is_not_overtaken(struct kunit *test)
{
	struct state *s = test->priv;

	KUNIT_EXPECT_TRUE(test, add(s, 0, 0, 7, SHARED));
	KUNIT_EXPECT_TRUE(test, add(s, 1, 0, 7, SHARED));
	KUNIT_EXPECT_FALSE(test, add(s, 2, 7, 8, EXCLUSIVE));
	KUNIT_EXPECT_FALSE(test, add(s, 3, 8, 9, SHARED));
	drop(s, 0);
	KUNIT_EXPECT_EQ(test, s->slots[2].grants, 0);
	drop(s, 1);
	KUNIT_EXPECT_EQ(test, s->slots[2].grants, 1);
	KUNIT_EXPECT_EQ(test, s->slots[3].grants, 0);
	drop(s, 2);
	KUNIT_EXPECT_EQ(test, s->slots[3].grants, 1);
}

static void a_waiter_may_give_up(struct kunit *test)
{
	struct state *s = test->priv;

	add(s, 0, 0, 0, EXCLUSIVE);
	add(s, 1, 0, 1, EXCLUSIVE);
	KUNIT_EXPECT_FALSE(test, add(s, 2, 1, 1, EXCLUSIVE));
	drop(s, 1);
	KUNIT_EXPECT_EQ(test, s->slots[2].grants, 1);

	drop(s, 1);
	drop(s, 3);
	KUNIT_EXPECT_EQ(test, s->slots[0].grants, 1);
	KUNIT_EXPECT_EQ(test, s->slots[1].grants, 0);
	KUNIT_EXPECT_EQ(test, s->slots[2].grants, 1);
	KUNIT_EXPECT_FALSE(test, add(s, 3, 0, 0, SHARED));
}

static unsigned int grants_due(const struct state *s, const struct slot *slot)
{
	const struct slot *other;

	for (other = s->slots; other < s->slots + SLOTS; other++) {
		if (other->arrival && other->arrival < slot->arrival &&
		    (other->range.exclusive || slot->range.exclusive) &&
		    other->range.first <= slot->range.last && slot->range.first <= other->range.last)
			return 0;
	}
	return 1;
}

static void random_steps_follow_the_rule(struct kunit *test)
{
	struct state *s = test->priv;
	struct rnd_state random;
	unsigned int step, i;

	prandom_seed_state(&random, 1);
	for (step = 0; step < 2000; step++) {
		u32 bits = prandom_u32_state(&random);
		u64 first = bits >> 8 & 31;

		if (s->slots[bits % SLOTS].arrival)
			drop(s, bits % SLOTS);
		else
			add(s, bits % SLOTS, first, first + (bits >> 16 & 7), !(bits >> 24 & 3));
		for (i = 0; i < SLOTS; i++) {
			if (s->slots[i].arrival)
				KUNIT_ASSERT_EQ(test, s->slots[i].grants,
						grants_due(s, &s->slots[i]));
		}
	}
	for (i = 0; i < SLOTS; i++)
		drop(s, i);
	KUNIT_EXPECT_TRUE(test, RB_EMPTY_ROOT(&s->ranges.root.rb_root));
	KUNIT_EXPECT_EQ(test, s->ranges.nr_exclusive, 0);
}

static int set_up(struct kunit *test)
{
	test->priv = kunit_kzalloc(test, sizeof(struct state), GFP_KERNEL);
	return test->priv ? 0 : -ENOMEM;
}

static struct kunit_case cases[] = {
	KUNIT_CASE(neighbours_do_not_conflict),
	KUNIT_CASE(all_64_bits_count),
	KUNIT_CASE(a_waiting_exclusive_range_is_not_overtaken),
	KUNIT_CASE(a_waiter_may_give_up),
	KUNIT_CASE(random_steps_follow_the_rule),
	{}
};

static struct kunit_suite range_suite = {
	.name = "offload_range", .init = set_up, .test_cases = cases,
};

kunit_test_suite(range_suite);
