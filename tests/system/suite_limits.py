# SPDX-License-Identifier: GPL-2.0
"""
The default limits on a host with 512 MiB and several LUs; "make test-limits" runs it. What the
crowd takes in one test it keeps until the last, so that all totals are full at once.
"""

import itertools
import re
import time
from struct import pack
from types import SimpleNamespace

import pytest

from support import GiB, KiB, MiB, cdb, copies, iscsi
from support.system import pattern, read, wait_for, write

LUS, CROWD = 5, 100
BRIDGED = LUS
DATA = pattern(MiB)
SELF = copies.SELF


def meminfo(name):
    return int(re.search(rf"{name}: *(\d+)", read("/proc/meminfo"))[1]) * KiB


def ram():
    return meminfo("MemTotal")


@pytest.fixture(scope="module")
def site(shared_lio):
    assert ram() < 512 * MiB, "run this by 'make test-limits'"
    lio = shared_lio
    units = [lio.disk(4 * GiB, kind="file") for _ in range(LUS)]
    far = lio.export([lio.disk(4 * GiB, kind="file")], "loopback").attach()[0]
    port = lio.export([*units, lio.bridge(far)])
    tester = port.login()
    return SimpleNamespace(units=units, port=port, tester=tester,
                           crowd=[port.login()[n % LUS] for n in range(CROWD)],
                           held=lambda: sum(unit.get("stat_memory_bytes") for unit in units))


