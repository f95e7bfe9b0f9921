# SPDX-License-Identifier: GPL-2.0
"""
libiscsi's SCSI suite, through two paths; `make test-conformance` runs it. The suite calls a skipped
test passed; here it is not.
"""

import contextlib
import re
from collections import Counter

import pytest

from support import KiB, MiB
from support.system import attempt, modprobe, run

TESTS, LEAST_PASSES = 215, 180
# Under 65,536 blocks: with more, one test sends 32 MiB at once, whatever the LU's limit.
SIZE = 24 * MiB
# Three of these skip without a word.
DOES_NOT_APPLY = re.compile(r"Sanitize\.|WriteAtomic16\.|PreventAllow\.|NoMedia\.|ReadOnly\."
                            r"|StartStopUnit\.|Reserve6\.Target(Cold|Warm)Reset")
# Documentation/testing.rst says why the suite is wrong about each.
EXPLAINED = {"ExtendedCopy.DescrType", "GetLBAStatus.UnmapSingle",
             "ReportSupportedOpcodes.OneCommand"}
EXPLAINED_WITH_LBPRZ = {"WriteSame10.UnmapUntilEnd"}


def outcomes(log):
    found = {}
    for suite, body in re.findall(r"^Suite: (\S+)(.*?)(?=^Suite: |^Run Summary)", log, re.M | re.S):
        for test in body.split("  Test: ")[1:]:
            name = f"{suite}.{test.split()[0]}"
            said, verdict = re.match(r"(.*?(?:\.\.\.|\n))(passed|FAILED)", test, re.S).groups()
            skipped = verdict == "passed" and ("[SKIPPED]" in said or DOES_NOT_APPLY.match(name))
            found[name] = "skipped" if skipped else verdict.lower()
    return found


def export(lio, unit):
    target = lio.export([unit])
    target.open_to_all()
    return target


def run_suite(target, tests, label):
    log = attempt("iscsi-test-cu", "--dataloss", f"--test={tests}", target.url(), target.url(),
                  errors="replace").stdout
    with open(f"/out/libiscsi-{label}.log", "w") as file:
        file.write(log)
    return outcomes(log)


@contextlib.contextmanager
def distance():
    """The iSCSI target ends a session, and its reservation, some 20 ms after answering a logout."""
    modprobe("sch_netem")
    run("tc qdisc add dev lo root netem delay 40ms")
    try:
        yield
    finally:
        run("tc qdisc del dev lo root")


def named(results, outcome):
    return {name for name in results if results[name] == outcome}


def make_unit(lio, kind):
    """Five tests need several logical blocks in a physical one, as a RAM disk and a file have."""
    if kind == "block":
        run("modprobe", "brd", "rd_nr=1", f"rd_size={SIZE // KiB}")
        lio.callback(run, "rmmod", "brd")
        return lio.storage("offload", "udev_path=/dev/ram0")
    # As on the RAM disk, and as on a stock backstore, unmapped blocks promise no zeroes.
    unit = lio.disk(SIZE, kind="file", unmap_zeroes_data=0)
    return lio.bridge(lio.connect([unit], "loopback")[0]) if kind == "bridged" else unit


@pytest.mark.timeout(3600)
@pytest.mark.parametrize("kind", ["block", "file", "bridged"])
def test_the_scsi_suite(lio, kind):
    target = export(lio, make_unit(lio, kind))
    suites = re.findall(r"^SCSI\.\w+$", attempt("iscsi-test-cu", "--list").stdout, re.M)
    suites.remove("SCSI.Reserve6")
    results = run_suite(target, ",".join(suites), kind)
    with distance():
        results |= run_suite(target, "SCSI.Reserve6", f"{kind}-reserve6")
    print(kind, dict(Counter(results.values())))
    assert len(results) == TESTS
    assert named(results, "failed") <= EXPLAINED
    assert [name for name in named(results, "skipped") if not DOES_NOT_APPLY.match(name)] == []
    assert len(named(results, "passed")) >= LEAST_PASSES


@pytest.mark.timeout(3600)
def test_its_unmapping_tests_where_unmapped_blocks_read_as_zeroes(lio):
    unit = lio.disk(SIZE, kind="file")
    assert unit.get("unmap_zeroes_data") == 1
    results = run_suite(export(lio, unit), "SCSI.Unmap,SCSI.WriteSame10,SCSI.WriteSame16", "lbprz")
    assert named(results, "passed") == set(results) - EXPLAINED_WITH_LBPRZ != set()
