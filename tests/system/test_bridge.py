# SPDX-License-Identifier: GPL-2.0
"""A bridged LU: what passes unchanged, what is intercepted, and what is refused."""

import mmap
import os
from struct import pack
from types import SimpleNamespace

import pytest

from support import KiB, MiB, cdb, iscsi
from support.bridge import ScsiDebug, requests
from support.scsi import number
from support.system import pattern, read, wait_for, write, xor

OTHER = "iqn.2003-01.org.example:other"
READER = "iqn.2003-01.org.example:reader"
FORMAT_UNIT = cdb.Command(pack(">B5x", 0x04))
ZERO_A_BLOCK = cdb.Command(pack(">BBQI2x", 0x93, 0x01, 0, 1))     # WRITE SAME(16) with NDOB


def build(lio, **disk):
    """A far disk behind the loopback fabric, bridged as LUN 0 beside a local disk."""
    medium = lio.disk(**{"kind": "file", "size": 16 * MiB, **disk})
    far_port = lio.export([medium], "loopback")
    far = far_port.attach()[0]
    unit = lio.bridge(far)
    port = lio.export([unit, lio.disk(kind="file", data=pattern(MiB, 9))])
    one = port.login()
    return SimpleNamespace(medium=medium, far=far, far_port=far_port, unit=unit, port=port,
                           one=one[0], local=one[1], other=port.login(OTHER)[0])


@pytest.fixture(scope="module")
def shared(shared_lio):
    return build(shared_lio)


@pytest.mark.parametrize("size", [
    512, 7 * 512, MiB + 512, pytest.param(8 * MiB, marks=pytest.mark.stock)])
