# SPDX-License-Identifier: GPL-2.0
"""The targetcli nodes /backstores/offload and /backstores/bridge.

The docstring of each ui_command_ method is its help text.
"""
import functools
import glob
import os
import stat
import sys
from contextlib import suppress
from typing import Any, Dict, Iterable, List, Optional, Tuple

from . import kernel, values
from .attributes import DESCRIPTIONS
from .host import Mixin, join, reported, require
from .values import Refusal

Summary = Tuple[str, Optional[bool]]

NEEDS = {
    "UIBackstores.refresh": (),
    "UIBackstore.__init__": ("plugin", "parent"),
    "UIBackstore.setup_model_alias": ("storageobject",),
    "UIBackstore.execute_command": ("command", "pparams", "kparams"),
    "UIStorageObject.__init__": ("storage_object", "parent"),
    "UIStorageObject.ui_desc_attributes": None,
    "UIALUATargetPortGroups.__init__": ("parent",),
    "UIALUATargetPortGroup.__init__": ("alua_tpg", "parent"),
    "UIALUATargetPortGroup.ui_setgroup_alua": ("alua_attr", "value"),
    "RTSRoot": None,
    "bytes_to_human": None,
    "complete_path": None,
}


def _complete(text: str, words: Iterable[str]) -> List[str]:
    found = [word for word in words if word.startswith(text)]
    if len(found) == 1 and not found[0].endswith(("/", "=")):
        return [found[0] + " "]
    return found


class Node(Mixin):
    stock: Any  # targetcli.ui_backstore
    nodes: Dict[type, Any]  # each of these mix-ins, joined to its base

    def execute_command(self, command: str, pparams: Iterable[str] = (),
                        kparams: Optional[Dict[str, str]] = None) -> Any:
        with reported(self.lib):
            # The shell drops the rest of a line at such a character, which can shorten a path.
            for char in getattr(self.shell, "offload_line", ""):
                if not char.isascii() or char in "'\"^`{|}":
                    raise Refusal(f"targetcli cannot read the character {char!r}")
            return self.stock.UINode.execute_command(self, command, list(pparams), kparams or {})


class Group(Node):
    def ui_setgroup_alua(self, alua_attr: str, value: Optional[str]) -> None:
        so = self.rtsnode.storage_object
        if alua_attr == "alua_access_state" and value is not None:
            # The core's own file would neither drain commands nor reach the state file.
            self.assert_root()
            so.transition({self.name: value})
        elif value is not None:
            self.stock.UIALUATargetPortGroup.ui_setgroup_alua(self, alua_attr,
                                                              values.number(alua_attr, value))


class Groups(Node):
    def refresh(self) -> None:
        self._children: Any = set()
        for group in self.parent.rtsnode.alua_tpgs:
            self.nodes[Group](group, self)

    def ui_command_create(self, name: str, tag: str) -> Any:
        """
        Creates an ALUA target port group. "tag" is its number, from 1 to 65535.
        A new group is optimized.
        """
        self.assert_root()
        group = self.lib.ALUATargetPortGroup(self.parent.rtsnode, name, values.number("tag", tag))
        self.shell.log.info(f"Created ALUA TPG {name}.")
        return self.new_node(self.nodes[Group](group, self))

    def ui_command_show(self) -> None:
        """
        Shows each ALUA group with its number, its state and its ports.

        SEE ALSO
        ========
        transition
        """
        so = self.parent.rtsnode
        groups = sorted(so.alua_tpgs, key=lambda group: int(group.tg_pt_gp_id))
        width = max(len(group.name) for group in groups)
        for group in groups:
            state = values.STATE_NAMES.get(group.alua_access_state, "unknown")
            ports = kernel.read(f"{group.path}/members").replace("\0", "").split()
            self.shell.con.display(
                f"{group.name:{width}} {group.tg_pt_gp_id:5} {state:13} "
                f"{'preferred ' if group.preferred else ''}{' '.join(ports) or '(no ports)'}")
        self.shell.con.display(f"State file: {so.attribute('state_file') or 'none'}")

    def ui_command_transition(self, *group_state: str, **group: str) -> None:
        """
        Moves one or more ALUA groups to new states as a single event, and
        returns when commands from ports that are no longer active have ended.
        The states are optimized, nonoptimized, standby and unavailable.

        EXAMPLE
        =======
        transition left=standby right=optimized

        SEE ALSO
        ========
        show
        """
        self.assert_root()
        # The shell takes NAME=STATE for a keyword only if NAME has no dot or colon in it.
        for pair in group_state:
            name, equals, state = pair.rpartition("=")
            if not equals or not name:
                raise Refusal(f"{pair!r} is not GROUP=STATE")
            group[name] = state
        if not group:
            raise Refusal("name at least one GROUP=STATE")
        self.parent.rtsnode.transition(group)
        self.ui_command_show()

    def ui_complete_transition(self, parameters: Dict[str, str], text: str,
                               current_param: str) -> List[str]:
        names = [child.name for child in self.children]
        if current_param in names:
            return _complete(text, values.STATES)
        return _complete(text, (f"{name}=" for name in names if name not in parameters))


