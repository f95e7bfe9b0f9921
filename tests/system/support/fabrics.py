# SPDX-License-Identifier: GPL-2.0
"""The stock fabrics, each with the guest kernel's initiator."""

import glob
import itertools
import os
import socket
import time

from . import iscsi
from .sg import Host
from .system import SLOWNESS, attempt, modprobe, read, run, wait_for, write
from .target import CONFIGFS, Target

numbers = itertools.count(os.getpid() * 1000)


def hosts():
    return {int(name[4:]) for name in os.listdir("/sys/class/scsi_host")}


def start_iscsid():
    def listening():
        return "@ISCSIADM_ABSTRACT_NAMESPACE" in read("/proc/net/unix")

    if not listening():
        modprobe("sg", "sd_mod", "iscsi_tcp")
        run("iscsid >/dev/null 2>&1")
        wait_for(listening, "iscsid")


def kernel_initiator_name():
    return read("/etc/iscsi/initiatorname.iscsi").split("=")[1]


def open_iscsi(name, address, luns, port=3260, settings=None):
    """Log the kernel in to a target of this guest or the peer. The caller closes the Host."""
    start_iscsid()
    node = ["iscsiadm", "-m", "node", "-T", name, "-p", f"{address}:{port}"]
    settings = {"node.session.scan": "manual", "node.conn[0].timeo.noop_out_interval": 0,
                **(settings or {})}
    run(*node, "-o", "new")
    run(*node, "-o", "update",
        *(word for key, value in settings.items() for word in ("-n", key, "-v", value)))
    before = hosts()
    run(*node, "--login")
    (number,) = hosts() - before

    def logout():
        attempt(*node, "--logout")
        attempt(*node, "-o", "delete")

    return Host(number, luns, logout)


class Iscsi(Target):
    """Give two of these one `name`, and a `tpgt` and `port` each, for a target with two ports."""

    def __init__(self, name=None, tpgt=1, address="127.0.0.1", port=3260):
        super().__init__()
        self.name = name or f"iqn.2003-01.org.example:{socket.gethostname()}.t{next(numbers)}"
        self.tpgt, self.address, self.port = tpgt, address, port
        self.initiator = kernel_initiator_name()
        self.remapped = set()
        self.path = f"{CONFIGFS}/iscsi/{self.name}/tpgt_{tpgt}"
        self.portal = f"[{address}]:{port}" if ":" in address else f"{address}:{port}"

    def create(self):
        modprobe("iscsi_target_mod")
        os.makedirs(f"{self.path}/np/{self.portal}")
        write(f"{self.path}/attrib/authentication", 0)
        write(f"{self.path}/attrib/login_timeout", 30)
        write(f"{self.path}/enable", 1)

    def allow(self, initiator=None, luns=None, readonly=()):
        super().allow(initiator, luns, readonly)
        self.remapped.add(initiator or self.initiator)
        # An initiator that a test has left idle answers no ping.
        write(f"{self.path}/acls/{initiator or self.initiator}/attrib/nopin_timeout", 0)
        write(f"{self.path}/acls/{initiator or self.initiator}/attrib/dataout_timeout", 60)

    def login(self, initiator=iscsi.INITIATOR, isid=None, **keys):
        """
        A session of the tests' own initiator. `keys` replace login keys. The first login after
        allow() consumes the unit attentions that mapping the LUNs has raised.
        """
        units = self.visible(initiator)
        session = iscsi.Session(self.name, initiator, isid, self.address, self.port, **keys)
        session.units, session.target = units, self
        self.nexuses.append(session)
        if initiator in self.remapped:
            self.remapped.remove(initiator)
            for lun in units:
                session[lun].attentions()
        return session

    def connect(self):
        return self.login()

    def attach(self, settings=None):
        host = open_iscsi(self.name, self.portal.rsplit(":", 1)[0], self.visible(self.initiator),
                          self.port, settings)
        return host.of(self)

    def url(self, lun=0):
        """For libiscsi, whose initiator name needs an ACL or open_to_all()."""
        return f"iscsi://{self.portal}/{self.name}/{lun}"

    def open_to_all(self):
        write(f"{self.path}/attrib/demo_mode_write_protect", 0)
        write(f"{self.path}/attrib/generate_node_acls", 1)

    def has_session(self, initiator):
        return "No active" not in read(f"{self.path}/acls/{initiator}/info")

    def let_logouts_end(self, *initiators):
        """The target core can crash if an ACL goes just as its session does; see faults.rst."""
        for name in initiators:
            # Counted and not timed, so that a stall of the guest does not use up the wait.
            for _ in range(100 * SLOWNESS):
                if not self.has_session(name):
                    break
                time.sleep(0.005)

    def remove(self):
        if os.path.exists(self.path):
            self.empty()
            os.rmdir(f"{self.path}/np/{self.portal}")
            self.let_logouts_end(*self.acls)
            self.remove_group()


class OpenIscsi(Iscsi):
    def connect(self):
        return self.attach()


class Loopback(Target):
    """It has no ACLs: its one initiator sees every LUN."""

    def __init__(self):
        super().__init__()
        self.name = f"naa.5001405{next(numbers):09x}"
        self.initiator = f"naa.5001405{next(numbers):09x}"
        self.path = f"{CONFIGFS}/loopback/{self.name}/tpgt_1"

    def create(self):
        modprobe("sg", "sd_mod", "tcm_loop")
        os.makedirs(self.path)
        write(f"{self.path}/nexus", self.initiator)

    def add_lun(self, lun, unit):
        with Host.no_drivers():
            super().add_lun(lun, unit)

    def attach(self):
        return Host(int(read(f"{self.path}/address").split(":")[0]), dict(self.luns)).of(self)

    def remove(self):
        if os.path.exists(self.path):
            self.empty()
            self.remove_group()


