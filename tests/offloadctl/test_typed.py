# SPDX-License-Identifier: GPL-2.0
"""What people type: names, sizes, options, and the completion that helps them to."""

import re
import subprocess
from pathlib import Path

import pytest

from mock_target import SIZE, padded

TOP = Path(__file__).parents[2]
IQN = "iqn.2003-01.org.example:a"
NODE = padded(IQN.encode()).hex()
WWN = "fc:20:00:00:1b:21:aa:bb:cc"
PORT = "0002:c903:0000:0001:0002:c903:0000:0002"
GID = "fe80:0000:0000:0000:0002:c903:0000:00ab"
IPV6 = "20010db8000000000000000000000001"
TAIL = "00000cbc00000006"


def digits(text):
    return text.replace(":", "")


# As typed, as printed, and on the wire: protocol, format and designation.
NAMES = [
    (IQN, IQN, 5, 0, NODE),
    (f"\ufeff {IQN} \r\n", IQN, 5, 0, NODE),
    (f"\u00a0{IQN}\u200b", IQN, 5, 0, NODE),
    (IQN.upper(), IQN.upper(), 5, 0, padded(IQN.upper().encode()).hex()),
    (f"{IQN}@192.0.2.1", f"{IQN}@192.0.2.1:3260", 5, 1, f"{NODE}c0000201{TAIL}"),
    (f"{IQN}@[2001:DB8::1]:3261", f"{IQN}@[2001:db8::1]:3261", 5, 3,
     f"{NODE}{IPV6}00000cbd00000006"),
    (f"{IQN}@a.example", f"{IQN}@a.example:3260", 5, 2,
     padded(f"{IQN}\0a.example".encode()).hex() + TAIL),
    (f"{IQN},t,0x0002", f"{IQN},t,0x0002", 5, 0, padded(f"{IQN},t,0x0002".encode()).hex()),
    ("iscsi:a.example", "iscsi:a.example:3260", 5, 3, padded(b"a.example").hex() + TAIL),
    (f"ISCSI://a.example/{IQN}", f"iscsi://a.example/{IQN}", 5, 0,
     padded(f"iscsi://a.example/{IQN}".encode()).hex()),
    ("192.0.2.1", "192.0.2.1:3260", 5, 0, f"c0000201{TAIL}"),
    ("[2001:db8::1]", "[2001:db8::1]:3260", 5, 1, IPV6 + TAIL),
    *((typed, WWN, 0, 0, digits(WWN[3:])) for typed in (
        WWN, WWN.upper(), WWN[3:], "2000001b21aabbcc", "0x2000001B21AABBCC",
        "0X2000001b21aabbcc", "fc:naa.2000001b21aabbcc", "20-00-00-1B-21-AA-BB-CC")),
    (f"{WWN}@0x010203", f"{WWN}@0x010203", 0, 1, digits(WWN[3:]) + "00010203"),
    (f"FC-NODE:{WWN[3:]}", f"fc-node:{WWN[3:]}", 0, 1, digits(WWN[3:])),
    (f"0x{digits(PORT)}", f"srp:{PORT}", 4, 0, digits(PORT)),
    (f"srp:{PORT}@fe80::2:c903:0:ab", f"srp:{PORT}@{GID}", 4, 1, digits(GID + PORT)),
    ("spi:0x0f", "spi:15", 1, 0, "000f0000"),
    ("raw:06:07:DEADBEEF", "raw:06:07:deadbeef", 6, 7, "deadbeef"),
]


def test_names_are_sent_and_printed(ctl, target):
    pairs = [word for n, row in enumerate(NAMES) for word in (n, row[0])]
    listed = ctl.json("alias", "set", target.url(), *pairs)["aliases"]
    assert [alias["name"] for alias in listed] == [row[1] for row in NAMES]
    assert target.sent(0xA4)[0][2][8:].hex() == "".join(
        f"{n:016x}{protocol:02x}0000{code:02x}{len(wire) // 2:08x}{wire}"
        for n, (_, _, protocol, code, wire) in enumerate(NAMES))


@pytest.mark.parametrize("end, descriptor", [
    ("sas:0x5000C50012345678/3", "e9000000" "0003000000000000" "5000c50012345678" + "00" * 8),
    ("fc-id:01:02:03/0x4100", "e1000000" "4100000000000000" + "00" * 9 + "010203" "00000000"),
    ("lu:35000c50012345678", "e4000000" "01030008" "5000c50012345678" + "00" * 12)])
def test_ends_that_need_no_alias(ctl, target, end, descriptor):
    ctl.fails(10, "copy", end, target.url(), "--size=4K")
    assert target.sent(0x83, 0)[0][2][16:48].hex() == descriptor + "00000200"


