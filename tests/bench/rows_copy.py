# SPDX-License-Identifier: GPL-2.0
"""EXTENDED COPY, in commands of 4 MiB that are sent one at a time."""

import hashlib
import os

import scratch
from measure import rate
from rows_io import export
from support import MiB, cdb, far_disks, system
from support.fabrics import kernel_initiator_name, open_iscsi
from support.peer import Peer
from support.system import run

COMMAND = 4 * MiB
# Our largest, and ESXi's.
SEGMENT = 16 * MiB


def connect(lio, units):
    devices = export(lio, units, "iscsi")
    for device in devices:
        lio.enter_context(device.held_open())
    return devices


def copy_commands(source, destination, size, each=COMMAND, segments=1):
    ends, blocks = [cdb.cscd_of(source), cdb.cscd_of(destination)], each // 512
    parts = [cdb.segment(0, 1, blocks, lba, lba) for lba in range(0, size // 512, blocks)]
    return [cdb.extended_copy(ends, parts[at:at + segments])
            for at in range(0, len(parts), segments)]


def checked(source, destination, size, work):
    def side():
        # Stamps would cut a shared file into ever more extents, so its copy is emptied instead.
        if os.path.isfile(destination.path):
            os.truncate(destination.path, 0)
            os.truncate(destination.path, size)
        else:
            source.stamp(size)
        os.sync()
        speed = rate(size / MiB, work)
        assert source.equals(destination, size)
        return speed

    return side


def copier(lio, kind, media, size, control="", each=COMMAND, segments=1):
    """A function that copies the first of two media to the second."""
    media[0].fill(size)
    source, destination = connect(lio, [lio.disk(kind=kind, medium=medium, control=control)
                                        for medium in media])
    commands = copy_commands(source, destination, size, each, segments)
    return lambda: [destination.do(command) for command in commands]


def dd(source, destination, size):
    return lambda: run("dd", f"if={source}", f"of={destination}", f"bs={COMMAND}",
                       f"count={size // COMMAND}", "iflag=direct", "oflag=direct")


def copy_plain(bench, lio):
    size, ours, theirs = 128 * MiB, bench.disks[:2], bench.disks[2:4]
    peers = {
        "stock EXTENDED COPY": (checked(*theirs, size, copier(lio, "iblock", theirs, size)), 1.5),
        "dd on the target": (checked(*theirs, size, dd(theirs[0].path, theirs[1].path, size)), 1.0),
    }
    bench.compare("Copy on RAM disks" if bench.in_ram else "Copy",
                  checked(*ours, size, copier(lio, "block", ours, size)), peers, "MiB/s")


def copy_latency(bench, lio):
    size = 64 * MiB
    ours, theirs = ([scratch.slow_disk(lio, f"{side}{number}", size) for number in range(2)]
                    for side in ("benchours", "benchstock"))
    bench.compare("Copy with 1 ms of latency",
                  checked(*ours, size, copier(lio, "block", ours, size)),
                  {"stock EXTENDED COPY":
                   (checked(*theirs, size, copier(lio, "iblock", theirs, size)), 2.0)}, "MiB/s")


def reflink(bench, lio, work, segments):
    """The stock target takes one segment in a command, and we take `segments`."""
    size = 128 * MiB
    media = scratch.files(lio, bench.disks[0], 4, size)
    ours, theirs = media[:2], media[2:]
    stock = copier(lio, "fileio", theirs, size, "fd_buffered_io=1", SEGMENT)
    bench.compare(work,
                  checked(*ours, size, copier(lio, "file", ours, size, "", SEGMENT, segments)),
                  {"stock EXTENDED COPY on fileio": (checked(*theirs, size, stock), 20.0)}, "MiB/s")


def copy_reflink(bench, lio):
    reflink(bench, lio, "Copy by reflink, 16 MiB a command", 1)


def copy_reflink_segments(bench, lio):
    reflink(bench, lio, "Copy by reflink, 8 segments a command", 8)


def copy_far(bench, lio):
    if not system.GUEST:
        print("Copy to another host needs the second guest, and is left out")
        return
    size, medium, peer = 32 * MiB, bench.disks[0], Peer()
    lio.callback(peer.stop)
    lio.callback(peer.reset)
    far = open_iscsi(peer.call(far_disks.export, size, kernel_initiator_name()),
                     peer.address, [0, 1])
    lio.callback(far.close)
    medium.fill(size)
    source, destination = connect(lio, [lio.disk(medium=medium), lio.bridge(far[0])])
    commands = copy_commands(source, destination, size)

    def side(lun, work):
        def measure():
            medium.stamp(size)
            speed = rate(size / MiB, work)
            assert peer.call(far_disks.digest, lun) == hashlib.md5(medium.read(0, size)).digest()
            return speed

        return measure

    bench.compare("Copy to another host", side(0, lambda: [source.do(each) for each in commands]),
                  {"the initiator's dd": (side(1, dd(source.block, far[1].block, size)), 1.7)},
                  "MiB/s")


GROUPS = [copy_plain, copy_latency, copy_reflink, copy_reflink_segments, copy_far]
