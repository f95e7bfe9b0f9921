# SPDX-License-Identifier: GPL-2.0
"""What the import hook costs, and what is said when one half or a known rtslib is missing."""

import os

import pytest

from support import targetcli
from support.system import attempt, run

pytestmark = pytest.mark.long


@pytest.fixture(scope="module", autouse=True)
def installed():
    with targetcli.managed_target():
        yield


def test_other_programs_load_nothing_of_ours():
    assert run("python3", "-c", "import sys, json; "
               "print([name for name in sys.modules if 'offload' in name])") == "[]\n"


def test_unknown_rtslib_is_named_and_left_alone(tmp_path):
    (tmp_path / "rtslib_fb.py").write_text("class tcm:\n    so_mapping = {}\n")
    done = attempt("python3", "-c", "import rtslib_fb; print(rtslib_fb.tcm.so_mapping)",
                   cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "{}\n")
    assert "does not know this rtslib_fb (it has no tcm.bs_params.update)" in done.stderr


def test_missing_plug_in_is_named(tmp_path):
    os.symlink(f"{targetcli.SOURCE}/lio-offload.pth", tmp_path / "lio-offload-module.pth")
    (tmp_path / "rtslib_fb.py").write_text("")
    done = attempt("python3", "-S", "-c",
                   f"import site; site.addsitedir('{tmp_path}'); import rtslib_fb")
    assert done.returncode == 0 and "install lio-offload-tools" in done.stderr


def test_missing_module_is_named_and_a_present_one_is_loaded(lio):
    run("rmmod", "target_core_offload")
    lio.callback(run, "modprobe", "target_core_offload")
    rule = "/etc/modprobe.d/offload.conf"
    output = run("python3", "-c", f"""
import os, rtslib_fb
os.rename("{rule}", "{rule}.off")
try:
    rtslib_fb.OffloadStorageObject("one", dev="{lio.file().path}")
except rtslib_fb.RTSLibError as error:
    print(error)
finally:
    os.rename("{rule}.off", "{rule}")
rtslib_fb.OffloadStorageObject("one", dev="{lio.file().path}").delete()
""")
    assert "module target_core_offload is missing" in output and "lio-offload-dkms" in output
    assert os.path.isdir("/sys/module/target_core_offload")
