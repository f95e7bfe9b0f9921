# SPDX-License-Identifier: GPL-2.0
"""Usage: seeds.py TARGET DIRECTORY

Writes well-formed inputs for a target to start from. Each function yields those of one check.
"""

import sys
from pathlib import Path
from struct import pack

IQN = b"iqn.2026-01.org.example:disk"
WWN = bytes.fromhex("2000001122334455")
IPV4 = bytes([192, 0, 2, 1])
IPV6 = bytes.fromhex("20010db8") + bytes(11) + b"\1"
PORTAL = pack(">2xH2xH", 3260, 6)
URI = b"iscsi://[2001:db8::1]:3261/" + IQN
NAA = b"\1\3\0\x10\x60" + bytes(range(15))
FIXED = bytes.fromhex("f00003 00001234 0a 00000000 1100 00000000")
DESCRIPTOR = bytes.fromhex("72031100 0000000c 000a8000 0000000100000000")


def padded(text):
    return text + bytes(4 - len(text) % 4)


def cscd(kind, body):
    return bytes([kind, 0, 0, 0]) + body.ljust(24, b"\0") + pack(">I", 512)


CSCDS = [cscd(0xe4, NAA), cscd(0xe5, bytes(8) + IPV4 + bytes(4) + PORTAL),
         *(cscd(kind, bytes(8) + WWN + b"\0\1\2\3") for kind in b"\xe0\xe1\xe2\xe3\xe6\xe7\xe9"),
         cscd(0xea, bytes(8) + IPV6) + pack(">B3xHH24x", 0xff, 3260, 6)]


def designation():
    name = padded(IQN)
    yield from (b"\0\0" + WWN, b"\0\1" + WWN, b"\0\1" + WWN + b"\0\1\2\3", b"\1\0\0\7\0\0",
                b"\4\0" + WWN * 2, b"\4\1" + IPV6 + WWN * 2, b"\4\x10" + IPV6 + WWN * 2,
                b"\5\0" + name, b"\5\1" + name + IPV4 + PORTAL, b"\5\3" + name + IPV6 + PORTAL,
                b"\5\2" + padded(IQN + b"\0example.org") + PORTAL, b"\5\0" + IPV4 + PORTAL,
                b"\5\1" + IPV6 + PORTAL, b"\5\3" + padded(b"192.0.2.1") + PORTAL,
                b"\5\0" + padded(URI), b"\5\3" + padded(b"iqn." + b"\xe9" * 251) + IPV6 + PORTAL)


def transport_id():
    for protocol in 0, 1, 3, 4, 6:
        yield bytes([protocol, 0, 0, 7]) + bytes(4) + WWN * 2
    for first, text in (5, IQN), (0x45, IQN.ljust(255, b"x") + b",i,0x00023d000001"):
        yield pack(">BxH", first, len(padded(text))) + padded(text)


def fabric_text():
    yield from (b"\0" + WWN.hex(":").encode(), b"\1" + b"15", b"\3" + WWN.hex().encode(),
                b"\4" + b"0x" + IPV6.hex().encode(), b"\4" + WWN.hex(":", 2).encode(),
                b"\5" + IQN, b"\6naa." + WWN.hex().encode())


def iscsi_text():
    yield from (IQN.ljust(242, b"x") + b",t,0x0001", IQN + b",i,0x00023d000001", b"192.0.2.1",
                b"[::ffff:192.0.2.1]", URI, b"iscsi://192.0.2.1", b"iscsi://example.org/" + IQN)


def descriptor():
    yield from (each + pack(">BBH", 0, 0x83, len(NAA)) + NAA for each in CSCDS)


def aliases():
    yield bytes(8) + pack(">QB2xB2xH", 1, 0, 0, 8) + WWN + pack(">QB2xB2xH", 2, 0x80, 0, 0)


def extended_copy():
    blocks = pack(">BBHHH2xHQQ", 2, 2, 24, 1, 0xffff, 32768, 1, 2)
    mixed = blocks + pack(">BxHH2xB3x", 7, 8, 2, 1) + pack(">BxH2xHQQ4x", 0x14, 24, 3, 0, 5)
    for targets, segments in ((b"".join(CSCDS), mixed), (CSCDS[0] * 64, blocks),
                              (CSCDS[0] * 65, blocks), (CSCDS[0] * 2, blocks * 1025)):
        lengths = len(targets), len(segments)
        yield b"\0" + pack(">BBH4xI4x", 1, 0, *lengths) + targets + segments
        yield b"\1" + pack(">BBH11xBB3xI18xHH2x", 1, 0, 32, 1, 0xff, 7, *lengths) + \
            targets + segments


