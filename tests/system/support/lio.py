# SPDX-License-Identifier: GPL-2.0
"""Builds a target through configfs, and takes it down again."""

import contextlib
import glob
import itertools
import os
import uuid

from . import MiB, dm, media
from .fabrics import FABRICS
from .system import modprobe, read, wait_for, write
from .target import CONFIGFS, remove_link_directory

STOCK = {"iblock": "target_core_iblock", "fileio": "target_core_file",
         "pscsi": "target_core_pscsi"}
numbers = itertools.count(os.getpid() * 1000)


class StorageObject:
    """A directory under target/core. It is not yet enabled."""

    def __init__(self, lio, backstore, name):
        if backstore in STOCK:
            modprobe(STOCK[backstore])
        self.lio = lio
        self.name = name
        self.hba = f"{backstore}_{next(numbers)}"
        self.path = f"{CONFIGFS}/core/{self.hba}/{name}"
        self.medium = None
        self.block_size = 512
        os.makedirs(self.path)

    def enable(self, control):
        write(f"{self.path}/control", control)
        write(f"{self.path}/enable", 1)

    def get(self, attribute):
        """A file under attrib/, as a number if it is one."""
        value = read(f"{self.path}/attrib/{attribute}")
        return int(value) if value.isdigit() else value

    def set(self, **attributes):
        for attribute, value in attributes.items():
            write(f"{self.path}/attrib/{attribute}", value)

    def debugfs(self, name):
        return f"/sys/kernel/debug/target_core_offload/{self.hba}-{self.name}/{name}"

    def tasks(self, inner=False):
        """The states of the initiators' commands; with `inner`, of their pieces too."""
        return [line.split("state=")[1] for line in read(self.debugfs("tasks")).splitlines()
                if inner or "inner=0" in line]

    def wait_for_abort(self):
        """The core handles task management in a worker, which a later step could overtake."""
        wait_for(lambda: "ending" in self.tasks(), "the abort to arrive")

    def alua_group(self, name, group_id, **attributes):
        """Make a target port group and return its directory. See Target.join()."""
        path = f"{self.path}/alua/{name}"
        os.mkdir(path)
        for attribute, value in {"tg_pt_gp_id": group_id, **attributes}.items():
            write(f"{path}/{attribute}", value)
        return path

    def peek(self, lba=0, blocks=None):
        """Read the medium, not through the target."""
        return self.medium.read(lba * self.block_size,
                                None if blocks is None else blocks * self.block_size)

    def poke(self, lba, data):
        self.medium.write(lba * self.block_size, data)

    def remove(self):
        if not os.path.exists(self.path):
            return
        for target in self.lio.targets:
            for lun in [lun for lun, unit in target.luns.items() if unit is self]:
                target.remove_lun(lun)
        remove_object(self.path)
        os.rmdir(os.path.dirname(self.path))


def remove_object(path):
    for group in glob.glob(f"{path}/alua/*"):
        if not group.endswith("/default_tg_pt_gp"):
            os.rmdir(group)
    os.rmdir(path)


def clear():
    """Remove every storage object, whoever made it."""
    for lun in ("acls/*/lun_*", "lun/lun_*"):
        for path in glob.glob(f"{CONFIGFS}/*/*/tpgt_*/{lun}"):
            remove_link_directory(path)
    for hba in glob.glob(f"{CONFIGFS}/core/*_[0-9]*"):
        for path in glob.glob(f"{hba}/*/"):
            remove_object(path)
        os.rmdir(hba)


class Lio(contextlib.ExitStack):
    """Removes what it made, last first. callback() adds a test's own clean-up to that order."""

    def __init__(self):
        super().__init__()
        self.targets = []
        self.faulty_media = []

    def __exit__(self, *details):
        for medium in self.faulty_media:
            medium.release()
        self.faulty_media.clear()
        return super().__exit__(*details)

    def own(self, thing):
        self.callback(thing.remove)
        return thing

    def file(self, size=4 * MiB, directory="/tmp"):
        return self.own(media.File(f"{directory}/medium{next(numbers)}", size))

    def loop(self, size=4 * MiB, block_size=512):
        return self.own(media.Loop(f"/tmp/medium{next(numbers)}", size, block_size))

    def faulty(self, size=4 * MiB, block_size=512):
        medium = self.own(media.Faulty(f"/tmp/medium{next(numbers)}", size, block_size))
        self.faulty_media.append(medium)
        return medium

    def stack(self, size=4 * MiB):
        medium = dm.Stack(self, size)
        self.faulty_media.append(medium)
        return medium

    def storage(self, backstore, control=None, name=None, **attributes):
        """Any storage object. With no `control` it is left disabled."""
        unit = self.own(StorageObject(self, backstore, name or f"lu{next(numbers)}"))
        if control is not None:
            unit.enable(control)
            unit.set(**attributes)
        return unit

    def disk(self, size=4 * MiB, block_size=512, kind="block", medium=None, data=None,
             control="", name=None, **attributes):
        """
        A disk that starts with `data`. `kind` is "block" or "file" for the offload backstore,
        or "iblock" or "fileio". `control` is added to the control string.
        """
        if medium is None:
            medium = self.loop(size, block_size) if "block" in kind else self.file(size)
        if data:
            medium.write(0, data)
        backstore, base = {
            "block": ("offload", f"udev_path={medium.path},block_size={block_size}"),
            "file": ("offload", f"file={medium.path},block_size={block_size}"),
            "iblock": ("iblock", f"udev_path={medium.path}"),
            "fileio": ("fileio", f"fd_dev_name={medium.path},fd_dev_size={medium.size}"),
        }[kind]
        unit = self.storage(backstore, f"{base},{control}".rstrip(","), name, **attributes)
        unit.medium, unit.block_size = medium, block_size
        if backstore != "offload":
            write(f"{unit.path}/wwn/vpd_unit_serial", uuid.uuid4())
        if kind == "fileio":
            unit.set(block_size=block_size)
        return unit

    def bridge(self, far, control="", name=None, **attributes):
        """A bridge to a device of Target.attach(), or to an H:C:T:L."""
        address = getattr(far, "address", far)
        unit = self.storage("bridge", f"scsi={address},{control}".rstrip(","), name, **attributes)
        unit.block_size = getattr(far, "block_size", 512)
        return unit

    def pscsi(self, far):
        """The stock backstore that passes commands on to `far`, a device of this guest."""
        unit = self.storage("pscsi")
        # It claims a disk by its block device.
        write(f"{unit.path}/udev_path", far.block)
        unit.enable("scsi_host_id={},scsi_channel_id={},scsi_target_id={},scsi_lun_id={}"
                    .format(*far.address.split(":")))
        return unit

    def export(self, units, fabric="iscsi", **options):
        """A new target port. `units` is a list, or a dictionary by LUN."""
        target = self.own(FABRICS[fabric](**options))
        self.targets.append(target)
        target.create()
        for lun, unit in units.items() if isinstance(units, dict) else enumerate(units):
            target.add_lun(lun, unit)
        return target

    def connect(self, units, fabric="iscsi"):
        """Export a list of units and return a Device for each, all on one nexus."""
        nexus = self.export(units, fabric).connect()
        return [nexus[lun] for lun in range(len(units))]
