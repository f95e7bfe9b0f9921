# SPDX-License-Identifier: GPL-2.0
"""Register our objects with rtslib, and restore them in the order that they need.

rtslib sets attributes before it makes ALUA groups, but state_file must follow the groups and
precede the LUNs. So each of our saved objects is handed whole to its constructor.
"""
import functools
from typing import Any, Dict, List, Optional

from . import values
from .host import join, require
from .objects import BridgeStorageObject, OffloadStorageObject
from .settings import Report

PLUGINS = {"offload": OffloadStorageObject, "bridge": BridgeStorageObject}

NEEDS = {
    "tcm.so_mapping.update": None,
    "tcm.bs_params.update": None,
    "tcm.StorageObject.__init__": ("name", "mode", "index"),
    "tcm.StorageObject._configure": ("wwn",),
    "tcm.StorageObject._set_udev_path": ("udev_path",),
    "tcm.StorageObject.delete": ("save",),
    "tcm.StorageObject.dump": (),
    "tcm.StorageObject.attached_luns": None,
    "ALUATargetPortGroup.__init__": ("storage_object", "name", "tag"),
    "RTSLibError": None,
    "RTSRoot.dbroot": None,
    "RTSRoot.restore": ("config", "target", "storage_object", "clear_existing", "abort_on_error"),
    "RTSRoot.restore_from_file": ("restore_file", "clear_existing", "target", "storage_object",
                                  "abort_on_error"),
    "root.default_save_file": None,
}


def _hand_over(entry: Any, report: Report) -> Any:
    """Rewrite one of our saved objects as arguments for its constructor; leave others alone."""
    if not isinstance(entry, dict):
        return entry
    head = {values.word(key): values.text(value) for key, value in entry.items()}
    plugin, name = head.get("plugin", "").lower(), head.get("name")
    if plugin not in PLUGINS or name is None:
        return entry
    return {"plugin": plugin, "name": name,
            "saved": {key: value for key, value in entry.items()
                      if values.word(key) not in ("plugin", "name")},
            "report": lambda problem: report(f"Storage Object {plugin}/{name}: {problem}")}


def _clean_links(node: Any) -> Any:
    """Copy the saved targets, with the LUNs' references to our objects in the clean form."""
    if isinstance(node, list):
        return [_clean_links(item) for item in node]
    if not isinstance(node, dict):
        return node
    clean = {key: _clean_links(value) for key, value in node.items()}
    parts = values.text(node.get("storage_object")).split("/")
    if len(parts) == 4 and values.word(parts[2]) in PLUGINS:
        clean["storage_object"] = f"/backstores/{values.word(parts[2])}/{values.text(parts[3])}"
        if node.get("alua_tg_pt_gp_name"):
            clean["alua_tg_pt_gp_name"] = values.text(node["alua_tg_pt_gp_name"])
    return clean


def _wrap_restore(lib: Any) -> None:
    stock = lib.RTSRoot.restore

    @functools.wraps(stock)
    def restore(self: Any, config: Dict[str, Any], target: Optional[str] = None,
                storage_object: Optional[str] = None, clear_existing: bool = False,
                abort_on_error: bool = False, **more: Any) -> List[str]:
        problems: List[str] = []

        def report(problem: str) -> None:
            if abort_on_error:
                raise lib.RTSLibError(problem)
            problems.append(problem)

        config = {**config, "targets": _clean_links(config.get("targets", [])),
                  "storage_objects": [_hand_over(entry, report)
                                      for entry in config.get("storage_objects", [])]}
        errors = stock(self, config, target, storage_object, clear_existing, abort_on_error, **more)
        return problems + list(errors)

    lib.RTSRoot.restore = restore


def _wrap_restore_from_file(lib: Any) -> None:
    stock = lib.RTSRoot.restore_from_file

    @functools.wraps(stock)
    def restore_from_file(self: Any, restore_file: Optional[str] = None,
                          clear_existing: bool = True, target: Optional[str] = None,
                          storage_object: Optional[str] = None, abort_on_error: bool = False,
                          **more: Any) -> Any:
        try:
            config = values.configuration(restore_file or lib.root.default_save_file)
        except values.Refusal as error:
            raise lib.RTSLibError(str(error)) from None
        return self.restore(config, target, storage_object, clear_existing, abort_on_error, **more)

    lib.RTSRoot.restore_from_file = restore_from_file


def register(lib: Any) -> None:
    """Extend one copy of rtslib. Nothing is touched until every assumption has been checked."""
    if hasattr(lib, "OffloadStorageObject"):
        return
    require(lib, NEEDS)
    for plugin in PLUGINS:
        if plugin in lib.tcm.so_mapping:
            raise values.Refusal(f"it has a backstore of its own named {plugin}")
    classes = {plugin: join(mixin, lib.tcm.StorageObject, lib=lib)
               for plugin, mixin in PLUGINS.items()}
    for plugin, cls in classes.items():
        lib.tcm.bs_params[cls] = {"name": plugin}
        lib.tcm.so_mapping[plugin] = cls
        setattr(lib, cls.__name__, cls)
    _wrap_restore(lib)
    _wrap_restore_from_file(lib)
