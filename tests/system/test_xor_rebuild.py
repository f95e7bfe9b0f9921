# SPDX-License-Identifier: GPL-2.0
"""REBUILD and REGENERATE."""

import time

import pytest

from support import KiB, MiB, cdb, iscsi
from support.parity import (SIZE, by_short_address, disks, failed_source, faulty_disk, forwarded,
                            information, set_xor_page)
from support.system import pattern, read, wait_for, xor

BLOCKS = SIZE // 512
OLD, EXTRA = pattern(SIZE, 0), pattern(SIZE, 100)
FAILED, UNREACHABLE = "B/0D/01", "B/0D/02"
OTHER = "iqn.2003-01.org.example:other"


def named(devices, lba=0):
    return [(cdb.cscd_of(device), lba) for device in devices]


def regenerated(disk, lba, blocks, sources, **options):
    disk.do(cdb.regenerate(lba, blocks, sources, **options))
    return disk.do(cdb.xdread(lba, blocks, disk.block_size))


@pytest.fixture(scope="module")
def shared_array(shared_lio):
    return shared_lio.connect(disks(shared_lio, 3) + [shared_lio.disk(block_size=4096)])


@pytest.fixture
def array(shared_array):
    """A disk that holds OLD, two sources, and a disk with larger blocks."""
    shared_array[0].unit.poke(0, OLD)
    yield shared_array
    assert shared_array[0].unit.get("stat_memory_bytes") == 0


@pytest.mark.parametrize("count", [1, 2, 5, 6, 9, 255])
def test_any_number_of_sources(array, count):
    disk, blocks = array[0], 9
    sources = [(cdb.cscd_of(array[1 + n % 2]), n) for n in range(count)]
    media = [array[1].unit.peek(), array[2].unit.peek()]
    expected = xor(*(media[n % 2][n * 512:(n + blocks) * 512] for n in range(count)))
    assert regenerated(disk, 3, blocks, sources) == xor(expected, OLD[3 * 512:12 * 512])
    assert disk.unit.peek() == OLD
    disk.do(cdb.rebuild(3, blocks, sources, flags=cdb.FUA | cdb.DPO))
    assert disk.unit.peek() == OLD[:3 * 512] + expected + OLD[12 * 512:]


@pytest.mark.parametrize("count, pad, size", [(0, 0, 16), (0, 508, 32), (2, 0, 32), (1, 3, 32)])
def test_intermediate_data(array, count, pad, size):
    disk, sources = array[0], array[1:1 + count]
    expected = xor(EXTRA, *(source.unit.peek() for source in sources))
    options = {"data": EXTRA, "pad": pad, "size": size}
    assert regenerated(disk, 0, BLOCKS, named(sources), **options) == xor(expected, OLD)
    disk.do(cdb.rebuild(0, BLOCKS, named(sources), **options))
    assert disk.unit.peek() == expected


def test_bad_commands_change_nothing(array):
    disk, good = array[0], named(array[1:2])
    whole = cdb.rebuild(0, 8, good)
    for command, outcome, field in (
            (cdb.rebuild(BLOCKS - 7, 8, good), "5/21/00", 12),
            (cdb.rebuild(0, 8, good + named(array[2:3], BLOCKS - 7)), "5/21/00", 76),
            (cdb.regenerate(0, 8, named(array[2:3], (1 << 64) - 1)), "5/21/00", 36),
            (cdb.rebuild(0, 8, good + named(array[3:])), "5/26/00", 44),
            (cdb.rebuild(0, 8, []), "5/26/00", 0),
            (cdb.rebuild(0, 8, good, flags=1), "5/24/00", 10),
            (cdb.rebuild(0, 8, good, flags=cdb.INTDATA), "5/1A/00", None),
            (cdb.rebuild(0, 8, good, data=bytes(512)), "5/1A/00", None),
            (cdb.rebuild(0, 8, [(bytes(32), 0)]), "5/26/07", 4),
            (whole._replace(out=cdb.patch(whole.out, 0, 2)), "5/26/00", 2)):
        result = disk.send(command)
        assert (result.outcome, result.field) == (outcome, field), command
    disk.do(cdb.rebuild(0, 0, good))
    disk.do(cdb.regenerate(0, 0, good))
    assert disk.unit.peek() == OLD


def test_an_lu_as_its_own_source(array):
    disk = array[0]
    assert regenerated(disk, 0, 8, named([disk])) == bytes(4 * KiB)
    for lba in (9, 16, 23):
        assert disk.outcome(cdb.rebuild(16, 8, named([disk], lba))) == "5/26/00"
    disk.do(cdb.rebuild(16, 8, named([disk], 8) + named([disk], 24)), attribute=iscsi.ORDERED)
    assert disk.unit.peek(16, 8) == xor(OLD[8 * 512:16 * 512], OLD[24 * 512:32 * 512])


