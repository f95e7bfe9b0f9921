// SPDX-License-Identifier: GPL-2.0
/* Runs a command to its end: past unit attentions, busy devices and lost paths. */
#include <unistd.h>

#include "cli.h"
#include "device.h"
#include "job.h"
#include "name.h"
#include "wire/sense.h"

#define MAX_ATTENTIONS	32
#define MAX_RECOVERIES	8
#define PAUSE_USECS	200000
#define FIRST_FETCH	4096
#define MAX_FETCH	(64 * MIB)

bool is_device_name(const char *text)
{
	return text[0] == '/' || text[0] == '.' || skip_prefix(text, "iscsi://") ||
	       (!strchr(text, ':') && !access(text, F_OK));
}

int dev_open(const char *name, struct device **result)
{
	struct device *dev = zalloc(sizeof(*dev));
	int ret;

	dev->fd = -1;
	dev->claim_fd = -1;
	ret = skip_prefix(name, "iscsi://") ? url_open(dev, name) : kernel_open(dev, name);
	if (ret) {
		dev_close(dev);
		dev = NULL;
	}
	*result = dev;
	return ret;
}

/* Opens another LUN of the target port that @sibling is reached through. */
int dev_open_lun(struct device *sibling, const uint8_t *lun, struct device **dev)
{
	uint64_t number = lun_to_number(lun);
	char *name;
	int ret;

	if (sibling->url && number > UINT16_MAX)
		return fail(EXIT_FILE, "an iscsi:// URL cannot address LUN %s", lun_text(lun).text);
	if (sibling->url)
		name = format("%.*s/%" PRIu64, (int)(strrchr(sibling->url, '/') - sibling->url),
			      sibling->url, number);
	else
		name = kernel_find_lun(sibling, number);
	if (!name)
		return fail(EXIT_FILE, "this host has no device for LUN %s; rescan the target",
			    lun_text(lun).text);
	ret = dev_open(name, dev);
	free(name);
	return ret;
}

static char *copy_text(const char *text)
{
	return text ? format("%s", text) : NULL;
}

/* The copy connects when it is first used. For a URL it has a login of its own. */
struct device *dev_dup(const struct device *dev)
{
	struct device *copy;

	if (!dev)
		return NULL;
	copy = zalloc(sizeof(*copy));
	*copy = *dev;
	copy->name = copy_text(dev->name);
	copy->url = copy_text(dev->url);
	copy->node = copy_text(dev->node);
	copy->map = copy_text(dev->map);
	copy->block_node = copy_text(dev->block_node);
	copy->iscsi = NULL;
	copy->fd = -1;
	copy->claim_fd = -1;
	return copy;
}

void dev_close(struct device *dev)
{
	if (!dev)
		return;
	if (dev->transport)
		dev->transport->disconnect(dev);
	if (dev->claim_fd >= 0)
		close(dev->claim_fd);
	free(dev->name);
	free(dev->url);
	free(dev->node);
	free(dev->map);
	free(dev->block_node);
	free(dev);
}

static void trace(const struct device *dev, const struct request *req, int ret)
{
	char text[1024] = "";

	append_hex(text, sizeof(text), req->cdb, req->cdb_len, " ");
	if (ret)
		append(text, sizeof(text), ": no status");
	else
		append(text, sizeof(text), ": status %02x%s", req->status,
		       req->sense_len ? ", sense " : "");
	append_hex(text, sizeof(text), req->sense, req->sense_len, " ");
	note("%s: %s: %s", dev->node ?: dev->name, req->name, text);
}

static int send_once(struct device *dev, struct request *req)
{
	int ret;

	req->received = 0;
	req->status = 0;
	req->sense_len = 0;
	if (!req->timeout)
		req->timeout = options.timeout;
	/* Not every driver reports a residual: what was not sent must not look like data. */
	if (req->in)
		memset(req->in, 0, req->len);
	ret = dev->transport->send(dev, req);
	if (options.verbose)
		trace(dev, req, ret);
	return ret;
}

/* A deferred error is about an earlier command, and this one has not run. */
static int judge(struct device *dev, struct request *req)
{
	struct ofl_sense sense;

	ofl_sense_read(&sense, req->sense, req->sense_len);
	if (req->status != SAM_STAT_GOOD &&
	    (req->status != SAM_STAT_CHECK_CONDITION || sense.deferred ||
	     OFL_SENSE_KEY(sense.code) != SPC_SK_RECOVERED_ERROR))
		return fail_status(dev, req);
	if (req->out && req->received < req->min_len)
		return fail(EXIT_MALFORMED, "%s: %s: the device took only %zu of the %zu bytes",
			    dev->name, req->name, req->received, req->len);
	if (req->received < req->min_len)
		return fail(EXIT_MALFORMED, "%s: %s: short reply: %zu bytes where %zu are needed",
			    dev->name, req->name, req->received, req->min_len);
	return 0;
}

static bool worth_a_pause(const struct request *req)
{
	return req->status == SAM_STAT_BUSY || req->status == SAM_STAT_TASK_SET_FULL ||
	       sense_code(req->sense, req->sense_len) == OFL_ALUA_TRANSITIONING;
}

