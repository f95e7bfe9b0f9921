# SPDX-License-Identifier: GPL-2.0
"""Mock targets that reach each other by alias, with an md RAID-5 member as LUN 0 of each."""

from struct import pack, pack_into, unpack_from

from mock_iscsi import NAME, check
from mock_target import BLOCK, SIZE, Target, padded, xor

SUPER, BITMAP, DATA = 4096, 8192, 65536
MEMBERS = 3


def sealed(block):
    """A superblock with the checksum of as many bytes as it claims."""
    block = bytearray(block)
    block[216:220] = bytes(4)
    size = min(256 + 2 * unpack_from("<I", block, 220)[0], len(block))
    words = bytes(block[:size]) + bytes(-size % 4)
    total = sum(unpack_from(f"<{len(words) // 4}I", words))
    pack_into("<I", block, 216, (total + (total >> 32)) & 0xFFFFFFFF)
    return bytes(block)


def superblock(role):
    """Version 1.2, of a clean array with a bitmap and chunks of 16 KiB."""
    sectors = (SIZE - DATA) // BLOCK
    return sealed(
        pack("<III4x16s32x8xIIQIII28x", 0xA92B4EFC, 1, 1, b"an array", 5, 2, sectors, 32, MEMBERS,
             (BITMAP - SUPER) // BLOCK)
        + pack("<QQQ8xI4x16s8x", DATA // BLOCK, sectors, SUPER // BLOCK, role, bytes([role + 1]))
        + pack("<QQQ4xI32x", 1, 7, 2**64 - 1, 8) + pack("<8H", 0, 1, 2, *[0xFFFF] * 5))


class Peer(Target):
    def __init__(self, peers):
        super().__init__()
        self.peers, self.number = peers, len(peers)
        self.port_name = f"{NAME}{self.number},t,0x0001".encode()
        peers.append(self)

    def name_of(self, lun):
        return super().name_of(self.number << 16 | lun)

    def named(self, state, alias):
        entry = state["aliases"].get(alias)
        return entry and next((peer for peer in self.peers if padded(peer.port_name) == entry[2]),
                              None)

    def xor_of_sources(self, state, out, total):
        for at in range(4, 4 + 16 * out[0], 16):
            alias, lba = unpack_from(">Q4xI", out, at)
            source = self.named(state, alias)
            data = source.read(0, lba, len(total) // BLOCK) if source else b""
            if len(data) != len(total):
                return None
            total = xor(total, data)
        return total

    def op_a3_0c(self, state, lun, cdb, out):
        return bytes([0, 3, 0, 0])

    def op_80(self, state, lun, cdb, out):
        lba, parity_lba, blocks = unpack_from(">III", cdb, 2)
        parity = self.named(state, cdb[14])
        if not parity:
            return check(0xB, 0x0D, 2)
        change = xor(self.read(lun, lba, blocks), out)
        return self.write(lun, lba, out) or parity.write(
            0, parity_lba, xor(parity.read(0, parity_lba, blocks), change))

    def op_81(self, state, lun, cdb, out):
        lba, blocks = unpack_from(">II", cdb, 2)
        data = self.xor_of_sources(state, out, bytes(min(blocks * BLOCK, 2 * SIZE)))
        return self.write(lun, lba, data) if data else check(0xB, 0x0D, 2)

    def op_82(self, state, lun, cdb, out):
        lba, blocks = unpack_from(">II", cdb, 2)
        state[lba] = self.xor_of_sources(state, out, self.read(lun, lba, blocks))
        return None if state[lba] else check(0xB, 0x0D, 2)


class Array(list):
    """The members, and after them a blank disk."""

    def __init__(self):
        super().__init__()
        for _ in range(MEMBERS + 1):
            Peer(self)
        data = [peer.disks[0][DATA:][::step] for peer, step in zip(self, (1, -1))]
        self.images = [self.image(role, part) for role, part in enumerate([*data, xor(*data)])]
        self.images.append(bytes(SIZE))
        self.restore()

    @staticmethod
    def image(role, data):
        bitmap = pack("<I20xQ20xI", 0x6D746962, 7, 16384)
        return ((bytes(SUPER) + superblock(role)).ljust(BITMAP, b"\0") + bitmap).ljust(
            DATA, b"\0") + data

    def restore(self):
        for peer, image in zip(self, self.images):
            peer.disks[0][:] = image
            peer.log.clear()

    def close(self):
        for peer in self:
            peer.close()
