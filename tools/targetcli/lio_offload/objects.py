# SPDX-License-Identifier: GPL-2.0
"""rtslib storage objects for the offload and bridge backstores."""
import os
import re
import stat
from contextlib import suppress
from typing import Any, Dict, List, Mapping, Optional, Tuple
from urllib.parse import quote

from . import kernel, settings, values
from .host import Mixin, reported
from .values import Refusal


def default_state_file(lib: Any, serial: str) -> str:
    """Named by serial, so that a new LU under an old name does not inherit its state."""
    return f"{lib.RTSRoot().dbroot}/offload/alua_{quote(serial, safe='')}"


def _raise(message: str) -> None:
    raise Refusal(message)


def _option(key: str, value: str) -> str:
    if re.search(r"[,\n\0]", value):
        raise Refusal(f"{value!r}: the kernel takes no comma or line break in {key}")
    return f"{key}={value}"


class Lu(Mixin):
    """What both backstores share.

    Lu(name) finds an object. With any of PARAMETERS it creates one. `saved` takes the rest of
    what dump() returns, and `report` hears of each saved attribute that could not be set.
    """

    PARAMETERS: Tuple[str, ...] = ()

    def __init__(self, name: str, index: Optional[int] = None,
                 saved: Optional[Mapping[str, Any]] = None, report: settings.Report = _raise,
                 **given: Any) -> None:
        base = self.lib.tcm.StorageObject
        if saved is None and not given:
            base.__init__(self, name, "lookup", index)
            return
        with reported(self.lib):
            given = {**values.fields("a storage object", saved or {}), **given}
            rest = {key: given.pop(key) for key in ("wwn", "attributes", "alua_tpgs", "inquiry")
                    if key in given}
            for key in sorted(given.keys() - self.PARAMETERS):
                raise Refusal(f"unknown field {key!r}; known are {', '.join(self.PARAMETERS)}")
            if name in ("", ".", "..", "hba_info", "hba_mode"):
                raise Refusal(f"{name!r} is no name for a storage object")
            control = self._options({key: value for key, value in given.items()
                                     if values.text(value)})
            self.lib.RTSRoot()
            kernel.load_module()
            base.__init__(self, name, "create", index)
            try:
                self._start(control, rest, report)
            except BaseException:
                self.delete()
                raise

    def _options(self, given: Mapping[str, Any]) -> List[str]:
        """Check the parameters and return the words for `control`."""
        raise NotImplementedError

    def _start(self, control: List[str], rest: Mapping[str, Any], report: settings.Report) -> None:
        what = f"create {self.plugin}/{self.name}"
        kernel.write(f"{self.path}/control", ",".join(control), what)
        kernel.write(f"{self.path}/enable", 1, what)
        if self.medium in ("block", "file"):
            # Stock fileio looks here to see whether a file is taken.
            self._set_udev_path(self.attribute("medium_path"))
        if self.local_group and not values.text(rest.get("wwn")):
            raise Refusal("local_group needs wwn, the same on both hosts")
        self._configure(values.text(rest.get("wwn")) or None)
        # The core answers PERSISTENT RESERVE OUT with NOT READY where this is missing.
        os.makedirs(f"{self.lib.RTSRoot().dbroot}/pr", exist_ok=True)

        attributes = values.fields("attributes", rest.get("attributes", {}))
        state_file = attributes.pop("state_file", default_state_file(self.lib, self.wwn))
        # These police changes of state, so they would also police the restoring of the groups.
        policy = {key: attributes.pop(key) for key in list(attributes)
                  if key in ("alua_single_optimized", "alua_follow_io_secs")}
        settings.set_attributes(self, attributes, report)
        settings.set_inquiry(self, values.fields("inquiry", rest.get("inquiry", {})))
        settings.set_groups(self.lib, self, rest.get("alua_tpgs", []))
        self._attach_state(values.text(state_file), report)
        settings.set_attributes(self, policy, report)

    def _attach_state(self, path: str, report: settings.Report) -> None:
        """The module lays the file's states over the saved ones, which may be older."""
        if not path or self.local_group or "state_file" not in self.list_attributes():
            return
        try:
            if path == default_state_file(self.lib, self.wwn):
                os.makedirs(os.path.dirname(path), mode=0o700, exist_ok=True)
            kernel.write(f"{self.path}/attrib/state_file", path)
        except (Refusal, OSError) as error:
            # With the last state unknown, the saved one is no ground for an active port.
            for group in self.alua_tpgs:
                if group.alua_access_type and group.alua_access_state < values.STATES["standby"]:
                    access_type, group.alua_access_type = group.alua_access_type, 3
                    group.alua_access_state = values.STATES["standby"]
                    group.alua_access_type = access_type
            report(f"{error}; no ALUA group is active")

    def attribute(self, name: str) -> str:
        return kernel.read_optional(f"{self.path}/attrib/{name}")

    @property
    def medium(self) -> str:
        """block, file, scsi or controller; empty until the object is enabled."""
        return self.attribute("medium") if self.is_configured() else ""

    @property
    def local_group(self) -> int:
        """This host's ALUA group if two hosts serve the LU, else 0."""
        return int(self.attribute("local_group") or 0)

    def set_attribute(self, attribute: str, value: object) -> None:
        if attribute not in self.list_attributes():
            raise self.lib.RTSLibError(f"Cannot find attribute: {attribute}")
        with reported(self.lib):
            kernel.write(f"{self.path}/attrib/{attribute}", values.text(value))

    def transition(self, states: Mapping[str, object]) -> None:
        """Move these ALUA groups to these states in one event, and return when it is done."""
        with reported(self.lib):
            groups = sorted(os.listdir(f"{self.path}/alua"))
            for name in sorted(states.keys() - groups):
                raise Refusal(f"no ALUA group {name!r}; there are {', '.join(groups)}")
            action = f"{self.path}/action/alua_transition"
            if not os.path.exists(action):
                raise Refusal(f"the loaded {kernel.MODULE} has no action/alua_transition")
            words = " ".join(f"{name}={values.state(state)}" for name, state in states.items())
            kernel.write(action, words, f"make the transition {words}")

    def delete(self, save: bool = False) -> None:
        if self.is_configured():
            # rtslib removes the groups first, which would drop standby ports into an active one.
            if self.status == "activated":
                for lun in list(self.attached_luns):
                    lun.delete()
            # The file outlives the object: this also runs at every shutdown.
            if self.attribute("state_file"):
                with suppress(Refusal):
                    kernel.write(f"{self.path}/attrib/state_file", "")
        self.lib.tcm.StorageObject.delete(self, save)

    def dump(self) -> Dict[str, Any]:
        saved: Dict[str, Any] = self.lib.tcm.StorageObject.dump(self)
        if self.is_configured():
            saved.update(self._parameters(), wwn=self.wwn, inquiry=settings.get_inquiry(self))
        return saved

    def _parameters(self) -> Dict[str, Any]:
        """The PARAMETERS that would create this object again after a reboot."""
        raise NotImplementedError


