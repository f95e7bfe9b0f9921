# SPDX-License-Identifier: GPL-2.0
"""offload-migrate: an initiator sees the same disk before, between and after."""

import glob
import json
import os

import pytest

from support import MiB, cdb, iscsi, targetcli
from support.system import attempt, pattern, read, run, wait_for, write
from support.targetcli import path_of

OTHER = "iqn.2003-01.org.example:reader"


@pytest.fixture(scope="module", autouse=True)
def installed():
    with targetcli.managed_target():
        yield


@pytest.fixture
def exported(lio):
    """Exports a unit on two ports. The command replaces it, so the clean-up goes by configfs."""
    def export(unit):
        name, ports = "iqn.2003-01.org.example:moving", []
        unit.alua_group("right", 9, alua_access_state=1, preferred=1, nonop_delay_msecs=0)
        write(f"{unit.path}/udev_path", unit.medium.path)
        for tpgt in (2, 1):
            port = lio.export({5: unit}, name=name, tpgt=tpgt, port=3259 + tpgt)
            port.allow(iscsi.INITIATOR, {3: 5})
            port.allow(OTHER, {0: 5}, readonly=[0])
            ports.append(port)
        ports[0].join(5, "right")
        lio.callback(targetcli.lio.clear)
        return ports

    return export


def view(ports):
    seen = []
    for port in ports:
        for initiator, lun in ((iscsi.INITIATOR, 3), (OTHER, 0)):
            nexus = port.login(initiator)
            device = nexus[lun]
            device.attentions()
            blocks, size = device.capacity()
            data = device.do(cdb.read(0, 1, size))
            seen.append({
                "inquiry": device.do(cdb.inquiry())[8:36],
                "serial": device.vpd(0x80).rstrip(b"\0")[4:],
                "names": [d for d in device.designators() if d.type in (3, 4, 5)],
                "capacity": (blocks, size), "data": data,
                "write": device.outcome(cdb.write(0, data, size))})
            nexus.logout()
            wait_for(lambda: not port.has_session(initiator), "the logout")
    return seen


@pytest.mark.parametrize("kind, plugin, block_size", [
    pytest.param("iblock", "block", 512, marks=pytest.mark.stock),
    pytest.param("fileio", "fileio", 4096, marks=pytest.mark.long)])
def test_there_and_back(lio, exported, kind, plugin, block_size):
    unit = lio.disk(kind=kind, name="disk", block_size=block_size, data=pattern(4096))
    if kind == "fileio":
        # The file may be longer than the disk.
        os.truncate(unit.medium.path, 5 * MiB)
    write(f"{unit.path}/wwn/vendor_id", "ACME")
    ports = exported(unit)
    before = view(ports)
    assert [seen["write"] for seen in before] == ["good", "7/27/00"] * 2

    run("offload-migrate", "disk", "--save")
    assert not path_of(plugin, "disk") and view(ports) == before
    group = f"{path_of('offload', 'disk')}/alua/right"
    assert (read(f"{group}/alua_access_state"), read(f"{group}/preferred")) == ("1", "1")
    assert json.loads(read(targetcli.SAVED))["storage_objects"][0]["plugin"] == "offload"

    run("offload-migrate", "offload/disk", "--to", "stock")
    assert path_of(plugin, "disk") and not path_of("offload", "disk") and view(ports) == before


@pytest.mark.long
def test_dry_run_refusal_and_roll_back(lio, exported):
    # Stock fileio can have smaller blocks than its device. Only the new object's creation fails.
    unit = lio.disk(kind="fileio", medium=lio.loop(block_size=4096), name="disk", data=pattern(512))
    ports = exported(unit)
    before = view(ports)

    plan = run("offload-migrate", "--dry-run", "disk")
    assert "/backstores/fileio/disk -> /backstores/offload/disk" in plan
    assert f"as LUN 0 for {OTHER} (read-only)" in plan
    nexus = ports[0].login(OTHER)
    done = attempt("offload-migrate", "disk")
    assert done.returncode == 1 and f"{OTHER} is logged in" in done.stderr
    nexus.logout()
    wait_for(lambda: not ports[0].has_session(OTHER), "the logout")
    with open(os.open(unit.medium.path, os.O_RDONLY | os.O_EXCL), "rb"):
        done = attempt("offload-migrate", "disk")
    assert done.returncode == 1 and "is mounted or held" in done.stderr
    assert path_of("fileio", "disk") == unit.path, "a new object would be in another HBA"

    done = attempt("offload-migrate", "disk")
    assert done.returncode == 1 and "cannot create offload/disk" in done.stderr
    assert "is back as it was" in done.stderr, done.stderr
    assert view(ports) == before and not glob.glob(f"{targetcli.CONFIGFS}/core/offload_*")


@pytest.mark.long
def test_an_lu_of_two_hosts_stays(lio):
    lio.disk(kind="file", control="size=4M,local_group=1", name="disk")
    done = attempt("offload-migrate", "disk", "--to", "stock")
    assert done.returncode == 1 and "two hosts serve" in done.stderr
