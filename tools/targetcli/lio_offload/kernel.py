# SPDX-License-Identifier: GPL-2.0
"""The module and its configfs files."""
import os
import subprocess
from contextlib import suppress
from typing import Optional

from .values import Refusal

MODULE = "target_core_offload"


def load_module() -> None:
    if os.path.isdir(f"/sys/module/{MODULE}"):
        return
    path = os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin"
    done = subprocess.run(["modprobe", MODULE], capture_output=True, text=True, check=False,
                          env={**os.environ, "PATH": path, "LC_ALL": "C"})
    if done.returncode == 0:
        return
    if "Key was rejected" in done.stderr or "Required key" in done.stderr:
        advice = "Secure Boot wants it signed with an enrolled key"
    else:
        advice = "install lio-offload-dkms and this kernel's headers, or run 'make install'"
    raise Refusal(f"the kernel module {MODULE} is missing or does not load on "
                  f"{os.uname().release}: {advice} ({done.stderr.strip()})")


def read(path: str) -> str:
    with open(path, encoding="utf-8", errors="surrogateescape") as file:
        return file.read().strip()


def read_optional(path: str) -> str:
    """Empty for a file that this kernel lacks, or that has nothing to say in this state."""
    try:
        return read(path)
    except OSError:
        return ""


def write(path: str, value: object, what: str = "") -> None:
    """Write one value. An errno says little, so a refusal quotes the module's log line."""
    log = _follow_log()
    try:
        with open(os.open(path, os.O_WRONLY), "wb", buffering=0) as file:
            file.write(os.fsencode(f"{value}\n"))
    except OSError as error:
        what = what or f"set {os.path.basename(path)} to {value!r}"
        line = _module_line(log)
        raise Refusal(f"cannot {what}: {error.strerror}" + (f" ({line})" if line else "")) from None
    finally:
        if log is not None:
            os.close(log)


def update(path: str, value: object) -> None:
    """Write only a change: some files refuse even the value that they hold."""
    if read(path) != str(value):
        write(path, value)


def _follow_log() -> Optional[int]:
    try:
        log = os.open("/dev/kmsg", os.O_RDONLY | os.O_NONBLOCK)
    except OSError:
        return None
    os.lseek(log, 0, os.SEEK_END)
    return log


def _module_line(log: Optional[int]) -> str:
    """Our first line since _follow_log(). /dev/kmsg has escaped what is not printable."""
    with suppress(OSError):
        while log is not None and (record := os.read(log, 8192)):
            line = record.decode(errors="replace").partition(";")[2].partition("\n")[0]
            if line.startswith((MODULE, "offload", "bridge")):
                return line.removeprefix(MODULE + ": ")
    return ""