class Object(Node):
    def __init__(self, storage_object: Any, parent: Any) -> None:
        self.stock.UIRTSLibNode.__init__(self, storage_object.name, storage_object, parent)
        self.nodes[Groups](self)

    def summary(self) -> Summary:
        so = self.rtsnode
        if not so.medium:
            return "not enabled", False
        if so.medium == "controller":
            protocol = so.attribute("far_protocol")
            return " ".join(filter(None, ("controller", protocol, so.status))), True
        if so.medium == "scsi":
            address = so.attribute("far_address")
            return f"{so.attribute('far_wwid')} ({address or 'absent'}) {so.status}", bool(address)
        return (f"{so.attribute('medium_path')} ({self.stock.bytes_to_human(so.size)}) "
                f"{'ro ' if so.readonly else ''}write-{'back' if so.write_back else 'thru'} "
                f"{so.status}"), True


class Backstore(Node):
    PLUGIN = ""

    def __init__(self, parent: Any) -> None:
        self.so_cls = self.nodes[Object]
        self.stock.UIBackstore.__init__(self, self.PLUGIN, parent)

    def _add(self, so: Any, using: str) -> Any:
        node = self.so_cls(so, self)
        self.shell.log.info(f"Created {self.PLUGIN} storage object {so.name} {using}.")
        return self.new_node(node)


def _make_file(path: str, size: int, sparse: bool) -> None:
    file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        if sparse:
            os.ftruncate(file, size)
        else:
            os.posix_fallocate(file, 0, size)
        os.fsync(file)
    except OSError as error:
        os.unlink(path)
        raise Refusal(f"cannot make {path} {size} bytes long: {error.strerror}") from None
    finally:
        os.close(file)


def _is_readonly_device(path: str) -> bool:
    node = os.stat(path)
    return stat.S_ISBLK(node.st_mode) and kernel.read_optional(
        f"/sys/dev/block/{os.major(node.st_rdev)}:{os.minor(node.st_rdev)}/ro") == "1"


class OffloadBackstore(Backstore):
    PLUGIN = "offload"

    def ui_command_create(self, name: str, file_or_dev: str, size: Optional[str] = None,
                          block_size: Optional[str] = None, readonly: Optional[str] = None,
                          sparse: Optional[str] = None, wwn: Optional[str] = None,
                          local_group: Optional[str] = None) -> Any:
        """
        Creates a disk with copy offload, XOR commands and aliases on the block
        device or file "file_or_dev".

        A file that does not exist is made, "size" long; the units K, M, G, T
        and P are powers of 1024. It is sparse unless "sparse" is false. A
        device, or a file that exists, keeps its size and its data.

        "block_size" is 512, 1024, 2048 or 4096. "readonly" is true or false,
        and by default follows the device. "wwn" is the unit serial number,
        from which the NAA name is made; by default it is random.

        "local_group" is the number of this host's ALUA group, for a disk that
        two hosts serve. The medium then stays closed until that group becomes
        active, and "size" and "wwn" must be given, the same on both hosts.

        EXAMPLES
        ========
        create disk0 /dev/vg0/disk0

        create disk1 /srv/disk1.img size=100G
        """
        self.assert_root()
        path = os.path.abspath(os.path.expanduser(file_or_dev))
        if local_group is not None:
            so = self.lib.OffloadStorageObject(
                name, dev=path, size=size, block_size=block_size, wwn=wwn, readonly=readonly,
                local_group=values.number("local_group", local_group))
            self.setup_model_alias(so)
            return self._add(so, f"using {path}, which stays closed for now")
        length = values.size("size", size) if size else None
        thin = values.boolean("sparse", sparse or True)
        new = not os.path.lexists(path)
        if not new:
            self._check_unused(path)
            if length:
                self.shell.log.info(f"{path} exists, using its size instead.")
        elif path.startswith("/dev/") and not path.startswith("/dev/shm/"):
            raise Refusal(f"there is no device {path}")
        elif length is None:
            raise Refusal(f"{path} does not exist; give size= to create it")
        else:
            _make_file(path, length, thin)
        try:
            so = self.lib.OffloadStorageObject(name, dev=path, block_size=block_size, wwn=wwn,
                                               readonly=readonly or _is_readonly_device(path))
        except BaseException:
            if new:
                os.unlink(path)
            raise
        self.setup_model_alias(so)
        return self._add(so, f"using {path}")

    def _check_unused(self, path: str) -> None:
        for so in self.lib.RTSRoot().storage_objects:
            other = so.attribute("medium_path") if so.plugin == "offload" else so.udev_path
            with suppress(OSError):
                if other and os.path.samefile(path, other):
                    raise Refusal(f"{path} is in use by /backstores/{so.plugin}/{so.name}")

    def ui_complete_create(self, parameters: Dict[str, str], text: str,
                           current_param: str) -> List[str]:
        if current_param == "file_or_dev":
            return _complete(text, self.stock.complete_path(
                text, lambda mode: stat.S_ISREG(mode) or stat.S_ISBLK(mode)))
        return _complete(text, {"block_size": ("512", "1024", "2048", "4096"),
                                "readonly": ("true", "false"),
                                "sparse": ("true", "false")}.get(current_param, ()))


