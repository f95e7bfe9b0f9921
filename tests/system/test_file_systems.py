# SPDX-License-Identifier: GPL-2.0
"""Real file systems on an offload disk, through the kernel's own initiators."""

import pytest

from support import MiB
from support.system import modprobe, run

MAKE = {"ext4": ["mkfs.ext4", "-q", "-b", "4096"], "xfs": ["mkfs.xfs", "-q"]}
CHECK = {"ext4": ["e2fsck", "-fn"], "xfs": ["xfs_repair", "-nf"]}
FIO = ("fio --name=check --size=4M --rw=randwrite --bsrange=4k-128k --direct=1 --ioengine=libaio "
       "--iodepth=8 --fsync=32 --verify=crc32c --verify_fatal=1 --verify_state_save=0").split()


@pytest.mark.parametrize("file_system, kind, block_size, fabric", [
    pytest.param("ext4", "block", 512, "open-iscsi", marks=pytest.mark.stock),
    pytest.param("xfs", "file", 4096, "loopback", marks=pytest.mark.long)])
def test_fio_then_fsck(lio, tmp_path, file_system, kind, block_size, fabric):
    modprobe(file_system)
    (disk,) = lio.connect([lio.disk(320 * MiB, block_size, kind)], fabric)
    run(*MAKE[file_system], disk.block)
    for options in (["--do_verify=0"], ["--verify_only"]):
        run("mount", disk.block, tmp_path)
        try:
            run(*FIO, *options, f"--directory={tmp_path}")
            run("fstrim", tmp_path)
        finally:
            run("umount", tmp_path)
    run(*CHECK[file_system], disk.unit.medium.file)
