# SPDX-License-Identifier: GPL-2.0
"""Each cell of the tables in Documentation/faults.rst, which are the expected values."""

import contextlib
import os
import re
import threading
from types import SimpleNamespace

import pytest

from support import KiB, MiB, alua, bridge, cdb, copies, iscsi, samples
from support.dm import Mapped
from support.lio import Lio
from support.parity import forwarded, information, set_xor_page
from support.samples import BLOCKS, BRIDGED, CONTROLLER, DISK, DISKS, LBA, LUNS, OTHER, SIZE, varied
from support.scarcity import each_allocation
from support.system import modprobe, pattern, read, wait_for, write
from support.target import unlink

ROWS = {
    "READ": samples.Read,
    "WRITE": samples.Write,
    "CHANGE ALIASES": samples.ChangeAliases,
    "EXTENDED COPY": samples.Copy,
    "WRITE USING TOKEN": samples.TokenCopy,
    "XDWRITE": samples.XdWrite,
    "XDREAD": samples.XdRead,
    "XPWRITE": samples.XpWrite,
    "ORWRITE": samples.OrWrite,
    "XDWRITE EXTENDED": samples.XdWriteExtended,
    "The same, at its secondary": varied(samples.XdWriteExtended, victim=OTHER),
    "REBUILD": samples.Rebuild,
    "REGENERATE": samples.Regenerate,
    "SET TARGET PORT GROUPS": samples.SetPortGroups,
    "Bridged READ": varied(samples.Read, lun=BRIDGED),
    "Bridged WRITE": varied(samples.Write, lun=BRIDGED),
    "Bridged XDWRITE": varied(samples.XdWrite, lun=BRIDGED),
    "Bridge wait": samples.WaitForChange,
}
SILENCE = "–"


class Rig(samples.Site):
    def __init__(self, lio):
        self.pool = self.full_pool(lio)
        super().__init__(lio, [lio.stack(SIZE) for _ in DISKS])
        self.observer = self.port.login("iqn.2003-01.org.example:observer")

    @staticmethod
    def full_pool(lio):
        """A thin device for each disk, and one more that has taken the pool's only block."""
        modprobe("dm_flakey", "dm_thin_pool")
        pool = lio.own(Mapped(64 * KiB, f"thin-pool {lio.loop(2 * MiB).path} "
                              f"{lio.loop(64 * KiB).path} 128 0 1 error_if_no_space"))
        for number in range(len(DISKS) + 1):
            pool.message(f"create_thin {number}")
        with open(lio.own(Mapped(64 * KiB, f"thin {pool.path} {number}")).path, "r+b") as thin:
            thin.write(pattern(64 * KiB))
        return pool

    def fill(self):
        for medium in self.media:
            medium.write(0, pattern(SIZE, next(samples.seeds)))

    def memory(self):
        return sum(unit.get("stat_memory_bytes") for unit in self.port.luns.values())

    def heed_attentions(self):
        for lun in LUNS:
            self[lun].attentions()

    @contextlib.contextmanager
    def stopped(self):
        for medium in self.media:
            medium.lower.hold()
        try:
            yield
        finally:
            for medium in self.media:
                medium.lower.release()

    def wait_for_io(self):
        wait_for(lambda: any(medium.is_busy() for medium in self.media), "I/O to start")

    def launch(self, work, command):
        """With the disks stopped: start the command, and return its Task once it is stuck."""
        if work.uses_medium:
            task = work.device.start(command)
            self.wait_for_io()
        elif work.lun == CONTROLLER:
            task = work.device.start(command)
            wait_for(lambda: self.tasks(work.lun), "the wait")
        else:
            drains = isinstance(work, samples.SetPortGroups)
            work.device.start(cdb.read(0, 1), attribute=iscsi.SIMPLE if drains else iscsi.ORDERED)
            self.wait_for_io()
            task = work.device.start(command)
            wait_for(lambda: "transitioning" in self.port.luns[work.lun].get("alua_states")
                     if drains else "queued" in self.tasks(work.lun), "the command to wait")
        assert not task.done()
        return task

    def wait_until_told(self, work):
        """Until the module knows that the command is to end."""
        wait_for(lambda: set(self.tasks(work.lun)) <= {"ending"}, "the fault to arrive")

    def assert_idle(self):
        assert not any(medium.is_busy() for medium in self.media)
        assert not any(self.tasks(lun) for lun in self.port.luns)


@pytest.fixture(scope="module")
def rigs():
    with Lio() as lio:
        yield SimpleNamespace(lio=lio, sound=None)


@pytest.fixture
def rig(rigs, request):
    """Shared, but made anew after a failure."""
    if not rigs.sound:
        rigs.lio.close()
        rigs.sound = Rig(rigs.lio)
    failures = request.session.testsfailed
    rigs.sound.fill()
    yield rigs.sound
    if request.session.testsfailed > failures:
        rigs.sound = None


