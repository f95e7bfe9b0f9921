# SPDX-License-Identifier: GPL-2.0
"""Implicit changes: the action file, draining, the two policies and the events."""

import errno
import os
import select
import socket
import time

import pytest

from support import MiB, alua, cdb, iscsi
from support.alua import (CHANGED, FAILED, IMPLICIT, NON_OPTIMIZED, OPTIMIZED, STANDBY,
                          TRANSITIONING, UNAVAILABLE, Transition, groups, states, transition,
                          two_paths)
from support.system import pattern, wait_for, write

NETLINK_KOBJECT_UEVENT = 15
SWAP = "a=standby b=optimized"


def settled_generation(unit):
    """A write that changes nothing waits until the set-up's changes have been counted."""
    transition(unit, "a=optimized")
    return unit.get("alua_generation")


def test_one_write_moves_several_groups(lio):
    a, b = two_paths(lio, lio.disk(kind="file"))
    for text, expected in [(SWAP, (STANDBY, OPTIMIZED)), ("1=1 2=3\n", (1, 3)),
                           ("a=Active/Optimized,\tb=non-optimized", (OPTIMIZED, NON_OPTIMIZED))]:
        transition(a.unit, text)
        assert (a.attentions(), b.attentions()) == ([CHANGED], [CHANGED])
        assert [(each.state, each.status) for each in groups(a).values()] \
            == [(state, IMPLICIT) for state in expected]
    assert a.unit.get("alua_states") == "0=optimized 1=optimized 2=nonoptimized"


def test_groups_come_and_go_while_one_is_looked_up(lio):
    """configfs allocates a name of 20 bytes or more, and frees it before the group goes."""
    unit = lio.disk(kind="file")
    for turn in range(20):
        passing = unit.alua_group("x" * 40, 1)
        name = f"{turn}".ljust(40, "y")
        wanted = unit.alua_group(name, 2)
        change = Transition(unit, f"{name}=standby")
        os.rmdir(passing)
        assert change.finish() == 0 and unit.get("alua_states") == "0=optimized 2=standby"
        os.rmdir(wanted)


def test_a_bad_write_changes_nothing(lio, kernel_log):
    a, _ = two_paths(lio, lio.disk(kind="file"))
    write(f"{a.unit.path}/alua/b/alua_support_unavailable", 0)
    for text, words in [("\n", "GROUP=STATE"), ("a=2 b", "GROUP=STATE"), ("a=2 c=0", "no group"),
                        ("a=2 b=15", "is not optimized"), ("a=2 b=", "is not optimized"),
                        ("a=2 a=2", "twice"), ("a=2 b=3", "does not support")]:
        assert Transition(a.unit, text).finish() == errno.EINVAL
        assert words in " ".join(kernel_log.take()), text
    assert Transition(a.unit, "a=2" + " " * 5000 + "b=0").finish() == errno.E2BIG
    assert a.attentions() == [] and states(a) == {1: OPTIMIZED, 2: STANDBY}
    assert Transition(lio.storage("offload"), "default_tg_pt_gp=2").finish() == errno.ENODEV


def test_the_cores_own_file_takes_effect(lio):
    a, _ = two_paths(lio, lio.disk(kind="file"))
    generation = settled_generation(a.unit)
    write(f"{a.unit.path}/alua/a/alua_access_state", STANDBY)
    assert a.attentions() == [CHANGED] and a.outcome(cdb.read(0, 1)) == "2/04/0B"
    wait_for(lambda: a.unit.get("alua_generation") == generation + 1)


def hold_a_write(lio):
    medium = lio.faulty()
    a, b = two_paths(lio, lio.disk(medium=medium))
    medium.hold()
    held = a.start(cdb.write(0, pattern(512)))
    a.do(cdb.inquiry())
    return a, b, medium, held


@pytest.mark.parametrize("explicit", [False, True])
def test_no_port_is_active_until_the_old_one_has_drained(lio, explicit):
    a, b, medium, held = hold_a_write(lio)
    change = b.start(cdb.set_port_groups((1, STANDBY), (2, OPTIMIZED))) if explicit \
        else Transition(a.unit, SWAP)
    wait_for(lambda: states(a) == {1: TRANSITIONING, 2: TRANSITIONING})
    assert [path.outcome(cdb.write(1, pattern(512))) for path in (a, b)] == ["2/04/0A"] * 2
    assert not change.done() if explicit else change.is_alive()
    medium.release()
    assert change.wait().outcome == "good" if explicit else change.finish() == 0
    assert a.unit.peek(0, 2) == pattern(512) + bytes(512)
    assert held.wait().outcome == "good" and states(b) == {1: STANDBY, 2: OPTIMIZED}


@pytest.mark.parametrize("state", [STANDBY, UNAVAILABLE, TRANSITIONING])
def test_task_management_works_through_an_inactive_port(lio, state):
    a, b, medium, held = hold_a_write(lio)
    write(f"{a.unit.path}/alua/b/alua_access_state", state)
    b.attentions()
    b.do(alua.write_echo(b"echo"))
    change = b.start(cdb.set_port_groups((1, STANDBY)))
    queued = b.start(alua.read_echo(), attribute=iscsi.ORDERED)
    wait_for(lambda: states(a) == {1: TRANSITIONING, 2: state})
    assert b.nexus.abort(queued).wait() == 0 and not change.done()
    medium.release()
    assert (change.wait().outcome, held.wait().outcome) == ("good", "good")
    b.reset()
    assert b.attentions() == ["6/29/03"] and b.outcome(alua.read_echo()) == "5/2C/00"


