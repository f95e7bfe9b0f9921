# SPDX-License-Identifier: GPL-2.0
"""Random valid commands of every family, on one stretch of each disk of a site, and their model."""

import os
import random
from collections import Counter, defaultdict
from struct import pack

from . import KiB, alua, bridge, cdb, copies, copy_model, parity
from .bridge import CONTROLLER
from .footprint import footprint
from .site import BIG_BLOCKS, BLOCK, BRIDGED, OWN, RECEIVERS, SHORT, SPARE, STOCK, WRITABLE
from .system import xor

# It fits a command's own PDU, so stock LIO never waits for the data of an aborted command.
MOST_DATA = 24 * KiB
PARITY_DISKS = [lun for lun in RECEIVERS if lun != BIG_BLOCKS]
KINDS = {"write": 3, "read": 2, "verify": 1, "write_same": 1, "unmap": 1, "compare_and_write": 1,
         "query": 2, "aliases": 2, "copy": 5, "token": 3, "xdwrite": 2, "merge": 1,
         "xdwrite_extended": 3, "rebuild": 2, "regenerate": 2, "alua": 1, "bridge_wait": 1}


class Interrupted(Exception):
    """The step ends here, and what its commands could write is in doubt."""


def block_cdb(rng, opcodes, lba, blocks, flags=0):
    """In one of the sizes for which `opcodes` has a code."""
    size, opcode = rng.choice(list(opcodes.items()))
    if size == 6:
        return pack(">IBx", opcode << 24 | lba, blocks)
    return pack({10: ">BBIxHx", 12: ">BBII2x", 16: ">BBQI2x"}[size], opcode, flags, lba, blocks)


