# SPDX-License-Identifier: GPL-2.0
"""offload-migrate: move a storage object between block or fileio and offload."""
import argparse
import dataclasses
import fcntl
import importlib
import os
import signal
import stat
import sys
from contextlib import contextmanager, suppress
from typing import Any, Dict, Iterator, List, Optional

from . import kernel, snapshot, usage, values
from .host import explain
from .objects import default_state_file
from .snapshot import Snapshot
from .values import Refusal

PLUGINS = ("block", "fileio", "offload")
TARGETCLI_LOCK = "/var/run/targetcli.lock"
# These describe the LU. The others are limits of the backstore, and the new one sets its own.
CARRIED = ("block_size", "emulate_3pc", "emulate_caw", "emulate_model_alias", "emulate_pr",
           "emulate_rsoc", "emulate_tas", "emulate_tpu", "emulate_tpws", "emulate_ua_intlck_ctrl",
           "enforce_pr_isids", "force_pr_aptpl", "is_nonrot")


def _rtslib() -> Any:
    try:
        lib = importlib.import_module("rtslib_fb")
    except ImportError:
        raise Refusal("rtslib is missing: install targetcli-fb") from None
    if not hasattr(lib, "OffloadStorageObject"):
        raise Refusal("rtslib has not loaded the targetcli plug-in, and without it one offload "
                      "object stops every targetcli command: is lio-offload.pth installed?")
    return lib


@contextmanager
def _exclusive() -> Iterator[None]:
    """Keep targetcli out: an open one would go on to save what it remembers."""
    with open(TARGETCLI_LOCK, "ab") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Refusal("targetcli is running; leave it first") from None
        yield


def _find(lib: Any, wanted: str) -> Any:
    *head, name = values.text(wanted).rstrip("/").split("/")
    plugin = values.word(head[-1]) if head else ""
    objects = [so for so in lib.RTSRoot().storage_objects if so.plugin in PLUGINS]
    found = [so for so in objects if so.name == name and plugin in ("", so.plugin)]
    if len(found) == 1:
        return found[0]
    names = ", ".join(sorted(f"{so.plugin}/{so.name}" for so in found or objects)) or "none"
    if found:
        raise Refusal(f"{name!r} is ambiguous: say which of {names}")
    raise Refusal(f"no block, fileio or offload object {values.text(wanted)!r}; there are: {names}")


def _capacity(so: Any) -> int:
    if so.plugin != "offload" and stat.S_ISBLK(os.stat(so.udev_path).st_mode):
        with open(so.udev_path, "rb") as device:
            size = device.seek(0, os.SEEK_END)
    else:
        size = int(so.size)
    return size - size % int(so.get_attribute("block_size"))


def _check_medium(so: Any, old: Snapshot) -> None:
    """Both the move and its undoing open the medium by its path again."""
    dev = old.parameters["dev"]
    if "," in dev:
        raise Refusal(f"the kernel takes no comma in a path: {dev}")
    if so.plugin == "block" and os.stat(dev).st_rdev != os.makedev(so.major, so.minor):
        raise Refusal(f"{dev} is no longer the device that {old} has open")
    # fileio claims no device, so another may have, and then neither backstore would take it.
    if so.plugin == "fileio" and stat.S_ISBLK(os.stat(dev).st_mode) and usage.is_held(dev):
        raise Refusal(f"{dev} is mounted or held by something other than {old}")
    if old.attributes.get("pi_prot_type") or so.get_attribute("hw_pi_prot_type") != "0":
        raise Refusal(f"{old} has protection information, which offload does not keep")


def _plan(so: Any, old: Snapshot, plugin: str) -> Snapshot:
    dev, readonly = old.parameters["dev"], old.parameters.get("readonly", False)
    on_device = stat.S_ISBLK(os.stat(dev).st_mode)
    if plugin == "stock":
        plugin = "block" if on_device else "fileio"
    if "offload" not in (plugin, old.plugin):
        raise Refusal(f"{old} can be moved only to offload")
    attributes = {name: old.attributes[name] for name in CARRIED if name in old.attributes}
    attributes["block_size"] = int(so.get_attribute("block_size"))
    parameters: Dict[str, Any] = {"dev": dev, "wwn": old.parameters["wwn"]}
    if plugin == "offload":
        parameters.update(size=_capacity(so), readonly=readonly,
                          block_size=attributes["block_size"])
        if old.plugin == "fileio":  # block goes by the device's own cache, not by this
            attributes["emulate_write_cache"] = old.attributes["emulate_write_cache"]
    elif plugin == "block":
        if not on_device:
            raise Refusal(f"{dev} is a file, so it needs fileio, not block")
        parameters.update(readonly=readonly)
    else:
        if readonly:
            raise Refusal(f"{old} is read-only, which fileio cannot be")
        parameters.update(size=_capacity(so), write_back=so.write_back)
    return dataclasses.replace(old, plugin=plugin, parameters=parameters, attributes=attributes)


def _check_free(lib: Any, so: Any, new: Snapshot) -> None:
    if any((other.plugin, other.name) == (new.plugin, new.name)
           for other in lib.RTSRoot().storage_objects):
        raise Refusal(f"{new} exists already")
    if users := sorted(set(usage.users(so))):
        raise Refusal(f"/backstores/{so.plugin}/{so.name} is in use: {'; '.join(users)}")