def test_the_short_forms_take_aliases(lio):
    units = disks(lio, 3, block_size=4096)
    disk = by_short_address(lio, units)
    expected = xor(units[1].peek(1, 5), units[2].peek(7, 5))
    result = disk.send(cdb.rebuild(0, 5, [(1, 1), (3, 7)]))
    assert (result.outcome, failed_source(result)) == (UNREACHABLE, 1)
    assert regenerated(disk, 2, 5, [(1, 1), (2, 7)]) == xor(expected, units[0].peek(2, 5))
    disk.do(cdb.rebuild(2, 5, [(1, 1), (2, 7)]))
    assert units[0].peek(2, 5) == expected


@pytest.mark.stock
def test_each_fabric(lio, fabric):
    units = disks(lio, 2)
    disk, source = lio.connect(units, fabric)
    disk.do(cdb.change_aliases(cdb.iscsi_alias(1 << 40, lio.export(units[1:]).name)))
    forms = [[(1 << 40, 0)]] + [named([source])] * (disk.nexus.target.max_cdb >= 32)
    data = EXTRA[:129 * 512]
    expected = xor(data, units[1].peek(0, 129))
    for sources in forms:
        units[0].poke(0, OLD)
        assert regenerated(disk, 0, 129, sources, data=data) == xor(expected, OLD[:129 * 512])
        disk.do(cdb.rebuild(0, 129, sources, data=data))
        assert units[0].peek(0, 129) == expected


@pytest.mark.stock
def test_an_n_port_id_as_a_source(lio):
    (disk,) = lio.connect(disks(lio, 1), "fc")
    disk.do(cdb.rebuild(0, 8, [(disk.nexus.target.port_id, 8)]))
    assert disk.unit.peek(0, 8) == OLD[4 * KiB:8 * KiB]


