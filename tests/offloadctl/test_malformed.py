# SPDX-License-Identifier: GPL-2.0
"""Short and damaged replies end in a message or a whole report, never in a crash or a hang."""

import json
import os
import random
import re

import pytest

from mock_array import DATA, SUPER, sealed
from mock_iscsi import NAME, Reply, check
from mock_target import BLOCK, CONTROLLER, padded

ROUNDS = int(os.environ.get("ROUNDS", "3"))
DISK, END = "9e10 1201b0", "9e10 1201b0 120183"
COPY, OFFERS = "copy {0}/0 {0}/1 --size=4K --depth=1", f"{END} 12018f 8403"
DATA_IN = "--in=/dev/zero --size=4K"
# Command lines, in which {0} to {3} are targets, and how each CDB starts that returns them data.
LINES = {
    "probe {0}/0": f"{OFFERS} 1200 120188 5a a30c",
    "alias list {0}/0": "a30b",
    "alias set {0}/0 3 spi:1": "a30b",
    "alias remove --all {0}/0": "a30b",
    "alua show {0}/0": "1200 120183 a32a",
    "alua set {0}/0 1=standby": "1200 120183 a32a",
    "bridge map {0}/0": "1200 a0 a31f",
    f"bridge watch --count=1 {{0}}/{CONTROLLER}": "1200 a0 a31f",
    f"{COPY} --verify": f"{OFFERS} 88",
    f"{COPY} --method=token": f"{OFFERS} 8407",
    f"{COPY} --method=host": f"{END} 88",
    "copy alias:3/1 {0}/2 --size=4K": f"{OFFERS} a30b",
    f"xor write {{0}}/0 {DATA_IN} --parity={{1}}/0": f"{END} 5a 52",
    f"xor write {{0}}/0 {DATA_IN} --parity={{1}}/0 --extended": f"{END} 5a a30b",
    "xor read {0}/0 --size=4K --out=/dev/null": f"{DISK} 5a 52",
    f"xor parity {{0}}/0 {DATA_IN}": f"{DISK} 5a",
    "raid check --depth=1 {0}/0 {1}/0 {2}/0": f"{END} 88 a30c 5a 52",
    "raid rebuild --depth=1 {3}/0 {0}/0 {1}/0": f"{END} 88 5a 52",
}
CASES = [(line, prefix) for line, prefixes in LINES.items() for prefix in prefixes.split()]
SENSES = [
    check(0xA, 0x0D, 1, b"\2" + check(3, 0x11, 0).sense, at0=b"\xf0", at8=b"\x12\x12\0\3",
          at15=b"\xa0\0\4").sense,
    bytes.fromhex("720a0d0100000026" "000a80000000000000000009" "010a00000000000000000003"
                  "02060000800004" "00" "0c0401027203"),
]


def run(ctl, array, line, prefix="", spoil=lambda reply: reply):
    array.restore()
    for target in array:
        target.first_aliases = {1: (5, 1, padded(b"iqn.a") + bytes(12)), 2: (4, 1, bytes(32)),
                                3: (5, 0, padded(NAME.encode()))}
        target.before = keep_a_result if "xor read" in line else lambda *_: None
        target.after = lambda cdb, reply: spoil(reply) if cdb.hex().startswith(prefix) else reply
    done = ctl.attempt("--json", *line.format(*(each.url()[:-2] for each in array)).split())
    assert any(target.sent(*bytes.fromhex(prefix)) for target in array)
    assert done.stdout or done.returncode
    assert all(isinstance(json.loads(report), dict) for report in done.stdout.splitlines())
    return done


def keep_a_result(session, lun, cdb, out):
    session.state[0] = bytes(4096)


def damage(data, seed):
    """Lengths and counts are mostly near the start, and mostly not zero."""
    rng, data = random.Random(seed), bytearray(data)
    places = [n for n, byte in enumerate(data[:160]) if byte or n < 16]
    for at in rng.choices(places, k=rng.randint(1, 3)):
        data[at] = rng.choice([0, 1, 0x7F, 0xFF, data[at] - 1, data[at] + 1]) & 0xFF
    return bytes(data[:rng.choice([len(data)] * 3 + [rng.randrange(len(data))])])


def test_the_table_has_every_command(ctl):
    commands = re.findall(r"^  ([a-z]+(?: [a-z]+)?)  ", ctl("--help"), re.MULTILINE)
    assert [name for name in commands if not any(line.startswith(name) for line in LINES)] \
        == ["status"]


