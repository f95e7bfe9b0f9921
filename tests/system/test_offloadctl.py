# SPDX-License-Identifier: GPL-2.0
"""offloadctl alias, copy, xor, probe and status, against the module."""

import os
import types

import pytest

from support import KiB, MiB
from support.ctl import ctl, fails, resume_words
from support.system import attempt, pattern, read, run, write, xor

pytestmark = pytest.mark.stock

SIZE = 2 * MiB
OLD = [pattern(SIZE, seed) for seed in range(3)]
NEW = pattern(8 * KiB, 9)


@pytest.fixture(scope="module")
def shared(shared_lio):
    """Three disks behind one port, which the kernel and libiscsi both reach as one initiator."""
    units = [shared_lio.disk(SIZE, kind="file") for _ in OLD]
    target = shared_lio.export(units, port=3270)
    host = target.attach()
    return types.SimpleNamespace(units=units, target=target, name=target.name,
                                 devices=[host[lun] for lun in range(3)],
                                 sg=[host[lun].sg for lun in range(3)],
                                 url=[target.url(lun) for lun in range(3)])


@pytest.fixture
def port(shared):
    for unit, data in zip(shared.units, OLD):
        unit.poke(0, data)
    yield shared
    left = [device for device in shared.devices if device.aliases()]
    for device in left:
        ctl("alias", "remove", "--all", device.sg)
    assert not left


@pytest.fixture(params=["sg", "url"])
def disks(request, port):
    return getattr(port, request.param)


@pytest.fixture
def new(tmp_path):
    (tmp_path / "new").write_bytes(NEW)
    return tmp_path / "new"


def test_alias_set_list_remove(port):
    disk, wwpn = port.devices[0].block, "fc:20:00:00:1b:21:aa:bb:cc"
    ctl("alias", "set", disk, 7, port.name, 2**40, "0x2000001B21AABBCC", 9, "[2001:db8::1]")
    assert len(port.devices[0].aliases()) == 3
    assert [(alias["alias"], alias["name"]) for alias in ctl("alias", "list", disk)["aliases"]] == [
        ("7", port.name), ("9", "[2001:db8::1]:3260"), ("0x0000010000000000", wwpn)]
    (status,) = ctl("status", "--aliases", port.units[0].name)["objects"]
    assert wwpn in [alias["name"] for alias in status["aliases"]]
    assert len(ctl("alias", "remove", disk, 9)["aliases"]) == 2
    ctl("alias", "remove", disk, "--all")


def test_alias_set_past_the_limit_changes_nothing(port):
    limit = port.units[0].get("alias_max_entries")
    port.units[0].set(alias_max_entries=1)
    assert "(5/55/03)" in fails(5, "alias", "set", port.sg[0], 1, "spi:1", 2, "spi:2")
    port.units[0].set(alias_max_entries=limit)


@pytest.mark.parametrize("method", ["auto", "xcopy4", "token", "host"])
def test_copy_by_each_method(port, disks, method):
    before = sum(unit.get("stat_copy_bytes") for unit in port.units)
    report = ctl("copy", disks[0], disks[1], "--from=4K", "--to=512", "--size=1M", "--chunk=256K",
                 "--verify", "--method", method)
    assert report["method"] == method.replace("auto", "xcopy")
    assert port.units[1].peek() == OLD[1][:512] + OLD[0][4096:4096 + MiB] + OLD[1][512 + MiB:]
    offloaded = sum(unit.get("stat_copy_bytes") for unit in port.units) - before
    assert offloaded == (0 if method == "host" else MiB)


def test_copy_to_an_end_of_each_form(port):
    ctl("alias", "set", port.sg[0], 5, port.name)
    for end in ("alias:5/2", f"{port.name.upper()}/2", "127.0.0.1:3270/2",
                f"{port.name},t,0x0001@127.0.0.1:3270/2", f"lu:naa.{port.devices[2].naa.hex()}"):
        port.units[2].poke(0, OLD[2])
        ctl("copy", port.sg[0], end, "--size=64K", "--verify")
        assert port.units[2].peek() == OLD[0][:64 * KiB] + OLD[2][64 * KiB:], end
    ctl("alias", "remove", port.sg[0], 5)


