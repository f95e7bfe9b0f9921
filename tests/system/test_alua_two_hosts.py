# SPDX-License-Identifier: GPL-2.0
"""An LU that two hosts serve. Here two storage objects on one medium stand for the hosts."""

import errno
import os
import time

import pytest

from support import MiB, alua, cdb
from support.alua import (CHANGED, FAILED, OPTIMIZED, STANDBY, UNAVAILABLE, Transition, groups,
                          states, transition)
from support.system import attempt, pattern, read, wait_for, write

SERIAL = "0f1e2d3c-4b5a-6978-8796-a5b4c3d2e1f0"
NAME = "iqn.2003-01.org.example:pair"
PORTS = f"11/1/{NAME}/1,22/2/{NAME}/2"


def host(lio, group, path, size=4 * MiB, serial=SERIAL):
    key = "udev_path" if path.startswith("/dev/") else "file"
    unit = lio.storage("offload", f"{key}={path},size={size},local_group={group}", alua_ports=PORTS)
    if serial:
        write(f"{unit.path}/wwn/vpd_unit_serial", serial)
    unit.alua_group("a", 1)
    unit.alua_group("b", 2)
    return lio.export([unit], name=NAME, tpgt=group, port=3270 + group).login()[0]


def move(device, text):
    transition(device.unit, text)
    assert device.attentions() == [CHANGED]


def test_both_hosts_say_the_same_and_take_turns(lio):
    medium = lio.loop()
    a, b = (host(lio, group, medium.path) for group in (1, 2))
    assert (states(a), a.outcome(cdb.read(0, 1))) == ({1: UNAVAILABLE}, "2/04/0C")
    for turn, (old, new, text) in enumerate([(b, a, "a=0 b=2"), (a, b, "a=2 b=0")] * 2):
        move(old, text)
        assert old.unit.get("medium_open") == 0 and old.outcome(cdb.read(0, 1)) == "2/04/0B"
        move(new, text)
        assert not turn or new.read(0, 1) == pattern(512, turn - 1)
        new.write(0, pattern(512, turn))
        for command in (cdb.report_port_groups(True), cdb.read_capacity(), cdb.inquiry(),
                        cdb.mode_sense(0x3F), *map(cdb.inquiry, (0x80, 0xB0, 0xB1, 0xB2))):
            assert old.do(command) == new.do(command), command
        old.do(alua.send_diagnostic())
    assert a.naa == b.naa and (alua.port_of(a), alua.port_of(b)) == ((11, 1), (22, 2))
    assert {number: each.ports for number, each in groups(a).items()} == {1: [11], 2: [22]}
    assert a.capacity() == (8192, 512) and a.unit.get("alua_ports") == PORTS


def test_a_change_fails_if_the_medium_does_not_open(lio, kernel_log):
    medium = lio.loop()
    a, b = (host(lio, group, medium.path) for group in (1, 2))
    move(a, "a=optimized b=standby")
    move(b, "a=optimized b=standby")
    assert Transition(b.unit, "a=standby b=optimized").finish() == errno.EBUSY
    assert f"{medium.path}: it is in use" in " ".join(kernel_log.take())
    assert b.attentions() == [FAILED] and states(b) == {1: OPTIMIZED, 2: STANDBY}


def test_another_medium_is_refused(lio, kernel_log):
    medium, other = lio.file(), lio.file()
    a = host(lio, 1, medium.path)
    move(a, "a=optimized")
    move(a, "a=standby")
    for spoil, number, words in [
            (lambda: os.truncate(medium.path, 8 * MiB), errno.EMEDIUMTYPE, "size"),
            (lambda: os.unlink(medium.path), errno.ENOENT, "no such file"),
            (lambda: os.link(other.path, medium.path), errno.EMEDIUMTYPE, "medium_id")]:
        spoil()
        assert Transition(a.unit, "a=optimized").finish() == number
        assert words in " ".join(kernel_log.take())
        assert a.unit.get("medium_open") == 0 and states(a)[1] == STANDBY
    a.unit.set(medium_id="\n")
    move(a, "a=optimized")


@pytest.mark.stock
def test_a_shared_disk_is_known_by_its_name(lio):
    (disk,) = lio.connect([lio.disk(kind="file")], "loopback")
    a = host(lio, 1, disk.block)
    a.unit.set(medium_id="naa.6001405" + "0" * 25)
    assert Transition(a.unit, "a=optimized").finish() == errno.EMEDIUMTYPE
    a.unit.set(medium_id="\n")
    transition(a.unit, "a=optimized")
    assert a.unit.get("medium_id") == f"naa.{disk.naa.hex()}"


