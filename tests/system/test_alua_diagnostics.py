# SPDX-License-Identifier: GPL-2.0
"""What a standby path is tested with: log pages, diagnostics and the echo buffer."""

from struct import iter_unpack

import pytest

from support import cdb
from support.alua import (log_select, log_sense, read_echo, receive_diagnostic, send_diagnostic,
                          write_echo)
from support.system import pattern, run, wait_for

DISK_COMMANDS, DISK_BYTES, DISK_ERRORS = 0x100, 0x101, 0x102


@pytest.fixture
def pair(lio):
    target = lio.export([lio.disk(kind="file")])
    return target.login()[0], target.login("iqn.2003-01.org.example:other")[0]


def counters(device, **options):
    data = device.do(log_sense(0x30, **options))
    assert data[:4] == b"\xb0\0" + (len(data) - 4).to_bytes(2, "big")
    parameters = list(iter_unpack(">HBBQ", data[4:]))
    assert {each[1:3] for each in parameters} == {(0x20, 8)}
    return {code: value for code, _, _, value in parameters}


def test_log_pages(pair):
    disk, other = pair
    assert disk.do(log_sense(0)) == bytes.fromhex("80000002 00 30")
    assert disk.do(log_sense(0, 0xFF)) == bytes.fromhex("c0ff0008 0000 00ff 3000 30ff")
    assert disk.do(log_sense(0x30, 0xFF)) == bytes.fromhex("f0ff0004 3000 30ff")
    disk.write(0, pattern(4096))
    other.read(0, 2)
    assert disk.outcome(cdb.read(1 << 40, 1)) == "5/21/00"
    now = counters(disk)
    assert [now[code] for code in (DISK_COMMANDS, DISK_BYTES, DISK_ERRORS)] == [3, 5120, 1]
    assert list(counters(disk, first=DISK_BYTES)) == [code for code in now if code >= DISK_BYTES]
    assert set(counters(disk, control=3).values()) == {0}
    assert len(disk.do(log_sense(0x30, length=9))) == 9
    disk.do(log_select())
    assert counters(disk)[DISK_COMMANDS] == 3 and other.attentions() == []
    disk.do(log_select(reset=True))
    assert counters(disk)[DISK_COMMANDS] == 0 and other.attentions() == ["6/2A/02"]


def test_refusals(pair):
    for command, outcome, field in [
            (log_sense(0x0D), "5/24/00", 2), (log_sense(0x30, 1), "5/24/00", 3),
            (log_sense(0x30, first=0x7000), "5/24/00", 5),
            (cdb.patch(log_sense(0x30), 1, 1), "5/24/00", 1),
            (log_select(True, data=bytes(4)), "5/24/00", 7),
            (log_select(data=b"\x30\0\0\0"), "5/26/00", 0),
            (send_diagnostic(0x20), "5/24/00", 1), (send_diagnostic(0x04, bytes(4)), "5/24/00", 3),
            (send_diagnostic(0x10, b"\x40\0\0\0"), "5/26/00", 0),
            (send_diagnostic(0x10, bytes(2)), "5/24/00", 3), (receive_diagnostic(1), "5/24/00", 2),
            (write_echo(bytes(4100)), "5/24/00", 6), (read_echo(), "5/2C/00", None)]:
        result = pair[0].send(command)
        assert (result.outcome, result.field) == (outcome, field), command.cdb.hex()


def test_diagnostics(lio):
    medium = lio.faulty()
    (disk,) = lio.connect([lio.disk(medium=medium)])
    disk.do(send_diagnostic(0x10, bytes(4)))
    assert disk.do(receive_diagnostic()) == bytes.fromhex("00000001 00")
    disk.do(send_diagnostic())
    medium.fail(medium.size - 512)
    assert disk.outcome(send_diagnostic()) == "4/3E/03"


def test_each_nexus_has_its_own_echo_buffer(pair):
    disk, other = pair
    assert disk.do(read_echo(4, mode=0x0B)) == bytes.fromhex("01001000")
    disk.do(write_echo(pattern(4096)))
    other.do(write_echo(b"else"))
    assert disk.do(read_echo()) == pattern(4096) and disk.do(read_echo(8)) == pattern(4096)[:8]
    assert other.do(read_echo()) == b"else" and disk.unit.get("stat_memory_bytes") == 4100
    other.nexus.logout()
    wait_for(lambda: disk.unit.get("stat_memory_bytes") == 4096)
    disk.reset()
    disk.attentions()
    assert disk.outcome(read_echo()) == "5/2C/00" and disk.unit.get("stat_memory_bytes") == 0


@pytest.mark.stock
def test_sg3_utils(lio, tmp_path):
    (disk,) = lio.connect([lio.disk(kind="file")], "loopback")
    assert "0x30" in run("sg_logs", "--all", disk.sg)
    run("sg_logs", "--reset", disk.sg)
    assert "returned GOOD" in run("sg_senddiag", "--test", disk.sg)
    (tmp_path / "data").write_bytes(b"ping")
    run("sg_write_buffer", "--mode=echo", f"--in={tmp_path}/data", "--length=4", disk.sg)
    assert disk.do(read_echo()) == b"ping"
