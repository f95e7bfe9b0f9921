# SPDX-License-Identifier: GPL-2.0
"""What was acknowledged as durable is there after a power cut at that moment."""

import contextlib
import os
import struct

import pytest

from support import MiB, cdb, copies, samples
from support.dm import Mapped
from support.lio import Lio
from support.system import modprobe, pattern, read, run, wait_for, write
from support.samples import BLOCKS, BRIDGED, DISK, DISKS, HERE, LBA, OTHER, SIZE, varied

pytestmark = pytest.mark.long

DISCARD, MARK = 4, 8
# They would make durable what no command has flushed.
NO_TIMERS = {"fs/xfs/xfssyncd_centisecs": 720000, "vm/dirty_writeback_centisecs": 0}


class Recorder:
    """
    A device with a volatile cache. dm-log-writes logs a write only once FUA or a flush has made it
    durable, so its log up to a mark is the least that a power cut at the mark would leave.
    """

    def __init__(self, lio, loop):
        modprobe("dm_log_writes")
        self.size, self.read, self.log = loop.size, loop.read, lio.loop(64 * MiB)
        self.durable = lio.file(loop.size)
        run("cp", "--sparse=always", loop.file, self.durable.path)
        self.device = lio.own(Mapped(loop.size, f"log-writes {loop.path} {self.log.path}"))
        self.path = self.device.path
        self.entries, self.offset = 0, 512

    def replay(self, mark):
        """Apply the new entries as far as the mark. Returns whether it was among them."""
        (logged,) = struct.unpack_from("<Q", self.log.read(0, 512), 16)
        while self.entries < logged:
            entry = self.log.read(self.offset, 512)
            sector, sectors, flags, length = struct.unpack_from("<4Q", entry)
            self.entries, self.offset = self.entries + 1, self.offset + 512
            if flags & MARK and entry[32:32 + length] == mark.encode():
                return True
            assert not flags & DISCARD
            self.durable.write(sector * 512, self.log.read(self.offset, sectors * 512))
            self.offset += sectors * 512
        return False

    def cut(self):
        """The medium that would be found afterwards."""
        mark = f"cut{self.entries}"
        self.device.message(f"mark {mark}")
        wait_for(lambda: self.replay(mark), "the log")
        return self.durable


class OnBlockDevices(samples.Site):
    def __init__(self, lio):
        super().__init__(lio, [Recorder(lio, lio.loop(SIZE)) for _ in DISKS])

    def after_a_cut(self):
        return [medium.cut().read() for medium in self.media]


@contextlib.contextmanager
def mounted(*source, directory):
    os.makedirs(directory, exist_ok=True)
    run("mount", "-t", "xfs", *source, directory)
    try:
        yield
    finally:
        run("umount", directory)


class OnXfs(samples.Site):
    def __init__(self, lio):
        loop = lio.loop(320 * MiB)
        modprobe("xfs")
        for knob, value in NO_TIMERS.items():
            lio.callback(write, f"/proc/sys/{knob}", read(f"/proc/sys/{knob}"))
            write(f"/proc/sys/{knob}", value)
        run("mkfs.xfs", "-q", loop.path)
        self.recorder = Recorder(lio, loop)
        lio.enter_context(mounted(self.recorder.path, directory="/tmp/live"))
        super().__init__(lio, [lio.file(SIZE, "/tmp/live") for _ in DISKS], "file")

    def after_a_cut(self):
        """Mounting replays the file system's own log, so it gets a copy."""
        with Lio() as scratch:
            loop = scratch.loop(self.recorder.durable.size)
            copy_data(self.recorder.cut(), loop)
            with mounted("-o", "nouuid", loop.path, directory="/tmp/cut"):
                return [contents(medium.path.replace("live", "cut")) for medium in self.media]


def contents(path):
    with open(path, "rb") as file:
        return file.read()


def copy_data(source, destination):
    with open(source.file, "rb", buffering=0) as file, contextlib.suppress(OSError):
        end = 0
        while True:
            start = file.seek(end, os.SEEK_DATA)
            end = file.seek(start, os.SEEK_HOLE)
            destination.write(start, source.read(start, end - start))


@pytest.fixture(scope="module")
def sites(shared_lio):
    made = {}

    def site(kind):
        if kind not in made:
            made[kind] = kind(shared_lio)
        return made[kind]

    return site


class Zeroes(samples.Work):
    """A hole, where the medium can have one."""

    def prepare(self):
        return copies.write_using_token(copies.ZERO_TOKEN, [(LBA, BLOCKS)])

    def apply(self, disks):
        disks[self.lun][HERE] = bytes(BLOCKS * 512)


