# SPDX-License-Identifier: GPL-2.0
"""Everything at once, for --minutes. "make soak" runs it on the debug kernel."""

import contextlib
import itertools
import os
import random
import re
import threading
import time
from collections import Counter

import pytest

from support import KiB, MiB, alua, cdb, copies, iscsi
from support.bridge import CONTROLLER
from support.lio import Lio
from support.site import BRIDGED, FILE, OWN, RECEIVERS, WRITABLE, Site
from support.system import faults, read, wait_for, write
from support.workload import KINDS, Interrupted, Workload

# The last is long enough for a copy of several pieces.
SPANS = [256 * KiB, 256 * KiB, 256 * KiB, 2560 * KiB]
VISITOR = "iqn.2003-01.org.example:visitor"
SCRATCH = 20
STALL_SECONDS = 300
ATTRIBUTES = {"copy_max_rate": [0, 0, "2M"], "copy_total_bytes": ["1M", "128M"],
              "copy_reflink": [0, 1], "emulate_write_cache": [0, 1], "token_max": [512, 1024],
              "alias_max_entries": [64, 8192], "xor_max_kept_bytes": ["4M", "64M"]}


class Weather:
    """Counts the starts and the ends of the events that may fail a worker's commands."""

    def __init__(self):
        self.count = 0

    @contextlib.contextmanager
    def storm(self):
        self.count += 1
        yield
        self.count += 1

    def calm_since(self, count):
        return self.count == count and count % 2 == 0


class Worker(Workload):
    """
    A command may fail only in a storm, or when the worker aborts it or cuts its own connection.
    Then only the blocks that the step could write are in doubt. What ends in GOOD must be right.
    """

    def __init__(self, weather, *arguments):
        super().__init__(*arguments)
        self.weather, self.since = weather, weather.count
        self.eviction = Weather()

    def ask(self, lun, command, outcome="good"):
        """While LUN 0 is unmapped, the target core's own empty disk answers for it."""
        count = self.eviction.count
        data = super().ask(lun, command, outcome)
        if lun == 0 and not self.eviction.calm_since(count):
            raise Interrupted
        return data

    def expect(self, condition, what):
        if not condition and not self.weather.calm_since(self.since):
            self.counts["steps that a storm failed"] += 1
            raise Interrupted
        assert condition, what

    def perform(self, kind):
        try:
            if not self.weather.calm_since(self.since):
                self.look_for_lost_aliases()
            super().perform(kind)
        except ConnectionError as error:
            self.expect(False, repr(error))

    def check_step(self, index):
        self.check_media(self.written_by(self.sent) if index % 20 else None)

    def look_for_lost_aliases(self):
        count = self.weather.count
        for lun in [lun for lun, aliases in self.lists.items() if aliases]:
            reply = self.ask(lun, cdb.report_aliases())
            if not cdb.parse_aliases(reply):
                self.lists[lun].clear()
            assert self.has_aliases(lun, reply)
        self.since = count

    def send(self, lun, command, outcome="good"):
        chance = self.rng.random()
        if chance > (0.06 if command.out else 0.005):
            return self.ask(lun, command, outcome)
        self.sent.append((lun, command))
        task = self.session[lun].start(command)
        if self.rng.random() < 0.25:
            self.session.close()
            self.counts["cut connections"] += 1
        else:
            response = self.session.abort(task).wait()
            self.counts["aborts that hit" if response == 0 else "aborts that missed"] += 1
        raise Interrupted

    def has_session(self):
        with self.site.lock:
            return self.site.main.has_session(self.initiator)

    def recover(self):
        """Nothing of a session runs on after its end."""
        with contextlib.suppress(OSError):
            self.session.logout()
        self.session.close()
        wait_for(lambda: not self.has_session(), "the end of the session")
        for lun, command in self.sent:
            self.adopt(lun, command)
        self.lists.clear()
        self.since = self.weather.count
        self.session = self.site.login(self.initiator)
        self.counts["logins"] += 1


