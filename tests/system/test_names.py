# SPDX-License-Identifier: GPL-2.0
"""Every kind of name, for this host's ports and for bridged ones, over the three fabrics."""

import mmap
import os
import socket
from struct import pack
from types import SimpleNamespace

import pytest

from support import KiB, MiB, cdb
from support.bridge import CONTROLLER, mapping, wait_for_change
from support.cdb import FC, ISCSI, SRP, Alias
from support.scsi import number
from support.system import pattern, read, run, wait_for, write, xor

UNREACHABLE = "A/0D/02"
FABRICS = "open-iscsi", "srp", "fc"
PROTOCOLS = {"open-iscsi": ISCSI, "srp": SRP, "fc": FC}
# One host's SRP ports share their identifier, so no two LUs here share a LUN.
FAR_LUN = {"open-iscsi": 5, "srp": 6, "fc": 0}
FRONT_LUN = {"open-iscsi": 1, "srp": 2, "fc": 3}
OWN_LUN = 9


def tcp(port):
    return pack(">2xH2xH", port, 6)


def ipv4(address, lun, port=3260):
    return cdb.cscd(0xE5, lun, socket.inet_aton(address) + bytes(4) + tcp(port))


def ipv6(address, lun, port=3260):
    return (cdb.cscd(0xEA, lun, socket.inet_pton(socket.AF_INET6, address))
            + pack(">B3xHH24x", 0xFF, port, 6))


def fc(code, lun, wwpn=bytes(8), port_id=0):
    return cdb.cscd(code, lun, wwpn + pack(">I", port_id))


def spoiled(data):
    return data[:-1] + bytes([data[-1] ^ 0x40])


def reads(receiver, name, lun=0):
    """The first block of the LU with that descriptor or alias, by a copy; or the refusal."""
    if isinstance(name, Alias):
        receiver.do(cdb.change_aliases(name))
        name = cdb.cscd_alias(name.value, lun)
    receiver.unit.poke(0, bytes(512))
    outcome = receiver.outcome(cdb.extended_copy([cdb.cscd_of(receiver), name],
                                                 [cdb.segment(1, 0, 1)]))
    return receiver.unit.peek(0, 1) if outcome == "good" else outcome


@pytest.mark.stock
def test_portal_addresses(lio):
    """Only the exact one is how the caller came; the LU answers to each that exports it."""
    data = pattern(512)
    disk = lio.disk(kind="file", data=data)
    receiver, _ = lio.connect([lio.disk(kind="file"), disk])
    lio.export({2: disk}, address="0.0.0.0", port=3262)
    lio.export({3: disk}, address="::", port=3263)
    lio.export({4: disk}, address="::1", port=3264)
    for name in (ipv4("127.0.0.1", 1), ipv4("127.0.0.1", 1, 0), ipv6("::ffff:127.0.0.1", 1),
                 ipv4("127.0.0.9", 2, 3262), ipv4("127.0.0.1", 3, 3263), ipv6("::1", 3, 3263),
                 ipv6("::1", 4, 3264)):
        assert reads(receiver, name) == data, name.hex()
    for name in (ipv4("127.0.0.9", 1), ipv4("127.0.0.1", 1, 3262), ipv4("127.0.0.1", 2),
                 ipv4("192.0.2.1", 2, 3262), ipv4("0.0.0.0", 4, 3264), ipv6("::1", 2, 3262),
                 ipv6("2001:db8::1", 3, 3263), ipv4("127.0.0.1", 4, 3264),
                 cdb.patch(ipv4("127.0.0.1", 1), 27, 17)):
        assert reads(receiver, name) == UNREACHABLE, name.hex()
    for code, designation, lun in (
            (0, socket.inet_aton("127.0.0.1") + tcp(3260), 1),
            (1, socket.inet_pton(socket.AF_INET6, "::1") + tcp(3264), 4),
            (3, cdb.padded("::1") + tcp(3263), 3),
            (0, cdb.padded("iscsi://[::1]:3264"), 4)):
        assert reads(receiver, Alias(1, ISCSI, code, designation), lun) == data
    assert reads(receiver, Alias(1, ISCSI, 3, cdb.padded("localhost") + tcp(3260)),
                 1) == UNREACHABLE


