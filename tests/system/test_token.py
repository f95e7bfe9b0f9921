# SPDX-License-Identifier: GPL-2.0
"""Token copy: POPULATE TOKEN, WRITE USING TOKEN and their reports."""

import random
import time

import pytest

from support import KiB, MiB, cdb, copies, iscsi
from support.copies import ZERO_TOKEN, make_token, populate_token, write_using_token
from support.scsi import number
from support.system import pattern, wait_for

SIZE = MiB
BLOCKS = SIZE // 512
DATA = pattern(SIZE)
OTHER = "iqn.2003-01.org.example:other"
UNKNOWN, CORRUPT, REVOKED, EXPIRED, CANCELLED, DELETED = (f"5/23/0{n}" for n in range(4, 10))


@pytest.fixture
def target(lio):
    return lio.export([lio.disk(SIZE, kind="file", data=DATA), lio.disk(SIZE, kind="file")])


@pytest.fixture
def disks(target):
    session = target.login()
    return session[0], session[1]


def use(device, token, **options):
    return device.outcome(write_using_token(token, [(0, 8)], **options))


def test_a_token_gathers_ranges_and_a_write_scatters_them(disks):
    source, destination = disks
    source.do(populate_token([(100, 8), (0, 0), (10, 4)], list_id=0x11223344))
    status = copies.status(source, 0x11223344, 7)
    assert status[:5] == (0x10, copies.GOOD, "good", 0xF1, 12)
    token = status.token
    assert (len(token), number(token, 6, 2), token[24:40]) == (512, 504, source.naa)
    assert number(token, 48, 16) == 12 * 512

    destination.do(write_using_token(token, [(20, 3), (0, 7)], offset=2))
    assert copies.status(destination, 2, 7)[:5] == (0x11, copies.GOOD, "good", 0xF1, 10)
    data = DATA[102 * 512:108 * 512] + DATA[10 * 512:14 * 512]
    assert destination.unit.peek(0, 24) == data[1536:] + bytes(13 * 512) + data[:1536] + bytes(512)


def test_a_new_block_size_revokes_a_token(target, disks):
    source, destination = disks
    token = make_token(source, (8, 8))
    target.remove_lun(0)
    source.unit.set(block_size=4096)
    target.add_lun(0, source.unit)
    target.allow(iscsi.INITIATOR, [0])
    destination.attentions()
    assert use(destination, token) == REVOKED


def test_a_short_token_writes_what_it_has(disks):
    source, destination = disks
    token = make_token(source, (0, 5))
    assert use(destination, token, offset=5) == "5/26/00"
    assert use(destination, token) == "good"
    assert copies.status(destination, 2, 7)[1:5] == (copies.PARTIAL, "good", 0xF1, 5)
    assert destination.unit.peek(0, 8) == DATA[:2560] + bytes(1536)


