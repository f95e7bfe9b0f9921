# SPDX-License-Identifier: GPL-2.0
"""States that outlive the storage object."""

import errno
import os
import shutil
from pathlib import Path

import pytest

from support import MiB, alua, cdb
from support.alua import (EXPLICIT, FAILED, IMPLICIT, NON_OPTIMIZED, OPTIMIZED, STANDBY,
                          Transition, groups, state_file, states, transition, two_paths)
from support.lio import Lio
from support.system import modprobe, run, wait_for, write

FIXTURE = Path(__file__).parent / "fixtures" / "alua-state-v1"
SWAPPED = state_file((0, OPTIMIZED, 0), (1, STANDBY, IMPLICIT), (2, OPTIMIZED, IMPLICIT))


def attached(lio, path):
    a, b = two_paths(lio, lio.disk(kind="file"))
    a.unit.set(state_file=path)
    return a, b


def test_the_states_survive_a_reload_of_the_module(tmp_path):
    with Lio() as lio:
        _, b = attached(lio, tmp_path / "state")
        b.do(cdb.set_port_groups((1, STANDBY), (2, NON_OPTIMIZED)))
    run("rmmod", "target_core_offload")
    modprobe("target_core_offload")
    with Lio() as lio:
        a, b = attached(lio, tmp_path / "state")
        assert [(each.state, each.status) for each in groups(a).values()] \
            == [(STANDBY, EXPLICIT), (NON_OPTIMIZED, EXPLICIT)]
        assert a.outcome(cdb.read(0, 1)) == "2/04/0B"


def test_version_1_is_read_and_written(lio, tmp_path):
    shutil.copy(FIXTURE, tmp_path / "state")
    unit = lio.disk(kind="file")
    for number in (1, 2, 65535):
        unit.alua_group(f"g{number}", number)
    unit.set(state_file=tmp_path / "state")
    assert unit.get("alua_states") == "0=unavailable 1=standby 2=nonoptimized 65535=optimized"
    assert (tmp_path / "state").read_bytes() == FIXTURE.read_bytes()


def test_a_group_that_is_made_later_gets_its_saved_state(lio, tmp_path):
    (tmp_path / "state").write_bytes(SWAPPED)
    unit = lio.disk(kind="file", state_file=tmp_path / "state")
    unit.alua_group("a", 1)
    assert unit.get("alua_states") == "0=optimized 1=standby"
    target = lio.export([unit])
    target.join(0, "a")
    assert target.login()[0].outcome(cdb.read(0, 1)) == "2/04/0B"
    assert (tmp_path / "state").read_bytes() == SWAPPED


def test_a_refused_path_loses_no_state_of_a_group_to_come(lio, tmp_path):
    (tmp_path / "state").write_bytes(SWAPPED)
    unit = lio.disk(kind="file", state_file=tmp_path / "state")
    with pytest.raises(OSError):
        unit.set(state_file=tmp_path)
    unit.alua_group("a", 1)
    assert unit.get("alua_states") == "0=optimized 1=standby"


def test_a_write_to_the_cores_file_is_saved_too(lio, tmp_path):
    a, _ = attached(lio, tmp_path / "state")
    for group, state in ("a", STANDBY), ("b", OPTIMIZED):
        write(f"{a.unit.path}/alua/{group}/alua_access_state", state)
    wait_for(lambda: (tmp_path / "state").read_bytes() == SWAPPED)
    a.unit.set(state_file="\n")
    transition(a.unit, "a=optimized")
    assert (a.unit.get("state_file"), (tmp_path / "state").read_bytes()) == ("", SWAPPED)


def test_a_damaged_file_makes_no_port_active(lio, tmp_path, kernel_log):
    a, b = two_paths(lio, lio.disk(kind="file"))
    for data, words in [(b"", "empty"), (bytes(len(SWAPPED)), "no state file"),
                        (SWAPPED[:-2], "damaged"), (SWAPPED + b"0", "damaged"),
                        (SWAPPED.replace(b"state=2", b"state=0"), "damaged"),
                        (state_file((1, OPTIMIZED, 0), version=2), "version")]:
        transition(a.unit, "a=optimized b=nonoptimized")
        (tmp_path / "state").write_bytes(data)
        with pytest.raises(OSError) as refusal:
            a.unit.set(state_file=tmp_path / "state")
        assert refusal.value.errno == errno.EBADMSG and words in " ".join(kernel_log.take())
        assert states(a) == {1: STANDBY, 2: STANDBY} and a.unit.get("state_file") == ""
        assert (tmp_path / "state").read_bytes() == data


