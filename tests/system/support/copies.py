# SPDX-License-Identifier: GPL-2.0
"""The copy manager's other commands and its replies, from the tables of SPC-4 and SBC-3."""

from collections import namedtuple
from struct import pack

from . import cdb
from .scsi import STATUS, number, sense_code
from .system import wait_for

SELF, NULL = 0xFFFF, 0xC000
HOLD, DISCARD = 0, 2
GOOD, FAILED, PARTIAL, FOREGROUND, BACKGROUND, TERMINATED = 1, 2, 3, 0x11, 0x12, 0x60
ZERO_TOKEN = pack(">I2xH", 0xFFFF0001, 504).ljust(512, b"\0")

Status = namedtuple("Status", "action state outcome units count segments sense token")
Failure = namedtuple("Failure", "code segment residual field source destination")


def between(source, destination, blocks, source_lba=0, destination_lba=0):
    return cdb.copy(cdb.cscd_of(source), cdb.cscd_of(destination), blocks, source_lba,
                    destination_lba)


def in_background(source, destination, blocks, list_id=1):
    return cdb.extended_copy_lid4([cdb.cscd_of(source), cdb.cscd_of(destination)],
                                  [cdb.segment(1, 2, blocks)], list_id, HOLD, immediate=True)


def with_pad(cscd, pad=True):
    return cdb.patch(cscd, 28, pad << 2)


def verify_segment(source, test_unit_ready=False):
    return pack(">BxHH2xB3x", 0x07, 8, source, test_unit_ready)


def register_segment(destination, key, new_key):
    return pack(">BxH2xHQQ4x", 0x14, 0x18, destination, key, new_key)


def abort(list_id):
    return cdb.Command(pack(">BBI10x", 0x83, 0x1C, list_id))


def token_command(action, list_id, head, ranges):
    body = b"".join(pack(">QI4x", *each) for each in ranges)
    data = head + pack(">H", len(body)) + body
    return cdb.Command(pack(">BB4xII2x", 0x83, action, list_id, 2 + len(data)),
                       pack(">H", len(data)) + data)


def populate_token(ranges, list_id=1, seconds=0, rod_type=None, immediate=False):
    """Each range is (LBA, blocks)."""
    flags = (rod_type is not None) << 1 | immediate
    return token_command(0x10, list_id, pack(">BxII2x", flags, seconds, rod_type or 0), ranges)


def write_using_token(token, ranges, list_id=2, offset=0, delete=False, immediate=False):
    head = pack(">B5xQ", delete << 1 | immediate, offset) + token + bytes(6)
    return token_command(0x11, list_id, head, ranges)


def status(device, list_id=1, action=5):
    """RECEIVE COPY STATUS(LID4), or with action 7 RECEIVE ROD TOKEN INFORMATION."""
    data = device.do(cdb.receive_copy_results(action, list_id))
    assert number(data, 0, 4) == len(data) - 4
    sense, rest = data[32:32 + data[14]], data[32 + data[13]:]
    if action == 7:
        assert number(rest, 0, 4) == len(rest) - 4
    return Status(data[4], data[5], sense_code(sense) if data[12] == 2 else STATUS[data[12]],
                  data[15], number(data, 16, 8), number(data, 24, 2), sense, rest[6:])


def final_status(device, list_id=1, action=5):
    def ended():
        now = status(device, list_id, action)
        return now.state not in (FOREGROUND, BACKGROUND) and now

    return wait_for(ended, "the end of the copy")


def make_token(device, *ranges, **options):
    device.do(populate_token(ranges, 1, **options))
    return status(device, 1, 7).token


def failure(sense):
    """What fixed-format sense says of a copy. An end's entry is its status or its sense code."""
    def far(offset):
        if not offset:
            return None
        return sense_code(sense[offset + 1:]) if sense[offset] == 2 else STATUS[sense[offset]]

    return Failure(sense_code(sense), number(sense, 10, 2),
                   number(sense, 3, 4) if sense[0] & 0x80 else None,
                   number(sense, 16, 2) if sense[15] & 0x80 else None, far(sense[8]), far(sense[9]))


def descriptors(device):
    """Those of VPD page 8Fh, by type."""
    data, found = device.vpd(0x8F)[4:], {}
    while data:
        size = 4 + number(data, 2, 2)
        found[number(data, 0, 2)], data = data[:size], data[size:]
    return found
