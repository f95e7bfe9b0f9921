# SPDX-License-Identifier: GPL-2.0
"""Which far LU a bridge leads to, as devices come and go."""

import errno

import pytest

from support import MiB, cdb
from support.bridge import requests
from support.system import pattern, read, wait_for, write

TUR = cdb.test_unit_ready()


def far_disk(lio, seed=0, fabric="loopback", **options):
    disk = lio.disk(kind="file", data=pattern(4096, seed), **options)
    port = lio.export([disk], fabric)
    return disk, port, port.attach()[0]


def wwid(device):
    return read(f"{device.sysfs}/wwid")


def bound(unit):
    return wait_for(lambda: unit.get("far_address"), "the far LU")


@pytest.mark.stock
def test_bad_control_strings_are_refused_with_the_cause(lio, kernel_log):
    _, _, far = far_disk(lio)
    _, _, taken = far_disk(lio)
    lio.bridge(taken)
    for control, error, words in (
            ("scsi=1:2:3", errno.EINVAL, "H:C:T:L"),
            ("scsi=0:0:0:-1", errno.EINVAL, "H:C:T:L"),
            ("scsi=999:0:0:0", errno.ENODEV, "999:0:0:0"),
            ("colour=red", errno.EINVAL, "colour"),
            ("wwid=" + "a" * 256, errno.EINVAL, "255"),
            ("path=somewhere", errno.EINVAL, "needs scsi="),
            ("controller=1,far_protocol=usb", errno.EINVAL, "usb"),
            # The log shows the backslash of an escaped byte as \x5c.
            *((control, errno.EINVAL, r'"\x5ce[0m"')
              for control in ("\x1b[0m=1", "scsi=\x1b[0m", "far_protocol=\x1b[0m")),
            (f"controller=1,scsi={far.address}", errno.EINVAL, "controller takes no"),
            (f"scsi={far.address},far_protocol=fc", errno.EINVAL, "for a controller"),
            (f"scsi={far.address},wwid={wwid(taken)}", errno.EINVAL, wwid(far)),
            (f"scsi={taken.address}", errno.EBUSY, "another bridge")):
        kernel_log.take()
        with pytest.raises(OSError) as refusal:
            lio.storage("bridge", control)
        assert refusal.value.errno == error and words in "\n".join(kernel_log.take()), control
    assert lio.bridge(far, f"wwid={wwid(far).upper()}").get("far_address") == far.address


def test_a_far_lu_that_comes_late_is_bound(lio):
    disk, port, far = far_disk(lio, block_size=4096)
    name, naa = wwid(far), far.naa
    port.remove_lun(0)
    unit = lio.storage("bridge", f"wwid={name}")
    (front,) = lio.connect([unit])
    assert [unit.get("far_address"), unit.get("far_wwid")] == ["", name]
    assert front.do(cdb.inquiry())[0] == 0x3F
    assert front.outcome(TUR) == front.outcome(cdb.read(0, 1)) == "2/08/00"
    assert front.do(cdb.request_sense())[12] == 0x08

    _, _, stranger = far_disk(lio, 1)
    before = requests(stranger)
    assert front.outcome(TUR) == "2/08/00"
    assert requests(stranger) == before
    port.add_lun(5, disk)
    assert bound(unit).endswith(":5")
    assert front.attentions() == ["6/3F/03"]
    assert (front.do(cdb.inquiry())[0], front.naa) == (0, naa)
    assert front.do(cdb.read(0, 1, 4096)) == pattern(4096)
    assert unit.get("hw_block_size") == 4096


def test_commands_fail_while_the_far_lu_is_gone_and_work_on_its_return(lio):
    disk, port, far = far_disk(lio)
    unit = lio.bridge(far)
    (front,) = lio.connect([unit])
    names = [unit.get("far_wwid"), unit.get("far_path"), front.designators()]

    write(f"{port.path}/transport_status", "offline")
    assert [front.outcome(TUR), front.outcome(TUR)] == ["B/08/00", "2/08/00"]
    write(f"{port.path}/transport_status", "online")
    assert front.attentions() == ["6/29/07"]
    assert front.read(0, 8) == pattern(4096)

    write(f"{far.sysfs}/state", "offline\n")
    assert front.outcome(TUR) == "2/08/00"
    write(f"{far.sysfs}/state", "running\n")
    assert front.read(0, 8) == pattern(4096)

    port.remove_lun(0)
    assert (front.outcome(TUR), unit.get("far_address")) == ("2/08/00", "")
    assert [unit.get("far_wwid"), unit.get("far_path"), front.designators()] == names

    port.add_lun(0, lio.disk(kind="file"))
    assert front.outcome(cdb.write(0, bytes(512))) == "2/08/00", "another LU has its address"
    port.remove_lun(0)
    port.add_lun(1, disk)
    assert front.outcome(TUR) == "2/08/00", "that is another path"
    port.add_lun(0, disk)
    assert bound(unit) == far.address
    assert front.attentions()[0] == "6/28/00"
    assert front.read(0, 8) == pattern(4096)


@pytest.mark.stock
def test_a_path_chooses_among_ways_to_one_lu(lio):
    disk, _, first = far_disk(lio)
    port = lio.export({3: disk}, "loopback")
    second = port.attach()[3]
    unit = lio.storage("bridge", f"wwid={wwid(first)},path=sas-0x{port.name[4:]}-lun-3")
    assert unit.get("far_address") == second.address


@pytest.mark.parametrize("bridges", [1, 2])
def test_a_bridge_does_not_bind_to_itself(lio, kernel_log, bridges):
    """Each bridge shows the far LU's name, so its own export looks like another path."""
    disk, port, far = far_disk(lio)
    unit = last = lio.storage("bridge", f"wwid={wwid(far)}")
    for _ in range(bridges - 1):
        last = lio.bridge(lio.connect([last], "loopback")[0])
    (outer,) = lio.connect([last], "loopback")
    assert outer.read(0, 8) == pattern(4096)
    port.remove_lun(0)
    assert outer.outcome(TUR) == "2/08/00"
    assert unit.get("far_address") == ""
    assert any("leads back" in line for line in kernel_log.take())
    port.add_lun(0, disk)
    assert bound(unit) == far.address
    outer.attentions()
    assert outer.read(0, 8) == pattern(4096)


@pytest.mark.stock
def test_a_far_lun_that_is_given_to_another_lu_is_not_used(lio, kernel_log):
    """Over iSCSI the SCSI device stays, and nothing tells the initiator."""
    disk, port, far = far_disk(lio, fabric="open-iscsi")
    unit = lio.bridge(far)
    front_port = lio.export([unit])
    front = front_port.login()[0]

    def give(lu):
        port.remove_lun(0)
        port.add_lun(0, lu)
        port.allow(luns=[0])

    give(unit)
    assert front.outcome(TUR) == "2/08/00"
    assert any("leads back" in line for line in kernel_log.take())

    stranger = lio.disk(kind="file")
    give(stranger)
    assert front.outcome(cdb.write(0, pattern(512))) == "2/08/00"
    assert stranger.peek() == bytes(4 * MiB)

    give(disk)
    front.attentions()
    assert front.read(0, 8) == pattern(4096)
