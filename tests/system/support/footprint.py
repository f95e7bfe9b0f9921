# SPDX-License-Identifier: GPL-2.0
"""Which blocks any bytes could write if they were taken for a command, by the standards' tables."""

from .site import SHORT, WRITABLE

SHORT_FORM, LONG_FORM = ((2, 4), (7, 2)), ((2, 8), (10, 4))
# Where a writer's CDB has its LBA and its count, as (offset, size).
WRITERS = {**dict.fromkeys([0x2A, 0x2E, 0x41, 0x50, 0x51], SHORT_FORM),
           **dict.fromkeys([0xAA, 0xAE, 0x81], ((2, 4), (6, 4))),
           **dict.fromkeys([0x8A, 0x8B, 0x8E, 0x93], LONG_FORM),
           0x80: ((2, 4), (10, 4)), 0x89: ((2, 8), (13, 1))}
WRITE_SAME = 0x41, 0x93
# What earlier segments can leave over for a later one, and its padding.
LEFT_OVER = 3 * 4096


def field(data, at, size):
    return int.from_bytes(data[at:at + size], "big")


def without_pad(name):
    return name[:28] + name[29:]


def named(site, name):
    """The LUs that a descriptor may mean: any, unless it is a known one that needs no alias."""
    return [lun for lun, names in site.names.items() if name[:1] != b"\xe6"
            and without_pad(name) in map(without_pad, names)] or list(site.names)


def ranges(lun, data):
    return [(lun, field(data, at, 8), field(data, at + 8, 4)) for at in range(0, len(data), 16)]


def extended_copy(site, receiver, data, lid4):
    start, size = (48, field(data, 42, 2)) if lid4 else (16, field(data, 2, 2))
    ends, at = {0xFFFF: [receiver]}, start
    while at < min(start + size, len(data)):
        ends[len(ends) - 1 + lid4] = named(site, data[at:at + 32])
        at += 64 if data[at] == 0xEA else 32
    at = start + size
    while at < len(data):
        segment = data[at:at + 4 + field(data, at + 2, 2)]
        at += 4 + field(data, at + 2, 2)
        if segment[0] != 0x02:
            continue
        sources = ends.get(field(segment, 4, 2), site.names)
        source_block = max(site.disks[lun].block_size if lun < len(site.disks) else 4096
                           for lun in sources)
        for lun in set(ends.get(field(segment, 6, 2), [])) & set(WRITABLE):
            blocks = field(segment, 10, 2)
            if not field(segment, 1, 1) & 2:
                blocks = (blocks * source_block + LEFT_OVER) // site.disks[lun].block_size
            yield lun, field(segment, 20, 8), blocks


def variable_length(site, lun, cdb):
    action = field(cdb, 8, 2)
    if action in (7, 8):
        yield lun, field(cdb, 44, 8), field(cdb, 60, 4)
        yield from ((other, field(cdb, 52, 8), field(cdb, 60, 4))
                    for other in named(site, cdb[12:44]))
    elif action == 1:
        yield lun, field(cdb, 12, 8), field(cdb, 24, 4)
    elif action in (4, 5, 6):
        yield lun, field(cdb, 12, 8), field(cdb, 28, 4)
    if action == 5:
        yield from ((other, field(cdb, 20, 8), field(cdb, 28, 4)) for other in SHORT)


def extents(site, lun, cdb, data):
    opcode, action = cdb[0], cdb[1] & 0x1F
    if opcode in WRITERS:
        lba, blocks = (field(cdb, *where) for where in WRITERS[opcode])
        yield lun, lba, blocks or (opcode in WRITE_SAME) << 64
    if opcode == 0x0A:
        yield lun, field(cdb, 1, 3) & 0x1FFFFF, cdb[4] or 256
    elif opcode == 0x42:
        yield from ranges(lun, data[8:])
    elif opcode == 0x7F:
        yield from variable_length(site, lun, cdb)
    elif opcode == 0x80:
        yield from ((other, field(cdb, 6, 4), field(cdb, 10, 4)) for other in SHORT)
    elif opcode == 0x83 and action in (0, 1):
        yield from extended_copy(site, lun, data, action)
    elif opcode == 0x83 and action == 0x11:
        yield from ranges(lun, data[536:])


def footprint(site, receiver, command):
    """(LUN, first byte, end), and none on an LU that the initiator may not write."""
    for lun, lba, blocks in extents(site, receiver, command.cdb.ljust(16, b"\0"), command.out):
        if lun in WRITABLE:
            size = site.disks[lun].block_size
            yield lun, lba * size, (lba + blocks) * size