def _describe(old: Snapshot, new: Snapshot, capacity: int) -> List[str]:
    lines = [f"{old} -> {new}",
             f"  medium  {new.parameters['dev']}, {capacity} bytes in blocks of "
             f"{new.attributes['block_size']}",
             f"  serial  {new.parameters['wwn']}",
             f"  groups  {', '.join(sorted(group['name'] for group in new.groups))}"]
    for export in new.exports:
        lines.append(f"  export  {export}")
        lines += [f"            as LUN {mapping.index} for {mapping.acl.node_wwn}"
                  f"{' (read-only)' if mapping.write_protect else ''}"
                  for mapping in export.mappings]
    return lines


def _verify(so: Any, old: Snapshot, capacity: int) -> None:
    def seen(shot: Snapshot) -> Dict[str, Any]:
        return {"serial": shot.parameters["wwn"], "INQUIRY data": shot.inquiry,
                "ALUA states": {group["name"]: (group["tg_pt_gp_id"], group["alua_access_state"])
                                for group in shot.groups},
                "exports": sorted((str(export), export.group, len(export.mappings))
                                  for export in shot.exports)}

    before = {**seen(old), "capacity": capacity}
    after = {**seen(snapshot.take(so)), "capacity": _capacity(so)}
    for what, value in before.items():
        if after[what] != value:
            raise Refusal(f"the {what} would change from {value} to {after[what]}")


def _move(lib: Any, old: Snapshot, new: Snapshot, capacity: int) -> None:
    state_file = default_state_file(lib, old.parameters["wwn"])
    rescue = f"{os.path.dirname(state_file)}/before-migrate.json"
    os.makedirs(os.path.dirname(rescue), mode=0o700, exist_ok=True)
    lib.RTSRoot().save_to_file(rescue)
    if new.plugin == "offload":
        # Left from an earlier time as an offload object, it would override today's states.
        with suppress(FileNotFoundError):
            os.unlink(state_file)
    try:
        snapshot.remove(lib, old)
        with open(old.parameters["dev"], "rb") as medium:
            os.fsync(medium.fileno())
        _verify(snapshot.build(lib, new), old, capacity)
    except Exception as error:
        try:
            snapshot.remove(lib, new)
            snapshot.remove(lib, old)
            snapshot.build(lib, old)
        except Exception as second:
            raise Refusal(f"{explain(error)}; and {old} could not be put back: {explain(second)}. "
                          f"Its data is untouched. 'targetctl restore {rescue}' restarts the "
                          "whole target as it was") from None
        os.unlink(rescue)
        raise Refusal(f"{explain(error)}; {old} is back as it was") from None
    os.unlink(rescue)


def migrate(lib: Any, wanted: str, plugin: str, dry_run: bool) -> bool:
    """Return whether anything changed."""
    so = _find(lib, wanted)
    if plugin == so.plugin or (plugin == "stock" and so.plugin != "offload"):
        print(f"/backstores/{so.plugin}/{so.name} is there already.")
        return False
    if so.plugin == "offload" and so.local_group:
        raise Refusal(f"two hosts serve /backstores/offload/{so.name}, and a stock object would "
                      "be active without their cluster's consent")
    dev = so.attribute("medium_path") if so.plugin == "offload" else so.udev_path
    if not os.path.isabs(dev) or not os.path.exists(dev):
        raise Refusal(f"/backstores/{so.plugin}/{so.name} was made on {dev!r}, "
                      "which cannot be found now")
    old = snapshot.take(so)
    _check_medium(so, old)
    new, capacity = _plan(so, old, plugin), _capacity(so)
    if new.plugin == "offload":
        kernel.load_module()
    _check_free(lib, so, new)
    print("\n".join(_describe(old, new, capacity)), flush=True)
    if dry_run:
        print("Dry run: nothing was changed.")
        return False
    # Half a move is worse than a late exit.
    signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT,
                                              signal.SIGTERM))
    _move(lib, old, new, capacity)
    return True


def main(argv: Optional[List[str]] = None) -> int:
    parser = argparse.ArgumentParser(
        prog="offload-migrate", description="Move a block or fileio storage object to offload, "
        "or back. Initiators see the same disk afterwards.")
    parser.add_argument("object", help="NAME, or BACKSTORE/NAME as targetcli shows it")
    parser.add_argument("--to", type=values.word, default="offload",
                        choices=("offload", "stock", "block", "fileio"),
                        help="where to; stock is block for a device and fileio for a file "
                        "(default: offload)")
    parser.add_argument("-n", "--dry-run", action="store_true",
                        help="check and show the move, and change nothing")
    parser.add_argument("--save", action="store_true",
                        help="then save the whole configuration for the next boot")
    args = parser.parse_args(argv)
    expected: Any = (Refusal, OSError)
    try:
        if os.geteuid():
            raise Refusal("only root can change the target")
        lib = _rtslib()
        expected += (lib.RTSLibError,)
        with _exclusive():
            moved = migrate(lib, args.object, args.to, args.dry_run)
            if moved:
                print("Moved." if args.save else
                      "Moved. Run 'targetcli saveconfig' to keep it so after a reboot.")
            if args.save and not args.dry_run:
                lib.RTSRoot().save_to_file()
                print(f"Configuration saved to {lib.root.default_save_file}.")
    except expected as error:
        print(f"offload-migrate: {explain(error)}", file=sys.stderr)
        return 1
    return 0
