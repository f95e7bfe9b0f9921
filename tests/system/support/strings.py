# SPDX-License-Identifier: GPL-2.0
"""Random configfs strings, valid and damaged, and what the manual says that they mean."""

import errno
import os
import random
import re
from collections import Counter

from . import GiB, MiB
from .lio import Lio
from .system import read

BOM = b"\xef\xbb\xbf"
BLANKS = rb"(?:\s|%s|\xc2\xa0)*" % BOM
JUNK = [b",", b"=", b" ", b"\t", b"\r\n", b"\0", b"/", b":", b"-", b"+", b"0", b"9" * 20, b"0x",
        b"K", b"T", b"%s%n", b"\x1b[2J", b"\xff", BOM, b"1" * 300, b" " * 40, b"a" * 3000]
# A byte that stands for a path until the damage is done, so that no other file is named.
PATH = b"\x01"
NUMBERS = {"alias_max_entries": (0, 65535), "alias_max_bytes": (0, 8 * MiB - 8),
           "alias_total_entries": (0, GiB), "alias_total_bytes": (0, GiB),
           "copy_max_rate": (0, 2**63 - 1), "copy_total_bytes": (MiB, 1024 * GiB),
           "copy_reflink": (0, 1), "token_max": (0, 65536), "token_total": (0, 65536),
           "xor_max_kept_bytes": (0, 2**63 - 1), "xor_total_kept_bytes": (0, 2**63 - 1),
           "alua_follow_io_secs": (0, 86400)}
BRIDGE_NUMBERS = {"third_party_only": (0, 1), "allow_vendor_commands": (0, 1),
                  "far_timeout": (0, 86400)}
OPTIONS = {b"size": (512, 2**63 - 1), b"block_size": (512, 4096), b"readonly": (0, 1),
           b"local_group": (1, 65535)}
STATES = ["optimized", "nonoptimized", "standby", "unavailable"]


def trim(text):
    return re.fullmatch(BLANKS + b"(.*?)" + BLANKS, text, re.DOTALL)[1]


def number_in(text, least, most):
    found = re.fullmatch(rb"\+?(\d+)([KMGT]?)", trim(text).upper())
    value = found and int(found[1]) << 10 * b" KMGT".index(found[2] or b" ")
    return value if found and least <= value <= most else None


def options_in(text):
    """Of an offload disk's control; None if it is malformed."""
    options = {}
    for word in filter(None, map(trim, re.split(rb"[,\n]", text))):
        key, _, value = map(trim, word.partition(b"="))
        key = key.lower()
        if key == b"file" and key not in options and value[:1] == b"/" and len(value) < 512:
            options[key] = value
        elif key in OPTIONS and (number := number_in(value, *OPTIONS[key])) is not None:
            options[key] = number
        else:
            return None
        if options.get(b"block_size", 512).bit_count() != 1:
            return None
    return options


