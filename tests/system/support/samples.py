# SPDX-License-Identifier: GPL-2.0
"""One command of each kind with a model of what it does, and a target that takes them all."""

import itertools

from . import KiB, alua, bridge, cdb, copies, iscsi
from .system import pattern, xor

SIZE = 64 * KiB
LBA, OTHER_LBA, BLOCKS = 24, 64, 16
DISK, OTHER, BRIDGED, CONTROLLER = LUNS = range(4)
DISKS = DISK, OTHER, BRIDGED
seeds = itertools.count()


def blocks(lba):
    return slice(lba * 512, (lba + BLOCKS) * 512)


HERE, THERE = blocks(LBA), blocks(OTHER_LBA)


class Site:
    """Two disks, a bridged disk and a bridge controller on one nexus. `media` are the disks'."""

    def __init__(self, lio, media, kind="block"):
        self.lio, self.media, self.kind = lio, media, kind
        self.far_unit = lio.disk(kind=kind, medium=media[BRIDGED])
        (self.far,) = lio.connect([self.far_unit], "loopback")
        self.name = self.far_unit.name
        self.port = lio.export([self.make(lun) for lun in LUNS])
        self.session = self.port.login()
        self.names = [cdb.cscd_of(self[lun]) for lun in DISKS]

    def make(self, lun):
        """A disk that is made again has the same designator."""
        if lun == CONTROLLER:
            return self.lio.storage("bridge", "controller=1")
        if lun == BRIDGED:
            return self.lio.bridge(self.far)
        return self.lio.disk(kind=self.kind, medium=self.media[lun], name=f"{self.name}.{lun}")

    def __getitem__(self, lun):
        return self.session[lun]

    def contents(self):
        return [bytearray(medium.read(0, SIZE)) for medium in self.media]

    def tasks(self, lun, inner=False):
        return self.port.luns[lun].tasks(inner)


class Work:
    """
    A command for `lun`, and the LU that a fault is aimed at. prepare() returns the command, and
    apply() makes its change to a model of the disks. `data` is what it reads. collect() returns
    what the command has left in the target, and takes it away: after GOOD that is `leaves`.
    """

    lun = DISK
    uses_medium = True
    data, leaves = b"", None

    def __init__(self, site, fua=False):
        self.site, self.fua, self.flags = site, fua, cdb.FUA * fua
        self.new = pattern(BLOCKS * 512, next(seeds))
        self.old = site.contents()
        self.own, self.other = self.old[self.lun][HERE], self.old[OTHER][THERE]

    @property
    def victim(self):
        return self.lun

    @property
    def device(self):
        return self.site[self.lun]

    def apply(self, disks):
        pass

    def collect(self):
        return None

    def conclude(self, task):
        """Do whatever the command waits for, other than the medium."""

    def run(self, command):
        task = self.device.start(command)
        self.conclude(task)
        return task.wait()

    def expected(self):
        disks = [bytearray(disk) for disk in self.old]
        self.apply(disks)
        return disks


class Read(Work):
    def prepare(self):
        self.data = self.own
        return cdb.read(LBA, BLOCKS)


class Write(Work):
    def prepare(self):
        return cdb.write(LBA, self.new, fua=self.fua)

    def apply(self, disks):
        disks[self.lun][HERE] = self.new


class ChangeAliases(Work):
    uses_medium = False
    leaves = [cdb.iscsi_alias(n, f"iqn.2003-01.org.example:far{n}") for n in range(3)]

    def prepare(self):
        return cdb.change_aliases(*self.leaves)

    def collect(self):
        found = self.device.aliases()
        self.device.do(cdb.change_aliases(*(cdb.removal(alias.value) for alias in found)))
        return found or None


