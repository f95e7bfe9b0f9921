# SPDX-License-Identifier: GPL-2.0
"""A disk's serial number and the designators of VPD 83h."""

import pytest

from support import MiB, cdb, media
from support.scsi import number
from support.system import run, write

LU, PORT = 0, 1
NAA, RELATIVE_PORT, PORT_GROUP = 3, 4, 5


def names_of(lio, name, path):
    """The serial and NAA of a disk that is then removed."""
    medium = media.File(path, MiB)
    unit = lio.disk(kind="file", medium=medium, name=name)
    (disk,) = lio.connect([unit])
    names = disk.vpd(0x80)[4:], disk.naa
    unit.remove()
    medium.remove()
    return names


def test_names_are_stable_and_unique(lio):
    first = names_of(lio, "a", "/tmp/named")
    assert names_of(lio, "a", "/tmp/named") == first
    others = [names_of(lio, "b", "/tmp/named"), names_of(lio, "a", "/tmp/named2")]
    for values in zip(first, *others):
        assert len(set(values)) == 3
    serial, naa = first
    assert serial.strip(b"\0 ") and len(naa) == 16 and naa[0] >> 4 == 6


@pytest.mark.long
def test_another_host_gives_other_names(peer, lio):
    here, there = names_of(lio, "a", "/tmp/named"), peer.call(names_of, "a", "/tmp/named")
    assert here[0] != there[0] and here[1] != there[1]


def test_a_given_serial_yields_the_names_that_stock_lio_gives(lio):
    units = [lio.disk(kind="file"), lio.disk(kind="fileio")]
    for unit in units:
        write(f"{unit.path}/wwn/vpd_unit_serial", "0c5e1b7a-41d2-4f6e-9a33-7be1d05c8f24")
    ours, stock = lio.connect(units)
    assert (ours.vpd(0x80), ours.naa) == (stock.vpd(0x80), stock.naa)


@pytest.mark.parametrize("length", [40, 100, 223])
def test_page_83_fits_256_bytes(lio, length):
    unit = lio.disk(kind="file", name="n" * 60)
    write(f"{unit.path}/wwn/vpd_unit_serial", "5" * length)
    disk = lio.export([unit], name="iqn.2003-01.org.example:".ljust(length, "x")).login()[0]
    page = disk.do(cdb.inquiry(0x83, 4096))
    designators = disk.designators()
    assert 4 + number(page, 2, 2) == 4 + sum(4 + len(each.value) for each in designators) <= 256
    assert {(each.association, each.type) for each in designators} \
        >= {(LU, NAA), (PORT, RELATIVE_PORT), (PORT, PORT_GROUP)}
    assert disk.do(cdb.inquiry(0x83, 10)) == page[:10]


def test_every_listed_page_can_be_read(lio):
    (disk,) = lio.connect([lio.disk(kind="file")])
    pages = list(disk.vpd(0)[4:])
    assert pages == sorted(set(pages)) and set(pages) >= {0, 0x80, 0x83, 0x8F, 0xB0, 0xB2}
    for page in pages:
        assert disk.vpd(page)[1] == page
    assert disk.outcome(cdb.inquiry(0x7F)) == "5/24/00"


@pytest.mark.stock
def test_linux_and_sg3_utils_see_the_name(lio):
    (disk,) = lio.connect([lio.disk(kind="file")], "loopback")
    assert run("cat", f"{disk.sysfs}/wwid").strip() == f"naa.{disk.naa.hex()}"
    assert f"0x{disk.naa.hex()}" in run("sg_vpd", "--page=di", disk.sg)