class Workload:
    """
    One nexus, which alone writes the `span` bytes from `base` of each disk. Offsets count from
    `base`. Each name in KINDS is a method that sends some commands and updates the model.
    """

    def __init__(self, site, initiator, base, span, kinds=KINDS):
        self.site, self.initiator, self.base, self.span = site, initiator, base, span
        self.kinds = kinds
        self.seen = bytearray(span)
        self.media = [bytearray(self.look(lun)) for lun in range(len(site.disks))]
        self.lists = defaultdict(dict)
        self.counts = Counter()
        self.sent = []
        site.admit(initiator)
        self.session = site.login(initiator)
        self.side = site.login(initiator, site.side) if "alua" in kinds else None

    def close(self):
        for session in filter(None, (self.session, self.side)):
            session.leave()

    def step(self, seed, index):
        self.rng = random.Random(f"{seed}/{index}")
        (kind,) = self.rng.choices(list(self.kinds), self.kinds.values())
        self.sent = []
        try:
            try:
                self.perform(kind)
                self.counts[kind] += 1
            except Interrupted:
                self.recover()
            self.check_step(index)
        except Exception as error:
            commands = "".join(f"\n  LUN {lun}: {command.cdb.hex()} in {command.length}, "
                               f"out {len(command.out)} {command.out[:700].hex()}"
                               for lun, command in self.sent[-6:])
            raise AssertionError(f"seed {seed}, step {index} ({kind}): {error!r}{commands}") \
                from error

    def perform(self, kind):
        getattr(self, kind)()

    def recover(self):
        """After Interrupted."""

    # The media

    def look(self, lun):
        assert os.preadv(self.site.files[lun], [self.seen], self.base) == self.span
        return self.seen

    def check_step(self, index):
        self.check_media()

    def written_by(self, commands):
        return {disk for sent in commands for disk, _, _ in footprint(self.site, *sent)}

    def check_media(self, luns=None):
        for lun, model in enumerate(self.media):
            if (luns is None or lun in luns) and self.look(lun) != model:
                wrong = [self.lba(lun, at) for at in range(0, self.span, 512)
                         if self.seen[at:at + 512] != model[at:at + 512]]
                raise AssertionError(f"LUN {lun} is not the model in {len(wrong)} sectors, "
                                     f"from LBA {wrong[0]} to {wrong[-1]}")

    def adopt(self, lun, command):
        """Take from the media what the command could have written."""
        for disk, start, end in footprint(self.site, lun, command):
            stretch = slice(max(0, start - self.base), max(0, end - self.base))
            self.media[disk][stretch] = self.look(disk)[stretch]

    def get(self, lun, at, size):
        return bytes(self.media[lun][at:at + size])

    def put(self, lun, at, data):
        self.media[lun][at:at + len(data)] = data

    def block_size(self, lun):
        return self.site.disks[lun].block_size

    def lba(self, lun, at):
        return (self.base + at) // self.block_size(lun)

    def extent(self, lun, at, size):
        return self.lba(lun, at), size // self.block_size(lun)

    # Commands

    def exchange(self, device, command):
        for _ in range(50):
            result = device.send(command)
            if not result.outcome.startswith("6/"):
                break
        return result

    def expect(self, condition, what):
        """For what another nexus or the administrator could upset. Data is asserted instead."""
        assert condition, what

    def ask(self, lun, command, outcome="good"):
        self.sent.append((lun, command))
        result = self.exchange(self.session[lun], command)
        self.expect(result.outcome == outcome, f"{result} in place of {outcome}")
        self.counts["bridged commands" if lun == BRIDGED else "commands"] += 1
        return result.data

    def send(self, lun, command, outcome="good"):
        """As ask(), but a subclass may meddle with it."""
        return self.ask(lun, command, outcome)

    # Choices

    def place(self, lun, size=None, most=MOST_DATA, step=None):
        """An offset and a size, often at an end of the stretch."""
        step = step or self.block_size(lun)
        size = size or self.rng.randint(1, self.rng.choice([2, most // step])) * step
        last = self.span - size
        return self.rng.choice([0, last, *[self.rng.randint(0, last // step) * step] * 6]), size

    def data(self, size):
        return bytes(size) if self.rng.random() < 0.15 else self.rng.randbytes(size)

    def flags(self, *bits):
        return sum(bit for bit in bits if self.rng.random() < 0.25)

    def need_port_aliases(self, lun):
        if any(self.lists[lun].get(alias.value) != alias for alias in self.site.port_aliases):
            self.change_aliases(lun, self.site.port_aliases)

    def name(self, receiver, lun):
        name = self.rng.choice(self.site.names[lun])
        if name[0] == 0xE6:
            self.need_port_aliases(receiver)
        return name

    def short_address(self, receiver, lun):
        self.need_port_aliases(receiver)
        return SHORT[lun]

    # Block commands

    def write(self):
        lun = self.rng.choice(RECEIVERS)
        at, size = self.place(lun)
        opcodes, bits = self.rng.choice([({6: 0x0A, 10: 0x2A, 12: 0xAA, 16: 0x8A}, cdb.FUA),
                                         ({10: 0x2E, 12: 0xAE, 16: 0x8E}, 0x02)])
        data = self.data(size)
        self.send(lun, cdb.Command(block_cdb(self.rng, opcodes, *self.extent(lun, at, size),
                                             self.flags(bits, cdb.DPO)), data))
        self.put(lun, at, data)

    def read(self):
        lun = self.rng.choice(RECEIVERS)
        at, size = self.place(lun, most=96 * KiB)
        command = block_cdb(self.rng, {6: 0x08, 10: 0x28, 12: 0xA8, 16: 0x88},
                            *self.extent(lun, at, size), self.flags(cdb.FUA, cdb.DPO))
        assert self.send(lun, cdb.Command(command, length=size)) == self.get(lun, at, size)

    def to_compare(self, lun, at, size):
        """The blocks or nearly so, and the outcome of comparing them."""
        data = bytearray(self.get(lun, at, size))
        if self.rng.random() < 0.7:
            return bytes(data), "good"
        data[self.rng.randrange(size)] ^= 1 << self.rng.randrange(8)
        return bytes(data), "E/1D/00"

    def verify(self):
        lun = self.rng.choice(RECEIVERS)
        at, size = self.place(lun)
        data, outcome = self.to_compare(lun, at, size)
        self.send(lun, cdb.Command(block_cdb(self.rng, {10: 0x2F, 12: 0xAF, 16: 0x8F},
                                             *self.extent(lun, at, size), 0x02), data), outcome)

    def compare_and_write(self):
        lun = self.rng.choice(RECEIVERS)
        at, size = self.place(lun)
        (old, outcome), new = self.to_compare(lun, at, size), self.data(size)
        self.send(lun, cdb.compare_and_write(self.lba(lun, at), old, new, self.block_size(lun)),
                  outcome)
        if outcome == "good":
            self.put(lun, at, new)

    def write_same(self):
        lun = self.rng.choice(RECEIVERS)
        at, size = self.place(lun, most=self.span // 2)
        block = self.rng.choice([bytes, self.rng.randbytes])(self.block_size(lun))
        self.send(lun, cdb.Command(block_cdb(self.rng, {10: 0x41, 16: 0x93},
                                             *self.extent(lun, at, size), self.flags(0x08)), block))
        self.put(lun, at, block * (size // len(block)))

    def unmap(self):
        """Only on files, where unmapped blocks always read as zeroes."""
        lun = self.rng.choice([lun for lun in RECEIVERS if lun != BLOCK])
        places = [self.place(lun, most=self.span // 8) for _ in range(self.rng.randint(1, 3))]
        self.send(lun, cdb.unmap(*(self.extent(lun, *place) for place in places)))
        for at, size in places:
            self.put(lun, at, bytes(size))

    def query(self):
        """These have only to succeed and to leave the media alone."""
        lun = self.rng.choice(RECEIVERS)
        lba, blocks = self.extent(lun, *self.place(lun))
        commands = [cdb.inquiry(self.rng.choice([None, 0, 0x80, 0x83, 0x88, 0x8F, 0xB0, 0xB2])),
                    cdb.mode_sense(0x3F), cdb.report_opcodes(), cdb.report_luns(),
                    cdb.request_sense(), cdb.read_capacity(), cdb.synchronize_cache(lba, blocks),
                    cdb.receive_copy_results(3), cdb.report_port_groups(self.rng.random() < 0.5),
                    alua.log_sense(0), alua.write_echo(self.data(64)),
                    cdb.Command(pack(">BBQI2x", 0x9E, 0x12, lba, 256), length=256),
                    cdb.Command(pack(">BxQI2x", 0x90, lba, blocks))]
        if lun in OWN:
            commands += [cdb.receive_copy_results(8), alua.send_diagnostic(),
                         parity.select_xor_page(parity.XorPage(0, 0, 0, 0, 0))]
        self.send(lun, self.rng.choice(commands))

    # Aliases

    def change_aliases(self, lun, aliases):
        self.send(lun, cdb.change_aliases(*aliases))
        for alias in aliases:
            self.lists[lun][alias.value] = alias
            if not alias.designation or alias[1:3] == (0x80, 0):
                del self.lists[lun][alias.value]

    def has_aliases(self, lun, reply):
        return cdb.parse_aliases(reply) == sorted(self.lists[lun].values())

    def aliases(self):
        lun, rng = self.rng.choice(RECEIVERS), self.rng
        self.change_aliases(lun, [
            cdb.Alias(rng.choice([rng.randrange(16), (1 << 64) - rng.randint(1, 4)]),
                      rng.choice([cdb.FC, cdb.SRP, cdb.ISCSI, 0x80]), rng.randrange(4),
                      rng.randbytes(4 * rng.choice([0, 2, 3, 8, rng.randrange(300)])))
            for _ in range(rng.randint(1, 6))])
        self.expect(self.has_aliases(lun, self.send(lun, cdb.report_aliases())), "other aliases")

    # Copies

    def finish_in_background(self, lun, list_id):
        state = copies.BACKGROUND
        while state == copies.BACKGROUND:
            state = self.ask(lun, cdb.receive_copy_results(5, list_id))[5]
        self.expect(state == copies.GOOD, f"the copy ended in state {state:#x}")

    def plan_segments(self, ends):
        """Run random segments on the ends' data. Returns them, and the outcome."""
        model, segments = copy_model.Model(ends), []
        for _ in range(self.rng.randint(1, 5)):
            segment = copy_model.random_segment(self.rng, ends, segments and segments[-1])
            try:
                model.run(segment)
            except copy_model.Refused as refusal:
                # The end of the stretch need not be that of the disk.
                if str(refusal) == "A/00/00":
                    continue
                return segments + [segment], str(refusal)
            segments.append(segment)
        return segments, "good"

    def copy(self):
        receiver, rng = self.rng.choice(RECEIVERS), self.rng
        luns = rng.choices(WRITABLE, k=rng.randint(1, 3))
        after = {lun: bytearray(self.media[lun]) for lun in luns}
        ends = [copy_model.End(after[lun], self.block_size(lun), rng.random() < 0.5)
                for lun in luns]
        names = [copies.with_pad(self.name(receiver, lun), end.pad) for lun, end in zip(luns, ends)]
        planned, outcome = self.plan_segments(ends)
        lid4 = rng.random() < 0.5
        immediate = lid4 and bool(planned) and outcome == "good" and rng.random() < 0.4
        segments = [cdb.segment(each.source + lid4, each.destination + lid4, each.blocks,
                                self.lba(luns[each.source], 0) + each.source_lba,
                                self.lba(luns[each.destination], 0) + each.destination_lba,
                                each.dc, each.cat) for each in planned]
        if not immediate:
            segments.insert(0, copies.verify_segment(lid4, rng.random() < 0.5))
        self.send(receiver, cdb.extended_copy_lid4(names, segments, 7, copies.HOLD, immediate)
                  if lid4 else cdb.extended_copy(names, segments, 7, copies.HOLD), outcome)
        if immediate:
            self.finish_in_background(receiver, 7)
        for lun, data in after.items():
            self.media[lun] = data
        if not immediate and rng.random() < 0.5:
            self.send(receiver, cdb.receive_copy_results(5 if lid4 else rng.choice([0, 4]), 7))

    def token_places(self):
        """Some that do not overlap, in no order."""
        part = self.span // 4
        return [(n * part + self.rng.randrange(part // 8192) * 4096,
                 self.rng.randint(1, part // 8192) * 4096)
                for n in self.rng.sample(range(4), self.rng.randint(1, 3))]

    def token(self):
        source, destination = self.rng.sample(OWN, 2)
        origins, places = self.token_places(), self.token_places()
        ranges = [self.extent(destination, *place) for place in places]
        if self.rng.random() < 0.15:
            token, data, skip = copies.ZERO_TOKEN, bytes(self.span), 0
        else:
            self.send(source, copies.populate_token([self.extent(source, *at) for at in origins]))
            token = self.send(source, cdb.receive_copy_results(7, 1))[-512:]
            data = b"".join(self.get(source, *origin) for origin in origins)
            skip = self.rng.choice([0, self.rng.randrange(len(data) // 4096) * 4096])
        command = copies.write_using_token(token, ranges, 2, skip // self.block_size(destination),
                                           token != copies.ZERO_TOKEN and self.rng.random() < 0.3)
        if token != copies.ZERO_TOKEN and self.rng.random() < 0.2:
            at, new = self.rng.choice(origins)[0], self.data(self.block_size(source))
            self.send(source, cdb.write(self.lba(source, at), new, len(new)))
            self.put(source, at, new)
            self.send(destination, command, "5/23/06")
            return
        self.send(destination, command)
        for at, size in places:
            self.put(destination, at, data[skip:skip + size])
            skip += size

    # XOR

    def collect(self, lun, at, result):
        """Read a kept result in two parts, the later first. Then it is gone."""
        step = self.block_size(lun)
        cut = self.rng.randrange(len(result) // step) * step
        for start, end in (cut, len(result)), (0, cut):
            command = cdb.xdread(*self.extent(lun, at + start, end - start), step,
                                 size=self.rng.choice([10, 32]))
            assert self.send(lun, command) == result[start:end]
        self.ask(lun, cdb.xdread(self.lba(lun, at), 1, step), "5/24/00")

    def xdwrite(self):
        lun = self.rng.choice(RECEIVERS)
        at, size = self.place(lun)
        old, new = self.get(lun, at, size), self.data(size)
        flags = self.flags(cdb.FUA, cdb.DPO, cdb.DISABLE_WRITE)
        self.send(lun, cdb.xdwrite(self.lba(lun, at), new, self.block_size(lun), flags,
                                   self.rng.choice([10, 32])))
        self.put(lun, at, old if flags & cdb.DISABLE_WRITE else new)
        self.collect(lun, at, xor(old, new))

    def merge(self):
        lun = self.rng.choice(RECEIVERS)
        at, size = self.place(lun)
        old, new = self.get(lun, at, size), self.data(size)
        arguments = self.lba(lun, at), new, self.block_size(lun), self.flags(cdb.FUA, cdb.DPO)
        if self.rng.random() < 0.6:
            self.send(lun, cdb.xpwrite(*arguments, self.rng.choice([10, 32])))
            self.put(lun, at, xor(old, new))
        else:
            self.send(lun, cdb.orwrite(*arguments))
            either = int.from_bytes(old, "big") | int.from_bytes(new, "big")
            self.put(lun, at, either.to_bytes(size, "big"))

    def xdwrite_extended(self):
        form = self.rng.choice([16, 32, 64])
        other = self.rng.choice(PARITY_DISKS if form == 64 else list(SHORT))
        lun = self.rng.choice([lun for lun in PARITY_DISKS if lun != other])
        at, size = self.place(lun)
        there, new = self.place(other, size)[0], self.data(size)
        name = self.name(lun, other) if form == 64 else self.short_address(lun, other)
        flags = self.flags(cdb.FUA, cdb.DISABLE_WRITE)
        self.send(lun, cdb.xdwrite_extended(self.lba(lun, at), new, name, self.lba(other, there),
                                            flags=flags, size=form))
        self.put(other, there, xor(self.get(other, there, size), self.get(lun, at, size), new))
        if not flags & cdb.DISABLE_WRITE:
            self.put(lun, at, new)

    def with_sources(self, build):
        """Send a REBUILD or a REGENERATE. Returns where, and the XOR of what it was given."""
        lun, short = self.rng.choice(PARITY_DISKS), self.rng.random() < 0.4
        data = self.rng.random() < 0.3
        at, size = self.place(lun, most=MOST_DATA if data else self.span // 2)
        parts, sources = [self.data(size)] * data, []
        others = [each for each in (SHORT if short else PARITY_DISKS + [STOCK]) if each != lun]
        for other in self.rng.choices(others, k=self.rng.randint(not data, 4)):
            there = self.place(other, size)[0]
            parts.append(self.get(other, there, size))
            sources.append(((self.short_address if short else self.name)(lun, other),
                            self.lba(other, there)))
        self.send(lun, build(*self.extent(lun, at, size), sources, data=parts[0] if data else b"",
                             size=16 if short else 32))
        return lun, at, xor(*parts)

    def rebuild(self):
        self.put(*self.with_sources(cdb.rebuild))

    def regenerate(self):
        lun, at, others = self.with_sources(cdb.regenerate)
        self.collect(lun, at, xor(others, self.get(lun, at, len(others))))

    # ALUA and the bridge controller

    def alua(self):
        """Only one workload of a site may have this kind."""
        state = self.rng.randrange(4)
        self.send(BLOCK, cdb.set_port_groups((2, state)))
        assert alua.parse_groups(self.send(BLOCK, cdb.report_port_groups()))[2].state == state
        result = self.exchange(self.side[1], cdb.read(self.lba(BLOCK, 0), 1))
        self.expect(result.outcome == alua.REFUSAL.get(state, "good"), f"{result} in state {state}")
        assert result.status or result.data == self.get(BLOCK, 0, 512)

    def bridged_luns(self):
        entries, _ = bridge.take_table(self.send(CONTROLLER, bridge.report_mapping())[11:])
        return [entry.source[5] for entry in entries]

    def bridge_wait(self):
        """Map or unmap the spare LU while a wait is outstanding."""
        port, luns = self.site.main, self.bridged_luns()
        waiting = self.session[CONTROLLER].start(bridge.wait_for_change())
        self.session.ping()
        with self.site.lock:
            mapped = SPARE in port.acls[self.initiator]
            if mapped:
                port.unmap(self.initiator, SPARE)
            else:
                port.allow(self.initiator, [SPARE])
        outcome = waiting.wait().outcome
        self.expect(outcome == "good" or outcome.startswith("6/"), f"the wait got {outcome}")
        self.expect(luns == [BRIDGED] + [SPARE] * mapped, f"LUNs {luns} before the change")
        luns = self.bridged_luns()
        self.expect(luns == [BRIDGED] + [SPARE] * (not mapped), f"LUNs {luns} after the change")
