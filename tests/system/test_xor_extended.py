# SPDX-License-Identifier: GPL-2.0
"""XDWRITE EXTENDED: the target updates the parity by itself."""

import pytest

from support import KiB, cdb, iscsi
from support.parity import (SIZE, XORDIS, by_short_address, disks, faulty_disk, forwarded,
                            information, set_xor_page)
from support.system import pattern, run, wait_for, xor

OLD, PARITY, NEW = pattern(SIZE, 0), pattern(SIZE, 1), pattern(SIZE, 100)
STALE, FAILED, UNREACHABLE = "B/0D/00", "B/0D/01", "B/0D/02"
OTHER = "iqn.2003-01.org.example:other"


def after(lba, blocks, parity_lba, block_size=512):
    """Both disks, once NEW has been written."""
    at, size, parity_at = lba * block_size, blocks * block_size, parity_lba * block_size
    changed = xor(PARITY[parity_at:parity_at + size], OLD[at:at + size], NEW[:size])
    return [OLD[:at] + NEW[:size] + OLD[at + size:],
            PARITY[:parity_at] + changed + PARITY[parity_at + size:]]


def contents(units):
    return [unit.peek() for unit in units]


def update(secondary, lba=0, blocks=8, parity_lba=0, **options):
    name = cdb.cscd_of(secondary) if hasattr(secondary, "naa") else secondary
    return cdb.xdwrite_extended(lba, NEW[:blocks * 512], name, parity_lba, **options)


@pytest.fixture
def pair(lio):
    return lio.connect(disks(lio, 2))


def bridged(lio, unit):
    """A bridge to one of this guest's own LUs."""
    return lio.bridge(lio.connect([unit], "loopback")[0])


@pytest.mark.parametrize("size", [16, 32])
def test_the_short_forms_take_an_alias(lio, size):
    units = disks(lio, 2, kind="block")
    primary = by_short_address(lio, units)
    assert primary.outcome(update(2, size=size)) == UNREACHABLE
    assert primary.outcome(update(1, size=size, flags=0x80)) == "5/24/00"
    primary.do(update(1, 3, 19, 70, size=size, flags=cdb.FUA | cdb.DPO))
    assert contents(units) == after(3, 19, 70)
    assert primary.outcome(cdb.xdread(3, 19)) == "5/24/00"
    assert [unit.get("stat_xor_bytes") for unit in units] == [19 * 512] * 2


@pytest.mark.parametrize("action, block_size", [(8, 512), (7, 4096)])
def test_the_64_byte_form(lio, action, block_size):
    units = disks(lio, 2, block_size=block_size)
    primary, _ = lio.connect(units)
    primary.do(cdb.change_aliases(cdb.iscsi_alias(1 << 40, primary.nexus.target.name)))
    command = cdb.xdwrite_extended(5, NEW[:3 * block_size], cdb.cscd_alias(1 << 40, 1, block_size),
                                   9, block_size)
    assert len(command.cdb) == 64
    primary.do(cdb.patch(command, 9, action))
    assert contents(units) == after(5, 3, 9, block_size)


def test_disable_write_changes_the_parity_alone(pair):
    pair[0].do(update(pair[1], flags=cdb.DISABLE_WRITE))
    assert [each.unit.peek() for each in pair] == [OLD, after(0, 8, 0)[1]]


@pytest.mark.parametrize("far", [False, True])
def test_beyond_32_bits(lio, far):
    units, lba = [lio.disk(512 << 33, kind="file") for _ in range(2)], (1 << 32) + 3
    primary, secondary = lio.connect([units[0], bridged(lio, units[1]) if far else units[1]])
    primary.do(update(secondary, lba, 2, lba + 7))
    assert units[0].peek(lba, 2) == units[1].peek(lba + 7, 2) == NEW[:KiB]


def test_port_control(lio, pair):
    result = pair[0].send(update(pair[1], flags=1))
    assert (result.outcome, result.field) == ("5/24/00", 10)
    lio.export([pair[0].unit])
    pair[0].attentions()
    for value in range(4):
        pair[0].do(update(pair[1], 2 * value, 2, 2 * value, flags=value))
    assert pair[1].unit.peek(0, 8) == xor(PARITY[:4 * KiB], OLD[:4 * KiB], NEW[:KiB] * 4)


