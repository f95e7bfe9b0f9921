# SPDX-License-Identifier: GPL-2.0
"""The guest itself: programs, attribute files, waiting and the kernel's log."""

import contextlib
import os
import random
import re
import subprocess
import time

GUEST = os.environ.get("OFFLOAD_GUEST")
SLOWNESS = 3 if GUEST == "debug" else 1


def attempt(*command, **options):
    """Run a program (or one string, by the shell) and return the finished process."""
    shell = len(command) == 1 and " " in str(command[0])
    return subprocess.run(command[0] if shell else [str(word) for word in command], shell=shell,
                          capture_output=True, **{"text": True, **options})


def run(*command, **options):
    """Like attempt(), but the program must succeed. Returns its output."""
    done = attempt(*command, **options)
    assert done.returncode == 0, f"{command}: exit {done.returncode}\n{done.stdout}{done.stderr}"
    return done.stdout


def read(path):
    with open(path, "rb", buffering=0) as file:
        return file.read().decode(errors="replace").strip()


def write(path, value):
    """One write(2), whose error is raised."""
    with open(path, "wb", buffering=0) as file:
        file.write(str(value).encode())


def modprobe(*modules):
    missing = [name for name in modules if not os.path.exists(f"/sys/module/{name}/initstate")]
    if missing:
        run("modprobe", "-a", *missing)


def wait_for(condition, what="a condition", seconds=60):
    """Return the first true value of condition()."""
    deadline = time.monotonic() + seconds * SLOWNESS
    pause = 0.005
    while True:
        # The clock is read first, so that a stall of the guest still leaves one more look.
        late = time.monotonic() > deadline
        if value := condition():
            return value
        assert not late, f"gave up waiting for {what}"
        time.sleep(pause)
        pause = min(pause * 2, 0.25)


def pattern(length, seed=0):
    """Repeatable data in which no two blocks are alike."""
    return random.Random(seed).randbytes(length)


def xor(*buffers):
    """The model against which parity is checked."""
    total = 0
    for buffer in buffers:
        assert len(buffer) == len(buffers[0])
        total ^= int.from_bytes(buffer, "little")
    return total.to_bytes(len(buffers[0]), "little")


@contextlib.contextmanager
def all_cpus():
    """Bring CPU 1 of a PARALLEL=1 guest online. Load no module and switch no tracing inside."""
    path = "/sys/devices/system/cpu/cpu1/online"
    before = read(path)
    write(path, 1)
    try:
        yield
    finally:
        write(path, before)


def dump_blocked_tasks():
    write("/proc/sysrq-trigger", "w")


def faults(lines):
    fault = re.compile("|".join(read("/src/tools/vm/kernel-faults").splitlines()))
    return [line for line in lines if fault.search(line)]


class KernelLog:
    """The kernel's messages from now on."""

    def __init__(self):
        self.fd = os.open("/dev/kmsg", os.O_RDONLY | os.O_NONBLOCK)
        os.lseek(self.fd, 0, os.SEEK_END)
        self.seen = []
        self.taken = 0

    def lines(self):
        while True:
            try:
                record = os.read(self.fd, 8192).decode(errors="replace")
            except BlockingIOError:
                return self.seen
            self.seen.append(record.split(";", 1)[1].split("\n")[0])

    def take(self):
        """The lines since the last take()."""
        lines = self.lines()[self.taken:]
        self.taken = len(self.seen)
        return lines
