# SPDX-License-Identifier: GPL-2.0
"""Making a disk through configfs. A mistake gets an errno and one log line, and leaves nothing."""

import os
import re
from errno import EBUSY, EINVAL, EISDIR, ENOENT, ENOTBLK

import pytest

from support import MiB, cdb
from support.system import pattern, read, run, write

MISTAKES = [
    ("block_size=512", EINVAL, "udev_path"),
    ("colour=blue", EINVAL, "colour"),
    ("file=", EINVAL, "file"),
    ("udev_path={loop},file={file}", EINVAL, "udev_path"),
    ("file={file},block_size=256", EINVAL, "block.size"),
    ("file={file},block_size=1000", EINVAL, "block.size"),
    ("file={file},block_size=8192", EINVAL, "block.size"),
    ("file={file},block_size=4294967808", EINVAL, "block.size"),
    ("file={file},readonly=perhaps", EINVAL, "readonly"),
    ("udev_path={loop4k},block_size=512", EINVAL, "block.size"),
    ("udev_path={loop},size=4096", EINVAL, "size"),
    ("file={new},size=big", EINVAL, "size"),
    ("file={new},size=-4096", EINVAL, "size"),
    ("file={new},size=100", EINVAL, "size"),
    ("file={new},size=99999999999999999999", None, "size"),
    ("file={new},size=18446744073709551104", None, "size"),
    ("file={new},size=4096,block_size=3", EINVAL, "block.size"),
    ("file={new},size=4096,readonly=1", ENOENT, "{new}"),
    ("file={new}", ENOENT, "{new}"),
    ("file={new}/below,size=4096", ENOENT, "{new}"),
    ("file={empty}", EINVAL, "size|empty|small"),
    ("file={file},size=2097152,readonly=1", None, "size"),
    ("file=/tmp", (EISDIR, EINVAL), "/tmp"),
    ("file={loop}", EINVAL, "{loop}"),
    ("file={fifo}", EINVAL, "{fifo}"),
    ("udev_path=/dev/absent", ENOENT, "/dev/absent"),
    ("udev_path={file}", ENOTBLK, "{file}"),
    ("udev_path={busy}", EBUSY, "{busy}"),
    ("file={busy_file}", EBUSY, "{busy_file}"),
    ("file=relative,size=4096", EINVAL, "absolute"),
]


@pytest.fixture(scope="module")
def paths(shared_lio):
    os.mkfifo("/tmp/fifo")
    shared_lio.callback(os.unlink, "/tmp/fifo")
    return {"loop": shared_lio.loop(MiB).path, "loop4k": shared_lio.loop(MiB, 4096).path,
            "file": shared_lio.file(MiB).path, "empty": shared_lio.file(0).path,
            "busy": shared_lio.disk().medium.path, "new": "/tmp/new", "fifo": "/tmp/fifo",
            "busy_file": shared_lio.disk(kind="file").medium.path}


def claim(path):
    os.close(os.open(path, os.O_RDONLY | os.O_EXCL))


@pytest.mark.parametrize("control, errors, cause", MISTAKES, ids=[row[0] for row in MISTAKES])
def test_a_mistake(lio, kernel_log, paths, control, errors, cause):
    unit = lio.storage("offload")
    kernel_log.take()
    with pytest.raises(OSError) as refusal:
        unit.enable(control.format(**paths))
    (line,) = [line for line in kernel_log.take() if "target_core_offload" in line]
    assert line.startswith(f"target_core_offload: {unit.hba}/{unit.name}: ")
    assert re.search(cause.format(**paths), line)
    assert errors is None or refusal.value.errno in (errors if type(errors) is tuple else [errors])
    assert read(f"{unit.path}/enable") == "0"
    assert not os.path.exists(paths["new"]) and os.path.getsize(paths["file"]) == MiB
    claim(paths["loop"])
    claim(paths["loop4k"])


def test_a_mistake_can_be_corrected(lio):
    unit, medium = lio.storage("offload"), lio.loop(MiB)
    with pytest.raises(FileNotFoundError):
        unit.enable("udev_path=/dev/absent")
    with pytest.raises(OSError):
        write(f"{unit.path}/control", "readonly=1,colour=blue")
    unit.enable(f"udev_path={medium.path}\n")
    lio.connect([unit])[0].write(0, pattern(512))
    assert medium.read(0, 512) == pattern(512)


def test_a_block_device_is_claimed_while_the_disk_exists(lio):
    unit = lio.disk()
    with pytest.raises(OSError) as refusal:
        claim(unit.medium.path)
    assert refusal.value.errno == EBUSY
    unit.remove()
    claim(unit.medium.path)


def test_the_block_size_defaults_to_the_devices(lio):
    (disk,) = lio.connect([lio.storage("offload", f"udev_path={lio.loop(MiB, 4096).path}")])
    assert disk.capacity() == (256, 4096)


def test_size_makes_a_private_sparse_file(lio):
    medium = lio.file()
    medium.remove()
    unit = lio.storage("offload", f"file={medium.path},size={64 * MiB}")
    status = os.stat(medium.path)
    assert (status.st_size, status.st_blocks, status.st_mode & 0o77) == (64 * MiB, 0, 0)
    assert lio.connect([unit])[0].capacity() == (64 * MiB // 512, 512)
    assert [unit.get(name) for name in ("medium", "medium_path", "medium_size", "readonly")] \
        == ["file", medium.path, 64 * MiB, 0]


def test_size_never_shortens_a_file(lio):
    unit = lio.disk(MiB, kind="file", data=pattern(MiB), control="size=4096")
    assert lio.connect([unit])[0].capacity() == (8, 512)
    assert unit.peek() == pattern(MiB)


def test_an_enabled_disk_keeps_its_medium(lio):
    unit = lio.disk(kind="file", data=pattern(512))
    with pytest.raises(OSError):
        write(f"{unit.path}/control", f"file={lio.file().path}")
    assert unit.get("medium_path") == unit.medium.path
    assert lio.connect([unit])[0].read(0, 1) == pattern(512)


@pytest.mark.stock
def test_a_read_only_device_is_not_written(lio):
    medium = lio.loop()
    run("blockdev", "--setro", medium.path)
    lio.callback(run, "blockdev", "--setrw", medium.path)
    with pytest.raises(OSError):
        lio.disk(medium=medium)
    (disk,) = lio.connect([lio.disk(medium=medium, control="readonly=1")])
    assert disk.outcome(cdb.write(0, bytes(512))) == "7/27/00"


def test_every_attribute_can_be_read_before_and_after_enable(lio):
    for unit in (lio.storage("offload"), lio.disk(kind="file")):
        assert read(f"{unit.path}/info")
        for entry in os.scandir(f"{unit.path}/attrib"):
            if entry.stat().st_mode & 0o400:
                assert "\n" not in read(entry.path), entry.name
