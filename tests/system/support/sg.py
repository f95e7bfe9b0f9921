# SPDX-License-Identifier: GPL-2.0
"""Devices behind one of the kernel's initiators, driven with SG_IO."""

import contextlib
import ctypes
import fcntl
import functools
import glob
import os
import struct

from .scsi import Device, Result
from .system import SLOWNESS, read, wait_for, write

SG_IO = 0x2285
SG_SCSI_RESET = 0x2284
RESET_DEVICE_ONLY = 0x101
HEADER = struct.Struct("iiBBHIPPPIIiPBBBBHHiII4x")


class TransportError(Exception):
    """A command ended with no SCSI status."""


class SgDevice(Device):
    """`address` is H:C:T:L, `sg` the /dev/sgN and `block` the /dev/sdX."""

    def __init__(self, address, nexus=None, unit=None):
        super().__init__(nexus, int(address.split(":")[3]), unit)
        self.address = address
        self.sysfs = f"/sys/bus/scsi/devices/{address}"
        self.sg = self.node("scsi_generic")
        self.fd = None

    def node(self, kind):
        def present():
            names = [os.path.basename(path) for path in glob.glob(f"{self.sysfs}/{kind}/*")]
            return names and os.path.exists(f"/dev/{names[0]}") and f"/dev/{names[0]}"

        return wait_for(present, f"the {kind} node of {self.address}")

    @functools.cached_property
    def block(self):
        """The disk driver is bound only now, so that its probing disturbs no other test."""
        write("/sys/bus/scsi/drivers_probe", self.address)
        return self.node("block")

    @contextlib.contextmanager
    def held_open(self):
        """Spares each command the opening of the node."""
        self.fd = os.open(self.sg, os.O_RDWR | os.O_NONBLOCK)
        try:
            yield
        finally:
            os.close(self.fd)
            self.fd = None

    def ioctl(self, request, argument):
        fd = self.fd or os.open(self.sg, os.O_RDWR | os.O_NONBLOCK)
        try:
            fcntl.ioctl(fd, request, argument)
        finally:
            if fd != self.fd:
                os.close(fd)

    def execute(self, cdb, out, length, timeout=60):
        data = ctypes.create_string_buffer(bytes(out), len(out) or length)
        command = ctypes.create_string_buffer(cdb, len(cdb))
        sense = ctypes.create_string_buffer(252)
        header = bytearray(HEADER.pack(
            ord("S"), -2 if out else -3 if length else -1, len(cdb), len(sense), 0, len(data),
            ctypes.addressof(data), ctypes.addressof(command), ctypes.addressof(sense),
            timeout * SLOWNESS * 1000, *[0] * 12))
        self.ioctl(SG_IO, header)
        status, _, _, sense_length, host, _, residual, _, _ = HEADER.unpack(header)[13:]
        if host and not status:
            raise TransportError(f"host status {host:#x} for {cdb.hex()}")
        return Result(status, sense.raw[:sense_length],
                      b"" if out else data.raw[:length - residual], residual)

    def reset(self):
        """LOGICAL UNIT RESET"""
        self.ioctl(SG_SCSI_RESET, struct.pack("i", RESET_DEVICE_ONLY))


class Host:
    """One nexus of a kernel initiator. host[LUN] is a device. `luns` is a list or {LUN: unit}."""

    def __init__(self, number, luns, logout=None):
        self.number, self.logout = number, logout
        self.units = luns if isinstance(luns, dict) else dict.fromkeys(luns)
        self.devices = {}
        self.target = None

    def of(self, target):
        self.target = target
        target.nexuses.append(self)
        return self

    @staticmethod
    @contextlib.contextmanager
    def no_drivers():
        path = "/sys/bus/scsi/drivers_autoprobe"
        before = read(path)
        write(path, 0)
        try:
            yield
        finally:
            write(path, before)

    def find(self, lun):
        match = f"/sys/bus/scsi/devices/{self.number}:*:*:{lun}"
        if not glob.glob(match):
            with self.no_drivers():
                write(f"/sys/class/scsi_host/host{self.number}/scan", f"- - {lun}")
        return glob.glob(match)

    def __getitem__(self, lun):
        if lun not in self.devices:
            (path,) = wait_for(lambda: self.find(lun), f"LUN {lun} of host {self.number}")
            self.devices[lun] = SgDevice(os.path.basename(path), self, self.units.get(lun))
            self.devices[lun].attentions()
        return self.devices[lun]

    def close(self):
        logout, self.logout = self.logout, None
        if logout:
            logout()

    leave = close
