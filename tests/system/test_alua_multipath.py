# SPDX-License-Identifier: GPL-2.0
"""Failover under dm-multipath and scsi_dh_alua. "make test-failover" runs the long form."""

import contextlib
import statistics
import time

import pytest

from support import KiB, MiB, alua
from support.multipath import Fio, Multipath, Writer
from support.system import attempt, read, wait_for, write

pytestmark = pytest.mark.long


@pytest.fixture(scope="module", autouse=True)
def device_handler():
    """Left loaded, it would attach to later tests' disks and swallow their unit attentions."""
    yield
    wait_for(lambda: not attempt("modprobe", "-r", "scsi_dh_alua").returncode, "it to unload")


class Rig:
    """A disk whose first port is in group "a" and the rest in "b", under load through a map."""

    def __init__(self, lio, fabrics, state_file):
        self.unit = lio.disk()
        self.targets = alua.two_ports(lio, self.unit, fabrics=fabrics)
        self.unit.set(alua_single_optimized=1, state_file=state_file)
        self.disks = [target.attach()[0].block for target in self.targets]
        self.map = lio.enter_context(Multipath(self.disks))
        self.writer = lio.enter_context(contextlib.closing(Writer(self.map.path, 256 * KiB)))
        self.fio = lio.enter_context(contextlib.closing(Fio(self.map.path, MiB, MiB)))
        lio.callback(self.map.stop_queueing)

    def active(self):
        """0 for group "a", 1 for "b", None in between."""
        return {"1=optimized 2=standby": 0, "1=standby 2=optimized": 1}.get(
            self.unit.get("alua_states").split(" ", 1)[1])

    def allow(self, access_type):
        for group in "ab":
            write(f"{self.unit.path}/alua/{group}/alua_access_type", access_type)

    def explicit(self, old, new):
        def switched():
            # multipathd reloads the map after each change, and a reload forgets the request.
            if self.active() == old:
                self.map.switch_to(self.disks[new])
                time.sleep(0.1)
            return self.active() == new

        wait_for(switched, "the initiator's SET TARGET PORT GROUPS")
        assert "Explicit" in read(f"{self.unit.path}/alua/{'ab'[new]}/alua_access_status")

    def implicit(self, old, new):
        alua.transition(self.unit, f"{'ab'[old]}=standby {'ab'[new]}=optimized")

    def cut(self, old, new):
        write(f"{self.targets[old].path}/enable", 0)
        wait_for(lambda: self.active() == new, "the initiator to give up the path")
        self.writer.advance()
        write(f"{self.targets[old].path}/enable", 1)

    def fail_over(self, how, count):
        pauses = []
        for number in range(1, count + 1):
            wait_for(self.map.is_whole, "all paths")
            self.writer.advance()
            old = self.active()
            how(old, 1 - old)
            # The old group is in standby, so these writes went through the new one.
            pauses.append(self.writer.advance())
            assert self.active() == 1 - old
            if number % 10 == 0:
                print(f"{how.__name__} {number}")
        if how != self.cut:
            print(f"{count} {how.__name__} failovers: the pause has median "
                  f"{statistics.median(pauses):.2f} s, maximum {max(pauses):.2f} s")

    def check(self):
        assert self.fio.finish() > 0
        for offset, data in self.writer.finish().items():
            assert self.unit.medium.read(offset, len(data)) == data


@pytest.fixture
def full(request):
    return request.config.getoption("--full")


@pytest.mark.timeout(3600)
def test_iscsi(lio, tmp_path, full):
    rig = Rig(lio, ["iscsi", "iscsi"], tmp_path / "state")
    # Or the initiator could answer a change with one of its own.
    rig.allow(1)
    rig.fail_over(rig.implicit, 100 if full else 2)
    rig.allow(3)
    rig.fail_over(rig.cut, 10 if full else 1)
    rig.fail_over(rig.explicit, 100 if full else 2)
    rig.check()


@pytest.mark.timeout(1800)
def test_iscsi_srp_and_fc(lio, tmp_path, full):
    rig = Rig(lio, ["iscsi", "srp", "fc"], tmp_path / "state")
    rig.fail_over(rig.explicit, 10 if full else 2)
    rig.fail_over(rig.cut, 1)
    rig.allow(1)
    rig.fail_over(rig.implicit, 10 if full else 2)
    rig.check()
