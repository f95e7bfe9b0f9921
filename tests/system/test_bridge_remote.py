# SPDX-License-Identifier: GPL-2.0
"""Far LUs that are not the guest kernel's: another host's disk, and tgt's tape and CD."""

import subprocess
from struct import pack

import pytest

from support import KiB, MiB, cdb
from support.fabrics import kernel_initiator_name, open_iscsi
from support.scsi import number
from support.system import attempt, pattern, run, wait_for

pytestmark = pytest.mark.long
TUR = cdb.test_unit_ready()
OTHER = "iqn.2003-01.org.example:other"
READER = "iqn.2003-01.org.example:reader"


def serve_disk(lio, address, initiator):
    lio.served = lio.disk(kind="file", data=pattern(64 * KiB, "peer"))
    port = lio.export([lio.served], address=address)
    port.allow(initiator)
    return port.name


def peek(lio, lba, blocks):
    return lio.served.peek(lba, blocks)


def test_a_copy_to_another_host_and_a_cut_link(peer, lio):
    name = peer.call(serve_disk, peer.address, kernel_initiator_name())
    host = open_iscsi(name, peer.address, [0], settings={
        "node.conn[0].timeo.noop_out_interval": 1, "node.conn[0].timeo.noop_out_timeout": 7,
        "node.session.timeo.replacement_timeout": 600})
    lio.callback(host.close)
    lio.callback(peer.mend)
    data = pattern(4 * MiB)
    unit = lio.bridge(host[0], third_party_only=1)
    units = [lio.disk(kind="file", data=data), unit]
    assert unit.get("far_path") == f"ip-{peer.address}:3260-iscsi-{name}-lun-0"

    # An initiator on FC names the other host by its iSCSI name.
    local, _ = lio.connect(units, "fc")
    here, there = cdb.cscd_of(local), cdb.cscd_alias(1, 0)
    local.do(cdb.change_aliases(cdb.iscsi_alias(1, name)))
    local.do(cdb.copy(there, here, 128, 0, 8000))
    assert local.unit.peek(8000, 128) == pattern(64 * KiB, "peer")
    local.do(cdb.copy(here, there, 2048, 0, 4096))
    assert peer.call(peek, 4096, 2048) == data[:MiB]

    local, far = lio.connect(units)
    local.do(cdb.change_aliases(cdb.iscsi_alias(1, name)))
    local.unit.set(copy_max_rate=32 * KiB)
    copying = local.start(cdb.extended_copy(
        [here, there], [cdb.segment(0, 1, 8, 8 * n, 8 * n) for n in range(500)]))
    wait_for(lambda: peer.call(peek, 0, 24) == data[:12 * KiB], "three segments")
    unit.set(far_timeout=8)
    peer.cut()
    result = copying.wait(120)
    segment = number(result.sense, 10, 2)
    assert result.outcome == "A/0D/01" and 2 <= segment < 500
    assert peer.call(peek, 0, 8 * segment) == data[:4096 * segment]
    forwarded = result.sense[result.sense[9]:]
    assert (forwarded[0], forwarded[13]) == (2, 0x08), "the destination's communication failed"

    # The session recovers for ten minutes, and no command waits for that.
    wait_for(lambda: far.outcome(TUR) == "2/08/00", "TEST UNIT READY to fail")
    unit.set(far_timeout=0)
    held = far.start(TUR)
    assert far.nexus.abort(held).wait(20) == 0

    peer.mend()
    wait_for(lambda: far.outcome(TUR) == "good", "the far LU", 120)
    local.unit.set(copy_max_rate=0)
    local.do(cdb.copy(here, there, 4000))
    assert peer.call(peek, 0, 4000) == data[:4000 * 512]


def tgtadm(*words):
    return run("tgtadm", "--lld", "iscsi", *words)


