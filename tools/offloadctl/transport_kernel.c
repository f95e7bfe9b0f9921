// SPDX-License-Identifier: GPL-2.0
/* Devices of the kernel's initiators: sd, sg, partitions and multipath maps. */
#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <scsi/sg_pt.h>

#include "cli.h"
#include "device.h"
#include "job.h"

#define DID_TIME_OUT		3
#define PATH_TEST_SECS		10
#define PATH_POLL_USECS		250000
#define SAFE_TRANSFER		(128 * KIB)

/* Returns the last part of the @index'th match of "@dir/@pattern" as a name under /dev. */
static char *node_matching(const char *dir, const char *pattern, unsigned int index)
{
	char *path = format("%s/%s", dir, pattern), *node = NULL;
	glob_t found;

	if (!glob(path, 0, NULL, &found) && index < found.gl_pathc)
		node = format("/dev%s", strrchr(found.gl_pathv[index], '/'));
	globfree(&found);
	free(path);
	return node;
}

static bool sysfs_dir(const char *node, char *dir)
{
	struct stat st;
	char link[64];

	if (!node || stat(node, &st))
		return false;
	snprintf(link, sizeof(link), "/sys/dev/%s/%u:%u", S_ISBLK(st.st_mode) ? "block" : "char",
		 major(st.st_rdev), minor(st.st_rdev));
	return realpath(link, dir);
}

static uint64_t sysfs_number(const char *dir, const char *name)
{
	uint64_t value;
	char text[32];

	read_text(text, sizeof(text), "%s/%s", dir, name);
	return to_number(text, UINT64_MAX, &value) ? value : 0;
}

static int transport_failure(struct device *dev, struct request *req, struct sg_pt_base *pt,
			     int ret)
{
	int err = ret < 0 ? -ret : get_scsi_pt_os_err(pt);
	char text[128] = "";

	if (err)
		return fail(err == ENODEV || err == ENXIO || err == EIO ? EXIT_TRANSPORT :
			    sg_convert_errno(err), "%s: %s: %s", dev->name, req->name,
			    strerror(err));
	if (ret == SCSI_PT_DO_TIMEOUT || get_scsi_pt_transport_err(pt) == DID_TIME_OUT)
		return fail(SG_LIB_CAT_TIMEOUT, "%s: %s: no answer in %u seconds", dev->name,
			    req->name, req->timeout);
	if (ret)
		return fail(EXIT_FILE, "%s is not a SCSI device", dev->name);
	get_scsi_pt_transport_err_str(pt, sizeof(text), text);
	text[strcspn(text, "\n")] = '\0';
	return fail(EXIT_TRANSPORT, "%s: %s: the transport failed (%s)", dev->name, req->name,
		    trim(text));
}

static int pass_through(struct device *dev, int fd, struct request *req)
{
	struct sg_pt_base *pt = construct_scsi_pt_obj_with_fd(fd, 0);
	int ret, residual;

	if (!pt)
		return fail(sg_convert_errno(ENOMEM), "out of memory");
	set_scsi_pt_cdb(pt, req->cdb, req->cdb_len);
	set_scsi_pt_sense(pt, req->sense, sizeof(req->sense));
	if (req->in)
		set_scsi_pt_data_in(pt, req->in, req->len);
	else if (req->out)
		set_scsi_pt_data_out(pt, req->out, req->len);
	ret = do_scsi_pt(pt, -1, req->timeout, 0);
	req->status = get_scsi_pt_status_response(pt);
	/* Some kernels set a host byte beside a status; the status says more. */
	if (ret || (!req->status && get_scsi_pt_result_category(pt) != SCSI_PT_RESULT_GOOD)) {
		ret = transport_failure(dev, req, pt, ret);
	} else {
		residual = get_scsi_pt_resid(pt);
		req->sense_len = min_u64(get_scsi_pt_sense_len(pt), sizeof(req->sense));
		req->received = req->len - min_u64(residual > 0 ? residual : 0, req->len);
	}
	destruct_scsi_pt_obj(pt);
	return ret;
}

