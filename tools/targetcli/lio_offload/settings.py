# SPDX-License-Identifier: GPL-2.0
"""Give a new, unexported storage object of any type its saved settings."""
import os
from typing import Any, Callable, Dict, Mapping

from . import kernel, values
from .values import Refusal

Report = Callable[[str], None]

INQUIRY = ("vendor_id", "product_id", "revision", "company_id")
DEFAULT_GROUP = "default_tg_pt_gp"
# In writing order: a new state needs implicit ALUA and its support bit, and changes the status.
GROUP_SETTINGS = (
    "alua_access_state", "alua_access_status", "alua_access_type", "alua_support_active_optimized",
    "alua_support_active_nonoptimized", "alua_support_standby", "alua_support_unavailable",
    "alua_support_offline", "alua_support_transitioning", "preferred", "nonop_delay_msecs",
    "trans_delay_msecs", "implicit_trans_secs", "alua_write_metadata")


def set_attributes(so: Any, attributes: Mapping[str, Any], report: Report) -> None:
    known = so.list_attributes()
    for name in sorted(attributes.keys() - known):
        report(f"this kernel and module have no attribute {name!r}")
    pending = {name: int(value) if isinstance(value, bool) else values.text(value)
               for name, value in attributes.items() if name in known}
    # One attribute can bound another, so those that are refused get a second turn.
    for last_turn in (False, True):
        for name, value in list(pending.items()):
            try:
                kernel.update(f"{so.path}/attrib/{name}", value)
                del pending[name]
            except (Refusal, OSError) as error:
                if last_turn:
                    report(str(error))


def get_inquiry(so: Any) -> Dict[str, str]:
    """What, beside the serial, makes up the LU's INQUIRY data and its designators."""
    found = {name: kernel.read_optional(f"{so.path}/wwn/{name}") for name in INQUIRY}
    return {name: value for name, value in found.items() if value}


def set_inquiry(so: Any, inquiry: Mapping[str, Any]) -> None:
    for name, value in inquiry.items():
        if name not in INQUIRY:
            raise Refusal(f"inquiry has an unknown field {name!r}")
        kernel.update(f"{so.path}/wwn/{name}", values.text(value))


def set_groups(lib: Any, so: Any, groups: object) -> None:
    """Unlike rtslib, restore the default group too: it may have been saved in standby."""
    if not isinstance(groups, list):
        raise Refusal("alua_tpgs must be a JSON list")
    for group in groups:
        _set_group(lib, so, values.fields("an ALUA group", group))


def _set_group(lib: Any, so: Any, saved: Dict[str, Any]) -> None:
    name = values.text(saved.pop("name", None))
    if not name or "/" in name:
        raise Refusal(f"{name!r} is no name for an ALUA group")
    tag = values.number(f"tg_pt_gp_id of {name}", saved.pop("tg_pt_gp_id", None))
    for key in sorted(saved.keys() - GROUP_SETTINGS):
        raise Refusal(f"ALUA group {name} has an unknown field {key!r}")
    wanted = {key: values.number(f"{key} of {name}", saved[key])
              for key in GROUP_SETTINGS if saved.get(key) is not None}
    if wanted.get("alua_access_state") == values.TRANSITIONING:
        # Saved in the middle of a change. It cannot be set, and must not become active.
        wanted["alua_access_state"] = values.STATES["standby"]
    group = lib.ALUATargetPortGroup(so, name, None if name == DEFAULT_GROUP else tag)
    for key, value in wanted.items():
        if getattr(group, key) != value:
            kernel.write(os.path.join(group.path, key), value, f"set {key} of {name} to {value}")
