# SPDX-License-Identifier: GPL-2.0
"""dm-multipath with the shipped configuration, and loads that check their data."""

import contextlib
import glob
import json
import mmap
import os
import random
import shutil
import signal
import subprocess
import threading
import time

from . import KiB
from .system import attempt, modprobe, pattern, read, run, wait_for, write

CONFIG = "/src/tools/multipath/lio-offload.conf"
# multipathd needs udev for its events and for the disks' names. No other rule is let run.
RULE = 'SUBSYSTEM=="block", KERNEL=="sd*", IMPORT{program}="scsi_id -gx -d $devnode"'


class Multipath(contextlib.ExitStack):
    """One map of these /dev/sdX. `path` is its node. Give it to lio.enter_context()."""

    def __init__(self, disks):
        super().__init__()
        self.disks = [os.path.basename(disk) for disk in disks]
        try:
            self.start()
        except BaseException:
            self.close()
            raise

    def daemon(self, name, script):
        with open(f"/out/{name}.log", "a") as log:
            process = subprocess.Popen(["unshare", "-m", "sh", "-c", script], stdout=log,
                                       stderr=log)
        self.callback(process.wait)
        self.callback(process.terminate)

    def start(self):
        modprobe("dm_multipath", "dm_service_time", "scsi_dh_alua")
        for directory in ("/run/udev/rules.d", "/etc/multipath/conf.d"):
            os.makedirs(directory, exist_ok=True)
        self.callback(shutil.rmtree, "/run/udev")
        self.callback(shutil.rmtree, "/etc/multipath")
        write("/run/udev/rules.d/60-name.rules", RULE)
        shutil.copy(CONFIG, "/etc/multipath/conf.d")
        self.daemon("udevd", "mount -t tmpfs none /lib/udev/rules.d && "
                             "exec /lib/systemd/systemd-udevd")
        wait_for(lambda: os.path.exists("/run/udev/control"), "udevd")
        run("udevadm", "trigger", "--settle", "-c", "add",
            *(f"/sys/block/{disk}" for disk in self.disks))
        run("multipath", f"/dev/{self.disks[0]}", "-a")
        self.callback(self.remove_map)
        self.daemon("multipathd", "exec multipathd -d")
        (self.node,) = wait_for(lambda: os.listdir(f"/sys/block/{self.disks[0]}/holders"), "a map")
        self.path = f"/dev/{self.node}"
        self.name = read(f"/sys/block/{self.node}/dm/name")
        wait_for(self.is_whole, "all paths")

    def remove_map(self):
        for path in glob.glob(f"/sys/block/{self.disks[0]}/holders/*/dm/name"):
            run("dmsetup", "remove", "--retry", read(path))

    def stop_queueing(self):
        attempt("dmsetup", "message", self.name, 0, "fail_if_no_path")

    def groups(self):
        """[{disk: whether the kernel may use it}], in the order of the map's groups."""
        names = {read(f"/sys/block/{disk}/dev"): disk for disk in self.disks}
        words = run("dmsetup", "status", self.name).split()[3:]
        for _ in ("features", "handler"):
            del words[:1 + int(words[0])]
        del words[:2]
        found = []
        while words:
            count, extra = int(words[2 + int(words[1])]), int(words[3 + int(words[1])])
            del words[:4 + int(words[1])]
            found.append({})
            for _ in range(count):
                found[-1][names[words[0]]] = words[1] == "A"
                del words[:3 + extra]
        return found

    def is_whole(self):
        return sum(sum(group.values()) for group in self.groups()) == len(self.disks)

    def switch_to(self, disk):
        """Make the kernel use this path's group; scsi_dh_alua then asks the target for it."""
        for number, group in enumerate(self.groups(), 1):
            if os.path.basename(disk) in group:
                run("dmsetup", "message", self.name, 0, "switch_group", number)


class Fio:
    """Random writes that fio reads back and checks, until finish()."""

    def __init__(self, path, offset, size, iops=25):
        self.process = subprocess.Popen(
            ["fio", "--name=verify", f"--filename={path}", f"--offset={offset}", f"--size={size}",
             "--direct=1", "--ioengine=libaio", "--iodepth=4", "--rw=randwrite", "--bs=4k",
             "--verify=crc32c", "--verify_backlog=16", "--verify_fatal=1", "--verify_state_save=0",
             "--randrepeat=0", "--loops=1000000", f"--rate_iops={iops}", "--thread",
             "--eta=never", "--output-format=json"],
            stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        wait_for(lambda: self.process.poll() is not None or self.has_opened(path), "fio")

    def has_opened(self, path):
        for link in glob.glob(f"/proc/{self.process.pid}/fd/*"):
            with contextlib.suppress(FileNotFoundError):
                if os.readlink(link) == path:
                    return True
        return False

    def finish(self):
        """Returns how many blocks it verified."""
        ended = self.process.poll()
        self.process.send_signal(signal.SIGINT)
        output, errors = self.process.communicate()
        assert ended is None and not errors, errors
        (job,) = json.loads(output[output.index("{"):])["jobs"]
        assert job["error"] == 0
        return job["read"]["total_ios"]

    def close(self):
        self.process.kill()
        self.process.wait()


class Writer(threading.Thread):
    """
    Overwrites the first `size` bytes, each block with new data each time, and compares before
    it does. So a write that was acknowledged and then lost or overtaken is seen.
    """

    BLOCK = 4 * KiB

    def __init__(self, path, size, rest=0.02):
        super().__init__(daemon=True)
        self.fd = os.open(path, os.O_RDWR | os.O_DIRECT)
        self.buffer = mmap.mmap(-1, self.BLOCK)
        self.size, self.rest, self.model = size, rest, {}
        self.writes, self.pause, self.error, self.stopping = 0, 0, None, False
        self.start()

    def check(self, offset):
        os.preadv(self.fd, [self.buffer], offset)
        assert self.buffer[:] == self.model[offset], f"the block at {offset} is stale"

    def run(self):
        try:
            while not self.stopping:
                began = time.monotonic()
                offset = random.randrange(0, self.size, self.BLOCK)
                if offset in self.model:
                    self.check(offset)
                self.model[offset] = self.buffer[:] = pattern(self.BLOCK, self.writes)
                assert os.pwritev(self.fd, [self.buffer], offset) == self.BLOCK
                self.pause = max(self.pause, time.monotonic() - began)
                self.writes += 1
                time.sleep(self.rest)
        except (OSError, AssertionError) as error:
            self.error = error

    def advance(self, seconds=90):
        """Wait for some more writes. Returns the longest pause since the last call."""
        goal = self.writes + 4
        wait_for(lambda: self.error or self.writes >= goal, "the I/O to go on", seconds)
        assert not self.error, self.error
        pause, self.pause = self.pause, 0
        return pause

    def finish(self):
        """Returns {offset: data}, all of which was read back once more."""
        self.stopping = True
        self.join()
        assert not self.error, self.error
        for offset in self.model:
            self.check(offset)
        return self.model

    def close(self):
        self.stopping = True
        self.join()
        os.close(self.fd)
