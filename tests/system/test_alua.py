# SPDX-License-Identifier: GPL-2.0
"""REPORT and SET TARGET PORT GROUPS, and what each state lets through."""

import os
from struct import pack, unpack_from

import pytest

from support import alua, cdb
from support.alua import (CHANGED, EXPLICIT, IMPLICIT, NON_OPTIMIZED, OPTIMIZED, REFUSAL, STANDBY,
                          TRANSITIONING, UNAVAILABLE, groups, states, two_paths)
from support.system import read, run, wait_for, write

# The proposal's lists, by operation code or by that and the service action.
ALWAYS = {0x12, 0xA0, (0xA3, 0x0A), (0xA4, 0x0A), 0x03, (0x3B, 0x0A), (0x3C, 0x0A), (0x3C, 0x0B)}
IN_STANDBY = ALWAYS | {0x4C, 0x4D, 0x15, 0x55, 0x1A, 0x5A, 0x1C, 0x1D, 0x5E, 0x5F}
# It lets a target add to them. The manual names these.
ADDED_IN_STANDBY = {0x25, (0x9E, 0x10), (0xA3, 0x0C)}
ALLOWED = {STANDBY: IN_STANDBY | ADDED_IN_STANDBY, UNAVAILABLE: ALWAYS, TRANSITIONING: ALWAYS}


@pytest.fixture(scope="module")
def shared_paths(shared_lio):
    return two_paths(shared_lio, shared_lio.disk(kind="file"))


@pytest.fixture
def paths(shared_paths):
    alua.transition(shared_paths[0].unit, "a=optimized b=standby")
    for path in shared_paths:
        path.attentions()
    return shared_paths


def set_group(device, name, **attributes):
    for attribute, value in attributes.items():
        write(f"{device.unit.path}/alua/{name}/{attribute}", value)


def test_report(lio):
    a, b, c = two_paths(lio, lio.disk(kind="file"), fabrics=["iscsi"] * 3)
    set_group(a, "a", preferred=1, alua_support_unavailable=0)
    (port_a, group_a), (port_b, group_b), (port_c, group_c) = map(alua.port_of, (a, b, c))
    assert (group_a, group_b, group_c) == (1, 2, 2) and len({0, port_a, port_b, port_c}) == 4
    expected = pack(">BBHxBxBI", 0x80, 0x87, 1, 0, 1, port_a)
    expected += pack(">BBHxBxBII", 0x02, 0x8F, 2, IMPLICIT, 2, port_b, port_c)
    for path in a, b:
        assert path.do(cdb.report_port_groups()) == pack(">I", 28) + expected
    whole = pack(">IBB2x", 32, 0x10, 60) + expected
    for length in (0, 1, 3, 4, 7, 8, 13, 21, 35, 36, 37):
        assert a.do(cdb.report_port_groups(True, length)) == whole[:length]
    for settings, seconds in (({"implicit_trans_secs": 7}, 7), ({"trans_delay_msecs": 9000}, 10)):
        set_group(a, "b", **settings)
        assert a.do(cdb.report_port_groups(True))[5] == seconds


@pytest.mark.stock
def test_report_of_many_groups(lio):
    unit = lio.disk(kind="file")
    for number in range(1, 91):
        unit.alua_group(f"g{number}", number)
        target = lio.export([unit])
        target.join(0, f"g{number}")
    report = alua.parse_groups(target.login()[0].do(cdb.report_port_groups(length=4096)))
    assert list(report) == list(range(1, 91))
    assert len({port for group in report.values() for port in group.ports}) == 90


@pytest.mark.stock
def test_ports_that_the_core_does_not_number(lio):
    targets = alua.two_ports(lio, lio.disk(kind="file"), fabrics=["loopback"] * 2)
    a, b = (target.attach()[0] for target in targets)
    ports = [alua.port_of(path)[0] for path in (a, b)]
    assert len({0, *ports}) == 3
    assert [group.ports for group in groups(a).values()] == [[ports[0]], [ports[1]]]
    run("sg_stpg", "--state=2,0", "--tp=1,2", b.sg)
    assert states(a) == {1: STANDBY, 2: OPTIMIZED}
    assert "(standby)" in run("sg_rtpg", "--decode", "--extended", b.sg)


@pytest.mark.parametrize("kind", range(4))
def test_access_types(lio, kind):
    a, b = two_paths(lio, lio.disk(kind="file"))
    set_group(a, "a", alua_access_type=kind)
    assert a.do(cdb.inquiry())[5] >> 4 & 3 == kind
    assert a.outcome(cdb.report_port_groups()) == ("good" if kind else "5/24/00")
    assert a.outcome(cdb.set_port_groups((2, STANDBY))) == ("good" if kind & 2 else "5/24/00")
    assert b.outcome(cdb.set_port_groups((1, OPTIMIZED))) == ("good" if kind & 2 else "5/26/00")
    assert bool(alua.Transition(a.unit, "a=standby").finish()) == (not kind & 1)


