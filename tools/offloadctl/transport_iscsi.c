// SPDX-License-Identifier: GPL-2.0
/* Devices named by an iscsi:// URL: a login of our own, through libiscsi. */
#include <poll.h>
#include <pthread.h>
#include <unistd.h>

#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>

#include "cli.h"
#include "device.h"
#include "job.h"

#define INITIATOR_FILE		"/etc/iscsi/initiatorname.iscsi"
#define DEFAULT_INITIATOR	"iqn.2003-01.org.linux-iscsi:offloadctl"
#define LOGOUT_SECS		5
#define RELOGIN_TRIES		5

/* libiscsi seeds and draws from rand() when it makes a context. */
static pthread_mutex_t create_lock = PTHREAD_MUTEX_INITIALIZER;

static void complete(struct iscsi_context *iscsi, int status, void *data, void *private)
{
	*(struct completion *)private = (struct completion){ true, status };
}

/* As open-iscsi reads it, the name ends at a space. It may be quoted. NULL if @text has none. */
static char *name_in_file(char *text)
{
	char *line;

	while ((line = strsep(&text, "\r\n"))) {
		char *key = trim(strsep(&line, "="));

		if (line && !strcasecmp(key, "InitiatorName")) {
			line = trim(line);
			line += *line == '"';
			return strsep(&line, " \t\"");
		}
	}
	return NULL;
}

static int create_context(struct device *dev)
{
	const char *name = options.initiator ?: getenv("OFFLOADCTL_INITIATOR");
	char buf[16384] = "";

	if (name) {
		snprintf(buf, sizeof(buf), "%s", name);
		name = trim(buf);
	} else if (read_text(buf, sizeof(buf), INITIATOR_FILE)) {
		/* The buffer was zeroed, so what follows the end of the string came from the file. */
		if (!all_zero(buf + strlen(buf), sizeof(buf) - strlen(buf)))
			return fail(EXIT_FILE, INITIATOR_FILE " is in UTF-16, or is not text; save it as UTF-8");
		name = name_in_file(buf);
	}
	pthread_mutex_lock(&create_lock);
	dev->iscsi = iscsi_create_context(name ?: DEFAULT_INITIATOR);
	pthread_mutex_unlock(&create_lock);
	return dev->iscsi ? 0 : fail(EXIT_USAGE, "the initiator name is empty");
}

/* Unlike libiscsi's own loop, this one survives a signal and has a deadline. */
static int wait_for(struct iscsi_context *iscsi, struct completion *event, unsigned int seconds)
{
	double deadline = now() + seconds;

	while (!event->done) {
		struct pollfd pfd = { iscsi_get_fd(iscsi), iscsi_which_events(iscsi) };

		if (now() > deadline)
			return SG_LIB_CAT_TIMEOUT;
		if (poll(&pfd, 1, 1000) > 0 && iscsi_service(iscsi, pfd.revents) < 0 && !event->done)
			return EXIT_TRANSPORT;
	}
	return event->status > UINT8_MAX ? EXIT_TRANSPORT : 0;
}

/* Also cancels what is pending, so the callbacks' data must still be there. */
static void drop(struct device *dev)
{
	if (dev->iscsi)
		iscsi_destroy_context(dev->iscsi);
	dev->iscsi = NULL;
}

static int lost(struct device *dev, int status, const char *step)
{
	const char *why = iscsi_get_error(dev->iscsi);

	if (status == SG_LIB_CAT_TIMEOUT)
		fail(status, "%s: %s: no answer in time", dev->name, step);
	else
		fail(status, "%s: %s: the connection failed (%s)", dev->name, step,
		     why && *why ? why : "closed by the target");
	drop(dev);
	return status;
}

