# SPDX-License-Identifier: GPL-2.0
"""Plain reads and writes, half of each, by fio."""

import json
import os

import scratch
from support import KiB, MiB
from support.fabrics import open_iscsi
from support.system import attempt, run, wait_for

REGION = 16 * MiB
SHAPES = [("4 KiB random", "randrw", 4 * KiB), ("1 MiB sequential", "rw", MiB)]
PORT, TGT_PORT = 3271, 3272
TURNS_A_ROUND = 2


def fio(bench, sides, mode, size, depth):
    """
    Many short turns of one fio, so that all sides meet the same moods of the machine. Afterwards
    each block is as it was or as fio wrote it, and reads back so.
    """
    before, mark = os.urandom(MiB), os.urandom(4)
    for _, medium in sides:
        for offset in range(0, REGION, MiB):
            medium.write(offset, before)
    turns = bench.turns(len(sides), TURNS_A_ROUND * bench.rounds)
    with bench.all_cpus():
        jobs = json.loads(run(
            "fio", "--thread", "--direct=1", "--ioengine=libaio", f"--rw={mode}", f"--bs={size}",
            f"--iodepth={depth}", f"--size={REGION}", "--runtime=300ms", "--time_based",
            "--norandommap", "--gtod_reduce=1", "--disk_util=0", "--invalidate=0", "--stonewall",
            f"--buffer_pattern=0x{mark.hex()}", "--output-format=json",
            *(word for index in turns
              for word in (f"--name=side{index}", f"--filename={sides[index][0]}"))))["jobs"]
    for device, medium in sides:
        seen = scratch.Disk(device).flush().read(0, MiB)
        after, written = medium.read(0, REGION), mark * (size // 4)
        assert seen == after[:MiB] and written in after and all(
            after[at:at + size] in (written, before[at % MiB:at % MiB + size])
            for at in range(0, REGION, size))
    return [(index, job["read"]["iops"] + job["write"]["iops"]) for index, job in zip(turns, jobs)]


def compare(bench, what, ours, peers):
    """Each side is (the initiator's device, its medium)."""
    for shape, mode, size in SHAPES:
        for depth in (1, 32):
            bench.record(f"{shape}, depth {depth}, {what}",
                         fio(bench, [ours, *peers.values()], mode, size, depth),
                         dict.fromkeys(peers, 1.0), "IOPS")


def export(lio, units, fabric):
    """In one session, because the iSCSI target binds each session's threads to a CPU."""
    host = lio.export(units, fabric, **({"port": PORT} if fabric == "iscsi" else {})).attach()
    return [host[lun] for lun in range(len(units))]


def sides(lio, units, media, fabric):
    return [(device.block, medium) for device, medium in zip(export(lio, units, fabric), media)]


def tgt(lio, disk):
    name = "iqn.2003-01.org.example:bench-tgt"
    admin = ["tgtadm", "--control-port", TGT_PORT, "--lld", "iscsi"]
    run(f"tgtd --control-port {TGT_PORT} --iscsi portal=127.0.0.1:{TGT_PORT} >/dev/null 2>&1")
    lio.callback(attempt, *admin, "--mode", "system", "--op", "delete")
    wait_for(lambda: not attempt(*admin, "--mode", "target", "--op", "show").returncode, "tgtd")
    run(*admin, "--mode", "target", "--op", "new", "--tid", 1, "--targetname", name)
    lio.callback(attempt, *admin, "--mode", "target", "--op", "delete", "--force", "--tid", 1)
    run(*admin, "--mode", "logicalunit", "--op", "new", "--tid", 1, "--lun", 1, "-b", disk.path)
    run(*admin, "--mode", "target", "--op", "bind", "--tid", 1, "-I", "127.0.0.1")
    host = open_iscsi(name, "127.0.0.1", [1], TGT_PORT)
    lio.callback(host.close)
    return host[1].block, disk


def block(bench, lio, fabric, label):
    ours, stock = sides(lio, [lio.disk(kind=kind, medium=disk) for kind, disk
                              in zip(("block", "iblock"), bench.disks)], bench.disks, fabric)
    peers = {"iblock": stock}
    if fabric == "iscsi":
        peers["tgt"] = tgt(lio, bench.disks[2])
    compare(bench, f"block device, {label}", ours, peers)


def file(bench, lio, fabric, label):
    media = scratch.files(lio, bench.disks[0], 2, REGION)
    ours, stock = sides(lio, [lio.disk(kind="file", medium=media[0]),
                              lio.disk(kind="fileio", medium=media[1], control="fd_buffered_io=1")],
                        media, fabric)
    compare(bench, f"file, {label}", ours, {"fileio": stock})


def io_block_iscsi(bench, lio):
    block(bench, lio, "iscsi", "iSCSI")


def io_block_loopback(bench, lio):
    block(bench, lio, "loopback", "loopback")


def io_file_iscsi(bench, lio):
    file(bench, lio, "iscsi", "iSCSI")


def io_file_loopback(bench, lio):
    file(bench, lio, "loopback", "loopback")


def io_bridged(bench, lio):
    """The far LUs are stock disks behind the loopback fabric."""
    far, theirs = export(lio, [lio.disk(kind="iblock", medium=disk) for disk in bench.disks[:2]],
                         "loopback")
    ours, stock = sides(lio, [lio.bridge(far), lio.pscsi(theirs)], bench.disks, "iscsi")
    compare(bench, "bridged, iSCSI", ours, {"pscsi": stock})


GROUPS = [io_bridged, io_block_iscsi, io_block_loopback, io_file_iscsi, io_file_loopback]