class Background(threading.Thread):
    def __init__(self, action):
        super().__init__(daemon=True)
        self.action, self.returned = action, False
        self.start()

    def run(self):
        self.value = self.action()
        self.returned = True

    def finish(self):
        self.join()
        assert self.returned
        return self.value


# The columns. Each lets its fault meet the command, mends it, and returns the Result or None.

def on_broken_disks(target, cause):
    def column(rig, work, command):
        broken = {lun: rig.media[lun] for lun in DISKS if work.victim in (work.lun, lun)}
        for lun, medium in broken.items():
            medium.lower.load(target.format(loop=medium.loop.path, pool=rig.pool.path, lun=lun))
        result = work.run(command)
        for medium in broken.values():
            medium.lower.load(medium.healthy)
        if result.outcome == "A/0D/01":
            assert cause in copies.failure(result.sense)[-2:]
        elif result.outcome.startswith("B/0D"):
            assert forwarded(result) == cause
        return result

    return column


def slow_disk(rig, work, command):
    with rig.stopped():
        task = rig.launch(work, command)
        rig.observer[work.lun].do(cdb.inquiry())
        assert not task.done(0.1)
    work.conclude(task)
    return task.wait()


def abort(rig, work, command):
    with rig.stopped():
        task = rig.launch(work, command)
        request = rig.session.abort(task)
        if work.cell == "at once":
            request.wait()
        else:
            rig.port.luns[work.lun].wait_for_abort()
            assert not request.done(0.06)
    assert request.wait() == 0
    if work.cell == "after I/O":
        rig.assert_idle()
    return task.result


def lu_reset(rig, work, command):
    with rig.stopped():
        task = rig.launch(work, command)
        if work.victim != work.lun:
            wait_for(rig.media[work.victim].is_busy)
        request = rig.session.manage(iscsi.LU_RESET, work.victim)
        wait_for(lambda: set(rig.tasks(work.victim, inner=True)) <= {"ending"}, "the reset")
    assert request.wait() == 0
    if work.victim != work.lun:
        return task.wait()
    rig.assert_idle()
    return task.result


def connection_cut(rig, work, command):
    """LIO sits on a closed socket for two seconds, unless the initiator logs in again."""
    with rig.stopped():
        task = rig.launch(work, command)
        rig.session.close()
        login = Background(lambda: rig.port.login(isid=task.session.isid))
        rig.wait_until_told(work)
    rig.session = login.finish()
    rig.assert_idle()
    return None


def lun_unmapped(rig, work, command):
    with rig.stopped():
        task = rig.launch(work, command)
        rig.port.unmap(iscsi.INITIATOR, work.victim)
    result = task.wait()
    rig.port.allow(iscsi.INITIATOR, [work.victim])
    return result


def acl_removed(rig, work, command):
    with rig.stopped():
        task = rig.launch(work, command)
        # An ACL must be empty first. Any other order would be a change for a bridge wait.
        for lun in reversed(LUNS):
            rig.port.unmap(iscsi.INITIATOR, lun)
        removal = Background(lambda: os.rmdir(f"{rig.port.path}/acls/{iscsi.INITIATOR}"))
        rig.wait_until_told(work)
    removal.finish()
    rig.assert_idle()
    with contextlib.suppress(ConnectionError):
        task.wait()
    del rig.port.acls[iscsi.INITIATOR]
    rig.session = rig.port.login()
    return task.result


def object_deleted(rig, work, command):
    unit = rig.port.luns[work.victim]
    with rig.stopped():
        task = rig.launch(work, command)
        if work.victim != work.lun:
            wait_for(rig.media[work.victim].is_busy)
        removal = Background(lambda: unlink(f"{rig.port.path}/lun/lun_{work.victim}/unit"))
        wait_for(lambda: set(rig.tasks(work.victim, inner=True)) <= {"ending"}, "the removal")
    removal.finish()
    assert not rig.tasks(work.victim, inner=True)
    unit.remove()
    result = task.wait()
    rig.port.add_lun(work.victim, rig.make(work.victim))
    for initiator in list(rig.port.acls):
        rig.port.allow(initiator, [work.victim])
    work.leaves = None
    return result


# dm-flakey has error_reads from Linux 6.4 on.
COLUMNS = {
    "Read error": (on_broken_disks("flakey {loop} 0 0 1 1 error_reads", "3/11/00"), "long"),
    "Write error": (on_broken_disks("flakey {loop} 0 0 1 1 error_writes", "3/0C/00"), "long"),
    "Full disk": (on_broken_disks("thin {pool} {lun} {loop}", "7/27/07"), "long"),
    "Slow disk": (slow_disk, "long"),
    "Failed allocation": (None, "debug"),
    "Abort": (abort, None),
    "LU reset": (lu_reset, None),
    "Connection cut": (connection_cut, None),
    "LUN unmapped": (lun_unmapped, "long"),
    "ACL removed": (acl_removed, "long"),
    "Object deleted": (object_deleted, None),
}


