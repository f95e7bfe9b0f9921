# SPDX-License-Identifier: GPL-2.0
"""A model of a target with disks and a bridge controller, whose replies a test can spoil."""

import random
from struct import pack, unpack_from

from mock_iscsi import NAME, Reply, Server, check

BLOCK = 512
SIZE = 1 << 18
CONTROLLER = 0xC1FF
UNREACHABLE = check(0xA, 0x0D, 0x02)


def counted(body):
    return pack(">I", len(body)) + body


def field(body):
    return pack(">H", len(body)) + body


def padded(text):
    return text + bytes(4 - len(text) % 4)


def naa(lun):
    return pack(">QQ", 0x6001405 << 36, lun)


def designator(first, second, value):
    return bytes([first, second, 0, len(value)]) + value


def descriptor(code, lun, body):
    return bytes([code, 0, 0, 0]) + pack(">H6x", lun) + body.ljust(20, b"\0")


def mapping_entry(lun):
    return field(field(descriptor(0xE0, lun, bytes.fromhex("2000020000020a0b")))
                 + field(b"\x05\0" + field(padded(b"iqn.2003-01.org.example:bridge")))
                 + field(descriptor(0xE5, lun + 1, pack(">4B6xH2xH", 192, 0, 2, 7, 3260, 6))))


def xor(left, right):
    return (int.from_bytes(left, "big") ^ int.from_bytes(right, "big")).to_bytes(len(left), "big")


