# SPDX-License-Identifier: GPL-2.0
"""offloadctl raid, judged by Linux md."""

import contextlib
import json
import os
import struct

import pytest

from support import KiB, MiB
from support.ctl import ctl, fails
from support.fabrics import open_iscsi
from support.system import attempt, modprobe, pattern, read, run, wait_for, write

pytestmark = pytest.mark.long

MD, SYSFS, MOUNT = "/dev/md7", "/sys/block/md7/md", "/tmp/array"
SIZE, SMALL, CHUNK = 6 * MiB, 3 * MiB, 64 * KiB
FILES = {f"file{n}": pattern(700 * KiB + n, n) for n in range(6)}


def settle():
    wait_for(lambda: read(f"{SYSFS}/sync_action") == "idle", "md to finish")


@contextlib.contextmanager
def running(*mdadm):
    modprobe("raid456")
    run("mdadm", *mdadm)
    try:
        yield
    finally:
        attempt("umount", MOUNT)
        run("mdadm", "--stop", MD)


def created(paths, *options, level=5):
    """The disks hold zeros, so their parity is right from the start."""
    return running("--create", MD, "--run", "--assume-clean", f"--level={level}", "--chunk=64",
                   f"--raid-devices={len(paths)}", *options, *paths)


def assembled(paths):
    return running("--assemble", MD, "--run", *paths)


def mount():
    modprobe("ext4")
    os.makedirs(MOUNT, exist_ok=True)
    run("mount", MD, MOUNT)


def lose_a_member(paths, lost, *options, level=5):
    """Half of the files are written after the loss, so the lost disk never had them."""
    with created(paths, *options, level=level):
        run("mkfs.ext4", "-q", "-b4096", "-O^has_journal", "-Enodiscard", MD)
        mount()
        for number, (name, data) in enumerate(FILES.items()):
            if number == len(FILES) // 2:
                os.sync()
                run("mdadm", MD, "--fail", lost)
            with open(f"{MOUNT}/{name}", "wb") as file:
                file.write(data)


def assert_whole(paths):
    with assembled(paths):
        assert (read(f"{SYSFS}/degraded"), read(f"{SYSFS}/sync_action")) == ("0", "idle")
        assert read(f"{SYSFS}/last_sync_action") not in ("recover", "recovery", "resync")
        write(f"{SYSFS}/sync_action", "check")
        settle()
        assert (read(f"{SYSFS}/last_sync_action"), read(f"{SYSFS}/mismatch_cnt")) == ("check", "0")
        mount()
        for name, data in FILES.items():
            with open(f"{MOUNT}/{name}", "rb") as file:
                assert file.read() == data, name


@pytest.mark.parametrize("level, block_size, lost, options", [
    (5, 512, 1, ["--metadata=1.2", "--bitmap=internal"]),
    (5, 4096, 3, ["--metadata=1.0", "--bitmap=internal"]),
    (4, 512, 0, ["--metadata=1.1"]),
])
def test_md_takes_the_rebuilt_member(lio, kernel_log, level, block_size, lost, options):
    units = [lio.disk(SIZE, block_size, kind) for kind in ("file", "iblock", "block", "file")]
    *members, new = [disk.block for disk in lio.connect(
        [*units, lio.disk(SIZE + MiB, block_size, "file")], "loopback")]
    lose_a_member(members, members[lost], *options, level=level)
    del members[lost]
    assert ctl("raid", "rebuild", new, *reversed(members))["slot"] == lost
    assert ctl("raid", "check", *members, new)["bad_stripes"] == 0
    assert_whole([new, *members])
    assert not [line for line in kernel_log.take() if "out of date" in line or "kicking" in line]


def far_disk(lio, initiator):
    target = lio.export([lio.disk(SIZE, kind="file")], address="10.0.0.2")
    target.allow(initiator)
    return target.name


@pytest.mark.timeout(400)
def test_member_on_another_host(peer, lio):
    near = lio.export([lio.disk(SIZE, kind="file") for _ in range(4)])
    far = open_iscsi(peer.call(far_disk, near.initiator), peer.address, [0])
    lio.callback(far.close)
    near.add_lun(4, lio.bridge(far[0]))
    host = near.attach()
    lio.callback(near.empty)
    new, lost, *members = [host[lun].block for lun in range(5)]
    lose_a_member([lost, *members], lost)
    ctl("raid", "rebuild", new, *members)
    assert_whole([*members, new])


def test_rebuild_resumes_unless_the_array_has_run(lio):
    medium = lio.faulty(SIZE)
    units = [lio.disk(SIZE, kind="file") for _ in range(4)] + [lio.disk(medium=medium)]
    new, lost, *members = [disk.block for disk in lio.connect(units, "loopback")]
    lose_a_member([lost, *members], lost, "--data-offset=1M")
    rebuild = ["raid", "rebuild", new, *members, "--chunk=512K"]
    medium.fail(3 * MiB, 4096)
    error = fails(11, *rebuild)
    assert f"source 2 is {members[2]}" in error and "2 MiB of 5 MiB rebuilt" in error
    assert "partly rebuilt" in fails(31, "raid", "check", new, *members)
    medium.heal()
    assert ctl(*rebuild, "--dry-run")["resumed_at"] == 2 * MiB
    with assembled(members):
        mount()
    assert ctl(*rebuild, "--dry-run")["resumed_at"] == 0
    medium.fail(4 * MiB, 4096)
    fails(11, *rebuild)
    medium.heal()
    before = units[0].get("stat_xor_bytes")
    assert ctl(*rebuild)["resumed_at"] == 3 * MiB
    assert 2 * MiB <= units[0].get("stat_xor_bytes") - before < 3 * MiB
    assert_whole([*members, new])


