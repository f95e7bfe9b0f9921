# SPDX-License-Identifier: GPL-2.0
"""The manual says what the product does."""

import glob
import os
import re
import runpy

import pytest

from support import targetcli
from support.fabrics import start_iscsid
from support.system import attempt, read, run

pytestmark = pytest.mark.long


def console(page):
    """The commands and the expected output in a page's console blocks."""
    commands, output, here = [], [], False
    for block in re.findall(r"code-block:: console\n\n((?:   .*\n)+)", page + "\n"):
        for line in (line[3:] for line in block.splitlines()):
            if here or line.startswith("# "):
                commands.append(line.removeprefix("# "))
                here = line.endswith("<<END") or (here and line != "END")
            else:
                output.append(line)
    return "\n".join(commands), output


@pytest.mark.timeout(400)
def test_first_set_up(lio):
    script, expected = console(read("/src/Documentation/setup.rst"))
    start_iscsid()
    with targetcli.managed_target():
        try:
            output = run("bash", "-ec", script)
        finally:
            attempt("iscsiadm", "-m", "node", "--logoutall=all")
        assert not targetcli.path_of("offload", "gold")
    assert expected and [line for line in output.splitlines() if line in expected] == expected


def test_every_attribute_is_described(lio):
    def files(unit):
        return {os.path.basename(path) for directory in ("attrib", "action")
                for path in glob.glob(f"{unit.path}/{directory}/*")}

    disk, controller = lio.disk(kind="file"), lio.storage("bridge", "controller=1")
    ours = files(disk) | files(controller)
    ours -= files(lio.disk(kind="fileio"))
    page = read("/src/Documentation/configfs.rst")
    assert set(re.findall(r"^   \* - ``([a-z0-9_]+)``$", page, re.MULTILINE)) == ours
    defaults = re.findall(r"^   \* - ``(\w+)``\n     - (\d+)([KM]?)$", page, re.MULTILINE)
    assert len(defaults) > 10
    for name, digits, suffix in defaults:
        unit = disk if name in files(disk) else controller
        assert unit.get(name) == int(digits) << 10 * " KM".index(suffix or " "), name
    described = runpy.run_path(f"{targetcli.SOURCE}/lio_offload/attributes.py")["DESCRIPTIONS"]
    assert set(described) == ours - {"alua_transition"}


def test_every_sense_code_is_explained():
    codes = re.findall(r"OFL_SENSE\(0x(.), 0x(..), 0x(..)\)", read("/src/include/offload/sense.h"))
    page = read("/src/Documentation/troubleshooting.rst")
    assert len(codes) > 50
    assert [code for code in ("/".join(code).upper() for code in codes) if code not in page] == []
