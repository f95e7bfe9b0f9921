# SPDX-License-Identifier: GPL-2.0
"""Short and damaged replies end in a message or a whole report, never in a crash or a hang."""

import json
import os
import random

import pytest

from mock_iscsi import Reply, check
from mock_target import CONTROLLER, padded

ROUNDS = int(os.environ.get("ROUNDS", "12"))
COPY = ["copy", 0, 1, "--size=4K", "--depth=1"]

# A command line, in which numbers are LUNs, and the start of the CDB whose reply is spoiled.
CASES = [
    *((["probe", 0], prefix) for prefix in (
        "1200", "120183", "120188", "12018f", "1201b0", "9e10", "5a", "8403", "a30c")),
    (["alias", "list", 0], "a30b"),
    (["alua", "show", 0], "a32a"),
    (["bridge", "map", CONTROLLER], "a31f"),
    (["bridge", "map", 0], "a0"),
    *((COPY, prefix) for prefix in ("120183", "8403", "9e10")),
    ([*COPY, "--method=token"], "8407"),
    ([*COPY, "--method=host"], "88"),
]
SENSES = [
    check(0xA, 0x0D, 1, b"\2" + check(3, 0x11, 0).sense, at0=b"\xf0", at8=b"\x12\x12\0\3",
          at15=b"\xa0\0\4").sense,
    bytes.fromhex("720a0d0100000026" "000a80000000000000000009" "010a00000000000000000003"
                  "02060000800004" "00" "0c0401027203"),
]


def run(ctl, target, words, prefix, spoil):
    target.first_aliases = {1: (5, 1, padded(b"iqn.a") + bytes(12)), 2: (4, 1, bytes(32))}
    target.after = lambda cdb, reply: spoil(reply) if cdb.hex().startswith(prefix) else reply
    done = ctl.attempt("--json", *(target.url(w) if isinstance(w, int) else w for w in words))
    assert target.sent(*bytes.fromhex(prefix))
    if done.stdout or not done.returncode:
        assert isinstance(json.loads(done.stdout), dict)
    return done


def damage(data, seed):
    """Lengths and counts are mostly near the start, and mostly not zero."""
    rng, data = random.Random(seed), bytearray(data)
    places = [n for n, byte in enumerate(data[:160]) if byte or n < 16]
    for at in rng.choices(places, k=rng.randint(1, 3)):
        data[at] = rng.choice([0, 1, 0x7F, 0xFF, data[at] - 1, data[at] + 1]) & 0xFF
    return bytes(data[:rng.choice([len(data)] * 3 + [rng.randrange(len(data))])])


@pytest.mark.parametrize("words, prefix", CASES, ids=str)
def test_short_reply_is_named(ctl, target, words, prefix):
    for length in (0, 1) if prefix == "a30c" else (0, 3, 9):
        done = run(ctl, target, words, prefix, lambda reply: Reply(reply.data[:length]))
        assert done.returncode == 97 and " reply: " in done.stderr, length


@pytest.mark.parametrize("words, prefix", CASES, ids=str)
def test_damaged_reply(ctl, target, words, prefix):
    for seed in range(ROUNDS):
        print("seed", seed)
        run(ctl, target, words, prefix, lambda reply: Reply(damage(reply.data, seed)))


@pytest.mark.parametrize("sense", SENSES, ids=["fixed", "descriptor"])
def test_damaged_sense(ctl, target, sense):
    for spoiled in ([sense[:length] for length in range(1, len(sense), 2)]
                    + [damage(sense, seed) for seed in range(2 * ROUNDS)]):
        print(spoiled.hex())
        done = run(ctl, target, ["alias", "list", 0], "a30b", lambda _: Reply(b"", 2, spoiled))
        assert done.returncode


def test_table_that_never_ends(ctl, target):
    for entries in (b"\0", b"\xff" + b"\0\6\0\0\0\0\0\0" * 255):
        reply = Reply(bytes(10) + b"\1" + entries + b"\0")
        done = run(ctl, target, ["bridge", "map", CONTROLLER], "a31f", lambda _: reply)
        assert done.returncode == 97 and "no end" in done.stderr


def test_length_of_gigabytes_is_not_believed(ctl, target):
    done = run(ctl, target, ["alias", "list", 0], "a30b", lambda _: Reply(b"\xff" * 4096))
    assert done.returncode == 97 and len(target.log) == 1