def manual():
    """{(row, column): text}"""
    page = read(f"{os.path.dirname(__file__)}/../../Documentation/faults.rst")
    cells = {}
    for rule, body in re.findall(r"^(=+ [= ]+)\n(.*\n\1\n(?:.+\n)+?)\1$", page, re.MULTILINE):
        spans = [slice(*match.span()) for match in re.finditer("=+", rule)]
        head, _, *rows = ([line[span].strip() for span in spans] for line in body.splitlines())
        cells.update({(row[0], name): text for row in rows for name, text in zip(head, row)
                      if name != head[0]})
    assert set(cells) == {(row, column) for row in ROWS for column in COLUMNS}
    return cells


def cases():
    for (row, column), cell in sorted(manual().items(), key=lambda item: item[0][1]):
        marker = COLUMNS[column][1]
        yield pytest.param(row, column, cell, id=re.sub(r",? ", "_", f"{column}-{row}").lower(),
                           marks=[getattr(pytest.mark, marker)] if marker else [])


def verify(rig, work, result):
    """Hold the disks, and what the command has left in the target, against the model."""
    outcome = result.outcome.upper() if result else SILENCE
    left, now, new = work.collect(), rig.contents(), work.expected()
    if outcome == "GOOD":
        assert (result.data, left) == (work.data, work.leaves)
        assert now == new
        return outcome
    assert left is None or (not result and left == work.leaves)
    if outcome in ("FULL", "3/11/00", "B/0D/01", "B/0D/02") or outcome[0] == "5":
        assert now == work.old
    for disks in zip(now, work.old, new):
        for at in range(0, SIZE, 512):
            block, *allowed = (disk[at:at + 512] for disk in disks)
            assert block in allowed, f"block {at // 512}"
    return outcome


def trial(rig, row, fault, cell=None):
    work = row(rig)
    work.cell, memory = cell, rig.memory()
    result = fault(rig, work, work.prepare())
    if cell:
        wait_for(lambda: not any(rig.tasks(lun) for lun in LUNS), "the commands to end")
        rig.heed_attentions()
    outcome = verify(rig, work, result)
    wait_for(lambda: 0 <= rig.memory() <= memory, "the memory to come back", 5)
    return outcome


def no_fault(rig, work, command):
    return work.run(command)


def starved(rig, row):
    """The outcomes with each allocation failing in turn."""
    def fault(rig, work, command):
        with failure:
            return work.run(command)

    outcomes = set()
    for failure in each_allocation():
        rig.fill()
        outcomes.add(trial(rig, row, fault))
    return outcomes


@pytest.mark.parametrize("row, column, cell", cases())
def test_cell(rig, row, column, cell):
    allowed = [SILENCE] if column == "Abort" else cell.split(" or ")
    if column == "Failed allocation":
        assert starved(rig, ROWS[row]) == {"GOOD", *allowed}
    else:
        assert trial(rig, ROWS[row], COLUMNS[column][0], cell) in allowed
    assert trial(rig, ROWS[row], no_fault) == "GOOD"


# What the tables have no place for

ON_A_BRIDGE = {"xdwrite": samples.XdWrite, "xdwrite_extended": samples.XdWriteExtended,
               "rebuild": samples.Rebuild, "regenerate": samples.Regenerate}
HELD_BACK = {**{name: varied(row, lun=BRIDGED) for name, row in ON_A_BRIDGE.items()},
             "copy": varied(samples.Copy, lun=BRIDGED),
             "secondary": varied(samples.XdWriteExtended, secondary=BRIDGED)}


@pytest.mark.parametrize("row", HELD_BACK)
def test_a_command_that_a_bridge_holds_back_aborts_at_once(rig, row):
    work = HELD_BACK[row](rig)
    depth = read(f"{rig.far.sysfs}/queue_depth")
    write(f"{rig.far.sysfs}/queue_depth", 1)
    with rig.stopped():
        ahead = rig[BRIDGED].start(cdb.read(0, 1))
        rig.wait_for_io()
        task = work.device.start(work.prepare())
        assert not task.done(0.2)
        assert rig.session.abort(task).wait(10) == 0
    write(f"{rig.far.sysfs}/queue_depth", depth)
    ahead.wait().check()
    assert (work.collect(), rig.contents()) == (None, work.old)