class Cabled(Target):
    """A port on a veth pair. Pairs are slow to set up, so they last until the guest stops."""

    max_cdb = 16
    busy = set()

    def __init__(self):
        super().__init__()
        self.index = next(n for n in itertools.count() if (type(self), n) not in self.busy)
        self.busy.add((type(self), self.index))
        self.removed = False

    def remove(self):
        if not self.removed:
            self.removed = True
            self.empty()
            self.unplug()
            self.busy.remove((type(self), self.index))

    def unplug(self):
        pass


def veth(name, kind, index, mtu):
    """Make NAMEa and NAMEb unless they exist, and say whether they are new."""
    if os.path.exists(f"/sys/class/net/{name}a"):
        return False
    modprobe("veth")
    mac = f"02:00:00:{kind:02x}:{index:02x}"
    run("ip", "-batch", "-", input=f"""
        link add {name}a address {mac}:0a mtu {mtu} type veth \
            peer name {name}b address {mac}:0b mtu {mtu}
        link set {name}a up
        link set {name}b up
    """)
    return True


class Srp(Cabled):
    """SRP over soft RoCE. `gid` and `port_id` are the target's, 16 bytes each."""

    PORT = 5555

    def create(self):
        modprobe("sg", "sd_mod", "rdma_rxe", "ib_srpt", "ib_srp")
        self.address, self.device = f"10.1.{self.index}.1", f"rxe{self.index}"
        if veth(f"srp{self.index}", 1, self.index, 9000):
            run("ip", "address", "add", f"{self.address}/24", "dev", f"srp{self.index}a")
            run("rdma", "link", "add", self.device, "type", "rxe", "netdev", f"srp{self.index}a")
        os.makedirs(f"{CONFIGFS}/srpt", exist_ok=True)
        if read(f"{CONFIGFS}/srpt/discovery_auth/rdma_cm_port") == "0":
            write(f"{CONFIGFS}/srpt/discovery_auth/rdma_cm_port", self.PORT)
        sysfs = f"/sys/class/infiniband/{self.device}"
        self.gid = bytes.fromhex(read(f"{sysfs}/ports/1/gids/0").replace(":", ""))
        self.guid = read("/sys/module/ib_srpt/parameters/srpt_service_guid")[2:]
        self.port_id = bytes.fromhex(self.guid * 2)
        self.name = f"0x{self.gid.hex()}"
        self.initiator = "0x" + "0" * 16 + read(f"{sysfs}/node_guid").replace(":", "")
        self.path = f"{CONFIGFS}/srpt/{self.name}/tpgt_1"
        os.makedirs(self.path)
        write(f"{self.path}/enable", 1)

    def attach(self):
        units = self.visible(self.initiator)
        before = hosts()
        with Host.no_drivers():
            write(f"/sys/class/infiniband_srp/srp-{self.device}-1/add_target",
                  f"id_ext={self.guid},ioc_guid={self.guid},dest={self.address}:{self.PORT},"
                  "ch_count=1,queue_size=32,max_cmd_per_lun=16")
        (number,) = hosts() - before

        def logout():
            for path in glob.glob(f"/sys/class/srp_remote_ports/port-{number}:*/delete"):
                write(path, 1)
            wait_for(lambda: number not in hosts(), "the SRP host to go")

        return Host(number, units, logout).of(self)

    def unplug(self):
        self.remove_group()


class Fc(Cabled):
    """FCoE. `wwpn`, `wwnn` and `port_id` are the target's. The login outlives the test."""

    def create(self):
        modprobe("sg", "sd_mod", "fcoe", "tcm_fc")
        self.name = f"20:00:02:00:00:02:{self.index:02x}:0a"
        self.initiator = f"20:00:02:00:00:02:{self.index:02x}:0b"
        self.wwpn = bytes.fromhex(self.name.replace(":", ""))
        self.path = f"{CONFIGFS}/fc/{self.name}/tpgt_1"
        if veth(f"fc{self.index}", 2, self.index, 2500):
            os.makedirs(f"{self.path}/acls/{self.initiator}")
            # The kernel's fcoe crashes on a frame that reaches an end while it is being made.
            run("ip", "link", "set", f"fc{self.index}b", "down")
            for end in "ab":
                write("/sys/module/libfcoe/parameters/create_vn2vn", f"fc{self.index}{end}")
            run("ip", "link", "set", f"fc{self.index}b", "up")
        self.rport = wait_for(self.remote_port, "the FC login")
        self.wwnn = int(read(f"{self.rport}/node_name"), 16).to_bytes(8, "big")
        self.port_id = int(read(f"{self.rport}/port_id"), 16)

    def remote_port(self):
        for path in glob.glob("/sys/class/fc_remote_ports/*"):
            if (read(f"{path}/port_name") == f"0x{self.wwpn.hex()}"
                    and "FCP Target" in read(f"{path}/roles")
                    and read(f"{path}/port_state") == "Online"):
                return path
        return None

    def attach(self):
        number = int(self.rport.split("rport-")[1].split(":")[0])
        return Host(number, self.visible(self.initiator), lambda: forget(number)).of(self)


def forget(host):
    for path in glob.glob(f"/sys/class/scsi_device/{host}:*/device/delete"):
        write(path, 1)


FABRICS = {"iscsi": Iscsi, "open-iscsi": OpenIscsi, "loopback": Loopback, "srp": Srp, "fc": Fc}