@pytest.fixture(scope="module")
def library(shared_lio):
    """A port with a bridged tape drive as LUN 0, and a CD drive as LUN 1."""
    lio, name = shared_lio, "iqn.2003-01.org.example:library"
    tape, disc = lio.file(), lio.file(MiB)
    disc.write(0, pattern(MiB))
    run("tgtimg", "--op", "new", "--device-type", "tape", "--barcode", "T1", "--size", 16,
        "--type", "data", "--file", tape.path + ".tape")
    lio.callback(run, "rm", tape.path + ".tape")
    daemon = subprocess.Popen(["tgtd", "-f", "--iscsi", "portal=127.0.0.1:3270"],
                              stderr=subprocess.DEVNULL)
    lio.callback(daemon.wait)
    lio.callback(daemon.kill)
    wait_for(lambda: not attempt("tgtadm", "--mode", "system", "--op", "show").returncode, "tgtd")
    tgtadm("--mode", "target", "--op", "new", "--tid", 1, "-T", name)
    unit = "--mode", "logicalunit", "--op", "new", "--tid", 1, "--lun"
    tgtadm(*unit, 1, "--device-type", "tape", "--bstype", "ssc", "-b", tape.path + ".tape")
    tgtadm(*unit, 2, "--device-type", "cd", "-b", disc.path)
    tgtadm("--mode", "target", "--op", "bind", "--tid", 1, "-I", "ALL")
    host = open_iscsi(name, "127.0.0.1", [1, 2], 3270)
    lio.callback(host.close)
    port = lio.export([lio.bridge(host[lun].address) for lun in (1, 2)])
    port.far, port.owner = host, lio
    return port


def six(opcode, count=0, **data):
    return cdb.Command(pack(">BBBHx", opcode, 0, count >> 16, count & 0xFFFF), **data)


REWIND, WRITE_FILEMARK, ERASE = six(0x01), six(0x10, 1), six(0x19)


def test_a_tape(library):
    tape = library.login()[0]
    assert tape.do(cdb.inquiry())[:2] == b"\x01\x80"
    records = [pattern(size, size) for size in (1, 4097, 300001)]
    tape.do(REWIND)
    for record in records:
        tape.do(six(0x0A, len(record), out=record))
    tape.do(WRITE_FILEMARK)

    def play(device):
        """tgt sends all of a short record only if twice its size is asked for."""
        device.do(REWIND)
        return [device.send(six(0x08, size, length=size)) for size in (1, 8194, 300001, 512, 512)]

    direct, bridged = play(library.far[1]), play(tape)
    assert [(r.status, r.sense[:18]) for r in bridged] == [(r.status, r.sense[:18]) for r in direct]
    assert [result.data[:len(record)] for result, record in zip(bridged, records)] == records
    assert [r.residual for r in bridged] == [r.residual for r in direct]
    assert bridged[1].data == direct[1].data
    assert (bridged[1].sense[2], number(bridged[1].sense, 3, 4)) == (0x20, 8194 - 4097), "ILI"
    assert bridged[3].sense[2] & 0x80, "the filemark"

    library.allow(READER, [0], readonly=[0])
    reader, other = library.login(READER)[0], library.login(OTHER)[0]
    tape.do(cdb.pr_register(1))
    tape.do(cdb.pr_reserve(1, cdb.WRITE_EXCLUSIVE))
    # On a disk, 80h would be XDWRITE EXTENDED.
    writers = WRITE_FILEMARK, ERASE, cdb.Command(pack(">B15x", 0x80))
    assert [other.outcome(command) for command in writers] == ["conflict"] * 3
    tape.do(cdb.pr_clear(1))
    assert [reader.outcome(command) for command in writers] == ["7/27/00"] * 3
    assert play(reader)[2].data == records[2]


@pytest.mark.parametrize("lun", [0, 1], ids=["tape", "cd"])
def test_a_drive_with_no_medium(library, lio, lun):
    def online(state):
        tgtadm("--mode", "logicalunit", "--op", "update", "--tid", 1, "--lun", lun + 1,
               "--params", f"online={state}")

    drive, far = library.login()[lun], library.far[lun + 1]
    online(0)
    lio.callback(online, 1)
    drive.attentions()
    assert drive.outcome(TUR) == far.outcome(TUR) == "2/3A/00"

    # It can be bridged in that state too.
    drive.unit.remove()
    library.add_lun(lun, library.owner.bridge(far.address))
    library.allow(drive.nexus.initiator, [lun])
    drive.attentions()
    assert (drive.do(cdb.inquiry())[0], drive.outcome(TUR)) == ([1, 5][lun], "2/3A/00")
    online(1)
    drive.attentions()
    drive.do(TUR)


def test_a_cd(library):
    drive, far = library.login()[1], library.far[2]
    drive.attentions()
    assert drive.do(pack(">B9x", 0x25), length=8) == pack(">II", MiB // 2048 - 1, 2048)
    assert drive.do(pack(">BxIxHx", 0x28, 3, 5), length=10240) == pattern(MiB)[6144:16384]
    # On a disk, 51h would be XPWRITE.
    for opcode in 0x43, 0x46, 0x51:
        command = cdb.Command(pack(">B6xHx", opcode, 1024), length=1024)
        assert drive.do(command) == far.do(command)
