# SPDX-License-Identifier: GPL-2.0
"""REPORT SUPPORTED OPERATION CODES (SPC-4): what is advertised is what is enforced."""

from collections import namedtuple
from struct import pack, unpack_from

import pytest

from support import cdb
from support.scsi import number
from support.system import run

Entry = namedtuple("Entry", "opcode action length")
BY_OPCODE, BY_ACTION, BY_EITHER = 1, 2, 3
UNSUPPORTED, SUPPORTED = 1, 3
GROUP_LENGTH = {0: 6, 1: 10, 2: 10, 4: 16, 5: 12}
REQUIRED = {Entry(*each) for each in [
    (0x00, None, 6), (0x03, None, 6), (0x12, None, 6), (0x16, None, 6), (0x25, None, 10),
    (0x28, None, 10), (0x2A, None, 10), (0x35, None, 10), (0x41, None, 10), (0x42, None, 10),
    (0x50, None, 10), (0x51, None, 10), (0x52, None, 10), (0x5E, 0, 10), (0x5F, 1, 10),
    (0x7F, 3, 32), (0x7F, 4, 32), (0x7F, 6, 32), (0x83, 0, 16), (0x84, 3, 16), (0x88, None, 16),
    (0x89, None, 16), (0x8A, None, 16), (0x91, None, 16), (0x93, None, 16), (0x9E, 0x10, 16),
    (0xA0, None, 12), (0xA3, 0x0B, 12), (0xA3, 0x0C, 12), (0xA4, 0x0B, 12)]}


@pytest.fixture(scope="module")
def disk(shared_lio):
    return shared_lio.connect([shared_lio.disk(kind="file")])[0]


def listed(disk, timeouts=False):
    data = disk.do(cdb.report_opcodes(timeouts=timeouts))
    step, entries = 20 if timeouts else 8, []
    assert number(data, 0, 4) == len(data) - 4 and (len(data) - 4) % step == 0
    for offset in range(4, len(data), step):
        opcode, action, flags, length = unpack_from(">BxHxBH", data, offset)
        assert flags & ~1 == 2 * timeouts and (flags & 1 or not action)
        assert not timeouts or number(data, offset + 8, 2) == 10
        entries.append(Entry(opcode, action if flags & 1 else None, length))
    return entries


def blank(opcode, action, length):
    if opcode == 0x7F:
        return cdb.variable(action or 0, 0, bytes(length - 11))
    return pack("BB", opcode, action or 0).ljust(length, b"\0")


def test_the_list_of_all_commands(disk):
    entries = listed(disk)
    assert set(entries) >= REQUIRED
    assert len({entry[:2] for entry in entries}) == len(entries)
    assert listed(disk, timeouts=True) == entries
    for entry in entries:
        assert entry.opcode == 0x7F or entry.length == GROUP_LENGTH[entry.opcode >> 5], entry


@pytest.mark.stock
def test_each_command_by_itself(disk):
    for opcode, action, length in listed(disk):
        right, wrong = (BY_OPCODE, BY_ACTION) if action is None else (BY_ACTION, BY_OPCODE)
        data = disk.do(cdb.report_opcodes(right, opcode, action or 0))
        assert data[:5] == pack(">xBHB", SUPPORTED, length, opcode) and len(data) == 4 + length
        if action is not None:
            assert action == (number(data, 12, 2) if opcode == 0x7F else data[5] & 0x1F)
        timed = disk.do(cdb.report_opcodes(BY_EITHER, opcode, action or 0, timeouts=True))
        assert timed[:-10] == cdb.patch(data, 1, 0x80 | SUPPORTED) + pack(">H", 10)
        assert disk.outcome(cdb.report_opcodes(wrong, opcode, action or 0)) == "5/24/00"


def test_commands_that_are_not_there(disk):
    for question in ((BY_OPCODE, 0x53), (BY_EITHER, 0xFF), (BY_ACTION, 0xA3, 0x11),
                     (BY_ACTION, 0xA3, 0x10B), (BY_EITHER, 0x7F, 0x1234), (BY_EITHER, 0x28, 1)):
        assert disk.do(cdb.report_opcodes(*question))[1] & 7 == UNSUPPORTED, question
    for options in range(4, 8):
        result = disk.send(cdb.report_opcodes(options))
        assert (result.outcome, result.field) == ("5/24/00", 2)


def test_a_short_allocation_cuts_the_reply(disk):
    for question in ((), (BY_OPCODE, 0x88)):
        whole = disk.do(cdb.report_opcodes(*question))
        for length in (0, 1, 4, 7, len(whole) - 1):
            assert disk.do(cdb.report_opcodes(*question, length=length)) == whole[:length]


@pytest.mark.stock
def test_exactly_the_listed_commands_are_accepted(lio):
    (disk,) = lio.connect([lio.disk(kind="file")])
    entries = listed(disk)
    for opcode in set(range(256)) - {entry.opcode for entry in entries}:
        assert disk.outcome(blank(opcode, 0, 16)) == "5/20/00", hex(opcode)
    for opcode in {entry.opcode for entry in entries if entry.action is not None}:
        for action in set(range(32)) - {each.action for each in entries if each.opcode == opcode}:
            assert disk.outcome(blank(opcode, action, 32 if opcode == 0x7F else 16)) \
                in ("5/20/00", "5/24/00"), (hex(opcode), action)
    for entry in entries:
        assert disk.outcome(blank(*entry)) != "5/20/00", entry


@pytest.mark.parametrize("bridged", [False, True], ids=["disk", "bridged"])
def test_a_buffer_that_the_cdb_has_no_use_for(lio, bridged):
    """The iSCSI target would drop the connection if it were asked to send a reply of no bytes."""
    unit = lio.disk(kind="file")
    (disk,) = lio.connect([lio.bridge(lio.connect([unit], "loopback")[0]) if bridged else unit])
    disk.attentions()
    for entry in listed(lio.connect([unit])[0]):
        for buffer in {"length": 512}, {"out": bytes(512)}:
            result = disk.send(cdb.Command(blank(*entry), **buffer))
            assert result.status in (0, 2) and result.outcome[0] not in "34", (entry, list(buffer))
    for command in cdb.reserve(), cdb.release():
        result = disk.send(command._replace(length=512))
        assert (result.outcome, result.residual) == ("good", 512)


@pytest.mark.parametrize("command", [cdb.report_aliases(), cdb.change_aliases(),
                                     cdb.receive_copy_results(3), cdb.report_opcodes()],
                         ids=lambda command: command.cdb[:2].hex())
def test_a_bit_outside_the_usage_map_is_refused(disk, command):
    usage = disk.do(cdb.report_opcodes(BY_ACTION, *command.cdb[:2]))[4:]
    reserved = [(byte, ~mask & 0xFF) for byte, mask in enumerate(usage[:-1])
                if byte > 1 and mask != 0xFF]
    assert reserved
    for byte, bits in reserved:
        result = disk.send(cdb.patch(command, byte, command.cdb[byte] | bits & -bits))
        assert (result.outcome, result.field) == ("5/24/00", byte)
    disk.do(command)


@pytest.mark.stock
def test_sg_opcodes(lio):
    (disk,) = lio.connect([lio.disk(kind="file")], "loopback")
    assert "Report aliases" in run("sg_opcodes", "--rctd", "--mask", disk.sg)
    assert "a4 0b 00 00 00 00 ff ff ff ff" in run("sg_opcodes", "-o", "0xa4,11", disk.sg)
