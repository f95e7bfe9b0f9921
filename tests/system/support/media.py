# SPDX-License-Identifier: GPL-2.0
"""Media in RAM, which a test can read and write behind the target's back."""

import contextlib
import fcntl
import os
import struct

from .system import modprobe, run

LOOP_CTL_GET_FREE = 0x4C82
LOOP_CONFIGURE = 0x4C0A
LOOP_CLR_FD = 0x4C01


class File:
    """A sparse file. `path` is what a backstore opens; offsets and sizes are in bytes."""

    def __init__(self, path, size):
        self.path = self.file = str(path)
        self.size = size
        with open(path, "wb") as file:
            file.truncate(size)

    def read(self, offset=0, length=None):
        with open(self.file, "rb") as file:
            file.seek(offset)
            return file.read(self.size - offset if length is None else length)

    def write(self, offset, data):
        with open(self.file, "r+b") as file:
            file.seek(offset)
            file.write(data)

    def allocated(self):
        return os.stat(self.file).st_blocks * 512

    def remove(self):
        with contextlib.suppress(FileNotFoundError):
            os.unlink(self.file)


class Loop(File):
    """A block device that supports discard."""

    def __init__(self, path, size, block_size=512):
        super().__init__(path, size)
        modprobe("loop")
        with open("/dev/loop-control", "rb") as control:
            self.path = f"/dev/loop{fcntl.ioctl(control, LOOP_CTL_GET_FREE)}"
        with open(self.file, "r+b") as file, open(self.path, "r+b", buffering=0) as loop:
            config = struct.pack("II", file.fileno(), block_size).ljust(304, b"\0")
            fcntl.ioctl(loop, LOOP_CONFIGURE, config)
        self.loop = self.path

    def remove(self):
        with open(self.loop, "rb", buffering=0) as loop:
            fcntl.ioctl(loop, LOOP_CLR_FD)
        super().remove()


class Faulty(Loop):
    """A device-mapper device that can be made slow, stopped or broken while it is in use."""

    def __init__(self, path, size, block_size=512):
        super().__init__(path, size, block_size)
        modprobe("dm_mod", "dm_delay", "dm_flakey")
        self.name = os.path.basename(path)
        self.held = False
        run("dmsetup", "create", self.name, input=self.line(0, size, "linear"))
        self.path = f"/dev/dm-{os.minor(os.stat(f'/dev/mapper/{self.name}').st_rdev)}"

    def line(self, start, end, target, options=""):
        if start == end:
            return ""
        where = "" if target == "error" else f"{self.loop} {start // 512} {options}"
        return f"{start // 512} {(end - start) // 512} {target} {where}\n"

    def load(self, offset, length, target, options=""):
        end = self.size if length is None else offset + length
        run("dmsetup", "load", self.name,
            input=self.line(0, offset, "linear") + self.line(offset, end, target, options)
            + self.line(end, self.size, "linear"))
        run("dmsetup", "resume", "--nolockfs", self.name)
        self.held = False

    def delay(self, milliseconds, offset=0, length=None):
        self.load(offset, length, "delay", milliseconds)

    def fail(self, offset=0, length=None):
        self.load(offset, length, "error")

    def fail_writes(self, offset=0, length=None):
        self.load(offset, length, "flakey", "0 1 1 error_writes")

    def heal(self):
        self.load(0, None, "linear")

    def hold(self):
        """No I/O completes until release()."""
        run("dmsetup", "suspend", "--nolockfs", self.name)
        self.held = True

    def release(self):
        if self.held:
            run("dmsetup", "resume", self.name)
            self.held = False

    def remove(self):
        run("dmsetup", "remove", "--retry", self.name)
        super().remove()
