# SPDX-License-Identifier: GPL-2.0
"""
libiscsi's SCSI suite, through two paths. It sends some 70,000 commands to each LU, so it runs
with `make test-conformance` only. The suite calls a skipped test passed; here it is not.
"""

import re
from collections import Counter

import pytest

from support import MiB
from support.system import attempt

TESTS, LEAST_PASSES = 215, 180
# Under 65,536 blocks: with more, one test sends 32 MiB at once, whatever the LU's limit.
SIZE = 24 * MiB
DOES_NOT_APPLY = re.compile(r"Sanitize\.|WriteAtomic16\.|PreventAllow\.|NoMedia\.|ReadOnly\."
                            r"|StartStopUnit\.|Reserve6\.Target(Cold|Warm)Reset")
# Documentation/testing.rst says why the suite is wrong about each.
EXPLAINED = {"WriteSame10.UnmapUntilEnd", "GetLBAStatus.UnmapSingle", "ExtendedCopy.DescrType"}


def outcomes(log):
    found = {}
    for suite, body in re.findall(r"^Suite: (\S+)(.*?)(?=^Suite: |^Run Summary)", log, re.M | re.S):
        for test in body.split("  Test: ")[1:]:
            said, verdict = re.match(r"(.*?(?:\.\.\.|\n))(passed|FAILED)", test, re.S).groups()
            skipped = verdict == "passed" and "[SKIPPED]" in said
            found[f"{suite}.{test.split()[0]}"] = "skipped" if skipped else verdict.lower()
    return found


@pytest.mark.timeout(3600)
@pytest.mark.parametrize("kind", ["block", "file", "bridged"])
def test_the_scsi_suite(lio, kind):
    unit = lio.disk(SIZE, kind="block" if kind == "block" else "file")
    if kind == "bridged":
        unit = lio.bridge(lio.connect([unit], "loopback")[0])
    target = lio.export([unit])
    target.open_to_all()
    log = attempt("iscsi-test-cu", "--dataloss", "--test=SCSI", target.url(), target.url(),
                  errors="replace").stdout
    with open(f"/out/libiscsi-{kind}.log", "w") as file:
        file.write(log)

    results = outcomes(log)
    counts = Counter(outcome for name, outcome in results.items()
                     if outcome != "passed" or not DOES_NOT_APPLY.match(name))
    print(kind, dict(counts))
    assert len(results) == TESTS
    assert {name for name, outcome in results.items() if outcome == "failed"} <= EXPLAINED
    assert [name for name, outcome in results.items()
            if outcome == "skipped" and not DOES_NOT_APPLY.match(name)] == []
    assert counts["passed"] >= LEAST_PASSES
