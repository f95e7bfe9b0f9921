# SPDX-License-Identifier: GPL-2.0
"""The offload backstore as a plain disk (SBC-3), on both kinds of medium."""

import mmap
import os
from struct import pack

import pytest

from support import KiB, MiB, cdb, iscsi
from support.scsi import number
from support.system import pattern, read, run, wait_for

SIZE = 512 * KiB
START = pattern(SIZE, 99)
LBA_OUT_OF_RANGE, INVALID_FIELD, WRITE_PROTECTED = "5/21/00", "5/24/00", "7/27/00"

each_kind = pytest.mark.parametrize("kind", ["block", "file"])


@pytest.fixture(scope="module", params=["block-512", "file-4096",
                                        pytest.param("block-4096", marks=pytest.mark.stock),
                                        pytest.param("file-512", marks=pytest.mark.stock)])
def shared_disk(request, shared_lio):
    kind, block_size = request.param.split("-")
    return shared_lio.connect([shared_lio.disk(SIZE, int(block_size), kind)])[0]


@pytest.fixture
def disk(shared_disk):
    shared_disk.unit.poke(0, START)
    return shared_disk


def changed(disk, *writes):
    """The model: START after each (LBA, data)."""
    image = bytearray(START)
    for lba, data in writes:
        image[lba * disk.block_size:lba * disk.block_size + len(data)] = data
    return bytes(image)


def writers(lba, block):
    size = len(block)
    return [cdb.write(lba, block, size), cdb.write_same(lba, 1, block), cdb.unmap((lba, 1)),
            cdb.write_same(lba, 1, bytes(size), unmap=True),
            cdb.compare_and_write(lba, START[:size], block, size)]


def test_every_size_of_read_and_write(disk):
    forms = [(0x08, 0x0A, ">BxHBx"), (0x28, 0x2A, ">BxIxHx"), (0xA8, 0xAA, ">BxII2x"),
             (0x88, 0x8A, ">BxQI2x")]
    writes = [(5 * n + 1, pattern(3 * disk.block_size, n)) for n in range(len(forms))]
    for (reading, writing, layout), (lba, data) in zip(forms, writes):
        disk.do(pack(layout, writing, lba, 3), data)
        assert disk.do(pack(layout, reading, lba, 3), length=len(data)) == data
    assert disk.unit.peek() == changed(disk, *writes)