def test_a_port_that_stays_active_is_not_waited_for(lio):
    a, b, medium, held = hold_a_write(lio)
    transition(a.unit, "a=nonoptimized b=optimized")
    medium.release()
    assert held.wait().outcome == "good"


def test_a_change_that_outlasts_the_transition_time_fails(lio, kernel_log):
    a, b, medium, held = hold_a_write(lio)
    write(f"{a.unit.path}/alua/a/implicit_trans_secs", 1)
    assert Transition(a.unit, SWAP).finish() == errno.ETIMEDOUT
    assert "transition time" in " ".join(kernel_log.take())
    assert (a.attentions(), b.attentions()) == ([FAILED], [FAILED])
    assert b.outcome(cdb.set_port_groups((1, STANDBY), (2, OPTIMIZED))) == "4/67/0A"
    assert a.attentions() == [CHANGED] and states(a) == {1: OPTIMIZED, 2: STANDBY}
    medium.release()
    assert held.wait().outcome == "good"


@pytest.mark.parametrize("sent_to", ["destination", "source"])
def test_a_copy_ends_before_its_port_has_left(lio, sent_to):
    source = lio.disk(16 * MiB, kind="file", data=pattern(MiB) * 16, copy_max_rate=MiB)
    unit = lio.disk(16 * MiB, kind="file", copy_max_rate=MiB)
    nexus = alua.two_ports(lio, unit, beside=[source])[0].login()
    copy = nexus[sent_to == "source"].start(
        cdb.copy(cdb.cscd_of(nexus[1]), cdb.cscd_of(nexus[0]), 32768))
    wait_for(lambda: any(unit.peek(0, 1)), "the copy to start")
    transition(unit, SWAP)
    at_return = unit.peek()
    assert copy.wait().outcome != "good"
    assert unit.peek() == at_return and not any(at_return[-512:])


def test_single_optimized(lio, kernel_log):
    a, b = two_paths(lio, lio.disk(kind="file"), second=OPTIMIZED)
    with pytest.raises(OSError):
        a.unit.set(alua_single_optimized=1)
    assert "2 groups are optimized" in " ".join(kernel_log.take())
    transition(a.unit, "b=standby")
    a.unit.set(alua_single_optimized=1)
    b.attentions()
    assert b.outcome(cdb.set_port_groups((1, OPTIMIZED), (2, OPTIMIZED))) == "5/26/00"
    assert Transition(a.unit, "a=0 b=0").finish() == errno.EINVAL
    b.do(cdb.set_port_groups((2, OPTIMIZED)))
    assert states(a) == {1: STANDBY, 2: OPTIMIZED}
    transition(a.unit, "a=nonoptimized")
    transition(a.unit, "a=optimized")
    assert states(a) == {1: OPTIMIZED, 2: NON_OPTIMIZED}


def keep_sending(commands):
    """For longer than a hold time of one second would need."""
    end = time.monotonic() + 2.5
    while time.monotonic() < end:
        for path, command in commands:
            path.do(command)
        time.sleep(0.01)


@pytest.mark.long
def test_the_optimized_state_follows_the_io(lio):
    a, b = two_paths(lio, lio.disk(kind="file"), second=NON_OPTIMIZED)
    a.unit.set(alua_follow_io_secs=1)
    generation = settled_generation(a.unit)
    # An even load, and then a path checker alone.
    for commands in ([(a, cdb.read(0, 1)), (b, cdb.read(0, 1))], [(b, cdb.test_unit_ready())]):
        keep_sending(commands)
    assert a.unit.get("alua_generation") == generation
    wait_for(lambda: b.outcome(cdb.read(0, 1)) == CHANGED, "the state to follow")
    assert [(each.state, each.status) for each in groups(a).values()] \
        == [(NON_OPTIMIZED, IMPLICIT), (OPTIMIZED, IMPLICIT)]
    a.unit.set(alua_follow_io_secs=3600)
    keep_sending([(a, cdb.read(0, 1))])
    assert a.unit.get("alua_generation") == generation + 1


def test_each_change_sends_an_event_and_wakes_a_poller(lio):
    a, b = two_paths(lio, unit := lio.disk(kind="file"))
    generation = settled_generation(unit)
    events = lio.enter_context(socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM,
                                             NETLINK_KOBJECT_UEVENT))
    events.bind((0, 1))
    events.settimeout(30)
    file = lio.enter_context(open(f"/sys/class/lio_offload/{unit.hba}-{unit.name}/alua_generation",
                                  "rb", buffering=0))
    poller = select.poll()
    poller.register(file, select.POLLPRI)
    assert int(file.read()) == generation
    for cause, change, shown in [
            ("explicit", lambda: b.do(cdb.set_port_groups((2, UNAVAILABLE))), "unavailable"),
            ("implicit", lambda: transition(unit, "b=nonoptimized"), "nonoptimized"),
            ("configfs", lambda: write(f"{unit.path}/alua/b/alua_access_state", 2), "standby")]:
        assert not poller.poll(0)
        change()
        generation += 1
        assert poller.poll(30000)
        file.seek(0)
        assert int(file.read()) == generation
        while "SUBSYSTEM=lio_offload" not in (event := events.recv(4096).decode().split("\0")):
            pass
        assert {"ACTION=change", f"OFFLOAD_LU={unit.hba}/{unit.name}", f"ALUA_CAUSE={cause}",
                f"ALUA_GENERATION={generation}",
                f"ALUA_STATES=0=optimized 1=optimized 2={shown}"} <= set(event)