class Copy(Work):
    """In two segments, so that it can fail half way."""

    def prepare(self):
        return cdb.extended_copy(
            [self.site.names[OTHER], self.site.names[self.lun]],
            [cdb.segment(0, 1, BLOCKS // 2, OTHER_LBA + n, LBA + n) for n in (0, BLOCKS // 2)])

    def apply(self, disks):
        disks[self.lun][HERE] = self.other


class TokenCopy(Copy):
    def __init__(self, site, fua=False):
        super().__init__(site, fua)
        self.token = copies.make_token(site[OTHER], (OTHER_LBA, BLOCKS), seconds=600)

    def prepare(self):
        return copies.write_using_token(self.token,
                                        [(LBA + n, BLOCKS // 2) for n in (0, BLOCKS // 2)])

    def collect(self):
        self.device.send(cdb.receive_copy_results(7, 2))


class Keeping(Work):
    def collect(self):
        result = self.device.send(cdb.xdread(LBA, BLOCKS))
        return None if result.outcome == "5/24/00" else result.check()


class XdWrite(Keeping, Write):
    def prepare(self):
        self.leaves = xor(self.own, self.new)
        return cdb.xdwrite(LBA, self.new, flags=self.flags)


class XdRead(Keeping):
    uses_medium = False

    def prepare(self):
        self.device.do(cdb.xdwrite(LBA, self.new, flags=cdb.DISABLE_WRITE))
        self.data = xor(self.own, self.new)
        return cdb.xdread(LBA, BLOCKS)

    def collect(self):
        assert super().collect() in (None, self.data)


class XpWrite(Work):
    def prepare(self):
        return cdb.xpwrite(LBA, self.new, flags=self.flags)

    def apply(self, disks):
        disks[self.lun][HERE] = xor(self.own, self.new)


class OrWrite(Work):
    def prepare(self):
        return cdb.orwrite(LBA, self.new, flags=self.flags)

    def apply(self, disks):
        disks[self.lun][HERE] = bytes(old | new for old, new in zip(self.own, self.new))


class XdWriteExtended(Work):
    secondary = OTHER

    def prepare(self):
        return cdb.xdwrite_extended(LBA, self.new, self.site.names[self.secondary], OTHER_LBA,
                                    flags=self.flags)

    def apply(self, disks):
        disks[self.lun][HERE] = self.new
        disks[self.secondary][THERE] = xor(disks[self.secondary][THERE], self.own, self.new)


class Rebuild(Work):
    def prepare(self):
        return cdb.rebuild(LBA, BLOCKS, [(self.site.names[OTHER], OTHER_LBA)], data=self.new,
                           flags=self.flags)

    def apply(self, disks):
        disks[self.lun][HERE] = xor(self.other, self.new)


class Regenerate(Keeping):
    def prepare(self):
        self.leaves = xor(self.own, self.other)
        return cdb.regenerate(LBA, BLOCKS, [(self.site.names[OTHER], OTHER_LBA)])


class SetPortGroups(Work):
    uses_medium = False
    leaves = "0=standby"

    def prepare(self):
        return cdb.set_port_groups((0, alua.STANDBY))

    def collect(self):
        unit = self.site.port.luns[self.lun]
        states = unit.get("alua_states")
        alua.transition(unit, "0=optimized")
        self.device.attentions()
        return None if states == "0=optimized" else states


class WaitForChange(Work):
    lun = CONTROLLER
    uses_medium = False
    SPARE = 9

    def __init__(self, site, fua=False):
        self.site, self.old = site, site.contents()

    def prepare(self):
        bridge.mapping(self.device)
        return bridge.wait_for_change()

    def conclude(self, task):
        # Not by debugfs, whose allocations would be failed too. The wait is in place by the reply.
        self.device.nexus.ping()
        self.site.port.allow(iscsi.INITIATOR, {self.SPARE: BRIDGED})

    def collect(self):
        if self.SPARE in self.site.port.acls[iscsi.INITIATOR]:
            self.site.port.unmap(iscsi.INITIATOR, self.SPARE)
        for lun in LUNS:
            self.site[lun].attentions()


def varied(work, **attributes):
    return type(work.__name__, (work,), attributes)