/* Closing a block device that was open for writing makes udev probe it, so prefer the sg node. */
static int open_node(const char *node)
{
	char dir[PATH_MAX], *generic = NULL;
	int fd = -1;

	if (sysfs_dir(node, dir))
		generic = node_matching(dir, "device/scsi_generic/sg*", 0);
	if (generic)
		fd = open(generic, O_RDWR | O_NONBLOCK | O_CLOEXEC);
	free(generic);
	if (fd < 0)
		fd = open(node, O_RDWR | O_NONBLOCK | O_CLOEXEC);
	if (fd < 0 && errno == EROFS)
		fd = open(node, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	return fd;
}

static int kernel_send(struct device *dev, struct request *req)
{
	if (dev->fd < 0)
		dev->fd = open_node(dev->node);
	if (dev->fd < 0)
		return fail(errno == ENXIO || errno == ENODEV || errno == ENOENT ? EXIT_TRANSPORT :
			    EXIT_FILE, "%s: %s", dev->node, strerror(errno));
	return pass_through(dev, dev->fd, req);
}

static void kernel_disconnect(struct device *dev)
{
	if (dev->fd >= 0)
		close(dev->fd);
	dev->fd = -1;
}

enum path_rank { PATH_DOWN, PATH_PASSIVE, PATH_ACTIVE, PATH_OPTIMIZED };

static enum path_rank test_node(struct device *dev, const char *node)
{
	enum path_rank rank = PATH_DOWN;
	int fd = open_node(node);

	for (int tries = 0; fd >= 0 && tries < 8; tries++) {
		struct request req = { "TEST UNIT READY", .cdb_len = 6, .timeout = PATH_TEST_SECS };
		uint32_t key;

		if (pass_through(dev, fd, &req))
			break;
		key = OFL_SENSE_KEY(sense_code(req.sense, req.sense_len));
		if (key == SPC_SK_UNIT_ATTENTION)
			continue;
		rank = req.status == SAM_STAT_CHECK_CONDITION ? PATH_PASSIVE : PATH_ACTIVE;
		break;
	}
	if (fd >= 0)
		close(fd);
	return rank;
}

static enum path_rank rank_path(struct device *dev, const char *node)
{
	char dir[PATH_MAX], text[32];
	enum path_rank rank;

	/* A command would hang on a path whose transport is still trying to reconnect. */
	if (!sysfs_dir(node, dir) || !read_text(text, sizeof(text), "%s/device/state", dir) ||
	    strcmp(text, "running"))
		return PATH_DOWN;
	rank = test_node(dev, node);
	read_text(text, sizeof(text), "%s/device/access_state", dir);
	return rank == PATH_ACTIVE && !strcmp(text, "active/optimized") ? PATH_OPTIMIZED : rank;
}

bool kernel_path_is_active(struct device *dev)
{
	return rank_path(dev, dev->node) >= PATH_ACTIVE;
}

char *kernel_path(const struct device *dev, unsigned int index)
{
	return node_matching(dev->map, "slaves/*", index);
}

/*
 * Aliases and kept results belong to one nexus, and dm-multipath may send each command down
 * another. So commands go to one path of the map, which is chosen here.
 */
static enum path_rank choose_path(struct device *dev)
{
	enum path_rank best = PATH_DOWN;
	char *node;

	kernel_disconnect(dev);
	dev->long_cdbs = 0;
	for (unsigned int i = 0; best != PATH_OPTIMIZED && (node = kernel_path(dev, i)); i++) {
		enum path_rank rank = rank_path(dev, node);

		if (rank > best || !dev->node) {
			best = rank;
			free(dev->node);
			dev->node = node;
		} else {
			free(node);
		}
	}
	return best;
}

static bool kernel_recover(struct device *dev)
{
	double deadline = now() + options.timeout;

	if (!dev->map)
		return rank_path(dev, dev->node) != PATH_DOWN;
	while (now() < deadline && !stop_requested()) {
		enum path_rank rank = choose_path(dev);
		char *map_node;

		if (rank >= PATH_ACTIVE) {
			note("%s: carrying on through %s", dev->name, dev->node);
			return true;
		}
		/* dm-multipath activates a standby group only when something is sent to the map. */
		if (rank == PATH_PASSIVE) {
			map_node = format("/dev%s", strrchr(dev->map, '/'));
			test_node(dev, map_node);
			free(map_node);
		}
		usleep(PATH_POLL_USECS);
	}
	return false;
}

static const struct transport kernel_transport = {
	.send = kernel_send,
	.recover = kernel_recover,
	.disconnect = kernel_disconnect,
};

static int open_block(struct device *dev, char *dir)
{
	char text[160];

	dev->block_node = format("%s", dev->name);
	/* SCSI commands address the whole disk, so a partition becomes an offset and a size. */
	if (sysfs_number(dir, "partition")) {
		dev->part_start = sysfs_number(dir, "start") * 512;
		dev->part_size = sysfs_number(dir, "size") * 512;
		*strrchr(dir, '/') = '\0';
		dev->node = format("/dev%s", strrchr(dir, '/'));
	} else if (read_text(text, sizeof(text), "%s/dm/uuid", dir) && skip_prefix(text, "mpath-")) {
		dev->map = format("%s", dir);
		choose_path(dev);
	} else {
		dev->node = format("%s", dev->name);
	}
	if (dev->map)
		return dev->node ? 0 : fail(EXIT_FILE, "%s has no paths", dev->name);
	if (!read_text(text, sizeof(text), "%s/device/scsi_level", dir))
		return fail(EXIT_FILE, "%s is not a SCSI disk, a partition of one or a multipath map",
			    dev->name);
	return 0;
}

int kernel_open(struct device *dev, const char *path)
{
	char dir[PATH_MAX], text[16];
	struct stat st;

	dev->name = format("%s", path);
	dev->transport = &kernel_transport;
	if (stat(path, &st))
		return fail(EXIT_FILE, "%s: %s", path, strerror(errno));
	if (S_ISBLK(st.st_mode) && sysfs_dir(path, dir))
		return open_block(dev, dir);
	if (!S_ISCHR(st.st_mode) || !sysfs_dir(path, dir) ||
	    !read_text(text, sizeof(text), "%s/device/scsi_level", dir))
		return fail(EXIT_FILE, "%s is not a SCSI device", path);
	dev->node = format("%s", path);
	dev->block_node = node_matching(dir, "device/block/*", 0);
	return 0;
}

/* Splits the H:C:T:L of the current path into "H:C:T" and L. */
bool kernel_address(const struct device *dev, char *target, size_t size, uint64_t *lun)
{
	char dir[PATH_MAX + sizeof("/device")], real[PATH_MAX], *name, *colon;

	if (!sysfs_dir(dev->node, dir))
		return false;
	append(dir, sizeof(dir), "/device");
	if (!realpath(dir, real))
		return false;
	name = strrchr(real, '/') + 1;
	colon = strrchr(name, ':');
	if (!colon)
		return false;
	snprintf(target, size, "%.*s", (int)(colon - name), name);
	return to_number(colon + 1, UINT64_MAX, lun);
}

char *kernel_find_lun(const struct device *dev, uint64_t lun)
{
	char target[64], dir[128];
	uint64_t own;

	if (!kernel_address(dev, target, sizeof(target), &own))
		return NULL;
	snprintf(dir, sizeof(dir), "/sys/bus/scsi/devices/%s:%" PRIu64, target, lun);
	return node_matching(dir, "scsi_generic/sg*", 0);
}

/* The most that this host can move in one command from memory that is scattered page by page. */
static uint64_t node_max_transfer(const char *node)
{
	char dir[PATH_MAX], disk[PATH_MAX], *block;
	uint64_t bytes = 0;

	if (!sysfs_dir(node, dir))
		return SAFE_TRANSFER;
	block = node_matching(dir, "device/block/*", 0);
	if (sysfs_dir(block, disk))
		bytes = min_u64(sysfs_number(disk, "queue/max_hw_sectors_kb") * KIB,
				(sysfs_number(disk, "queue/max_segments") - 1) * 4 * KIB);
	free(block);
	return bytes ?: SAFE_TRANSFER;
}

/* A command may have to be sent again on any path of a map. */
uint64_t kernel_max_transfer(const struct device *dev)
{
	uint64_t bytes = node_max_transfer(dev->node);
	char *node;

	for (unsigned int i = 0; dev->map && (node = kernel_path(dev, i)); i++) {
		bytes = min_u64(bytes, node_max_transfer(node));
		free(node);
	}
	return bytes;
}

/* Keeps mount, md and the like off the device until it is closed; fails if one has it now. */
int dev_claim(struct device *dev)
{
	if (!dev->block_node)
		return 0;
	dev->claim_fd = open(dev->block_node, O_RDONLY | O_EXCL | O_NONBLOCK | O_CLOEXEC);
	if (dev->claim_fd < 0 && errno == EBUSY)
		return fail(EXIT_REFUSED, "%s is in use: mounted, or part of a running array or a map",
			    dev->name);
	return 0;
}

/* Commands bypass this host's page cache: write out what it holds, and forget the rest. */
void dev_sync_cache(struct device *dev)
{
	int fd = dev && dev->block_node ? open(dev->block_node, O_RDONLY | O_CLOEXEC) : -1;

	if (fd < 0)
		return;
	if (ioctl(fd, BLKFLSBUF)) {
		fdatasync(fd);
		posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
	}
	close(fd);
}