class WriteSame(samples.Work):
    def prepare(self):
        return cdb.write_same(LBA, BLOCKS, self.new[:512])

    def apply(self, disks):
        disks[self.lun][HERE] = self.new[:512] * BLOCKS


class CompareAndWrite(samples.Write):
    def prepare(self):
        return cdb.patch(cdb.compare_and_write(LBA, bytes(self.own), self.new), 1, self.flags)


class OrWrite(samples.Work):
    def prepare(self):
        return cdb.orwrite(LBA, self.new, flags=self.flags)

    def apply(self, disks):
        disks[self.lun][HERE] = bytes(a | b for a, b in zip(self.own, self.new))


class RebuildFromList(samples.Write):
    def prepare(self):
        return cdb.rebuild(LBA, BLOCKS, [], data=self.new, flags=self.flags)


FUA, FLUSH, NO_CACHE, NOTHING = "fua", "flush", "no_cache", "nothing"
WITH_FUA = {
    "write": samples.Write, "compare_and_write": CompareAndWrite, "xdwrite": samples.XdWrite,
    "xpwrite": samples.XpWrite, "orwrite": OrWrite, "xdwrite_extended": samples.XdWriteExtended,
    "rebuild": samples.Rebuild, "rebuild_from_list": RebuildFromList,
}
WITHOUT_FUA = {"copy": samples.Copy, "token_copy": samples.TokenCopy, "zeroes": Zeroes,
               "write_same": WriteSame}
THROUGH_A_BRIDGE = {
    **{f"bridged_{name}": varied(WITH_FUA[name], lun=BRIDGED)
       for name in ("write", "xdwrite", "xpwrite", "xdwrite_extended", "rebuild")},
    "bridged_secondary": varied(samples.XdWriteExtended, secondary=BRIDGED),
}
WRITERS = {**WITH_FUA, **WITHOUT_FUA, **THROUGH_A_BRIDGE,
           "bridged_copy": varied(samples.Copy, lun=BRIDGED)}


def write_and_cut(site, name, how):
    """The Work, and the disks after a cut."""
    for lun in DISKS:
        site[lun].write(0, pattern(SIZE, next(samples.seeds)))
        site[lun].do(cdb.synchronize_cache())
    for unit in site.far_unit, site.port.luns[DISK], site.port.luns[OTHER]:
        unit.set(emulate_write_cache=int(how != NO_CACHE))
    work = WRITERS[name](site, fua=how == FUA)
    work.run(work.prepare()).check()
    for lun in DISKS:
        if how == FLUSH and work.expected()[lun] != work.old[lun]:
            site[lun].do(cdb.synchronize_cache())
    found = site.after_a_cut()
    assert site.contents() == work.expected() != work.old
    work.collect()
    return work, found


@pytest.mark.parametrize("name, how", [
    *((name, FUA) for name in (*WITH_FUA, *THROUGH_A_BRIDGE)),
    *((name, how) for name in WRITERS for how in (FLUSH, NO_CACHE))])
def test_on_block_devices(sites, name, how):
    work, found = write_and_cut(sites(OnBlockDevices), name, how)
    assert found == work.expected()


@pytest.mark.parametrize("name, how", [
    *((name, FUA) for name in ("write", "xdwrite", "xpwrite", "xdwrite_extended", "rebuild")),
    ("write", FLUSH), ("token_copy", FLUSH),
    *((name, how) for name in ("copy", "zeroes") for how in (FLUSH, NO_CACHE))])
def test_on_xfs(sites, name, how):
    site = sites(OnXfs)
    unit = site.port.luns[DISK]
    shared = unit.get("stat_reflink_bytes")
    work, found = write_and_cut(site, name, how)
    assert found == work.expected()
    assert unit.get("stat_reflink_bytes") - shared == BLOCKS * 512 * name.endswith("copy")
    with open(unit.medium.path, "rb", buffering=0) as file:
        assert file.seek(0, os.SEEK_HOLE) == (HERE.start if name == "zeroes" else SIZE)


@pytest.mark.parametrize("kind, name", [
    (OnBlockDevices, "write"), (OnBlockDevices, "copy"), (OnBlockDevices, "xdwrite_extended"),
    (OnXfs, "write"), (OnXfs, "copy"), (OnXfs, "zeroes")])
def test_the_cut_loses_what_was_not_flushed(sites, kind, name):
    work, found = write_and_cut(sites(kind), name, NOTHING)
    assert found == work.old
