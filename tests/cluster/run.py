# SPDX-License-Identifier: GPL-2.0
"""
Two hosts, set up by the manual's recipe, and a client with dm-multipath. Each guest has a cable to
each other one and to nothing else. A host is killed, or fenced, by ending its emulator.
"""

import argparse
import contextlib
import json
import re
import runpy
import select
import shutil
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from machine import FAULT, RESULTS, VM, Machine, cached, prepare

HERE = Path(__file__).resolve().parent
SECONDS = 600
STARTED = time.monotonic()
TARGET_SECONDS = {"move": 5, "kill": 15}
# The kernel's DRBD sleeps under RCU when it resumes after fencing; see Documentation/cluster.rst.
DRBDS_OWN = re.compile(r"Voluntary context switch within RCU(?:(?!end trace).)*"
                       r"w_after_conn_state_ch.*?end trace", re.DOTALL)


def say(text):
    print(f"{time.monotonic() - STARTED:5.0f} s  {text}", flush=True)


class Guest:
    """Its cables and its disk outlast a kill; nothing else does."""

    def __init__(self, name, store, images, cables, disk=None):
        self.name, self.store, self.images = name, store, images
        self.cables, self.disk = cables, disk
        self.process, self.lives, self.saved = None, [], None

    def boot(self):
        machine = Machine(self.images, f"cluster/{self.name}-{len(self.lives) + 1}",
                          f"python3 tests/cluster/guest.py {self.name} {self.store}", False)
        self.control, theirs = socket.socketpair()
        self.control.settimeout(SECONDS)
        self.replies = self.control.makefile()
        command = machine.command() + [
            "-smp", "1", "-m", "1G", "-chardev", f"file,id=output,path={machine.out}/output.log",
            "-device", "virtserialport,chardev=output,name=output",
            "-chardev", f"socket,id=control,fd={theirs.fileno()}",
            "-device", "virtserialport,chardev=control,name=control"]
        for number, cable in enumerate(self.cables):
            mac = f"52:54:00:00:{ord(self.name[0]):02x}:{number:02x}"
            command += ["-netdev", f"socket,id=net{number},fd={cable.fileno()}",
                        "-device", f"virtio-net-pci,netdev=net{number},romfile=,mac={mac}"]
        if self.disk:
            # What the emulator has written is in the host's cache, which a kill leaves alone.
            command += ["-drive",
                        f"file={self.disk},file.locking=off,format=raw,if=virtio,cache=unsafe"]
        self.lives.append(machine)
        with theirs:
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[
                each.fileno() for each in (theirs, *self.cables)])
        self.reply()

    def reply(self):
        line = self.replies.readline()
        assert line, f"{self.name} has ended"
        error, value = json.loads(line)
        assert not error, f"in {self.name}:\n{error}"
        return value

    def call(self, *request):
        self.control.sendall(json.dumps(request).encode() + b"\n")
        return self.reply()

    def is_alive(self):
        return self.process is not None and self.process.poll() is None

    def state(self):
        return self.lives[-1].read("state") if self.is_alive() else "dead"

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def drop_frames(self):
        while not self.is_alive() and (ready := select.select(self.cables, [], [], 0)[0]):
            with contextlib.suppress(BlockingIOError):
                ready[0].recv(65536, socket.MSG_DONTWAIT)


