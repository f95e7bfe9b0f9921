# SPDX-License-Identifier: GPL-2.0
"""A storage object with all its exports, as data from which it can be built again."""
import os
from dataclasses import dataclass
from typing import Any, Dict, List

from . import kernel, settings
from .values import Refusal

PORT_FILES = ("alua_tg_pt_offline", "alua_tg_pt_status", "alua_tg_pt_write_md")


@dataclass
class Mapping:
    acl: Any
    index: int
    write_protect: bool
    alias: str


@dataclass
class Export:
    tpg: Any
    index: int
    alias: str
    group: str
    port_id: int
    port_files: Dict[str, str]
    mappings: List[Mapping]

    def __str__(self) -> str:
        return f"LUN {self.index} of {self.tpg.parent_target.wwn} TPG {self.tpg.tag}"


@dataclass
class Snapshot:
    plugin: str
    name: str
    parameters: Dict[str, Any]
    attributes: Dict[str, Any]
    groups: List[Dict[str, Any]]
    inquiry: Dict[str, str]
    lu_group: str
    exports: List[Export]

    def __str__(self) -> str:
        return f"/backstores/{self.plugin}/{self.name}"


def _export(lun: Any) -> Export:
    files = {name: kernel.read_optional(f"{lun.path}/{name}") for name in PORT_FILES}
    return Export(lun.parent_tpg, lun.lun, lun.alias, lun.alua_tg_pt_gp_name,
                  int(kernel.read_optional(f"{lun.path}/statistics/scsi_tgt_port/indx") or 0),
                  {name: value for name, value in files.items() if value},
                  [Mapping(m.parent_nodeacl, m.mapped_lun, m.write_protect, m.alias)
                   for m in lun.mapped_luns])


def take(so: Any) -> Snapshot:
    saved = so.dump()
    saved.pop("inquiry", None)
    plugin, name = saved.pop("plugin"), saved.pop("name")
    attributes, groups = saved.pop("attributes"), saved.pop("alua_tpgs")
    lu_group = kernel.read_optional(f"{so.path}/alua_lu_gp").partition("\n")[0].partition(": ")[2]
    # Linux 6.1 numbers the relative ports in the order in which they are linked.
    exports = sorted(map(_export, so.attached_luns), key=lambda export: export.port_id)
    return Snapshot(plugin, name, saved, attributes, groups, settings.get_inquiry(so), lu_group,
                    exports)


def _refuse(problem: str) -> None:
    raise Refusal(problem)


def create_object(lib: Any, shot: Snapshot) -> Any:
    cls = lib.tcm.so_mapping[shot.plugin]
    if shot.plugin == "offload":
        so = cls(shot.name, attributes=shot.attributes, alua_tpgs=shot.groups,
                 inquiry=shot.inquiry, **shot.parameters)
    else:
        so = cls(shot.name, **shot.parameters)
        settings.set_attributes(so, shot.attributes, _refuse)
        settings.set_inquiry(so, shot.inquiry)
        settings.set_groups(lib, so, shot.groups)
    if shot.lu_group not in ("", "default_lu_gp"):
        kernel.write(f"{so.path}/alua_lu_gp", shot.lu_group)
    return so


def create_export(lib: Any, so: Any, export: Export) -> None:
    lun = lib.LUN(export.tpg, export.index, so, export.alias)
    if export.group and export.group != lun.alua_tg_pt_gp_name:
        kernel.write(f"{lun.path}/alua_tg_pt_gp", export.group)
    for name, value in export.port_files.items():
        kernel.update(f"{lun.path}/{name}", value)
    for mapping in export.mappings:
        lib.MappedLUN(mapping.acl, mapping.index, lun, mapping.write_protect, mapping.alias)


def build(lib: Any, shot: Snapshot) -> Any:
    so = create_object(lib, shot)
    for export in shot.exports:
        create_export(lib, so, export)
    return so


def remove(lib: Any, shot: Snapshot) -> None:
    """Remove as much of it as exists."""
    for so in list(lib.RTSRoot().storage_objects):
        if (so.plugin, so.name) == (shot.plugin, shot.name) and os.path.isdir(so.path):
            for lun in list(so.attached_luns):
                lun.delete()
            so.delete()