def _shared_options(dev: str, given: Mapping[str, Any]) -> List[str]:
    """The medium of an LU that two hosts serve need not exist yet, so its path tells its kind."""
    if "size" not in given:
        raise Refusal("local_group needs size, because the medium stays closed")
    is_device = dev.startswith("/dev/") and not dev.startswith("/dev/shm/")
    return [_option("udev_path" if is_device else "file", dev),
            f"size={values.size('size', given['size'])}",
            f"local_group={values.number('local_group', given['local_group'])}"]


class OffloadStorageObject(Lu):
    """A disk on a block device or on a file that exists."""

    PARAMETERS = ("dev", "size", "block_size", "readonly", "local_group")

    def _options(self, given: Mapping[str, Any]) -> List[str]:
        if "dev" not in given:
            raise Refusal("dev, the block device or file, is missing")
        dev = os.path.abspath(values.text(given["dev"]))
        # A file that has gone is never made anew: initiators would see their disk as blank.
        node = None if "local_group" in given else os.stat(dev)
        if node is None:
            options = _shared_options(dev, given)
        elif stat.S_ISBLK(node.st_mode):
            options = [_option("udev_path", dev)]
        elif stat.S_ISREG(node.st_mode):
            options = [_option("file", dev)]
            # Without size= the disk follows the file's length.
            if "size" in given and (size := values.size("size", given["size"])) != node.st_size:
                options.append(f"size={size}")
        else:
            raise Refusal(f"{dev} is neither a block device nor a regular file")
        if "block_size" in given:
            block_size = values.size("block_size", given["block_size"])
            if block_size not in (512, 1024, 2048, 4096):
                raise Refusal(f"block_size must be 512, 1024, 2048 or 4096, not {block_size}")
            options.append(f"block_size={block_size}")
        if values.boolean("readonly", given.get("readonly", False)):
            options.append("readonly=1")
        return options

    @property
    def size(self) -> int:
        return int(self.attribute("medium_size") or 0)

    @property
    def readonly(self) -> bool:
        return self.attribute("readonly") == "1"

    @property
    def write_back(self) -> bool:
        return self.attribute("emulate_write_cache") == "1"

    def _parameters(self) -> Dict[str, Any]:
        dev, block_size = self.attribute("medium_path"), int(self.attribute("block_size"))
        parameters = {"dev": dev, "block_size": block_size, "readonly": self.readonly}
        if self.local_group:
            return {**parameters, "size": self.size, "local_group": self.local_group}
        with suppress(OSError):
            if self.medium != "file" or os.path.getsize(dev) - self.size in range(block_size):
                return parameters
        return {**parameters, "size": self.size}