class Administrator:
    """Each name in CHORES is a method."""

    CHORES = ["attributes", "nonoptimized", "standby", "reset", "remap", "new_acl", "far_lu",
              "scratch_object"]

    def __init__(self, site, weather, workers):
        self.site, self.weather, self.workers = site, weather, workers
        self.counts = Counter()

    def step(self, seed, index):
        """In turn, and with a calm between, in which every failure counts."""
        self.rng = random.Random(f"{seed}/{index}")
        chore = self.CHORES[index % len(self.CHORES)]
        getattr(self, chore)()
        self.counts[chore] += 1
        time.sleep(self.rng.uniform(1, 4))

    def linger(self):
        time.sleep(self.rng.uniform(0, 0.7))

    def attributes(self):
        for lun in OWN:
            name, values = self.rng.choice(list(ATTRIBUTES.items()))
            self.site.units[lun].set(**{name: self.rng.choice(values)})
        for unit in self.site.units.values():
            for name in "aliases", "nexuses":
                if not unit.hba.startswith("fileio"):
                    read(unit.debugfs(name))

    def visit_state(self, state):
        unit = self.site.units[self.rng.choice(RECEIVERS)]
        alua.transition(unit, f"a={state}")
        self.linger()
        alua.transition(unit, "a=optimized")

    def nonoptimized(self):
        self.visit_state("nonoptimized")

    def standby(self):
        with self.weather.storm():
            self.visit_state(self.rng.choice(["standby", "unavailable"]))

    @contextlib.contextmanager
    def visitor(self):
        """A session whose ACL is removed under it, unless it logs out first."""
        self.site.admit(VISITOR)
        session = self.site.login(VISITOR)
        yield session
        if self.rng.random() < 0.5:
            session.leave()
            self.site.main.let_logouts_end(VISITOR)
        self.remove_acl(VISITOR)
        session.close()

    def remove_acl(self, initiator):
        port = self.site.main
        with self.site.lock:
            for lun in list(port.acls[initiator]):
                port.unmap(initiator, lun)
            os.rmdir(f"{port.path}/acls/{initiator}")
            del port.acls[initiator]

    def reset(self):
        with self.visitor() as session, self.weather.storm():
            for lun in self.rng.sample([*RECEIVERS, CONTROLLER], 3):
                assert session.manage(iscsi.LU_RESET, lun).wait() == 0

    def remap(self):
        """Never LUN 0, which the target core would answer for."""
        initiator, lun = self.rng.choice(self.workers).initiator, self.rng.choice(WRITABLE[1:])
        with self.site.lock, self.weather.storm():
            self.site.main.unmap(initiator, lun)
            self.linger()
            self.site.main.allow(initiator, [lun])

    def new_acl(self):
        worker = self.rng.choice(self.workers)
        with self.site.lock, self.weather.storm(), worker.eviction.storm():
            self.remove_acl(worker.initiator)
            self.site.admit(worker.initiator)

    def far_lu(self):
        """Not by removing its LUN, on which the target core can trip; see faults.rst."""
        address = self.site.units[BRIDGED].get("far_address")
        with self.weather.storm():
            write(f"/sys/class/scsi_device/{address}/device/delete", 1)
            self.linger()
            write(f"/sys/class/scsi_host/host{address.split(':')[0]}/scan", "- - -")
            wait_for(lambda: self.site.units[BRIDGED].get("far_address"), "the far LU")

    def scratch_object(self):
        """Make an LU, and remove it while it has aliases, results, a token and slow copies."""
        site = self.site
        with self.visitor() as session, Lio() as lio:
            unit = lio.disk(4 * MiB, kind=self.rng.choice(["block", "file"]), copy_max_rate="64K")
            with site.lock:
                site.main.add_lun(SCRATCH, unit)
                site.main.allow(VISITOR, [SCRATCH])
            disk = session[SCRATCH]
            disk.attentions()
            disk.do(cdb.change_aliases(*site.port_aliases))
            disk.do(cdb.xdwrite(0, bytes(4096)))
            disk.do(copies.populate_token([(8000, 8)]))
            names = [site.names[FILE][0], cdb.cscd_of(disk)]
            disk.do(cdb.extended_copy_lid4(names, [cdb.segment(1, 2, 4096)], 9, copies.HOLD, True))
            running = disk.start(cdb.copy(*names, 2048, 0, 4096))
            self.linger()
            with site.lock:
                site.main.remove_lun(SCRATCH)
            assert running.wait().status


class Runner(threading.Thread):
    def __init__(self, actor, seed, stop):
        super().__init__(daemon=True)
        self.actor, self.seed, self.stop = actor, seed, stop
        self.error, self.moved = None, time.monotonic()

    def run(self):
        try:
            for index in itertools.takewhile(lambda _: not self.stop.is_set(), itertools.count()):
                self.actor.step(self.seed, index)
                self.moved = time.monotonic()
        except Exception as error:
            self.error = error
            self.stop.set()


def totals(runners):
    return sum((Counter(dict(runner.actor.counts)) for runner in runners), Counter())


def report(minute, runners):
    slab = int(re.search(r"Slab: *(\d+)", read("/proc/meminfo"))[1]) // KiB
    counts = ", ".join(f"{name} {count}" for name, count in sorted(totals(runners).items()))
    print(f"minute {minute}: slab {slab} MiB; {counts}", flush=True)


def watch(runners, stop, minutes, kernel_log):
    start = time.monotonic()
    for minute in range(1, minutes + 1):
        while time.monotonic() < start + 60 * minute:
            if stop.wait(2):
                return
            assert not faults(kernel_log.take())
            assert all(time.monotonic() < runner.moved + STALL_SECONDS for runner in runners)
        report(minute, runners)


@pytest.mark.timeout(7 * 24 * 3600)
def test_soak(lio, pytestconfig, kernel_log):
    slow = lio.faulty(sum(SPANS))
    slow.delay(20)
    site, weather, stop = Site(lio, sum(SPANS), slow), Weather(), threading.Event()
    workers = []
    for n, span in enumerate(SPANS):
        kinds = {**KINDS, "alua": 4} if n == 0 else {kind: weight for kind, weight in KINDS.items()
                                                     if kind != "alua"}
        workers.append(Worker(weather, site, f"iqn.2003-01.org.example:worker{n}", sum(SPANS[:n]),
                              span, kinds))
        lio.callback(workers[-1].close)
    runners = [Runner(actor, f"{pytestconfig.option.seed}.{n}", stop)
               for n, actor in enumerate([*workers, Administrator(site, weather, workers)])]
    print()
    for runner in runners:
        runner.start()
    try:
        watch(runners, stop, pytestconfig.option.minutes, kernel_log)
    finally:
        stop.set()
        for runner in runners:
            runner.join(STALL_SECONDS)
    for runner in runners:
        if runner.error:
            raise runner.error
    assert not any(runner.is_alive() for runner in runners)

    counts = totals(runners)
    wanted = [*KINDS, *Administrator.CHORES, "bridged commands", "logins", "cut connections",
              "aborts that hit", "steps that a storm failed"]
    assert [kind for kind in wanted if not counts[kind]] == []
    for worker in workers:
        worker.check_media()
        worker.close()
    for lun in RECEIVERS:
        unit = site.units[lun]
        wait_for(lambda: unit.get("stat_nexuses") == unit.get("stat_aliases") == 0, "the logouts")
