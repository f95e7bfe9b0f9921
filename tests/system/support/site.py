# SPDX-License-Identifier: GPL-2.0
"""The LUs and ports that generated work runs on: one of each kind."""

import os
import threading

from . import KiB, cdb, iscsi
from .alua import OPTIMIZED
from .bridge import CONTROLLER
from .system import pattern

BLOCK, FILE, PARITY, BIG_BLOCKS, BRIDGED, STOCK, READ_ONLY, HIDDEN, SPARE = range(9)
OWN = [BLOCK, FILE, PARITY, BIG_BLOCKS]
RECEIVERS = OWN + [BRIDGED]
WRITABLE = RECEIVERS + [STOCK]
# The alias values of the two ports, which are also the short addresses of their LUN 0.
MAIN, SIDE = 1, 2
SHORT = {BLOCK: MAIN, PARITY: SIDE}


class Site:
    """
    The main port has the LUs above in group "a". The side port has PARITY as LUN 0, and BLOCK as
    LUN 1 in group "b". SPARE is a second bridged LU. Hold `lock` to use a port's methods.
    """

    def __init__(self, lio, size, block_medium=None):
        def file(**options):
            return lio.disk(size, **{"kind": "file", **options})

        self.lock = threading.RLock()
        self.disks = [lio.disk(size, medium=block_medium), file(), file(), file(block_size=4096),
                      file(), file(kind="fileio"), file(), file()]
        self.files = []
        for lun, disk in enumerate(self.disks):
            disk.poke(0, pattern(size, lun))
            self.files.append(os.open(disk.medium.file, os.O_RDONLY))
            lio.callback(os.close, self.files[-1])
        self.far = lio.export([self.disks[BRIDGED], lio.disk(64 * KiB, kind="file")], "loopback")
        far = self.far.attach()
        self.units = {**dict(enumerate(self.disks)), BRIDGED: lio.bridge(far[0]),
                      SPARE: lio.bridge(far[1]), CONTROLLER: lio.storage("bridge", "controller=1")}
        self.main = lio.export(self.units, name="iqn.2003-01.org.example:main")
        self.side = lio.export([self.units[PARITY], self.units[BLOCK]],
                               name="iqn.2003-01.org.example:side")
        for lun in RECEIVERS:
            self.units[lun].alua_group("a", 1, alua_access_state=OPTIMIZED)
            self.main.join(lun, "a")
        self.units[BLOCK].alua_group("b", 2, alua_access_state=OPTIMIZED)
        self.side.join(1, "b")
        self.port_aliases = [cdb.iscsi_alias(MAIN, self.main.name),
                             cdb.iscsi_alias(SIDE, self.side.name)]
        self.names = self.find_names()

    def find_names(self):
        """{LUN: descriptors that name it}. Those of type E6h need the port aliases."""
        session, names = self.main.login("iqn.2003-01.org.example:surveyor"), {}
        for lun, disk in enumerate(self.disks):
            names[lun] = [cdb.cscd_name(session[lun].naa, disk.block_size),
                          cdb.cscd_alias(MAIN, lun, disk.block_size)]
        names[PARITY].append(cdb.cscd_alias(SIDE, 0))
        names[BRIDGED].append(cdb.cscd(0xE9, 0, bytes.fromhex(self.far.name[4:])))
        session.logout()
        return names

    def admit(self, initiator):
        with self.lock:
            self.main.allow(initiator, [*WRITABLE, READ_ONLY, CONTROLLER], readonly=[READ_ONLY])
            if initiator not in self.side.acls:
                self.side.allow(initiator)

    def login(self, initiator, port=None):
        """The caller ends the session."""
        with self.lock:
            return iscsi.Session((port or self.main).name, initiator)