def test_copy_via_a_third_unit(port, disks):
    ctl("copy", f"{port.name}/0", f"{port.name}/1", "--via", disks[2], "--size", SIZE)
    assert port.units[1].peek() == OLD[0]


def test_overlapping_copy_is_a_move(port):
    ctl("copy", port.sg[0], port.url[0], "--to=256K", "--size=1536K")
    assert port.units[0].peek() == OLD[0][:256 * KiB] + OLD[0][:1536 * KiB] + OLD[0][1792 * KiB:]


def test_status_says_why_an_end_was_unreachable(port):
    error = fails(10, "copy", port.sg[0], f"{port.name}x/1", "--size=4K")
    assert "(A/0D/02)" in error and "offloadctl status" in error
    (status,) = ctl("status", port.units[0].name)["objects"]
    refusal = status["last_refusal"]
    assert (refusal["initiator"], refusal["sense"]) == (port.target.initiator, "a/0d/02")
    assert " " in refusal["reason"] and status["counters"]["copy_errors"]
    assert (status["medium"], status["medium_size"]) == ("file", SIZE)
    assert status["port_groups"][0]["luns"] == [f"iSCSI/{port.name}/tpgt_1/lun_0"]
    assert port.target.initiator in [nexus["initiator"] for nexus in status["nexuses"]]
    assert f"reason: {refusal['reason']}\n" in run("offloadctl", "status")
    assert "no offload or bridge object called" in fails(15, "status", "absent")


def test_probe(port, disks):
    report = ctl("probe", disks[1])
    assert (report["size"], report["block_size"]) == (SIZE, 512)
    assert f"naa.{port.devices[1].naa.hex()}" in report["names"]["unit"]
    assert report["names"]["all_ports"] == report["names"]["this_port"] == [f"{port.name},t,0x0001"]
    assert len(report["commands"]) == 18
    assert report["copy"]["token"] and report["xor"]["enabled"]
    assert (report["copy"]["max_targets"], report["copy"]["max_segments"]) == (64, 1024)


def test_initiator_name_from_a_file_saved_on_windows(port):
    path = "/etc/iscsi/initiatorname.iscsi"
    before = read(path)
    write(path, f'\ufeff#InitiatorName=iqn.old\r\ninitiatorname = "{port.target.initiator}" \r\n')
    done = attempt("offloadctl", "alias", "list", port.url[0])
    with open(path, "w", encoding="utf-16") as file:
        file.write(before)
    wide = attempt("offloadctl", "alias", "list", port.url[0])
    write(path, before + "\n")
    assert done.returncode == 0, done.stderr
    assert wide.returncode == 15 and "UTF-16" in wide.stderr
    assert "login" in fails(99, "alias", "list", port.url[0], "--initiator", "iqn.2003-01.org.a:b")


def assert_small_write(port):
    delta = bytes(4096) + xor(OLD[1][4096:4096 + len(NEW)], NEW)
    assert port.units[1].peek() == OLD[1][:4096] + NEW + OLD[1][len(delta):]
    assert port.units[0].peek() == xor(OLD[0], delta.ljust(SIZE, b"\0"))


def test_small_write_in_three_commands(port, new, tmp_path):
    ctl("xor", "write", port.sg[1], "--lba=8", "--in", new)
    ctl("xor", "read", port.sg[1], "--lba=8", "--size=8K", "--out", tmp_path / "delta")
    ctl("xor", "parity", port.sg[0], "--offset=4K", "--in", tmp_path / "delta", "--fua")
    assert_small_write(port)
    assert "no result is kept" in fails(5, "xor", "read", port.sg[1], "--lba=8", "--size=8K",
                                        "--out", tmp_path / "delta")


@pytest.mark.parametrize("extended", [[], ["--extended"]])
def test_small_write_in_one(port, disks, new, extended):
    ctl("xor", "write", disks[1], "--lba=8", "--in", new, "--parity", disks[0], *extended)
    assert_small_write(port)