class Typist:
    """Each name in KINDS is a method that writes one string."""

    KINDS = {"number": 5, "transition": 3, "ports": 2, "state_file": 1, "disk_control": 3,
             "bridge_control": 2}

    def __init__(self, lio, directory, kernel_log):
        self.directory, self.log = os.fsencode(directory), kernel_log
        self.counts = Counter()
        self.disk, self.bridge = lio.disk(kind="file"), lio.storage("bridge", "wwid=naa.6000")
        self.shared = lio.disk(MiB, kind="file", control="size=1M,local_group=1")
        for number, name in enumerate(["left", "right"], 1):
            self.disk.alua_group(name, number)

    def step(self, seed, index):
        self.rng = random.Random(f"{seed}/{index}")
        (kind,) = self.rng.choices(list(self.KINDS), self.KINDS.values())
        self.text = None
        try:
            getattr(self, kind)()
        except Exception as error:
            raise AssertionError(f"seed {seed}, step {index} ({kind}): {error!r} "
                                 f"after {self.text}") from error
        self.counts[kind] += 1

    def mistype(self, text):
        rng = self.rng
        for _ in range(rng.choice([1, 1, 2, 4])):
            at = rng.choice([0, len(text), *[rng.randint(0, len(text))] * 3])
            new = rng.choice([rng.choice(JUNK), rng.choice(JUNK), bytes([rng.randint(2, 255)]), b"",
                              text[rng.randint(0, at):at]])
            text = text[:at] + new + text[at + rng.choice([0, 0, 1, 1, 5]):]
        return text or b"\n"

    def type(self, path, text):
        """Write it, damaged or not. Returns whether it was taken; `text` is what counts of it."""
        text = text.encode() + self.rng.choice([b"", b"\n", b"\r\n", b" \n"])
        text = self.rng.choice([b"", b"", b"", BOM]) + text
        self.damaged = self.rng.random() < 0.65
        text = self.mistype(text) if self.damaged else text
        text = text.replace(PATH, self.directory + b"/a", 1)[:4000]
        self.text = text.partition(b"\0")[0]
        taken = self.store(path, text)
        assert taken or self.damaged, "a valid string was refused"
        self.counts["taken" if taken else "refused"] += 1
        return taken

    def store(self, path, text):
        """A refusal logs one line, which quotes no byte that a terminal would obey."""
        start = len(self.log.lines())
        try:
            with open(path, "wb", buffering=0) as file:
                file.write(text)
        except OSError as error:
            lines = [line for line in self.log.lines()[start:]
                     if line.startswith("target_core_offload: ")]
            assert error.errno not in (errno.ENOMEM, errno.EFAULT) and len(lines) == 1, lines
            assert not re.search(r"\\x[01]", lines[0]), lines
            return False
        return True

    def spell(self, least, most):
        value = self.rng.choice([least, most, self.rng.randint(least, most)])
        if self.rng.random() < 0.3 and value >> 10 << 10 >= max(least, 1):
            return f"{value >> 10}{self.rng.choice('kK')}"
        return str(value)

    def number(self):
        name, limits = self.rng.choice([*NUMBERS.items(), *BRIDGE_NUMBERS.items()])
        unit = self.disk if name in NUMBERS else self.bridge
        before = unit.get(name)
        taken = self.type(f"{unit.path}/attrib/{name}", self.spell(*limits))
        value = number_in(self.text, *limits)
        assert (taken, unit.get(name)) == (value is not None, value if taken else before), name

    def states(self):
        return dict(word.split("=") for word in self.disk.get("alua_states").split())

    def transition(self):
        rng, before = self.rng, self.states()
        changes = {group: rng.randrange(4) for group in rng.sample([1, 2], rng.randint(1, 2))}
        taken = self.type(f"{self.disk.path}/action/alua_transition", " ".join(
            f"{rng.choice([group, ['left', 'right'][group - 1]])}="
            f"{rng.choice([state, STATES[state], STATES[state].upper()])}"
            for group, state in changes.items()))
        after = self.states()
        if not self.damaged:
            assert after == before | {str(group): STATES[state] for group, state in changes.items()}
        for group, name in ("0", b"default_tg_pt_gp"), ("1", b"left"), ("2", b"right"):
            named = name + b"=" in self.text or group.encode() + b"=" in self.text
            assert after[group] == before[group] or (taken and named)

    def ports(self):
        before = self.shared.get("alua_ports")
        text = ",".join(f"{port}/{self.rng.randint(1, 2)}/iqn.2003-01.org.example:t{port}/1"
                        for port in sorted(self.rng.sample(range(1, 65536), 3)))
        taken = self.type(f"{self.shared.path}/attrib/alua_ports", text)
        after = self.shared.get("alua_ports")
        assert after == before if not taken else self.damaged or after == text

    def state_file(self):
        before = self.disk.get("state_file")
        taken = self.type(f"{self.disk.path}/attrib/state_file", PATH.decode() + ".alua")
        wanted = trim(self.text).decode(errors="replace").strip()
        assert self.disk.get("state_file") == (wanted if taken else before)

    def control(self, unit, words):
        """Returns whether the string was taken, and whether the LU could then be enabled."""
        before = read(f"{unit.path}/info")
        taken = self.type(f"{unit.path}/control", ",".join(self.rng.sample(words, len(words))))
        assert taken or read(f"{unit.path}/info") == before
        enabled = self.store(f"{unit.path}/enable", b"1")
        assert enabled <= taken and (enabled or self.damaged)
        return taken, enabled

    def disk_control(self):
        rng = self.rng
        words = [f"{rng.choice(['file', 'FILE '])}={PATH.decode()}{rng.getrandbits(32)}.img",
                 f"size={rng.randint(1, 256) * 4}K", f"block_size={512 << rng.randrange(4)}",
                 "readonly=0"][:rng.randint(2, 4)]
        with Lio() as lio:
            unit = lio.storage("offload")
            taken, enabled = self.control(unit, words)
            options = options_in(self.text)
            assert taken == (options is not None)
            if enabled:
                assert unit.get("block_size") == options.get(b"block_size", 512)
                assert unit.get("medium_size") == options.get(b"size", 0)

    def bridge_control(self):
        words = self.rng.choice([
            ["controller=1", f"far_protocol={self.rng.choice(['iscsi', 'FC', 'srp'])}"],
            ["wwid=naa.60014051234"], ["wwid=naa.60014051234", "path=sas-0x5001405000000001-lun-0"],
            ["wwid=naa.60014051234", "controller=0"]])
        with Lio() as lio:
            unit = lio.storage("bridge")
            _, enabled = self.control(unit, words)
            if enabled and not self.damaged:
                assert unit.get("medium") == ("controller" if "controller=1" in words else "scsi")