class Cluster:
    def __init__(self, images, scratch, store, token):
        self.token = token
        link, to_alpha, to_beta = (socket.socketpair(type=socket.SOCK_DGRAM) for _ in range(3))
        disks = [scratch / "alpha.img", scratch / ("beta.img" if store == "drbd" else "alpha.img")]
        self.hosts = [Guest("alpha", store, images, [link[0], to_alpha[0]], disks[0]),
                      Guest("beta", store, images, [link[1], to_beta[0]], disks[1])]
        self.client = Guest("client", store, images, [to_alpha[1], to_beta[1]])
        self.guests = [*self.hosts, self.client]
        for host in self.hosts:
            with open(host.disk, "wb") as disk:
                disk.truncate(32 << 20)
        self.fenced, self.both_active = [], False
        self.pauses = {}
        threading.Thread(target=self.supervise, daemon=True).start()

    def supervise(self):
        """The fencing device, and the witness. A host that was shot first shoots no more."""
        while True:
            self.both_active |= all(host.state() == "optimized" for host in self.hosts * 2)
            for host in self.hosts:
                host.drop_frames()
                for victim in self.hosts if host.is_alive() else ():
                    request = host.lives[-1].out / f"fence-{victim.name}"
                    if request.exists():
                        victim.kill()
                        self.fenced.append(victim)
                        say(f"{host.name} has fenced {victim.name}")
                        request.unlink()
            time.sleep(0.05)

    def wait(self, condition, what):
        deadline = time.monotonic() + SECONDS
        while not (value := condition()):
            assert time.monotonic() < deadline, f"gave up waiting for {what}"
            time.sleep(0.1)
        return value

    def active(self):
        """(the active host, the other)"""
        return self.wait(lambda: next((pair for pair in (self.hosts, self.hosts[::-1])
                                       if pair[0].state() == "optimized"), None), "an active host")

    def settle(self):
        self.wait(lambda: sorted(host.state() for host in self.hosts) == ["optimized", "standby"],
                  "one host active and one in standby")
        self.active()[0].call("settle")

    def install(self):
        def install_host(host):
            host.saved = host.call("install")

        with ThreadPoolExecutor() as pool:
            list(pool.map(Guest.boot, self.guests))
            list(pool.map(install_host, self.hosts))
        self.hosts[0].call("test_agent")
        say("the agent has passed ocf-tester")
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda host: host.call("join", self.token), self.hosts))
        self.hosts[0].call("configure")
        self.settle()
        self.client.call("start")
        self.check()
        say(f"the load runs on {self.active()[0].name}")

    def check(self):
        self.client.call("agree", self.active()[0].name)
        assert not self.both_active, "both hosts were active"
        assert not self.fenced, f"{self.fenced[0].name} was fenced for no reason"
        return self.client.call("advance")

    def measure(self, kind):
        pause = self.client.call("advance")
        self.pauses.setdefault(kind, []).append(pause)
        say(f"{kind} {len(self.pauses[kind])}: {self.active()[0].name} is active; "
            f"the I/O paused for {pause:.1f} s")

    def rejoin(self, host):
        host.boot()
        host.call("restore", host.saved)
        host.call("join", self.token)
        self.settle()
        say(f"{host.name} has rejoined; the I/O paused for {self.check():.1f} s")

    def move(self):
        old, new = self.active()
        old.call("move")
        self.settle()
        assert self.active()[0] is new
        self.measure("move")
        self.check()

    def refuse(self):
        """A move to a host that finds the wrong medium comes back."""
        old, new = self.active()
        medium_id = new.call("expect_medium", "another")
        old.call("move")
        self.wait(lambda: (old.state(), new.state()) == ("optimized", "unavailable"),
                  f"{old.name} to take the LU back")
        assert "not the medium that medium_id names" in new.lives[-1].read("console.log")
        pause = self.client.call("advance")
        say(f"{new.name} refused its medium; the I/O paused for {pause:.1f} s")
        new.call("expect_medium", medium_id)
        new.call("forgive")
        self.settle()
        self.check()

    def kill(self):
        old, new = self.active()
        old.kill()
        self.wait(lambda: new.state() == "optimized", f"{new.name} to take over")
        assert set(self.fenced) == {old}, "it took over without fencing"
        self.measure("kill")
        self.fenced.clear()
        self.rejoin(old)

    def cut(self):
        for host in self.hosts:
            host.call("cut")
        victim = self.wait(lambda: self.fenced, "a host to be fenced")[0]
        self.measure("cut")
        self.active()[0].call("mend")
        self.fenced.clear()
        self.rejoin(victim)

    def faults(self):
        return [f"{life.name}: {line}" for guest in self.guests for life in guest.lives
                for line in DRBDS_OWN.sub("", life.read("console.log")).splitlines()
                if FAULT.search(line)]


def exercise(cluster, options):
    cluster.install()
    left = {cluster.move: options.moves, cluster.kill: options.kills, cluster.cut: options.cuts}
    while any(left.values()):
        for event in cluster.move, cluster.kill, cluster.move, cluster.cut:
            if left[event]:
                left[event] -= 1
                event()
    cluster.refuse()
    say(f"no error and no lost write in {cluster.client.call('finish')}")
    assert not cluster.faults(), cluster.faults()
    for kind, pauses in cluster.pauses.items():
        target = TARGET_SECONDS.get(kind)
        print(f"{len(pauses)} of {kind}: the pause has median {statistics.median(pauses):.1f} s, "
              f"minimum {min(pauses):.1f} s, maximum {max(pauses):.1f} s"
              + (f"; {sum(pause < target for pause in pauses)} under {target} s" if target else ""))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", action="append", default=[])
    for event in "moves", "kills", "cuts":
        parser.add_argument(f"--{event}", type=int, required=True)
    parser.add_argument("--store", choices=["drbd", "shared"], default="drbd")
    parser.add_argument("--token", type=int, help="Corosync's timeout in ms, for a busy machine")
    parser.add_argument("guest", choices=["6.1", "6.12"])
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    shutil.rmtree(RESULTS / "cluster", ignore_errors=True)
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        images = prepare(options.guest, options.program, scratch)
        images.root = cached("rootfs", str(HERE / "guest-packages")) / "root.img"
        stack.enter_context(runpy.run_path(str(VM / "run"))["turn"](images.root.parents[1]))
        cluster = Cluster(images, scratch, options.store, options.token)
        for guest in cluster.guests:
            stack.callback(guest.kill)
        stack.callback(print, f"logs: {RESULTS / 'cluster'}")
        exercise(cluster, options)


if __name__ == "__main__":
    main()
