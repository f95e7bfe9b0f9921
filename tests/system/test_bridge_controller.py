# SPDX-License-Identifier: GPL-2.0
"""The bridge controller: its tables, its wait, and bridges behind bridges."""

import socket
import threading
from struct import pack
from types import SimpleNamespace

import pytest

from support import cdb, iscsi
from support.bridge import CONTROLLER, Entry, mapping, nested, report_mapping, wait_for_change
from support.system import pattern, wait_for

OTHER = "iqn.2003-01.org.example:other"
QUIET = 0.3


def portal(lun, **options):
    return cdb.cscd(0xE5, lun, socket.inet_aton("127.0.0.1") + pack(">6xH2xH", 3260, 6), **options)


def sas(port, lun, initiator_port=0, **options):
    descriptor = cdb.cscd(0xE9, lun, bytes.fromhex(port.name[4:]), **options)
    return cdb.patch(descriptor, 2, *pack(">H", initiator_port))


def transport_id(session):
    name = cdb.padded(f"{session.initiator},i,0x{session.isid.hex()}")
    return pack(">BxH", 0x45, len(name)) + name


def luns(table):
    return [entry.source[5] for entry in table]


@pytest.fixture
def site(lio):
    """The tester sees far LUNs 4 and 5 as 1 and 2, and a local disk. OTHER sees only 5, as 7."""
    disks = {4: lio.disk(kind="file"), 5: lio.disk(kind="file")}
    far = lio.export(disks, "loopback")
    host = far.attach()
    port = lio.export({0: lio.disk(kind="file"), 1: lio.bridge(host[4]), 2: lio.bridge(host[5]),
                       CONTROLLER: lio.storage("bridge", "controller=1")})
    port.allow(OTHER, {7: 2, CONTROLLER: CONTROLLER})
    return SimpleNamespace(far=far, disks=disks, port=port, ours=port.login()[CONTROLLER],
                           others=port.login(OTHER)[CONTROLLER])


@pytest.mark.stock
def test_the_tables(site, lio):
    ours = site.ours
    assert ours.do(cdb.inquiry())[0] == 0x10 and ours.naa
    assert cdb.lun_bytes(CONTROLLER) in ours.do(cdb.report_luns())
    assert ours.outcome(cdb.read(0, 1)) == "5/20/00"

    report = mapping(ours)
    assert report[:4] == (cdb.ISCSI, cdb.SAS, 0xBF01, 0)
    assert report.forward == [Entry(portal(1), b"", sas(site.far, 4)),
                              Entry(portal(2), b"", sas(site.far, 5))]
    assert report.backward == [Entry(entry.target, transport_id(ours.nexus), entry.source)
                               for entry in report.forward]
    assert mapping(ours, 1).forward == report.forward[1:]
    assert mapping(ours, 2)[4:] == ([], [])
    assert mapping(site.others).forward == [Entry(portal(7), b"", sas(site.far, 5))]

    whole = ours.do(report_mapping())
    assert [ours.do(report_mapping(length=n)) for n in (4, 31)] == [whole[:4], whole[:31]]
    for command, field in ((report_mapping(length=3), 6), (cdb.patch(report_mapping(), 2, 2), 2),
                           (cdb.patch(wait_for_change(), 9, 1), 9)):
        result = ours.send(command)
        assert (result.outcome, result.field) == ("5/24/00", field)

    site.port.add_lun(9, lio.storage("bridge", "controller=1,far_protocol=FC"))
    site.port.allow(iscsi.INITIATOR, [9])
    assert mapping(ours.nexus[9])[1:] == (cdb.FC, 0xBF01, 0, [], [])


@pytest.mark.stock
def test_an_initiator_with_no_mapping_learns_nothing_and_reaches_nothing(site, lio):
    name = "iqn.2003-01.org.example:outsider"
    site.port.allow(name, [0, CONTROLLER])
    session = site.port.login(name)
    insider, secret = site.ours.nexus, pattern(512)
    site.disks[4].poke(0, secret)
    assert mapping(session[CONTROLLER])[1:] == (0x0F, 0xBF01, 0, [], [])
    assert session[1].outcome(cdb.read(0, 1)) == "5/25/00"

    own = cdb.cscd_of(session[0])
    session[0].do(cdb.change_aliases(cdb.iscsi_alias(1, site.port.name)))
    unknown = session[0].send(cdb.copy(cdb.cscd_name(bytes(16)), own, 1))
    assert unknown.outcome == "A/0D/02"
    for forbidden in sas(site.far, 4), portal(1), cdb.cscd_of(insider[1]), cdb.cscd_alias(1, 1):
        assert session[0].send(cdb.copy(forbidden, own, 1)) == unknown
        assert session[0].outcome(cdb.copy(own, forbidden, 1)) == "A/0D/02"
    assert (session[0].unit.peek(0, 1), site.disks[4].peek(0, 1)) == (bytes(512), secret)

    waiting = session[CONTROLLER].start(wait_for_change())
    site.far.remove_lun(4)
    assert not waiting.done(QUIET)
    assert session.abort(waiting).wait() == 0
    assert session[CONTROLLER].attentions() == []


