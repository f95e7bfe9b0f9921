# SPDX-License-Identifier: GPL-2.0
"""How copy and xor cut up their work, and what they do when it is interrupted."""

import itertools
import json
import os
import pty
import shlex
import signal
import threading
import time

import pytest

from mock_array import DATA
from mock_iscsi import NAME, Hangup, check
from mock_target import SIZE, UNREACHABLE, xor


def on_nth(opcode, nth, action):
    """A `before` hook that calls action(session) for one command only."""
    counter = itertools.count(1)
    return lambda session, lun, cdb, out: (
        action(session) if cdb[0] == opcode and next(counter) == nth else None)


def hang_up(_):
    raise Hangup


def resume_words(error):
    return shlex.split(error.split("to resume: offloadctl ")[1])


@pytest.mark.parametrize("method, command", [
    ("auto", [0x83, 0]), ("xcopy4", [0x83, 1]), ("token", [0x83, 0x11]), ("host", [0x8A])])
def test_each_method_copies_the_range_and_no_more(ctl, target, method, command):
    source, expected = target.disks[0], bytearray(target.disks[1])
    expected[1024:1024 + 204800] = source[4096:4096 + 204800]
    ctl("copy", target.url(0), target.url(1), "--from=4K", "--to=1K", "--size=200K", "--verify",
        "--method", method)
    assert target.disks[1] == expected and target.sent(*command) and target.sent(0x35)


def test_best_method_is_one_that_works(ctl, target):
    target.before = lambda _, lun, cdb, out: UNREACHABLE if cdb[0] == 0x83 and cdb[1] < 2 else None
    assert ctl.json("copy", target.url(0), target.url(1))["method"] == "token"
    assert target.disks[1] == target.disks[0]


def test_data_never_passes_this_host_unasked(ctl, target):
    target.before = lambda _, lun, cdb, out: check(5, 0x20, 0) if cdb[0] == 0x83 else None
    ctl.fails(9, "copy", target.url(0), target.url(1))
    assert not target.sent(0x88) and not target.sent(0x8A)


def test_a_verify_that_is_refused_tries_no_other_method(ctl, target):
    target.before = lambda _, lun, cdb, out: check(5, 0x24, 0) if cdb[0] == 0x88 else None
    done = ctl.attempt("copy", "--json", "--verify", target.url(0), target.url(1))
    assert (done.returncode, json.loads(done.stdout)["method"]) == (5, "xcopy")
    assert len(target.sent(0x83)) == 1


def test_several_commands_are_in_flight(ctl, target):
    barrier, counter = threading.Barrier(3), itertools.count()

    def meet(_, lun, cdb, out):
        if cdb[0] == 0x83 and next(counter):
            barrier.wait(60)

    target.before = meet
    ctl("copy", target.url(0), target.url(1), "--depth", 3)
    assert len(target.sent(0x83)) == 4 and target.disks[1] == target.disks[0]


@pytest.mark.parametrize("source, to", [(0, 8192), (8192, 0)])
def test_overlap_is_a_move_even_when_resumed(ctl, target, source, to):
    expected = bytearray(target.disks[0])
    expected[to:to + 65536] = expected[source:source + 65536]
    target.before = on_nth(0x83, 4, lambda _: check(3, 0x11, 0))
    ctl(*resume_words(ctl.fails(3, "copy", target.url(), target.url(), "--from", source,
                                "--to", to, "--size", "64K")))
    assert target.disks[0] == expected


def test_verify_finds_a_copy_that_was_not_made(ctl, target):
    target.disks[1][:] = target.disks[0]
    target.disks[1][70000] ^= 1
    target.op_83 = lambda *_: None
    assert "at byte 70000" in ctl.fails(14, "copy", target.url(0), target.url(1), "--verify")


