# SPDX-License-Identifier: GPL-2.0
"""The benchmark as `make bench-host` runs it: on disks that the user names, once they agree."""

import json
import os

import pytest

from support import MiB
from support.system import attempt, pattern

pytestmark = pytest.mark.long
MARK = pattern(4096)


@pytest.fixture(scope="module")
def disks(shared_lio):
    return [shared_lio.loop(512 * MiB) for _ in range(6)]


def bench(out, disks, answer):
    for disk in disks:
        disk.write(0, MARK)
    environment = {name: value for name, value in os.environ.items() if name != "OFFLOAD_GUEST"}
    return attempt("python3", "/src/tests/bench/bench.py", "--out", out, "--rounds=1",
                   "--only=raid_small_write", "--devices", *(disk.path for disk in disks),
                   input=answer, env=environment)


@pytest.mark.parametrize("answer", ["", "y\n"])
def test_it_writes_nothing_without_the_word(disks, tmp_path, answer):
    done = bench(tmp_path, disks, answer)
    assert done.returncode == 1 and "nothing was written" in done.stderr
    assert all(disk.path in done.stdout and disk.read(0, 4096) == MARK for disk in disks)


def test_it_refuses_a_disk_that_is_in_use(lio, disks, tmp_path):
    lio.disk(medium=disks[3])
    done = bench(tmp_path, disks, "overwrite\n")
    assert done.returncode == 1 and f"{disks[3].path}: Device or resource busy" in done.stderr


def test_it_writes_json_a_table_and_a_chart(disks, tmp_path):
    done = bench(tmp_path, disks, "overwrite\n")
    assert done.returncode == 0, done.stderr
    (row,) = json.loads((tmp_path / "bench.json").read_text())["rows"]
    assert row["ratio"] == row["ours"][0] / row["theirs"][0]
    assert row["work"] in (tmp_path / "bench.txt").read_text()
    assert row["work"] in (tmp_path / "bench.svg").read_text()
