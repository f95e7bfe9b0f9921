# SPDX-License-Identifier: GPL-2.0
"""What every system test gets: fixtures, a time limit and a check of the kernel's log."""

import os
import signal
import threading
import time
from collections import Counter

import pytest

from support import system
from support.lio import Lio
from support.peer import Peer

TIMEOUT = 180
GUESTS = {"long": ["6.12"], "debug": ["debug"], "stock": ["6.1", "6.12"]}
seconds_by_file = Counter()


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="repeat as often as a release needs")
    parser.addoption("--seed", type=int, default=1, help="of the generated commands and strings")
    parser.addoption("--steps", type=int, help="how many of those to generate")
    parser.addoption("--minutes", type=int, default=60, help="the length of the soak")


def pytest_collection_modifyitems(config, items):
    def wanted(item):
        return all(system.GUEST in guests for marker, guests in GUESTS.items()
                   if item.get_closest_marker(marker))

    config.hook.pytest_deselected(items=[item for item in items if not wanted(item)])
    items[:] = filter(wanted, items)


def pytest_runtestloop(session):
    if not system.GUEST and not session.config.option.collectonly:
        pytest.exit("these tests change the kernel; run them in a guest, with 'make test'", 2)


def record(outcome, test):
    """The last line about a test is its result."""
    with open("/out/outcomes", "a") as outcomes:
        outcomes.write(f"{outcome} {test}\n")


def pytest_terminal_summary(terminalreporter):
    if len(seconds_by_file) > 1:
        terminalreporter.line("seconds: " + ", ".join(
            f"{name} {seconds:.0f}" for name, seconds in seconds_by_file.most_common()))


def pytest_runtest_logreport(report):
    seconds_by_file[report.location[0]] += report.duration
    if report.when == "call" or not report.passed:
        record(report.outcome, report.nodeid)


def expire(*_):
    system.dump_blocked_tasks()
    pytest.fail("the test ran out of time; the blocked tasks are in the kernel's log")


def give_up(test):
    """No signal reaches a task that hangs in the kernel, so stop the guest from a thread."""
    record("failed", test)
    system.dump_blocked_tasks()
    system.write("/out/dmesg.log", system.run("dmesg"))
    system.write("/out/status", f"{test} hangs")
    time.sleep(1)
    system.write("/proc/sysrq-trigger", "b")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_protocol(item):
    marker = item.get_closest_marker("timeout")
    seconds = (marker.args[0] if marker else TIMEOUT) + (item.config.option.steps or 0)
    seconds *= system.SLOWNESS
    watchdog = threading.Timer(seconds + 30 * system.SLOWNESS, give_up, [item.nodeid])
    watchdog.daemon = True
    watchdog.start()
    signal.signal(signal.SIGALRM, expire)
    signal.alarm(seconds)
    yield
    signal.alarm(0)
    watchdog.cancel()


@pytest.fixture(autouse=True)
def kernel_log(request):
    """The kernel's messages since the test began. A fault among them fails the test."""
    system.write("/dev/kmsg", f"<6>test {request.node.nodeid[:200]}\n")
    log = system.KernelLog()
    yield log
    lines = log.lines()
    os.close(log.fd)
    if lines and request.config.option.capture != "no":
        print("kernel log:", *lines[-60:], sep="\n")
    if faults := system.faults(lines):
        pytest.fail(f"the kernel reported a fault: {faults[0]}", pytrace=False)


@pytest.fixture
def lio(kernel_log):
    """Builds media, storage objects and targets, and removes them after the test."""
    with Lio() as builder:
        yield builder


@pytest.fixture(scope="module")
def shared_lio():
    """The same, for a set-up that the tests of one file share."""
    with Lio() as builder:
        yield builder


@pytest.fixture(params=["iscsi", "loopback", pytest.param("srp", marks=pytest.mark.stock),
                        pytest.param("fc", marks=pytest.mark.stock)])
def fabric(request):
    """Runs a test once per fabric. Pass it to lio.connect() or lio.export()."""
    return request.param


@pytest.fixture(scope="session")
def peer_guest():
    guest = Peer()
    yield guest
    guest.stop()


@pytest.fixture
def peer(peer_guest):
    """A second guest. Name it before `lio`, so that it is cleaned up after this guest."""
    yield peer_guest
    peer_guest.reset()
