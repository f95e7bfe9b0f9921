# SPDX-License-Identifier: GPL-2.0
"""CHANGE ALIASES and REPORT ALIASES ("Long Identifiers in SPC-3, SAM-2, SBC-2", and SPC-4)."""

import random
from struct import pack

import pytest

from support import KiB, MiB, cdb, iscsi
from support.cdb import Alias, change_aliases, removal
from support.system import pattern, run, wait_for

NO_ROOM = "5/55/03"
OTHER = "iqn.2003-01.org.example:other"
ONE, TWO, THREE = (cdb.iscsi_alias(n, f"iqn.2003-01.org.example:t{n}") for n in (1, 2, 3))


def numbered(count, size=8, first=0):
    return [Alias(first + n, cdb.FC, 0, n.to_bytes(size, "big")) for n in range(count)]


@pytest.fixture(scope="module")
def shared_target(shared_lio):
    return shared_lio.export([shared_lio.disk(kind="file")])


@pytest.fixture
def disk(shared_target):
    session = shared_target.login()
    yield session[0]
    session.logout()


@pytest.fixture
def target(lio):
    return lio.export([lio.disk(kind="file"), lio.disk(kind="file")])


def test_the_bytes_of_a_report(disk):
    assert disk.do(cdb.report_aliases()) == bytes.fromhex("00000004 0000 0000")
    entry = bytes.fromhex("0102030405060708 00 0000 00 0000 0008 2000001122334455")
    disk.do(cdb.change_aliases_raw(bytes(8) + entry))
    whole = bytes.fromhex("0000001c 0000 0001") + entry
    result = disk.send(cdb.report_aliases(100))
    assert (result.data, result.residual) == (whole, 100 - len(whole))
    for length in (0, 3, 8, 9, 31):
        assert disk.do(cdb.report_aliases(length)) == whole[:length]


def test_add_replace_and_remove(disk):
    disk.do(change_aliases(ONE, TWO, THREE))
    longer = cdb.iscsi_alias(2, "iqn.2003-01.org.example:a-much-longer-name")
    disk.do(change_aliases(longer))
    assert disk.aliases() == [ONE, longer, THREE]
    disk.do(change_aliases(removal(1), removal(77), THREE._replace(designation=b"")))
    assert disk.aliases() == [longer]


def test_the_last_duplicate_wins(disk):
    disk.do(change_aliases(ONE, TWO._replace(value=1), TWO, removal(2), removal(3), THREE))
    assert disk.aliases() == [TWO._replace(value=1), THREE]


def test_every_designation_comes_back_unjudged(disk):
    aliases = [Alias(0, cdb.SRP, 0x10, pattern(32)), Alias(1, cdb.SRP, 0, pattern(16)),
               Alias(2, cdb.ISCSI, 0, b"\xff\0\n\x1b"), Alias(3, 0x7F, 0xFF, bytes(4)),
               Alias(1 << 32, cdb.SPI, 0, pattern(4)), Alias(1 << 63, cdb.FC, 1, pattern(65532)),
               Alias((1 << 64) - 1, cdb.SAS, 9, pattern(8))]
    disk.do(change_aliases(*aliases))
    assert cdb.parse_aliases(disk.do(cdb.report_aliases(128 * KiB))) == aliases


def test_the_header_of_a_change_is_ignored(disk):
    for header, alias in ((bytes(8), ONE), (pack(">I2xH", 0xFFFFFFFF, 999), TWO)):
        disk.do(cdb.change_aliases_raw(header + cdb.alias_entry(alias)))
    disk.do(cdb.change_aliases_raw(b""))
    disk.do(change_aliases())
    assert disk.aliases() == [ONE, TWO]


def test_a_bad_list_changes_nothing(disk):
    disk.do(change_aliases(ONE))
    good = change_aliases(removal(1), TWO).out
    whole = good + cdb.alias_entry(THREE)
    for length in (1, 7, 9, len(good) + 15, len(good) + 16, len(whole) - 1):
        assert disk.outcome(cdb.change_aliases_raw(whole[:length])) == "5/1A/00", length
    result = disk.send(change_aliases(removal(1), TWO, Alias(3, cdb.FC, 0, bytes(6))))
    assert (result.outcome, result.field) == ("5/26/00", len(good) + 14)
    assert disk.aliases() == [ONE]


def test_less_data_than_the_cdb_announces_changes_nothing(disk):
    command = change_aliases(ONE, TWO)
    for out in (change_aliases(ONE).out, b""):
        assert disk.outcome(command._replace(out=out)).startswith("5/")
    assert disk.outcome(cdb.patch(command, 6, 0xFF, 0xFF, 0xFF, 0xFF)).startswith("5/")
    assert disk.aliases() == []


