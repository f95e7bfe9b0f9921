# SPDX-License-Identifier: GPL-2.0
"""An implicit failover under load: how long the target takes, and how long the initiator waits."""

import contextlib
import statistics
import time

from rows_io import PORT
from support import KiB, MiB, alua, system
from support.lio import Lio
from support.multipath import Fio, Multipath, Writer
from support.system import wait_for, write


def swap_ours(unit, old, new):
    alua.transition(unit, f"{old}=standby {new}=optimized")


def swap_stock(unit, old, new):
    write(f"{unit.path}/alua/{old}/alua_access_state", alua.STANDBY)
    write(f"{unit.path}/alua/{new}/alua_access_state", alua.OPTIMIZED)


def export(lio, unit):
    disks = []
    for number, (group, state) in enumerate((("a", alua.OPTIMIZED), ("b", alua.STANDBY)), 1):
        # Implicit only, or the initiator could undo a change.
        unit.alua_group(group, number, alua_access_state=state, alua_access_type=1)
        target = lio.export([unit], port=PORT)
        target.join(0, group)
        disks.append(target.attach()[0].block)
    return disks


def fail_over(lio, medium, kind, swap, count):
    """The seconds that each change took, and the pause after each."""
    unit = lio.disk(kind=kind, medium=medium)
    paths = lio.enter_context(Multipath(export(lio, unit)))
    writer = lio.enter_context(contextlib.closing(Writer(paths.path, 256 * KiB)))
    fio = lio.enter_context(contextlib.closing(Fio(paths.path, MiB, MiB)))
    lio.callback(paths.stop_queueing)
    changes, pauses = [], []
    with system.all_cpus():
        for number in range(count):
            wait_for(paths.is_whole, "all paths")
            writer.advance()
            start = time.perf_counter()
            swap(unit, *("ba" if number % 2 else "ab"))
            changes.append(time.perf_counter() - start)
            pauses.append(writer.advance())
    assert fio.finish() > 0
    writer.finish()
    return changes, pauses


def failover(bench, _):
    if not system.GUEST:
        print("failover: left out, because it would take over this machine's multipathd and udev")
        return
    for name, kind, swap in ("offload", "block", swap_ours), ("stock", "iblock", swap_stock):
        with Lio() as lio:
            changes, pauses = fail_over(lio, bench.disks[0], kind, swap, 2 * bench.rounds)
        for what, values in ("a change of state takes", changes), ("the initiator pauses", pauses):
            for which, pick in ("median", statistics.median), ("longest", max):
                bench.count(f"Milliseconds that {what}, {which}", name,
                            round(1000 * pick(values), 1))


GROUPS = [failover]
