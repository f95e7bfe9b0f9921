# SPDX-License-Identifier: GPL-2.0
"""Copies as real initiators send them."""

import re

import pytest

from support import KiB, MiB, cdb
from support.system import attempt, pattern, run

pytestmark = pytest.mark.stock
DATA = pattern(4 * MiB)


@pytest.fixture(scope="module", params=[512, 4096])
def pair(request, shared_lio):
    return shared_lio.connect([shared_lio.disk(20 * MiB, request.param, "file", data=DATA),
                               shared_lio.disk(20 * MiB, request.param, "file")], "loopback")


@pytest.fixture
def disks(pair):
    pair[1].unit.poke(0, b"\xff" * MiB)
    pair[1].unit.medium.write(17 * MiB, b"\xff" * MiB)
    return pair


@pytest.mark.parametrize("program, length", [("sg_xcopy", 20 * MiB), ("ddpt --xcopy", 16 * MiB)])
def test_xcopy_with_default_options(disks, program, length):
    """ddpt 0.97 does not advance from one command to the next, so it is given one's worth."""
    source, destination = disks
    size = source.block_size
    run(f"{program} if={source.sg} of={destination.sg} bs={size} count={length // size}")
    assert destination.unit.medium.read(0, length) == DATA.ljust(length, b"\0")
    assert "completed without errors" in run("sg_copy_results", "--status", "--list_id=1",
                                             destination.sg)


def test_sg3_utils_decode_the_reports(disks):
    assert "Maximum segment descriptor count: 1024" in run("sg_copy_results", "-p", disks[0].sg)
    page = run("sg_vpd", "--page=tpc", disks[0].sg)
    assert "Populate token" in page
    assert re.search(rf"Maximum token transfer size: {(1 << 30) // disks[0].block_size}\b", page)


@pytest.fixture(scope="module")
def stretch():
    """ddpt 0.96 and 0.97 put each range one byte early, which multiplies its numbers by 256."""
    done = attempt("ddpt", "--version")
    return 256 if re.search(r"\b0\.9[67]\b", done.stdout + done.stderr) else 1


def test_ddpt_odx(disks, stretch):
    source, destination = disks
    size = source.block_size
    count = 2 * MiB // size // stretch
    run(f"ddpt --odx if={source.sg} of={destination.sg} bs={size} skip={count},{count} "
        f"seek=0,{count}")
    assert destination.unit.medium.read(0, 2 * MiB) == DATA[2 * MiB:]
    run(f"ddpt rtype=zero if=/dev/null of={destination.sg} bs={size} seek=0,{count // 2}")
    assert destination.unit.medium.read(0, 2 * MiB) == bytes(MiB) + DATA[3 * MiB:]


def test_ddptctl_carries_a_token_in_a_file(disks, stretch, tmp_path):
    source, destination = disks
    count, token = MiB // source.block_size // stretch, tmp_path / "token"
    run("ddptctl", f"--pt=0,{count}", f"--rtf={token}", source.sg)
    assert source.naa.hex() in run("ddptctl", "--info", f"--rtf={token}")
    run("ddptctl", f"--wut=0,{count}", f"--rtf={token}", destination.sg)
    assert destination.unit.medium.read(0, MiB) == DATA[:MiB]


@pytest.mark.parametrize("segments", [1, 4], ids=["4MiB", "16MiB"])
def test_the_shapes_of_esxi(lio, segments):
    """LID1 with no list identifier, NAA names, 4 MiB a segment, and several commands at once."""
    source, destination = lio.connect([lio.disk(8 * MiB, kind="file", data=DATA + DATA[::-1]),
                                       lio.disk(48 * MiB, kind="file")])
    cscds = [cdb.cscd_of(source), cdb.cscd_of(destination)]
    moves = [cdb.segment(0, 1, 8192, n % 2 * 8192, n * 8192) for n in range(3 * segments)]
    tasks = [source.start(cdb.extended_copy(cscds, moves[first:first + segments]))
             for first in range(0, len(moves), segments)]
    assert {task.wait().outcome for task in tasks} == {"good"}
    for n in range(3 * segments):
        assert destination.unit.peek(n * 8192, 8192) == source.unit.peek(n % 2 * 8192, 8192)
    elsewhere = cdb.cscd_name(bytes.fromhex("60060160" + "ab" * 12))
    assert source.outcome(cdb.copy(cscds[0], elsewhere, 8192)) == "A/0D/02"


@pytest.mark.parametrize("suite, failing", [("ExtendedCopy", {"DescrType"}),
                                            ("ReceiveCopyResults", set())])
def test_libiscsi(lio, suite, failing):
    """DescrType demands that the FC port name descriptor, E0h, be refused."""
    target = lio.export([lio.disk(8 * MiB, kind="file", data=DATA[:64 * KiB])])
    target.open_to_all()
    output = attempt("iscsi-test-cu", "--dataloss", f"--test=SCSI.{suite}", target.url()).stdout
    cases = dict(re.findall(r"Test: (\w+) \.\.\.(.*?)(?=  Test: |Run Summary)", output, re.S))
    assert len(cases) >= 2 and not any("SKIPPED" in text for text in cases.values()), output
    assert {name for name, text in cases.items()
            if not re.search(r"^passed", text, re.M)} == failing, output