@pytest.mark.stock
def test_sas_addresses(lio):
    near, far = (lio.disk(kind="file", data=pattern(512, seed)) for seed in range(2))
    near_port, far_port = lio.export([near], "loopback"), lio.export([far], "loopback")
    receiver, *_ = lio.connect([lio.disk(kind="file"), near, lio.bridge(far_port.attach()[0])])
    for port, disk in (near_port, near), (far_port, far):
        address = bytes.fromhex(port.name[4:])
        assert reads(receiver, cdb.cscd(0xE9, 0, address)) == disk.peek(0, 1)
        assert reads(receiver, cdb.cscd(0xE9, 1, address)) == UNREACHABLE
    assert reads(receiver, cdb.cscd(0xE3, 0, b"\0\1")) == UNREACHABLE


def ports_of(device):
    """{relative port: [(protocol, byte 1, designator)]} from VPD page 88h."""
    data, ports = device.vpd(0x88)[4:], {}
    while data:
        assert number(data, 6, 2) == 0
        size = number(data, 10, 2)
        ports[number(data, 2, 2)] = data[12] >> 4, data[13], data[16:12 + size]
        assert data[15] == size - 4
        data = data[12 + size:]
    return ports


def relative_port(device):
    return next(number(d.value, 2, 2) for d in device.designators() if d.type == 4)


@pytest.mark.stock
def test_page_88h_lists_the_ports_of_the_lu(lio):
    disk = lio.disk(kind="file")
    ports = lio.export([disk], tpgt=7), lio.export([disk], "loopback")
    lio.export([lio.disk(kind="file")])
    by_iscsi, by_sas = (port.connect()[0] for port in ports)
    assert ports_of(by_iscsi) == ports_of(by_sas) == {
        relative_port(by_iscsi): (ISCSI, 0x98, cdb.padded(f"{ports[0].name},t,0x0007")),
        relative_port(by_sas): (cdb.SAS, 0x93, bytes.fromhex(ports[1].name[4:]))}


@pytest.fixture(scope="module")
def site(shared_lio):
    """A far disk behind each fabric, all bridged to a front port of each fabric."""
    lio, backs, fronts = shared_lio, {}, {}
    for fabric in FABRICS:
        disk = lio.disk(kind="file", data=pattern(512, fabric))
        port = lio.export({FAR_LUN[fabric]: disk}, fabric)
        far = port.attach()[FAR_LUN[fabric]]
        backs[fabric] = SimpleNamespace(disk=disk, port=port, far=far, unit=lio.bridge(far))
    own = lio.disk(kind="file", data=pattern(512, "own"))
    units = {FRONT_LUN[fabric]: back.unit for fabric, back in backs.items()}
    units.update({OWN_LUN: own, 8: lio.disk(kind="file")})
    for index, name in enumerate(("iscsi", "srp", "fc")):
        units[10 + index] = lio.storage("bridge", f"controller=1,far_protocol={name}")
    for fabric in FABRICS:
        port = lio.export(units, fabric)
        fronts[fabric] = SimpleNamespace(port=port, host=port.attach())
    return SimpleNamespace(backs=backs, fronts=fronts, own=own)


def alias_of(fabric, port):
    if fabric == "open-iscsi":
        return cdb.iscsi_alias(1, port.name)
    return Alias(1, PROTOCOLS[fabric], 0, port.port_id if fabric == "srp" else port.wwpn)


def descriptor_of(fabric, port, lun):
    if fabric == "open-iscsi":
        return ipv4("127.0.0.1", lun)
    if fabric == "srp":
        return cdb.cscd(0xE7, lun, port.port_id)
    return fc(0xE2, lun, port.wwpn, port.port_id)


def initiator_of(fabric, port):
    """The start of the TransportID of the host's initiator, after its first four bytes."""
    if fabric == "open-iscsi":
        return port.initiator.encode()
    return bytes(4) + bytes.fromhex(port.initiator.replace(":", "").removeprefix("0x"))


