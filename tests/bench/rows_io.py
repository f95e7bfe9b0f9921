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


def fio(device, medium, mode, size, depth):
    """Afterwards each block is as it was or as fio wrote it, and reads back so."""
    before, mark = os.urandom(MiB), os.urandom(4)
    for offset in range(0, REGION, MiB):
        medium.write(offset, before)
    job = json.loads(run(
        "fio", "--name=bench", f"--filename={device}", "--direct=1", "--ioengine=libaio",
        f"--rw={mode}", f"--bs={size}", f"--iodepth={depth}", f"--size={REGION}", "--runtime=1",
        "--time_based", "--norandommap", "--gtod_reduce=1", "--end_fsync=1", "--disk_util=0",
        f"--buffer_pattern=0x{mark.hex()}", "--output-format=json"))["jobs"][0]
    after, written = medium.read(0, REGION), mark * (size // 4)
    assert written in after and all(
        after[at:at + size] in (written, before[at % MiB:at % MiB + size])
        for at in range(0, REGION, size))
    assert scratch.Disk(device).read(0, MiB) == after[:MiB]
    return job["read"]["iops"] + job["write"]["iops"]


def compare(bench, what, ours, peers):
    """Each side is (the initiator's device, its medium)."""
    for shape, mode, size in SHAPES:
        for depth in (1, 32):
            def side(pair):
                return lambda: fio(*pair, mode, size, depth)

            bench.compare(f"{shape}, depth {depth}, {what}", side(ours),
                          {name: (side(pair), 1.0) for name, pair in peers.items()},
                          "IOPS")


def export(lio, unit, fabric):
    options = {"port": PORT} if fabric == "iscsi" else {}
    return lio.export([unit], fabric, **options).attach()[0]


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
    def side(kind, disk):
        return export(lio, lio.disk(kind=kind, medium=disk), fabric).block, disk

    peers = {"iblock": side("iblock", bench.disks[1])}
    if fabric == "iscsi":
        peers["tgt"] = tgt(lio, bench.disks[2])
    compare(bench, f"block device, {label}", side("block", bench.disks[0]), peers)


def file(bench, lio, fabric, label):
    ours, theirs = scratch.files(lio, bench.disks[0], 2, REGION)
    stock = lio.disk(kind="fileio", medium=theirs, control="fd_buffered_io=1")
    compare(bench, f"file, {label}",
            (export(lio, lio.disk(kind="file", medium=ours), fabric).block, ours),
            {"fileio": (export(lio, stock, fabric).block, theirs)})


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
    ours, theirs = (export(lio, lio.disk(kind="iblock", medium=disk), "loopback")
                    for disk in bench.disks[:2])
    host, channel, target, lun = theirs.address.split(":")
    # pscsi claims a disk by its block device.
    stock = lio.storage("pscsi")
    with open(f"{stock.path}/udev_path", "w") as path:
        path.write(theirs.block)
    stock.enable(f"scsi_host_id={host},scsi_channel_id={channel},scsi_target_id={target},"
                 f"scsi_lun_id={lun}")
    compare(bench, "bridged, iSCSI", (export(lio, lio.bridge(ours), "iscsi").block, bench.disks[0]),
            {"pscsi": (export(lio, stock, "iscsi").block, bench.disks[1])})


GROUPS = [io_bridged, io_block_iscsi, io_block_loopback, io_file_iscsi, io_file_loopback]
