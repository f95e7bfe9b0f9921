# SPDX-License-Identifier: GPL-2.0
"""EXTENDED COPY: its formats, segments, limits and reports."""

import pytest

from support import KiB, MiB, cdb, copies
from support.copies import DISCARD, HOLD, NULL, SELF, between, failure, with_pad
from support.scsi import number, sense_code
from support.system import pattern, wait_for

SIZE = 4 * MiB
BLOCKS = SIZE // 512
DATA = pattern(SIZE)


@pytest.fixture(scope="module")
def shared(shared_lio):
    return shared_lio.export([shared_lio.disk(kind="file", block_size=size)
                              for size in (512, 512, 4096)])


@pytest.fixture
def ends(shared):
    """On a new nexus: a source, a destination full of FFh, and one with 4 KiB blocks."""
    session = shared.login()
    shared.luns[0].poke(0, DATA[:256 * KiB])
    for lun in (1, 2):
        shared.luns[lun].poke(0, b"\xff" * 256 * KiB)
    yield [session[lun] for lun in range(3)]
    session.logout()


def names(devices):
    return [cdb.cscd_of(device) for device in devices]


@pytest.mark.stock
@pytest.mark.parametrize("kinds", [("block", "file"), ("file", "block"), ("iblock", "fileio"),
                                   ("fileio", "iblock")], ids="-".join)
def test_copies_between_any_ends_with_neither_the_receiver(lio, kinds):
    manager, source, destination = lio.connect(
        [lio.disk(kind="file"), lio.disk(kind=kinds[0], data=DATA), lio.disk(kind=kinds[1])])
    manager.do(between(source, destination, 5000, 3, 7))
    assert destination.unit.peek(6, 5002) == bytes(512) + DATA[3 * 512:5003 * 512] + bytes(512)
    assert manager.unit.get("stat_copy_bytes") == 5000 * 512
    assert manager.unit.get("stat_memory_bytes") == 0


@pytest.mark.stock
def test_copies_on_every_fabric(lio, fabric):
    source, destination = lio.connect([lio.disk(kind="file", data=DATA), lio.disk(kind="file")],
                                      fabric)
    destination.do(between(source, destination, BLOCKS))
    assert destination.unit.peek() == DATA


def test_copies_above_two_to_the_32_blocks(lio):
    far = (1 << 32) + 5
    (disk,) = lio.connect([lio.disk(size=(far + 4096) * 512, kind="file", data=DATA[:MiB])])
    disk.do(between(disk, disk, 2048, 0, far))
    disk.do(between(disk, disk, 2048, far, far + 2048))
    assert disk.unit.peek(far, 4096) == DATA[:MiB] * 2
    result = disk.send(between(disk, disk, 2, 0, far + 4095))
    assert (result.outcome, result.sense[0]) == ("A/00/00", 0x72)


def test_lid4_counts_descriptors_from_one_and_ffffh_is_the_receiver(ends):
    source, destination, _ = ends
    destination.do(cdb.extended_copy_lid4(names([source]), [cdb.segment(1, SELF, 8, 1, 0)]))
    source.do(cdb.extended_copy(names([destination]), [cdb.segment(SELF, 0, 8, 9, 8)]))
    assert destination.unit.peek(0, 17) == DATA[512:17 * 512] + b"\xff" * 512


def test_an_alias_names_an_end(shared, ends):
    source, destination, _ = ends
    destination.do(cdb.change_aliases(cdb.iscsi_alias(9, shared.name)))
    destination.do(cdb.copy(cdb.cscd_alias(9, 0), cdb.cscd_alias(9, 1, block_size=0), 16))
    assert destination.unit.peek(0, 16) == DATA[:16 * 512]


def test_nothing_to_do_is_good(ends):
    for command in (cdb.extended_copy_raw(b""), cdb.extended_copy([], []),
                    between(ends[0], ends[1], 0, 1 << 40, 1 << 40)):
        ends[1].do(command)
    assert ends[1].unit.peek(0, 1) == b"\xff" * 512


@pytest.mark.stock
@pytest.mark.parametrize("source_lba, destination_lba", [(0, 1), (1, 0), (5, 2500), (2500, 5)])
def test_an_overlap_is_a_memmove_under_two_names(lio, source_lba, destination_lba):
    unit = lio.disk(kind="file", data=DATA, copy_total_bytes=MiB)
    target = lio.export({0: unit, 5: unit})
    disk = target.login()[0]
    disk.do(cdb.change_aliases(cdb.iscsi_alias(1, target.name)))
    disk.do(cdb.copy(cdb.cscd_of(disk), cdb.cscd_alias(1, 5), 5600, source_lba, destination_lba))
    expected = bytearray(DATA)
    expected[destination_lba * 512:(destination_lba + 5600) * 512] = \
        DATA[source_lba * 512:(source_lba + 5600) * 512]
    assert unit.peek() == expected


