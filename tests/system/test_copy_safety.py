# SPDX-License-Identifier: GPL-2.0
"""What holds at each end of a copy, before it starts and while it runs."""

import time

import pytest

from support import KiB, MiB, cdb, copies, iscsi, system
from support.copies import HOLD, between, failure
from support.system import pattern, wait_for, write

SIZE = MiB
BLOCKS = SIZE // 512
DATA = pattern(SIZE)
OTHER = "iqn.2003-01.org.example:other"
SOURCE, DESTINATION, MANAGER = range(3)


class Stage:
    """Two ends and a third LU that gets the copy."""

    def __init__(self, lio, kind="file"):
        self.units = [lio.disk(SIZE, kind=kind, data=DATA), lio.disk(SIZE, kind=kind),
                      lio.disk(SIZE, kind="file")]
        self.target = lio.export(self.units)
        self.session = self.target.login()
        self.source, self.destination, self.manager = (self.session[lun] for lun in range(3))
        self.command = between(self.source, self.destination, BLOCKS)

    def crawl(self, background=False):
        """Start a copy that would take a minute."""
        self.units[MANAGER].set(copy_max_rate=16 * KiB)
        task = self.manager.start(copies.in_background(self.source, self.destination, BLOCKS)
                                  if background else self.command)
        wait_for(lambda: self.units[DESTINATION].peek(0, 1) == DATA[:512], "the first block")
        return task

    def pause(self):
        """Start a copy that sleeps after its first piece, so that no write is in flight."""
        manager = self.units[MANAGER]
        manager.set(copy_max_rate=1)
        task = self.manager.start(self.command)
        wait_for(lambda: self.units[DESTINATION].peek(0, 1) == DATA[:512]
                 and manager.get("stat_memory_bytes") < 4 * KiB, "the first piece")
        return task

    def hurry(self):
        self.units[MANAGER].set(copy_max_rate=0)

    def assert_stopped(self):
        written = self.units[DESTINATION].peek()
        self.hurry()
        time.sleep(0.15)
        assert self.units[DESTINATION].peek() == written != DATA

    def reserve(self, lun):
        other = self.target.login(OTHER)[lun]
        other.do(cdb.pr_register(1))
        other.do(cdb.pr_reserve(1, cdb.EXCLUSIVE_ACCESS))

    def standby(self, lun):
        self.units[lun].alua_group("away", 7, alua_access_state=2)
        self.target.join(lun, "away")

    def protect(self, lun):
        write(f"{self.target.path}/acls/{iscsi.INITIATOR}/lun_{lun}/write_protect", 1)

    def unmap(self, lun):
        self.target.unmap(iscsi.INITIATOR, lun)

    def remove(self, lun):
        self.units[lun].remove()

    def reset(self, lun):
        self.session[lun].reset()


BARRIERS = [("reserve", SOURCE, "A/0D/01", "conflict"),
            ("reserve", DESTINATION, "A/0D/01", "conflict"),
            ("standby", SOURCE, "A/0D/01", "2/04/0B"),
            ("standby", DESTINATION, "A/0D/01", "2/04/0B"),
            ("protect", DESTINATION, "A/0D/01", "7/27/00"),
            ("unmap", SOURCE, "A/0D/02", None),
            ("unmap", DESTINATION, "A/0D/02", None)]
KINDS = ["file", pytest.param("fileio", marks=pytest.mark.stock)]


def verdict(result, lun):
    found = failure(result.sense)
    assert found.field == 16 + 32 * lun
    return found.code, found.destination if lun else found.source


@pytest.mark.stock
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("event, lun, code, far", BARRIERS)
def test_an_end_that_the_caller_may_not_use_is_not_used(lio, kind, event, lun, code, far):
    stage = Stage(lio, kind)
    getattr(stage, event)(lun)
    stage.manager.attentions()
    assert verdict(stage.manager.send(stage.command), lun) == (code, far)
    assert stage.units[DESTINATION].peek() == bytes(SIZE)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("event, lun, code, far", BARRIERS[1::2] + [
    ("protect", DESTINATION, "A/0D/01", "7/27/00"), ("remove", SOURCE, "A/0D/02", None),
    ("remove", DESTINATION, "A/0D/02", None), ("reset", DESTINATION, "A/0D/02", None)])
def test_a_change_at_an_end_stops_a_running_copy(lio, kind, event, lun, code, far):
    stage = Stage(lio, kind)
    task = stage.pause()
    getattr(stage, event)(lun)
    stage.hurry()
    result = task.wait()
    assert verdict(result, lun) == (code, far)
    done = (BLOCKS - failure(result.sense).residual) * 512
    assert 0 < done < SIZE
    assert stage.units[DESTINATION].peek() == DATA[:done].ljust(SIZE, b"\0")


@pytest.mark.parametrize("event", ["reserve", "standby"])
def test_a_copy_that_loses_its_own_lu_does_not_invite_a_retry(lio, event):
    stage = Stage(lio)
    task = stage.crawl()
    getattr(stage, event)(MANAGER)
    assert task.wait().outcome == "A/00/00"
    stage.assert_stopped()


