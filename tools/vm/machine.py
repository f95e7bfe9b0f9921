# SPDX-License-Identifier: GPL-2.0
"""One QEMU guest: its disks, its command line and the verdict on its run."""

import hashlib
import os
import re
import shutil
import subprocess
import uuid
from dataclasses import dataclass
from pathlib import Path

VM = Path(__file__).resolve().parent
TOP = VM.parent.parent
RESULTS = TOP / "build" / "results"
FAULT = re.compile("|".join((VM / "kernel-faults").read_text().splitlines()))
# With programs at random addresses, the emulator would translate their code again at each start.
KERNEL_OPTIONS = (
    "console=ttyS0 loglevel=5 panic=-1 oops=panic reboot=t log_buf_len=4M printk.devkmsg=on "
    "sysrq_always_enabled mitigations=off nokaslr init_on_alloc=0 no_timer_check tsc=reliable "
    "cryptomgr.notests rcupdate.rcu_expedited=1 nosoftlockup apparmor=0 audit=0 "
    "kunit.enable=1 scsi_mod.scan=sync norandmaps"
)


def cached(script: str, *arguments: str) -> Path:
    """Run one of the scripts that fill the cache, and return the directory that it names."""
    return Path(subprocess.check_output([VM / script, *arguments], text=True).strip())


@dataclass
class Images:
    """What a guest boots from. Its writes reach none of these."""

    guest: str
    boot: Path
    root: Path
    checkout: Path
    stage: Path


def prepare(guest: str, programs: list[str], scratch: Path) -> Images:
    """Build what is missing, and pack the checkout as it is now into a disk."""
    root = cached("rootfs")
    boot = cached("boot", guest)
    subprocess.run([VM / "module", guest], check=True)
    stage = root.parent / "stage" / f"{hashlib.sha256(bytes(TOP)).hexdigest()[:8]}-{guest}"
    stage.mkdir(parents=True, exist_ok=True)
    subprocess.run(["rsync", "-a", "--delete", "--exclude=/.git", "--exclude=/build",
                    "--exclude=__pycache__", "--exclude=*.o", f"{TOP}/", stage], check=True)
    shutil.rmtree(stage / "build", ignore_errors=True)
    shutil.copytree(TOP / "build" / "modules" / guest, stage / "build" / "modules")
    (stage / "build" / "bin").mkdir()
    for program in programs:
        shutil.copy(program, stage / "build" / "bin")
    compile_tests(stage)
    image = scratch / f"checkout-{guest}.img"
    subprocess.run(["/usr/sbin/mke2fs", "-q", "-t", "ext4", "-O", "^has_journal,^metadata_csum",
                    "-d", stage, image, "512M"], check=True, stdout=subprocess.DEVNULL)
    return Images(guest, boot, root / "root.img", image, stage)


