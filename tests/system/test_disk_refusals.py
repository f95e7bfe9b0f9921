# SPDX-License-Identifier: GPL-2.0
"""Commands and settings that a disk refuses. Each names its cause and changes nothing."""

import errno
import os
from struct import pack

import pytest

from support import KiB, MiB, cdb
from support.scsi import number
from support.system import pattern, run, write

SIZE = 512 * KiB
START = pattern(SIZE)
BLOCK = pattern(512, 1)


def select(data):
    """cdb.mode_select(), with a header of the caller's own."""
    return cdb.Command(pack(">BB5xHx", 0x55, 0x10, len(data)), data)


def header(descriptors):
    return pack(">6xH", descriptors)


CACHING = bytes([0x08, 0x12]) + bytes(18)
# The command, its sense code, and the byte of the CDB or the list to which that points.
REFUSED = {
    "verify, BYTCHK 10b": (cdb.Command(pack(">BBQI2x", 0x8F, 0x04, 0, 1), BLOCK), "5/24/00", 1),
    "write same, too many": (cdb.write_same(0, 9, BLOCK), "5/24/00", 10),
    "write same, unmapping": (cdb.write_same(0, 1, bytes(512), unmap=True), "5/24/00", 1),
    "unmap, too many": (cdb.unmap((0, 9)), "5/26/00", 16),
    "status past the end": (cdb.Command(pack(">BBQI2x", 0x9E, 0x12, SIZE // 512, 64), length=64),
                            "5/21/00", 2),
    "mode header cut": (select(bytes(6)), "5/1A/00", None),
    "mode descriptor cut": (select(header(8) + bytes(4)), "5/1A/00", None),
    "mode page cut": (cdb.mode_select(CACHING[:12]), "5/1A/00", None),
    "two mode descriptors": (select(header(16) + pack(">II", 0, 512) * 2), "5/26/00", 6),
    "another block size": (select(header(8) + pack(">II", 0, 4096)), "5/26/00", 13),
    "unknown mode page": (cdb.mode_select(bytes([0x2A, 2, 0, 0])), "5/26/00", 8),
    "short mode page": (cdb.mode_select(bytes([0x08, 2, 0, 0])), "5/26/00", 9),
    "mode page with no PF": (cdb.patch(cdb.mode_select(CACHING), 1, 0), "5/24/00", 1),
}


@pytest.fixture(scope="module")
def disk(shared_lio):
    return shared_lio.connect([shared_lio.disk(SIZE, kind="file", data=START, emulate_tpws=0,
                                               max_write_same_len=8, max_unmap_lba_count=8)])[0]


@pytest.mark.stock
@pytest.mark.parametrize("name", REFUSED)
def test_command(disk, name):
    command, code, field = REFUSED[name]
    pages = disk.do(cdb.mode_sense(0x3F))
    result = disk.send(command)
    assert (result.outcome, result.field) == (code, field)
    assert (disk.unit.peek(), disk.do(cdb.mode_sense(0x3F))) == (START, pages)


def test_a_port_that_is_offline_serves_nothing(lio):
    port = lio.export([lio.disk(kind="file")])
    disk = port.login()[0]
    write(f"{port.path}/lun/lun_0/alua_tg_pt_offline", 1)
    assert disk.outcome(cdb.write(0, BLOCK)) == "2/04/12"
    write(f"{port.path}/lun/lun_0/alua_tg_pt_offline", 0)
    assert disk.read(0, 1) == bytes(512)


def test_an_lu_past_2_tib_says_where_in_a_descriptor(lio):
    (disk,) = lio.connect([lio.disk(4 << 40, kind="file")])
    expected = bytes(100) + b"x" + bytes(411)
    result = disk.send(cdb.compare_and_write(1 << 32, expected, BLOCK))
    assert (result.sense[0], result.outcome) == (0x72, "E/1D/00")
    assert (result.sense[8:11], number(result.sense, 12, 8)) == (b"\x00\x0a\x80", 100)


def test_a_block_size_must_fit_and_no_lun_may_export_it(lio, kernel_log):
    native = lio.disk(MiB, 4096)
    exported = lio.disk(MiB, kind="file")
    lio.export([exported])
    for unit, size, words in [(native, 512, "does not fit"), (exported, 4096, "a LUN exports"),
                              (lio.storage("offload"), 4096, "goes in control")]:
        before = unit.get("block_size")
        with pytest.raises(OSError) as refusal:
            unit.set(block_size=size)
        assert (refusal.value.errno, unit.get("block_size")) == (errno.EINVAL, before)
        assert words in " ".join(kernel_log.take())


def test_a_file_that_cannot_be_given_its_size_is_not_left_behind(lio, tmp_path):
    medium = lio.loop(4 * MiB)
    run("mkfs.ext4", "-q", "-b", "1024", medium.path)
    run("mount", medium.path, tmp_path)
    lio.callback(run, "umount", tmp_path)
    with pytest.raises(OSError) as refusal:
        lio.storage("offload", f"file={tmp_path}/huge,size=1024T")
    assert (refusal.value.errno, os.listdir(tmp_path)) == (errno.EFBIG, ["lost+found"])


def test_write_protection_is_not_set_if_its_flush_fails(lio):
    medium = lio.faulty()
    (disk,) = lio.connect([lio.disk(medium=medium, emulate_write_cache=1)])
    reply = disk.do(cdb.mode_sense(0x0A))
    page = reply[8 + number(reply, 6, 2):]
    medium.fail_writes()
    result = disk.send(cdb.mode_select(cdb.patch(page, 4, page[4] | 0x08)))
    medium.heal()
    assert (result.outcome, result.sense[0]) == ("3/0C/00", 0x70), "and it names no block"
    disk.write(0, BLOCK)