def test_the_support_bits_are_the_states_that_can_be_set(lio):
    a, _ = two_paths(lio, lio.disk(kind="file"))
    set_group(a, "b", alua_support_active_nonoptimized=0)
    bits = groups(a)[2].supported
    for state in range(16):
        bit = {14: 0x40, 4: 0x10}.get(state, 1 << state if state < 4 else 0)
        assert a.outcome(cdb.set_port_groups((2, state))) == ("good" if bits & bit else "5/26/00")
    assert bits == 0x8D


def test_set_tells_every_other_nexus(paths):
    a, b = paths
    same_port = b.nexus.target.login(isid=bytes.fromhex("800000000077"))
    b.do(cdb.set_port_groups((1, STANDBY), (2, OPTIMIZED)))
    assert [path.attentions() for path in (a, b, same_port[0])] == [[CHANGED], [], [CHANGED]]
    assert [(each.state, each.status) for each in groups(a).values()] \
        == [(STANDBY, EXPLICIT), (OPTIMIZED, EXPLICIT)]
    assert read(f"{a.unit.path}/alua/a/alua_access_state") == "2"
    assert (a.outcome(cdb.read(0, 1)), b.outcome(cdb.read(0, 1))) == ("2/04/0B", "good")
    same_port.logout()


def test_a_list_that_changes_nothing_tells_no_one(paths):
    a, b = paths
    generation = a.unit.get("alua_generation")
    for command in (cdb.set_port_groups(), cdb.set_port_groups((1, OPTIMIZED)), raw(b"")):
        b.do(command)
    assert (a.attentions(), a.unit.get("alua_generation")) == ([], generation)


def raw(data):
    return cdb.Command(pack(">BB4xI2x", 0xA4, 0x0A, len(data)), data)


def test_the_layout_of_the_proposal(paths):
    paths[0].do(raw(pack(">IxHBxHB", 8, 1, UNAVAILABLE, 2, NON_OPTIMIZED)))
    assert states(paths[0]) == {1: UNAVAILABLE, 2: NON_OPTIMIZED}


def test_a_bad_list_changes_nothing(paths):
    a, b = paths
    first = cdb.set_port_groups((1, STANDBY)).out
    for data, outcome, field in [
            (first + pack(">BxH", OPTIMIZED, 9), "5/26/00", 10),
            (first + pack(">BxH", 4, 2), "5/26/00", 8),
            (first + pack(">BxH", TRANSITIONING, 2), "5/26/00", 8),
            (first + pack(">BxH", OPTIMIZED, 1), "5/26/00", 10),
            (first + pack(">BBH", OPTIMIZED, 1, 2), "5/26/00", 9),
            (cdb.patch(first, 3, 9), "5/26/00", 0),
            (first + b"\0\0", "5/24/00", 6), (b"\0", "5/24/00", 6)]:
        result = b.send(raw(data))
        assert (result.outcome, result.field) == (outcome, field), data
    assert a.attentions() == [] and states(a) == {1: OPTIMIZED, 2: STANDBY}


def test_reservations(lio):
    a, b = two_paths(lio, lio.disk(kind="file"))
    a.do(cdb.pr_register(1))
    a.do(cdb.pr_reserve(1, 6))
    b.do(cdb.report_port_groups())
    assert b.outcome(cdb.set_port_groups((2, OPTIMIZED))) == "conflict"
    b.do(cdb.pr_register(2))
    b.do(cdb.set_port_groups((2, OPTIMIZED)))


def test_queued_changes_never_interleave(lio):
    a, b, c = two_paths(lio, lio.disk(kind="file"), fabrics=["iscsi"] * 3)
    set_group(a, "a", trans_delay_msecs=20)
    pairs = [(STANDBY, OPTIMIZED), (NON_OPTIMIZED, UNAVAILABLE), (OPTIMIZED, STANDBY)]
    tasks = [path.start(cdb.set_port_groups((1, first), (2, second)))
             for first, second in pairs * 2 for path in (a, b)]
    seen = set()
    while not all([task.done() for task in tasks]):
        seen.add(tuple(states(c).values()))
    seen.add(tuple(states(c).values()))
    assert seen <= {*pairs, (TRANSITIONING, TRANSITIONING)}
    assert {"good"} <= {task.wait().outcome for task in tasks} <= {"good", CHANGED}


