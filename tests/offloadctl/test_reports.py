# SPDX-License-Identifier: GPL-2.0
"""What the reporting commands make of good replies, and what every command makes of sense."""

import json
import socket

import pytest

from mock_iscsi import NAME, Reply, check
from mock_target import CONTROLLER, SIZE, naa


def test_probe(ctl, target):
    report = ctl.json("probe", target.url(1))
    port = f"{NAME},t,0x0001"
    assert (report["type"], report["size"], report["block_size"]) == ("disk", SIZE, 512)
    assert report["names"] == {"unit": [f"naa.{naa(1).hex()}"], "target": [], "this_port": [port],
                               "all_ports": [port]}
    assert "XDWRITE(10)" in report["commands"] and "REBUILD(16)" not in report["commands"]
    assert report["copy"] == {
        "xcopy": True, "xcopy4": True, "token": True, "descriptor_types": "02 e4 e6",
        "max_targets": 2, "max_segments": 4, "max_segment_bytes": 16384, "max_list_bytes": 4096,
        "max_concurrent": 8, "max_token_blocks": 96}
    assert report["xor"] == {"enabled": True, "max_write_bytes": 8192,
                             "max_regenerate_bytes": 16384}
    assert report["alua"] == {"explicit": True, "implicit": True, "group": 258, "relative_port": 7}
    assert "size: 262144 (256 KiB)\n" in ctl("probe", target.url(1))


def test_probe_of_a_standby_path_tells_what_it_can(ctl, target):
    target.before = lambda _, lun, cdb, out: None if cdb[0] == 0x12 else check(2, 0x04, 0x0B)
    report = ctl.json("probe", target.url())
    assert report["product"] == "mock" and "standby" in report["incomplete"]


def test_text_from_a_device_stays_text(ctl, target):
    target.product = b'\x1b[2J"\\\n\xff\xc3\xa9\xc2\x9b'
    assert ctl.json("probe", target.url())["product"] == '\x1b[2J"\\\n\ufffd\u00e9\x9b'
    assert 'product: \\x1b[2J"\\\\x0a\\xff\\xc3\\xa9\\xc2\\x9b\n' in ctl("probe", target.url())


def test_alias_list(ctl, target):
    assert ctl.json("alias", "list", target.url()) == {"aliases": []}
    target.first_aliases = {n: (1, 0, bytes([n >> 8, n & 255, 0, 0])) for n in range(4096)}
    target.first_aliases[2**64 - 1] = (5, 0, b"iqn.\x1b[H\0")
    aliases = ctl.json("alias", "list", target.url())["aliases"]
    assert [alias["name"] for alias in aliases[:-1]] == [f"spi:{n}" for n in range(4096)]
    assert aliases[-1] == {"alias": "0xffffffffffffffff", "protocol": "iSCSI", "format": 0,
                           "name": "raw:05:00:69716e2e1b5b4800"}
    assert ctl.json("alias", "remove", "--all", target.url()) == {"aliases": []}


def test_alua(ctl, target):
    assert ctl("alua", "show", target.url()).splitlines()[1:] == [
        "1      optimized      yes        explicit     1,2",
        "258    standby        no         explicit     258,259 (this path)",
        "Changes: explicit and implicit."]
    report = ctl.json("alua", "set", target.url(), "1=standby", "258=optimized")
    assert report["transition_seconds"] == 9
    assert report["groups"][1] == {
        "group": 258, "state": "optimized", "preferred": False, "this_path": True,
        "last_change": "explicit", "ports": [258, 259],
        "supported": ["optimized", "non-optimized", "standby", "transitioning"]}


@pytest.mark.parametrize("count", [0, 255, 600])
def test_bridge_map_reads_a_table_of_any_length(ctl, target, count):
    target.mappings = count
    (bridge,) = ctl.json("bridge", "map", target.url(CONTROLLER))["bridges"]
    assert (bridge["front_protocol"], bridge["back_protocol"]) == ("FC", "iSCSI")
    assert bridge["intercepts"] == ["inquiry", "alias", "copy", "xor"]
    assert bridge["forward"] == [
        {"front": f"fc:20:00:02:00:00:02:0a:0b/{n}", "back": f"192.0.2.7:3260/{n + 1}",
         "initiator": "iqn.2003-01.org.example:bridge"} for n in range(count)]


def test_bridge_controller_is_found_from_a_disk(ctl, target):
    assert ctl("bridge", "map", target.url(1)).startswith("bridge at LUN 0xc1ff, FC to iSCSI\n")
    target.luns = [0, 1, 9]
    assert ctl.json("bridge", "map", target.url(1))["bridges"][0]["lun"] == "9"
    target.luns = [0, 1]
    assert "not a bridge controller" in ctl.fails(9, "bridge", "map", target.url(1))


def test_bridge_watch(ctl, target):
    lines = ctl("bridge", "watch", "--json", "--count", 2, target.url(CONTROLLER)).splitlines()
    assert [len(json.loads(line)["bridges"][0]["forward"]) for line in lines] == [2, 3, 4]


MEDIUM_ERROR = check(3, 0x11, 0).sense


@pytest.mark.parametrize("reply, status, sentence", [
    (check(5, 0x20, 0), 9, "illegal request: invalid command operation code (5/20/00); the device"),
    (check(5, 0x24, 0, at15=b"\xc0\0\6"), 5, "field in cdb (5/24/00), at byte 6 of the CDB"),
    (check(5, 0x55, 3), 5, "insufficient resources (5/55/03)"),
    (check(2, 0x04, 0x0B), 2, "target port in standby state (2/04/0B); use an active path"),
    (check(3, 0x11, 0, at0=b"\xf0", at3=b"\0\0\1\0"), 3, "read error (3/11/00), at LBA 256"),
    (check(7, 0x27, 0), 7, "data protect: write protected (7/27/00)"),
    (check(6, 0x29, 0), 6, "unit attention"),
    (check(0xA, 0x0D, 1, b"\2" + MEDIUM_ERROR, at8=b"\x12\0\0\3"), 10,
     "(A/0D/01), in segment 3; the source answered: medium error: unrecovered read error"),
    (Reply(status=2, sense=bytes([0x72, 0xA, 0x0D, 1, 0, 0, 0, 4, 0x0C, 2, 2, 0x18])), 10,
     "the destination answered: reservation conflict"),
    (Reply(status=0x18), 24, "reservation conflict (status 18h)"),
    (Reply(status=2), 98, "with no usable sense"),
])
def test_sense_becomes_a_sentence_and_an_exit_status(ctl, target, reply, status, sentence):
    target.before = lambda *_: reply
    error = ctl.fails(status, "alias", "list", target.url())
    assert error.startswith(f"offloadctl: {target.url()}: REPORT ALIASES: ") and sentence in error
    assert error.count("\n") == 1


def test_attentions_and_a_busy_device_are_waited_out(ctl, target):
    replies = [check(6, 0x29, 0), Reply(status=8), check(2, 0x04, 0x0A), check(6, 0x2A, 6)]
    target.before = lambda *_: replies.pop() if replies else None
    assert ctl.json("alias", "list", target.url()) == {"aliases": []}
    assert len(target.log) == 5


def test_target_that_refuses_or_ignores_the_connection(ctl):
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        url = f"iscsi://127.0.0.1:{mute.getsockname()[1]}/{NAME}/0"
        assert "the connection failed" in ctl.fails(99, "probe", url)
        mute.listen()
        assert "no answer in time" in ctl.fails(33, "probe", "--timeout", 1, url)
