# SPDX-License-Identifier: GPL-2.0
"""The second guest's half of the benchmark. It is here because that guest must import it."""

import hashlib

from .peer import Peer


def export(lio, size, initiator):
    lio.far = [lio.disk(size, kind="file") for _ in range(2)]
    target = lio.export(lio.far, address=Peer.address)
    target.allow(initiator)
    return target.name


def digest(lio, lun):
    return hashlib.md5(lio.far[lun].peek()).digest()