@pytest.mark.parametrize("name", [
    "", "iqn.", "iqn.a b", "iqn." + "x" * 220, "disk1", "2000001b21aabb", "fc:2000001b21aabbccdd",
    "192.0.2.256", "192.0.2.1:65536", "2001:db8::1", "[2001:db8::1", "iscsi:", f"{IQN}@",
    "srp:01", "spi:65536", "raw:05:00:", "raw:05:00:abc", f"{WWN}@1", "iqn.\x1b[2J"])
def test_bad_name_changes_nothing(ctl, target, name):
    assert "is not a name; expected" in ctl.fails(1, "alias", "set", target.url(), 1, IQN, 2, name)
    assert not target.log


@pytest.mark.parametrize("size", [
    "8192", "8K", "8k", "8KiB", "8kib", "8 K", "0x2000", "08192", " 8K\r\n", "\ufeff8K"])
def test_sizes(ctl, target, size):
    assert ctl.json("copy", target.url(0), target.url(1), "--size", size)["copied"] == 8192


@pytest.mark.parametrize("size, cause", [
    ("8KB", "8K or 8KiB"), ("1.5M", "such as"), ("-1", "such as"), ("8,192", "such as"),
    ("", "such as"), ("8192P", "too large"), ("1000", "512-byte blocks")])
def test_bad_sizes(ctl, target, size, cause):
    assert cause in ctl.fails(1, "copy", target.url(0), target.url(1), f"--size={size}")
    assert not target.sent(0x83)


def test_a_line_from_a_script_saved_on_windows(ctl, target):
    for last in (["--verify\r"], ["--verify", "\r"], ["--method", "XCOPY\r"]):
        assert ctl.json("COPY", f" {target.url(0)}", target.url(1), *last)["copied"] == SIZE


def test_alua_states_as_other_tools_spell_them(ctl, target):
    ctl("alua", "set", target.url(), "1=Active/NonOptimized", " 0x102 = STANDBY\r", "3=3", "4=0")
    assert target.sent(0xA4)[0][2].hex() == "00000000" "01000001" "02000102" "03000003" "00000004"
    assert "'offline' is not" in ctl.fails(1, "alua", "set", target.url(), "1=offline")
    assert "GROUP=STATE" in ctl.fails(1, "alua", "set", target.url(), "standby")


def test_usage_errors(ctl, target, tmp_path):
    assert "unknown command 'alias add'" in ctl.fails(1, "alias", "add")
    assert "unknown option '--sise'" in ctl.fails(1, "copy", "--sise", "1")
    assert "add the LUN" in ctl.fails(1, "copy", IQN, target.url(), "--size", "4K")
    assert "No such file" in ctl.fails(15, "probe", tmp_path / "absent")
    (tmp_path / "file").touch()
    assert "not a SCSI device" in ctl.fails(15, "probe", tmp_path / "file")
    assert "not of the form" in ctl.fails(1, "probe", f"iscsi://{target.portal}")
    assert "do not fit" in ctl.fails(22, "copy", target.url(0), target.url(1), "--to", "512")


def test_password_is_never_printed(ctl, target):
    url = target.url().replace("//", "//user%secret@")
    error = ctl.fails(22, "xor", "read", url, "--size", "1G", "--out", "-")
    assert "user@" in error and "secret" not in error


def commands(ctl):
    return re.findall(r"^  ([a-z]+(?: [a-z]+)?)  ", ctl("--help"), re.MULTILINE)


def test_manual_has_every_command_and_option(ctl):
    manual = (TOP / "Documentation/man/offloadctl.8.rst").read_text()
    assert len(commands(ctl)) == 15
    for command in commands(ctl):
        assert f"offloadctl {command}" in manual
        for option in re.findall(r"^  (?:-., )?(--\S+)", ctl(*command.split(), "-h"), re.MULTILINE):
            assert option in manual, command


@pytest.mark.parametrize("line, expected", [
    ("a", "alias alua"), ("raid ", "rebuild check"), ("--json bridge w", "watch"),
    ("copy --ver", "--verify --verbose"), ("xor write /dev/sda --pa", "--parity --parity-offset"),
    ("copy --method x", "xcopy xcopy4"), ("probe /de", "")])
def test_completion(ctl, line, expected):
    script = ('. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); '
              '_offloadctl "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[*]}"')
    assert subprocess.check_output(
        ["bash", "-c", script, TOP / "tools/offloadctl/completion.bash", ctl.path,
         *line.split(" ")], text=True) == expected + "\n"