def token_list():
    unit = pack(">BQ", 0, 1 << 40)
    for count in 2, 64:
        ranges = b"".join(pack(">QI4x", 16 * n, 16) for n in range(count))
        yield b"\0" + unit + pack(">HBxII2xH", 14 + len(ranges), 2, 30, 0x800001,
                                  len(ranges)) + ranges
        for rod_type in 0x800001, 0xffff0001:
            yield b"\1" + unit + pack(">HB5xQI2xH504x6xH", 534 + len(ranges), 2, 0, rod_type, 504,
                                      len(ranges)) + ranges


def xor_command():
    def variable(action, flags, body):
        return pack(">BB6xBHBx", 12 + len(body), 0x7f, 4 + len(body), action, flags) + body

    yield from (pack(">BBxIxHx", 10, opcode, 1, 8) for opcode in (0x50, 0x51, 0x52))
    yield from (pack(">BB15x", 16, opcode) for opcode in (0x80, 0x8b))
    yield from (variable(action, 0, bytes(20)) for action in (3, 4, 5, 6))
    yield from (variable(action, 0, CSCDS[0] + bytes(20)) for action in (7, 8))
    for count in 2, 255:
        short = pack(">BxH", count, 16 * count) + pack(">Q4xI", 1, 2) * count
        yield pack(">BBBIII2x", 16, 0x81, 4, 0, 1, len(short) + 512) + short
        long = pack(">BxH", count, 40 * count) + (CSCDS[0] + bytes(8)) * count
        yield variable(2, 0, pack(">Q4xII", 0, 1, len(long))) + long


def mode_select():
    pages = b"\x10\x16" + bytes(22) + b"\x4a\1\0\x1c" + bytes(28)
    yield pack(">BH3xB4xI", 0, 512, 8, 512) + pages
    yield pack(">BH4xBxH12xI", 1, 512, 1, 16, 512) + pages


def unmap_list():
    yield pack(">QIBHH4xQI4xQI4x", 1 << 40, 1024, 2, 38, 32, 100, 8, 50, 8)


def port_groups():
    yield from map(bytes.fromhex, ("00000000 00000001 02000002", "00000008 00000100 00000203"))


def state_file():
    yield b"lio-offload alua 1\ngroup=00001 state=0 status=1\ngroup=65535 state=3 status=2\n"


def far_sense():
    yield from (FIXED, DESCRIPTOR)


def own_sense():
    for form in b"\0", b"\1":
        for far in FIXED, DESCRIPTOR, FIXED[:7] + bytes([200]) * 201:
            yield form + bytes.fromhex("0a0d01 02 000010") + pack(">BQBHBB", 1, 9, 1, 3, 2, 2) + far


def copy_result():
    yield from (pack(">BBBQB", which, 2, 0, 1 << 40, len(FIXED)) + FIXED for which in range(6))


def copy_page():
    yield pack(">H", 512) + bytes.fromhex("8403 8300 8310 8311 8301 8407")
    yield pack(">H", 512) + b"\x83\0\x83\x10" + bytes(range(60))


def device_page():
    def designator(first, second, body):
        return bytes([first, second, 0, len(body)]) + body

    names = designator(2, 1, b"VENDOR  a,b  ") + designator(1, 2, WWN) + designator(3, 8, IQN)
    for port in (designator(0x53, 0x98, padded(IQN + b",t,0x0001")), designator(0x61, 0x93, WWN),
                 designator(0x03, 0x98, padded(WWN.hex(":").encode() + b",t,0x0001"))):
        for body in port + names, NAA + port, designator(2, 1, b"\xff" * 255):
            yield pack(">BxBH", 64, 0x83, len(body)) + body


def mode_pages():
    pages = b"\x08\2ab\x18\2cd\x59\1\0\2ef\x1c\2gh"
    yield pack(">BB2xB8x", 0, 11 + len(pages), 8) + pages
    yield pack(">BH6x", 1, 6 + len(pages)) + pages


def log_pages():
    yield from map(bytes.fromhex, ("00000003 00182f", "40ff0006 0000 1800 18ff",
                                   "0d000002 0000 18000000"))


# In the order of each target's table.
TARGETS = {
    "names": [designation, transport_id, fabric_text, iscsi_text, descriptor],
    "lists": [aliases, extended_copy, token_list, xor_command, mode_select, unmap_list,
              port_groups, state_file],
    "replies": [far_sense, own_sense, copy_result, copy_page],
    "far": [device_page, mode_pages, log_pages],
}


def main(target, directory):
    Path(directory).mkdir(parents=True, exist_ok=True)
    for index, check in enumerate(TARGETS[target]):
        for number, seed in enumerate(check()):
            Path(directory, f"{check.__name__}-{number}").write_bytes(bytes([index]) + seed)


if __name__ == "__main__":
    main(*sys.argv[1:])