def test_interrupt_prints_the_command_that_resumes(ctl, target):
    target.before = on_nth(0x83, 3, lambda _: process.send_signal(signal.SIGINT) or time.sleep(.3))
    process = ctl.start("copy", target.url(0), target.url(1), "--depth=1", "--chunk=8K",
                        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    error = process.communicate()[1]
    assert process.returncode == 130 and target.disks[1] != target.disks[0]
    assert ctl.json(*resume_words(error))["copied"] < SIZE
    assert target.disks[1] == target.disks[0]


@pytest.mark.parametrize("loss", [hang_up, lambda session: session.state["aliases"].clear()])
def test_lost_aliases_are_set_again(ctl, target, loss):
    target.before = on_nth(0x83, 3, loss)
    ctl("copy", f"{NAME}/2", target.url(1), "--size", SIZE, "--depth=1")
    assert target.disks[1] == target.disks[2] and len(target.sent(0xA4, 0x0B)) == 3


@pytest.mark.parametrize("opcode, line", [
    (0x83, b"Copying: 128 KiB of 256 KiB (50%), "), (0x51, b"XPWRITE: 16 KiB of 64 KiB (25%), ")])
def test_progress_is_shown_on_a_terminal(ctl, target, opcode, line):
    reader, terminal = pty.openpty()
    seen = bytearray()

    def wait_for_progress(_):
        while line not in seen:
            seen.extend(os.read(reader, 4096))

    target.before = on_nth(opcode, 3, wait_for_progress)
    process = ctl.start(*(["copy", target.url(0), "--depth=1"] if opcode == 0x83 else
                          ["xor", "parity", "--in=/dev/zero", "--size=64K"]),
                        target.url(1), "--timeout=30", stderr=terminal)
    process.communicate(timeout=100)
    os.close(terminal)
    os.close(reader)
    assert process.returncode == 0 and line in seen and b" left" in seen


def test_small_write_keeps_parity(ctl, target, tmp_path):
    new = os.urandom(20480)
    (tmp_path / "new").write_bytes(new)
    before = xor(target.disks[0], target.disks[1])
    ctl("xor", "write", target.url(0), "--in", tmp_path / "new", "--lba", 3,
        "--parity", target.url(1))
    assert target.disks[0][1536:1536 + len(new)] == new
    assert xor(target.disks[0], target.disks[1]) == before
    assert [len(out) for _, _, out in target.sent(0x50)] == [8192, 8192, 4096]


def test_xpwrite_is_never_repeated(ctl, target, tmp_path):
    (tmp_path / "new").write_bytes(b"x" * 512)
    target.before = on_nth(0x51, 1, hang_up)
    error = ctl.fails(99, "xor", "parity", target.url(), "--in", tmp_path / "new")
    assert "may or may not have changed" in error
    assert len(target.sent(0x51)) == 1


def test_stale_parity_is_reported(ctl, target, tmp_path):
    (tmp_path / "new").write_bytes(b"x" * 512)
    for opcode, nth in (0x50, 1), (0x52, 1), (0x51, 2):
        target.before = on_nth(opcode, nth, hang_up)
        assert "512 bytes at offset 0 may be stale" in ctl.fails(
            99, "xor", "write", target.url(0), "--in", tmp_path / "new", "--parity", target.url(1))


@pytest.mark.parametrize("loss", [hang_up, lambda session: session.state["aliases"].clear()])
def test_a_rebuild_sets_lost_aliases_again(ctl, array, loss):
    first, second, lost, new = array
    new.before = on_nth(0x81, 3, loss)
    ctl("raid", "rebuild", new.url(), first.url(), second.url(), "--chunk=8K", "--depth=1")
    assert new.disks[0][DATA:] == lost.disks[0][DATA:] and len(new.sent(0xA4, 0x0B)) == 3


def test_a_rebuilt_member_holds_what_the_lost_one_did(ctl, array):
    first, second, lost, new = array
    ctl("raid", "rebuild", new.url(), first.url(), second.url())
    assert new.disks[0][DATA:] == lost.disks[0][DATA:]
    assert ctl.json("raid", "check", first.url(), second.url(), new.url())["bad_stripes"] == 0