@pytest.fixture(autouse=True)
def no_flood_and_no_lack_of_memory(site, kernel_log):
    """An LU may log ten lines in five seconds, and one about the rest."""
    start = time.monotonic()
    kernel_log.take()
    yield
    assert len(kernel_log.take()) <= 11 * (LUS + 1) * (2 + (time.monotonic() - start) // 5)
    assert "oom_kill 0\n" in read("/proc/vmstat")
    assert meminfo("MemAvailable") > 32 * MiB


def announce(session, lun, command, sends):
    """The PDU says 3 GiB too. No data follows, so the answer must not wait for any."""
    task = iscsi.Task(session, lun)
    extra = pack(">HBx", len(command) - 15, 1) + command[16:] if len(command) > 16 else b""
    session.put(iscsi.COMMAND, iscsi.FINAL | iscsi.SIMPLE | (0x20 if sends else 0x40),
                cdb.lun_bytes(lun), task.tag, 3 * GiB, command[:16], extra=extra)
    session.cmd_sn += 1
    return task.wait().outcome


@pytest.mark.parametrize("lun", [0, BRIDGED], ids=["disk", "bridged"])
def test_commands_that_announce_gigabytes(site, lun):
    blocks, size = 3 * GiB // 512, pack(">I", 3 * GiB)
    for command, sends, outcome in [
            (cdb.read(0, blocks).cdb, False, "5/24/00"),
            (cdb.xdread(0, blocks, size=32).cdb, False, "5/24/00"),
            *((pack(">BxQI2x", opcode, 0, blocks), True, "5/24/00") for opcode in (0x8A, 0x8B)),
            (cdb.xor_cdb(0x50, 4, 32, 0, 0, blocks), True, "5/24/00"),
            (cdb.patch(cdb.change_aliases().cdb, 6, *size), True, "5/1A/00"),
            (cdb.patch(cdb.set_port_groups().cdb, 6, *size), True, "5/1A/00"),
            (cdb.patch(cdb.extended_copy([], []).cdb, 10, *size), True, "5/1A/00"),
            (cdb.patch(cdb.rebuild(0, 1, []).cdb, 28, *size), True, "5/1A/00"),
            (cdb.test_unit_ready().cdb, True, "5/0E/03" if lun != BRIDGED else "5/24/00"),
            (bytes([0xC5]), False, "5/20/00"),
            (cdb.report_aliases(3 * GiB).cdb, False, "good")]:
        assert announce(site.tester, lun, command, sends) == outcome, command.hex()
    assert announce(site.tester, lun, cdb.write(0, bytes(512)).cdb, True).startswith("5/")


def test_one_more_than_each_fixed_limit(site):
    disk = site.tester[0]
    name, most = cdb.cscd_of(disk), 16 * MiB // 512
    for command, outcome in [
            (cdb.read(0, 8 * MiB // 512 + 1), "5/24/00"),
            (cdb.write_same(0, 256 * MiB // 512 + 1, bytes(512)), "5/24/00"),
            (cdb.unmap((0, 512 * MiB // 512 + 1)), "5/26/00"),
            (cdb.unmap(*[(0, 1)] * 65), "5/26/00"),
            (cdb.regenerate(0, 8 * MiB // 512 + 1, [(name, 0)]), "5/24/00"),
            (cdb.extended_copy([name] * 65, []), "5/26/06"),
            (cdb.extended_copy([name], [cdb.segment(0, 0, 1)] * 1025), "5/26/08"),
            (cdb.extended_copy_raw(bytes(33 * KiB)), "5/1A/00"),
            (cdb.extended_copy([name], [], inline=bytes(4)), "5/26/0B"),
            (cdb.copy(name, name, most + 1), "5/26/00"),
            (copies.populate_token([(0, 1)] * 65), "5/26/08"),
            (copies.populate_token([(0, GiB // 512 + 1)]), "5/26/00"),
            (copies.populate_token([(0, 1)], seconds=601), "5/26/00"),
            (cdb.set_port_groups(*[(0, 0)] * 65537), "5/24/00"),
            (cdb.Command(pack(">BB3xIx", 0x3B, 0x0A, 4097), bytes(4097)), "5/24/00"),
            (cdb.change_aliases(*(cdb.Alias(n, 0, 0, bytes(4)) for n in range(8193))), "5/55/03"),
            (cdb.change_aliases(*(cdb.Alias(n, 0, 0, bytes(65532)) for n in range(32))),
             "5/55/03")]:
        assert disk.outcome(command) == outcome, command.cdb.hex()


def fill(devices, command, sizes, refusal):
    """Take all that can be had. Once a size is refused outright, go on to the next."""
    for size in sizes:
        for device in devices:
            taken = 0
            while (outcome := device.outcome(command(device, size))) == "good":
                taken += 1
            assert outcome == refusal
            if not taken and size != sizes[-1]:
                break


def test_aliases(site):
    values, before = itertools.count(), site.held()

    def command(_, size):
        return cdb.change_aliases(*(cdb.Alias(next(values), 0, 0, bytes(KiB - 16))
                                    for _ in range(size // KiB)))

    fill(site.crowd, command, [MiB, 64 * KiB, 32 * KiB], "5/55/03")
    assert ram() // 16 * 3 // 4 < site.held() - before <= ram() // 16
    share = [cdb.Alias(n, 0, 0, bytes(240)) for n in range(128)]
    for lun in range(LUS):
        site.tester[lun].do(cdb.change_aliases(*share))
        assert site.tester[lun].aliases() == share
    assert site.tester[0].outcome(command(None, 32 * KiB)) == "5/55/03"


def test_xor_results(site):
    names, before = [cdb.cscd_of(site.tester[lun]) for lun in range(LUS)], site.held()
    fill(site.crowd, lambda device, size: cdb.regenerate(0, size // 512, [(names[device.lun], 0)]),
         [8 * MiB, MiB, 128 * KiB], "5/55/01")
    assert ram() // 4 * 3 // 4 < site.held() - before <= ram() // 4
    disk, share = site.tester[0], DATA[:128 * KiB]
    disk.do(cdb.xdwrite(0, share, flags=cdb.DISABLE_WRITE))
    assert disk.outcome(cdb.xdwrite(0, DATA[:512])) == "5/55/01"
    assert disk.do(cdb.xdread(0, 256)) == share


def in_batches(device, commands):
    return [task.wait().outcome for task in [device.start(command) for command in commands]]


def test_tokens(site):
    ranges = [(GiB // 512 + n, 1) for n in range(64)]
    commands = [copies.populate_token(ranges, n, seconds=600) for n in range(32)]
    before, count = site.held(), len(commands)
    for device in site.crowd:
        while set(outcomes := in_batches(device, commands[:count])) == {"good"}:
            pass
        assert set(outcomes) <= {"good", "5/55/0D"}
        count = 5
    assert ram() // 64 * 3 // 4 < site.held() - before < ram() // 64 + MiB
    source, destination = site.tester[0], site.tester[1]
    source.write(0, DATA[:512])
    tokens = [copies.make_token(source, (0, 1)) for _ in range(4)]
    assert source.outcome(commands[0]) == "5/55/0D"
    destination.do(copies.write_using_token(tokens[0], [(0, 1)]))
    assert destination.read(0, 1) == DATA[:512]


def test_copy_results(site):
    """A POPULATE TOKEN with no list leaves a result of the largest kind, and no token."""
    def leave(device, count):
        """Leave that many results. Returns a test of whether the nth is still there."""
        for first in range(0, count, 16):
            assert set(in_batches(device, [cdb.Command(pack(">BB4xI6x", 0x83, 0x10, 100 + n))
                                           for n in range(first, first + 16)])) == {"good"}
        return lambda n: device.outcome(cdb.receive_copy_results(5, 100 + n, 4)) == "good"

    before = site.held()
    has = leave(site.crowd[0], 288)
    assert (has(31), has(32)) == (False, True)
    for device in site.crowd[1:]:
        if not leave(device, 256)(0):
            break
    assert site.held() - before <= ram() // 128
    has = leave(site.port.login()[0], 32)
    assert list(map(has, range(32))) == [False] * 16 + [True] * 16


def slow_copy(**options):
    """On an LU whose copy_max_rate is 1."""
    segments = [cdb.segment(SELF, SELF, 8, 0, 8192)] * 2
    return cdb.extended_copy_lid4([], segments, **options)


def set_rate(site, rate):
    for unit in site.units:
        unit.poke(0, DATA)
        unit.set(copy_max_rate=rate)


def test_running_copies(site):
    session = site.port.login()
    set_rate(site, 1)
    try:
        outcomes = [session[0].outcome(slow_copy(list_id=n, usage=copies.HOLD, immediate=True))
                    for n in range(65)]
        assert outcomes == ["good"] * 64 + ["5/55/03"]
    finally:
        session.logout()
        set_rate(site, 0)
        wait_for(lambda: not site.units[0].tasks(), "the copies to end")


def test_one_initiator_with_many_lus_cannot_take_all_waiting_commands(site):
    name = "iqn.2003-01.org.example:greedy"
    site.port.allow(name)
    write(f"{site.port.path}/acls/{name}/cmdsn_depth", 512)
    greedy, nothing, tasks = site.port.login(name), cdb.extended_copy_raw(b""), []
    set_rate(site, 1)
    try:
        for lun, count in enumerate([128, 128, 128, 1, 0]):
            if count:
                tasks.append(greedy[lun].start(slow_copy(), attribute=iscsi.ORDERED))
            tasks += [greedy[lun].start(nothing) for _ in range(count - 1)]
            assert greedy[lun].outcome(nothing) == "full"
        for device in site.crowd:
            tasks.append(device.start(slow_copy()))
            assert device.outcome(nothing) == "full"
        site.tester[0].do(nothing)
        assert greedy[0].outcome(copies.abort(77)) == "5/24/00"
        assert site.crowd[0].outcome(copies.abort(77)) == "5/24/00", "it runs, and finds no copy"
        assert not any(task.done() for task in tasks)
    finally:
        set_rate(site, 0)
    assert {task.wait().outcome for task in tasks} == {"good"}
    assert set(in_batches(greedy[0], [nothing] * 8)) == {"good"}


def test_copies_to_a_stopped_disk(site, lio):
    size, session, before = 16 * MiB, site.tester, site.held()
    for at in range(0, size, MiB):
        site.units[0].poke(at // 512, DATA)
    stopped = lio.disk(medium=lio.faulty(size))
    site.port.add_lun(9, stopped)
    lio.callback(site.port.remove_lun, 9)
    site.port.allow(session.initiator, [9])
    for lun in [*range(LUS), 9]:
        session[lun].attentions()
    command = cdb.copy(cdb.cscd_of(session[0]), cdb.cscd_name(session[9].naa), size // 512)
    stopped.medium.hold()
    tasks = [session[lun].start(command) for lun in range(LUS) for _ in range(2)]
    wait_for(lambda: site.held() - before > ram() // 8 * 3 // 4 - 2 * MiB, "the copies' buffers")
    assert not tasks[0].done(0.5)
    assert site.held() - before <= ram() // 8 * 3 // 4 + LUS * MiB
    newcomer = site.port.login()[0]
    newcomer.do(cdb.extended_copy([], [cdb.segment(SELF, SELF, 8192, 0, size // 512)]))
    stopped.medium.release()
    assert {task.wait().outcome for task in tasks} == {"good"}
    assert stopped.peek(size // 512 - 2048) == DATA


def test_all_is_free_again_when_the_crowd_has_left(site):
    for device in site.crowd:
        device.nexus.logout()
    # Tokens outlive their nexuses.
    wait_for(lambda: site.held() < ram() // 64 + MiB, "the memory")
    disk = site.port.login()[0]
    disk.attentions()
    disk.do(cdb.change_aliases(*(cdb.Alias(n, 0, 0, bytes(4)) for n in range(8192))))
    command = cdb.regenerate(0, 8 * MiB // 512, [(cdb.cscd_of(disk), 0)])
    assert [disk.outcome(command) for _ in range(9)] == ["good"] * 8 + ["5/55/01"]
