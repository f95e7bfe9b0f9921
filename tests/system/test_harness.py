# SPDX-License-Identifier: GPL-2.0
"""The support library against stock LIO, so that a failure elsewhere points at the module."""

import os

import pytest

from support import KiB, MiB, cdb, iscsi
from support.fabrics import kernel_initiator_name, open_iscsi
from support.system import faults, pattern, run

pytestmark = pytest.mark.stock


@pytest.mark.parametrize("fabric", ["iscsi", "open-iscsi", "loopback", "srp", "fc"])
def test_each_fabric_carries_data_and_sense(lio, fabric):
    units = [lio.disk(kind="iblock"), lio.disk(kind="fileio", block_size=4096)]
    for device in lio.connect(units, fabric):
        data = pattern(320 * KiB, device.lun)
        blocks = len(data) // device.block_size
        device.write(3, data)
        assert device.unit.peek(3, blocks) == data
        assert device.read(3, blocks) == data
        assert device.capacity() == (4 * MiB // device.block_size, device.block_size)
        assert device.outcome(cdb.read(1 << 40, 1, device.block_size)) == "5/21/00"


def test_block_device_of_a_kernel_initiator(lio):
    (device,) = lio.connect([lio.disk(kind="iblock", data=b"hello")], "loopback")
    assert run("head", "-c5", device.block) == "hello"


def test_acls_map_and_protect(lio):
    target = lio.export([lio.disk(kind="iblock"), lio.disk(kind="iblock", data=pattern(512))])
    target.allow(iscsi.INITIATOR, {7: 1}, readonly=[7])
    session = target.login()
    assert session[7].read(0, 1) == pattern(512)
    assert session[7].outcome(cdb.write(0, bytes(512))) == "7/27/00"
    assert session[1].outcome(cdb.test_unit_ready()) == "5/25/00"
    session.logout()


def test_faulty_medium_and_task_management(lio):
    medium = lio.faulty()
    (device,) = lio.connect([lio.disk(kind="iblock", medium=medium)])
    medium.hold()
    tasks = [device.start(cdb.read(lba, 1)) for lba in range(2)]
    assert not tasks[0].done(0.1)
    medium.release()
    assert [task.wait().outcome for task in tasks] == ["good", "good"]
    medium.fail_writes(4096, 512)
    assert device.outcome(cdb.read(8, 1)) == "good"
    assert device.outcome(cdb.write(8, bytes(512))) != "good"
    device.reset()


def test_fault_patterns():
    assert faults(["WARNING: CPU: 0 PID: 1 at x.c:1", "BUG: KASAN: use-after-free", "DEBUG: x",
                   "sd 0:0:0:0: attached"]) == ["WARNING: CPU: 0 PID: 1 at x.c:1",
                                                "BUG: KASAN: use-after-free"]


def export_a_disk(lio, address, initiator):
    target = lio.export([lio.disk(kind="iblock", data=pattern(512, 5))], address=address)
    target.allow(initiator)
    return target.name


@pytest.mark.long
def test_peer_is_another_host(peer, lio):
    identity = "cat /sys/class/dmi/id/product_uuid"
    assert peer.hostname != os.uname().nodename and peer.run(identity) != run(identity)
    name = peer.call(export_a_disk, peer.address, kernel_initiator_name())
    host = open_iscsi(name, peer.address, [0])
    lio.callback(host.close)
    assert host[0].read(0, 1) == pattern(512, 5)