@pytest.mark.stock
def test_segments_run_as_if_in_order_on_a_slow_medium(lio):
    medium = lio.faulty()
    (disk,) = lio.connect([lio.disk(medium=medium, data=DATA)])
    medium.delay(30, 8 * KiB, 8 * KiB)
    moves = [(0, 16), (16, 32), (48, 16), (16, 64), (80, 16)]
    disk.do(cdb.extended_copy([], [cdb.segment(SELF, SELF, 16, *move) for move in moves]))
    expected = [DATA[at * 8 * KiB:(at + 1) * 8 * KiB] for at in (0, 5, 0, 3, 3, 5)]
    assert disk.unit.peek(0, 96) == b"".join(expected)


def test_dc_says_whose_blocks_are_counted(ends):
    small, _, large = ends
    small.do(cdb.extended_copy(names(ends), [cdb.segment(0, 2, 16, 1, 0),
                                             cdb.segment(0, 2, 1, 17, 2, dc=True),
                                             cdb.segment(2, 1, 3)]))
    assert large.unit.peek(0, 4) == DATA[512:25 * 512] + b"\xff" * 4096
    assert ends[1].unit.peek(0, 25) == DATA[512:25 * 512] + b"\xff" * 512


@pytest.mark.parametrize("source_pad, destination_pad, cat, second_block", [
    (0, 0, 1, DATA[4096:5120] + DATA[51200:54272]),
    (1, 1, 0, DATA[4096:5120] + bytes(3072)),
    (0, 1, 0, DATA[4096:5120] + bytes(3072)),
    (1, 0, 0, b"\xff" * 4096),
], ids=["carried", "padded", "padded-too", "dropped"])
def test_a_part_block_follows_cat_and_pad(ends, source_pad, destination_pad, cat, second_block):
    small, _, large = ends
    cscds = [with_pad(cdb.cscd_of(small), source_pad),
             with_pad(cdb.cscd_of(large), destination_pad)]
    segments = [cdb.segment(0, 1, 10, cat=cat), cdb.segment(0, 1, 6 * cat, 100, 1)]
    small.do(cdb.extended_copy(cscds, segments))
    assert large.unit.peek(0, 3) == DATA[:4096] + second_block + b"\xff" * 4096


def test_a_part_block_with_neither_cat_nor_pad_is_refused(ends):
    assert ends[0].outcome(between(ends[0], ends[2], 10)) == "A/26/0A"
    assert ends[2].unit.peek(0, 2) == b"\xff" * 8192


def test_the_null_device_flushes_leftovers_and_gives_no_data(ends):
    small, _, large = ends
    cscds = [cdb.cscd_of(small), with_pad(cdb.cscd_of(large))]
    small.do(cdb.extended_copy(cscds, [cdb.segment(0, 1, 3, cat=True), cdb.segment(NULL, 1, 0)]))
    assert large.unit.peek(0, 1) == DATA[:1536] + bytes(2560)
    assert small.outcome(cdb.extended_copy(cscds, [cdb.segment(NULL, 1, 1)])) == "A/0D/02"


def test_a_failure_names_its_segment_and_no_later_one_runs(ends):
    source, destination, _ = ends
    cscds = names(ends[:2]) + [
        cdb.cscd_name(source.naa[:-1] + bytes([source.naa[-1] ^ 1])), cdb.cscd_alias(3, 0),
        cdb.patch(cdb.cscd_of(source), 1, 0x01), cdb.cscd_name(source.naa, 4096),
        cdb.patch(cdb.cscd_of(source), 1, 0x20)]
    for bad, code, field in [(cdb.segment(2, 1, 1), "A/0D/02", 16 + 64),
                             (cdb.segment(0, 3, 1), "A/0D/02", 16 + 96),
                             (cdb.segment(4, 1, 1), "A/0D/03", 16 + 128),
                             (cdb.segment(5, 1, 1), "A/26/00", 16 + 160 + 29),
                             (cdb.segment(6, 1, 1), "A/0D/02", 16 + 192),
                             (cdb.segment(0, 7, 1), "A/08/04", 6),
                             (cdb.segment(0, 1, 2, BLOCKS - 1), "A/00/00", 12),
                             (cdb.segment(0, 1, 2, 0, (1 << 64) - 1), "A/00/00", 20),
                             (copies.verify_segment(2), "A/0D/02", 16 + 64)]:
        destination.unit.poke(0, b"\xff" * 2048)
        result = source.send(cdb.extended_copy(
            cscds, [cdb.segment(0, 1, 1, 1, 1), bad, cdb.segment(0, 1, 1, 2, 2)]))
        assert failure(result.sense) == (code, 1, None, field, None, None)
        assert destination.unit.peek(0, 3) == b"\xff" * 512 + DATA[512:1024] + b"\xff" * 512


