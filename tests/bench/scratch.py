# SPDX-License-Identifier: GPL-2.0
"""The disks that the benchmark may overwrite."""

import mmap
import os
import stat
import tempfile

from support import MiB
from support.system import modprobe, run, write

COUNT, SIZE = 6, 512 * MiB
STAMP = 4096


class Refusal(Exception):
    pass


class Disk:
    """A block device, read and written past the page cache, or a file."""

    def __init__(self, path, size=SIZE):
        self.path, self.size = path, size
        self.flags = os.O_RDWR | (os.O_DIRECT if stat.S_ISBLK(os.stat(path).st_mode) else 0)

    def transfer(self, call, offset, buffer):
        fd = os.open(self.path, self.flags)
        try:
            assert call(fd, [buffer], offset) == len(buffer)
        finally:
            os.close(fd)

    def read(self, offset, length):
        with mmap.mmap(-1, length) as buffer:
            self.transfer(os.preadv, offset, buffer)
            return buffer[:]

    def write(self, offset, data):
        with mmap.mmap(-1, len(data)) as buffer:
            buffer[:] = data
            self.transfer(os.pwritev, offset, buffer)

    def flush(self):
        with open(self.path, "rb") as file:
            os.fsync(file.fileno())
        return self

    def fill(self, size):
        """Random data with no holes. Each MiB differs from the others in its stamp."""
        data = os.urandom(MiB)
        for offset in range(0, size, MiB):
            self.write(offset, data)
        self.stamp(size)

    def stamp(self, size):
        """Change every MiB, so that an earlier copy no longer equals this disk."""
        for offset in range(0, size, MiB):
            self.write(offset, os.urandom(STAMP))

    def equals(self, other, size):
        return all(self.read(offset, MiB) == other.read(offset, MiB)
                   for offset in range(0, size, MiB))


def ram_disks():
    run("modprobe", "brd", f"rd_nr={COUNT}", f"rd_size={SIZE // 1024}")
    return [Disk(f"/dev/ram{number}") for number in range(COUNT)]


def ask(paths):
    """The user's disks, once they are seen to be unused and the user has agreed."""
    if len(paths) != COUNT or len({os.path.realpath(path) for path in paths}) != COUNT:
        raise Refusal(f"name {COUNT} different block devices of one kind")
    for path in paths:
        try:
            if not stat.S_ISBLK(os.stat(path).st_mode):
                raise Refusal(f"{path} is not a block device")
            with open(os.open(path, os.O_RDWR | os.O_EXCL), "rb") as device:
                if device.seek(0, os.SEEK_END) < SIZE:
                    raise Refusal(f"{path} is smaller than {SIZE // MiB} MiB")
        except OSError as error:
            raise Refusal(f"{path}: {error.strerror}") from None
    try:
        answer = input(f"All data on {', '.join(paths)} will be lost. Type 'overwrite' to go on: ")
    except EOFError:
        answer = ""
    if answer.strip() != "overwrite":
        raise Refusal("nothing was written")
    return [Disk(path) for path in paths]


def slow_disk(lio, name, size):
    """A RAM disk that takes a millisecond over each request, however many there are."""
    if not os.path.exists("/sys/module/null_blk"):
        run("modprobe", "null_blk", "nr_devices=0")
    directory = f"/sys/kernel/config/nullb/{name}"
    os.mkdir(directory)
    lio.callback(os.rmdir, directory)
    for setting, value in {"size": size // MiB, "memory_backed": 1, "irqmode": 2,
                           "completion_nsec": 1_000_000, "power": 1}.items():
        write(f"{directory}/{setting}", value)
    return Disk(f"/dev/{name}", size)


def files(lio, disk, count, size):
    """Files on an XFS, which can share extents, that is made on `disk`."""
    modprobe("xfs")
    directory = tempfile.mkdtemp()
    lio.callback(os.rmdir, directory)
    run("mkfs.xfs", "-qfK", "-d", f"size={SIZE}", disk.path)
    run("mount", disk.path, directory)
    lio.callback(run, "umount", directory)
    return [Disk(lio.file(size, directory).path, size) for _ in range(count)]
