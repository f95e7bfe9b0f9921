# SPDX-License-Identifier: GPL-2.0
"""offloadctl on a unit with two ports: alua, and work that outlives its path."""

import json
import os
import subprocess

import pytest

from support import MiB, cdb
from support.ctl import ctl, fails
from support.system import modprobe, pattern, read, run, wait_for, write

pytestmark = pytest.mark.stock

SIZE = 4 * MiB


def two_ports(lio, units, fabrics=("loopback", "loopback")):
    """Puts the first unit in an optimized group on one port, and a standby one on the other."""
    groups, hosts = [], []
    for number, state, fabric in zip((1, 2), (0, 2), fabrics):
        groups.append(units[0].alua_group(f"group{number}", number, alua_access_type=3))
        target = lio.export(units, fabric)
        target.join(0, f"group{number}")
        hosts.append(target.attach())
        hosts[-1][0].block
        write(f"{groups[-1]}/alua_access_state", state)
    return groups, hosts


def states(report):
    return {group["group"]: group["state"] for group in report["groups"] if group["ports"]}


def test_show_and_set(lio):
    unit = lio.disk(kind="file")
    groups, (_, second) = two_ports(lio, [unit])
    report = ctl("alua", "show", second[0].sg)
    assert states(report) == {1: "optimized", 2: "standby"} and report["explicit"]
    assert [group["group"] for group in report["groups"] if group["this_path"]] == [2]
    assert ctl("probe", second[0].sg)["alua"]["group"] == 2
    assert "standby" in fails(2, "alias", "set", second[0].sg, 1, "spi:1")

    assert "group is unknown" in fails(5, "alua", "set", second[0].sg, "1=standby", "9=optimized")
    assert [read(f"{group}/alua_access_state") for group in groups] == ["0", "2"]
    report = ctl("alua", "set", second[0].sg, "1=Unavailable", "2=active/optimized")
    assert states(report) == {1: "unavailable", 2: "optimized"}
    assert [read(f"{group}/alua_access_state") for group in groups] == ["3", "0"]
    (status,) = ctl("status", unit.name)["objects"]
    assert {group["name"]: group["state"] for group in status["port_groups"]}["group1"] == (
        "unavailable")


def multipath_map(lio, paths, size):
    """Each path is a priority group of its own, as with ALUA."""
    modprobe("dm_multipath", "dm_round_robin")
    groups = " ".join(f"round-robin 0 1 1 {path.block} 1" for path in paths)
    run("dmsetup", "create", "ctl", "--uuid", "mpath-ctl", "--table",
        f"0 {size // 512} multipath 0 0 {len(paths)} 1 {groups}")
    lio.callback(run, "dmsetup", "remove", "--retry", "ctl")
    return "/dev/mapper/ctl"


def to_standby(groups, hosts):
    ctl("alua", "set", hosts[1][0].sg, "1=standby", "2=optimized")


def lose_device(groups, hosts):
    write(f"{groups[1]}/alua_access_state", 0)
    write(f"{hosts[0][0].sysfs}/delete", 1)


def across_a_failover(unit, medium, fail_over, *words):
    """Runs a command that fills `unit`, and that `medium` slows down until the failover."""
    def has_begun():
        return any(unit.peek(1, 1) + unit.peek(MiB // 512, 1)) or process.poll() is not None

    with subprocess.Popen(["offloadctl", "--json", *words], stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE, text=True) as process:
        wait_for(has_begun, "the start")
        fail_over()
        medium.heal()
        out, error = process.communicate()
    assert process.returncode == 0 and "carrying on through" in error, error
    return json.loads(out)


@pytest.mark.long
@pytest.mark.parametrize("fail_over", [to_standby, lose_device])
def test_copy_sets_its_aliases_again_on_the_new_path(lio, fail_over):
    medium = lio.faulty(SIZE)
    units = [lio.disk(SIZE, kind="file"), lio.disk(medium=medium, data=pattern(SIZE))]
    groups, hosts = two_ports(lio, units, ("iscsi", "iscsi"))
    disk = multipath_map(lio, [host[0] for host in hosts], SIZE)
    medium.delay(500)
    across_a_failover(units[0], medium, lambda: fail_over(groups, hosts),
                      "copy", f"{hosts[0].target.name}/1", disk, "--size=4M", "--chunk=32K",
                      "--depth=2")
    assert units[0].peek() == pattern(SIZE)
    hosts[1][0].attentions()
    assert not cdb.parse_aliases(hosts[1][0].do(cdb.report_aliases()))


@pytest.mark.long
def test_transfers_fit_every_path(lio):
    """SRP carries half as much in a command as offloadctl sends over iSCSI."""
    medium = lio.faulty(SIZE)
    units = [lio.disk(SIZE, kind="file"), lio.disk(medium=medium, data=pattern(SIZE))]
    (source,) = lio.connect(units[1:], "loopback")
    groups, hosts = two_ports(lio, units[:1], ("iscsi", "srp"))
    disk = multipath_map(lio, [host[0] for host in hosts], SIZE)
    medium.delay(600000, MiB)
    lio.callback(medium.heal)
    across_a_failover(units[0], medium, lambda: to_standby(groups, hosts),
                      "copy", "--method=host", source.sg, disk, "--depth=1")
    assert units[0].peek() == pattern(SIZE)


@pytest.mark.long
@pytest.mark.parametrize("fabrics", [("loopback", "loopback"), ("srp", "iscsi"), ("iscsi", "srp")],
                         ids="-".join)
def test_rebuild_carries_on_through_the_new_path(lio, fabrics):
    """SRP's CDBs have 16 bytes, so there the members are named by aliases."""
    medium = lio.faulty(SIZE)
    units = [lio.disk(SIZE, kind="file") for _ in range(3)] + [lio.disk(medium=medium)]
    members = [lio.export([unit]).attach()[0].block for unit in units[1:]]
    groups, hosts = two_ports(lio, units, fabrics)
    modprobe("raid456")
    run("mdadm", "--create", "/dev/md7", "--run", "--assume-clean", "--level=5", "--chunk=64",
        "--data-offset=1M", "--raid-devices=3", *members)
    with open("/dev/md7", "wb") as array:
        array.write(pattern(6 * MiB))
        os.fsync(array)
    run("mdadm", "--stop", "/dev/md7")
    disk = multipath_map(lio, [host[0] for host in hosts], SIZE)
    medium.delay(500)
    across_a_failover(units[0], medium, lambda: to_standby(groups, hosts),
                      "raid", "rebuild", disk, *members[1:], "--chunk=32K", "--depth=2")
    assert units[0].peek(2048) == units[1].peek(2048)
    hosts[1][0].attentions()
    assert not hosts[1][0].aliases()
