# SPDX-License-Identifier: GPL-2.0
"""The plug-in, through one session of Debian's targetcli."""

import json
import os
import re

import pytest

from support import MiB, cdb, iscsi, targetcli
from support.system import pattern, read, run, wait_for, write
from support.targetcli import path_of

pytestmark = pytest.mark.long

TARGET = "iqn.2003-01.org.example:managed"
TPG = f"/iscsi/{TARGET}/tpg1"


@pytest.fixture(scope="module")
def session():
    with targetcli.managed_target():
        shell = targetcli.Targetcli()
        yield shell
        shell.close()


@pytest.fixture
def cli(session, lio):
    yield session
    session("/ clearconfig confirm=true")


def export(cli, *objects):
    cli(f"/iscsi create {TARGET}", f"{TPG}/acls create {iscsi.INITIATOR}",
        *(f"{TPG}/luns create /backstores/{name}" for name in objects))


def log_in(lio):
    nexus = iscsi.Session(TARGET)
    lio.callback(nexus.close)
    nexus[0].attentions()
    return nexus


def states(device):
    """{group: state} by REPORT TARGET PORT GROUPS"""
    data, found = device.do(cdb.report_port_groups())[4:], {}
    while data:
        found[data[2] << 8 | data[3]] = data[0] & 15
        data = data[8 + 4 * data[7]:]
    return found


def unordered(node):
    """rtslib lists things as configfs happens to."""
    if isinstance(node, dict):
        return {key: unordered(value) for key, value in node.items()}
    return sorted(map(unordered, node), key=str) if isinstance(node, list) else node


def test_create_export_and_delete(cli, lio, tmp_path):
    assert "lio-offload" not in cli.greeting
    device, file = lio.loop(), tmp_path / "disk.img"
    device.write(0, pattern(512))
    cli(f"/backstores/offload create one {device.path}",
        f"/backstores/offload create two {file} size=8M block_size=4096 wwn=serial-two")
    export(cli, "offload/one", "offload/two")
    listing = cli("ls /backstores/offload")
    assert re.search(rf"one \.+ \[{device.path} \(4.0MiB\) write-\w+ activated\]", listing)
    assert f"{file} (8.0MiB)" in listing
    assert {"block_size: 4096", f"dev: {file}", "wwn: serial-two"} <= set(
        cli("/backstores/offload/two info").splitlines())

    nexus = log_in(lio)
    nexus[1].attentions()
    assert nexus[0].read(0, 1) == pattern(512)
    assert nexus[1].capacity() == (2048, 4096)
    assert nexus[1].vpd(0x80)[4:].rstrip(b"\0") == b"serial-two"
    nexus[1].write(1, pattern(4096, 1))
    nexus.logout()
    cli("/backstores/offload delete two")
    assert not path_of("offload", "two") and "lun1" not in cli("/ refresh", f"ls {TPG}/luns")
    assert file.read_bytes()[4096:8192] == pattern(4096, 1)


def test_attributes_help_and_completion(cli, lio):
    cli(f"/backstores/off\t cre\tone {lio.file().path} block_s\t40\t")
    attrib = f"{path_of('offload', 'one')}/attrib"
    assert read(f"{attrib}/block_size") == "4096"
    cli("/backstores/offload/one set attribute alias_max_ent\t77")
    assert read(f"{attrib}/alias_max_entries") == "77"
    listing = cli("/backstores/offload/one get attribute")
    assert re.search(r"alias_max_entries=77\n-+\nAliases that", listing)
    assert "medium=file [ro]" in listing
    assert "read-only" in cli("/backstores/offload/one set attribute medium_size=1")
    assert "cannot set" in cli("/backstores/offload/one set attribute alias_max_entries=-1")
    assert read(f"{attrib}/alias_max_entries") == "77"
    assert "size=100G" in cli("/backstores/offload help create")
    assert "controller=true" in cli("/backstores/bridge help create")


def test_refusals_name_the_cause_and_leave_nothing(cli, lio, tmp_path):
    taken, busy, new = lio.file(), lio.loop(), tmp_path / "new.img"
    cli(f"/backstores/fileio create stock {taken.path}")
    with open(os.open(busy.path, os.O_RDONLY | os.O_EXCL), "rb"):
        for arguments, message in (
                (f"offload create x {new}", "give size="),
                (f"offload create x {new} size=lots", "whole number"),
                (f"offload create x {new} size=1M block_size=300", "512, 1024, 2048 or 4096"),
                (f"offload create x {new},y size=1M", "no comma"),
                (f"offload create x {new}\u00e9 size=1M", "cannot read the character"),
                ("offload create x /dev/absent size=1M", "no device /dev/absent"),
                ("offload create x /tmp", "neither a block device nor a regular file"),
                (f"offload create x {taken.path}", "in use by /backstores/fileio/stock"),
                (f"offload create x {busy.path}", "busy"),
                ("bridge create x", "name the far LU"),
                (f"bridge create x {busy.path}", "not a whole SCSI device")):
            assert message in cli(f"/backstores/{arguments}")
    assert not os.listdir(tmp_path)
    assert [name for name in os.listdir(f"{targetcli.CONFIGFS}/core") if name != "alua"] == [
        path_of("fileio", "stock").split("/")[-2]]


