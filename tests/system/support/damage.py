# SPDX-License-Identifier: GPL-2.0
"""A workload that sends damaged copies of its commands before them."""

from . import alua, bridge, cdb
from .bridge import CONTROLLER
from .site import HIDDEN, READ_ONLY, RECEIVERS
from .workload import Interrupted, Workload

OPCODES = bytes.fromhex("0003080a12151a1b1c1d25282a2e2f3435373b3c41424c4d50515255"
                        "5a5e5f7f808182838488898a8b8e8f9091939ea0a3a4a8aaaeafb7")
# Where a CDB has the length of its parameter list, as (offset, size).
LIST_LENGTH = {0x3B: (6, 3), 0x42: (7, 2), 0x55: (7, 2), 0x7F: (28, 4), 0x81: (10, 4),
               0x82: (10, 4), 0x83: (10, 4), 0xA4: (6, 4)}


def has_list(command):
    return bool(command.out) and command.cdb[0] in LIST_LENGTH


def spoil(rng, data):
    """Change a bit, or a field of some bytes, mostly near the start or the end."""
    size = min(len(data), rng.choice([1, 1, 1, 2, 2, 4, 8]))
    room = len(data) - size + 1
    at = rng.choice([rng.randrange(min(room, 64)), rng.randrange(min(room, 256)),
                     room - 1 - rng.randrange(min(room, 64))])
    old, top = int.from_bytes(data[at:at + size], "big"), 1 << 8 * size
    new = rng.choice([old ^ 1 << rng.randrange(8 * size), old ^ 1 << rng.randrange(8), old + 1,
                      old - 1, old + 4, old * 2, 0, top - 1, top // 2, rng.randrange(top)])
    return data[:at] + (new % top).to_bytes(size, "big") + data[at + size:]


def resize(rng, command):
    """Send more or less data, with or without saying so in the CDB."""
    size = len(command.out) or command.length
    size = max(0, rng.choice([0, rng.randint(0, size), size - 1, size - 4, size + 4, size + 512]))
    if not command.out:
        return command._replace(length=size)
    if command.cdb[0] in LIST_LENGTH and rng.random() < 0.8:
        at, width = LIST_LENGTH[command.cdb[0]]
        command = cdb.patch(command, at, *size.to_bytes(width, "big"))
    return command._replace(out=command.out[:size].ljust(size, b"\xff"))


def misname(rng, site, command):
    """Put an LU that may not be written in the place of another."""
    forbidden = rng.choice(site.names[rng.choice([READ_ONLY, HIDDEN])])[:28]
    names = [name[:28] for names in site.names.values() for name in names
             if name[:28] in command.cdb + command.out]
    if not names:
        return command._replace(cdb=spoil(rng, command.cdb))
    name = rng.choice(names)
    return command._replace(cdb=command.cdb.replace(name, forbidden),
                            out=command.out.replace(name, forbidden))


def damage(rng, site, lun, command):
    for how in rng.choices(["cdb", "list", "size", "name", "opcode", "direction", "lun"],
                           [6, 24 * has_list(command), 3, 2, 1, 1, 1],
                           k=rng.choice([1, 1, 1, 2, 3])):
        if how == "cdb":
            command = command._replace(cdb=command.cdb[:1] + spoil(rng, command.cdb[1:]))
        elif how == "list" and command.out:
            command = command._replace(out=spoil(rng, command.out))
        elif how == "size":
            command = resize(rng, command)
        elif how == "name":
            command = misname(rng, site, command)
        elif how == "opcode":
            command = cdb.patch(command, 0, rng.choice([rng.choice(OPCODES), rng.randrange(256)]))
        elif how == "direction":
            command = command._replace(out=bytes(min(command.length, 4096)),
                                       length=len(command.out))
        elif how == "lun":
            lun = rng.choice([*RECEIVERS, READ_ONLY, HIDDEN, CONTROLLER])
    # Stock LIO's iSCSI target reads as many bytes as the CDB claims, whatever the PDU holds.
    whole = command.cdb.ljust(264, b"\0")
    return lun, command._replace(cdb=whole[:max(16, 8 + whole[7]) if whole[0] == 0x7F else 16])


class Damaging(Workload):
    """It must be the only user of its site."""

    def send(self, lun, command, outcome="good"):
        while self.rng.random() < (0.6 if has_list(command) else 0.35):
            self.send_damaged(lun, *damage(self.rng, self.site, lun, command))
        return self.ask(lun, command, outcome)

    def send_damaged(self, meant, lun, command):
        device, states = self.session[lun], self.states(command)
        self.sent.append((lun, command))
        if lun == CONTROLLER and command.cdb[:3] == bridge.wait_for_change().cdb[:3]:
            self.session.abort(device.start(command)).wait()
            return
        outcome = self.exchange(device, command).outcome
        if outcome.startswith("5/"):
            self.counts["damaged and refused"] += 1
            self.check_media(self.written_by(self.sent[-1:]))
            assert self.states(command) == states, "a refused command changed an access state"
            if lun in RECEIVERS and command.cdb[0] == 0xA4:
                assert self.has_aliases(lun, self.ask(lun, cdb.report_aliases()))
            return
        self.counts["damaged and " + ("accepted" if outcome == "good" else "failed")] += 1
        assert outcome[0] not in "346" and outcome not in ("busy", "full", "aborted"), outcome
        # That ends a copy in the background, and undoes all that the command may have set.
        for each in {meant, lun} - {HIDDEN}:
            self.session[each].reset()
            self.lists[each].clear()
        if self.states(command) != states and lun in RECEIVERS:
            alua.transition(self.site.units[lun], "a=optimized")
        self.adopt(lun, command)
        raise Interrupted

    def states(self, command):
        return [self.site.units[lun].get("alua_states")
                for lun in RECEIVERS if command.cdb[0] == 0xA4]