def test_bad_fields_change_nothing(lio):
    units = disks(lio, 2) + [lio.disk(kind="file", block_size=4096)]
    primary, secondary, coarse = lio.connect(units)
    last = SIZE // 512 - 7
    for command, outcome, field in (
            (update(secondary, lba=last), "5/21/00", 44),
            (update(secondary, parity_lba=last), "5/21/00", 52),
            (update(secondary, parity_lba=(1 << 64) - 1), "5/21/00", 52),
            (update(coarse), "5/24/00", 12),
            (update(cdb.cscd_name(secondary.naa, 4096)), "5/24/00", 12),
            (update(bytes(32)), "5/24/00", 12),
            (update(cdb.patch(cdb.cscd_of(secondary), 1, 0x01)), "B/0D/03", None),
            (update(cdb.cscd_name(bytes([0x60] + [0] * 15))), UNREACHABLE, None)):
        result = primary.send(command)
        assert (result.outcome, result.field) == (outcome, field), command.cdb.hex()
    primary.do(update(secondary, blocks=0))
    assert contents(units[:2]) == [OLD, PARITY]


def reserve(lio, unit):
    lio.connect([unit])[0].do(cdb.reserve())


def disable(lio, unit):
    set_xor_page(lio.connect([unit])[0], flags=XORDIS)


@pytest.mark.parametrize("far", [False, pytest.param(True, marks=pytest.mark.stock)])
@pytest.mark.parametrize("spoil, cause", [(reserve, "conflict"), (disable, "5/20/00")])
def test_a_secondary_that_would_refuse_is_found_first(lio, far, spoil, cause):
    units = disks(lio, 2)
    primary, secondary = lio.connect([units[0], bridged(lio, units[1]) if far else units[1]])
    command = update(secondary)
    spoil(lio, units[1])
    result = primary.send(command)
    assert (result.outcome, forwarded(result)) == (FAILED, cause)
    assert contents(units) == [OLD, PARITY]


def test_a_secondary_that_the_caller_may_not_write(lio):
    units = disks(lio, 2) + [lio.disk(kind="fileio"), lio.disk(kind="file", control="readonly=1"),
                             lio.disk(kind="file"), lio.disk(kind="file")]
    target = lio.export(units)
    names = [cdb.cscd_of(device) for device in map(target.login().__getitem__, range(6))]
    units[4].alua_group("standby", 2, alua_access_state=2)
    target.join(4, "standby")
    target.allow(OTHER, range(5), readonly=[1])
    primary = target.login(OTHER)[0]
    for lun, cause in ((1, "7/27/00"), (2, "5/20/00"), (3, "7/27/00"), (4, "2/04/0B")):
        result = primary.send(update(names[lun]))
        assert (result.outcome, forwarded(result)) == (FAILED, cause)
    assert primary.outcome(update(names[5])) == UNREACHABLE
    assert contents(units[:2]) == [OLD, PARITY]


def test_the_callers_own_reservations_do_not_stop_it(pair):
    for each in pair:
        each.do(cdb.pr_register(1))
        each.do(cdb.pr_reserve(1, cdb.EXCLUSIVE_ACCESS))
    pair[0].do(update(pair[1]))
    assert [each.unit.peek() for each in pair] == after(0, 8, 0)


def test_medium_errors(lio):
    units = [faulty_disk(lio, 0), faulty_disk(lio, 1)]
    primary, secondary = lio.connect(units)
    command = update(secondary, 16, 8, 40)
    for spoil, outcome in ((units[0].medium.fail, "3/11/00"),
                           (units[0].medium.fail_writes, "3/0C/00")):
        spoil()
        assert primary.outcome(command) == outcome
    units[0].medium.heal()
    units[1].medium.fail()
    result = primary.send(command)
    assert (result.outcome, forwarded(result)) == (FAILED, "3/11/00")
    assert contents(units) == [OLD, PARITY]

    units[1].medium.fail_writes()
    result = primary.send(command)
    assert (result.outcome, forwarded(result), information(result)) == (STALE, "3/0C/00", 16)
    assert contents(units) == [after(16, 8, 40)[0], PARITY]
    assert "parity is stale" in units[0].get("last_refusal")


def test_a_bridged_secondary_gets_what_it_can_take(lio):
    units = [faulty_disk(lio, 0), faulty_disk(lio, 1)]
    set_xor_page(lio.connect([units[1]])[0], write=7)
    primary, secondary = lio.connect([units[0], bridged(lio, units[1])])
    primary.do(update(secondary, 1, 30, 2))
    assert contents(units) == after(1, 30, 2)

    units[1].medium.fail(216 * 512, 512)
    result = primary.send(update(secondary, 100, 30, 200))
    assert (result.outcome, forwarded(result), information(result)) == (STALE, "3/11/00", 114)
    assert units[1].peek(200) == after(100, 14, 200)[1][200 * 512:]


