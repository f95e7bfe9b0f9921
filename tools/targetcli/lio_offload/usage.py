# SPDX-License-Identifier: GPL-2.0
"""Find out who is using a storage object. Each fabric shows its sessions in its own way."""
import errno
import glob
import os
import stat
from contextlib import suppress
from typing import Any, Iterable, Iterator

from . import kernel


def users(so: Any) -> Iterator[str]:
    """One sentence for each thing that would notice if the object went away."""
    for lun in so.attached_luns:
        yield from _lun_users(lun)
    holder = kernel.read_optional(f"{so.path}/pr/res_holder")
    if "Reservation:" in holder:
        yield f"it is reserved ({holder.splitlines()[0]})"
    elif "Key:" in kernel.read_optional(f"{so.path}/pr/res_pr_registered_i_pts"):
        yield "it has persistent reservation keys registered"


def is_held(device: str) -> bool:
    try:
        os.close(os.open(device, os.O_RDONLY | os.O_EXCL | os.O_NONBLOCK))
    except OSError as error:
        return error.errno == errno.EBUSY
    return False


def _lun_users(lun: Any) -> Iterator[str]:
    tpg = lun.parent_tpg
    target = tpg.parent_target
    for mapped in lun.mapped_luns:
        # The core answers this only while the ACL has a session, on every fabric.
        with suppress(OSError):
            kernel.read(f"{mapped.path}/statistics/scsi_att_intr_port/port_ident")
            yield f"{mapped.node_wwn} is logged in to {target.wwn}"
    for name in kernel.read_optional(f"{tpg.path}/dynamic_sessions").replace("\0", " ").split():
        yield f"{name} is logged in to {target.wwn}"
    fabric = target.fabric_module.name
    if fabric == "loopback":
        yield from _loopback_users(f"{kernel.read(f'{tpg.path}/address')}:{lun.lun}")
    elif fabric == "vhost":
        yield from _openers(["/dev/vhost-scsi"])
    elif kernel.read_optional(f"{tpg.path}/nexus"):
        yield f"{target.wwn} has a nexus"


def _loopback_users(address: str) -> Iterator[str]:
    """A loopback nexus cannot log out, so ask whether anything has the local disk open."""
    device = f"/sys/class/scsi_device/{address}/device"
    disks = [f"/dev/{os.path.basename(path)}" for path in glob.glob(f"{device}/block/*")]
    for disk in filter(is_held, disks):
        yield f"{disk} is mounted or held"
    others = glob.glob(f"{device}/block/*/sd*") + glob.glob(f"{device}/scsi_generic/*")
    yield from _openers(disks + [f"/dev/{os.path.basename(path)}" for path in others])


def _openers(paths: Iterable[str]) -> Iterator[str]:
    nodes = {}
    for path in filter(os.path.exists, paths):
        node = os.stat(path)
        nodes[stat.S_IFMT(node.st_mode), node.st_rdev] = path
    for link in glob.glob("/proc/[0-9]*/fd/*") if nodes else ():
        with suppress(OSError, KeyError):
            node = os.stat(link)
            path = nodes[stat.S_IFMT(node.st_mode), node.st_rdev]
            yield f"process {link.split('/')[2]} has {path} open"