def test_random_changes_follow_the_model(disk):
    chance, model = random.Random(1), {}
    for _ in range(25):
        changes = [Alias(chance.randrange(24) << 29, chance.randrange(7), chance.randrange(4),
                         chance.randbytes(4 * chance.choice([0, 0, 1, 5, 300])))
                   for _ in range(chance.randrange(12))]
        disk.do(change_aliases(*changes))
        model.update((alias.value, alias) for alias in changes)
        assert disk.aliases() == sorted(alias for alias in model.values() if alias.designation)


def test_a_report_never_shows_half_a_change(disk):
    lists = [[alias._replace(format=n) for alias in numbered(50)] for n in range(8)]
    disk.do(change_aliases(*lists[0]))
    tasks = [disk.start(command) for aliases in lists
             for command in (change_aliases(*aliases), cdb.report_aliases(4096))]
    for data in [task.wait().check() for task in tasks][1::2]:
        assert cdb.parse_aliases(data) in lists


def test_a_list_per_lu_and_nexus(lio, target):
    isid = bytes.fromhex("800000010001")
    second_port = lio.export([target.luns[0]], name=target.name, tpgt=2, port=3261)
    first = target.login(isid=isid)
    devices = [first[0], first[1], target.login(isid=bytes.fromhex("800000010002"))[0],
               target.login(OTHER, isid)[0], second_port.login(isid=isid)[0]]
    lists = [[Alias(1, cdb.FC, 0, pattern(8, n))] for n in range(len(devices))]
    for device, aliases in zip(devices, lists):
        assert device.aliases() == []
        device.do(change_aliases(*aliases))
    assert [device.aliases() for device in devices] == lists


def test_two_luns_of_one_lu_share_a_list(lio):
    first, second = lio.connect([lio.disk(kind="file")] * 2)
    first.do(change_aliases(ONE))
    assert second.aliases() == [ONE]


def test_each_fabric(lio, fabric):
    (disk,) = lio.connect([lio.disk(kind="file")], fabric)
    aliases = [*numbered(300), Alias(999, cdb.SRP, 1, pattern(20 * KiB))]
    disk.do(change_aliases(*aliases))
    assert disk.aliases() == aliases
    assert disk.outcome(cdb.change_aliases_raw(bytes(12))) == "5/1A/00"
    disk.reset()
    disk.attentions()
    assert disk.aliases() == []


@pytest.mark.stock
def test_sg_raw(lio, tmp_path):
    (disk,) = lio.connect([lio.disk(kind="file")], "loopback")
    command, report = change_aliases(ONE), cdb.report_aliases(1024)
    (tmp_path / "in").write_bytes(command.out)
    run("sg_raw", "-s", len(command.out), "-i", tmp_path / "in", disk.sg,
        *command.cdb.hex(" ").split())
    run("sg_raw", "-r", 1024, "-o", tmp_path / "out", disk.sg, *report.cdb.hex(" ").split())
    assert cdb.parse_aliases((tmp_path / "out").read_bytes()) == [ONE]


@pytest.mark.parametrize("kind", ["reserve", 1, 3, 5, 6, 7, 8])
def test_allowed_under_anothers_reservation(shared_target, disk, kind):
    holder = shared_target.login(OTHER)[0]
    if kind == "reserve":
        holder.do(cdb.reserve())
    else:
        holder.do(cdb.pr_register(1))
        holder.do(cdb.pr_reserve(1, kind))
    try:
        assert disk.outcome(cdb.write(0, bytes(512))) == "conflict"
        for device, alias in ((disk, ONE), (holder, TWO)):
            device.do(change_aliases(alias))
            assert device.aliases() == [alias]
    finally:
        holder.do(cdb.release() if kind == "reserve" else cdb.pr_clear(1))
        holder.nexus.logout()


def test_an_lu_reset_clears_every_list_of_that_lu(target):
    first, second = target.login(), target.login(OTHER)
    for device in (first[0], first[1], second[0]):
        device.do(change_aliases(ONE))
    first[0].reset()
    for device in (first[0], second[0]):
        assert device.attentions() == ["6/29/03"]
        assert device.aliases() == []
    assert first[1].aliases() == [ONE]
    assert target.luns[0].get("stat_aliases") == 0


def test_other_task_management_leaves_the_list(disk):
    disk.do(change_aliases(ONE))
    finished = disk.start(cdb.test_unit_ready())
    finished.wait()
    disk.nexus.abort(finished).wait()
    assert disk.aliases() == [ONE]