@pytest.mark.parametrize("side", ["source", "destination"])
def test_a_medium_error_is_forwarded_with_the_residual(lio, side):
    medium = lio.faulty()
    good, bad = lio.connect([lio.disk(kind="file"), lio.disk(medium=medium)])
    source, destination = (bad, good) if side == "source" else (good, bad)
    source.unit.poke(0, DATA)
    medium.fail(2 * MiB + 8 * KiB, 4 * KiB)
    segments = [cdb.segment(0, 1, 8), cdb.segment(0, 1, 6000, 8, 8),
                cdb.segment(0, 1, 8, 8000, 8000)]
    result = good.send(cdb.extended_copy(names([source, destination]), segments, 7, HOLD))
    found = failure(result.sense)
    far = ("3/11/00", None) if side == "source" else (None, "3/0C/00")
    assert found._replace(residual=0) == ("A/0D/01", 1, 0, 16 if side == "source" else 48, *far)
    done = 6008 - found.residual
    assert 8 < done <= 4096 + 16
    assert destination.unit.peek(0, done) == DATA[:done * 512]
    assert destination.unit.peek(8000, 8) == bytes(4096)

    status = good.do(cdb.receive_copy_results(0, 7))
    assert (status[4], number(status, 5, 2), status[7], number(status, 8, 4)) == \
        (2, 2, 0, done * 512)
    details = good.do(cdb.receive_copy_results(4, 7))
    assert details[56] == 2 and result.sense.startswith(details[60:60 + number(details, 58, 2)])
    assert sense_code(details[60:]) == "A/0D/01"
    assert good.outcome(cdb.receive_copy_results(4, 7)) == "5/24/00"


