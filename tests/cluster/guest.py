# SPDX-License-Identifier: GPL-2.0
"""Usage: guest.py alpha|beta|client drbd|shared. Does what run.py asks on a serial line."""

import contextlib
import glob
import json
import mmap
import os
import select
import shutil
import socket
import subprocess
import sys
import threading
import time
import traceback
from pathlib import Path

from support import KiB, MiB, alua, fabrics, targetcli
from support.multipath import Fio, Multipath, Writer
from support.system import attempt, modprobe, pattern, read, run, wait_for, write

RECIPE = "/src/tools/cluster/recipe"
AGENT = "/usr/lib/ocf/resource.d/lio-offload/Controller"
NAME = "iqn.2003-01.org.example"
SERIAL = "5ca1ab1e-0000-4000-8000-0123456789ab"
ADDRESSES = {"alpha": ["10.0.0.1", "10.0.1.1"], "beta": ["10.0.0.2", "10.0.2.1"],
             "client": ["10.0.1.2", "10.0.2.2"]}
FENCING = "primitive fence stonith:fence_emulator params pcmk_host_list=alpha,beta\n"
# Pacemaker would take one slow CPU for an overloaded cluster, and run one action at a time.
EMULATED = {"load-threshold": "1000%", "node-action-limit": 8}
DRBD_COMMON = "global { usage-count no; } common { disk { c-plan-ahead 0; resync-rate 50M; " \
              "c-min-rate 0; } }\n"
DISK = "/dev/vdd"
ISCSI_TIMERS = {"node.conn[0].timeo.noop_out_interval": 2, "node.conn[0].timeo.noop_out_timeout": 3}


def in_background(function):
    threading.Thread(target=function, daemon=True).start()


def keep_syslog():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as source, \
            open("/out/syslog", "wb", buffering=0) as log:
        source.bind("/dev/log")
        os.chmod("/dev/log", 0o666)
        while True:
            line = source.recv(8192).rstrip(b"\n\0")
            log.write(b"%.2f %s\n" % (time.time() % 3600, line[20:]))


class Host:
    def __init__(self, name, store):
        self.name, self.group, self.drbd = name, 1 + (name == "beta"), store == "drbd"
        self.lu = None
        in_background(keep_syslog)
        for directory in ("/dev/vg0", os.path.dirname(AGENT), "/run/resource-agents"):
            os.makedirs(directory, exist_ok=True)
        os.symlink(DISK, "/dev/vg0/disk0")
        write("/etc/drbd.d/global_common.conf", DRBD_COMMON)
        shutil.copy(f"{RECIPE}/disk0.res", "/etc/drbd.d")
        shutil.copy(f"{RECIPE}/corosync.conf", "/etc/corosync")
        Path("/etc/corosync/authkey").write_bytes(pattern(256))
        shutil.copy("/src/tools/cluster/Controller", AGENT)
        shutil.copy("/src/tests/cluster/fence_emulator", "/usr/sbin")
        targetcli.install()

    def install(self):
        """Follow the manual. Returns the saved configuration, since a guest keeps no files."""
        device = "/dev/drbd0" if self.drbd else DISK
        if self.drbd:
            run(f"{RECIPE}/drbd.sh")
        size = int(read(f"/sys/block/{os.path.basename(device)}/size")) * 512
        print(run(f"{RECIPE}/each-host.sh", device, size, SERIAL))
        self.watch()
        return read(targetcli.SAVED)

    def restore(self, saved):
        write(targetcli.SAVED, saved)
        run("targetctl", "restore")
        self.watch()
        assert self.state() == "unavailable"

    def watch(self):
        (self.lu,) = glob.glob("/sys/kernel/config/target/core/offload_*/disk0")
        # So that a copy is nearly always under way.
        write(f"{self.lu}/attrib/copy_max_rate", 128 * KiB)
        in_background(self.publish_state)

    def state(self):
        return dict(word.split("=") for word in read(f"{self.lu}/attrib/alua_states").split())[
            str(self.group)]

    def publish_state(self):
        with open(*glob.glob("/sys/class/lio_offload/*/alua_generation"), "rb", 0) as file:
            poller = select.poll()
            poller.register(file, select.POLLPRI)
            while True:
                file.seek(0)
                file.read()
                write("/out/state.new", self.state())
                os.rename("/out/state.new", "/out/state")
                poller.poll()

    def test_agent(self):
        if self.drbd:
            run("drbdadm", "primary", "disk0")
        output = run("ocf-tester", "-n", "disk0", "-o", "lu=disk0", AGENT)
        if self.drbd:
            run("drbdadm", "secondary", "disk0")
        assert "passed all tests" in output and "promot" not in output, output

    def join(self, token):
        if token:
            run("sed", "-i", f"s/token: .*/token: {token}/", "/etc/corosync/corosync.conf")
        run("corosync >/dev/null 2>&1")
        wait_for(lambda: attempt("corosync-quorumtool", "-s").returncode == 0, "quorum", 300)
        subprocess.Popen(["pacemakerd"], env={**os.environ, "PCMK_logfile": "none"})

    def configure(self):
        wait_for(lambda: attempt("crmadmin", "--dc_lookup", "--timeout=5s").returncode == 0,
                 "the cluster to form", 300)
        files = ["disk0.crm", "drbd.crm"] if self.drbd else ["disk0.crm"]
        for name, value in EMULATED.items():
            run("crm_attribute", "--name", name, "--update", value)
        write("/tmp/cluster.crm",
              FENCING + "".join(read(f"{RECIPE}/{name}") + "\n" for name in files))
        print(run("crm", "configure", "load", "update", "/tmp/cluster.crm"))

    def settle(self):
        def may_fail_over():
            time.sleep(1)
            cib = run("cibadmin", "--query")
            return "drbd-fence" not in cib and cib.count('name="master-drbd0" value="10000"') == 2

        if self.drbd:
            wait_for(lambda: "UpToDate/UpToDate" in read("/proc/drbd"), "DRBD to catch up", 300)
            wait_for(may_fail_over, "DRBD to allow a failover", 180)
        run("crm_resource", "--wait", "--timeout=300s")

    def move(self):
        run(f"{RECIPE}/move.sh", "drbd0-clone" if self.drbd else "disk0-clone")

    def expect_medium(self, medium_id):
        """Returns the one that it expected until now."""
        old = read(f"{self.lu}/attrib/medium_id")
        write(f"{self.lu}/attrib/medium_id", f"{medium_id}\n")
        return old

    def forgive(self):
        run("crm_resource", "--cleanup", "--resource", "disk0-clone")

    def cut(self):
        """Frames for the other host go to no one, and the link stays up."""
        run("ip", "neighbour", "replace", f"10.0.0.{3 - self.group}", "dev", "eth0",
            "lladdr", "02:00:00:00:00:ff", "nud", "permanent")

    def mend(self):
        run("ip", "neighbour", "flush", "dev", "eth0", "nud", "all")