@pytest.mark.parametrize("row", ON_A_BRIDGE)
def test_an_absent_far_lu_is_no_medium_error(rig, row):
    kind = varied(ON_A_BRIDGE[row], lun=BRIDGED)
    work = kind(rig)
    write(f"{rig.far.sysfs}/state", "offline\n")
    result = work.run(work.prepare())
    write(f"{rig.far.sysfs}/state", "running\n")
    assert (result.outcome, rig.contents()) == ("2/08/00", work.old)
    assert trial(rig, kind, no_fault) == "GOOD"


def test_a_change_that_waits_for_another_aborts_at_once(rig):
    disk, unit = rig[DISK], rig.port.luns[DISK]
    with rig.stopped():
        held = disk.start(cdb.read(0, 1))
        rig.wait_for_io()
        change = alua.Transition(unit, "0=standby")
        wait_for(lambda: unit.get("alua_states") == "0=transitioning")
        task = disk.start(cdb.set_port_groups((0, alua.UNAVAILABLE)))
        assert not task.done(0.2)
        assert rig.session.abort(task).wait(10) == 0
    assert (change.finish(), held.wait().outcome) == (0, "good")
    assert samples.SetPortGroups(rig).collect() == "0=standby"


def test_a_change_of_state_stops_a_rebuild_and_waits_for_its_piece(rig):
    disk, unit, source = rig[DISK], rig.port.luns[DISK], rig.contents()[OTHER]
    set_xor_page(disk, rebuild_read=8, delay=1)
    old, medium = rig.contents()[DISK], rig.media[DISK]
    medium.lower.hold()
    try:
        task = disk.start(cdb.rebuild(0, SIZE // 512, [(rig.names[OTHER], 0)]))
        wait_for(medium.is_busy, "the first write")
        change = alua.Transition(unit, "0=standby")
        wait_for(lambda: unit.get("alua_states") == "0=transitioning")
        assert not task.done(0.2) and change.is_alive()
    finally:
        medium.lower.release()
    assert change.finish() == 0
    rig.assert_idle()
    result = task.wait()
    assert (result.outcome, information(result)) == ("2/04/0A", 8)
    assert medium.read() == source[:4096] + old[4096:]
    assert samples.SetPortGroups(rig).collect() == "0=standby"
    set_xor_page(disk, rebuild_read=0, delay=0)


@pytest.mark.parametrize("state", [alua.STANDBY, alua.UNAVAILABLE], ids=["standby", "unavailable"])
@pytest.mark.parametrize("function", [iscsi.ABORT_TASK, iscsi.LU_RESET], ids=["abort", "reset"])
def test_task_management_works_on_a_port_that_is_not_active(rig, state, function):
    """The core's own file changes the state under a running command."""
    work, unit = samples.Copy(rig), rig.port.luns[DISK]
    with rig.stopped():
        task = rig.launch(work, work.prepare())
        write(f"{unit.path}/alua/default_tg_pt_gp/alua_access_state", state)
        request = rig.session.manage(function, DISK, task if function == iscsi.ABORT_TASK else None)
        rig.wait_until_told(work)
    assert (request.wait(), task.result, rig.contents()) == (0, None, work.old)
    rig.assert_idle()
    assert alua.states(rig[DISK]) == {0: state}
    samples.SetPortGroups(rig).collect()


OTHER_COMMANDS = {
    "populate_token": (OTHER, copies.populate_token([(LBA, BLOCKS)])),
    "report_aliases": (DISK, cdb.report_aliases(64)),
    "report_port_groups": (DISK, cdb.report_port_groups()),
    "report_opcodes": (BRIDGED, cdb.report_opcodes(length=64)),
    "inquiry": (BRIDGED, cdb.inquiry(0x83)),
    "report_mapping": (CONTROLLER, bridge.report_mapping(length=64)),
    "write_same": (DISK, cdb.write_same(LBA, BLOCKS, pattern(512))),
}


@pytest.mark.debug
@pytest.mark.parametrize("name", OTHER_COMMANDS)
def test_other_commands_get_task_set_full(rig, name):
    lun, command = OTHER_COMMANDS[name]
    rig.heed_attentions()
    outcomes = set()
    for failure in each_allocation():
        with failure:
            outcomes.add(rig[lun].outcome(command))
    assert outcomes == {"good", "full"}


@pytest.mark.debug
def test_a_failed_allocation_is_no_medium_error_on_a_file(lio):
    (disk,) = lio.connect([lio.disk(kind="file")])
    outcomes = set()
    for seed, failure in enumerate(each_allocation()):
        with failure:
            outcome = disk.outcome(cdb.write(0, pattern(SIZE, seed)))
        assert (disk.unit.peek(0, SIZE // 512) == pattern(SIZE, seed)) == (outcome == "good")
        outcomes.add(outcome)
    assert outcomes == {"good", "full"}