@pytest.mark.parametrize("far", [False, True])
def test_an_abort_does_not_leave_the_parity_behind(lio, far):
    units = [faulty_disk(lio, 0), disks(lio, 2)[1]]
    primary, secondary = lio.connect([units[0], bridged(lio, units[1]) if far else units[1]])
    medium = units[0].medium
    medium.load(0, None, "delay", f"0 {medium.loop} 0 600000")
    task = primary.start(update(secondary))
    wait_for(lambda: run("dmsetup", "status", medium.name).split()[4] != "0", "the primary's write")
    abort = primary.nexus.abort(task)
    units[0].wait_for_abort()
    assert not abort.done(0.3)
    medium.heal()
    assert abort.wait() == 0
    assert contents(units) == after(0, 8, 0)


def test_an_abort_before_the_write_changes_nothing(lio):
    units = [faulty_disk(lio, 0), faulty_disk(lio, 1)]
    primary, secondary = lio.connect(units)
    command = update(secondary)
    units[1].medium.hold()
    running = primary.start(command)
    wait_for(lambda: units[0].get("stat_memory_bytes"), "the first update to start")
    assert primary.nexus.abort(primary.start(command)).wait() == 0
    abort = primary.nexus.abort(running)
    units[0].wait_for_abort()
    assert not abort.done(0.3)
    units[1].medium.release()
    assert abort.wait() == 0
    assert contents(units) == [OLD, PARITY]


def test_an_lu_as_its_own_secondary(lio):
    (disk,) = lio.connect(disks(lio, 1))
    disk.do(update(disk, 0, 8, 8), attribute=iscsi.ORDERED)
    assert disk.unit.peek(0, 16) == NEW[:4 * KiB] + xor(OLD[:4 * KiB], NEW[:4 * KiB],
                                                        OLD[4 * KiB:8 * KiB])
    disk.do(update(disk, 100, 8, 100))
    assert disk.unit.peek(16) == OLD[8 * KiB:]


def test_two_lus_update_each_other_on_the_same_blocks(lio):
    """Writing what is there already makes no difference, in whatever order it happens."""
    units = [lio.disk(data=NEW), lio.disk(data=NEW)]
    target = lio.export(units)
    sessions = [target.login() for _ in range(4)]
    commands = [update(sessions[0][1]), update(sessions[0][0])]
    tasks = [sessions[n % 4][n % 2].start(commands[n % 2]) for n in range(96)]
    for task in tasks:
        task.wait().check()
    assert [unit.peek(0, 512) for unit in units] == [NEW, NEW]


@pytest.mark.stock
def test_each_fabric(lio, fabric):
    """Alias 9 names another port, whose LUN 0 this nexus sees as LUN 1."""
    units = disks(lio, 2)
    primary, _ = lio.connect(units, fabric)
    primary.do(cdb.change_aliases(cdb.iscsi_alias(9, lio.export(units[1:]).name)))
    sizes = (16, 32) if primary.nexus.target.max_cdb >= 32 else (16,)
    for size in sizes:
        units[0].poke(0, OLD)
        units[1].poke(0, PARITY)
        primary.do(update(9, 1, 129, 2, size=size))
        assert contents(units) == after(1, 129, 2)


@pytest.mark.stock
def test_the_kernels_initiator_does_not_repeat_a_half_done_update(lio):
    units = [lio.disk(SIZE, data=OLD), faulty_disk(lio, 1)]
    primary, _ = lio.connect(units, "loopback")
    primary.do(cdb.change_aliases(cdb.iscsi_alias(9, lio.export(units[1:]).name)))
    units[1].medium.fail_writes()
    assert primary.outcome(update(9)) == STALE
    assert units[0].get("stat_xor_commands") == 1


@pytest.mark.stock
def test_the_low_byte_of_an_n_port_id(lio):
    units = disks(lio, 1)
    (disk,) = lio.connect(units, "fc")
    own = disk.nexus.target.port_id & 0xFF
    assert disk.outcome(update(own ^ 1, 0, 8, 8)) == UNREACHABLE
    disk.do(update(own, 0, 8, 8))
    assert units[0].peek(8, 8) == xor(OLD[:4 * KiB], NEW[:4 * KiB], OLD[4 * KiB:8 * KiB])