class Copier(threading.Thread):
    """Has the target copy new data, again and again, and compares the result."""

    SOURCE, DESTINATION, SIZE = 4 * MiB, 8 * MiB, MiB

    def __init__(self, path):
        super().__init__(daemon=True)
        self.path, self.copies, self.error, self.stopping = path, 0, None, False
        self.start()

    def run(self):
        fd, buffer = os.open(self.path, os.O_RDWR | os.O_DIRECT), mmap.mmap(-1, self.SIZE)
        try:
            while not self.stopping:
                buffer[:] = data = pattern(self.SIZE, self.copies)
                os.pwritev(fd, [buffer], self.SOURCE)
                run("offloadctl", "copy", "--force", "--timeout=300", f"--from={self.SOURCE}",
                    f"--to={self.DESTINATION}", f"--size={self.SIZE}", self.path, self.path)
                buffer[:] = bytes(self.SIZE)
                os.preadv(fd, [buffer], self.DESTINATION)
                assert buffer[:] == data, "a copy differs from its source"
                self.copies += 1
        except (OSError, AssertionError) as error:
            self.error = error


class Client(contextlib.ExitStack):
    def __init__(self, name):
        super().__init__()
        write("/etc/iscsi/initiatorname.iscsi", f"InitiatorName={NAME}:{name}\n")

    def start(self):
        self.paths = [fabrics.open_iscsi(f"{NAME}:{host}", ADDRESSES[host][1], [0],
                                         settings=ISCSI_TIMERS)[0] for host in ("alpha", "beta")]
        self.map = self.enter_context(Multipath([path.block for path in self.paths]))
        self.writer = Writer(self.map.path, 256 * KiB, rest=0.15)
        self.fio = Fio(self.map.path, 2 * MiB, MiB, iops=4)
        self.copier = Copier(self.map.path)

    def advance(self):
        pause = self.writer.advance(300)
        assert not self.copier.error, self.copier.error
        return pause

    def agree(self, active):
        """Both paths are back, and both hosts report this one of them as the active one."""
        wait_for(self.map.is_whole, "both paths", 180)
        expected = {group: (alua.OPTIMIZED if host == active else alua.STANDBY, [group])
                    for group, host in enumerate(("alpha", "beta"), 1)}
        for path in self.paths:
            report = alua.groups(path)
            assert {group: (report[group].state, report[group].ports)
                    for group in report} == expected, report
        assert len({path.vpd(0x83)[4:24] for path in self.paths}) == 1

    def finish(self):
        self.copier.stopping = True
        self.copier.join()
        assert self.copier.copies and not self.copier.error, self.copier.error
        self.writer.finish()
        return (f"{self.writer.writes} writes, {self.fio.finish()} blocks verified by fio, "
                f"{self.copier.copies} copies")


def main(name, store):
    socket.sethostname(name)
    write("/etc/hosts", "127.0.0.1 localhost\n10.0.0.1 alpha\n10.0.0.2 beta\n")
    modprobe("virtio_net", "drbd")
    run("ip", "-batch", "-", input="".join(
        f"address add {address}/24 dev eth{number}\nlink set eth{number} mtu 9000 up\n"
        for number, address in enumerate(ADDRESSES[name])))
    role = Client(name) if name == "client" else Host(name, store)
    fd = os.open("/dev/port-control", os.O_RDWR)
    with open(fd, closefd=False) as requests, open(fd, "w", buffering=1) as replies:
        print(json.dumps([None, None]), file=replies)
        for line in requests:
            method, *arguments = json.loads(line)
            try:
                reply = [None, getattr(role, method)(*arguments)]
            except Exception:
                reply = [traceback.format_exc(), None]
            print(json.dumps(reply), file=replies)


if __name__ == "__main__":
    main(*sys.argv[1:])