def test_a_bad_path_changes_nothing(lio, tmp_path):
    a, _ = attached(lio, tmp_path / "state")
    lio.disk(kind="file", state_file=tmp_path / "taken")
    os.mkfifo(tmp_path / "fifo")
    (tmp_path / "other").write_text("not ours")
    for path, number in [("relative", errno.EINVAL), (tmp_path, errno.EINVAL),
                         (tmp_path / "fifo", errno.EINVAL), (tmp_path / "taken", errno.EBUSY),
                         (tmp_path / "no" / "state", errno.ENOENT),
                         (tmp_path / "other", errno.EBADMSG)]:
        with pytest.raises(OSError) as refusal:
            a.unit.set(state_file=path)
        assert refusal.value.errno == number, path
    assert a.unit.get("state_file") == str(tmp_path / "state")
    assert a.attentions() == [] and states(a) == {1: OPTIMIZED, 2: STANDBY}


def test_a_name_too_long_for_any_file_stops_no_port(lio, tmp_path, kernel_log):
    a, _ = two_paths(lio, lio.disk(kind="file"))
    with pytest.raises(OSError) as refusal:
        a.unit.set(state_file=tmp_path / ("\x7f" * 3000))
    assert refusal.value.errno == errno.ENAMETOOLONG
    assert "it cannot be read" in " ".join(kernel_log.take())
    assert a.attentions() == [] and states(a) == {1: OPTIMIZED, 2: STANDBY}


def test_a_change_that_cannot_be_saved_is_not_made(lio, tmp_path):
    a, b = attached(lio, tmp_path / "state")
    before = (tmp_path / "state").read_bytes()
    (tmp_path / "state.new").mkdir()
    assert b.outcome(cdb.set_port_groups((2, OPTIMIZED))) == "4/67/0A"
    assert "state file" in a.unit.get("last_refusal") and a.attentions() == []
    assert Transition(a.unit, "b=optimized").finish() == errno.EISDIR
    assert (a.attentions(), b.attentions()) == ([FAILED], [FAILED])
    assert states(a) == {1: OPTIMIZED, 2: STANDBY} and (tmp_path / "state").read_bytes() == before


@pytest.mark.long
def test_a_power_cut_leaves_the_old_state_or_the_new(lio, tmp_path):
    """A copy of the disk under a mounted file system is what a power cut would leave."""
    disk, live, after = lio.faulty(4 * MiB), tmp_path / "live", tmp_path / "after"
    run("mkfs.ext4", "-q", "-b", "1024", disk.path)
    for directory in live, after:
        directory.mkdir()
    run("mount", "-o", "commit=600", disk.path, live)
    lio.callback(run, "umount", live)
    a, _ = attached(lio, live / "state")
    old = (live / "state").read_bytes()
    disk.delay(60)
    images = [disk.read()]
    change = alua.Transition(a.unit, "a=standby b=optimized")
    while change.is_alive():
        # One read may span several writes, and show what the disk never held.
        if images[-1] != (image := disk.read()) == disk.read():
            images.append(image)
    assert change.finish() == 0
    found = []
    for image in *images, disk.read():
        (tmp_path / "image").write_bytes(image)
        run("mount", "-o", "loop", tmp_path / "image", after)
        found.append((after / "state").read_bytes())
        run("umount", after)
    assert (found[0], found[-1]) == (old, SWAPPED) and set(found) == {old, SWAPPED}


@pytest.mark.stock
def test_a_fence_and_the_change_that_it_aborts_do_not_wait_for_each_other(lio, tmp_path):
    disk = lio.stack()
    run("mkfs.ext4", "-q", "-b", "1024", disk.path)
    run("mount", "-o", "commit=600,noinit_itable", disk.path, tmp_path)
    lio.callback(run, "umount", tmp_path)
    a, b = attached(lio, tmp_path / "state")
    for device, key in (a, 1), (b, 2):
        device.do(cdb.pr_register(key))
    a.do(cdb.pr_reserve(1, 1))
    disk.hold()
    change = a.start(cdb.set_port_groups((1, STANDBY), (2, OPTIMIZED)))
    wait_for(disk.is_busy, "the state file's write")
    fence = b.start(cdb.pr_preempt_and_abort(2, 1, cdb.WRITE_EXCLUSIVE))
    a.unit.wait_for_abort()
    assert not fence.done(0.5)
    disk.release()
    assert change.wait(20).outcome == "aborted"
    # The iSCSI target keeps a command, and so the fence, until its status is acknowledged.
    a.nexus.ping()
    assert fence.wait(20).outcome == "good"
    b.attentions()
    assert states(b) == {1: STANDBY, 2: OPTIMIZED}