@pytest.mark.parametrize("end", ["logout", "cut", "reinstatement"])
def test_a_new_login_with_the_same_isid_starts_empty(target, end):
    unit, isid = target.luns[0], bytes.fromhex("80000000abcd")
    bystander = target.login()[0]
    bystander.do(change_aliases(TWO))
    idle = unit.get("stat_memory_bytes")
    for _ in range(3):
        session = target.login(isid=isid)
        session[0].attentions()
        assert session[0].aliases() == []
        session[0].do(change_aliases(*numbered(20, 1024)))
        assert unit.get("stat_memory_bytes") >= idle + 20 * KiB
        if end != "reinstatement":
            session.logout() if end == "logout" else session.close()
            wait_for(lambda: unit.get("stat_memory_bytes") == idle, "the memory to be freed")
            assert unit.get("stat_aliases") == 1
    assert bystander.aliases() == [TWO]


@pytest.mark.parametrize("fabric", [pytest.param("open-iscsi", marks=pytest.mark.stock), "srp"])
def test_a_kernel_initiators_logout_frees_its_list(lio, fabric):
    unit = lio.disk(kind="file")
    target = lio.export([unit], fabric)
    host = target.attach()
    host[0].do(change_aliases(ONE))
    assert unit.get("stat_aliases") == 1
    host.close()
    wait_for(lambda: unit.get("stat_aliases") == 0, "the list to be freed")
    assert target.attach()[0].aliases() == []


def test_a_disk_that_holds_aliases_can_be_removed(target):
    session = target.login()
    for lun in (0, 1):
        session[lun].do(change_aliases(ONE))
    target.luns[0].remove()
    assert session[0].outcome(cdb.report_aliases()) != "good"
    session[1].attentions()
    assert session[1].aliases() == [ONE]
    session.logout()


def test_a_read_only_mapping_can_report_but_not_change(target):
    target.allow(iscsi.INITIATOR, readonly=[0])
    disk = target.login()[0]
    assert disk.outcome(change_aliases(ONE)) == "7/27/00"
    assert disk.aliases() == []


@pytest.mark.stock
def test_the_defaults_hold_4096_iscsi_names(disk):
    aliases = numbered(4096, 224)
    disk.do(change_aliases(*aliases))
    assert cdb.parse_aliases(disk.do(cdb.report_aliases(MiB))) == aliases


def test_the_limit_on_entries(target):
    target.luns[0].set(alias_max_entries=3)
    disk, other = target.login()[0], target.login()[0]
    assert disk.outcome(change_aliases(*numbered(4))) == NO_ROOM
    assert disk.aliases() == []
    disk.do(change_aliases(ONE, TWO, THREE))
    assert disk.outcome(change_aliases(removal(1), *numbered(2, first=8))) == NO_ROOM
    assert disk.aliases() == [ONE, TWO, THREE]
    disk.do(change_aliases(*numbered(1, first=8), removal(1), TWO))
    assert disk.aliases() == [TWO, THREE, *numbered(1, first=8)]
    other.do(change_aliases(ONE, TWO, THREE))


def test_the_limit_on_bytes(target):
    target.luns[0].set(alias_max_bytes=10 * KiB)
    disk, held = target.login()[0], numbered(2, 4 * KiB)
    disk.do(change_aliases(*held))
    assert disk.outcome(change_aliases(*numbered(1, 4 * KiB, 5))) == NO_ROOM
    assert disk.outcome(change_aliases(*numbered(1, 8 * KiB))) == NO_ROOM
    assert disk.aliases() == held
    disk.do(change_aliases(*numbered(1, 8 * KiB), removal(1)))


@pytest.mark.parametrize("limit", [{"alias_total_entries": 2}, {"alias_total_bytes": 10 * KiB}],
                         ids=["entries", "bytes"])
def test_the_limits_on_all_nexuses_together(target, limit):
    target.luns[0].set(**limit)
    first, second, third = (target.login()[0] for _ in range(3))
    change = change_aliases(*numbered(1, 4 * KiB))
    first.do(change)
    second.do(change)
    assert third.outcome(change) == NO_ROOM
    assert third.aliases() == []
    first.nexus.logout()
    wait_for(lambda: target.luns[0].get("stat_aliases") == 1, "the logout")
    third.do(change)


def test_a_list_over_a_lowered_limit_can_still_shrink(target):
    disk = target.login()[0]
    disk.do(change_aliases(ONE, TWO, THREE))
    disk.unit.set(alias_max_entries=1, alias_total_entries=1)
    disk.do(change_aliases(removal(3)))
    assert disk.outcome(change_aliases(THREE)) == NO_ROOM
    assert disk.aliases() == [ONE, TWO]


def test_a_bad_limit_is_refused(lio):
    unit = lio.disk(kind="file")
    before = unit.get("alias_max_entries")
    # The count in a report has 16 bits.
    for value in ("many", -1, 1 << 16):
        with pytest.raises(OSError):
            unit.set(alias_max_entries=value)
    assert unit.get("alias_max_entries") == before
