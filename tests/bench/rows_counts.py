# SPDX-License-Identifier: GPL-2.0
"""Costs that an emulator does not distort. They count the whole machine, the initiator too."""

import os
import re
from collections import Counter

from rows_copy import copier
from rows_io import export
from support import MiB
from support.system import read, write

TRACING = "/sys/kernel/tracing"
SLAB, PAGES, LOCKS = ["kmem/kmalloc", "kmem/kmem_cache_alloc"], ["kmem/mm_page_alloc"], \
    ["lock/lock_acquire"]
# What all commands of one LU contend for, in the target core or in this module.
SHARED = re.compile(r"&(?:lu|dev|lun|deve|tg_pt_gp|state|alua)->[\w.\[\]]+")
COMMANDS = 50


def trace(events, work):
    """The lines that work() adds to a trace of these events, after one run to warm up."""
    instance = f"{TRACING}/instances/offload-bench"
    work()
    os.mkdir(instance)
    try:
        write(f"{instance}/tracing_on", 0)
        write(f"{instance}/buffer_size_kb", 16384)
        for event in events:
            write(f"{instance}/events/{event}/enable", 1)
        write(f"{instance}/tracing_on", 1)
        work()
        write(f"{instance}/tracing_on", 0)
        text = read(f"{instance}/trace")
    finally:
        os.rmdir(instance)
    kept, written = re.search(r"entries-written: (\d+)/(\d+)", text).groups()
    assert kept == written
    return [line for line in text.splitlines() if not line.startswith("#")]


def count_copy(bench, lio):
    size = 32 * MiB
    for name, kind, media in (("offload", "block", bench.disks[:2]),
                              ("stock", "iblock", bench.disks[2:4])):
        work = copier(lio, kind, media, size)
        sent = int(read("/sys/class/net/lo/statistics/tx_bytes"))
        work()
        sent = int(read("/sys/class/net/lo/statistics/tx_bytes")) - sent
        bench.count("Bytes on the wire for each MiB copied", name, sent * MiB // size)
        for what, events in ("Pages", PAGES), ("Slab objects", SLAB):
            bench.count(f"{what} allocated for each MiB copied", name,
                        round(len(trace(events, work)) * MiB / size, 1))
        assert media[0].equals(media[1], size)


def plain_commands(bench, lio):
    units = [lio.disk(kind=kind, medium=disk)
             for kind, disk in zip(("block", "iblock"), bench.disks)]
    for name, disk in zip(("offload", "stock"), export(lio, units, "loopback")):
        lio.enter_context(disk.held_open())
        yield name, "READ", lambda: [disk.read(0, 8) for _ in range(COMMANDS)]
        yield name, "WRITE", lambda: [disk.write(0, bytes(4096)) for _ in range(COMMANDS)]


def count_plain(bench, lio):
    """Only a kernel with lockdep shows its locks."""
    for name, command, work in plain_commands(bench, lio):
        bench.count(f"Slab objects allocated for each {command}", name,
                    round(len(trace(SLAB, work)) / COMMANDS))
        if os.path.exists(f"{TRACING}/events/{LOCKS[0]}"):
            taken = Counter(SHARED.findall("\n".join(trace(LOCKS, work))))
            print(name, command, {lock: taken[lock] / COMMANDS for lock in taken})
            bench.count(f"Locks of the LU taken for each {command}", name,
                        round(taken.total() / COMMANDS))


GROUPS = [count_copy, count_plain]
