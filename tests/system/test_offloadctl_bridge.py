# SPDX-License-Identifier: GPL-2.0
"""offloadctl bridge, against the module's controller."""

import json
import subprocess

import pytest

from support import KiB
from support.ctl import ctl
from support.system import pattern, run

pytestmark = pytest.mark.long

CONTROLLER = 0xC1FF


def behind(port, lun):
    return lun << 16 | 0x8000 | port


def attached(lio, port, units):
    target = lio.export(units, port=port)
    host = target.attach()
    for lun in units:
        host[lun]
    return host


def test_map_draws_a_chain_of_three(lio):
    disk = attached(lio, 3260, {4: lio.disk(kind="file")})
    third = attached(lio, 3263, {0: lio.bridge(disk[4]),
                                 CONTROLLER: lio.storage("bridge", "controller=1")})
    second = attached(lio, 3262, {1: lio.bridge(third[0]),
                                  CONTROLLER: lio.storage("bridge", "controller=1"),
                                  behind(2, CONTROLLER): lio.bridge(third[CONTROLLER])})
    first = attached(lio, 3261, {
        2: lio.bridge(second[1]), CONTROLLER: lio.storage("bridge", "controller=1"),
        behind(1, CONTROLLER): lio.bridge(second[CONTROLLER]),
        behind(1, behind(2, CONTROLLER)): lio.bridge(second[behind(2, CONTROLLER)])})

    bridges = ctl("bridge", "map", first[2].sg)["bridges"]
    assert [bridge["through_ports"] for bridge in bridges] == [[], [1], [1, 2]]
    hops = [bridge["forward"][0] for bridge in bridges]
    assert [(hop["front"], hop["back"]) for hop in hops] == [
        ("127.0.0.1:3261/2", "127.0.0.1:3262/1"), ("127.0.0.1:3262/1", "127.0.0.1:3263/0"),
        ("127.0.0.1:3263/0", "127.0.0.1:3260/4")]
    assert bridges[0]["forward"][0]["initiator"].startswith(first.target.initiator)
    assert "copy" in bridges[0]["intercepts"] and "access-control" not in bridges[0]["intercepts"]
    drawing = run("offloadctl", "bridge", "map", first[CONTROLLER].sg)
    print(drawing)
    assert "\n       `- through initiator port 2: bridge at LUN 0xc1ff80028001, iSCSI" in drawing
    by_url = ctl("bridge", "map", first.target.url(2))["bridges"]
    assert by_url[0]["forward"] == bridges[0]["forward"] and "URL" in by_url[1]["error"]


def test_watch_and_copy_to_an_end_that_it_shows(lio):
    far = attached(lio, 3260, {0: lio.disk(kind="file"), 1: lio.disk(kind="file")})
    bridged = [lio.bridge(far[lun]) for lun in range(2)]
    front = attached(lio, 3261, {0: lio.disk(kind="file", data=pattern(64 * KiB)), 1: bridged[0],
                                 CONTROLLER: lio.storage("bridge", "controller=1")})
    front.target.add_lun(2, bridged[1])
    for device in front[CONTROLLER].sg, front.target.url(0):
        with subprocess.Popen(["offloadctl", "bridge", "watch", "--json", "--count=2", device],
                              stdout=subprocess.PIPE) as watch:
            def backs():
                (bridge,) = json.loads(watch.stdout.readline())["bridges"]
                return [entry["back"] for entry in bridge["forward"]]

            try:
                assert backs() == ["127.0.0.1:3260/0"]
                front.target.allow(luns=[2])
                assert backs() == ["127.0.0.1:3260/0", "127.0.0.1:3260/1"]
                front.target.unmap(front.target.initiator, 2)
                (end,) = backs()
                assert watch.wait() == 0
            finally:
                watch.kill()
    ctl("copy", front[0].sg, end, "--size=64K", "--verify")
    assert far[0].unit.peek(0, 128) == pattern(64 * KiB)
    (status,) = ctl("status", bridged[0].name)["objects"]
    assert (status["medium"], status["far_address"]) == ("scsi", far[0].address)