@pytest.mark.stock
def test_the_residual_is_valid_if_any_block_was_written(lio):
    medium = lio.faulty()
    source, disk = lio.connect([lio.disk(kind="file", data=DATA), lio.disk(medium=medium)])
    medium.fail(0, MiB)
    residual = failure(disk.send(between(source, disk, BLOCKS)).sense).residual
    assert residual == (BLOCKS if any(disk.unit.peek(BLOCKS // 4, 1)) else None)


@pytest.mark.parametrize("kind", ["file", "fileio"])
def test_verify_and_register_segments(lio, kind):
    target = lio.export([lio.disk(kind="file"), lio.disk(kind=kind)])
    session = target.login()
    manager, end = session[0], session[1]

    def run(*segments):
        return manager.send(cdb.extended_copy(names([end]), segments))

    def keys():
        return end.do(bytes.fromhex("5e000000000000010000"), length=256)[8:]

    run(copies.verify_segment(0), copies.verify_segment(0, True),
        copies.register_segment(0, 0, 0x1122)).check()
    assert keys()[:8] == (0x1122).to_bytes(8, "big")
    end.do(cdb.pr_reserve(0x1122, cdb.WRITE_EXCLUSIVE))
    assert failure(run(copies.register_segment(0, 5, 6)).sense) == \
        ("A/0D/01", 0, None, 16, None, "conflict")
    run(copies.register_segment(0, 0x1122, 0)).check()
    assert not keys().strip(b"\0")

    end.unit.alua_group("away", 7, alua_access_state=2)
    target.join(1, "away")
    run(copies.verify_segment(0)).check()
    assert failure(run(copies.verify_segment(0, True)).sense).source == "2/04/0B"


def test_status_is_kept_by_nexus_until_it_is_read(shared, ends):
    source, destination, _ = ends
    segments = [cdb.segment(0, 1, 8), cdb.segment(0, 1, 3, 8, 8)]
    source.do(cdb.extended_copy(names(ends), segments, 5, HOLD))
    source.do(cdb.extended_copy_lid4(names(ends), [cdb.segment(1, 2, 4)], 0x01020304, DISCARD))
    assert shared.login()[0].outcome(cdb.receive_copy_results(0, 5)) == "5/24/00"
    assert destination.outcome(cdb.receive_copy_results(0, 5)) == "5/24/00"

    assert source.do(cdb.receive_copy_results(0, 5, length=4)) == bytes.fromhex("00000008")
    assert source.do(cdb.receive_copy_results(0, 5)).hex() == "00000008" "01" "0002" "00" "00001600"
    assert copies.status(source, 0x01020304)[:6] == (1, copies.GOOD, "good", 0, 2048, 1)
    assert source.outcome(cdb.receive_copy_results(0, 5)) == "5/24/00"
    assert source.outcome(cdb.receive_copy_results(5, 0x01020304)) == "5/24/00"


def test_a_refused_list_replaces_the_results_of_its_identifier(ends):
    ends[0].do(cdb.extended_copy(names(ends), [cdb.segment(0, 1, 8)], 5, HOLD))
    assert ends[0].outcome(cdb.extended_copy(names(ends), [b"\x7f" * 28], 5, HOLD)) == "5/26/09"
    assert ends[0].do(cdb.receive_copy_results(0, 5))[4] == 2


def test_results_are_bounded_and_go_with_a_reset_or_the_nexus(lio):
    unit = lio.disk(kind="file")
    target = lio.export([unit])
    disk = target.login()[0]
    disk.do(cdb.extended_copy_lid4([], [], 999, HOLD))
    for first in range(0, 256, 32):
        tasks = [disk.start(cdb.extended_copy_lid4([], [], first + n, HOLD)) for n in range(32)]
        assert {task.wait().outcome for task in tasks} == {"good"}
    assert disk.outcome(cdb.receive_copy_results(5, 999)) == "5/24/00"
    assert copies.status(disk, 0).state == copies.GOOD
    disk.reset()
    disk.attentions()
    assert disk.outcome(cdb.receive_copy_results(5, 1)) == "5/24/00"
    disk.do(cdb.extended_copy_lid4([], [], 1, HOLD))
    assert unit.get("stat_memory_bytes") > 0
    disk.nexus.logout()
    wait_for(lambda: unit.get("stat_memory_bytes") == 0, "the results to be freed")


def test_both_reports_state_the_same_limits_and_the_commands_that_work(ends):
    parameters = ends[0].do(cdb.receive_copy_results(3))
    page = copies.descriptors(ends[0])
    assert list(page) == sorted(page)
    assert parameters[8:16] == page[0x0004][8:16]
    assert parameters[16:20] == page[0x8001][12:16]
    assert parameters[43:] == page[0x0008][4:5 + page[0x0008][4]]
    assert {0x02, 0x07, 0x14, 0xE4, 0xE6} <= set(parameters[44:])
    assert page[0x0001][5:5 + page[0x0001][4]].hex(" ") == \
        "83 05 00 01 10 11 1c 84 06 00 03 04 05 07 08"
    assert ends[0].do(cdb.inquiry())[5] & 0x08


def test_emulate_3pc_turns_it_all_off(lio):
    (disk,) = lio.connect([lio.disk(kind="file", emulate_3pc=0)])
    assert disk.outcome(between(disk, disk, 1)) == "5/20/00"
    assert disk.outcome(cdb.receive_copy_results(3)) == "5/20/00"
    assert 0x8F not in disk.vpd(0)[4:] and not disk.do(cdb.inquiry())[5] & 0x08


@pytest.mark.stock
def test_each_limit_can_be_reached_and_not_passed(lio):
    source, disk = lio.connect([lio.disk(17 * MiB, kind="file", data=DATA),
                                lio.disk(17 * MiB, kind="file")])
    parameters = disk.do(cdb.receive_copy_results(3))
    max_cscds, max_segments, max_list, max_bytes, max_inline = (
        number(parameters, *field) for field in [(8, 2), (10, 2), (12, 4), (16, 4), (20, 4)])
    assert (max_cscds, max_segments) == (64, 1024)
    cscds = names([source, disk]) * 32
    segments = [cdb.segment(n % 32 * 2, n % 32 * 2 + 1, 1, n, 1023 - n) for n in range(1024)]
    disk.do(cdb.extended_copy(cscds, segments))
    assert disk.unit.peek(0, 1024) == b"".join(DATA[n * 512:][:512] for n in range(1023, -1, -1))
    disk.do(between(source, disk, max_bytes // 512))
    assert disk.unit.peek(0, BLOCKS) == DATA

    ipv6 = cdb.cscd(0xEA, 0, bytes(16)) + b"\xff".ljust(32, b"\0")
    longest = [ipv6] * 64, [cdb.segment(SELF, SELF, 0)] * 1024
    assert sum(map(len, longest[0] + longest[1])) == max_list
    disk.do(cdb.extended_copy(*longest))
    unsized = cdb.cscd_name(source.naa, 0)
    for command, code in [(cdb.extended_copy(cscds + cscds[:1], []), "5/26/06"),
                          (cdb.extended_copy(cscds, segments + segments[:1]), "5/26/08"),
                          (cdb.extended_copy(longest[0], longest[1] + [bytes(4)]), "5/1A/00"),
                          (between(source, disk, max_bytes // 512 + 1), "5/26/00"),
                          (cdb.copy(unsized, cscds[1], max_bytes // 512 + 1), "5/26/00"),
                          (cdb.extended_copy([], [], inline=bytes(max_inline + 4)), "5/26/0B")]:
        assert disk.outcome(command) == code