def test_xor_through_pipes_with_no_write(port, disks):
    assert run("offloadctl", "xor", "write", disks[0], "--no-write", "--in=-", "--out=-",
               input=OLD[1], text=False) == xor(OLD[0], OLD[1])
    assert port.units[0].peek() == OLD[0]


def test_unreachable_parity_leaves_the_data(port, new):
    error = fails(11, "xor", "write", port.sg[1], "--in", new, "--parity", f"{port.name}x/0")
    assert "stale" not in error and port.units[1].peek() == OLD[1]


def test_xor_past_lba_2_to_the_32(lio, new):
    disks = lio.connect([lio.disk(2**41 + MiB, kind="file") for _ in range(2)], "loopback")
    ctl("xor", "write", disks[0].sg, "--offset=2T", "--in", new, "--parity", disks[1].sg)
    assert [disk.unit.peek(2**32, 16) for disk in disks] == [NEW, NEW]


@pytest.mark.long
@pytest.mark.parametrize("fabric", ["srp", "fc"])
def test_ports_of_other_fabrics(lio, fabric, new):
    target = lio.export([lio.disk(kind="file"), lio.disk(kind="file")], fabric)
    host = target.attach()
    ctl("xor", "write", "--parity", host[0].sg, host[1].sg, "--in", new, "--extended")
    name = (f"{target.port_id.hex()}@{target.gid.hex()}" if fabric == "srp"
            else f"{target.name.upper()}@{target.port_id:06x}")
    ctl("copy", host[0].sg, f"{name}/1", "--size=8K", "--to=8K")
    assert host[1].unit.peek(0, 32) == NEW + NEW


def test_copy_resumes_after_a_medium_error(lio):
    medium, data = lio.faulty(4 * MiB), pattern(4 * MiB)
    a, b = lio.connect([lio.disk(medium=medium, data=data), lio.disk(kind="file", block_size=4096)],
                       "loopback")
    medium.fail(3 * MiB, 4096)
    error = fails(10, "copy", a.sg, b.sg, "--chunk=512K")
    assert "the source answered: medium error" in error
    medium.heal()
    assert ctl(*resume_words(error))["copied"] == MiB
    assert b.unit.peek() == data


def test_copy_between_partitions_and_past_the_page_cache(lio):
    (disk,) = lio.connect([lio.disk(kind="file", data=pattern(4 * MiB))], "loopback")
    run("sfdisk", "-q", disk.block, input="2048,2048\n4096,2048\n")
    before = disk.unit.peek()
    with open(f"{disk.block}1", "r+b", 0) as first, open(f"{disk.block}2", "rb", 0) as second:
        first.write(NEW)
        second.read(len(NEW))
        ctl("copy", first.name, second.name)
        assert os.pread(second.fileno(), len(NEW), 0) == NEW
    copied = NEW + before[MiB + len(NEW):2 * MiB]
    assert disk.unit.peek() == before[:MiB] + copied + copied + before[3 * MiB:]


def test_copy_spares_a_destination_in_use(port):
    claim = os.open(port.devices[1].block, os.O_RDONLY | os.O_EXCL)
    refused = attempt("offloadctl", "copy", port.sg[0], port.sg[1])
    untouched = port.units[1].peek() == OLD[1]
    forced = attempt("offloadctl", "copy", port.sg[0], port.sg[1], "--force")
    os.close(claim)
    assert (refused.returncode, untouched) == (31, True) and "is in use" in refused.stderr
    assert forced.returncode == 0 and port.units[1].peek() == OLD[0]


def test_stock_units(lio):
    a, b = lio.connect([lio.disk(kind="iblock", data=OLD[0]), lio.disk(kind="iblock")], "loopback")
    assert "REPORT ALIASES" not in ctl("probe", a.sg)["commands"]
    assert ctl("copy", a.sg, b.sg, "--verify")["method"] == "xcopy"
    assert b.unit.peek() == a.unit.peek()
