# SPDX-License-Identifier: GPL-2.0
"""A logical unit as an initiator sees it, whatever carries the commands."""

import functools
from collections import namedtuple

from . import cdb

STATUS = {0x00: "good", 0x08: "busy", 0x18: "conflict", 0x28: "full", 0x40: "aborted"}
Designator = namedtuple("Designator", "protocol code_set association type value")


def number(data, start, length):
    assert len(data) >= start + length, f"no bytes {start}..{start + length - 1} in {data.hex()}"
    return int.from_bytes(data[start:start + length], "big")


def sense_code(sense):
    """Key, ASC and ASCQ as in "5/24/00"."""
    fixed = sense[0] & 0x7F < 0x72
    key, asc, ascq = (sense[2], sense[12], sense[13]) if fixed else sense[1:4]
    return f"{key & 15:X}/{asc:02X}/{ascq:02X}"


class Result(namedtuple("Result", "status sense data residual")):
    """The residual is negative for an overflow, which only iSCSI sessions report."""

    @property
    def outcome(self):
        """"good", "conflict", "busy", "full", "aborted", or a sense code such as "A/0D/02"."""
        return sense_code(self.sense) if self.status == 2 else STATUS[self.status]

    @property
    def field(self):
        """The byte at which fixed-format sense points, or None."""
        return number(self.sense, 16, 2) if self.sense[15] & 0x80 else None

    def check(self):
        assert self.status == 0, repr(self)
        return self.data

    def __repr__(self):
        return (f"<{self.outcome}, {len(self.data)} bytes, residual {self.residual}, "
                f"sense {self.sense.hex(' ')}>")


class Device:
    """`nexus` is its Session or Host, and `unit` its storage object if this guest has it."""

    def __init__(self, nexus, lun, unit):
        self.nexus, self.lun, self.unit = nexus, lun, unit

    def send(self, command, out=b"", length=0, **options):
        """Send a cdb.Command, or a CDB with its data-out or its data-in length."""
        if isinstance(command, cdb.Command):
            command, out, length = command.cdb, out or command.out, length or command.length
        return self.execute(bytes(command), out, length, **options)

    def outcome(self, *command, **options):
        return self.send(*command, **options).outcome

    def do(self, *command, **options):
        """The command must succeed. Returns its data."""
        return self.send(*command, **options).check()

    def attentions(self):
        """Consume the unit attentions that wait, and return their codes."""
        codes = []
        while (outcome := self.outcome(cdb.test_unit_ready())).startswith("6/"):
            codes.append(outcome)
            assert len(codes) < 100
        return codes

    @functools.cached_property
    def block_size(self):
        return self.unit.block_size if self.unit else self.capacity()[1]

    def capacity(self):
        """(blocks, block size)"""
        data = self.do(cdb.read_capacity())
        return number(data, 0, 8) + 1, number(data, 8, 4)

    def read(self, lba, blocks):
        return self.do(cdb.read(lba, blocks, self.block_size))

    def write(self, lba, data, fua=False):
        self.do(cdb.write(lba, data, self.block_size, fua))

    def vpd(self, page):
        data = self.do(cdb.inquiry(page, 4096))
        return data[:4 + number(data, 2, 2)]

    def designators(self):
        data, found = self.vpd(0x83)[4:], []
        while data:
            found.append(Designator(data[0] >> 4, data[0] & 15, data[1] >> 4 & 3, data[1] & 15,
                                    data[4:4 + data[3]]))
            data = data[4 + data[3]:]
        return found

    @functools.cached_property
    def naa(self):
        return next(d.value for d in self.designators() if (d.association, d.type) == (0, 3))

    def aliases(self):
        return cdb.parse_aliases(self.do(cdb.report_aliases()))
