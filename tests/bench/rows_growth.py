# SPDX-License-Identifier: GPL-2.0
"""The same work at its usual size and at ten times that, as a rate for each unit."""

import itertools
import os

from measure import rate
from rows_io import PORT
from support import KiB, MiB, cdb

# The time for each unit may grow by 1.3.
TARGET = round(1 / 1.3, 2)


def compare(bench, what, usual, side, unit):
    bench.compare(f"{usual * 10:,} {what}", side(usual * 10), {f"{usual:,}": (side(usual), TARGET)},
                  unit)


def growth_aliases(bench, lio):
    target = lio.export([lio.disk(kind="file")], port=PORT)

    def side(count):
        disk = target.login()[0]
        aliases = [cdb.iscsi_alias(value, f"iqn.2003-01.org.example:{value}")
                   for value in range(count)]
        commands = [cdb.change_aliases(*aliases), cdb.report_aliases(MiB)] * (8000 // count)

        def measure():
            speed = rate(8000, lambda: [disk.do(command) for command in commands])
            assert cdb.parse_aliases(disk.do(commands[1])) == aliases
            return speed

        return measure

    compare(bench, "aliases", 400, side, "aliases/s")


def growth_lus(bench, lio):
    """A small copy between two of the LUs that are mapped to one nexus."""
    def side(count):
        disks = lio.export([lio.disk(64 * KiB, kind="file") for _ in range(count)],
                           port=PORT).login()
        source = disks[0]
        chosen = [disks[lun] for lun in range(1, count, count // 10)]
        commands = [(each, cdb.copy(cdb.cscd_of(source), cdb.cscd_of(each), 8)) for each in chosen]

        def measure():
            data = os.urandom(4 * KiB)
            source.unit.poke(0, data)
            speed = rate(20 * len(commands),
                         lambda: [disk.do(command) for disk, command in commands * 20])
            assert all(disk.unit.peek(0, 8) == data for disk in chosen)
            return speed

        return measure

    compare(bench, "LUs", 25, side, "copies/s")


def growth_nexuses(bench, lio):
    """Each nexus in turn reports an alias of its own."""
    def side(count):
        target = lio.export([lio.disk(kind="file")], port=PORT)
        disks = [target.login()[0] for _ in range(count)]
        for value, disk in enumerate(disks):
            disk.do(cdb.change_aliases(cdb.iscsi_alias(value, target.name)))

        def report_all():
            for value, disk in itertools.islice(itertools.cycle(enumerate(disks)), 300):
                assert disk.do(cdb.report_aliases(256))[15] == value

        return lambda: rate(300, report_all)

    compare(bench, "nexuses", 10, side, "commands/s")


def one_copy(bench, lio, size):
    """Gives a function that measures one command of `count` segments, which cycle over `size`."""
    media = bench.disks[:2]
    media[0].fill(size)
    session = lio.export([lio.disk(medium=medium) for medium in media], port=PORT).login()
    ends = [cdb.cscd_of(session[0]), cdb.cscd_of(session[1])]

    def make(count, length, gap=0, watch=lambda unit: None):
        lbas = [(length + gap) * number % size // 512 for number in range(count)]
        command = cdb.extended_copy(ends, [cdb.segment(0, 1, length // 512, at, at) for at in lbas])

        def work():
            task = session[1].start(command)
            while not task.done(0.05):
                watch(session[1].unit)
            task.wait().check()

        def measure():
            media[0].stamp(size)
            speed = rate(count, work)
            assert all(media[0].read(lba * 512, length) == media[1].read(lba * 512, length)
                       for lba in set(lbas))
            return speed

        return measure

    return make


def growth_segments(bench, lio):
    make = one_copy(bench, lio, 64 * MiB)
    compare(bench, "segments", 100, lambda count: make(count, 32 * KiB, 32 * KiB), "segments/s")


def growth_length(bench, lio):
    make, peaks = one_copy(bench, lio, 128 * MiB), {}

    def side(mebibytes):
        def watch(unit):
            peaks[mebibytes] = max(peaks.get(mebibytes, 0), unit.get("stat_memory_bytes"))

        measure = make(mebibytes // 16, 16 * MiB, watch=watch)
        return lambda: 16 * measure()

    compare(bench, "MiB in one copy", 256, side, "MiB/s")
    for mebibytes, peak in sorted(peaks.items()):
        bench.count(f"Most memory during a copy of {mebibytes:,} MiB, in KiB", "offload",
                    peak // KiB)


GROUPS = [growth_aliases, growth_lus, growth_nexuses, growth_segments, growth_length]
