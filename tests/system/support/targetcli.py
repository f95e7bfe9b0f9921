# SPDX-License-Identifier: GPL-2.0
"""Debian's targetcli and targetctl, with the checkout's plug-in."""

import contextlib
import glob
import os
import pty
import re
import select
import site
import subprocess
import termios

from . import lio
from .system import SLOWNESS, read, run, write
from .target import CONFIGFS, remove_link_directory

SOURCE = "/src/tools/targetcli"
DBROOT = "/etc/rtslib-fb-target"
SAVED = f"{DBROOT}/saveconfig.json"
CONTROLS = re.compile(r"\x1b\[[0-9;?]*[a-z]|[\r\x01\x02\x07]")
PROMPT = re.compile(r"(?:^|\n)/\S*> $")


def install():
    """Link the plug-in to where "make install" puts it, and start the bus that targetcli needs."""
    if os.path.exists("/run/dbus/system_bus_socket"):
        return
    for name, directory in (("lio_offload", site.getsitepackages()[0]),
                            ("lio-offload.pth", site.getsitepackages()[0]),
                            ("offload-migrate", "/usr/local/sbin")):
        os.makedirs(directory, exist_ok=True)
        os.symlink(f"{SOURCE}/{name}", f"{directory}/{name}")
    for directory in ("/run/dbus", f"{DBROOT}/pr", f"{DBROOT}/alua"):
        os.makedirs(directory, exist_ok=True)
    run("dbus-daemon --system --fork >/dev/null 2>&1")


@contextlib.contextmanager
def managed_target():
    """Let rtslib have the target, and give it back as the other tests expect it."""
    install()
    dbroot, fc = read(f"{CONFIGFS}/dbroot"), f"{CONFIGFS}/fc"
    with contextlib.ExitStack() as undo:
        # Without the newline the kernel keeps the tail of a longer name.
        write(f"{CONFIGFS}/dbroot", f"{DBROOT}\n")
        undo.callback(write, f"{CONFIGFS}/dbroot", f"{dbroot}\n")
        if os.path.isdir(fc):
            # FC ports last until the guest stops, and "targetctl clear" would remove them.
            run("mount", "-t", "tmpfs", "none", fc)
            undo.callback(run, "umount", fc)
        undo.callback(clear)
        yield


def clear():
    """As "targetctl clear" for iSCSI targets and all objects, without its seconds of start-up."""
    lio.clear()
    for part in ("*/acls/*", "*/np/*", "tpgt_*", ""):
        for path in glob.glob(f"{CONFIGFS}/iscsi/iqn.*/{part}"):
            remove_link_directory(path)


def path_of(plugin, name):
    """The directory of a storage object, or None."""
    prefix = {"block": "iblock"}.get(plugin, plugin)
    return next(iter(glob.glob(f"{CONFIGFS}/core/{prefix}_*/{name}")), None)


class Targetcli:
    """One interactive session on a terminal. Call it with lines; it returns what they printed."""

    def __init__(self):
        self.fd, terminal = pty.openpty()
        termios.tcsetwinsize(terminal, (50, 300))
        self.process = subprocess.Popen(
            ["targetcli"], stdin=terminal, stdout=terminal, stderr=terminal,
            env={**os.environ, "TERM": "dumb", "TARGETCLI_HOME": "/tmp/targetcli"})
        os.close(terminal)
        self.greeting = self.answer()
        self("cd /")

    def answer(self):
        data, text = b"", ""
        while not PROMPT.search(text):
            assert select.select([self.fd], [], [], 120 * SLOWNESS)[0], f"no prompt: {text}"
            try:
                data += os.read(self.fd, 65536)
            except OSError:
                raise AssertionError(f"targetcli ended: {text}") from None
            text = CONTROLS.sub("", data.decode(errors="replace"))
        return PROMPT.sub("", text)

    def __call__(self, *lines):
        output = []
        for line in lines:
            os.write(self.fd, f"{line}\n".encode())
            output.append(self.answer().partition("\n")[2])
            print(f"> {line}\n{output[-1]}")
        return "\n".join(output)

    def close(self):
        """Without the saving that "exit" does."""
        self.process.kill()
        self.process.wait()
        os.close(self.fd)
