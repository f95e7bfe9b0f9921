# SPDX-License-Identifier: GPL-2.0
"""sg3_utils, sdparm and ddptctl decode every page and report that an LU returns."""

import re

import pytest

from support import alua, cdb, copies
from support.system import attempt

pytestmark = pytest.mark.long
# "Not supported" after a number only spells out what a field's 0 means.
COMPLAINT = re.compile(r"\bbad\b|expected|too (short|long)|truncated|malformed|unable|invalid|"
                       r"warning|unknown|reserved|only hex|>>>|\?\?", re.IGNORECASE)
KINDS = ["disk", "bridged", "controller"]
VPD_PAGES = {0x00: "supported vpd pages", 0x80: "unit serial number", 0x83: "device identification",
             0x86: "extended inquiry data", 0x88: "scsi ports", 0x8F: "third party copy",
             0xB0: "block limits", 0xB1: "block device characteristics",
             0xB2: "logical block provisioning"}
ROUTE_PAGE, COUNTERS_PAGE = 0xFB, 0x30
MODE_PAGES = ["read write error recovery", "caching", "control", "xor control",
              "informational exceptions control"]
NO_SAVED_VALUES = 5


@pytest.fixture(scope="module")
def devices(shared_lio):
    (far,) = shared_lio.connect([shared_lio.disk(kind="file")], "loopback")
    units = [shared_lio.disk(kind="file"), shared_lio.bridge(far),
             shared_lio.storage("bridge", "controller=1")]
    found = dict(zip(KINDS, shared_lio.connect(units, "loopback")))
    for device in found.values():
        device.attentions()
    return found


def decode(device, *words, status=0):
    done = attempt(*words, device.sg)
    assert (done.returncode, done.stderr) == (status, ""), words
    assert not COMPLAINT.search(done.stdout), (words, done.stdout)
    return done.stdout.lower()


def from_hex(text):
    return bytes.fromhex(" ".join(line[8:58] for line in text.splitlines()
                                  if re.match(r" [0-9a-f]{2,} {3}", line)))


@pytest.mark.parametrize("kind", KINDS)
def test_vpd_pages(devices, kind):
    device = devices[kind]
    versions = re.findall(r"(\S+) \(no version claimed", decode(device, "sg_inq", "--descriptors"))
    assert versions == ["sam-5"] + ["sas-3"] * (kind != "bridged") + ["spc-4"] \
        + ["sbc-3"] * (kind != "controller")
    assert device.naa.hex() in decode(device, "sg_inq", "--id")
    for page in device.vpd(0)[4:]:
        if page == ROUTE_PAGE:
            text = decode(device, "sg_vpd", f"--page={page}", "--hex")
            assert from_hex(text) == device.vpd(page)
            continue
        for tool in ["sg_vpd"], ["sdparm", "--inquiry"]:
            text = decode(device, *tool, f"--page={page}")
            assert VPD_PAGES[page] in text and not from_hex(text)
            assert page != 0x83 or device.naa.hex() in text


@pytest.mark.parametrize("kind", KINDS)
def test_mode_pages(devices, kind):
    device, pages = devices[kind], ["control"] if kind == "controller" else MODE_PAGES
    for options in [], ["--six"], ["--llbaa"], ["--control=1"], ["--control=2"]:
        text = decode(device, "sg_modes", "--all", *options).replace("-", " ")
        assert re.findall(r"^>> (.*), page_control", text, re.MULTILINE) == pages
    for options in [], ["--six"]:
        text = decode(device, "sdparm", "--all", *options, status=NO_SAVED_VALUES)
        assert re.findall(r"^(.*?)(?: \(sbc\))? mode page:", text, re.MULTILINE) == pages
    assert decode(device, "sdparm", "--quiet", "--get=SWP=1").split() == ["swp", "0"]


@pytest.mark.parametrize("kind", KINDS)
def test_log_pages(devices, kind):
    device = devices[kind]
    for options in ["--list"], ["--list", "--list"]:
        text = decode(device, "sg_logs", *options)
        assert set(re.findall(r"^ +0x(..)", text, re.MULTILINE)) == {"00", "30"}
    # Without --hex, sg_logs reads a vendor's page as one that it knows by that number.
    page = from_hex(decode(device, "sg_logs", f"--page={COUNTERS_PAGE}", "--hex"))
    ours = device.do(alua.log_sense(COUNTERS_PAGE))
    assert (len(page), page[:4], page[4::12], page[5::12]) \
        == (len(ours), ours[:4], ours[4::12], ours[5::12])


@pytest.mark.parametrize("kind", KINDS)
def test_lists(devices, kind):
    device = devices[kind]
    assert "(active/optimized)" in decode(device, "sg_rtpg", "--decode")
    assert "report target port groups" in decode(device, "sg_opcodes")
    assert "3 lun entries" in decode(device, "sg_luns", "--decode")


@pytest.mark.parametrize("kind", KINDS[:2])
def test_copy_reports(devices, kind):
    device = devices[kind]
    good = cdb.extended_copy([cdb.cscd_of(device)], [cdb.segment(0, 0, 8, 0, 8)], 1, copies.HOLD)
    bad = cdb.extended_copy([cdb.cscd_alias(1, 0)], [cdb.segment(0, 0, 8)], 2, copies.HOLD)
    assert "0xe6: alias" in decode(device, "sg_copy_results", "--params")
    assert "cscd: alias [0xe6]" in decode(device, "ddptctl", "--info")
    device.do(good)
    text = decode(device, "sg_copy_results", "--status", "--list_id=1")
    assert "without errors" in text and "transfer count: 4096" in text
    device.send(bad)
    assert "not reachable" in decode(device, "sg_copy_results", "--failed", "--list_id=2")
    assert "with errors" in decode(device, "sg_copy_results", "--status", "--list_id=2")
    if kind == "bridged":
        return  # ddptctl asks with RECEIVE ROD TOKEN INFORMATION, and tokens are for disks.
    for option in "--receive", "--poll":
        device.do(good)
        text = decode(device, "ddptctl", option, "--list_id=1")
        assert "without errors" in text and "count of 4096 " in text
    device.send(bad)
    done = attempt("ddptctl", "--receive", "--list_id=2", device.sg)
    assert done.returncode == 0 and "with errors" in done.stdout and "not reachable" in done.stderr


def test_token_reports(devices, tmp_path):
    device = devices["disk"]
    device.do(copies.populate_token([(0, 8)], 5))
    text = decode(device, "ddptctl", "--receive", "--list_id=5", f"--rtf={tmp_path}/token")
    assert "populate token: operation completed without errors" in text and "count of 8 " in text
    text = decode(device, "ddptctl", "--all_toks")
    assert "represented: 4096 " in text and device.naa.hex() in text
    device.do(copies.write_using_token((tmp_path / "token").read_bytes()[:512], [(8, 8)], 6))
    text = decode(device, "ddptctl", "--receive", "--list_id=6")
    assert "using token: operation completed without errors" in text and "count of 8 " in text
