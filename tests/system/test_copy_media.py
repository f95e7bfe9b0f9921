# SPDX-License-Identifier: GPL-2.0
"""What a copy costs: holes, reflink, memory and rate."""

import os
import time

import pytest

from support import KiB, MiB, cdb, copies
from support.copies import between
from support.copy_model import check_random_lists
from support.lio import Lio
from support.system import modprobe, pattern, read, run, wait_for, write

DATA = pattern(4 * MiB)
ISLANDS = [(0, 4 * KiB), (256 * KiB, 64 * KiB), (MiB - 4 * KiB, 8 * KiB), (3 * MiB, 4 * KiB)]


def sparse(unit):
    for offset, size in ISLANDS:
        unit.medium.write(offset, DATA[offset:offset + size])
    return unit


@pytest.mark.stock
@pytest.mark.parametrize("source_kind, destination_kind",
                         [("file", "file"), ("iblock", "file"), ("block", "block")])
def test_holes_stay_holes_and_replace_old_data(lio, source_kind, destination_kind):
    source, destination = lio.connect([sparse(lio.disk(kind=source_kind)),
                                       lio.disk(kind=destination_kind, data=DATA[::-1])])
    destination.do(between(source, destination, 8192))
    assert destination.unit.medium.allocated() == sum(size for _, size in ISLANDS)
    assert destination.unit.peek() == source.unit.peek()


@pytest.mark.stock
@pytest.mark.parametrize("attributes, allocated", [({"emulate_tpws": 0}, 4 * MiB),
                                                   ({"max_write_same_len": 128}, 80 * KiB)])
def test_zeroes_follow_the_destinations_attributes(lio, attributes, allocated):
    source, destination = lio.connect([sparse(lio.disk(kind="file")),
                                       lio.disk(kind="file", data=DATA[::-1], **attributes)])
    destination.do(between(source, destination, 8192))
    assert destination.unit.medium.allocated() == allocated
    assert destination.unit.peek() == source.unit.peek()


def test_a_hole_that_an_earlier_segment_fills_is_data(lio):
    (disk,) = lio.connect([lio.disk(kind="file", data=DATA[:MiB])])
    disk.do(cdb.extended_copy([cdb.cscd_of(disk)], [cdb.segment(0, 0, 2048, 0, 2048),
                                                    cdb.segment(0, 0, 4096, 2048, 4096)]))
    assert disk.unit.peek() == DATA[:MiB] * 3 + bytes(MiB)


@pytest.fixture(scope="module", params=[pytest.param("xfs", marks=pytest.mark.stock),
                                        pytest.param("btrfs", marks=pytest.mark.long)])
def file_system(request, tmp_path_factory):
    directory = tmp_path_factory.mktemp(request.param)
    with Lio() as builder:
        loop = builder.loop(320 * MiB)
        modprobe(request.param)
        run(f"mkfs.{request.param}", "-q", loop.path)
        run("mount", loop.path, directory)
        yield directory
        run("umount", directory)


def disk_on(lio, directory, size=4 * MiB, **options):
    return lio.disk(kind="file", medium=lio.file(size, directory), **options)


def is_shared(unit):
    return "shared" in run("filefrag", "-v", unit.medium.path)


def test_files_share_extents_where_they_line_up(file_system, lio):
    source, destination = lio.connect([disk_on(lio, file_system, data=DATA),
                                       disk_on(lio, file_system)])
    unit = destination.unit
    for attribute, source_lba, lba, shared in [(0, 0, 0, 0), (1, 1, 0, 0), (1, 3, 11, 3992 * 512)]:
        unit.set(copy_reflink=attribute)
        destination.do(between(source, destination, 4000, source_lba, lba))
        assert unit.peek(lba, 4000) == DATA[source_lba * 512:][:4000 * 512]
        assert (unit.get("stat_reflink_bytes"), is_shared(unit)) == (shared, bool(shared))
    assert unit.peek(4011, 8) == bytes(4096)
    source.write(0, bytes(64 * KiB))
    assert destination.read(11, 128) == DATA[3 * 512:][:64 * KiB]


def test_a_reflink_passes_the_same_checks(file_system, lio):
    units = [disk_on(lio, file_system, data=DATA), disk_on(lio, file_system), lio.disk(kind="file")]
    target = lio.export(units)
    target.allow("iqn.2003-01.org.example:reader", readonly=[1])
    reader, owner = target.login("iqn.2003-01.org.example:reader"), target.login()
    command = between(owner[0], owner[1], 8192)
    assert copies.failure(reader[2].send(command).sense).destination == "7/27/00"
    reader[0].do(cdb.reserve())
    assert copies.failure(owner[2].send(command).sense).source == "conflict"
    assert units[1].peek() == bytes(4 * MiB)
    reader[0].do(cdb.release())

    stale = copies.make_token(owner[1], (0, 8))
    owner[1].do(copies.write_using_token(copies.make_token(owner[0], (0, 8192)), [(0, 8192)]))
    assert (units[1].peek(), units[1].get("stat_reflink_bytes")) == (DATA, 4 * MiB)
    assert owner[2].outcome(copies.write_using_token(stale, [(0, 8)])) == "5/23/06"


def test_random_lists_with_reflink(file_system, lio):
    units = [disk_on(lio, file_system, MiB, block_size=size) for size in (512, 4096)]
    check_random_lists(lio.connect(units), seed=1, lists=15)
    assert sum(unit.get("stat_reflink_bytes") for unit in units) > 0


