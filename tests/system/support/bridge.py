# SPDX-License-Identifier: GPL-2.0
"""A bridge controller's commands, and far LUs for a bridge."""

import glob
import os
from collections import namedtuple
from struct import pack, unpack_from

from . import cdb
from .sg import Host, SgDevice
from .system import modprobe, read, run, wait_for, write

CONTROLLER = 0xC1FF
Mapping = namedtuple("Mapping", "front back intercepts more forward backward")
Entry = namedtuple("Entry", "source initiator target")


def report_mapping(first=0, length=65536):
    return cdb.Command(pack(">BBBxHI2x", 0xA3, 0x1F, 0, first, length), length=length)


def wait_for_change():
    return cdb.Command(pack(">BBB9x", 0xA3, 0x1F, 1))


def take_field(data):
    (size,) = unpack_from(">H", data)
    assert len(data) >= 2 + size
    return data[2:2 + size], data[2 + size:]


def take_table(data):
    entries, count, data = [], data[0], data[1:]
    for _ in range(count):
        entry, data = take_field(data)
        fields = []
        for _ in range(3):
            field, entry = take_field(entry)
            fields.append(field)
        assert not entry
        entries.append(Entry(*fields))
    return entries, data


def mapping(controller, first=0):
    """Consume the unit attentions, and read one reply."""
    controller.attentions()
    data = controller.do(report_mapping(first))
    forward, rest = take_table(data[11:])
    backward, rest = take_table(rest)
    assert not any(rest)    # FCoE reports no residual
    return Mapping(data[0], data[4], data[8] << 8 | data[9], data[10] & 1, forward, backward)


def nested(port, far_lun):
    """The LUN, as Linux numbers it, of a far LUN behind a relative initiator port."""
    return 0x8000 | port | far_lun << 16


def requests(device):
    """How many commands this host's initiator has sent to a device."""
    return int(read(f"{device.sysfs}/iorequest_cnt"), 16)


class ScsiDebug:
    """The kernel's simulated disk, with no disk driver. Make it before its bridge."""

    DRIVER = "/sys/bus/pseudo/drivers/scsi_debug"

    def __init__(self, lio, *options):
        modprobe("sg")
        with Host.no_drivers():
            run("modprobe", "scsi_debug", "delay=1", *options)
            (path,) = wait_for(lambda: glob.glob(f"{self.DRIVER}/adapter0/host*/target*/*:0"))
            lio.callback(run, "rmmod", "scsi_debug")
            self.device = SgDevice(os.path.basename(path))
        self.device.attentions()

    def set(self, **parameters):
        for name, value in parameters.items():
            write(f"{self.DRIVER}/{name}", value)