def test_rebuild_by_url(lio):
    """With CDBs of 16 bytes, each member is LUN 0 of a port."""
    units = [lio.disk(SIZE, kind="file") for _ in range(4)]
    new, lost, *members = [disk.block for disk in lio.connect(units, "loopback")]
    lose_a_member([lost, *members], lost)
    everything = lio.export(units)
    everything.allow()
    assert "only LUN 0" in fails(31, "raid", "rebuild", *map(everything.url, (0, 2, 3)))
    urls = [everything.url(0)]
    for unit in units[2:]:
        target = lio.export([unit])
        target.allow()
        urls.append(target.url(0))
    with assembled(members):
        assert "the array is live" in fails(31, "raid", "rebuild", *urls)
    ctl("raid", "rebuild", *urls)
    assert_whole([*members, new])


@pytest.fixture(scope="module")
def stopped(shared_lio):
    disks = shared_lio.connect([shared_lio.disk(SMALL, kind="file") for _ in range(4)], "loopback")
    with created([disk.block for disk in disks[:3]], "--data-offset=1M"):
        with open(MD, "wb") as array:
            array.write(pattern(2 * MiB))
    return disks, [disk.unit.peek() for disk in disks]


@pytest.fixture
def disks(stopped):
    """Three members of a sound array, and a blank disk."""
    for disk, data in zip(*stopped):
        disk.unit.poke(0, data)
    return stopped[0]


def edit_superblock(disk, offset, layout, change):
    block = bytearray(disk.unit.peek(8, 8))
    struct.pack_into(layout, block, offset, change(*struct.unpack_from(layout, block, offset)))
    block[216:220] = bytes(4)
    words = (256 + 2 * struct.unpack_from("<I", block, 220)[0]) // 4
    total = sum(struct.unpack_from(f"<{words}I", block))
    struct.pack_into("<I", block, 216, (total + (total >> 32)) & 0xFFFFFFFF)
    disk.unit.poke(8, block)


def assert_refused(disks, cause, *order, options=()):
    before = [disk.unit.peek() for disk in disks]
    assert cause in fails(31, "raid", "rebuild", *(disks[n].sg for n in order), *options)
    assert [disk.unit.peek() for disk in disks] == before


@pytest.mark.parametrize("cause, offset, layout, change", [
    ("level 6", 72, "<I", lambda _: 6),
    ("is dirty", 208, "<Q", lambda _: 0),
    ("out of date", 200, "<Q", lambda events: events + 2),
    ("different arrays", 16, "<I", lambda word: word ^ 1),
    ("disagree", 88, "<I", lambda chunk: chunk * 2),
    ("reshape", 8, "<I", lambda features: features | 4),
    ("partly rebuilt", 8, "<I", lambda features: features | 2),
    ("bad blocks", 8, "<I", lambda features: features | 8),
    ("journal", 8, "<I", lambda features: features | 512),
    ("does not know", 8, "<I", lambda features: features | 1 << 30),
    ("do not fit", 128, "<Q", lambda _: 2**64 - 8),
    ("do not fit", 88, "<I", lambda _: 0),
    ("both claim slot 0", 160, "<I", lambda _: 0),
    ("no valid md superblock", 4, "<I", lambda _: 0),
])
def test_force_overrides_no_fault_of_the_array(disks, cause, offset, layout, change):
    edit_superblock(disks[1], offset, layout, change)
    assert_refused(disks, cause, 3, 0, 1, options=["--force"])


def test_wrong_operands_are_refused(disks):
    assert_refused(disks, "needs 2 of them", 3, 0)
    assert_refused(disks, "none needs a rebuild", 3, 0, 1, 2)
    assert_refused(disks, "the same disk", 3, 0, 0)
    assert_refused(disks, "the same disk", 1, 0, 1, options=["--force"])
    assert_refused(disks, "a sound member", 2, 0, 1)
    assert_refused(disks, "no valid md superblock", 0, 3, 1)
    with assembled([disk.block for disk in disks[:2]]):
        assert "is in use" in fails(31, "raid", "rebuild", disks[3].sg, disks[0].sg, disks[1].sg)


def test_destination_that_holds_something_else(disks):
    disks[3].unit.poke(SMALL // 512 - 1, b"EFI PART")
    assert_refused(disks, "holds other data", 3, 0, 1)
    disks[3].unit.poke(0, disks[2].unit.peek())
    edit_superblock(disks[3], 16, "<I", lambda word: word ^ 1)
    assert_refused(disks, "another array", 3, 0, 1)
    disks[3].unit.poke(2048, pattern(2 * MiB, 1))
    ctl("raid", "rebuild", "--force", disks[3].sg, disks[0].sg, disks[1].sg)
    assert disks[3].unit.peek(2048) == disks[2].unit.peek(2048)
    assert "is out of date" in fails(31, "raid", "check", *(disk.sg for disk in disks[:3]))


def test_check_lists_the_wrong_stripes(disks):
    for member, stripe, within in ((0, 0, 0), (2, 15, CHUNK - 512), (1, 16, 0), (1, 17, 512),
                                   (0, 17, 4096), (2, 31, CHUNK - 512)):
        disks[member].unit.poke((MiB + stripe * CHUNK + within) // 512, b"spoiled")
    members = [disk.sg for disk in disks[:3]]
    done = attempt("offloadctl", "raid", "check", "--json", *members)
    assert done.returncode == 14 and "wrong in 5 of 32 stripes" in done.stderr
    assert [(fault["stripe"], fault["count"]) for fault in json.loads(done.stdout)["mismatches"]
            ] == [(0, 1), (15, 3), (31, 1)]
    assert ("stripes 15-17: bytes 1966080-2359295 of the array"
            in attempt("offloadctl", "raid", "check", *members).stdout)