@pytest.mark.parametrize("total, held", [(128 * MiB, 32 * MiB), (4 * MiB, 3 * MiB)])
def test_memory_is_bounded_for_a_command_and_for_the_lu(lio, total, held):
    medium = lio.faulty(16 * MiB)
    source, disk = lio.connect([lio.disk(medium=medium),
                                lio.disk(16 * MiB, kind="file", copy_total_bytes=total)])
    commands = [cdb.extended_copy([cdb.cscd_of(source)], [cdb.segment(0, copies.SELF, 32768)] * n)
                for n in ([3] if held == 32 * MiB else [1, 1, 1])]
    medium.hold()
    # The first starts alone: an abort of whichever copy has the buffers waits for the medium.
    tasks = [disk.start(commands[0])]
    wait_for(lambda: disk.unit.get("stat_memory_bytes") >= held, "the pipeline to fill")
    tasks += [disk.start(command) for command in commands[1:]]
    assert not tasks[0].done(0.2)
    assert disk.unit.get("stat_memory_bytes") < held + 4 * KiB
    if len(tasks) > 1:
        assert disk.nexus.abort(tasks.pop()).wait() == 0
    medium.release()
    assert {task.wait().outcome for task in tasks} == {"good"}
    assert disk.unit.get("stat_memory_bytes") == 0


@pytest.mark.stock
def test_idle_pages_go_back_when_the_system_asks(lio):
    def free():
        pages = read("/proc/zoneinfo").split()
        return sum(int(value) for name, value in zip(pages, pages[1:])
                   if name in ("count:", "free")) * os.sysconf("SC_PAGE_SIZE")

    medium = lio.faulty(16 * MiB)
    source, disk = lio.connect([lio.disk(medium=medium), lio.disk(16 * MiB, kind="file")])
    command = cdb.extended_copy([cdb.cscd_of(source)], [cdb.segment(0, copies.SELF, 32768)] * 2)
    medium.hold()
    task = disk.start(command)
    wait_for(lambda: disk.unit.get("stat_memory_bytes") >= 32 * MiB, "the pipeline to fill")
    before = free()
    medium.release()
    task.wait().check()
    write("/proc/sys/vm/drop_caches", 2)
    assert free() - before > 24 * MiB


@pytest.mark.parametrize("limited", [0, 1, 2], ids=["source", "destination", "receiver"])
def test_the_rate_of_any_lu_that_takes_part_holds_a_copy_back(lio, limited):
    devices = lio.connect([lio.disk(kind="file", data=DATA), lio.disk(kind="file"),
                           lio.disk(kind="file")])
    source, destination, manager = devices
    devices[limited].unit.set(copy_max_rate=64 * KiB)
    started = time.monotonic()
    manager.do(copies.in_background(source, destination, 8192))
    wait_for(lambda: copies.status(manager).count >= 32 * KiB, "some progress")
    assert source.read(0, 8) == DATA[:4096]
    count = copies.status(manager).count
    assert count <= (time.monotonic() - started + 0.25) * 64 * KiB
    devices[limited].unit.set(copy_max_rate=0)
    assert copies.final_status(manager).state == copies.GOOD
    assert destination.unit.peek() == DATA


@pytest.mark.stock
def test_an_end_with_protection_information_gets_right_guards(lio, tmp_path):
    protected = lio.disk(kind="fileio", medium=lio.file(directory=tmp_path))
    protected.set(pi_prot_type=1, pi_prot_format=1)
    source, destination = lio.connect([lio.disk(kind="file", data=DATA), protected])
    source.do(between(source, destination, 64, 0, 8))
    assert destination.read(8, 64) == DATA[:32 * KiB]
    protected.poke(9, bytes(512))
    result = source.send(between(destination, source, 64, 8, 0))
    assert copies.failure(result.sense).source == "B/10/01"


def test_a_pscsi_disk_is_found_by_the_name_that_it_gives(lio):
    (far,) = lio.connect([lio.disk(MiB, kind="fileio", data=pattern(MiB))], "loopback")
    _, disk = lio.connect([lio.pscsi(far), lio.disk(MiB, kind="file")])
    disk.do(cdb.copy(cdb.cscd_name(far.naa), cdb.cscd_of(disk), 1024, 1024))
    assert disk.unit.peek(0, 1024) == pattern(MiB)[MiB // 2:]
    disk.do(cdb.copy(cdb.cscd_of(disk), cdb.cscd_name(far.naa), 8))
    assert far.unit.peek(0, 8) == pattern(MiB)[MiB // 2:][:4096]


@pytest.mark.parametrize("kind", ["block", "file"])
def test_a_stock_disks_own_copy_may_read_ours_and_not_write_it(lio, kind):
    """The target core sends those commands in a session that has no initiator."""
    data = pattern(MiB)
    stock, ours = lio.connect([lio.disk(MiB, kind="fileio"), lio.disk(MiB, kind=kind, data=data)])
    assert stock.outcome(between(stock, ours, 2048)).startswith("A/")
    assert "send the copy to this LU" in ours.unit.get("last_refusal")
    stock.do(between(ours, stock, 2048))
    assert ours.unit.peek() == stock.unit.peek() == data
    assert ours.unit.get("stat_nexuses") == 1
