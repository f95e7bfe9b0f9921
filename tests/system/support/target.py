# SPDX-License-Identifier: GPL-2.0
"""What the target ports of all fabrics share: LUNs and ACLs."""

import contextlib
import os

from .system import write

CONFIGFS = "/sys/kernel/config/target"


def unlink(path):
    """
    The core reads a LUN's mapping after handing it to RCU; see faults.rst. Unless this thread is
    preempted just then, no grace period can end in between.
    """
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    try:
        os.unlink(path)
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def remove_link_directory(path):
    with contextlib.suppress(FileNotFoundError):
        for entry in list(os.scandir(path)):
            if entry.is_symlink():
                unlink(entry.path)
        os.rmdir(path)


class Target:
    """
    One target portal group, in the directory `path`. A fabric adds create(), remove() and
    attach(). `initiator` names the ACL of the guest kernel's own initiator.
    """

    path = None
    initiator = None
    max_cdb = 32

    def __init__(self):
        self.luns = {}
        self.acls = {}
        self.nexuses = []

    def add_lun(self, lun, unit):
        os.mkdir(f"{self.path}/lun/lun_{lun}")
        self.luns[lun] = unit
        os.symlink(unit.path, f"{self.path}/lun/lun_{lun}/unit")

    def remove_lun(self, lun):
        for initiator, mapped in self.acls.items():
            for mapped_lun in [key for key, value in mapped.items() if value == lun]:
                self.unmap(initiator, mapped_lun)
        remove_link_directory(f"{self.path}/lun/lun_{lun}")
        del self.luns[lun]

    def join(self, lun, group):
        """Move a LUN into the ALUA group of that name."""
        write(f"{self.path}/lun/lun_{lun}/alua_tg_pt_gp", group)

    def allow(self, initiator=None, luns=None, readonly=()):
        """
        Make an ACL or add to one. `luns` is a list, or {the initiator's LUN: the target's};
        the default is all. `readonly` lists LUNs as the initiator sees them.
        """
        initiator = initiator or self.initiator
        os.makedirs(f"{self.path}/acls/{initiator}", exist_ok=True)
        mapped = self.acls.setdefault(initiator, {})
        if not isinstance(luns, dict):
            luns = {lun: lun for lun in (self.luns if luns is None else luns)}
        for mapped_lun, lun in luns.items():
            path = f"{self.path}/acls/{initiator}/lun_{mapped_lun}"
            os.mkdir(path)
            mapped[mapped_lun] = lun
            os.symlink(f"{self.path}/lun/lun_{lun}", f"{path}/lun")
            if mapped_lun in readonly:
                write(f"{path}/write_protect", 1)

    def unmap(self, initiator, mapped_lun):
        remove_link_directory(f"{self.path}/acls/{initiator}/lun_{mapped_lun}")
        del self.acls[initiator][mapped_lun]

    def visible(self, initiator):
        """{LUN: unit} for an initiator. One that has no ACL yet is given every LUN."""
        if initiator not in self.acls:
            self.allow(initiator)
        return {mapped: self.luns[lun] for mapped, lun in self.acls[initiator].items()}

    def connect(self):
        """The fabric's quickest nexus."""
        return self.attach()

    def empty(self):
        while self.nexuses:
            self.nexuses.pop().leave()
        for lun in list(self.luns):
            self.remove_lun(lun)

    def remove_group(self):
        for initiator in self.acls:
            os.rmdir(f"{self.path}/acls/{initiator}")
        self.acls.clear()
        os.rmdir(self.path)
        parent = os.path.dirname(self.path)
        if not any(name.startswith("tpgt_") for name in os.listdir(parent)):
            os.rmdir(parent)
