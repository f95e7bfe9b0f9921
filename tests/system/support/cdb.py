# SPDX-License-Identifier: GPL-2.0
"""Commands and parameter lists, built from the standards' tables and not from the module's."""

from collections import namedtuple
from struct import pack, unpack_from

Command = namedtuple("Command", "cdb out length", defaults=(b"", 0))
Alias = namedtuple("Alias", "value protocol format designation")

FC, SPI, SBP, SRP, ISCSI, SAS = 0, 1, 3, 4, 5, 6
DPO, FUA, DISABLE_WRITE, INTDATA = 0x10, 0x08, 0x04, 0x04
WRITE_EXCLUSIVE, EXCLUSIVE_ACCESS = 1, 3


def patch(data, offset, *values):
    """A copy of some bytes, or of a command's CDB, with bytes replaced."""
    if isinstance(data, Command):
        return data._replace(cdb=patch(data.cdb, offset, *values))
    return data[:offset] + bytes(values) + data[offset + len(values):]


def lun_bytes(lun):
    """The eight bytes of a LUN as Linux numbers it."""
    return pack(">4H", *(lun >> shift & 0xFFFF for shift in (0, 16, 32, 48)))


# Primary commands

def test_unit_ready():
    return Command(bytes(6))


def request_sense():
    return Command(pack(">B3xBx", 0x03, 252), length=252)


def inquiry(page=None, length=255):
    return Command(pack(">BBBHx", 0x12, page is not None, page or 0, length), length=length)


def mode_sense(page, subpage=0, control=0, length=1024):
    """MODE SENSE(10) with no block descriptors: the pages start at byte 8."""
    return Command(pack(">BBBB3xHx", 0x5A, 0x08, control << 6 | page, subpage, length),
                   length=length)


def mode_select(pages):
    return Command(pack(">BB5xHx", 0x55, 0x10, 8 + len(pages)), bytes(8) + pages)


def report_luns(length=4096):
    return Command(pack(">B5xI2x", 0xA0, length), length=length)


def report_opcodes(options=0, opcode=0, action=0, timeouts=False, length=8192):
    return Command(pack(">BBBBHI2x", 0xA3, 0x0C, timeouts << 7 | options, opcode, action, length),
                   length=length)


def reserve():
    return Command(pack(">B5x", 0x16))


def release():
    return Command(pack(">B5x", 0x17))


def persistent_reserve_out(action, kind=0, key=0, action_key=0):
    return Command(pack(">BBB2xIx", 0x5F, action, kind, 24), pack(">QQ8x", key, action_key))


def pr_register(key):
    return persistent_reserve_out(0, action_key=key)


def pr_reserve(key, kind):
    return persistent_reserve_out(1, kind, key)


def pr_preempt_and_abort(key, victim, kind):
    return persistent_reserve_out(5, kind, key, victim)


def pr_clear(key):
    return persistent_reserve_out(3, key=key)


def report_port_groups(extended=False, length=1024):
    return Command(pack(">BB4xI2x", 0xA3, extended << 5 | 0x0A, length), length=length)


def set_port_groups(*changes):
    """Each change is (group, state)."""
    data = bytes(4) + b"".join(pack(">BxH", state, group) for group, state in changes)
    return Command(pack(">BB4xI2x", 0xA4, 0x0A, len(data)), data)


# Block commands

def read_capacity():
    return Command(pack(">BB8xI2x", 0x9E, 0x10, 32), length=32)


def read(lba, blocks, block_size=512):
    return Command(pack(">BxQI2x", 0x88, lba, blocks), length=blocks * block_size)


