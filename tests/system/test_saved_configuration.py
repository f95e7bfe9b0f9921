# SPDX-License-Identifier: GPL-2.0
"""Every release restores what each earlier one saved. Add files to saved/; never edit one."""

import glob
import json
import os

import pytest

from support import MiB, cdb, iscsi, media, targetcli
from support.system import attempt, pattern, read, run
from support.targetcli import path_of

pytestmark = pytest.mark.stock

MEDIA = "/tmp/saved"


def contains(new, old):
    """A later release may save more, and in any order."""
    if isinstance(old, dict):
        return all(key in new and contains(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(any(contains(a, b) for a in new) for b in old)
    return new == old


def naa(serial):
    """NAA 6h, the company 001405h, and the serial's first 25 hexadecimal digits."""
    return bytes.fromhex("6001405" + serial.replace("-", "")[:25])


@pytest.fixture
def saved_media(lio, tmp_path):
    os.symlink(tmp_path, MEDIA)
    lio.callback(os.unlink, MEDIA)
    os.symlink(lio.loop().path, f"{MEDIA}/device")
    for name in ("file", "stock"):
        media.File(f"{MEDIA}/{name}", 4 * MiB).write(0, pattern(4096))
    lio.enter_context(targetcli.managed_target())


def untidy(node):
    if isinstance(node, dict):
        return {f"{key.upper()} ": untidy(value) for key, value in node.items()}
    if isinstance(node, list):
        return list(map(untidy, node))
    if isinstance(node, str):
        return f" {node} "
    return float(node) if type(node) is int else node


def edited(file):
    """As Notepad saves "Unicode", and our objects with upper case, stray spaces and 1.0 for 1."""
    config = json.loads(read(file))
    config["Storage_Objects"] = [untidy(each) if each["plugin"] in ("offload", "bridge") else each
                                 for each in config.pop("storage_objects")]
    with open(f"{MEDIA}/edited", "w", encoding="utf-16", newline="\r\n") as out:
        json.dump(config, out, indent=1)
    return out.name


@pytest.mark.parametrize("form", [str, pytest.param(edited, marks=pytest.mark.long)],
                         ids=["as saved", "edited"])
def test_release_0_1(saved_media, lio, form):
    file = "/src/tests/system/saved/0.1.json"
    done = attempt("targetctl", "restore", form(file))
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")

    nexus = iscsi.Session("iqn.2003-01.org.example:saved")
    lio.callback(nexus.close)
    device, image, stock, far, controller = (nexus[lun] for lun in range(5))
    for unit in (device, image, stock, controller):
        unit.attentions()
    assert device.naa == naa("11111111-2222-3333-4444-555555555555")
    assert device.outcome(cdb.read(0, 1)) == "2/04/0B"
    assert image.naa == naa("aaaaaaaa-bbbb-cccc-dddd-eeeeeeeeeeee")
    assert image.capacity() == (1024, 4096) and image.read(0, 1) == pattern(4096)
    assert image.outcome(cdb.write(0, bytes(4096), 4096)) == "7/27/00"
    assert stock.read(0, 8) == pattern(4096)
    assert far.outcome(cdb.read(0, 1)) != "good"
    assert controller.do(cdb.inquiry())[0] == 0x10
    assert read(f"{path_of('offload', 'device')}/attrib/alias_max_entries") == "77"
    assert read(f"{path_of('bridge', 'far')}/attrib/third_party_only") == "1"
    nexus.logout()

    run("targetctl", "save", f"{MEDIA}/again")
    again = json.loads(read(f"{MEDIA}/again"))["storage_objects"]
    for old in json.loads(read(file))["storage_objects"]:
        assert any(contains(new, old) for new in again), old["name"]
    run("targetctl", "clear")
    assert not glob.glob(f"{targetcli.CONFIGFS}/core/*_*")
