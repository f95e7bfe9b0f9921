# SPDX-License-Identifier: GPL-2.0
"""What an administrator can see: counters, the last refusal, the log, tracepoints and debugfs."""

import os
import re
import time

import pytest

from support import KiB, cdb, iscsi
from support.system import pattern, read, wait_for, write

UNREACHABLE = "A/0D/02"
TRACING = "/sys/kernel/tracing"
WORK = [f"stat_{family}_{what}" for family in ("copy", "xor")
        for what in ("commands", "bytes", "errors")]


@pytest.fixture
def target(lio):
    return lio.export([lio.disk(kind="file"), lio.disk(kind="file")])


def copy_from_alias(disk, value=7, lun=1):
    return disk.outcome(cdb.copy(cdb.cscd_alias(value, lun), cdb.cscd_of(disk), 1))


def lines_about(unit, lines):
    return [line for line in lines if f"/{unit.name}: " in line]


def test_counters_of_copy_and_xor(target):
    session = target.login()
    disk, source = session[0], session[1]
    assert [disk.unit.get(name) for name in WORK] == [0] * 6
    for blocks in (8, 100):
        disk.do(cdb.copy(cdb.cscd_of(source), cdb.cscd_of(disk), blocks))
    assert copy_from_alias(disk) == UNREACHABLE
    disk.do(cdb.xpwrite(0, pattern(4 * KiB)))
    assert disk.outcome(cdb.xdread(0, 1)) == "5/24/00"
    disk.write(0, disk.read(0, 8))
    assert [disk.unit.get(name) for name in WORK] == [3, 108 * 512, 1, 2, 4 * KiB, 1]
    assert [source.unit.get(name) for name in WORK] == [0] * 6


def test_gauges_rise_and_fall(target):
    unit = target.luns[0]

    def gauges():
        return [unit.get(f"stat_{name}") for name in ("nexuses", "aliases", "memory_bytes")]

    assert gauges() == [0, 0, 0]
    disk = target.login()[0]
    disk.do(cdb.change_aliases(*(cdb.Alias(n, cdb.FC, 0, bytes(KiB)) for n in range(3))))
    nexuses, aliases, memory = gauges()
    assert (nexuses, aliases) == (1, 3) and 3 * KiB <= memory < 16 * KiB
    disk.do(cdb.xdwrite(0, pattern(64 * KiB)))
    assert gauges()[2] >= memory + 64 * KiB
    disk.nexus.logout()
    wait_for(lambda: gauges() == [0, 0, 0], "the gauges to fall")


def test_the_administrator_learns_what_the_initiator_may_not(target):
    target.allow(iscsi.INITIATOR, [0])
    disk = target.login()[0]
    assert disk.unit.get("last_refusal") == ""
    disk.do(cdb.change_aliases(cdb.iscsi_alias(1, target.name), cdb.iscsi_alias(2, "iqn.x.y")))
    reasons = []
    for value in (7, 2, 1):
        assert copy_from_alias(disk, value) == UNREACHABLE
        prefix, reason = disk.unit.get("last_refusal").split(" reason=")
        assert prefix == f"initiator={iscsi.INITIATOR} opcode=83/00 sense=a/0d/02"
        reasons.append(reason)
    assert "alias" in reasons[0] and "mapped" in reasons[2] and len(set(reasons)) == 3
    disk.read(0, 1)
    assert disk.unit.get("last_refusal").endswith(reasons[2])