def test_only_a_committed_change_makes_it_active(lio, tmp_path):
    a = host(lio, 1, lio.file().path)
    move(a, "a=standby")
    state = f"{a.unit.path}/alua/a/alua_access_state"
    write(state, OPTIMIZED)
    a.unit.alua_group("new", 3)
    a.nexus.target.join(0, "new")
    a.attentions()
    assert a.outcome(cdb.read(0, 1)) == "2/04/0B" and states(a) == {1: STANDBY, 2: UNAVAILABLE}
    wait_for(lambda: read(state) == "2", "the core's file to be put right")
    assert a.do(cdb.inquiry())[5] >> 4 & 3 == 1
    assert a.outcome(cdb.set_port_groups((1, OPTIMIZED))) == "5/24/00"
    for setting in {"state_file": tmp_path / "state"}, {"alua_follow_io_secs": 1}:
        with pytest.raises(OSError):
            a.unit.set(**setting)
    move(a, "a=optimized")
    unlisted = lio.export([a.unit]).login()[0]
    assert unlisted.outcome(cdb.read(0, 1)) == "2/04/0C"


def test_the_medium_closes_only_after_the_drain(lio):
    medium = lio.faulty()
    a = host(lio, 1, medium.path)
    move(a, "a=optimized")
    medium.hold()
    held = a.start(cdb.write(0, pattern(512)))
    a.do(cdb.inquiry())
    change = Transition(a.unit, "a=standby")
    wait_for(lambda: "1=transitioning" in a.unit.get("alua_states"))
    time.sleep(0.1)
    assert a.unit.get("medium_open") == 1
    medium.release()
    assert (change.finish(), held.wait().outcome) == (0, "good")
    os.close(os.open(medium.path, os.O_RDONLY | os.O_EXCL))
    assert medium.read(0, 512) == pattern(512)


def test_reservations_are_refused(lio):
    a = host(lio, 1, lio.file().path)
    move(a, "a=optimized")
    for command in cdb.pr_register(1), cdb.reserve(), bytes.fromhex("5e" + "00" * 9):
        assert a.outcome(command) == "5/20/00"


def test_a_size_is_kept_when_it_is_given_again_for_a_device(lio):
    unit = lio.storage("offload")
    write(f"{unit.path}/control", "file=/absent,size=4M,local_group=1")
    unit.enable("udev_path=/dev/absent,size=4M")
    assert unit.get("medium_size") == 4 * MiB


def test_bad_settings(lio, kernel_log):
    with pytest.raises(OSError):
        lio.storage("offload", "udev_path=/dev/absent,local_group=1")
    assert "needs size=" in " ".join(kernel_log.take())
    a = host(lio, 1, "/dev/absent", serial=None)
    assert Transition(a.unit, "a=standby").finish() == errno.EINVAL
    assert "vpd_unit_serial" in " ".join(kernel_log.take())
    for unit, ports in [(a.unit, "1/1/x"), (a.unit, "0/1/x/1"), (a.unit, "1/1//1"),
                        (a.unit, "1/1/x/1,1/2/y/1"), (a.unit, "1/1/x/1 2/1/X/1"),
                        (a.unit, ",".join(f"{n}/1/x/{n}" for n in range(1, 66))),
                        (lio.disk(kind="file"), PORTS)]:
        with pytest.raises(OSError):
            unit.set(alua_ports=ports)
    assert a.unit.get("alua_ports") == PORTS
    a.unit.set(alua_ports="\ufeff" + PORTS.replace(",", "\r\n") + "\r\n")
    assert a.unit.get("alua_ports") == PORTS


@pytest.mark.stock
def test_the_resource_agent(lio):
    a = host(lio, 1, lio.file().path)

    def agent(action, **notify):
        settings = {"OCF_RESKEY_lu": a.unit.name, "OCF_RESKEY_CRM_meta_on_node": "alpha",
                    **{f"OCF_RESKEY_CRM_meta_notify_{key}": notify[key] for key in notify}}
        return attempt("/src/tools/cluster/Controller", action, env=settings).returncode

    assert [agent("monitor"), agent("promote")] == [7, 1]
    assert agent("start", promoted_uname="beta", start_uname="alpha") == 0
    assert (agent("monitor"), states(a)) == (0, {1: STANDBY, 2: OPTIMIZED})
    death = {"promoted_uname": "beta", "demote_uname": "beta", "stop_uname": "beta",
             "promote_uname": "alpha"}
    assert agent("notify", type="post", operation="demote", **death) == 0
    assert states(a) == {1: STANDBY, 2: STANDBY}
    assert agent("promote", **death) == 0
    assert (agent("monitor"), states(a)) == (8, {1: OPTIMIZED, 2: UNAVAILABLE})
    twin = lio.storage("offload", name=a.unit.name)
    assert [agent("monitor"), agent("demote"), agent("stop")] == [1, 1, 1]
    twin.remove()
    assert [agent("stop"), agent("monitor"), a.unit.get("medium_open")] == [0, 7, 0]