class BridgeBackstore(Backstore):
    PLUGIN = "bridge"

    def ui_command_create(self, name: str, dev: Optional[str] = None, wwid: Optional[str] = None,
                          path: Optional[str] = None, controller: Optional[str] = None,
                          far_protocol: Optional[str] = None) -> Any:
        """
        Creates a bridge to a far LU that this host's own initiator reaches.

        "dev" is the far LU's device node or its H:C:T:L. With "wwid" as well,
        any other LU at that address is refused. With "wwid" alone the far LU
        may be absent, and is bound when it appears; "path" then chooses among
        several paths to it. The WWID and the path are what is saved.

        With controller=true it creates a bridge controller LU instead, which
        reports the mappings to "far_protocol".

        EXAMPLES
        ========
        create far0 /dev/sdc

        create far1 wwid=naa.60014051234567890123456789abcdef

        create ctl controller=true
        """
        self.assert_root()
        so = self.lib.BridgeStorageObject(name, dev=dev, far_wwid=wwid, far_path=path,
                                          controller=controller, far_protocol=far_protocol)
        if so.medium == "controller":
            return self._add(so, "as a controller")
        where = so.attribute("far_address") or "absent, to be bound when it appears"
        return self._add(so, f"for {so.attribute('far_wwid')} ({where})")

    def ui_complete_create(self, parameters: Dict[str, str], text: str,
                           current_param: str) -> List[str]:
        devices = sorted(glob.glob("/sys/class/scsi_device/*"))
        if current_param == "dev" and text.startswith("/"):
            return _complete(text, self.stock.complete_path(
                text, lambda mode: stat.S_ISBLK(mode) or stat.S_ISCHR(mode)))
        if current_param == "dev":
            return _complete(text, map(os.path.basename, devices))
        if current_param == "wwid":
            wwids = {kernel.read_optional(f"{device}/device/wwid") for device in devices}
            return _complete(text, sorted(wwids - {""}))
        return _complete(text, {"controller": ("true", "false"),
                                "far_protocol": ("fc", "iscsi", "sas", "spi", "srp"),
                                }.get(current_param, ()))


def _watch_lines(shell: Any) -> None:
    """Keep each line for Node to check, less what editors add and the shell would stop at."""
    if hasattr(shell, "offload_line"):
        return
    stock = shell.run_cmdline

    def run_cmdline(cmdline: str) -> Any:
        shell.offload_line = cmdline and cmdline.lstrip("\ufeff").replace("\xa0", " ")
        return stock(shell.offload_line)

    shell.offload_line = ""
    shell.run_cmdline = run_cmdline


def register(stock: Any) -> None:
    """Extend targetcli.ui_backstore. Nothing is touched until every assumption has been checked."""
    require(stock, NEEDS)
    lib = sys.modules[stock.RTSRoot.__module__.partition(".")[0]]
    if not hasattr(lib, "OffloadStorageObject"):
        return  # The hook has already said that it does not know this rtslib.
    nodes: Dict[type, Any] = {}
    for mixin, base in ((Group, stock.UIALUATargetPortGroup),
                        (Groups, stock.UIALUATargetPortGroups), (Object, stock.UIStorageObject),
                        (OffloadBackstore, stock.UIBackstore),
                        (BridgeBackstore, stock.UIBackstore)):
        nodes[mixin] = join(mixin, base, lib=lib, stock=stock, nodes=nodes)
    nodes[Object].ui_desc_attributes = {**stock.UIStorageObject.ui_desc_attributes, **DESCRIPTIONS}
    stock_refresh = stock.UIBackstores.refresh

    @functools.wraps(stock_refresh)
    def refresh(self: Any) -> None:
        stock_refresh(self)
        nodes[OffloadBackstore](self)
        nodes[BridgeBackstore](self)
        _watch_lines(self.shell)

    stock.UIBackstores.refresh = refresh
