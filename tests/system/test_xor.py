# SPDX-License-Identifier: GPL-2.0
"""XDWRITE, XDREAD, XPWRITE and ORWRITE, and the XOR control mode page."""

import random
import re
from struct import pack

import pytest

from support import KiB, MiB, cdb, iscsi
from support.parity import (SIZE, XORDIS, XorPage, disks, faulty_disk, information,
                            select_xor_page, set_xor_page, xor_page)
from support.scsi import number
from support.system import attempt, pattern, run, wait_for, xor

OLD, NEW, NEWER = pattern(SIZE), pattern(SIZE, 100), pattern(SIZE, 101)
BLOCKS = SIZE // 512
NO_RESULT, FULL = "5/24/00", "5/55/01"
OTHER = "iqn.2003-01.org.example:other"


@pytest.fixture
def disk(lio):
    return lio.connect(disks(lio, 1))[0]


def memory(disk):
    return disk.unit.get("stat_memory_bytes")


@pytest.mark.parametrize("kind, block_size, size",
                         [("file", 512, 10), ("block", 512, 32), ("block", 4096, 10),
                          ("file", 4096, 32)])
def test_small_write(lio, kind, block_size, size):
    data, parity = lio.connect(disks(lio, 2, kind=kind, block_size=block_size))
    model = [bytearray(OLD), bytearray(pattern(SIZE, 1))]
    for lba, blocks, flags in ((0, 1, 0), (3, 9, cdb.FUA), (SIZE // block_size - 33, 33, cdb.DPO)):
        new = pattern(blocks * block_size, 10 + lba)
        span = slice(lba * block_size, (lba + blocks) * block_size)
        data.do(cdb.xdwrite(lba, new, block_size, flags, size))
        difference = data.do(cdb.xdread(lba, blocks, block_size, size=size))
        assert difference == xor(model[0][span], new)
        parity.do(cdb.xpwrite(lba, difference, block_size, flags, size))
        model[0][span], model[1][span] = new, xor(model[1][span], difference)
    assert [data.unit.peek(), parity.unit.peek()] == model
    assert memory(data) == memory(parity) == 0


@pytest.mark.stock
def test_each_fabric(lio, fabric):
    (disk,) = lio.connect(disks(lio, 1, kind="block"), fabric)
    length, old = 129 * 512, OLD[512:130 * 512]
    for size in (10, 32) if disk.nexus.target.max_cdb >= 32 else (10,):
        disk.do(cdb.xdwrite(1, NEW[:length], size=size))
        difference = disk.do(cdb.xdread(1, 129, size=size))
        assert (difference, disk.unit.peek(1, 129)) == (xor(old, NEW[:length]), NEW[:length])
        disk.do(cdb.xpwrite(1, difference, size=size))
        assert disk.unit.peek() == OLD
    disk.do(cdb.orwrite(0, b"\xff" * 512))
    assert disk.unit.peek(0, 2) == b"\xff" * 512 + OLD[512:1024]


@pytest.mark.long
def test_the_longest_transfer(lio):
    (disk,) = lio.connect(disks(lio, 1, 9 * MiB))
    old, new = disk.unit.peek(1, 16384), pattern(8 * MiB, 1)
    disk.do(cdb.xdwrite(1, new))
    disk.do(cdb.xpwrite(1, disk.do(cdb.xdread(1, 16384))))
    assert disk.unit.peek(1, 16384) == old
    assert disk.outcome(cdb.xpwrite(0, new + bytes(512))) == "5/24/00"


def test_beyond_32_bits(lio):
    (disk,) = lio.connect([lio.disk(512 << 33, kind="file")])
    lba = (1 << 32) + 5
    disk.write(lba, OLD[:KiB])
    disk.do(cdb.xdwrite(lba, NEW[:KiB], size=32))
    assert disk.outcome(cdb.xdread(5, 2)) == NO_RESULT
    disk.do(cdb.xpwrite(lba, disk.do(cdb.xdread(lba, 2, size=32)), size=32))
    assert (disk.unit.peek(lba, 2), disk.unit.peek(5, 2)) == (OLD[:KiB], bytes(KiB))


def test_disable_write(disk):
    disk.do(cdb.xdwrite(0, NEW[:4 * KiB], flags=cdb.DISABLE_WRITE | cdb.FUA))
    assert disk.do(cdb.xdread(0, 8)) == xor(OLD, NEW)[:4 * KiB]
    assert disk.unit.peek() == OLD


@pytest.mark.stock
def test_fua_reaches_the_device(lio):
    (disk,) = lio.connect(disks(lio, 1, kind="block"))

    def flushes():
        with open(f"/sys/block/{disk.unit.medium.path[5:]}/stat") as stat:
            return int(stat.read().split()[15])

    for build in (cdb.xdwrite, cdb.xpwrite, cdb.orwrite):
        before = flushes()
        disk.do(build(0, NEW[:512]))
        assert flushes() == before
        disk.do(build(0, NEW[:512], flags=cdb.FUA))
        assert flushes() > before


def test_bad_commands_change_nothing(disk):
    for build in (cdb.xdwrite, cdb.xpwrite, cdb.orwrite):
        disk.do(build(0, b""))
        assert disk.outcome(build(BLOCKS - 1, NEW[:KiB])) == "5/21/00"
        for flags in (0x20, 0x01):
            result = disk.send(build(0, NEW[:KiB], flags=flags))
            assert (result.outcome, result.field) == ("5/24/00", 1)
        assert disk.outcome(build(0, NEW[:KiB]), out=NEW[:512]) == "5/0E/03"
    assert disk.outcome(cdb.xpwrite(0, NEW[:KiB], flags=cdb.DISABLE_WRITE)) == "5/24/00"
    assert disk.outcome(cdb.xpwrite((1 << 64) - 1, NEW[:KiB], size=32)) == "5/21/00"
    assert disk.outcome(cdb.variable(7, 0, pack(">xQ8xI", 0, 0))) == "5/24/00"
    disk.do(cdb.xdread(0, 0))
    assert (disk.unit.peek(), memory(disk)) == (OLD, 0)


def test_each_block_of_a_result_is_read_once(disk):
    difference = xor(OLD[8 * 512:40 * 512], NEW[:32 * 512])
    disk.do(cdb.xdwrite(8, NEW[:32 * 512]))
    for lba, blocks in ((7, 2), (39, 2), (7, 34), (40, 1)):
        assert disk.outcome(cdb.xdread(lba, blocks)) == NO_RESULT
    assert disk.outcome(cdb.xdread(8, 32), length=512) == "5/0E/03"
    assert disk.do(cdb.xdread(13, 20)) == difference[5 * 512:25 * 512]
    assert disk.outcome(cdb.xdread(12, 2)) == NO_RESULT
    assert disk.do(cdb.xdread(33, 7)) == difference[25 * 512:]
    assert memory(disk) > 0
    assert disk.do(cdb.xdread(8, 5)) == difference[:5 * 512]
    assert memory(disk) == 0


def test_the_newest_result_comes_first_and_none_is_lost(disk):
    disk.do(cdb.xdwrite(0, NEW[:KiB]))
    disk.do(cdb.xdwrite(0, NEWER[:KiB]))
    assert disk.do(cdb.xdread(0, 2)) == xor(NEW, NEWER)[:KiB]
    assert disk.do(cdb.xdread(0, 2)) == xor(OLD, NEW)[:KiB]
    assert disk.outcome(cdb.xdread(0, 2)) == NO_RESULT


def test_results_belong_to_their_nexus(disk):
    twin = disk.nexus.target.login()[0]
    disk.do(cdb.xdwrite(0, NEW[:KiB]))
    assert twin.outcome(cdb.xdread(0, 2)) == NO_RESULT
    twin.write(0, NEWER[:KiB])
    twin.nexus.logout()
    assert disk.do(cdb.xdread(0, 2)) == xor(OLD, NEW)[:KiB]


def test_results_are_bounded(disk):
    other = disk.nexus.target.login(OTHER)[0]
    disk.unit.set(xor_max_kept_bytes=16 * KiB, xor_total_kept_bytes=24 * KiB)
    disk.do(cdb.xdwrite(0, NEW[:16 * KiB]))
    assert disk.outcome(cdb.xdwrite(100, NEW[:512])) == FULL
    assert "xor_max_kept_bytes" in disk.unit.get("last_refusal")
    other.do(cdb.xdwrite(32, NEW[:8 * KiB]))
    assert other.outcome(cdb.xdwrite(100, NEW[:512])) == FULL
    assert "xor_total_kept_bytes" in disk.unit.get("last_refusal")
    assert disk.unit.peek(48) == OLD[48 * 512:]
    disk.do(cdb.xdread(0, 32))
    other.do(cdb.xdwrite(100, NEW[:8 * KiB]))


@pytest.mark.parametrize("event", ["reset", "logout", "close"])
def test_results_are_dropped(disk, event):
    session = disk.nexus
    disk.do(cdb.xdwrite(0, NEW[:KiB]))
    if event == "reset":
        session.target.login(OTHER)[0].reset()
    else:
        getattr(session, event)()
        wait_for(lambda: memory(disk) == 0, "the result to be freed")
        disk = session.target.login(isid=session.isid)[0]
    disk.attentions()
    assert (disk.outcome(cdb.xdread(0, 2)), memory(disk)) == (NO_RESULT, 0)


def test_aborting_xdread_drops_its_result(lio):
    (disk,) = lio.connect([faulty_disk(lio, 0)])
    disk.do(cdb.xdwrite(0, NEW[:KiB]))
    disk.do(cdb.xdwrite(8, NEW[:KiB]))
    disk.unit.medium.hold()
    barrier = disk.start(cdb.read(100, 1), attribute=iscsi.ORDERED)
    assert disk.nexus.abort(disk.start(cdb.xdread(0, 2))).wait() == 0
    disk.unit.medium.release()
    barrier.wait().check()
    assert [disk.outcome(cdb.xdread(lba, 2)) for lba in (0, 8)] == [NO_RESULT, "good"]


def test_an_aborted_xdwrite_keeps_nothing(lio):
    (disk,) = lio.connect([faulty_disk(lio, 0)])
    disk.unit.medium.hold()
    task = disk.start(cdb.xdwrite(0, NEW[:KiB]))
    wait_for(lambda: memory(disk), "XDWRITE to start")
    abort = disk.nexus.abort(task)
    disk.unit.wait_for_abort()
    assert not abort.done(0.3)
    disk.unit.medium.release()
    assert abort.wait() == 0
    assert (disk.outcome(cdb.xdread(0, 2)), memory(disk)) == (NO_RESULT, 0)


def test_medium_errors(lio):
    (disk,) = lio.connect([faulty_disk(lio, 0)])
    medium = disk.unit.medium
    for spoil, sense in ((medium.fail, "3/11/00"), (medium.fail_writes, "3/0C/00")):
        spoil(4 * KiB, 4 * KiB)
        for build in (cdb.xdwrite, cdb.xpwrite, cdb.orwrite):
            result = disk.send(build(8, NEW[:KiB]))
            assert (result.outcome, information(result)) == (sense, 8)
    assert (disk.outcome(cdb.xdread(8, 2)), memory(disk), disk.unit.peek()) == (NO_RESULT, 0, OLD)


def test_reservations_and_write_protection(disk):
    target = disk.nexus.target
    writes = [build(0, NEW[:512]) for build in (cdb.xdwrite, cdb.xpwrite, cdb.orwrite)]
    target.allow(OTHER, readonly=[0])
    other = target.login(OTHER)[0]
    assert [other.outcome(each) for each in writes] == ["7/27/00"] * 3
    holder = target.login("iqn.2003-01.org.example:holder")[0]
    holder.do(cdb.pr_register(1))
    holder.do(cdb.pr_reserve(1, cdb.WRITE_EXCLUSIVE))
    assert [disk.outcome(each) for each in writes] == ["conflict"] * 3
    disk.do(cdb.xdread(0, 0))
    assert disk.unit.peek() == OLD


@pytest.mark.parametrize("kind", ["block", pytest.param("file", marks=pytest.mark.stock)])
def test_many_nexuses_xpwrite_at_once(lio, kind):
    (unit,) = disks(lio, 1, kind=kind)
    target, dice, model = lio.export([unit]), random.Random(1), bytearray(OLD)
    devices, tasks = [target.login()[0] for _ in range(8)], []
    for turn in range(160):
        lba, data = dice.randrange(32), pattern(512 * dice.randint(1, 32), turn)
        tasks.append(devices[turn % 8].start(cdb.xpwrite(lba, data)))
        span = slice(lba * 512, lba * 512 + len(data))
        model[span] = xor(model[span], data)
    for task in tasks:
        task.wait().check()
    assert unit.peek() == model


def test_only_overlapping_writers_wait(lio):
    """Were a writer not to wait, it would land between the slow XPWRITE's read and its write."""
    unit = faulty_disk(lio, 0)
    target = lio.export([unit])
    first, second = target.login()[0], target.login()[0]
    unit.medium.delay(600000, 0, 512)
    lio.callback(unit.medium.heal)
    slow = first.start(cdb.xpwrite(0, NEW[:5 * 512]))
    wait_for(lambda: memory(first), "XPWRITE to start")
    block = NEWER[:512]
    waiting = [second.start(each) for each in (
        cdb.write(1, block), cdb.write_same(2, 1, block), cdb.xpwrite(3, block),
        cdb.compare_and_write(4, xor(OLD, NEW)[4 * 512:5 * 512], block))]
    second.do(cdb.xpwrite(5, block))
    assert not slow.done()
    unit.medium.heal()
    for task in [slow] + waiting:
        task.wait().check()
    assert unit.peek(1, 5) == (2 * block + xor(OLD[1536:2048], NEW[1536:2048], block) + block
                               + xor(OLD[2560:3072], block))


def test_orwrite(disk):
    disk.do(cdb.orwrite(3, NEW[:9 * 512]))
    merged = bytes(a | b for a, b in zip(OLD[3 * 512:], NEW[:9 * 512]))
    assert disk.unit.peek() == OLD[:3 * 512] + merged + OLD[12 * 512:]


@pytest.mark.long
def test_libiscsi_orwrite_suite(lio):
    target = lio.export([lio.disk(kind="file")])
    target.open_to_all()
    report = run("iscsi-test-cu", "--dataloss", "--test=SCSI.OrWrite", target.url(0))
    assert re.search(r"tests +6 +6 +6 +0", report), report
    assert "ORWRITE is not implemented" not in report


# The XOR control mode page

def block_limit(disk):
    return number(disk.vpd(0xB0), 16, 4)


@pytest.mark.parametrize("block_size", [512, 4096])
def test_the_page_starts_with_its_defaults(lio, block_size):
    (disk,) = lio.connect([lio.disk(kind="file", block_size=block_size)])
    page = xor_page(disk)
    assert page == xor_page(disk, control=2)
    assert (page.flags, page.delay) == (0, 0)
    assert page.write == page.regenerate == block_limit(disk) == 8 * MiB // block_size
    assert xor_page(disk, control=1) == XorPage(XORDIS, *[0xFFFFFFFF] * 3, 0xFFFF)


def test_the_limits_bind(disk):
    def prefetch(blocks):
        return pack(">BxQI2x", 0x90, 0, blocks)

    set_xor_page(disk, write=4, regenerate=6)
    assert block_limit(disk) == 4
    myself = cdb.cscd_of(disk)
    for blocks, outcome in ((5, "5/24/00"), (4, "good")):
        data = bytes(512 * blocks)
        for command in (cdb.xdwrite(0, data), cdb.xdread(0, blocks), cdb.xpwrite(0, data, size=32),
                        cdb.xdwrite_extended(0, data, myself, 100)):
            assert disk.outcome(command) == outcome
    assert disk.outcome(prefetch(5)) == "5/24/00"
    assert disk.send(prefetch(4)).status in (0, 4)
    assert [disk.outcome(cdb.regenerate(0, n, [])) for n in (7, 6)] == ["5/24/00", "good"]
    disk.do(cdb.orwrite(0, bytes(5 * 512)))


def test_xordis(disk):
    myself, data = cdb.cscd_of(disk), NEW[:512]
    other = disk.nexus.target.login(OTHER)[0]
    set_xor_page(disk, flags=XORDIS)
    assert other.attentions() == ["6/2A/01"]
    for command in (cdb.xdwrite(0, data), cdb.xdread(0, 1), cdb.xpwrite(0, data, size=32),
                    cdb.xdwrite_extended(0, data, myself, 1), cdb.regenerate(0, 1, []),
                    cdb.rebuild(0, 1, [(myself, 1)])):
        assert other.outcome(command) == "5/20/00"
    other.do(cdb.orwrite(0, bytes(512)))
    assert disk.unit.peek() == OLD
    set_xor_page(disk, flags=0)
    disk.do(cdb.xpwrite(0, data))


def test_a_bad_page_changes_nothing(disk):
    page = xor_page(disk)
    for bad in ({"write": page.write + 1}, {"regenerate": page.regenerate + 1}, {"flags": 1},
                {"rebuild_read": page.rebuild_read + 1}):
        assert disk.outcome(select_xor_page(page._replace(delay=5, **bad))) == "5/26/00"
    assert xor_page(disk) == page
    disk.do(select_xor_page(XorPage(0, 0, 0, 0, 0)))
    assert xor_page(disk) == page


def test_a_reset_restores_the_defaults(disk):
    disk.do(select_xor_page(XorPage(XORDIS, 1, 2, 3, 4)))
    assert xor_page(disk) == XorPage(XORDIS, 1, 2, 3, 4)
    disk.reset()
    disk.attentions()
    assert xor_page(disk) == xor_page(disk, control=2)


@pytest.mark.stock
def test_sdparm(lio):
    (disk,) = lio.connect(disks(lio, 1), "loopback")
    run("sdparm", "--set=XORDIS=1,MXWS=128", disk.sg)
    run("sdparm", "--page=xo", "--set=22:7:16=20", disk.sg)
    assert (xor_page(disk)[:2], xor_page(disk).delay) == ((XORDIS, 128), 20)
    # sdparm also asks for the saved values, and its exit status says that there are none.
    assert re.search(r"XORDIS +1 .*\n +MXWS +128 ", attempt("sdparm", "--page=xo", disk.sg).stdout)
    assert re.search(r"Maximum prefetch.*: 128 ", run("sg_vpd", "--page=bl", disk.sg))
    run("sdparm", "--page=xo", "--set=XORDIS=0,MXWS=0,22:7:16=0", disk.sg)
    assert xor_page(disk) == xor_page(disk, control=2)
