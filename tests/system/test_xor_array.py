# SPDX-License-Identifier: GPL-2.0
"""Whole arrays: random commands against a model, and a member on another host."""

import random

import pytest

from support import cdb
from support.fabrics import open_iscsi
from support.parity import SIZE, disks, forwarded
from support.system import pattern, xor

MEMBERS, STRIPES, CHUNK = 4, 4, 16


class Raid5:
    """
    A host is a generator that yields (member, command) and is sent the command's data. A host
    holds a chunk while it writes it, and a stripe while it reads across it, but never the parity.
    """

    def __init__(self, seed):
        self.dice = random.Random(seed)
        self.model = [bytearray(self.dice.randbytes(STRIPES * CHUNK * 512))
                      for _ in range(MEMBERS - 1)]
        self.model.append(bytearray(xor(*self.model)))
        self.busy, self.names = set(), []

    def span(self, member, lba, blocks):
        return bytes(self.model[member][lba * 512:(lba + blocks) * 512])

    def put(self, member, lba, data):
        """The model's parity is computed afresh, not by differences."""
        parity, span = lba // CHUNK % MEMBERS, slice(lba * 512, lba * 512 + len(data))
        self.model[member][span] = data
        self.model[parity][span] = xor(*(each[span] for n, each in enumerate(self.model)
                                         if n != parity))

    def others(self, lba, *but):
        return [(name, lba) for n, name in enumerate(self.names) if n not in but]

    def three_steps(self, member, parity, lba, data):
        size, blocks = self.dice.choice((10, 32)), len(data) // 512
        yield member, cdb.xdwrite(lba, data, size=size)
        difference = yield member, cdb.xdread(lba, blocks, size=size)
        assert difference == xor(self.span(member, lba, blocks), data)
        yield parity, cdb.xpwrite(lba, difference, size=size)
        self.put(member, lba, data)

    def extended(self, member, parity, lba, data):
        yield member, cdb.xdwrite_extended(lba, data, self.names[parity], lba)
        self.put(member, lba, data)

    def parity_first(self, member, parity, lba, data):
        yield member, cdb.xdwrite_extended(lba, data, self.names[parity], lba,
                                           flags=cdb.DISABLE_WRITE)
        yield member, cdb.write(lba, data)
        self.put(member, lba, data)

    def reconstruct_write(self, member, parity, lba, data):
        yield parity, cdb.rebuild(lba, len(data) // 512, self.others(lba, member, parity),
                                  data=data)
        yield member, cdb.write(lba, data)
        self.put(member, lba, data)

    def lose_and_rebuild(self, member, parity, lba, data):
        blocks = len(data) // 512
        yield member, cdb.write(lba, data)
        yield parity, cdb.regenerate(lba, blocks, self.others(lba, member, parity))
        assert (yield parity, cdb.xdread(lba, blocks)) == self.span(member, lba, blocks)
        yield member, cdb.rebuild(lba, blocks, self.others(lba, member))
        assert (yield member, cdb.read(lba, blocks)) == self.span(member, lba, blocks)

    def host(self, operations):
        dice, small = self.dice, [self.three_steps, self.extended, self.extended, self.parity_first]
        for _ in range(operations):
            operation = dice.choice(small + [self.reconstruct_write, self.lose_and_rebuild])
            stripe, first = dice.randrange(STRIPES), dice.randrange(CHUNK)
            parity = stripe % MEMBERS
            member = dice.choice([n for n in range(MEMBERS) if n != parity])
            held = {(stripe, n) for n in ([member] if operation in small else range(MEMBERS))}
            data = dice.randbytes(512 * dice.randint(1, CHUNK - first))
            while held & self.busy:
                yield None
            self.busy |= held
            yield from operation(member, parity, stripe * CHUNK + first, data)
            self.busy -= held


@pytest.mark.parametrize("seed, operations", [(1, 10), pytest.param(2, 60, marks=pytest.mark.stock),
                                              pytest.param(3, 150, marks=pytest.mark.long)])
def test_random_commands_keep_the_parity(lio, seed, operations):
    raid = Raid5(seed)
    units = [lio.disk(len(data), kind=("block", "file")[n % 2], data=data)
             for n, data in enumerate(raid.model)]
    target = lio.export(units)
    hosts = {target.login(): raid.host(operations) for _ in range(5)}
    raid.names = [cdb.cscd_of(next(iter(hosts))[n]) for n in range(MEMBERS)]
    tasks = {}
    while hosts:
        for session, host in list(hosts.items()):
            task = tasks.pop(session, None)
            try:
                step = host.send(task and task.wait().check())
            except StopIteration:
                del hosts[session]
                continue
            if step:
                tasks[session] = session[step[0]].start(step[1])
    media = [unit.peek() for unit in units]
    assert media == raid.model and not any(xor(*media))
    assert [unit.get("stat_memory_bytes") for unit in units] == [0] * MEMBERS


def export_parity(lio, address, initiator, data):
    lio.parity = lio.disk(SIZE, data=data)
    target = lio.export([lio.parity], address=address)
    target.allow(initiator)
    lio.protection = f"{target.path}/acls/{initiator}/lun_0/write_protect"
    return target.name


def peek_parity(lio):
    return lio.parity.peek()


def protect_parity(lio):
    with open(lio.protection, "w") as file:
        file.write("1")


@pytest.mark.long
def test_the_parity_on_another_host(peer, lio):
    units, new = disks(lio, 2), pattern(SIZE, 100)
    target = lio.export(units)
    name = peer.call(export_parity, peer.address, target.initiator,
                     xor(*(unit.peek() for unit in units)))
    host = open_iscsi(name, peer.address, [0])
    lio.callback(host.close)
    target.add_lun(2, lio.bridge(host[0]))
    session = target.login()
    first, second, parity = session[0], session[1], session[2]

    first.do(cdb.xdwrite_extended(0, new, cdb.cscd_of(parity), 0))
    session[1].do(cdb.change_aliases(cdb.iscsi_alias(7, name)))
    second.do(cdb.xdwrite_extended(9, new[:512], 7, 9))
    assert units[0].peek() == new and peer.call(peek_parity) == xor(new, units[1].peek())

    units[0].poke(0, bytes(SIZE))
    first.do(cdb.rebuild(0, SIZE // 512, [(cdb.cscd_of(second), 0), (cdb.cscd_of(parity), 0)]))
    assert units[0].peek() == new

    peer.call(protect_parity)
    result = first.send(cdb.xdwrite_extended(0, bytes(512), cdb.cscd_of(parity), 0))
    assert (result.outcome, forwarded(result), units[0].peek()) == ("B/0D/01", "7/27/00", new)
