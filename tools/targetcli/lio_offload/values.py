# SPDX-License-Identifier: GPL-2.0
"""Turn what people type, or leave in an edited file, into checked values."""
import json
import re
from typing import Any, Dict, Mapping

STATES = {"optimized": 0, "nonoptimized": 1, "standby": 2, "unavailable": 3}
TRANSITIONING = 15
STATE_NAMES = {**{code: name for name, code in STATES.items()},
               4: "lba-dependent", 14: "offline", TRANSITIONING: "transitioning"}


class Refusal(Exception):
    """A request that cannot be carried out; the text names the cause."""


def text(value: object) -> str:
    return "" if value is None else str(value).replace("\ufeff", "").strip()


def word(value: object) -> str:
    return text(value).lower()


def boolean(what: str, value: object) -> bool:
    if word(value) in ("true", "yes", "on", "1"):
        return True
    if word(value) in ("false", "no", "off", "0"):
        return False
    raise Refusal(f"{what} must be true or false, not {value!r}")


def number(what: str, value: object) -> int:
    if not re.fullmatch(r"[0-9]{1,20}", text(value)):
        raise Refusal(f"{what} must be a whole number, not {value!r}")
    return int(text(value))


def size(what: str, value: object) -> int:
    """Bytes. As everywhere in targetcli, K, KB and KiB all mean 1024."""
    match = re.fullmatch(r"([0-9]{1,20})\s*(?:([kmgtp])i?)?b?", word(value))
    if not match:
        raise Refusal(f"{what} must be a whole number with an optional K, M, G, T or P, "
                      f"not {value!r}")
    count = int(match[1]) << 10 * " kmgtp".index(match[2] or " ")
    if not 0 < count < 1 << 63:
        raise Refusal(f"{what} {value!r} is out of range")
    return count


def state(value: object) -> str:
    """The module's name for an ALUA state given by name, in any usual spelling, or by code."""
    name = re.sub(r"[-_/ ]", "", word(value)).replace("optimised", "optimized")
    for known, code in STATES.items():
        if name in (known, str(code)) or (code < 2 and name == "active" + known):
            return known
    raise Refusal(f"{value!r} is not an ALUA state; use one of {', '.join(STATES)}")


def wwid(value: object) -> str:
    """As sysfs spells it. An NAA name may also come as multipath or udev print it."""
    if match := re.fullmatch(r"(?:naa\.|0x|3)?([0-9a-f]{16}|[0-9a-f]{32})", word(value)):
        return "naa." + match[1]
    return word(value) if word(value).startswith("eui.") else text(value)


def fields(what: str, value: object) -> Dict[str, Any]:
    """A JSON object with its keys in the clean form."""
    if not isinstance(value, Mapping):
        raise Refusal(f"{what} must be a JSON object, not {value!r}")
    clean: Dict[str, Any] = {}
    for key, item in value.items():
        if word(key) in clean:
            raise Refusal(f"{what} has {word(key)!r} twice")
        clean[word(key)] = item
    return clean


def whole_number(text: str) -> float:
    """Some JSON tools write 12 as 12.0, which no attribute takes."""
    return int(float(text)) if float(text).is_integer() else float(text)


def configuration(path: str) -> Dict[str, Any]:
    """Read a saved configuration in UTF-8, -16 or -32, with or without a byte-order mark."""
    with open(path, "rb") as file:
        data = file.read()
    try:
        config = json.loads(data, parse_float=whole_number)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise Refusal(f"{path}, line {line}: not Unicode text; save it as UTF-8") from None
    except json.JSONDecodeError as error:
        raise Refusal(f"{path}, line {error.lineno}, column {error.colno}: "
                      f"not valid JSON: {error.msg}") from None
    if not isinstance(config, dict):
        raise Refusal(f"{path} is not a saved target configuration")
    # rtslib would take a key that it does not know for an empty list, and clear the target.
    config = fields(path, config)
    for key in ("storage_objects", "targets", "fabric_modules"):
        if not isinstance(config.get(key, []), list):
            raise Refusal(f"{path}: {key} must be a JSON list")
    return config
