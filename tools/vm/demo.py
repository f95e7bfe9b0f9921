# SPDX-License-Identifier: GPL-2.0
"""The main job, for "make demo". Runs in a guest, and stops at the first thing that is wrong."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from support import KiB, MiB
from support.lio import Lio
from support.system import modprobe, pattern, read, run, wait_for, write, xor

TARGET = "iqn.2003-01.org.example:demo"
FILES = Path("/src")
DISK_SIZE = 64 * MiB
ARRAY, ARRAY_STATE = "/dev/md0", "/sys/block/md0/md"
CHUNK, DATA_OFFSET = 64 * KiB, MiB
FILE_SYSTEM_SIZE = 48 * MiB
# Past the file system. With three members its parity is on the first and its data on the others.
STRIPE = 602
# The parity is on LUN 0, the only one that an XOR command short enough for Linux can name.
LUNS = [4, 5, 0, 1, 2, 3]


def require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise SystemExit(f"demo: {otherwise}")


def network_bytes() -> int:
    return int(read("/sys/class/net/lo/statistics/rx_bytes"))


def offloadctl(arguments: str) -> int:
    """Show a command and its output. Returns how many bytes crossed the network meanwhile."""
    print(f"   $ offloadctl {arguments}")
    before = network_bytes()
    for line in run("offloadctl", *arguments.split()).splitlines():
        print(f"   {line}")
    return network_bytes() - before


def report_traffic(count: int, by_host: int) -> None:
    require(count < by_host // 20, f"{count} bytes crossed the network")
    print(f"   ok: {count // KiB} KiB crossed the network; the host would have moved "
          f"{by_host // MiB} MiB")


@contextlib.contextmanager
def mounted(device: str) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as directory:
        run("mount", device, directory)
        try:
            yield directory
        finally:
            run("umount", directory)


def fill(device: str) -> None:
    run("mkfs.ext4", "-q", "-b", 4096, "-E", "nodiscard", "-d", FILES, device,
        f"{FILE_SYSTEM_SIZE // KiB}k")


def compare(device: str, what: str) -> None:
    with mounted(device) as directory:
        run("diff", "-r", "--no-dereference", f"{FILES}/", directory)
        count = sum(len(names) for _, _, names in os.walk(directory))
    print(f"   ok: {what} mounts, and its {count} files equal the originals")


def chunk_of(member: str) -> bytes:
    with open(member, "rb") as file:
        file.seek(DATA_OFFSET + STRIPE * CHUNK)
        return file.read(CHUNK)


def clone(source: str, destination: str) -> None:
    print(f"\n1. Clone the ext4 file system on {source} (LUN {LUNS[0]}), named by an alias")
    fill(source)
    offloadctl(f"alias set {destination} 1 {TARGET}")
    report_traffic(offloadctl(f"copy alias:1/{LUNS[0]} {destination} --size {DISK_SIZE // MiB}M"),
                   2 * DISK_SIZE)
    compare(destination, "the clone")


def make_array(members: list[str]) -> None:
    modprobe("raid456")
    run("mdadm", "--create", ARRAY, "--run", "--assume-clean", "--level=5", "--raid-devices=3",
        f"--chunk={CHUNK // KiB}", f"--data-offset={DATA_OFFSET // KiB}", *members)
    try:
        fill(ARRAY)
        with open(ARRAY, "r+b") as array:
            array.seek(STRIPE * 2 * CHUNK)
            array.write(pattern(2 * CHUNK))
    finally:
        run("mdadm", "--stop", ARRAY)


def small_write(members: list[str]) -> None:
    print(f"\n2. A small write to the md RAID-5 on {', '.join(members)}")
    make_array(members)
    new = pattern(4 * KiB, 1)
    Path("new").write_bytes(new)
    offloadctl(f"xor write {members[1]} --in new --offset {(DATA_OFFSET + STRIPE * CHUNK) // KiB}K "
               f"--parity {members[0]} --extended")
    parity, first, second = map(chunk_of, members)
    require(first + second == new + pattern(2 * CHUNK)[len(new):], "the data is wrong")
    require(parity == xor(first, second), "the parity is wrong")
    print("   ok: the target's parity equals the host's own XOR of the stripe")


def rebuild(members: list[str], spare: str) -> None:
    print(f"\n3. Lose {members[1]}, and rebuild it onto {spare}")
    left = [members[0], members[2]]
    report_traffic(offloadctl(f"raid rebuild {spare} {' '.join(left)}"),
                   len(members) * (DISK_SIZE - DATA_OFFSET))
    run("mdadm", "--assemble", ARRAY, spare, *left)
    try:
        require(read(f"{ARRAY_STATE}/degraded") == "0", "md did not take the new member")
        write(f"{ARRAY_STATE}/sync_speed_min", 1000000)
        write(f"{ARRAY_STATE}/sync_action", "check")
        wait_for(lambda: read(f"{ARRAY_STATE}/last_sync_action") == "check"
                 and read(f"{ARRAY_STATE}/sync_action") == "idle", "md's check", 600)
        require(read(f"{ARRAY_STATE}/mismatch_cnt") == "0", "md found wrong parity")
        print("   ok: md assembles the array, and its own check finds no mismatch")
        compare(ARRAY, "the array")
    finally:
        run("mdadm", "--stop", ARRAY)


def main() -> None:
    with Lio() as lio, tempfile.TemporaryDirectory() as directory, contextlib.chdir(directory):
        units = [lio.disk(DISK_SIZE, kind="file", name=f"disk{lun}") for lun in sorted(LUNS)]
        host = lio.export(units, name=TARGET).attach()
        disks = [host[lun].block for lun in LUNS]
        print(f"Linux {os.uname().release}, unpatched, exports {len(units)} offload disks by iSCSI")
        clone(disks[0], disks[1])
        small_write(disks[2:5])
        rebuild(disks[2:5], disks[5])


if __name__ == "__main__":
    main()
