# SPDX-License-Identifier: GPL-2.0
"""Runs each piece of work beside its peer, checks the data, and writes the ratios down."""

import argparse
import os
import sys
import traceback

import report
import rows_alua
import rows_copy
import rows_counts
import rows_growth
import rows_io
import rows_raid
import scratch
from measure import Bench
from support import system
from support.lio import Lio

GROUPS = [*rows_raid.GROUPS, *rows_copy.GROUPS, *rows_growth.GROUPS, *rows_io.GROUPS,
          *rows_alua.GROUPS, *rows_counts.GROUPS]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", required=True, help="the directory for the results")
    parser.add_argument("--only", default="", help="run the groups whose names match this")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--devices", nargs="*", help="scratch disks to use instead of RAM disks")
    options = parser.parse_args()
    if options.devices is None and not system.GUEST:
        sys.exit("bench: outside a guest, name the scratch disks with --devices")
    if not os.path.exists("/sys/module/target_core_offload"):
        sys.exit("bench: the module target_core_offload is not loaded")
    try:
        disks = scratch.ram_disks() if options.devices is None else scratch.ask(options.devices)
    except scratch.Refusal as refusal:
        sys.exit(f"bench: {refusal}")

    bench = Bench(disks, options.rounds, in_ram=options.devices is None)
    groups = bench.select(GROUPS, options.only)
    if not groups:
        sys.exit(f"bench: no such group; there are {', '.join(each.__name__ for each in GROUPS)}")
    failed = []
    for group in groups:
        try:
            with Lio() as lio:
                group(bench, lio)
        except (AssertionError, OSError):
            traceback.print_exc()
            failed.append(group.__name__)
        report.write(options.out, bench)
    print(report.table(bench))
    if failed:
        sys.exit(f"bench: these failed, and their rows are missing: {', '.join(failed)}")


if __name__ == "__main__":
    main()
