// SPDX-License-Identifier: GPL-2.0
/* The commands of a bridge controller. */
#include "mapping.h"

#define FORWARD_COUNT	11
#define MORE_FOLLOW	0x01
#define FIRST_ROOM	(16 * KIB)
#define MAX_ROOM	(256 * KIB)

struct cursor {
	const uint8_t *at;
	size_t left;
};

/* Takes a field that follows its length of two bytes. */
static bool take_field(struct cursor *from, struct cursor *field)
{
	if (from->left < 2 || sg_get_unaligned_be16(from->at) > from->left - 2)
		return false;
	*field = (struct cursor){ from->at + 2, sg_get_unaligned_be16(from->at) };
	*from = (struct cursor){ field->at + field->left, from->left - 2 - field->left };
	return true;
}

/* Returns the number of entries, or -1 if they are not all there. @table may be NULL. */
static int take_table(struct cursor *reply, struct mapping_table *table)
{
	int count;

	if (!reply->left)
		return -1;
	count = *reply->at++;
	reply->left--;
	for (int i = 0; i < count; i++) {
		struct cursor entry, from, initiator, to;

		if (!take_field(reply, &entry) || !take_field(&entry, &from) ||
		    !take_field(&entry, &initiator) || !take_field(&entry, &to))
			return -1;
		if (!table)
			continue;
		table->entries = grow(table->entries, table->count, sizeof(*table->entries));
		table->entries[table->count++] = (struct mapping_entry){
			target_descriptor_text(from.at, from.left),
			transport_id_text(initiator.at, initiator.left),
			target_descriptor_text(to.at, to.left),
		};
	}
	return count;
}

/* Returns the length of the longer table, or -1. */
static int take_tables(const struct request *req, struct mapping *mapping)
{
	struct cursor reply = { (uint8_t *)req->in + FORWARD_COUNT, req->received - FORWARD_COUNT };
	int forward = take_table(&reply, mapping ? &mapping->forward : NULL);
	int backward = take_table(&reply, mapping ? &mapping->backward : NULL);

	return forward < 0 || backward < 0 ? -1 : (int)max_u64(forward, backward);
}

/* The reply does not give its own length, so one that fills its room is asked for with more. */
static int fetch(struct device *dev, struct request *req)
{
	for (req->len = FIRST_ROOM;; req->len *= 4) {
		int ret;

		free(req->in);
		req->in = zalloc(req->len);
		sg_put_unaligned_be32(req->len, req->cdb + 6);
		ret = dev_run(dev, req);
		if (ret || take_tables(req, NULL) >= 0)
			return ret;
		if (req->received < req->len || req->len == MAX_ROOM)
			return dev_malformed(dev, req->name, "an entry runs past the end of its table");
	}
}

int mapping_read(struct device *dev, struct mapping *mapping)
{
	struct request req = {
		"REPORT BRIDGE MAPPING",
		{ OFL_OP_MAINTENANCE_IN, OFL_SA_BRIDGE, OFL_BRIDGE_REPORT_MAPPING }, 12,
		.min_len = FORWARD_COUNT + 2,
	};
	unsigned int first = 0;
	int ret;

	*mapping = (struct mapping){};
	while (!(ret = fetch(dev, &req))) {
		const uint8_t *reply = req.in;
		int count = take_tables(&req, mapping);

		mapping->front_protocol = reply[0] & 0x0f;
		mapping->back_protocol = reply[4] & 0x0f;
		mapping->intercepts = sg_get_unaligned_be16(reply + 8);
		if (!(reply[10] & MORE_FOLLOW))
			break;
		first += count;
		if (!count || first > UINT16_MAX) {
			ret = dev_malformed(dev, req.name, "the table has no end");
			break;
		}
		sg_put_unaligned_be16(first, req.cdb + 4);
	}
	free(req.in);
	return ret;
}

/* A new login has missed whatever changed in between, so it ends the wait too. */
int mapping_wait(struct device *dev)
{
	struct request req = {
		"WAIT FOR BRIDGE MAPPING CHANGE",
		{ OFL_OP_MAINTENANCE_IN, OFL_SA_BRIDGE, OFL_BRIDGE_WAIT_FOR_CHANGE }, 12,
		.timeout = WAIT_FOREVER, .once = true,
	};
	unsigned int epoch = dev->epoch;
	int ret = dev_run(dev, &req);

	return dev->epoch == epoch ? ret : 0;
}

static void free_table(struct mapping_table *table)
{
	for (size_t i = 0; i < table->count; i++) {
		free(table->entries[i].from);
		free(table->entries[i].initiator);
		free(table->entries[i].to);
	}
	free(table->entries);
}

void mapping_free(struct mapping *mapping)
{
	free_table(&mapping->forward);
	free_table(&mapping->backward);
	*mapping = (struct mapping){};
}