@pytest.mark.parametrize("kind", KINDS)
def test_own_reservations_and_a_read_only_source_do_not_stop_it(lio, kind):
    stage = Stage(lio, kind)
    stage.source.do(cdb.reserve())
    stage.destination.do(cdb.pr_register(1))
    stage.destination.do(cdb.pr_reserve(1, cdb.EXCLUSIVE_ACCESS))
    stage.protect(SOURCE)
    stage.manager.do(stage.command)
    assert stage.units[DESTINATION].peek() == DATA


@pytest.mark.parametrize("kind", KINDS)
def test_a_unit_attention_at_an_end_neither_stops_it_nor_is_lost(lio, kind):
    stage = Stage(lio, kind)
    stage.target.add_lun(3, lio.disk(SIZE, kind="file"))
    stage.target.allow(iscsi.INITIATOR, [3])
    assert stage.manager.attentions() == ["6/3F/0E"]
    stage.manager.do(stage.command)
    assert stage.source.attentions() == stage.destination.attentions() == ["6/3F/0E"]


def test_abort_task_ends_it(lio):
    stage = Stage(lio)
    assert stage.session.abort(stage.crawl()).wait(10) == 0
    stage.assert_stopped()


def test_abort_task_waits_for_the_writes_in_flight(lio):
    medium = lio.stack(SIZE)
    source, disk = lio.connect([lio.disk(SIZE, kind="file", data=DATA), lio.disk(medium=medium)])
    command = between(source, disk, BLOCKS)
    medium.hold()
    task = source.start(command)
    wait_for(medium.is_busy, "the write")
    abort = source.nexus.abort(task)
    source.unit.wait_for_abort()
    assert not abort.done(0.3)
    medium.release()
    assert abort.wait() == 0
    assert disk.unit.peek() == DATA


def test_a_reset_of_a_stock_end_aborts_the_write_that_it_has(lio):
    medium = lio.stack(SIZE)
    target = lio.export([lio.disk(SIZE, kind="file", data=DATA),
                         lio.disk(kind="iblock", medium=medium)])
    session, other = target.login(), target.login(OTHER)
    command = between(session[SOURCE], session[DESTINATION], BLOCKS)
    for initiator, resetter in (OTHER, other), (iscsi.INITIATOR, session):
        medium.hold()
        task = session[SOURCE].start(command)
        wait_for(medium.is_busy, "the write")
        reset = resetter.manage(iscsi.LU_RESET, DESTINATION)
        resetter.ping()
        assert not reset.done(0.5 * system.SLOWNESS)
        medium.release()
        assert reset.wait() == 0
        assert verdict(task.wait(), DESTINATION) == ("A/0D/01", "aborted"), initiator
    session[SOURCE].do(command)
    assert medium.read() == DATA


def test_a_fence_waits_for_the_writes_of_a_copy_and_no_more_follow(lio):
    medium = lio.stack(2 * SIZE)
    target = lio.export([lio.disk(SIZE, kind="file", data=DATA), lio.disk(medium=medium)])
    session, fencer = target.login(), target.login(OTHER)[DESTINATION]
    source, disk = session[SOURCE], session[DESTINATION]
    for device, key in (disk, 1), (fencer, 2):
        device.do(cdb.pr_register(key))
    disk.do(cdb.pr_reserve(1, cdb.WRITE_EXCLUSIVE))
    command = cdb.extended_copy([cdb.cscd_of(source), cdb.cscd_of(disk)],
                                [cdb.segment(0, 1, BLOCKS, 0, lba) for lba in (0, BLOCKS)])
    medium.hold()
    task = source.start(command)
    wait_for(medium.is_busy, "the write")
    fence = fencer.start(cdb.pr_preempt_and_abort(2, 1, cdb.WRITE_EXCLUSIVE))
    wait_for(lambda: OTHER in system.read(f"{disk.unit.path}/pr/res_holder"), "the fence")
    assert not fence.done(0.5)
    medium.release()
    fence.wait().check()
    assert verdict(task.wait(), DESTINATION) == ("A/0D/01", "conflict")
    assert disk.unit.peek() == DATA + bytes(SIZE)


@pytest.mark.parametrize("background", [False, True], ids=["foreground", "immed"])
@pytest.mark.parametrize("event", ["reset", "remove", "unmap", "logout", "cut"])
def test_losing_the_receiver_or_the_nexus_ends_it(lio, event, background):
    stage = Stage(lio)
    manager = stage.units[MANAGER]
    stage.crawl(background)
    if event == "remove":
        stage.target.remove_lun(MANAGER)
    elif event == "logout" and background:
        stage.session.logout()
    elif event in ("logout", "cut"):
        stage.session.close()
    else:
        getattr(stage, event)(MANAGER)
    if event not in ("reset", "remove"):
        wait_for(lambda: manager.get("stat_copy_errors") == 1, "the copy to end", 20)
    stage.assert_stopped()