def scsi_address(dev: str) -> str:
    """H:C:T:L of a SCSI device given that way, or by any of its device nodes."""
    if match := re.fullmatch(r"\[?([0-9]+:[0-9]+:[0-9]+:[0-9]+)\]?", dev):
        return match[1]
    if "/" not in dev:
        raise Refusal(f"{dev!r} is neither H:C:T:L nor the path of a device")
    node = os.stat(dev)
    kind = "block" if stat.S_ISBLK(node.st_mode) else "char"
    device = f"/sys/dev/{kind}/{os.major(node.st_rdev)}:{os.minor(node.st_rdev)}/device"
    if not os.path.isdir(f"{device}/scsi_device"):
        raise Refusal(f"{dev} is not a whole SCSI device")
    return os.path.basename(os.path.realpath(device))


class BridgeStorageObject(Lu):
    """A far LU that this host's initiator reaches, or a bridge controller."""

    PARAMETERS = ("dev", "far_wwid", "far_path", "controller", "far_protocol")

    def _options(self, given: Mapping[str, Any]) -> List[str]:
        far = given.keys() & {"dev", "far_wwid", "far_path"}
        if values.boolean("controller", given.get("controller", False)):
            if far:
                raise Refusal("a controller has no far LU: give it no device, WWID or path")
            protocol = values.word(given.get("far_protocol"))
            return ["controller=1"] + ([_option("far_protocol", protocol)] if protocol else [])
        if "far_protocol" in given:
            raise Refusal("far_protocol is for a controller")
        if not far & {"dev", "far_wwid"}:
            raise Refusal("name the far LU by its device or its WWID, or give controller=true")
        options = [f"scsi={scsi_address(values.text(given['dev']))}"] if "dev" in far else []
        if "far_wwid" in far:
            options.append(_option("wwid", values.wwid(given["far_wwid"])))
        if "far_path" in far:
            options.append(_option("path", values.text(given["far_path"])))
        return options

    def _parameters(self) -> Dict[str, Any]:
        if self.medium == "controller":
            return {"controller": True, "far_protocol": self.attribute("far_protocol")}
        # Never H:C:T:L, which may be another LU's after a reboot.
        return {"far_wwid": self.attribute("far_wwid"), "far_path": self.attribute("far_path")}