def test_data_arrives_whole(shared, size):
    """The loopback initiator carries 1 MiB, so the longer ones go in pieces."""
    data = pattern(size, size)
    shared.one.write(3, data)
    assert shared.medium.peek(3, size // 512) == data
    assert shared.other.read(3, size // 512) == data


def test_the_advertised_limit_is_the_enforced_one(shared):
    assert number(shared.one.vpd(0xB0), 8, 4) == 8 * MiB // 512
    assert shared.one.outcome(cdb.read(0, 8 * MiB // 512 + 1)) == "5/24/00"


def test_a_piece_that_fails_ends_the_command(shared):
    assert shared.one.outcome(cdb.read(15 * MiB // 512, 2 * MiB // 512)) == "5/21/00"


@pytest.mark.stock
@pytest.mark.parametrize("command", [
    cdb.test_unit_ready(), cdb.read(1 << 40, 1), cdb.read(0, 0),
    cdb.read(0, 1)._replace(length=999),
    cdb.patch(cdb.read(0, 1), 1, 0xE0), cdb.compare_and_write(30000, b"x" * 512, b"y" * 512),
    cdb.read_capacity(), cdb.inquiry(0x80, 13), cdb.inquiry(0xB1), cdb.inquiry(0x77),
    cdb.mode_sense(0x08, length=21), cdb.mode_sense(0x3F), cdb.mode_sense(0x2B),
    cdb.Command(pack(">BB8xI2x", 0x9E, 0x12, 1001), length=1001), cdb.synchronize_cache(),
], ids=lambda command: command.cdb.hex())
def test_status_sense_and_residual_are_the_far_ones(shared, command):
    direct, bridged = shared.far.send(command), shared.one.send(command)
    assert (bridged.status, bridged.sense[:18]) == (direct.status, direct.sense[:18])
    if not direct.status:
        assert (bridged.data, bridged.residual) == (direct.data, direct.residual)


def test_good_with_no_data_keeps_the_connection(shared):
    result = shared.one.send(cdb.read(0, 0)._replace(length=512))
    assert (result.outcome, result.data, result.residual) == ("good", b"", 512)


@pytest.mark.stock
def test_inquiry_has_the_far_lu_and_our_port(shared):
    def of(device, association):
        return [d for d in device.designators() if d.association == association and d.type != 6]

    assert shared.one.do(cdb.inquiry())[8:36] == shared.far.do(cdb.inquiry())[8:36]
    assert of(shared.one, 0) == of(shared.far, 0) != []
    assert of(shared.one, 2) == of(shared.local, 2)
    assert [d.value.rstrip(b"\0").decode() for d in of(shared.one, 1) if d.type == 8] == [
        f"{shared.port.name},t,0x0001"]
    pages = shared.one.vpd(0)[4:]
    assert list(pages) == sorted(pages) and {0x80, 0x83, 0x88, 0xB0} <= set(pages)
    assert [shared.one.vpd(page)[1] for page in pages] == list(pages)
    assert shared.far_port.name.encode() not in b"".join(map(shared.one.vpd, pages))


def test_attributes_name_the_far_lu(shared):
    assert [shared.unit.get(name) for name in (
        "medium", "medium_size", "far_address", "far_wwid", "far_protocol", "far_path")] == [
        "scsi", 16 * MiB, shared.far.address, read(f"{shared.far.sysfs}/wwid"), "sas",
        f"sas-0x{shared.far_port.name[4:]}-lun-0"]


@pytest.mark.stock
@pytest.mark.parametrize("command, outcome", [
    (cdb.report_luns(), "good"), (cdb.inquiry(), "good"), (cdb.inquiry(0x83), "good"),
    (cdb.report_aliases(), "good"), (cdb.change_aliases(cdb.removal(1)), "good"),
    (cdb.receive_copy_results(3), "good"), (cdb.report_port_groups(), "good"),
    (cdb.release(), "good"), (cdb.pr_register(0), "good"),
    (cdb.mode_sense(0x18), "5/24/00"), (cdb.mode_sense(0x19, 1), "5/24/00"),
    (cdb.mode_select(b"\x08\x02\0\0\x59\x01\0\0"), "5/26/00"),
    (cdb.Command(pack(">BxB4xHx", 0x4D, 0x58, 64), length=64), "5/24/00"),
    (cdb.Command(pack(">B6xHx", 0x4C, 4), b"\x18\0\0\0"), "5/26/00"),
    (cdb.Command(pack(">B15x", 0x86)), "5/20/00"), (cdb.Command(pack(">B5x", 0x18)), "5/20/00"),
    (cdb.Command(pack(">B9x", 0xC0)), "5/20/00"), (cdb.Command(pack(">B5x", 0x0D)), "5/20/00"),
    (cdb.Command(pack(">BB10x", 0xA3, 0x1F)), "5/24/00"),
    (cdb.patch(cdb.read(0, 1), 15, 0x04), "5/24/00"),
    (cdb.Command(cdb.write(0, bytes(512)).cdb, length=512), "5/0E/03"),
], ids=lambda value: getattr(value, "cdb", b"").hex()[:8])
def test_problem_commands_never_reach_the_far_lu(shared, command, outcome):
    shared.one.do(cdb.test_unit_ready())
    before = requests(shared.far)
    assert shared.one.outcome(command) == outcome
    assert requests(shared.far) == before


def test_vendor_commands_pass_only_where_allowed(shared):
    shared.one.do(cdb.test_unit_ready())
    before = requests(shared.far)
    shared.unit.set(allow_vendor_commands=1)
    shared.one.send(pack(">B9x", 0xC0))
    shared.unit.set(allow_vendor_commands=0)
    shared.one.send(pack(">B9x", 0xC0))
    assert requests(shared.far) == before + 1


@pytest.mark.stock
def test_supported_opcodes_are_the_far_ones_and_ours(shared):
    data = shared.one.do(cdb.report_opcodes())
    codes = [(data[at], number(data, at + 2, 2)) for at in range(4, len(data), 8)]
    assert number(data, 0, 4) == len(data) - 4 and len(set(codes)) == len(codes)
    assert {(0x28, 0), (0x1A, 0), (0x12, 0), (0xA4, 0x0B), (0x5F, 0)} <= set(codes)
    for opcode, support in (0x28, 3), (0x12, 3), (0x04, 1), (0x86, 1):
        assert shared.one.do(cdb.report_opcodes(1, opcode))[1] & 7 == support


def test_two_initiators_are_two_to_a_reservation(shared):
    one, other = shared.one, shared.other
    one.do(cdb.reserve())
    assert [other.outcome(cdb.read(0, 1)), one.outcome(cdb.read(0, 1))] == ["conflict", "good"]
    one.do(cdb.release())

    one.do(cdb.pr_register(1))
    one.do(cdb.pr_reserve(1, cdb.WRITE_EXCLUSIVE))
    shared.medium.poke(0, pattern(512))
    for command in cdb.write(0, bytes(512)), FORMAT_UNIT, ZERO_A_BLOCK:
        assert other.outcome(command) == "conflict"
    assert other.read(0, 1) == pattern(512)
    one.do(ZERO_A_BLOCK)
    assert shared.medium.peek(0, 1) == bytes(512)
    assert shared.far.do(pack(">B6xHx", 0x5E, 64), length=64)[4:8] == bytes(4)
    one.do(cdb.pr_clear(1))


def test_a_far_reservation_comes_back_as_a_conflict(shared, lio):
    (stranger,) = lio.connect([shared.medium])
    stranger.do(cdb.reserve())
    assert shared.one.outcome(cdb.read(0, 1)) == "conflict"
    stranger.do(cdb.release())


def test_writers_with_no_data_obey_a_read_only_mapping(shared):
    shared.port.allow(READER, [0], readonly=[0])
    reader = shared.port.login(READER)[0]
    shared.medium.poke(0, pattern(512))
    for command in FORMAT_UNIT, ZERO_A_BLOCK, cdb.Command(pack(">BB8x", 0x48, 0x02)):
        assert reader.outcome(command) == "7/27/00"
    assert reader.read(0, 1) == pattern(512)
    assert [device.do(cdb.mode_sense(8))[3] & 0x80 for device in (reader, shared.one)] == [0x80, 0]


def test_third_party_only(shared, lio):
    one, local = shared.one, shared.local
    shared.unit.set(third_party_only=1)
    lio.callback(shared.unit.set, third_party_only=0)
    for command in (cdb.read(0, 1), cdb.write(0, bytes(512)), ZERO_A_BLOCK, cdb.unmap((0, 1)),
                    cdb.xpwrite(0, bytes(512))):
        assert one.outcome(command) == "5/20/02"
    assert "third_party_only" in shared.unit.get("last_refusal")
    one.do(cdb.test_unit_ready())
    assert one.capacity() == (16 * MiB // 512, 512)

    local.do(cdb.copy(cdb.cscd_of(local), cdb.cscd_of(one), 64))
    assert shared.medium.peek(0, 64) == pattern(MiB, 9)[:32 * KiB]
    one.do(cdb.copy(cdb.cscd_of(one), cdb.cscd_of(local), 64, 0, 4096))
    assert local.unit.peek(4096, 64) == pattern(MiB, 9)[:32 * KiB]


def change_mode(device):
    """Set and clear SWP. The two unit attentions are one to whoever has met neither."""
    for _ in range(2):
        page = bytearray(device.do(cdb.mode_sense(0x0A))[8:])
        page[0] &= 0x3F
        page[4] ^= 0x08
        device.do(cdb.mode_select(bytes(page)))


def test_a_far_attention_reaches_every_nexus_once(lio):
    """One nexus has met it, one has used the LU before, and one has been silent."""
    set_up = build(lio)
    silent = set_up.port.login(OTHER)[0]
    (stranger,) = lio.connect([set_up.medium])
    change_mode(stranger)
    for device in set_up.one, set_up.other, silent:
        assert device.attentions() == ["6/2A/01"]

    change_mode(set_up.one)
    assert [device.attentions() for device in (set_up.one, set_up.other)] == [[], ["6/2A/01"]]

    stranger.attentions()
    change_mode(stranger)
    assert set_up.one.do(cdb.request_sense())[12:14] == b"\x2a\x01"
    assert [device.attentions() for device in (set_up.one, set_up.other)] == [[], ["6/2A/01"]]


def test_a_far_attention_that_a_copy_meets_is_not_lost(lio):
    set_up = build(lio)
    ends = cdb.cscd_of(set_up.local), cdb.cscd_of(set_up.one)
    change_mode(lio.connect([set_up.medium])[0])
    set_up.local.do(cdb.copy(*ends, 8))
    assert set_up.medium.peek(0, 8) == pattern(MiB, 9)[:4096]
    assert [set_up.one.attentions(), set_up.other.attentions()] == [["6/2A/01"]] * 2


def test_xor_data_is_kept_for_each_front_nexus(shared):
    old, first, second = (pattern(4096, seed) for seed in range(3))
    shared.medium.poke(8, old)
    shared.one.do(cdb.xdwrite(8, first))
    assert shared.other.outcome(cdb.xdread(8, 8)) == "5/24/00"
    shared.other.do(cdb.xdwrite(8, second))
    assert shared.one.do(cdb.xdread(8, 8)) == xor(old, first)
    assert shared.other.do(cdb.xdread(8, 8)) == xor(first, second)
    shared.one.do(cdb.xpwrite(8, old))
    assert shared.medium.peek(8, 8) == xor(second, old)


def test_no_write_comes_between_the_halves_of_an_xdwrite(lio):
    slow = lio.faulty()
    far = lio.connect([lio.disk(medium=slow, data=pattern(512))], "loopback")[0]
    (front,) = lio.connect([lio.bridge(far)])
    before = requests(far)
    slow.hold()
    tasks = [front.start(cdb.xdwrite(0, pattern(512, 1)))]
    wait_for(lambda: requests(far) == before + 1, "its read")
    tasks += [front.start(cdb.write(0, bytes(512))), front.start(ZERO_A_BLOCK)]
    assert not tasks[-1].done(0.2) and requests(far) == before + 1
    slow.release()
    assert [task.wait().outcome for task in tasks] == ["good"] * 3
    assert front.do(cdb.xdread(0, 1)) == xor(pattern(512), pattern(512, 1))
    assert slow.read(0, 512) == bytes(512)


def test_abort_and_reset_disturb_no_other_far_lu(lio):
    slow = lio.faulty()
    host = lio.export([lio.disk(medium=slow), lio.disk(kind="file", data=pattern(512))],
                      "loopback").attach()
    port = lio.export([lio.bridge(host[0]), lio.bridge(host[1])])
    for function in iscsi.ABORT_TASK, iscsi.LU_RESET:
        session, neighbour = port.login(), port.login(OTHER)[1]
        session[0].attentions()
        slow.hold()
        victim = session[0].start(cdb.write(0, pattern(512, function)))
        assert not victim.done(0.2)
        managing = session.manage(function, 0, victim if function == iscsi.ABORT_TASK else None)
        session[0].unit.wait_for_abort()
        assert neighbour.read(0, 1) == pattern(512)
        assert not managing.done(0.2), "its write could still land"
        slow.release()
        assert managing.wait() == 0
        assert neighbour.attentions() == host[1].attentions() == []
        session[0].attentions()
        assert session[0].read(0, 1) == pattern(512, function)
        session.logout()


def test_commands_beyond_the_far_queue_depth_wait_here_and_abort_at_once(lio):
    slow = lio.faulty()
    far = lio.connect([lio.disk(medium=slow)], "loopback")[0]
    write(f"{far.sysfs}/queue_depth", 2)
    (front,) = lio.connect([lio.bridge(far)])
    slow.hold()
    tasks = [front.start(cdb.write(lba, pattern(512, lba))) for lba in range(8)]
    assert not tasks[0].done(0.2)
    assert front.nexus.abort(tasks.pop()).wait() == 0
    slow.release()
    assert {task.wait().outcome for task in tasks} == {"good"}
    assert slow.read(0, 4096) == b"".join(pattern(512, lba) for lba in range(7)) + bytes(512)


@pytest.fixture
def simulated(lio):
    far = ScsiDebug(lio)
    far.unit = lio.bridge(far.device)
    (far.front,) = lio.connect([far.unit])
    return far


def pages_of(data):
    pages, data = [], data[8:]
    while data:
        size = 4 + number(data, 2, 2) if data[0] & 0x40 else 2 + data[1]
        pages.append(data[:size])
        data = data[size:]
    return pages


@pytest.mark.stock
def test_protocol_specific_pages_are_taken_out(simulated):
    command = cdb.mode_sense(0x3F, 0xFF)
    direct, bridged = simulated.device.do(command), simulated.front.do(command)
    kept = [page for page in pages_of(direct) if page[0] & 0x3F != 0x19]
    assert pages_of(bridged) == kept != pages_of(direct)
    assert number(bridged, 0, 2) == len(bridged) - 2
    assert simulated.front.do(cdb.mode_sense(0x3F, 0xFF, length=8)) == bridged[:8]

    temperature = cdb.Command(pack(">BxB4xHx", 0x4D, 0x4D, 64), length=64)
    assert simulated.front.do(temperature) == simulated.device.do(temperature)


@pytest.mark.stock
def test_no_command_is_sent_twice(simulated):
    """The disk driver would repeat each of these."""
    far, front = simulated.device, simulated.front

    def once(command, opts):
        front.do(cdb.test_unit_ready())
        before = requests(far)
        simulated.unit.set(far_timeout=int(opts == ignored))
        simulated.set(opts=opts, every_nth=1)
        outcome = front.outcome(command)
        simulated.unit.set(far_timeout=0)
        simulated.set(opts=0, every_nth=0)
        assert requests(far) == before + 1
        return outcome

    aborted, ignored = 0x10, 0x04
    assert once(cdb.read(0, 1), aborted) == "B/4B/03"
    assert once(cdb.write(0, bytes(512)), ignored) == "B/08/01"
    assert once(cdb.compare_and_write(0, bytes(512), bytes(512)), ignored) == "4/08/00"
    assert once(cdb.test_unit_ready(), ignored) == "B/08/01"
    assert "far_timeout" in simulated.unit.get("last_refusal")
    front.write(0, pattern(512))
    assert far.do(cdb.read(0, 1)) == pattern(512)


@pytest.mark.debug
def test_a_bounced_read_ends_without_sleeping(lio):
    """FCoE takes 128 pieces, so these are read into a buffer, and copied in the interrupt."""
    data = pattern(200 * 512)
    (far,) = lio.connect([lio.disk(kind="file", data=data)], "fc")
    fd = os.open(lio.connect([lio.bridge(far)], "loopback")[0].block, os.O_RDONLY | os.O_DIRECT)
    lio.callback(os.close, fd)
    memory = memoryview(mmap.mmap(-1, 200 * 1024))
    pieces = [memory[n * 1024:n * 1024 + 512] for n in range(200)]
    assert os.preadv(fd, pieces, 0) == len(data) and b"".join(pieces) == data


def test_commands_wait_when_the_far_adapter_has_no_request_left(lio):
    data, medium = pattern(40 * 512), lio.faulty()
    (far,) = lio.connect([lio.disk(medium=medium, data=data)], "loopback")
    queue = f"/sys/block/{os.path.basename(far.block)}/queue"
    write(f"{queue}/scheduler", "mq-deadline")
    write(f"{queue}/nr_requests", 4)
    (front,) = lio.connect([lio.bridge(far)])
    front.attentions()
    medium.hold()
    tasks = [front.start(cdb.read(lba, 1)) for lba in range(40)]
    assert not tasks[-1].done(0.3)
    medium.release()
    assert b"".join(task.wait().check() for task in tasks) == data


@pytest.mark.stock
def test_a_far_disk_that_has_suspended_itself_is_woken(lio):
    (far,) = lio.connect([lio.disk(kind="file", data=pattern(512))], "loopback")
    assert far.block, "it is the disk driver that suspends it"
    (front,) = lio.connect([lio.bridge(far)])
    front.attentions()
    write(f"{far.sysfs}/power/autosuspend_delay_ms", 500)
    write(f"{far.sysfs}/power/control", "auto")
    wait_for(lambda: read(f"{far.sysfs}/power/runtime_status") == "suspended", "its sleep", 20)
    assert front.start(cdb.read(0, 1)).wait(20).check() == pattern(512)