def write(lba, data, block_size=512, fua=False):
    return Command(pack(">BBQI2x", 0x8A, FUA * fua, lba, len(data) // block_size), data)


def synchronize_cache(lba=0, blocks=0, immediate=False):
    return Command(pack(">BBQI2x", 0x91, immediate << 1, lba, blocks))


def write_same(lba, blocks, block, unmap=False):
    return Command(pack(">BBQI2x", 0x93, unmap << 3, lba, blocks), block)


def unmap(*ranges):
    """Each range is (LBA, blocks)."""
    body = b"".join(pack(">QI4x", *each) for each in ranges)
    return Command(pack(">B6xHx", 0x42, 8 + len(body)),
                   pack(">HH4x", 6 + len(body), len(body)) + body)


def compare_and_write(lba, expected, new, block_size=512):
    return Command(pack(">BxQ3xB2x", 0x89, lba, len(new) // block_size), expected + new)


# Aliases

def padded(text):
    """NUL-terminated, and padded to a multiple of four."""
    return text.encode() + bytes(4 - len(text.encode()) % 4)


def iscsi_alias(value, name):
    return Alias(value, ISCSI, 0, padded(name))


def removal(value):
    return Alias(value, 0x80, 0, b"")


def alias_entry(alias):
    return pack(">QB2xB2xH", *alias[:3], len(alias.designation)) + alias.designation


def change_aliases_raw(data):
    return Command(pack(">BB4xI2x", 0xA4, 0x0B, len(data)), data)


def change_aliases(*aliases):
    body = b"".join(map(alias_entry, aliases))
    return change_aliases_raw(pack(">I4x", 4 + len(body)) + body)


def report_aliases(length=65536):
    return Command(pack(">BB4xI2x", 0xA3, 0x0B, length), length=length)


def parse_aliases(data):
    """The entries of a whole REPORT ALIASES reply, sorted."""
    length, count = unpack_from(">I2xH", data)
    aliases, offset = [], 8
    while offset < 4 + length:
        *fields, size = unpack_from(">QB2xB2xH", data, offset)
        aliases.append(Alias(*fields, data[offset + 16:offset + 16 + size]))
        offset += 16 + size
    assert (offset, len(aliases)) == (4 + length, count) and len(data) >= offset
    return sorted(aliases)


# EXTENDED COPY

def cscd(code, lun, body, block_size=512, device_type=0):
    """A 32-byte descriptor that names a LUN of the target port in `body`."""
    return pack(">BB2x8s16sI", code, device_type, lun_bytes(lun), body, block_size)


def cscd_name(designator, block_size=512, kind=3, code_set=1, association=0):
    """E4h; by default with an LU's NAA."""
    return pack(">B3xBBxB20sI", 0xE4, code_set, association << 4 | kind, len(designator),
                designator, block_size)


def cscd_of(device):
    return cscd_name(device.naa, device.block_size)


def cscd_alias(value, lun, block_size=512):
    return cscd(0xE6, lun, pack(">Q", value), block_size)


def segment(source, destination, blocks, source_lba=0, destination_lba=0, dc=False, cat=False):
    """Block to block. `source` and `destination` are descriptor ids."""
    return pack(">BBHHH2xHQQ", 0x02, dc << 1 | cat, 0x18, source, destination, blocks,
                source_lba, destination_lba)


def extended_copy_raw(data, action=0):
    return Command(pack(">BB8xI2x", 0x83, action, len(data)), data)


def extended_copy(cscds, segments, list_id=0, usage=3, inline=b""):
    """LID1: the first descriptor has id 0."""
    cscds, segments = b"".join(cscds), b"".join(segments)
    header = pack(">BBH4xII", list_id, usage << 3, len(cscds), len(segments), len(inline))
    return extended_copy_raw(header + cscds + segments + inline)


def extended_copy_lid4(cscds, segments, list_id=0, usage=3, immediate=False, inline=b""):
    """LID4: the first descriptor has id 1."""
    cscds, segments = b"".join(cscds), b"".join(segments)
    header = pack(">BBH11xBB3xI18xHHH", 1, usage << 3, 0x20, immediate, 0xFF, list_id,
                  len(cscds), len(segments), len(inline))
    return extended_copy_raw(header + cscds + segments + inline, 1)


def copy(source, destination, blocks, source_lba=0, destination_lba=0):
    """One segment between two descriptors."""
    return extended_copy([source, destination],
                         [segment(0, 1, blocks, source_lba, destination_lba)])


def receive_copy_results(action, list_id=0, length=1024):
    identifier = pack(">B3x", list_id) if action < 5 else pack(">I", list_id)
    return Command(pack(">BB4s4xI2x", 0x84, action, identifier, length), length=length)


# XOR

def variable(action, flags, body):
    """A 7Fh CDB; `body` starts at byte 11."""
    return pack(">B6xBHB", 0x7F, len(body) + 3, action, flags) + body


def xor_cdb(opcode, action, size, flags, lba, blocks):
    if size == 10:
        return pack(">BBIxHx", opcode, flags, lba, blocks)
    return variable(action, flags, pack(">xQ8xI", lba, blocks))


def xdwrite(lba, data, block_size=512, flags=0, size=10):
    return Command(xor_cdb(0x50, 4, size, flags, lba, len(data) // block_size), data)


def xpwrite(lba, data, block_size=512, flags=0, size=10):
    return Command(xor_cdb(0x51, 6, size, flags, lba, len(data) // block_size), data)


def xdread(lba, blocks, block_size=512, flags=0, size=10):
    return Command(xor_cdb(0x52, 3, size, flags, lba, blocks), length=blocks * block_size)


def orwrite(lba, data, block_size=512, flags=0):
    return Command(pack(">BBQI2x", 0x8B, flags, lba, len(data) // block_size), data)


def xdwrite_extended(lba, data, secondary, secondary_lba, block_size=512, flags=0, size=16):
    """`secondary` is a one-byte address, or a target descriptor, which takes the 64-byte form."""
    blocks = len(data) // block_size
    if isinstance(secondary, bytes):
        body = pack(">x32sQQI", secondary, lba, secondary_lba, blocks)
        return Command(variable(8, flags, body), data)
    if size == 32:
        body = pack(">BQQI", secondary, lba, secondary_lba, blocks)
        return Command(variable(5, flags, body), data)
    return Command(pack(">BBIIIBx", 0x80, flags, lba, secondary_lba, blocks, secondary), data)


def with_sources(opcode, action, lba, blocks, sources, data=b"", flags=0, pad=0, size=None):
    """A source is (name, LBA). Target descriptors take the 32-byte form, numbers the short."""
    size = size or (16 if sources and isinstance(sources[0][0], int) else 32)
    body = b"".join(pack(">Q4xI" if size == 16 else ">32sQ", *each) for each in sources)
    out = pack(">BxH", len(sources), len(body) + pad) + body + bytes(pad) + data
    flags |= INTDATA if data else 0
    if size == 16:
        return Command(pack(">BBIII2x", opcode, flags, lba, blocks, len(out)), out)
    return Command(variable(action, flags, pack(">xQ4xII", lba, blocks, len(out))), out)


def rebuild(lba, blocks, sources, **options):
    return with_sources(0x81, 1, lba, blocks, sources, **options)


def regenerate(lba, blocks, sources, **options):
    return with_sources(0x82, 2, lba, blocks, sources, **options)