@pytest.mark.stock
@pytest.mark.parametrize("back", FABRICS)
@pytest.mark.parametrize("front", FABRICS)
def test_nine_pairs(site, front, back):
    host, far = site.fronts[front].host, site.backs[back]
    bridged, local = host[FRONT_LUN[back]], host[8]
    data = pattern(129 * 512, front + back)
    bridged.write(8, data)
    assert far.disk.peek(8, 129) == bridged.read(8, 129) == data
    assert bridged.outcome(cdb.read(1 << 40, 1)) == "5/21/00"
    assert bridged.vpd(0x80) == far.far.vpd(0x80)

    local.unit.poke(0, data[::-1])
    local.do(cdb.change_aliases(alias_of(back, far.port)))
    local.do(cdb.copy(cdb.cscd_of(local), cdb.cscd_alias(1, FAR_LUN[back]), 129, 0, 200))
    assert far.disk.peek(200, 129) == data[::-1]

    report = mapping(host[10 + FABRICS.index(back)])
    (forward,), (backward,) = report.forward, report.backward
    assert (report.front, report.back) == (PROTOCOLS[front], PROTOCOLS[back])
    assert forward.source == descriptor_of(front, site.fronts[front].port, FRONT_LUN[back])
    assert forward.target == descriptor_of(back, far.port, FAR_LUN[back])
    assert forward.initiator[4:].startswith(initiator_of(back, far.port))
    assert backward.initiator[4:].startswith(initiator_of(front, site.fronts[front].port))
    assert reads(local, forward.source) == reads(local, forward.target) == far.disk.peek(0, 1)


def names_of(fabric, port, lun):
    """Names that lead to that LUN of the port, and names that nearly do."""
    if fabric == "fc":
        wwpn, port_id = port.wwpn, port.port_id
        return ([fc(0xE0, lun, wwpn), fc(0xE1, lun, port_id=port_id), fc(0xE2, lun, wwpn, port_id),
                 Alias(1, FC, 1, port.wwnn), Alias(1, FC, 1, wwpn + pack(">I", port_id))],
                [fc(0xE0, lun, spoiled(wwpn)), fc(0xE1, lun, port_id=port_id ^ 0x40),
                 fc(0xE2, lun, wwpn, port_id ^ 0x40), fc(0xE2, lun, spoiled(wwpn), port_id),
                 Alias(1, FC, 0, port.wwnn), Alias(1, FC, 1, wwpn),
                 Alias(1, FC, 1, wwpn + pack(">I", port_id ^ 0x40))])
    if fabric == "srp":
        port_id, gid = port.port_id, port.gid
        return ([cdb.cscd(0xE7, lun, port_id), Alias(1, SRP, 1, gid + port_id),
                 Alias(1, SRP, 0x10, gid + port_id)],
                [cdb.cscd(0xE7, lun, spoiled(port_id)), Alias(1, SRP, 0, gid),
                 Alias(1, SRP, 1, spoiled(gid) + port_id),
                 Alias(1, SRP, 0x10, gid + spoiled(port_id))])
    return ([ipv4("127.0.0.1", lun), cdb.iscsi_alias(1, port.name.upper()),
             cdb.iscsi_alias(1, f"{port.name},t,0x0001"),
             Alias(1, ISCSI, 0, cdb.padded(f"iscsi://127.0.0.1/{port.name}"))],
            [ipv4("127.0.0.2", lun), ipv4("127.0.0.1", lun, 3261),
             cdb.iscsi_alias(1, port.name[:-1]), cdb.iscsi_alias(1, f"{port.name},t,0x0002")])


@pytest.mark.stock
@pytest.mark.parametrize("side", ["own", "far"])
@pytest.mark.parametrize("fabric", FABRICS)
def test_each_name_of_a_port(site, fabric, side):
    receiver = site.fronts["fc"].host[8]
    if side == "own":
        port, lun, disk = site.fronts[fabric].port, OWN_LUN, site.own
    else:
        port, lun, disk = site.backs[fabric].port, FAR_LUN[fabric], site.backs[fabric].disk
    right, wrong = names_of(fabric, port, lun)
    assert [reads(receiver, name, lun) for name in right] == [disk.peek(0, 1)] * len(right)
    assert [reads(receiver, name, lun) for name in wrong] == [UNREACHABLE] * len(wrong)
    assert reads(receiver, alias_of(fabric, port), 77) == UNREACHABLE


@pytest.mark.stock
def test_page_88h_on_the_three_fabrics(site):
    ports = {fabric: front.port for fabric, front in site.fronts.items()}
    assert sorted(ports_of(site.fronts["fc"].host[1]).values()) == [
        (FC, 0x93, ports["fc"].wwpn), (SRP, 0x92, ports["srp"].port_id),
        (ISCSI, 0x98, cdb.padded(f"{ports['open-iscsi'].name},t,0x0001"))]


