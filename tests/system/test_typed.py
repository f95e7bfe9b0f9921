# SPDX-License-Identifier: GPL-2.0
"""Text as editors and terminals leave it gives the clean result, or the cause is named."""

import errno
import os

import pytest

from support import MiB
from support.alua import IMPLICIT, OPTIMIZED, STANDBY, state_file, transition
from support.system import read, write

NAME = "iqn.2003-01.org.example:pair"
STATES = state_file((0, OPTIMIZED, 0), (1, STANDBY, IMPLICIT))
FORMS = {"crlf": "{}\r\n", "bom": "\ufeff{}\n", "spaces": " \t {} \t\n\n",
         "pasted": "\u00a0{}\u00a0\n", "notepad": "\ufeff {} \r\n\r\n"}


@pytest.fixture(params=FORMS.values(), ids=FORMS)
def typed(request):
    return request.param.format


def refusal(kernel_log, path, text):
    kernel_log.take()
    with pytest.raises(OSError) as error:
        write(path, text)
    return error.value.errno, " ".join(kernel_log.take())


def test_a_disk_and_its_attributes(lio, typed, tmp_path):
    medium = lio.file()
    unit = lio.storage("offload", typed(f"FILE = {medium.path} , Block_Size=4k\r\nreadonly= 1"))
    assert [unit.get(name) for name in ("medium_path", "block_size", "readonly")] \
        == [medium.path, 4096, 1]
    unit.alua_group("left", 1)
    unit.set(alias_max_bytes=typed("1m"), copy_max_rate=typed("5K"), block_size=typed(512),
             alua_single_optimized=typed(1), state_file=typed(tmp_path / "state"))
    transition(unit, typed("left=STANDBY"))
    assert [unit.get(name) for name in ("alias_max_bytes", "copy_max_rate", "block_size",
                                        "alua_single_optimized")] == [MiB, 5120, 512, 1]
    assert (tmp_path / "state").read_bytes() == STATES
    unit.set(state_file=typed(""))
    assert unit.get("state_file") == ""


def test_an_lu_of_two_hosts(lio, typed):
    medium = lio.file()
    unit = lio.storage("offload", typed(f"file={medium.path},size=4M,local_group=1"))
    unit.set(alua_ports=typed(f"11/1/{NAME}/1\r\n 22/2/{NAME}/2"), medium_id=typed("drbd0"))
    assert unit.get("alua_ports") == f"11/1/{NAME}/1,22/2/{NAME}/2"
    with open(f"{unit.path}/attrib/medium_id", "rb") as file:
        assert file.read() == b"drbd0\n"


def test_a_bridge(lio):
    (far,) = lio.connect([lio.disk(kind="file")], "loopback")
    wwid, path = read(f"{far.sysfs}/wwid"), f"sas-0x{far.nexus.target.name[4:]}-lun-0"
    for form in FORMS.values():
        for control in f"scsi={far.address}", f"wwid={wwid}, path={path}":
            unit = lio.storage("bridge", form.format(control.upper()))
            assert (unit.get("far_address"), unit.get("far_path")) == (far.address, path)
            unit.remove()
        controller = lio.storage("bridge", form.format("Controller=1,FAR_PROTOCOL=iSCSI"))
        assert controller.get("far_protocol") == "iscsi"


def test_a_path_keeps_its_last_letter(lio, tmp_path):
    """The last byte of this letter is a space in Latin-1."""
    image, state = tmp_path / "voil\u00e0", tmp_path / "d\u00e9j\u00e0"
    lio.storage("offload", f"size=4K,file={image}\n", state_file=f"{state}\n")
    assert sorted(os.listdir(tmp_path)) == [state.name, image.name]


def test_what_cannot_be_read_is_quoted(lio, kernel_log):
    shared = lio.storage("offload", f"file={lio.file().path},size=4M,local_group=1")
    disk, bridge = lio.disk(kind="file"), lio.storage("bridge")
    for unit, name, text, words in [
            (disk, "attrib/token_max", "1,024", "token_max takes a number"),
            (disk, "attrib/token_max", "\ufeff\r\n", "token_max takes a number"),
            (disk, "attrib/copy_max_rate", "1.5M", '"1.5M"'),
            (disk, "attrib/state_file", '"/tmp/state"', "absolute path"),
            (disk, "action/alua_transition", "0 = standby", "GROUP=STATE"),
            (disk, "action/alua_transition", "DEFAULT_TG_PT_GP=2", 'no group "DEFAULT_TG_PT_GP"'),
            (shared, "attrib/alua_ports", f"11/1/{NAME}/1;22/2/{NAME}/2", "entry 1 is not"),
            (shared, "attrib/medium_id", "x" * 64, "under 64 bytes"),
            (bridge, "control", "scsi=[1:0:0:0]", '"[1:0:0:0]"'),
            (bridge, "control", "scsi:1:0:0:0", "KEY=VALUE")]:
        number, line = refusal(kernel_log, f"{unit.path}/{name}", text)
        assert number == errno.EINVAL and words in line, text


def test_a_state_file_that_went_through_an_editor(lio, tmp_path, kernel_log):
    unit, path = lio.disk(kind="file"), tmp_path / "state"
    unit.alua_group("left", 1)
    for data in (STATES.replace(b"\n", b"\r\n"), STATES.replace(b"\n", b"\r"), STATES.upper(),
                 b"\xef\xbb\xbf" + STATES, STATES[:-1], b"\n" + STATES + b"\n\n",
                 STATES.replace(b" ", b" \t").replace(b"\n", b" \n ")):
        unit.set(state_file="\n")
        transition(unit, "left=optimized")
        path.write_bytes(data)
        unit.set(state_file=path)
        assert (unit.get("alua_states"), path.read_bytes()) == ("0=optimized 1=standby", STATES)
    for data, words in ((STATES.decode().encode("utf-16"), "UTF-16"),
                        (STATES.replace(b"state=2", b"state=0"), "edited")):
        unit.set(state_file="\n")
        path.write_bytes(data)
        number, line = refusal(kernel_log, f"{unit.path}/attrib/state_file", path)
        assert number == errno.EBADMSG and words in line