def test_a_wait_ends_on_each_change_that_its_caller_sees(site):
    ours, others = site.ours, site.others
    mapping(others)
    bystander = others.start(wait_for_change())
    others.nexus.ping()
    for change, after in ((lambda: site.far.remove_lun(4), [2]),
                          (lambda: site.far.add_lun(4, site.disks[4]), [1, 2]),
                          (lambda: site.port.unmap(iscsi.INITIATOR, 1), [2]),
                          (lambda: site.port.allow(iscsi.INITIATOR, {6: 1}), [2, 6])):
        mapping(ours)
        waiting = ours.start(wait_for_change())
        ours.nexus.ping()
        assert not waiting.done(0.1)
        change()
        assert waiting.wait().outcome == "good"
        assert "6/3F/00" in ours.attentions()
        assert luns(mapping(ours).forward) == after
    assert not bystander.done(QUIET)
    site.far.remove_lun(5)
    assert bystander.wait().outcome == "good"


@pytest.mark.stock
def test_a_change_before_the_wait_is_not_missed(site):
    ours = site.ours
    before = mapping(ours)
    site.far.remove_lun(4)
    site.far.add_lun(4, site.disks[4])
    wait_for(lambda: site.port.luns[1].get("far_address"))
    assert ours.attentions() == ["6/3F/00"]
    assert [ours.outcome(wait_for_change()) for _ in range(2)] == ["good", "good"]
    assert mapping(ours) == before
    waiting = ours.start(wait_for_change())
    assert not waiting.done(QUIET)


def test_a_wait_holds_nothing_up(site, lio):
    def waiting(initiator=iscsi.INITIATOR):
        controller = site.port.login(initiator)[CONTROLLER]
        mapping(controller)
        task = controller.start(wait_for_change())
        assert not task.done(0.1)
        return controller, task

    controller, task = waiting()
    controller.do(cdb.test_unit_ready(), attribute=iscsi.ORDERED)
    assert controller.nexus.abort(task).wait() == 0
    waiting()[0].reset()
    count = site.ours.unit.get("stat_nexuses")
    waiting()[0].nexus.logout()
    waiting()[0].nexus.close()
    wait_for(lambda: site.ours.unit.get("stat_nexuses") == count, "the nexuses to end")
    _, task = waiting()
    site.ours.unit.remove()
    assert task.wait().status == 2


def test_a_wait_does_not_hold_up_the_removal_of_a_loopback_lun(lio):
    (controller,) = lio.connect([lio.storage("bridge", "controller=1")], "loopback")
    thread = threading.Thread(target=controller.send, args=[wait_for_change()],
                              kwargs={"timeout": 3600})
    thread.start()
    wait_for(controller.unit.tasks, "the wait")
    thread.join(QUIET)
    assert thread.is_alive()
    controller.unit.remove()
    thread.join()


@pytest.fixture
def chain(lio):
    """Three bridges between an iSCSI port and a disk. Bridge N has relative initiator port N."""
    disk = lio.disk(kind="file", data=pattern(4096))
    ports = [lio.export([disk], "loopback")]
    for number, fabric in (3, "loopback"), (2, "loopback"), (1, "iscsi"):
        host = ports[-1].attach()
        units = {0: lio.bridge(host[0]), CONTROLLER: lio.storage("bridge", "controller=1")}
        units.update({nested(number, lun): lio.bridge(host[lun]) for lun in ports[-1].luns if lun})
        ports.append(lio.export(units, fabric))
    return ports[::-1]


def test_three_nested_bridges(chain):
    session = chain[0].login()
    levels = [CONTROLLER, nested(1, CONTROLLER), nested(1, nested(2, CONTROLLER))]
    assert cdb.lun_bytes(levels[2]).hex() == "80018002c1ff0000"
    assert session[0].read(0, 8) == pattern(4096)
    assert [session[lun].do(cdb.inquiry())[0] for lun in levels] == [0x10] * 3
    assert len({session[lun].naa for lun in levels}) == 3

    first, second, third = (mapping(session[lun]) for lun in levels)
    assert first.forward[:2] == [
        Entry(portal(0), b"", sas(chain[1], 0, 1)),
        Entry(portal(levels[1], block_size=0, device_type=0x10), b"",
              sas(chain[1], CONTROLLER, 1, block_size=0, device_type=0x10))]
    assert second.forward[0] == Entry(sas(chain[1], 0), b"", sas(chain[2], 0, 2))
    assert third.forward == [Entry(sas(chain[2], 0), b"", sas(chain[3], 0))]

    # The far controller knows one nexus, and still neither of ours may miss the change.
    other = chain[0].login(OTHER)[levels[2]]
    mapping(other)
    aborted = session[levels[2]].start(wait_for_change())
    assert not aborted.done(QUIET)
    assert session.abort(aborted).wait() == 0
    waits = [session[lun].start(wait_for_change()) for lun in levels]
    session.ping()
    assert not any(task.done(0.1) for task in waits)
    chain[3].remove_lun(0)
    assert [task.wait().outcome for task in waits] == ["good"] * 3
    assert mapping(session[levels[2]]).forward == []
    assert other.attentions() == ["6/3F/00"]
    assert other.outcome(wait_for_change()) == "good"


@pytest.mark.long
def test_a_long_table_comes_in_parts(lio):
    far = lio.connect([lio.disk(kind="file")], "loopback")[0]
    port = lio.export([lio.bridge(far), lio.storage("bridge", "controller=1")])
    port.allow(OTHER, {**dict.fromkeys(range(1, 258), 0), 0: 1})
    controller = iscsi.Session(port.name, OTHER)[0]
    port.nexuses.append(controller.nexus)
    head, tail = mapping(controller), mapping(controller, 255)
    assert (head.more, len(head.backward), tail.more, len(tail.backward)) == (1, 255, 0, 2)
    assert [entry.source for entry in head.forward + tail.forward] == list(
        map(portal, range(1, 258)))