def compile_tests(stage: Path) -> None:
    """Leave byte code for the guest, where compiling is slow. The guest reports any error."""
    for arguments in (["compileall", "-q", "support"], ["pytest", "--collect-only"]):
        subprocess.run(["/usr/bin/python3", "-m", *arguments], cwd=stage / "tests" / "system",
                       env={"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}, capture_output=True,
                       check=False)


def have_kvm() -> bool:
    """Without VT-x or AMD-V, /dev/kvm is a paravirtual one that boots no stock kernel."""
    return (os.access("/dev/kvm", os.R_OK | os.W_OK)
            and bool(re.search(r"\b(vmx|svm)\b", Path("/proc/cpuinfo").read_text())))


def accelerator(parallel: bool) -> list[str]:
    if have_kvm():
        return ["-accel", "kvm", "-cpu", "host"]
    # QEMU 7.2 with a thread per CPU can kill a guest that patches its own text. Emulated
    # byte-wise string moves and five-level paging are slow.
    return ["-accel", f"tcg,thread={'multi' if parallel else 'single'}",
            "-cpu", "max,la57=off,erms=off,fsrm=off"]


def clock_option() -> str:
    """
    An emulated TSC runs at the host's rate, which is half its BogoMIPS. A guest that measures
    the rate itself on a busy host can be out by a factor of thirty.
    """
    found = re.search(r"^bogomips\s*: ([0-9.]+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return f"tsc_early_khz={float(found[1]) * 500:.0f}" if found and not have_kvm() else ""


class Machine:
    """A guest that runs one shell script. `name` is its directory under build/results."""

    def __init__(self, images: Images, name: str, job: str, parallel: bool) -> None:
        self.images = images
        self.name = name
        self.parallel = parallel
        self.out = RESULTS / name
        shutil.rmtree(self.out, ignore_errors=True)
        self.out.mkdir(parents=True)
        (self.out / "job").write_text(job + "\n")

    def command(self) -> list[str]:
        images = self.images
        identity = uuid.uuid4()
        options = (f"{KERNEL_OPTIONS} {clock_option()} "
                   f"checkout={images.stage} guest={images.guest} "
                   f"host=guest-{identity.hex[:8]} uuid={identity}")
        if images.guest == "debug":
            options += " initcall_blacklist=trace_eval_init"
        if self.parallel:
            options += " maxcpus=1"
        # Ticks and calls between CPUs would take most of an emulated debug kernel's time. It is
        # preemptible, so its threads interleave on one CPU too.
        small = images.guest == "debug" and not self.parallel and not have_kvm()
        size = ["-smp", "1" if small else "2",
                "-m", os.environ.get("GUEST_MEMORY") or ("1536M" if small else "3G")]
        command = [
            "qemu-system-x86_64", "-M", "q35,sata=off,smbus=off", *accelerator(self.parallel),
            *size, "-uuid", str(identity), "-nodefaults", "-no-reboot",
            "-display", "none", "-nic", "none", "-serial", f"file:{self.out}/console.log",
            "-kernel", f"{images.boot}/vmlinux", "-initrd", f"{images.boot}/initrd",
            "-append", options, "-device", "virtio-serial-pci",
            "-virtfs", f"local,path={self.out},mount_tag=out,security_model=none"]
        for disk in (images.root, images.boot / "modules.img", images.checkout):
            command += ["-drive", f"file={disk},format=raw,if=virtio,snapshot=on"]
        return command

    def start(self, link: Path, server: bool) -> "subprocess.Popen[bytes]":
        """Boot with the job's output on a pipe, and a cable and a serial line to one peer."""
        role = "server=on" if server else "server=off"
        return subprocess.Popen(self.command() + [
            "-chardev", "file,id=output,path=/dev/stdout",
            "-device", "virtserialport,chardev=output,name=output",
            "-chardev", f"socket,id=peer,path={link}.serial,{role}{',wait=off' * server}",
            "-device", "virtserialport,chardev=peer,name=peer",
            "-netdev", f"stream,id=link,addr.type=unix,addr.path={link}.net,{role}",
            "-device", f"virtio-net-pci,netdev=link,romfile=,mac=52:54:00:00:00:0{2 - server}",
        ], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    def interact(self) -> None:
        subprocess.run(self.command() + ["-chardev", "stdio,id=terminal,signal=off",
                                         "-device", "virtconsole,chardev=terminal"], check=False)

    def read(self, name: str) -> str:
        path = self.out / name
        return path.read_text(errors="replace") if path.exists() else ""

    def problems(self) -> list[str]:
        """What went wrong with the guest itself, whatever its job's exit status."""
        found = []
        status = self.read("status").strip()
        if not status.isdigit():
            found.append(status or "the guest crashed or hung")
        for log in ("console.log", "dmesg.log"):
            lines = self.read(log).splitlines()
            first = next((n for n, line in enumerate(lines) if FAULT.search(line)), None)
            if first is not None:
                found.append("the kernel reported a fault:\n" + "\n".join(lines[first:][:45]))
                break
        return found

    def status(self) -> int:
        return 1 if self.problems() else int(self.read("status"))
