# SPDX-License-Identifier: GPL-2.0
"""Target port groups, as SPC-4 lays them out and as configfs drives them."""

import threading
import zlib
from collections import namedtuple
from struct import pack, unpack_from

from . import cdb
from .system import write

OPTIMIZED, NON_OPTIMIZED, STANDBY, UNAVAILABLE, TRANSITIONING = 0, 1, 2, 3, 15
EXPLICIT, IMPLICIT = 1, 2
REFUSAL = {STANDBY: "2/04/0B", UNAVAILABLE: "2/04/0C", TRANSITIONING: "2/04/0A"}
CHANGED, FAILED = "6/2A/06", "6/2A/07"
Group = namedtuple("Group", "state preferred supported status ports")


def parse_groups(data, start=4):
    assert unpack_from(">I", data)[0] == len(data) - 4
    found = {}
    while start < len(data):
        first, supported, group, status, count = unpack_from(">BBHxBxB", data, start)
        assert group not in found
        found[group] = Group(first & 0x7F, first >> 7, supported, status,
                             list(unpack_from(f">{count}I", data, start + 8)))
        start += 8 + 4 * count
    return found


def groups(device):
    """{id: Group}. Unit attentions are consumed on the way."""
    while (result := device.send(cdb.report_port_groups())).outcome.startswith("6/"):
        pass
    return parse_groups(result.check())


def states(device):
    return {number: group.state for number, group in groups(device).items()}


def port_of(device):
    """(relative port, group) from VPD page 83h; the group is None if there is none."""
    found = {each.type: int.from_bytes(each.value, "big") for each in device.designators()
             if each.association == 1 and each.type in (4, 5)}
    return found[4], found.get(5)


def transition(unit, text):
    write(f"{unit.path}/action/alua_transition", text)


class Transition(threading.Thread):
    """A write to the action file that may block. finish() returns its errno, or 0."""

    def __init__(self, unit, text):
        super().__init__(daemon=True)
        self.unit, self.text, self.errno = unit, text, 0
        self.start()

    def run(self):
        try:
            transition(self.unit, self.text)
        except OSError as error:
            self.errno = error.errno

    def finish(self):
        self.join()
        return self.errno


def two_ports(lio, unit, first=OPTIMIZED, second=STANDBY, fabrics=("iscsi", "iscsi"), beside=()):
    """Export `unit` as LUN 0 of a port in group "a" (id 1), and of the others in "b" (id 2)."""
    unit.alua_group("a", 1, alua_access_state=first)
    unit.alua_group("b", 2, alua_access_state=second)
    targets = [lio.export([unit, *beside], fabric) for fabric in fabrics]
    for target in targets:
        target.join(0, "a" if target is targets[0] else "b")
    return targets


def two_paths(lio, unit, *arguments, **options):
    return [target.login()[0] for target in two_ports(lio, unit, *arguments, **options)]


def state_file(*entries, version=1):
    """The bytes of a state file. Each entry is (group, state, status)."""
    text = b"lio-offload alua %d\n" % version
    text += b"".join(b"group=%05d state=%d status=%d\n" % entry for entry in entries)
    return text + b"crc32=%08x\n" % zlib.crc32(text)


def write_echo(data):
    return cdb.Command(pack(">BB3xIx", 0x3B, 0x0A, len(data)), data)


def read_echo(length=4096, mode=0x0A):
    return cdb.Command(pack(">BB3xIx", 0x3C, mode, length), length=length)


def log_sense(page, subpage=0, control=1, first=0, length=1024):
    return cdb.Command(pack(">BxBBxHHx", 0x4D, control << 6 | page, subpage, first, length),
                       length=length)


def log_select(reset=False, control=1, data=b""):
    return cdb.Command(pack(">BBB4xHx", 0x4C, reset << 1, control << 6, len(data)), data)


def send_diagnostic(flags=0x04, data=b""):
    return cdb.Command(pack(">BBxHx", 0x1D, flags, len(data)), data)


def receive_diagnostic(page=0, length=64):
    return cdb.Command(pack(">BBBHx", 0x1C, 1, page, length), length=length)