@pytest.mark.parametrize("line", LINES)
def test_the_table_has_every_reply(ctl, array, line):
    done = run(ctl, array, line)
    assert done.returncode == 0, done.stderr
    answered = [cdb.hex() for target in array for cdb in target.answered]
    assert [cdb for cdb in answered if not cdb.startswith(tuple(LINES[line].split()))] == []


@pytest.mark.parametrize("line, prefix", CASES)
def test_short_reply_is_named(ctl, array, line, prefix):
    for length in (1,) if prefix == "a30c" else (0, 3 if prefix == "5a" else 9):
        done = run(ctl, array, line, prefix, lambda reply: Reply(reply.data[:length]))
        assert done.returncode == 97 and " reply: " in done.stderr, length


@pytest.mark.parametrize("line, prefix", CASES)
def test_damaged_reply(ctl, array, line, prefix):
    for turn in range(ROUNDS):
        print("turn", turn)
        run(ctl, array, line, prefix,
            lambda reply: Reply(reply.data and damage(reply.data, f"{line}{turn}")))


@pytest.mark.parametrize("line", [line for line in LINES if line.startswith("raid")])
def test_damaged_superblock_with_a_right_checksum(ctl, array, line):
    """The same damage on all members, so that their agreement does not stop it."""
    clean = list(array.images)
    for seed in range(10 * ROUNDS):
        rng = random.Random(seed)
        at = rng.choice([*range(72, 100), *range(128, 164), *range(200, 224), *range(256, 262)])
        value = rng.choice([0, 1, 0x7F, 0x80, 0xFF])
        print("byte", at, "is", value)
        for member, image in enumerate(clean[:-1]):
            block = image[SUPER:SUPER + at] + bytes([value]) + image[SUPER + at + 1:2 * SUPER]
            array.images[member] = image[:SUPER] + sealed(block) + image[2 * SUPER:]
        run(ctl, array, line)
        assert all(array[n].disks[0][DATA:] == clean[n][DATA:] for n in range(3))


@pytest.mark.parametrize("line, prefix", [
    (f"{COPY} --method=host", "8a"), (f"xor parity {{0}}/0 {DATA_IN}", "51"),
    (f"xor write {{0}}/0 {DATA_IN} --out=/dev/null", "50"),
    (f"xor write {{0}}/0 {DATA_IN} --parity={{1}}/0 --extended", "80")])
def test_a_write_that_was_not_taken_whole_is_no_success(ctl, array, line, prefix):
    done = run(ctl, array, line, prefix, lambda _: Reply(untaken=BLOCK))
    assert done.returncode == 97 and "took only 3584 of the 4096 bytes" in done.stderr


def test_a_deferred_error_is_no_success_even_if_recovered(ctl, array):
    line = f"{COPY} --method=host"
    assert run(ctl, array, line, "8a", lambda _: check(1, 0x0C, 1)).returncode == 0
    done = run(ctl, array, line, "8a", lambda _: check(1, 0x0C, 1, at0=b"\x71"))
    assert done.returncode == 98 and "WRITE: not run" in done.stderr


@pytest.mark.parametrize("sense", SENSES, ids=["fixed", "descriptor"])
def test_damaged_sense(ctl, array, sense):
    for spoiled in ([sense[:length] for length in range(1, len(sense), 2)]
                    + [damage(sense, seed) for seed in range(8 * ROUNDS)]):
        print(spoiled.hex())
        done = run(ctl, array, "alias list {0}/0", "a30b", lambda _: Reply(b"", 2, spoiled))
        assert done.returncode


def test_table_that_never_ends(ctl, array):
    for entries in (b"\0", b"\xff" + b"\0\6\0\0\0\0\0\0" * 255):
        reply = Reply(bytes(10) + b"\1" + entries + b"\0")
        done = run(ctl, array, f"bridge map {{0}}/{CONTROLLER}", "a31f", lambda _: reply)
        assert done.returncode == 97 and "no end" in done.stderr


def test_length_of_gigabytes_is_not_believed(ctl, array):
    done = run(ctl, array, "alias list {0}/0", "a30b", lambda _: Reply(b"\xff" * 4096))
    assert done.returncode == 97 and len(array[0].log) == 1