def test_save_and_restore_keep_everything(cli, lio, tmp_path):
    cli(f"/backstores/offload create ours {lio.loop().path} block_size=1024",
        f"/backstores/offload create frozen {lio.file().path} readonly=true",
        f"/backstores/fileio create stock {lio.file().path}",
        "/backstores/offload/ours set attribute alias_max_entries=77 emulate_tas=0",
        "/backstores/offload/ours/alua create left 7")
    export(cli, "offload/ours", "offload/frozen", "fileio/stock")

    def seen():
        nexus = log_in(lio)
        for lun in range(3):
            nexus[lun].attentions()
        view = [(nexus[lun].do(cdb.inquiry()), nexus[lun].naa, nexus[lun].capacity(),
                 nexus[lun].outcome(cdb.write(0, bytes(nexus[lun].block_size),
                                              nexus[lun].block_size))) for lun in range(3)]
        nexus.logout()
        return view

    def saved(name):
        cli(f"/ saveconfig {tmp_path}/{name}")
        return unordered(json.loads((tmp_path / name).read_text()))

    before, config = seen(), saved("before")
    assert [view[3] for view in before] == ["good", "7/27/00", "good"]
    cli("/ clearconfig confirm=true")
    assert not path_of("offload", "ours")
    assert "Configuration restored from" in cli(f"/ restoreconfig {tmp_path}/before")
    assert seen() == before and saved("after") == config
    assert read(f"{path_of('offload', 'ours')}/attrib/alias_max_entries") == "77"
    assert read(f"{path_of('offload', 'ours')}/alua/left/tg_pt_gp_id") == "7"


def test_restore_skips_a_lost_medium_and_never_makes_it_anew(cli, lio, tmp_path):
    lost = lio.file()
    cli(f"/backstores/offload create lost {lost.path}",
        f"/backstores/offload create kept {lio.file().path}", f"/ saveconfig {tmp_path}/saved",
        "/ clearconfig confirm=true")
    lost.remove()
    assert f"{lost.path}: No such file" in cli(f"/ restoreconfig {tmp_path}/saved")
    assert path_of("offload", "kept") and not path_of("offload", "lost")
    assert not os.path.exists(lost.path)

    (tmp_path / "broken").write_text('{"storage_objects": [\n}')
    assert "line 2, column 1" in cli(f"/ restoreconfig {tmp_path}/broken clear_existing=true")
    assert path_of("offload", "kept")


def test_alua_show_set_and_state_newer_than_the_saved_one(cli, lio, tmp_path):
    alua = "/backstores/offload/one/alua"
    cli(f"/backstores/offload create one {lio.file().path}", f"{alua} create left 7",
        f"{alua} create right 8")
    export(cli, "offload/one")
    cli(f"{TPG}/luns/lun0 set alua alua_tg_pt_gp_name=left", f"/ saveconfig {tmp_path}/saved")
    shown = cli(f"{alua} transition left=standby right=Active/Non-optimized")
    assert re.search(rf"left +7 standby +\S*{TARGET}/tpgt_1/lun_0", shown)
    assert re.search(r"right +8 nonoptimized +\(no ports\)", shown)
    assert "not an ALUA state" in cli(f"{alua} transition left=optimized right=asleep")
    assert "no ALUA group 'middle'" in cli(f"{alua} transition left=optimized middle=standby")
    cli(f"{alua}/right set alua alua_access_state=3")

    cli(f"/ restoreconfig {tmp_path}/saved clear_existing=true")
    device = log_in(lio)[0]
    assert states(device)[7] == 2
    assert read(f"{path_of('offload', 'one')}/alua/right/alua_access_state") == "3"
    assert device.outcome(cdb.read(0, 1)) == "2/04/0B"


def test_bridge_is_saved_by_name_and_bound_late(cli, lio, tmp_path):
    run("modprobe", "-a", "sg", "scsi_debug")
    lio.callback(run, "rmmod", "scsi_debug")
    lio.callback(cli, "/ clearconfig confirm=true")
    (address,) = run("ls /sys/bus/pseudo/devices/adapter0/host*/target*/ | grep :").split()
    sysfs = f"/sys/bus/scsi/devices/{address}"
    wwid = read(f"{sysfs}/wwid")

    assert f"for {wwid} ({address})" in cli(f"/backstores/bridge create far {address}")
    cli("/backstores/bridge create map controller=true")
    export(cli, "bridge/far", "bridge/map")
    cli(f"/ saveconfig {tmp_path}/saved", "/ clearconfig confirm=true")
    text = (tmp_path / "saved").read_text()
    assert wwid in text and address not in text

    write(f"{sysfs}/delete", 1)
    assert "Configuration restored from" in cli(f"/ restoreconfig {tmp_path}/saved")
    assert f"{wwid} (absent)" in cli("ls /backstores/bridge")
    nexus = log_in(lio)
    assert nexus[0].outcome(cdb.test_unit_ready()) != "good"
    assert nexus[1].do(cdb.inquiry())[0] == 0x10

    write(f"/sys/class/scsi_host/host{address.split(':')[0]}/scan", "- - -")
    wait_for(lambda: nexus[0].outcome(cdb.test_unit_ready()) == "good", "the far LU")
    assert nexus[0].capacity() == (8 * MiB // 512, 512)
    assert f"{wwid} ({address})" in cli("ls /backstores/bridge")