def test_immed_reports_progress_and_copy_operation_abort_ends_it(lio):
    stage = Stage(lio)
    manager = stage.manager
    stage.crawl(background=True).wait().check()
    assert copies.status(manager).state == copies.BACKGROUND
    assert manager.do(cdb.receive_copy_results(0, 1))[4] == 0
    assert manager.outcome(cdb.receive_copy_results(4, 1)) == "5/24/00"
    assert manager.outcome(cdb.extended_copy([], [], 1, HOLD)) == "5/00/16"
    assert manager.outcome(copies.abort(2)) == "5/24/00"
    assert stage.target.login()[MANAGER].outcome(copies.abort(1)) == "5/24/00"

    manager.do(copies.abort(1))
    status = copies.status(manager)
    assert (status.state, status.outcome) == (copies.TERMINATED, "A/00/00")
    assert stage.units[DESTINATION].peek() == DATA[:status.count].ljust(SIZE, b"\0")
    stage.assert_stopped()


def test_immed_keeps_its_aliases_and_reports_a_failure_later(lio):
    stage = Stage(lio)
    manager = stage.manager
    manager.do(cdb.change_aliases(cdb.iscsi_alias(1, stage.target.name)))
    manager.unit.set(copy_max_rate=16 * KiB)
    manager.do(cdb.extended_copy_lid4(
        [cdb.cscd_alias(1, lun) for lun in (0, 1, 9)],
        [cdb.segment(1, 2, BLOCKS), cdb.segment(3, 2, 1)], 1, HOLD, immediate=True))
    manager.do(cdb.change_aliases(cdb.removal(1)))
    stage.hurry()
    status = copies.final_status(manager)
    assert status[:6] == (1, copies.FAILED, "A/0D/02", 0, SIZE, 2)
    assert failure(status.sense).segment == 1
    assert stage.units[DESTINATION].peek() == DATA


def test_immed_is_refused_where_logout_would_not_wait(lio):
    source, disk = lio.connect([lio.disk(kind="file", data=DATA), lio.disk(kind="file")],
                               "loopback")
    result = disk.send(copies.in_background(source, disk, 8))
    assert (result.outcome, result.field, disk.unit.peek(0, 8)) == ("5/26/00", 15, bytes(4096))


@pytest.mark.long
def test_immed_is_refused_with_connection_recovery(lio):
    target = lio.export([lio.disk(kind="file", data=DATA), lio.disk(kind="file")])
    target.allow(iscsi.INITIATOR)
    system.write(f"{target.path}/acls/{iscsi.INITIATOR}/attrib/default_erl", 2)
    session = target.login(ErrorRecoveryLevel=2)
    assert int(session.keys["ErrorRecoveryLevel"]) == 2
    result = session[1].send(copies.in_background(session[0], session[1], 8))
    assert (result.outcome, result.field) == ("5/26/00", 15)


def test_a_source_that_reads_nothing_leaks_no_earlier_copy(lio):
    null = lio.storage("rd_mcp", "rd_pages=64,rd_nullio=1")
    system.write(f"{null.path}/wwn/vpd_unit_serial", "1234")
    source, disk, empty = lio.connect([lio.disk(kind="file", data=DATA), lio.disk(kind="file"),
                                       null])
    for each in (source, empty):
        disk.do(cdb.copy(cdb.cscd_of(each), cdb.cscd_of(disk), 64))
    assert disk.unit.peek(0, 64) == bytes(64 * 512)


@pytest.mark.stock
def test_the_advertised_number_of_copies_can_run(lio):
    stage = Stage(lio)
    manager = stage.manager
    limit = manager.do(cdb.receive_copy_results(3))[36]
    manager.unit.set(copy_max_rate=1)
    for list_id in range(limit):
        manager.do(copies.in_background(stage.source, stage.destination, 16, list_id))
    assert manager.outcome(stage.command) == "5/55/03"
    stage.hurry()
    assert {copies.final_status(manager, n).state for n in range(limit)} == {copies.GOOD}


@pytest.mark.parametrize("attribute", [iscsi.SIMPLE, iscsi.ORDERED], ids=["simple", "ordered"])
def test_copies_in_both_directions_at_once_do_not_deadlock(lio, attribute):
    other = pattern(SIZE, 1)
    a, b = lio.connect([lio.disk(2 * SIZE, kind="file", data=data, copy_total_bytes=MiB)
                        for data in (DATA, other)])
    commands = [between(a, b, BLOCKS, 0, BLOCKS), between(b, a, BLOCKS, 0, BLOCKS)]
    tasks = [device.start(command, attribute=attribute)
             for _ in range(3) for device in (a, b) for command in commands]
    assert {task.wait().outcome for task in tasks} == {"good"}
    assert (a.unit.peek(), b.unit.peek()) == (DATA + other, other + DATA)