def test_ends_of_the_medium(disk):
    size = disk.block_size
    blocks = SIZE // size
    assert disk.capacity() == (blocks, size)
    assert disk.do(pack(">B9x", 0x25), length=8) == pack(">II", blocks - 1, size)
    assert disk.read(blocks - 1, 1) == START[-size:]
    assert disk.read(0, 0) == b""
    disk.write(0, b"")
    for lba in (blocks - 1, blocks, 1 << 32, (1 << 64) // size, (1 << 64) - 1):
        for command in (cdb.read(lba, 2, size), cdb.write(lba, bytes(2 * size), size),
                        cdb.write_same(lba, 2, bytes(size)), cdb.unmap((lba, 2)),
                        cdb.synchronize_cache(lba, 2)):
            assert disk.outcome(command) == LBA_OUT_OF_RANGE, command.cdb.hex()
    assert disk.outcome(cdb.compare_and_write(blocks, START[:size], START[:size], size)) \
        == LBA_OUT_OF_RANGE
    assert disk.unit.peek() == START


def test_unmap_frees_space_and_spares_the_neighbours(disk):
    size = disk.block_size
    assert disk.do(cdb.read_capacity())[14] & 0xC0 == 0xC0, "LBPME and LBPRZ"
    assert disk.vpd(0xB2)[5] & 0xC4 == 0xC4, "LBPU, LBPWS and LBPRZ"
    ranges = [(1, 3), (128 * KiB // size, 256 * KiB // size), (9, 0)]
    for each in ranges:
        disk.do(cdb.unmap(each))
    assert disk.unit.medium.allocated() <= SIZE - 256 * KiB
    assert disk.read(0, SIZE // size) == changed(disk, *((lba, bytes(n * size))
                                                         for lba, n in ranges))


def test_unmap_takes_as_many_ranges_as_it_advertises(disk):
    limit = number(disk.vpd(0xB0), 24, 4)
    ranges = [(2 * n, 1) for n in range(min(limit, 40))]
    if limit < 4000:
        assert disk.outcome(cdb.unmap(*[(0, 1)] * (limit + 1))) == "5/26/00"
        assert disk.unit.peek() == START
    disk.do(cdb.unmap(*ranges))
    assert disk.unit.peek() == changed(disk, *((lba, bytes(disk.block_size)) for lba, _ in ranges))


def test_write_same(disk):
    block, zeros = pattern(disk.block_size), bytes(disk.block_size)
    disk.do(cdb.write_same(3, 67, block))
    disk.do(pack(">BxIxHx", 0x41, 75, 2), block)
    disk.do(cdb.write_same(80, 5, zeros))
    disk.do(cdb.write_same(90, 17, zeros, unmap=True))
    disk.do(cdb.write_same(110, 9, block, unmap=True))
    assert disk.unit.peek() == changed(disk, (3, block * 67), (75, block * 2), (80, zeros * 5),
                                       (90, zeros * 17), (110, block * 9))


@each_kind
def test_write_same_with_unmap_frees_space(lio, kind):
    (disk,) = lio.connect([lio.disk(SIZE, kind=kind, data=START)])
    disk.do(cdb.write_same(0, SIZE // 512, bytes(512), unmap=True))
    assert disk.unit.medium.allocated() == 0


def test_write_same_needs_a_whole_block(disk):
    for data in (b"", bytes(disk.block_size - 4)):
        assert disk.outcome(cdb.write_same(0, 8, data)).startswith("5/")
    assert disk.unit.peek() == START


def test_compare_and_write(disk):
    size = disk.block_size
    old, new = START[7 * size:8 * size], pattern(size)
    result = disk.send(cdb.compare_and_write(7, cdb.patch(old, 300, old[300] ^ 1), new, size))
    assert result.outcome == "E/1D/00"
    assert (result.sense[0], number(result.sense, 3, 4)) == (0xF0, 300)
    too_many = bytes((disk.vpd(0xB0)[5] + 1) * size)
    if len(too_many) < 256 * size:
        assert disk.outcome(cdb.compare_and_write(0, too_many, too_many, size)) == INVALID_FIELD
    assert disk.unit.peek() == START
    disk.do(cdb.compare_and_write(7, old, new, size))
    assert disk.unit.peek() == changed(disk, (7, new))


@each_kind
def test_one_compare_and_write_wins_each_round(lio, kind):
    target = lio.export([lio.disk(kind=kind)])
    devices = [target.login()[0] for _ in range(4)]
    current = bytes(512)
    for round_ in range(5):
        bids = [pattern(512, 10 * round_ + n) for n in range(len(devices))]
        tasks = [device.start(cdb.compare_and_write(0, current, bid))
                 for device, bid in zip(devices, bids)]
        outcomes = [task.wait().outcome for task in tasks]
        assert sorted(outcomes) == ["E/1D/00"] * 3 + ["good"]
        current = bids[outcomes.index("good")]
        assert devices[0].unit.peek(0, 1) == current


def test_no_write_falls_between_the_compare_and_the_write(lio):
    medium = lio.faulty()
    target = lio.export([lio.disk(medium=medium)])
    first, second = target.login()[0], target.login()[0]
    medium.delay(150)
    swap = first.start(cdb.compare_and_write(0, bytes(512), pattern(512, 1)))
    first.nexus.ping()
    second.write(0, pattern(512, 2))
    assert swap.wait().outcome in ("good", "E/1D/00")
    assert medium.read(0, 512) == pattern(512, 2)


@pytest.mark.stock
@each_kind
@pytest.mark.parametrize("block_size", [1024, 2048, 4096])
def test_blocks_larger_than_the_mediums(lio, kind, block_size):
    medium = (lio.loop if kind == "block" else lio.file)(SIZE + 512)
    (disk,) = lio.connect([lio.disk(block_size=block_size, kind=kind, medium=medium)])
    assert disk.capacity() == (SIZE // block_size, block_size)
    disk.write(3, pattern(2 * block_size))
    assert medium.read(3 * block_size, 2 * block_size) == pattern(2 * block_size)


@each_kind
def test_lbas_above_32_bits(lio, kind):
    lba, data = (1 << 32) + 8, pattern(8 * 512)
    (disk,) = lio.connect([lio.disk(3 << 40, kind=kind, data=START[:64 * KiB])])
    assert disk.capacity() == (3 << 31, 512)
    assert disk.do(pack(">B9x", 0x25), length=8) == pack(">II", 0xFFFFFFFF, 512)
    disk.write(lba - 12, data)
    disk.write(lba, data)
    disk.do(cdb.write_same(lba + 8, 8, data[:512]))
    disk.do(cdb.unmap((lba + 2, 2)))
    disk.do(cdb.compare_and_write(lba, data[:512], data[-512:]))
    expected = (data + bytes(2048) + data[-512:] + data[512:1024] + bytes(1024) + data[2048:]
                + data[:512] * 8)
    assert disk.unit.peek(lba - 12, 28) == disk.read(lba - 12, 28) == expected
    assert disk.unit.peek(0, 128) == START[:64 * KiB]


@pytest.mark.stock
@pytest.mark.parametrize("kind, block_size", [("block", 512), ("file", 4096)])
def test_transfers_of_8_mib(lio, kind, block_size):
    (disk,) = lio.connect([lio.disk(20 * MiB, block_size, kind)])
    data, blocks = pattern(8 * MiB), 8 * MiB // block_size
    assert number(disk.vpd(0xB0), 8, 4) == blocks
    disk.write(1, data)
    assert disk.unit.peek(0, blocks + 2) == bytes(block_size) + data + bytes(block_size)
    assert disk.read(1, blocks) == data
    assert disk.outcome(cdb.read(0, blocks + 1, block_size)) == INVALID_FIELD


def test_each_fabric(lio, fabric):
    for disk in lio.connect([lio.disk(), lio.disk(block_size=4096, kind="file")], fabric):
        data = pattern(132 * KiB, disk.lun)
        blocks = len(data) // disk.block_size
        disk.write(3, data)
        assert disk.unit.peek(3, blocks) == disk.read(3, blocks) == data
        assert disk.outcome(cdb.read(1 << 40, 1, disk.block_size)) == LBA_OUT_OF_RANGE


def test_reads_and_writes_are_asynchronous(lio):
    medium = lio.stack()
    (disk,) = lio.connect([lio.disk(medium=medium)])
    medium.hold()
    tasks = [disk.start(command) for n in range(3)
             for command in (cdb.read(8 * n, 1), cdb.write(100 + 8 * n, bytes(512)))]
    wait_for(lambda: medium.in_flight() == [3, 3], "six commands on the medium")
    medium.release()
    assert all(task.wait().outcome == "good" for task in tasks)


def test_an_ordered_command_is_a_barrier(lio):
    medium = lio.faulty()
    (disk,) = lio.connect([lio.disk(medium=medium)])
    medium.hold()
    before = disk.start(cdb.write(0, pattern(512)))
    barrier = disk.start(cdb.test_unit_ready(), attribute=iscsi.ORDERED)
    after = disk.start(cdb.test_unit_ready())
    disk.do(cdb.inquiry(), attribute=iscsi.HEAD_OF_QUEUE)
    assert not after.done(0.1) and not barrier.done()
    medium.release()
    assert [task.wait().outcome for task in (before, barrier, after)] == ["good"] * 3


@pytest.mark.parametrize("event", ["abort", "reset", "cut"])
def test_commands_that_wait_can_be_ended(lio, event):
    """One is on the medium, one waits for its blocks and one for its turn."""
    medium = lio.faulty()
    target = lio.export([lio.disk(medium=medium)])
    disk = target.login()[0]
    medium.hold()
    disk.start(cdb.write(0, pattern(512, 1)))
    waiting = [disk.start(cdb.compare_and_write(0, pattern(512, 1), pattern(512, 2))),
               disk.start(cdb.write(1, pattern(512, 3)), attribute=iscsi.ORDERED)]
    disk.nexus.ping()
    if event == "abort":
        assert [disk.nexus.abort(task).wait() for task in reversed(waiting)] == [0, 0]
    elif event == "reset":
        reset = disk.nexus.manage(iscsi.LU_RESET)
        assert not reset.done(0.3)
        medium.release()
        assert reset.wait() == 0
    else:
        disk.nexus.close()
    medium.release()
    if event == "cut":
        wait_for(lambda: disk.unit.get("stat_nexuses") == 0, "the nexus to end")
        disk = target.login()[0]
    disk.attentions()
    disk.do(cdb.test_unit_ready(), attribute=iscsi.ORDERED)
    if event == "abort":
        assert medium.read(0, 1024) == pattern(512, 1) + bytes(512)
    disk.do(cdb.compare_and_write(0, medium.read(0, 512), bytes(512)))


def test_verify(disk):
    size = disk.block_size

    def verify(byte_check, data=b""):
        return disk.outcome(pack(">BBQI2x", 0x8F, byte_check << 1, 2, 3), data)

    data = START[2 * size:5 * size]
    assert [verify(0), verify(1, data), verify(1, data[:-1] + bytes([data[-1] ^ 1])),
            verify(3, data[:size])] == ["good", "good", "E/1D/00", "E/1D/00"]
    disk.do(pack(">BBQI2x", 0x8E, 1 << 1, 2, 3), data[:size] * 3)
    assert verify(3, data[:size]) == "good"
    assert disk.unit.peek() == changed(disk, (2, data[:size] * 3))


def test_get_lba_status_finds_a_files_holes(lio):
    (disk,) = lio.connect([lio.disk(SIZE, kind="file")])
    disk.write(64, pattern(32 * 512))
    extents = [pack(">QIB3x", *each) for each in ((8, 56, 1), (64, 32, 0), (96, 928, 1))]
    assert disk.do(pack(">BBQI2x", 0x9E, 0x12, 8, 1024), length=1024) \
        == pack(">I4x", 52) + b"".join(extents)


def test_software_write_protect(lio):
    target = lio.export([lio.disk(SIZE, kind="file", data=START)])
    disk, other = target.login()[0], target.login()[0]
    page = disk.do(cdb.mode_sense(0x0A))[8:]
    disk.do(cdb.mode_select(cdb.patch(page, 4, page[4] | 0x08)))
    assert other.attentions() == ["6/2A/01"]
    for command in writers(0, pattern(512)):
        assert other.outcome(command) == "7/27/02", command.cdb.hex()
    assert disk.unit.peek() == START
    disk.do(cdb.mode_select(page))
    disk.write(0, bytes(512))


@pytest.mark.stock
def test_a_block_device_that_grows(lio):
    target = lio.export([lio.disk(SIZE)])
    disk, other = target.login()[0], target.login()[0]
    other.read(0, 1)
    os.truncate(disk.unit.medium.file, MiB)
    run("losetup", "--set-capacity", disk.unit.medium.path)
    assert disk.capacity() == (2048, 512)
    assert other.attentions() == ["6/2A/09"]
    other.write(2047, pattern(512))
    assert disk.unit.peek(2047, 1) == pattern(512)


def flushes(loop):
    return int(read(f"/sys/block/{os.path.basename(loop.path)}/stat").split()[15])


def test_fua_and_flush_empty_a_block_devices_cache(lio):
    (disk,) = lio.connect([lio.disk()])
    assert disk.do(cdb.mode_sense(0x08))[3] & 0x10, "DPOFUA"
    assert disk.do(cdb.mode_sense(0x08))[10] & 0x04, "WCE"
    for command, expected in ((cdb.write(0, pattern(512)), 0),
                              (cdb.write(0, pattern(512), fua=True), 1),
                              (cdb.synchronize_cache(), 1), (pack(">B9x", 0x35), 1)):
        before = flushes(disk.unit.medium)
        disk.do(command)
        assert flushes(disk.unit.medium) - before == expected
    before = flushes(disk.unit.medium)
    disk.do(cdb.synchronize_cache(immediate=True))
    wait_for(lambda: flushes(disk.unit.medium) > before, "the flush")


@pytest.mark.stock
def test_fua_and_flush_put_a_files_data_on_its_disk(lio, tmp_path):
    below = lio.loop(8 * MiB)
    run("mke2fs", "-qt", "ext4", "-b", "4096", below.path)
    run("mount", below.path, tmp_path)
    lio.callback(run, "umount", tmp_path)
    (disk,) = lio.connect([lio.disk(kind="file", medium=lio.file(MiB, tmp_path))])
    for seed, fua in enumerate((True, False)):
        data, before = pattern(4096, seed), flushes(below)
        disk.write(64 * seed, data, fua)
        if not fua:
            disk.do(cdb.synchronize_cache())
        assert data in below.read() and flushes(below) > before


def test_medium_errors_reach_the_initiator(lio):
    medium = lio.faulty()
    (disk,) = lio.connect([lio.disk(medium=medium, data=START)])
    medium.fail(4096, 4096)
    assert disk.outcome(cdb.read(0, 32)) == "3/11/00"
    assert disk.outcome(cdb.write(8, bytes(512))) == "3/0C/00"
    for command in writers(8, pattern(512)):
        assert disk.outcome(command) != "good", command.cdb.hex()
    medium.heal()
    assert disk.read(0, 32) == START[:32 * 512]
    disk.do(cdb.compare_and_write(8, START[4096:4608], bytes(512)))


@pytest.mark.stock
def test_a_full_file_system_is_out_of_space(lio, tmp_path):
    run("mount", "-t", "tmpfs", "-o", "size=64k", "small", tmp_path)
    lio.callback(run, "umount", tmp_path)
    (disk,) = lio.connect([lio.disk(kind="file", medium=lio.file(MiB, tmp_path))])
    assert disk.outcome(cdb.write(0, START[:128 * KiB])) == "7/27/07"
    disk.do(cdb.unmap((0, 256)))
    disk.write(1024, START[:32 * KiB])


@each_kind
def test_a_read_only_disk_is_never_written(lio, kind):
    (disk,) = lio.connect([lio.disk(SIZE, kind=kind, data=START, control="readonly=1")])
    assert disk.do(cdb.mode_sense(0x08))[3] & 0x80, "WP"
    for command in [*writers(0, pattern(512)), cdb.xpwrite(0, pattern(512))]:
        assert disk.outcome(command) == WRITE_PROTECTED, command.cdb.hex()
    disk.do(cdb.synchronize_cache())
    assert disk.read(0, 8) == START[:4096] and disk.unit.peek() == START


@pytest.mark.parametrize("lists", [0x08, 0x10, 0x18 | 5])
def test_read_defect_data_gives_the_lists_asked_for_and_they_are_empty(lio, lists):
    (disk,) = lio.connect([lio.disk(kind="file")])
    assert disk.do(pack(">BxB4xHx", 0x37, lists, 64), length=64) == bytes([0, lists, 0, 0])
    assert disk.do(pack(">BB4xI2x", 0xB7, lists, 64), length=64) == bytes([0, lists]) + bytes(6)


@pytest.mark.stock
def test_prefetch_brings_a_files_blocks_into_the_cache(lio, tmp_path):
    medium = lio.faulty(8 * MiB)
    run("mkfs.ext4", "-q", medium.path)
    run("mount", medium.path, tmp_path)
    lio.callback(run, "umount", tmp_path)
    file = lio.file(SIZE, tmp_path)
    file.write(0, START)
    (disk,) = lio.connect([lio.disk(kind="file", medium=file)])
    disk.do(cdb.synchronize_cache())
    with open(file.path, "rb") as opened:
        os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def cached():
        return int(run("fincore", "--bytes", "--noheadings", "--output=RES", file.path))

    assert cached() == 0
    disk.do(pack(">BxQI2x", 0x90, 256, 128))
    wait_for(lambda: cached() == 128 * 512, "the blocks to be cached")


def test_a_buffer_that_is_not_aligned_for_the_medium(lio):
    """The loopback fabric hands over the application's own pages."""
    (disk,) = lio.connect([lio.disk(SIZE, 4096)], "loopback")
    fd = os.open(disk.block, os.O_RDWR | os.O_DIRECT)
    lio.callback(os.close, fd)
    memory = memoryview(mmap.mmap(-1, 20 * KiB))[512:512 + 16 * KiB]
    memory[:] = START[:16 * KiB]
    assert os.pwritev(fd, [memory], 4096) == 16 * KiB
    assert disk.unit.peek(0, 6) == bytes(4096) + START[:16 * KiB] + bytes(4096)
    assert os.preadv(fd, [memory], 0) == 16 * KiB and memory == bytes(4096) + START[:12 * KiB]


@pytest.mark.stock
def test_a_read_with_fua_flushes_first(lio):
    medium = lio.loop(SIZE)
    (disk,) = lio.connect([lio.disk(medium=medium, emulate_write_cache=1)])

    def flushes():
        return int(read(f"/sys/block/{os.path.basename(medium.path)}/stat").split()[15])

    disk.write(3, START[:1024])
    before = flushes()
    assert disk.do(cdb.patch(cdb.read(3, 2), 1, 0x08)) == START[:1024]
    assert flushes() == before + 1


@pytest.mark.stock
def test_unmap_discards_where_no_zeroes_are_promised(lio):
    (disk,) = lio.connect([lio.disk(SIZE, data=START, unmap_zeroes_data=0)])
    disk.do(cdb.unmap((256, 512)))
    assert disk.unit.medium.allocated() == SIZE - 256 * KiB
    assert disk.read(0, 256) + disk.read(768, 256) == START[:128 * KiB] + START[384 * KiB:]