@pytest.mark.stock
def test_a_short_xor_address_is_an_n_port_id(site):
    """A bridged disk regenerates from its own blocks and those of LUN 0 of the far FC port."""
    device, source = site.fronts["fc"].host[FRONT_LUN["srp"]], site.backs["fc"]
    sources = pack(">BxHQ4xI", 1, 16, source.port.port_id, 0)
    device.do(pack(">BxIII2x", 0x82, 0, 1, len(sources)), out=sources)
    assert device.do(cdb.xdread(0, 1)) == xor(site.backs["srp"].disk.peek(0, 1),
                                              source.disk.peek(0, 1))


@pytest.mark.stock
@pytest.mark.parametrize("back", FABRICS)
def test_the_largest_write_arrives_whole(site, lio, back):
    (front,) = lio.connect([site.backs[back].unit])
    data = pattern(MiB + 512, back)
    front.write(1024, data)
    assert site.backs[back].disk.peek(1024, 2049) == front.read(1024, 2049) == data


@pytest.mark.stock
def test_a_buffer_in_more_pieces_than_the_far_initiator_takes(site, lio):
    """The loopback fabric hands on a program's own pages, and FCoE takes 128 pieces."""
    back, data = site.backs["fc"], pattern(200 * 512)
    fd = os.open(lio.connect([back.unit], "loopback")[0].block, os.O_RDWR | os.O_DIRECT)
    lio.callback(os.close, fd)
    memory = memoryview(mmap.mmap(-1, 200 * KiB))
    pieces = [memory[n * KiB:n * KiB + 512] for n in range(200)]
    back.disk.poke(4096, data)
    assert os.preadv(fd, pieces, 4096 * 512) == len(data) and b"".join(pieces) == data
    assert os.pwritev(fd, pieces, 5000 * 512) == len(data) and back.disk.peek(5000, 200) == data


@pytest.mark.stock
@pytest.mark.parametrize("back", ["open-iscsi", "fc"])
def test_an_underflow_shows_no_stale_memory(site, lio, back):
    """The FCoE initiator reports no residual, so there the whole buffer comes back."""
    far, (front,) = site.backs[back], lio.connect([site.backs[back].unit])
    front.write(16, pattern(64 * KiB))
    result = front.send(cdb.read(0, 1)._replace(length=64 * KiB))
    assert result.check()[:512] == far.disk.peek(0, 1) and not any(result.data[512:])
    assert result.residual == far.far.send(cdb.read(0, 1)._replace(length=64 * KiB)).residual


@pytest.mark.stock
def test_an_overflow_is_reported_as_one(site, lio):
    back = site.backs["open-iscsi"]
    result = lio.connect([back.unit])[0].send(cdb.read(0, 2)._replace(length=512))
    assert (result.outcome, result.data, result.residual) == ("good", back.disk.peek(0, 1), -512)


@pytest.mark.long
def test_a_checked_name_that_stops_being_true_ends_the_copy(site, lio):
    """Last, since it takes the far FC port's cable out. Its N_Port ID goes with the login."""
    back, disk = site.backs["fc"], lio.disk(kind="file", copy_max_rate=64 * KiB)
    port = lio.export({0: disk, 1: back.unit, CONTROLLER: lio.storage("bridge", "controller=1")})
    session = port.login()
    receiver, name = session[0], fc(0xE2, 0, back.port.wwpn, back.port.port_id)
    mapping(session[CONTROLLER])
    waiting = session[CONTROLLER].start(wait_for_change())
    disk.poke(0, bytes(512))
    copying = receiver.start(cdb.extended_copy(
        [name, cdb.cscd_of(receiver)], [cdb.segment(0, 1, 8, 8 * n, 8 * n) for n in range(1000)]))
    wait_for(lambda: disk.peek(0, 1) == back.disk.peek(0, 1), "the copy to start")

    cable, timeout = f"fc{back.port.index}b", f"{back.port.rport}/dev_loss_tmo"
    lio.callback(write, timeout, read(timeout))
    write(timeout, 600)
    run("ip", "link", "set", cable, "down")
    try:
        assert copying.wait().outcome in (UNREACHABLE, "A/0D/01")
        assert waiting.wait().outcome == "good"
        assert reads(receiver, name) == UNREACHABLE
    finally:
        run("ip", "link", "set", cable, "up")
        wait_for(back.port.remote_port, "the FC login")
    wait_for(lambda: reads(receiver, name) == back.disk.peek(0, 1), "the name to be true again")