@pytest.mark.stock
def test_a_long_rebuild_from_every_kind_of_source(lio):
    size = 9 * MiB + 512
    units = [lio.disk(size, kind=kind, data=pattern(size, n))
             for n, kind in enumerate(("block", "file", "iblock", "fileio", "file"))]
    bridge = lio.bridge(lio.connect(units[4:], "loopback")[0])
    disk, *sources = lio.connect(units[:4] + [bridge])
    disk.do(cdb.rebuild(0, size // 512, named(sources)))
    assert units[0].peek() == xor(*(unit.peek() for unit in units[1:]))
    assert units[0].get("stat_xor_bytes") == size
    assert regenerated(disk, 1, 16384, named(sources, 1)) == bytes(8 * MiB)


def test_beyond_32_bits(lio):
    disk, source = lio.connect([lio.disk(512 << 33, kind="file") for _ in range(2)])
    lba = (1 << 32) - 1
    source.write(lba + 9, EXTRA[:KiB])
    disk.do(cdb.rebuild(lba, 2, named([source], lba + 9)))
    assert disk.unit.peek(lba, 2) == EXTRA[:KiB]


def test_sources_are_read_as_the_caller(lio):
    units = disks(lio, 4)
    target = lio.export(units)
    owner = target.login()
    names = named(owner[lun] for lun in range(4))
    target.allow(OTHER, range(3), readonly=[1])
    disk = target.login(OTHER)[0]
    owner[2].do(cdb.reserve())
    for build in (cdb.rebuild, cdb.regenerate):
        result = disk.send(build(0, 8, [names[1], names[1], names[3]]))
        assert (result.outcome, failed_source(result)) == (UNREACHABLE, 2)
        result = disk.send(build(0, 8, names[1:3]))
        assert (result.outcome, failed_source(result), forwarded(result)) == (FAILED, 1, "conflict")
    assert (units[0].peek(), disk.outcome(cdb.xdread(0, 8))) == (OLD, "5/24/00")
    disk.do(cdb.rebuild(0, 8, names[1:2]))

    owner[0].do(cdb.pr_register(1))
    owner[0].do(cdb.pr_reserve(1, cdb.WRITE_EXCLUSIVE))
    assert disk.outcome(cdb.rebuild(0, 8, names[1:2])) == "conflict"
    assert regenerated(disk, 0, 8, names[1:2]) == bytes(4 * KiB)


def test_a_failed_rebuild_stops_at_the_bad_block(lio):
    size = 2 * MiB
    units = [faulty_disk(lio, 0, size), lio.disk(size, kind="file", data=pattern(size, 1)),
             faulty_disk(lio, 2, size)]
    disk, *sources = lio.connect(units)
    extra = pattern(size - 512 * 10, 3)
    expected = xor(units[1].peek(10), units[2].peek(10), extra)
    command = cdb.rebuild(5, size // 512 - 10, named(sources, 10), data=extra)

    units[2].medium.fail(3011 * 512, 512)
    result = disk.send(command)
    assert (result.outcome, failed_source(result), forwarded(result)) == (FAILED, 1, "3/11/00")
    assert information(result) == 3006 and units[0].peek(5, 3001) == expected[:3001 * 512]
    result = disk.send(cdb.regenerate(0, 8, named(sources, 3008)))
    assert (result.outcome, failed_source(result), forwarded(result)) == (FAILED, 1, "3/11/00")

    units[2].medium.heal()
    units[0].poke(0, bytes(size))
    units[0].medium.fail(2500 * 512, 512)
    result = disk.send(command)
    assert (result.outcome, information(result)) == ("3/0C/00", 2500)
    assert units[0].peek(5, 2495) == expected[:2495 * 512]
    assert disk.outcome(cdb.regenerate(2500, 1, [])) == "3/11/00"
    assert units[0].get("stat_memory_bytes") == 0


def reads(unit):
    return int(read(f"/sys/block/{unit.medium.path[5:]}/stat").split()[0])


def test_sources_are_read_in_parallel(lio):
    units = [lio.disk(kind="file"), faulty_disk(lio, 1), lio.disk()]
    disk, *sources = lio.connect(units)
    before = reads(units[2])
    units[1].medium.hold()
    task = disk.start(cdb.rebuild(0, 1, named(sources)))
    wait_for(lambda: reads(units[2]) > before, "the second source to be read")
    units[1].medium.release()
    task.wait().check()


def test_the_rebuild_read_size_and_delay(lio):
    units = [lio.disk(SIZE, kind="file"), faulty_disk(lio, 1)]
    disk, source = lio.connect(units)
    command = cdb.rebuild(0, 19, named([source]), data=EXTRA[:19 * 512])
    for delay in (0, 100):
        set_xor_page(disk, rebuild_read=5, delay=delay)
        units[0].poke(0, OLD)
        before, start = reads(units[1]), time.monotonic()
        disk.do(command)
        assert time.monotonic() - start >= 3 * delay / 1000
        assert reads(units[1]) - before == 4
        assert units[0].peek(0, 19) == xor(EXTRA[:19 * 512], units[1].peek(0, 19))


@pytest.mark.parametrize("event", ["abort", "reset", "close", "unmap"])
def test_a_running_rebuild_can_be_stopped(lio, event):
    units = disks(lio, 2)
    disk, source = lio.connect(units)
    session = disk.nexus
    set_xor_page(disk, rebuild_read=1, delay=500)
    task = disk.start(cdb.rebuild(0, BLOCKS, named([source])))
    wait_for(lambda: units[0].peek(0, 1) == units[1].peek(0, 1), "the first block")
    if event == "abort":
        assert session.abort(task).wait() == 0
    elif event == "reset":
        disk.reset()
    elif event == "close":
        session.close()
    else:
        session.target.remove_lun(1)
        result = task.wait()
        assert (result.outcome, failed_source(result)) == (UNREACHABLE, 0)
        assert units[0].peek(0, information(result)) == units[1].peek(0, information(result))
    wait_for(lambda: units[0].get("stat_xor_errors") == 1, "the rebuild to end")
    assert units[0].peek(BLOCKS - 1) == OLD[-512:]


def test_a_result_of_regenerate_is_bounded(lio):
    (disk,) = lio.connect(disks(lio, 1, xor_max_kept_bytes=8 * KiB))
    assert disk.outcome(cdb.regenerate(0, 17, [])) == "5/55/01"
    assert regenerated(disk, 0, 16, []) == OLD[:8 * KiB]


@pytest.mark.stock
def test_a_full_memory_pool_does_not_deadlock(lio):
    units = disks(lio, 2, 4 * MiB, copy_total_bytes=MiB)
    devices, expected, tasks = lio.connect(units), [], []
    for n in range(8):
        disk, other = devices[n % 2], devices[1 - n % 2]
        lbas = [1024 * k + n for k in range(3)]
        expected.append(xor(*(other.unit.peek(lba, 1024) for lba in lbas)))
        tasks.append(disk.start(cdb.rebuild(4096 + n // 2 * 1024, 1024,
                                            [(cdb.cscd_of(other), lba) for lba in lbas])))
    for n, task in enumerate(tasks):
        task.wait().check()
        assert units[n % 2].peek(4096 + n // 2 * 1024, 1024) == expected[n]
    wide = named([devices[1]] * 255)
    devices[0].do(cdb.rebuild(0, 64, wide))
    assert units[0].peek(0, 64) == units[1].peek(0, 64)


@pytest.mark.stock
def test_a_bridged_disk_as_the_receiver(lio):
    units = disks(lio, 2)
    disk, other = lio.connect([lio.bridge(lio.connect(units[:1], "loopback")[0]), units[1]])
    source = units[1].peek()
    assert regenerated(disk, 0, BLOCKS, named([other]), data=EXTRA) == xor(OLD, source, EXTRA)
    disk.do(cdb.rebuild(0, BLOCKS, named([other])))
    assert units[0].peek() == source
    disk.do(cdb.xdwrite_extended(0, EXTRA, cdb.cscd_of(other), 0))
    assert units[0].peek() == units[1].peek() == EXTRA


def test_a_source_that_ends_where_the_rebuild_begins(lio):
    """With so little memory the blocks go in two pieces, each with its own part of the data."""
    old, extra = pattern(MiB), pattern(MiB, 1)
    (disk,) = lio.connect([lio.disk(kind="file", data=old, copy_total_bytes=MiB)])
    disk.do(cdb.rebuild(2048, 2048, named([disk]), data=extra))
    assert disk.unit.peek(0, 4096) == old + xor(old, extra)