@pytest.mark.parametrize("sizes", [(512, 4096), (4096, 512)])
def test_random_ranges_between_unequal_block_sizes(lio, sizes):
    source, destination = lio.connect([lio.disk(SIZE, sizes[0], "file", data=DATA),
                                       lio.disk(SIZE, sizes[1], "file")])
    rng, expected = random.Random(1), bytearray(SIZE)

    def ranges(size):
        slot = 32 * KiB // size
        return [(n * slot + rng.randrange(slot // 2), rng.randrange(1, rng.choice([3, slot // 2])))
                for n in rng.sample(range(32), rng.randrange(12, 33))]

    for _ in range(6):
        gather, scatter, offset = ranges(sizes[0]), ranges(sizes[1]), rng.randrange(2)
        data = b"".join(DATA[lba * sizes[0]:(lba + blocks) * sizes[0]] for lba, blocks in gather)
        data = data[offset * sizes[1]:len(data) // sizes[1] * sizes[1]]
        for lba, blocks in scatter:
            part, data = data[:blocks * sizes[1]], data[blocks * sizes[1]:]
            expected[lba * sizes[1]:lba * sizes[1] + len(part)] = part
        destination.do(write_using_token(make_token(source, *gather), scatter, offset=offset))
        assert destination.unit.peek() == expected


@pytest.mark.parametrize("thin", [1, 0])
def test_the_zero_token(disks, thin):
    disk = disks[0]
    disk.unit.set(emulate_tpws=thin)
    disk.do(write_using_token(ZERO_TOKEN, [(8, 1024), (2000, 1)]))
    assert copies.status(disk, 2, 7).count == 1025
    assert disk.unit.peek() == DATA[:4096] + bytes(512 * KiB) + DATA[1032 * 512:2000 * 512] + \
        bytes(512) + DATA[2001 * 512:]
    assert disk.unit.medium.allocated() == SIZE - thin * 512 * KiB


def test_any_write_to_its_blocks_revokes_it_and_no_other_does(disks):
    source, destination = disks
    writers = [lambda lba: cdb.write(lba, bytes(512)), lambda lba: cdb.unmap((lba, 1)),
               lambda lba: cdb.write_same(lba, 1, DATA[:512]),
               lambda lba: cdb.compare_and_write(lba, source.read(lba, 1), bytes(512)),
               lambda lba: cdb.xpwrite(lba, DATA[:512]),
               lambda lba: copies.between(destination, source, 1, 0, lba),
               lambda lba: write_using_token(ZERO_TOKEN, [(lba, 1)])]
    for index, writer in enumerate(writers):
        token = make_token(source, (100, 4), (200, 4))
        for lba in (99, 104, 204):
            source.do(writer(lba))
        assert use(destination, token) == "good"
        source.do(writer([100, 203][index % 2]))
        assert use(destination, token) == REVOKED
    assert source.unit.get("stat_tokens") == 0


def test_a_write_during_the_copy_lets_no_new_data_through(disks):
    source, destination = disks
    destination.unit.set(copy_max_rate=16 * KiB)
    destination.do(write_using_token(make_token(source, (0, BLOCKS)), [(0, BLOCKS)],
                                     immediate=True))
    wait_for(lambda: copies.status(destination, 2, 7).count, "some progress")
    source.write(0, b"\xee" * SIZE)
    destination.unit.set(copy_max_rate=0)
    status = copies.final_status(destination, 2, 7)
    assert (status.state, status.outcome) == (copies.FAILED, REVOKED)
    assert destination.unit.peek() == DATA[:status.count * 512].ljust(SIZE, b"\0")


def test_populate_waits_for_a_write_that_is_in_flight(lio):
    medium = lio.faulty(SIZE)
    source, destination = lio.connect([lio.disk(medium=medium), lio.disk(kind="file")])
    medium.hold()
    writing = source.start(cdb.write(0, DATA[:4096]))
    assert not writing.done(0.2)
    populating = source.start(populate_token([(0, 8)]))
    assert not populating.done(0.3)
    medium.release()
    writing.wait().check()
    populating.wait().check()
    assert use(destination, copies.status(source, 1, 7).token) == "good"
    assert destination.unit.peek(0, 8) == DATA[:4096]


def test_a_copy_within_one_lu_may_not_overlap_its_token(disks):
    disk = disks[0]
    token = make_token(disk, (0, 8))
    assert disk.outcome(write_using_token(token, [(7, 8)])) == "5/26/00"
    disk.do(write_using_token(token, [(8, 8)]))
    assert disk.unit.peek(0, 16) == DATA[:4096] * 2


def test_a_token_cannot_be_altered_or_made_from_its_public_part(disks):
    source, destination = disks
    token, second = make_token(source, (0, 8)), make_token(source, (0, 8))
    assert token[-32:] != second[-32:]
    report = source.do(cdb.receive_copy_results(8))
    assert (number(report, 0, 4), report[8:]) == (4 + 2 * 96, token[:96] + second[:96])

    def flipped(offset):
        return cdb.patch(token, offset, token[offset] ^ 0x40)

    for forgery, code in [(token[:96] + second[96:], CORRUPT), (flipped(511), CORRUPT),
                          (flipped(62), CORRUPT), (flipped(8), UNKNOWN), (flipped(39), UNKNOWN),
                          (flipped(16), UNKNOWN), (flipped(0), "5/23/01"), (flipped(7), "5/23/0A")]:
        assert use(destination, forgery) == code
    assert destination.unit.peek(0, 8) == bytes(4096)


def test_a_token_opens_no_lu_that_its_user_could_not_read(target, disks):
    token = make_token(disks[0], (0, 8))
    target.allow(OTHER, [1])
    stranger = target.login(OTHER)[1]
    assert use(stranger, token) == UNKNOWN

    target.allow(OTHER, [0], readonly=[0])
    stranger.attentions()
    disks[0].do(cdb.reserve())
    assert copies.failure(stranger.send(write_using_token(token, [(0, 8)])).sense).source == \
        "conflict"
    assert stranger.unit.peek(0, 8) == bytes(4096)
    disks[0].do(cdb.release())
    disks[0].nexus.logout()
    assert use(stranger, token) == "good"


def test_a_token_ends_by_deletion_reset_or_removal(disks):
    source, destination = disks
    token = make_token(source, (0, 8))
    assert [use(destination, token, delete=True) for _ in range(2)] == ["good", DELETED]
    token = make_token(source, (0, 8))
    source.reset()
    source.attentions()
    assert use(destination, token) == CANCELLED

    destination.unit.set(copy_max_rate=16 * KiB)
    token = make_token(source, (0, BLOCKS))
    task = destination.start(write_using_token(token, [(0, BLOCKS)]))
    wait_for(lambda: destination.unit.peek(8, 1) == DATA[4096:4608], "some progress")
    source.unit.remove()
    assert task.wait().outcome in ("A/0D/02", CANCELLED)
    destination.attentions()
    assert use(destination, token) == UNKNOWN


def test_an_idle_token_expires(disks):
    source, destination = disks
    token, lasting = make_token(source, (0, 8), seconds=1), make_token(source, (0, 8))
    time.sleep(1.2)
    assert (use(destination, token), use(destination, lasting)) == (EXPIRED, "good")
    assert source.unit.get("stat_tokens") == 1


def test_tokens_are_bounded_and_those_that_are_used_up_make_room(target, disks):
    source, destination = disks
    other = target.login(OTHER)[0]
    source.unit.set(token_max=2, token_total=3)
    first, second = make_token(source, (0, 8)), make_token(source, (8, 8))
    assert source.outcome(populate_token([(0, 8)])) == "5/55/0D"
    make_token(other, (16, 8))
    assert other.outcome(populate_token([(0, 8)])) == "5/55/0D"
    assert use(destination, second) == "good"
    make_token(source, (24, 8))
    assert (use(destination, second), source.unit.get("stat_tokens")) == (UNKNOWN, 3)
    source.write(0, bytes(512))
    make_token(other, (0, 8))
    assert use(destination, first) == UNKNOWN


def test_each_limit_can_be_reached_and_not_passed(lio):
    source, disk = lio.connect([lio.disk(2 << 30, kind="file", data=DATA),
                                lio.disk(2 << 30, kind="file")])
    limits = copies.descriptors(source)[0x0000]
    ranges, seconds, blocks = number(limits, 10, 2), number(limits, 12, 4), number(limits, 20, 8)
    size = blocks // ranges
    whole = [(n * size, size) for n in range(ranges)]
    disk.do(write_using_token(make_token(source, *whole, seconds=seconds), whole))
    assert copies.status(disk, 2, 7).count == blocks
    assert (disk.unit.peek(0, BLOCKS), disk.unit.medium.allocated()) == (DATA, SIZE)
    for command, code in [(populate_token([(n, 1) for n in range(ranges + 1)]), "5/26/08"),
                          (populate_token([(0, blocks + 1)]), "5/26/00"),
                          (populate_token([(0, 1)], seconds=seconds + 1), "5/26/00"),
                          (populate_token([(1 << 22, 1)]), "5/21/00"),
                          (write_using_token(ZERO_TOKEN, [(0, blocks + 1)], 1), "5/26/00")]:
        assert source.outcome(command) == code
        assert copies.status(source, 1, 7)[1:3] == (copies.FAILED, code)


def test_a_short_reply_does_not_lose_the_token(disks):
    source = disks[0]
    source.do(populate_token([(0, 8)], immediate=True))
    source.do(cdb.receive_copy_results(7, 1, length=32))
    assert copies.status(source, 1, 5).state == copies.GOOD
    assert len(copies.status(source, 1, 7).token) == 512
    assert source.outcome(cdb.receive_copy_results(7, 1)) == "5/24/00"