class Target(Server):
    """
    `before(session, lun, cdb, out)` may return a Reply in place of running a command, and
    `after(cdb, reply)` may change the one that it gave. `log` has (lun, cdb, out) of each,
    and `answered` the CDBs that returned data.
    """

    def __init__(self):
        super().__init__(self.handle)
        self.disks = [bytearray(random.Random(lun).randbytes(SIZE)) for lun in range(3)]
        self.luns = [0, 1, 2, CONTROLLER]
        self.product = b"mock"
        self.port_name = f"{NAME},t,0x0001".encode()
        self.first_aliases = {}
        self.groups = {1: 0, 258: 2}
        self.mappings = 2
        self.tokens = []
        self.log = []
        self.answered = []
        self.before = lambda *_: None
        self.after = lambda cdb, reply: reply

    def name_of(self, lun):
        return naa(lun)

    def sent(self, *prefix):
        return [entry for entry in self.log if entry[1].startswith(bytes(prefix))]

    def handle(self, session, lun, cdb, out):
        self.log.append((lun, cdb, out))
        handler = (getattr(self, f"op_{cdb[0]:02x}_{cdb[1] & 31:02x}", None)
                   or getattr(self, f"op_{cdb[0]:02x}", lambda *_: check(5, 0x20, 0)))
        session.state.setdefault("aliases", dict(self.first_aliases))
        reply = self.before(session, lun, cdb, out) or handler(session.state, lun, cdb, out)
        reply = reply if isinstance(reply, Reply) else Reply(bytes(reply or b""))
        self.answered += [cdb] if reply.data else []
        return self.after(cdb, reply)

    def op_12_00(self, state, lun, cdb, out):
        return (bytes([0x10 * (lun >= len(self.disks)), 0, 6, 2, 31, 0x38, 0, 0]) + b"EXAMPLE "
                + self.product.ljust(16) + b"1.0 ")

    def op_12_01(self, state, lun, cdb, out):
        port = designator(0x53, 0x98, padded(self.port_name))
        page = {
            0x83: (designator(1, 3, self.name_of(lun)) + designator(1, 0x14, pack(">I", 7))
                   + designator(1, 0x15, pack(">I", 258)) + port),
            0x88: pack(">2xH6x", 7) + field(port),
            0x8F: (b"\0\0" + field(pack(">16xQ8x", 96))
                   + b"\0\1" + field(bytes([6, 0x83, 4, 0x00, 0x01, 0x10, 0x11, 0]))
                   + b"\0\4" + field(pack(">4xHHI16x", 2, 4, 4096))
                   + b"\0\x08" + field(bytes([3, 0x02, 0xE4, 0xE6]))
                   + b"\x80\1" + field(pack(">III20x", 8, 8, 16384))),
            0xB0: pack(">4xI52x", 128),
        }[cdb[2]]
        return bytes([0, cdb[2]]) + field(page)

    def op_9e_10(self, state, lun, cdb, out):
        return pack(">QI20x", SIZE // BLOCK - 1, BLOCK)

    def op_5a(self, state, lun, cdb, out):
        return field(bytes(6) + pack(">BB2xI4xI8x", 0x10, 0x16, 16, 32))

    def op_35(self, state, lun, cdb, out):
        pass

    def op_a0(self, state, lun, cdb, out):
        return pack(">I4x", 8 * len(self.luns)) + b"".join(
            pack(">HH4x", number & 0xFFFF, number >> 16) for number in self.luns)

    def op_a3_0c(self, state, lun, cdb, out):
        return bytes([0, 3 if cdb[3] in (0x50, 0x51, 0x52, 0xA3, 0xA4) else 1, 0, 0])

    def read(self, lun, lba, blocks):
        return self.disks[lun][lba * BLOCK:(lba + blocks) * BLOCK]

    def write(self, lun, lba, data):
        if lba * BLOCK + len(data) > SIZE:
            return check(5, 0x21, 0)
        self.disks[lun][lba * BLOCK:lba * BLOCK + len(data)] = data
        return None

    def op_88(self, state, lun, cdb, out):
        return self.read(lun, *unpack_from(">QI", cdb, 2))

    def op_8a(self, state, lun, cdb, out):
        return self.write(lun, unpack_from(">Q", cdb, 2)[0], out)

    def op_a3_0b(self, state, lun, cdb, out):
        return counted(pack(">I", len(state["aliases"])) + b"".join(
            pack(">QB2xB2x", value, protocol, code) + field(name)
            for value, (protocol, code, name) in state["aliases"].items()))

    def op_a4_0b(self, state, lun, cdb, out):
        at = 8
        while at < len(out):
            value, protocol, code, length = unpack_from(">QB2xB2xH", out, at)
            at += 16 + length
            state["aliases"][value] = (protocol, code, out[at - length:at])
            if not length:
                del state["aliases"][value]

    def resolve(self, state, cscd):
        if cscd[0] == 0xE4:
            return next((n for n in range(len(self.disks)) if cscd[8:24] == self.name_of(n)), None)
        name = state["aliases"].get(unpack_from(">Q", cscd, 12)[0], (0, 0, b""))[2]
        return cscd[5] if cscd[0] == 0xE6 and name == padded(NAME.encode()) else None

    def op_84_03(self, state, lun, cdb, out):
        return counted(pack(">B3xHHII14xHB6x4B", 1, 2, 4, 4096, 16384, 8, 8, 3, 0x02, 0xE4, 0xE6))

    def op_83(self, state, lun, cdb, out):
        """A segment goes block by block from its start, as in a target that ignores overlap."""
        for at in range(80 + 32 * cdb[1], len(out), 28):
            *ids, blocks, source_lba, lba = unpack_from(">4xHH2xHQQ", out, at)
            source, destination = (self.resolve(state, out[16 + 32 * n:]) for n in ids)
            if source is None or destination is None:
                return UNREACHABLE
            for n in range(blocks):
                self.write(destination, lba + n, self.read(source, source_lba + n, 1))
        return None

    def op_83_10(self, state, lun, cdb, out):
        lba, blocks = unpack_from(">QI", out, 16)
        token = random.randbytes(512)
        self.tokens.append((token, self.read(lun, lba, blocks)))
        state[cdb[6:10]] = (blocks, counted(bytes(2) + token))

    def op_83_11(self, state, lun, cdb, out):
        """It writes less than it is asked to, as the standard allows."""
        lba, blocks = unpack_from(">QI", out, 536)
        data = dict(self.tokens).get(out[16:528], b"")[:min(blocks, 64) * BLOCK]
        state[cdb[6:10]] = (len(data) // BLOCK, bytes(4))
        return self.write(lun, lba, data) if data else check(5, 0x23, 0x04)

    def op_84_07(self, state, lun, cdb, out):
        blocks, token = state[cdb[2:6]]
        return counted(pack(">BB9xBQ8x", 0x10, 1, 0xF1, blocks) + token)

    def op_50(self, state, lun, cdb, out):
        lba, blocks = unpack_from(">IxH", cdb, 2)
        state[lba] = xor(self.read(lun, lba, blocks), out)
        return None if cdb[1] & 4 else self.write(lun, lba, out)

    def op_51(self, state, lun, cdb, out):
        lba, blocks = unpack_from(">IxH", cdb, 2)
        return self.write(lun, lba, xor(self.read(lun, lba, blocks), out))

    def op_52(self, state, lun, cdb, out):
        return state.pop(unpack_from(">I", cdb, 2)[0], check(5, 0x24, 0))

    def op_a3_0a(self, state, lun, cdb, out):
        return counted(bytes([0x10, 9, 0, 0]) + b"".join(
            pack(">BBHxBxBII", code | 0x80 * (group == 1), 0x87, group, 1, 2, group, group + 1)
            for group, code in self.groups.items()))

    def op_a4_0a(self, state, lun, cdb, out):
        self.groups.update(unpack_from(">BxH", out, at)[::-1] for at in range(4, len(out), 4))

    def op_a3_1f(self, state, lun, cdb, out):
        if cdb[2] == 1:
            self.mappings += 1
            return None
        first = unpack_from(">H", cdb, 4)[0]
        luns = range(first, min(first + 255, self.mappings))
        return (pack(">B3xB3xBBBB", 0, 5, 0x89, 1, luns.stop < self.mappings, len(luns))
                + b"".join(map(mapping_entry, luns)) + b"\0")
