# SPDX-License-Identifier: GPL-2.0
"""Rebuilding a member of a RAID-5, and its small write."""

import os
import random
import time
from struct import pack

from measure import rate
from rows_copy import connect
from support import KiB, MiB, cdb, system
from support.lio import Lio
from support.system import modprobe, read, run, write, xor

MEMBER, ARRAY = 120 * MiB, "md119"
THROUGH_INITIATOR = 8 * MiB


def check_member(disks, size):
    """The start, with its stamp, and the end of each MiB of the members add up to nothing."""
    for offset in range(0, size, MiB):
        for at in (offset, offset + MiB - 8 * KiB):
            assert xor(*(disk.read(at, 8 * KiB) for disk in disks)) == bytes(8 * KiB)


def rebuild_command(sources, lba, blocks):
    descriptors = b"".join(cdb.cscd_of(source) + pack(">Q", lba) for source in sources)
    data = pack(">BxH", len(sources), len(descriptors)) + descriptors
    return cdb.Command(cdb.variable(0x0001, 0, pack(">xQ4xII", lba, blocks, len(data))), data)


def by_rebuild(disks):
    with Lio() as lio:
        *sources, lost = connect(lio, [lio.disk(medium=disk) for disk in disks])
        step = MEMBER // 512 // 3
        commands = [rebuild_command(sources, lba, step) for lba in range(0, 3 * step, step)]
        return rate(MEMBER / MiB, lambda: [lost.do(command) for command in commands]), MEMBER


def by_initiator(disks):
    """The XOR is left out of the time, which favours this side."""
    with Lio() as lio:
        *sources, lost = connect(lio, [lio.disk(medium=disk) for disk in disks])
        spent = 0
        for lba in range(0, THROUGH_INITIATOR // 512, MiB // 512):
            start = time.perf_counter()
            pieces = [source.read(lba, MiB // 512) for source in sources]
            spent += time.perf_counter() - start
            data = xor(*pieces)
            spent += 1 / rate(1, lambda: lost.write(lba, data))
        return THROUGH_INITIATOR / MiB / spent, THROUGH_INITIATOR


def by_md(disks):
    """An array with no superblock, so that its data starts where ours does."""
    md = f"/sys/block/{ARRAY}/md"
    write("/sys/module/md_mod/parameters/new_array", ARRAY)
    try:
        for setting, value in {"metadata_version": "none", "level": "raid5", "layout": 2,
                               "raid_disks": len(disks), "chunk_size": 512 * KiB,
                               "component_size": MEMBER // KiB, "resync_start": "none"}.items():
            write(f"{md}/{setting}", value)
        for slot, disk in enumerate(disks):
            number = os.stat(disk.path).st_rdev
            if disk is disks[-1]:
                write(f"{md}/array_state", "active")
                write(f"{md}/sync_action", "frozen")
                write(f"{md}/sync_speed_min", 10 ** 8)
                write(f"{md}/sync_speed_max", 10 ** 8)
            write(f"{md}/new_dev", f"{os.major(number)}:{os.minor(number)}")
            if disk is not disks[-1]:
                write(f"{md}/dev-{os.path.basename(os.path.realpath(disk.path))}/slot", slot)

        def recover():
            write(f"{md}/sync_action", "recover")
            while read(f"{md}/degraded") != "0":
                time.sleep(0.02)

        return rate(MEMBER / MiB, recover), MEMBER
    finally:
        run("mdadm", "--stop", f"/dev/{ARRAY}")


def raid_rebuild(bench, lio):
    disks = bench.disks[:5]
    modprobe("raid456")
    assert not os.path.exists(f"/sys/block/{ARRAY}"), f"{ARRAY} is in use"
    # Loads the fabric's modules now; see system.all_cpus().
    with Lio() as early:
        connect(early, [early.disk(medium=disks[0])])
    for disk in disks:
        disk.fill(MEMBER)

    def side(work):
        def measure():
            disks[0].stamp(MEMBER)
            speed, size = work(disks)
            check_member(disks, size)
            return speed

        return measure

    bench.compare("REBUILD from 4 sources", side(by_rebuild),
                  {"md's recovery": (side(by_md), 1.5),
                   "a rebuild through iSCSI": (side(by_initiator), 10.0)}, "MiB/s")


def raid_small_write(bench, lio):
    region, size, writes = MiB, 4 * KiB, 200
    disks = bench.disks[:2]
    # A short address means LUN 0, so that is the parity disk.
    parity, data = connect(lio, [lio.disk(medium=disk) for disk in disks])
    data.do(cdb.change_aliases(cdb.iscsi_alias(1, data.nexus.target.name)))

    def extended(lba, new):
        data.do(cdb.variable(0x0005, 0, pack(">BQQI", 1, lba, lba, size // 512)), new)

    def by_host(lba, new):
        old_data, old_parity = data.read(lba, size // 512), parity.read(lba, size // 512)
        data.write(lba, new)
        parity.write(lba, xor(old_data, old_parity, new))

    def side(small_write):
        def measure():
            others = xor(*(disk.read(0, region) for disk in disks))
            plan = [(random.randrange(region // size) * size // 512, os.urandom(size))
                    for _ in range(writes)]
            speed = rate(writes, lambda: [small_write(*each) for each in plan])
            assert xor(*(disk.read(0, region) for disk in disks)) == others
            assert disks[1].read(plan[-1][0] * 512, size) == plan[-1][1]
            return speed

        return measure

    bench.compare("RAID-5 write of 4 KiB", side(extended),
                  {"the host's read-modify-write": (side(by_host), 2.5)}, "writes/s")


def raid_xor(bench, lio):
    module = "build/modules/offload_xor_bench.ko"
    if not system.GUEST:
        print("The XOR routines are measured by a module that is built for the guest, and left out")
        return
    run("insmod", module)
    lio.callback(run, "rmmod", module)

    def side(name):
        return lambda: int(read(f"/sys/module/offload_xor_bench/parameters/{name}"))

    bench.compare("XOR over a scatterlist", side("scattered"),
                  {"xor_blocks on flat buffers": (side("flat"), 0.9)}, "MiB/s")


GROUPS = [raid_xor, raid_rebuild, raid_small_write]
