/* SPDX-License-Identifier: GPL-2.0 */
/* A logical unit that commands can be sent to, whatever carries them. */
#ifndef OFFLOADCTL_DEVICE_H
#define OFFLOADCTL_DEVICE_H

#include <offload/scsi.h>
#include <offload/sense.h>

#include "util.h"

#define MAX_CDB_LEN	32
#define MAX_SENSE_LEN	252
#define WAIT_FOREVER	(7 * 24 * 3600)

struct request {
	const char *name;
	uint8_t cdb[MAX_CDB_LEN];
	size_t cdb_len;
	const void *out;
	void *in;
	size_t len;		/* of @out or @in */
	size_t min_len;		/* a shorter transfer is malformed */
	size_t header_len;	/* for dev_fetch(): what the length leaves out, if not 4 */
	unsigned int timeout;	/* seconds; 0 for --timeout */
	bool once;		/* never sent again on another path or login */

	/* Results. */
	size_t received;	/* by this host, or of @out by the device */
	uint8_t status;
	uint8_t sense[MAX_SENSE_LEN];
	size_t sense_len;
};

struct completion {
	bool done;
	int status;
};

struct device;

struct transport {
	/* Returns 0 if the device gave a status; connects first if need be. */
	int (*send)(struct device *dev, struct request *req);
	/* Moves to a path or login that works, and returns whether it found one. */
	bool (*recover)(struct device *dev);
	void (*disconnect)(struct device *dev);
};

/* Belongs to one thread. Another thread takes a copy with dev_dup(). */
struct device {
	char *name;		/* for messages: no password */
	const struct transport *transport;
	unsigned int epoch;	/* changes with the nexus: aliases and kept results are then gone */
	int long_cdbs;		/* 1 or -1 once known of this path */

	char *url;
	struct iscsi_context *iscsi;
	struct completion connected;	/* libiscsi completes it again if the connection breaks */
	uint16_t url_lun;

	char *node;		/* the special file that commands go to now */
	char *map;		/* sysfs directory of the multipath map, if it is one */
	char *block_node;	/* the block device that caches this unit, if any */
	int fd, claim_fd;
	uint64_t part_start, part_size;	/* bytes; 0 unless a partition was named */

	/* Set by dev_read_capacity(). @start and @size, in bytes, are those of the partition. */
	uint32_t block_size;
	uint64_t start, size;
	uint64_t max_transfer;
};

bool is_device_name(const char *text);
int dev_open(const char *name, struct device **dev);
int dev_open_lun(struct device *sibling, const uint8_t *lun, struct device **dev);
struct device *dev_dup(const struct device *dev);
void dev_close(struct device *dev);

int dev_run(struct device *dev, struct request *req);
int dev_fetch(struct device *dev, struct request *req, size_t alloc_at, uint8_t **reply);
int dev_malformed(const struct device *dev, const char *command, const char *why);
void request_long_cdb(struct request *req, uint16_t action);
bool dev_takes_long_cdbs(struct device *dev);
bool dev_lun(const struct device *dev, uint8_t *lun);
int dev_each_path(struct device *dev, int (*fn)(struct device *path, void *data), void *data);

/* transport_kernel.c */
int kernel_open(struct device *dev, const char *path);
bool kernel_address(const struct device *dev, char *target, size_t size, uint64_t *lun);
char *kernel_find_lun(const struct device *dev, uint64_t lun);
char *kernel_path(const struct device *dev, unsigned int index);
bool kernel_path_is_active(struct device *dev);
int dev_claim(struct device *dev);
void dev_sync_cache(struct device *dev);
uint64_t kernel_max_transfer(const struct device *dev);

/* transport_iscsi.c */
int url_open(struct device *dev, const char *url);

/* sense.c */
uint32_t sense_code(const uint8_t *sense, size_t len);
int fail_status(const struct device *dev, const struct request *req);
bool failed_as_unsupported(void);

#endif