/* A command that was running when its port left the active states is aborted, with no cause. */
static bool path_has_gone_passive(struct device *dev)
{
	struct failure cause = failure;
	uint32_t key = OFL_SENSE_KEY(cause.sense);
	bool passive = cause.sense == OFL_ALUA_STANDBY || cause.sense == OFL_ALUA_UNAVAILABLE;

	if (key == SPC_SK_COPY_ABORTED || key == SPC_SK_ABORTED_COMMAND ||
	    cause.status == SG_LIB_CAT_TASK_ABORTED)
		passive = !kernel_path_is_active(dev);
	failure = cause;
	return passive;
}

/* A unit attention or a busy status means that the command was not run, so any may be repeated. */
static int run_on_path(struct device *dev, struct request *req, bool *path_lost)
{
	double deadline = now() + options.timeout;
	int attentions = 0, ret;

	for (;;) {
		ret = send_once(dev, req);
		*path_lost = ret == EXIT_TRANSPORT || ret == SG_LIB_CAT_TIMEOUT;
		if (ret)
			return ret;
		ret = judge(dev, req);
		if (ret == SG_LIB_CAT_UNIT_ATTENTION && attentions++ < MAX_ATTENTIONS)
			continue;
		if (!ret || !worth_a_pause(req) || now() > deadline || stop_requested())
			break;
		usleep(PAUSE_USECS);
	}
	*path_lost = ret && dev->map && path_has_gone_passive(dev);
	return ret;
}

/*
 * After a lost path the device moves on to another even for a request that is sent only once, so
 * that the caller, seeing a new epoch, can restore what it needs and decide for itself.
 */
int dev_run(struct device *dev, struct request *req)
{
	for (int recoveries = 0;; recoveries++) {
		struct failure first;
		bool path_lost, recovered;
		int ret = run_on_path(dev, req, &path_lost);

		if (!path_lost || recoveries == MAX_RECOVERIES)
			return ret;
		first = failure;
		recovered = dev->transport->recover(dev);
		failure = first;
		if (!recovered)
			return ret;
		dev->epoch++;
		if (req->once)
			return ret;
	}
}

/*
 * Reads a reply whose first four bytes count those that follow, asking again if it needs more
 * room. @alloc_at is where the CDB has its allocation length. req->received is the whole length.
 */
int dev_fetch(struct device *dev, struct request *req, size_t alloc_at, uint8_t **reply)
{
	uint64_t wanted = FIRST_FETCH;
	int ret;

	req->min_len = req->header_len ?: 4;
	for (int tries = 0;; tries++) {
		req->len = wanted;
		req->in = zalloc(req->len);
		sg_put_unaligned_be32(req->len, req->cdb + alloc_at);
		ret = dev_run(dev, req);
		if (ret)
			break;
		wanted = (uint64_t)req->min_len + sg_get_unaligned_be32(req->in);
		if (wanted <= req->received) {
			req->received = wanted;
			*reply = req->in;
			return 0;
		}
		if (wanted <= req->len || wanted > MAX_FETCH || tries == 4) {
			ret = dev_malformed(dev, req->name, "it announces more than it holds");
			break;
		}
		free(req->in);
	}
	free(req->in);
	return ret;
}

int dev_malformed(const struct device *dev, const char *command, const char *why)
{
	return fail(EXIT_MALFORMED, "%s: %s: malformed reply: %s", dev->name, command, why);
}

void request_long_cdb(struct request *req, uint16_t action)
{
	req->cdb_len = 32;
	req->cdb[0] = OFL_OP_VARIABLE;
	req->cdb[7] = req->cdb_len - 8;
	sg_put_unaligned_be16(action, req->cdb + 8);
}

/*
 * libiscsi, SRP and some FC drivers stop at 16 bytes. Only trying tells, so try an empty read. A
 * path that carries no short command either is down: say yes, and let the next command report it.
 */
bool dev_takes_long_cdbs(struct device *dev)
{
	struct request probe = { "XDREAD" }, ready = { "TEST UNIT READY", .cdb_len = 6 };
	struct failure kept = failure;

	if (dev->url)
		return false;
	if (!dev->long_cdbs) {
		request_long_cdb(&probe, OFL_SA_XDREAD_32);
		if (!send_once(dev, &probe))
			dev->long_cdbs = 1;
		else if (!send_once(dev, &ready))
			dev->long_cdbs = -1;
		failure = kept;
	}
	return dev->long_cdbs >= 0;
}

bool dev_lun(const struct device *dev, uint8_t *lun)
{
	uint64_t number = dev->url_lun;
	char target[64];

	if (!dev->url && !kernel_address(dev, target, sizeof(target), &number))
		return false;
	lun_from_number(number, lun);
	return true;
}

/*
 * Calls @fn for @dev or, if it is a multipath map, for each of its paths. Paths that are down or
 * not active are passed over, provided that one works.
 */
int dev_each_path(struct device *dev, int (*fn)(struct device *path, void *data), void *data)
{
	bool any = false;
	char *node;

	if (!dev->map)
		return fn(dev, data);
	for (unsigned int i = 0; (node = kernel_path(dev, i)); i++) {
		struct device *path;
		int ret = dev_open(node, &path) ?: fn(path, data);

		dev_close(path);
		free(node);
		if (ret && ret != EXIT_TRANSPORT && ret != SG_LIB_CAT_NOT_READY)
			return ret;
		if (ret)
			note("passing over %s", failure.text);
		any |= !ret;
	}
	return any ? 0 : fail(SG_LIB_CAT_NOT_READY, "%s: no path is active", dev->name);
}