static int login(struct device *dev)
{
	struct completion logged_in = {};
	uint64_t isid = random_u64();
	struct iscsi_url *url;
	int ret;

	ret = create_context(dev);
	if (ret)
		return ret;
	url = iscsi_parse_full_url(dev->iscsi, dev->url);
	if (!url || url->lun < 0 || url->lun > UINT16_MAX) {
		if (url)
			iscsi_destroy_url(url);
		drop(dev);
		return fail(EXIT_USAGE, "%s is not of the form iscsi://HOST[:PORT]/IQN/LUN",
			    dev->name);
	}
	dev->url_lun = url->lun;
	iscsi_set_isid_random(dev->iscsi, isid & 0xffffff, isid >> 48);
	iscsi_set_targetname(dev->iscsi, url->target);
	iscsi_set_session_type(dev->iscsi, ISCSI_SESSION_NORMAL);
	/* A silent new login would lose the aliases and repeat commands that must not be. */
	iscsi_set_noautoreconnect(dev->iscsi, 1);
	dev->connected.done = false;
	ret = iscsi_connect_async(dev->iscsi, url->portal, complete, &dev->connected) ?
	      EXIT_TRANSPORT : wait_for(dev->iscsi, &dev->connected, options.timeout);
	iscsi_destroy_url(url);
	if (!ret)
		ret = iscsi_login_async(dev->iscsi, complete, &logged_in) ? EXIT_TRANSPORT :
		      wait_for(dev->iscsi, &logged_in, options.timeout);
	return ret ? lost(dev, ret, "login") : 0;
}

static void take_results(struct request *req, const struct scsi_task *task, int status)
{
	const struct scsi_data *data = &task->datain;
	size_t left = task->residual_status == SCSI_RESIDUAL_UNDERFLOW ? task->residual : 0;
	size_t moved = req->len - min_u64(left, req->len);

	req->status = status;
	if (req->out)
		req->received = moved;
	if (status == SCSI_STATUS_CHECK_CONDITION) {
		if (data->size < 2)
			return;
		req->sense_len = min_u64(min_u64(sg_get_unaligned_be16(data->data), data->size - 2),
					 sizeof(req->sense));
		memcpy(req->sense, data->data + 2, req->sense_len);
	} else if (req->in && data->size > 0) {
		req->received = min_u64(data->size, moved);
		memcpy(req->in, data->data, req->received);
	}
}

static int url_send(struct device *dev, struct request *req)
{
	int direction = req->in ? SCSI_XFER_READ : req->out ? SCSI_XFER_WRITE : SCSI_XFER_NONE;
	struct iscsi_data out = { req->len, (unsigned char *)req->out };
	struct completion event = {};
	struct scsi_task *task;
	int ret;

	if (req->cdb_len > SCSI_CDB_MAX_SIZE)
		return fail(EXIT_REFUSED, "%s: %s: an iscsi:// URL carries CDBs of at most 16 bytes",
			    dev->name, req->name);
	ret = dev->iscsi ? 0 : login(dev);
	if (ret)
		return ret;
	task = scsi_create_task(req->cdb_len, req->cdb, direction, req->len);
	if (!task)
		return fail(sg_convert_errno(ENOMEM), "out of memory");
	ret = iscsi_scsi_command_async(dev->iscsi, dev->url_lun, task, complete,
				       req->out ? &out : NULL, &event) ? EXIT_TRANSPORT :
	      wait_for(dev->iscsi, &event, req->timeout);
	if (ret)
		lost(dev, ret, req->name);
	else
		take_results(req, task, event.status);
	scsi_free_scsi_task(task);
	return ret;
}

static bool url_recover(struct device *dev)
{
	drop(dev);
	for (int tries = 0; tries < RELOGIN_TRIES && !stop_requested(); tries++) {
		int ret;

		if (tries)
			sleep(1);
		ret = login(dev);
		if (ret != EXIT_TRANSPORT)
			return !ret;
	}
	return false;
}

static void url_disconnect(struct device *dev)
{
	struct completion event = {};

	if (dev->iscsi && !iscsi_logout_async(dev->iscsi, complete, &event))
		wait_for(dev->iscsi, &event, LOGOUT_SECS);
	drop(dev);
}

static const struct transport url_transport = {
	.send = url_send,
	.recover = url_recover,
	.disconnect = url_disconnect,
};

/* Leaves out the password of "USER%PASSWORD@" and the arguments after "?", which may hold one. */
static char *without_secrets(const char *rest)
{
	int end = strcspn(rest, "?"), user = strcspn(rest, "%:@");
	const char *at = memchr(rest, '@', end);

	if (!at)
		return format("iscsi://%.*s", end, rest);
	return format("iscsi://%.*s%.*s", user, rest, (int)(rest + end - at), at);
}

int url_open(struct device *dev, const char *url)
{
	const char *rest = skip_prefix(url, "iscsi://");

	dev->url = format("iscsi://%s", rest);
	dev->name = without_secrets(rest);
	dev->transport = &url_transport;
	return login(dev);
}
