# SPDX-License-Identifier: GPL-2.0
"""What the tests of the XOR commands share."""

from collections import namedtuple
from struct import pack, unpack_from

from . import KiB, cdb
from .scsi import STATUS, number, sense_code
from .system import pattern

SIZE = 256 * KiB
PAGE = ">2xBxI4xII2xH"
XorPage = namedtuple("XorPage", "flags write regenerate rebuild_read delay")
XORDIS = 0x02


def disks(lio, count, size=SIZE, kind="file", **options):
    """Disk n starts as pattern(size, n)."""
    return [lio.disk(size, kind=kind, data=pattern(size, n), **options) for n in range(count)]


def faulty_disk(lio, seed, size=SIZE):
    return lio.disk(medium=lio.faulty(size), data=pattern(size, seed))


def xor_page(device, control=0):
    page = device.do(cdb.mode_sense(0x10, control=control))[8:]
    assert page[:2] == b"\x10\x16" and len(page) == 24
    return XorPage(*unpack_from(PAGE, page))


def select_xor_page(page):
    return cdb.mode_select(cdb.patch(pack(PAGE, *page), 0, 0x10, 0x16))


def set_xor_page(device, **changes):
    device.do(select_xor_page(xor_page(device)._replace(**changes)))


def forwarded(result):
    """The outcome at the other LU, from fixed-format sense."""
    at = result.sense[9]
    assert at, result
    status = result.sense[at]
    return sense_code(result.sense[at + 1:]) if status == 2 else STATUS[status]


def information(result):
    assert result.sense[0] == 0xF0, result
    return number(result.sense, 3, 4)


def failed_source(result):
    assert result.sense[0] & 0x7F == 0x70, result
    return result.sense[10]


def by_short_address(lio, units):
    """
    A short address means LUN 0 of a port. Port n has unit n there, and the other units after it.
    Returns a device for the first unit, on which alias n names port n.
    """
    ports = [lio.export(units[n:] + units[:n]) for n in range(len(units))]
    session = ports[0].login()
    for port in ports[1:]:
        port.allow(session.initiator)
    session[0].do(cdb.change_aliases(*(cdb.iscsi_alias(n, port.name)
                                       for n, port in enumerate(ports))))
    return session[0]