def test_the_log_names_the_lu_and_initiator_and_cannot_be_flooded(target, kernel_log):
    disk = target.login()[0]
    kernel_log.take()
    started = time.monotonic()
    for _ in range(20):
        assert copy_from_alias(disk) == UNREACHABLE
        assert disk.outcome(cdb.change_aliases_raw(bytes(9))) == "5/1A/00"
        assert disk.outcome(b"\xff" + bytes(15)) == "5/20/00"
    lines = kernel_log.take()
    # Each five seconds allow ten lines, and one that counts the rest.
    assert len(lines) <= max(25, 11 * (1 + (time.monotonic() - started) // 5))
    first = lines_about(disk.unit, lines)[0]
    assert first.startswith(f"target_core_offload: {disk.unit.hba}/{disk.unit.name}: ")
    assert iscsi.INITIATOR in first and "alias" in first


def test_names_from_the_wire_are_escaped(target, kernel_log):
    target.open_to_all()
    session = iscsi.Session(target.name, "iqn.2003-01.org.example:a\x1b[2J\nforged=1 b")
    target.nexuses.append(session)
    disk, unit = session[0], target.luns[0]
    disk.attentions()
    disk.do(cdb.change_aliases(cdb.iscsi_alias(7, "iqn.2003-01.org.example:\x1b[2J\nforged")))
    kernel_log.take()
    assert copy_from_alias(disk) == UNREACHABLE
    for text in (unit.get("last_refusal"), read(unit.debugfs("nexuses")),
                 read(unit.debugfs("aliases"))):
        assert text.isprintable() and re.match(r"initiator=iqn\S+forged\S+b (opcode|isid)=", text)
    # /dev/kmsg itself shows a raw control character as \xNN, and a backslash as \x5c.
    (line,) = lines_about(unit, kernel_log.take())
    assert "forged" in line and not re.search(r"\\x(1b|0a)", line)


def test_debugfs_lists_nexuses_and_aliases(target):
    unit, other = target.luns[0], "iqn.2003-01.org.example:other"
    first = target.login(isid=bytes.fromhex("800000010002"))[0]
    second = target.login(other, bytes.fromhex("800000030004"))[0]
    first.do(cdb.change_aliases(cdb.Alias(0xAB, cdb.SRP, 0x10, pattern(8 * KiB)),
                                cdb.Alias(1 << 63, cdb.FC, 0, pattern(8))))
    second.aliases()
    who = f"initiator={iscsi.INITIATOR} isid=800000010002"
    assert sorted(read(unit.debugfs("nexuses")).splitlines()) == [
        f"initiator={other} isid=800000030004 target={target.name} tpgt=1 aliases=0",
        f"{who} target={target.name} tpgt=1 aliases=2"]
    assert sorted(read(unit.debugfs("aliases")).splitlines()) == [
        f"{who} alias=0x00000000000000ab protocol=0x04 format=0x10 "
        f"designation={pattern(8 * KiB).hex()}",
        f"{who} alias=0x8000000000000000 protocol=0x00 format=0x00 designation={pattern(8).hex()}"]


def test_an_open_debugfs_file_holds_nothing_back(target):
    disk = target.login()[0]
    disk.do(cdb.change_aliases(*(cdb.Alias(n, cdb.FC, 0, bytes(KiB)) for n in range(20))))
    with open(disk.unit.debugfs("aliases"), "rb", buffering=0) as file:
        assert file.read(10) == b"initiator="
        disk.do(cdb.change_aliases(cdb.removal(1)))
        disk.nexus.logout()
        disk.unit.remove()
        with pytest.raises(OSError):
            file.read()
    assert not os.path.exists(disk.unit.debugfs(""))


def test_tracepoints_mark_the_start_and_end_of_each_family(lio, target):
    disk = target.login()[0]
    commands = [("disk", cdb.read(0, 1)), ("alias", cdb.report_aliases()),
                ("copy", cdb.copy(cdb.cscd_alias(7, 0), cdb.cscd_of(disk), 1)),
                ("xor", cdb.xpwrite(0, bytes(512))), ("alua", cdb.report_port_groups()),
                ("general", cdb.report_opcodes())]
    write(f"{TRACING}/trace", "")
    write(f"{TRACING}/events/offload/enable", 1)
    lio.callback(write, f"{TRACING}/events/offload/enable", 0)
    for _, command in commands:
        disk.send(command)

    def events():
        return re.findall(r"offload_cmd_(start|done):.*family=(\w+)", read(f"{TRACING}/trace"))

    wait_for(lambda: len(events()) >= 2 * len(commands), "the last event", 5)
    assert sorted(events()) == sorted((event, family) for family, _ in commands
                                      for event in ("start", "done"))
