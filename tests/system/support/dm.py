# SPDX-License-Identifier: GPL-2.0
"""Device-mapper devices, by ioctl: under emulation dmsetup takes too long to start."""

import fcntl
import itertools
import os
import struct

from .system import modprobe, read

CREATE, REMOVE, SUSPEND, LOAD, MESSAGE = 3, 4, 6, 9, 14
SUSPEND_FLAG, SKIP_LOCKFS, DEFERRED_REMOVE = 1 << 1, 1 << 10, 1 << 17
HEADER = struct.Struct("3I3Ii3IQ128s136x")
numbers = itertools.count(os.getpid() * 1000)


class Mapped:
    """A device of `size` bytes that is all one target, such as "linear /dev/loop0 0"."""

    def __init__(self, size, target):
        modprobe("dm_mod")
        self.size, self.name = size, f"mapped{next(numbers)}"
        self.path = f"/dev/dm-{os.minor(HEADER.unpack_from(self.call(CREATE))[10])}"
        self.load(target)

    def call(self, command, flags=0, data=b"", targets=0):
        buffer = bytearray(HEADER.pack(4, 0, 0, HEADER.size + len(data), HEADER.size, targets, 0,
                                       flags, 0, 0, 0, self.name.encode()) + data)
        with open("/dev/mapper/control", "rb", buffering=0) as control:
            fcntl.ioctl(control, 0xC000FD00 | HEADER.size << 16 | command, buffer)
        return buffer

    def load(self, target):
        kind, arguments = target.encode().split(None, 1)
        self.call(LOAD, 0, struct.pack("QQ8x16s", 0, self.size // 512, kind) + arguments + b"\0", 1)
        self.release()

    def hold(self):
        """No I/O completes until release()."""
        self.call(SUSPEND, SUSPEND_FLAG | SKIP_LOCKFS)

    def release(self):
        self.call(SUSPEND, SKIP_LOCKFS)

    def message(self, text):
        self.call(MESSAGE, 0, bytes(8) + text.encode() + b"\0")

    def remove(self):
        self.call(REMOVE, DEFERRED_REMOVE)


class Stack:
    """A medium whose `lower` device can fail or stop, under one that counts the I/O in flight."""

    def __init__(self, lio, size):
        self.loop = lio.loop(size)
        self.size, self.read, self.write = size, self.loop.read, self.loop.write
        self.healthy = f"linear {self.loop.path} 0"
        self.lower = lio.own(Mapped(size, self.healthy))
        self.hold, self.release = self.lower.hold, self.lower.release
        self.path = lio.own(Mapped(size, f"linear {self.lower.path} 0")).path

    def in_flight(self):
        """[reads, writes]"""
        return [int(n) for n in read(f"/sys/block/{os.path.basename(self.path)}/inflight").split()]

    def is_busy(self):
        return any(self.in_flight())
