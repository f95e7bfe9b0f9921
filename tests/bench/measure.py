# SPDX-License-Identifier: GPL-2.0
"""Two pieces of work, measured in turn."""

import contextlib
import re
import statistics
import time
from dataclasses import dataclass

from support import system


@dataclass
class Row:
    """`ours` and `theirs` hold a rate for each round. `target` is the least ratio that will do."""

    work: str
    peer: str
    target: float
    unit: str
    ours: list
    theirs: list

    @property
    def ratios(self):
        return sorted(ours / theirs for ours, theirs in zip(self.ours, self.theirs))

    @property
    def ratio(self):
        return statistics.median(self.ratios)


def rate(amount, work):
    """`amount` for each second that work() takes."""
    start = time.perf_counter()
    work()
    return amount / (time.perf_counter() - start)


class Bench:
    def __init__(self, disks, rounds, in_ram):
        self.disks, self.rounds, self.in_ram = disks, rounds, in_ram
        self.rows = []
        self.counts = {}

    @staticmethod
    def select(groups, pattern):
        return [group for group in groups if re.search(pattern, group.__name__)]

    @staticmethod
    def turns(sides, rounds):
        """Whose turn it is. The first round only warms up, and every other one is reversed."""
        return [index for number in range(1 + rounds)
                for index in range(sides)[::1 if number % 2 else -1]]

    @staticmethod
    def all_cpus():
        return system.all_cpus() if system.GUEST else contextlib.nullcontext()

    def compare(self, work, ours, peers, unit, rounds=None):
        """
        `ours` and each of `peers`, {name: (function, target)}, run the work once, check its data
        and return a rate.
        """
        sides = [ours, *(function for function, _ in peers.values())]
        with self.all_cpus():
            results = [(index, sides[index]())
                       for index in self.turns(len(sides), rounds or self.rounds)]
        self.record(work, results, {name: target for name, (_, target) in peers.items()}, unit)

    def record(self, work, results, targets, unit):
        """`results` is [(side, rate)] for all the turns; side 0 is ours."""
        rates = [[value for index, value in results if index == side][1:]
                 for side in range(1 + len(targets))]
        for (peer, target), theirs in zip(targets.items(), rates[1:]):
            row = Row(work, peer, target, unit, rates[0], theirs)
            self.rows.append(row)
            print(f"{work}, against {peer}: {row.ratio:.2f} ({statistics.median(row.ours):.0f} "
                  f"and {statistics.median(theirs):.0f} {unit})")

    def count(self, what, side, value):
        """A figure that is no ratio. `side` is "offload" or "stock"."""
        self.counts[f"{what}, {side}"] = value
        print(f"{what}, {side}: {value}")