def test_a_sender_that_was_fenced_while_it_waited_changes_nothing(lio):
    a, b, c = two_paths(lio, lio.disk(medium=(medium := lio.faulty())), fabrics=["iscsi"] * 3)
    medium.hold()
    held = a.start(cdb.write(0, bytes(512)))
    a.do(cdb.inquiry())
    change = alua.Transition(a.unit, "a=standby")
    wait_for(lambda: states(b)[1] == TRANSITIONING)
    waiting = b.start(cdb.set_port_groups((2, OPTIMIZED)))
    b.do(cdb.inquiry())
    c.do(cdb.pr_register(1))
    c.do(cdb.pr_reserve(1, cdb.WRITE_EXCLUSIVE))
    medium.release()
    assert (change.finish(), held.wait().outcome, waiting.wait().outcome) == (0, "good", "conflict")
    assert states(a) == {1: STANDBY, 2: STANDBY}


def every_command(device):
    data = device.do(cdb.report_opcodes())
    for offset in range(4, len(data), 8):
        opcode, action, flags, length = unpack_from(">BxHxBH", data, offset)
        blank = cdb.variable(action, 0, bytes(length - 11)) if opcode == 0x7F \
            else pack("BB", opcode, action).ljust(length, b"\0")
        # With a length of zero, WRITE(6) still carries 256 blocks and WRITE SAME one.
        out = bytes(512 * {0x0A: 256, 0x41: 1, 0x93: 1}.get(opcode, 0))
        yield {opcode, (opcode, action)}, cdb.Command(blank, out)


def misjudged(device, state, commands):
    wrong = []
    for names, command in commands:
        outcome = device.outcome(command)
        if state in ALLOWED and not names & ALLOWED[state]:
            right = outcome == REFUSAL[state]
        else:
            right = not outcome.startswith("2/")
        wrong += [] if right else [(command.cdb.hex(), outcome)]
    return wrong


@pytest.mark.stock
@pytest.mark.parametrize("state", [OPTIMIZED, NON_OPTIMIZED, STANDBY, UNAVAILABLE, TRANSITIONING])
def test_every_command_in_every_state(lio, state):
    a, b = two_paths(lio, lio.disk(kind="file"), second=state)
    assert not misjudged(b, state, every_command(a))


def check_listed_commands(device, state):
    assert device.do(cdb.inquiry())[0] == (0x20 if state == UNAVAILABLE else 0)
    assert device.vpd(0x83)[0] == (0x20 if state == UNAVAILABLE else 0)
    assert device.do(cdb.report_luns())[:16] == pack(">I12x", 8)
    assert device.do(cdb.request_sense())[0] == 0x70
    device.do(alua.write_echo(b"echo"))
    assert device.do(alua.read_echo()) == b"echo"
    assert device.outcome(cdb.read(0, 1)) == REFUSAL[state]
    if state == STANDBY:
        page = device.do(cdb.mode_sense(0x0A))[8:]
        device.do(cdb.mode_select(cdb.patch(page, 0, page[0] & 0x3F)))
        assert device.do(alua.log_sense(0x30))[0] & 0x3F == 0x30
        device.do(alua.log_select())
        device.do(alua.send_diagnostic())
        device.do(alua.receive_diagnostic())
        device.do(cdb.pr_register(7))
        assert device.do(pack(">B6xHx", 0x5E, 16), length=16)[8:] == pack(">Q", 7)
    assert states(device)[2] == state
    device.do(cdb.set_port_groups((2, OPTIMIZED)))
    device.read(0, 1)


@pytest.mark.parametrize("state", ALLOWED)
def test_the_listed_commands_work(lio, state):
    check_listed_commands(two_paths(lio, lio.disk(kind="file"), second=state)[1], state)


@pytest.mark.stock
def test_a_bridged_lu(lio):
    (far,) = lio.connect([lio.disk(kind="file")], "loopback")
    a, b = two_paths(lio, unit := lio.bridge(far))
    assert a.do(cdb.inquiry())[5] >> 4 & 3 == 3 and alua.port_of(b)[1] == 2
    commands = list(every_command(a))
    for state in ALLOWED:
        write(f"{unit.path}/alua/b/alua_access_state", state)
        b.attentions()
        assert not misjudged(b, state, commands)
        check_listed_commands(b, state)


def test_the_state_survives_a_reset(paths):
    a, b = paths
    b.do(cdb.set_port_groups((1, UNAVAILABLE), (2, NON_OPTIMIZED)))
    b.reset()
    assert states(a) == {1: UNAVAILABLE, 2: NON_OPTIMIZED}


def test_a_group_may_go_during_its_change(lio):
    a, b = two_paths(lio, lio.disk(kind="file"))
    group = a.unit.alua_group("c", 3, trans_delay_msecs=500)
    change = alua.Transition(a.unit, "a=standby b=optimized c=standby")
    wait_for(lambda: a.unit.get("alua_states").split()[1] != "1=optimized")
    os.rmdir(group)
    assert change.finish() == 0 and states(b) == {1: STANDBY, 2: OPTIMIZED}
