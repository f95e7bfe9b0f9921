# SPDX-License-Identifier: GPL-2.0
"""
A second guest, joined to the first by one cable. Calls travel on a serial line of their own, so
a test may cut the cable. The peer runs this file as a program.
"""

import os
import pickle
import sys
import traceback

from . import system
from .lio import Lio

ADDRESS, PEER_ADDRESS = "10.0.0.1", "10.0.0.2"


class Line:
    def __init__(self, address):
        system.modprobe("virtio_net")
        system.run("ip", "address", "add", f"{address}/24", "dev", "eth0")
        system.run("ip", "link", "set", "eth0", "up")
        self.fd = os.open("/dev/port-peer", os.O_RDWR)
        self.reader = open(self.fd, "rb", closefd=False)
        self.writer = open(self.fd, "wb", closefd=False)

    def put(self, message):
        self.writer.write(pickle.dumps(message))
        self.writer.flush()

    def get(self):
        return pickle.load(self.reader)


class Peer:
    address = PEER_ADDRESS

    def __init__(self):
        system.write("/out/want-peer", "")
        self.line = Line(ADDRESS)
        # The line reads as ended until the peer's QEMU has connected.
        system.wait_for(lambda: self.line.reader.peek(1), "the peer", 120)
        self.hostname = self.line.get()

    def request(self, *message):
        self.line.put(message)
        error, value = self.line.get()
        assert not error, f"in the peer:\n{error}"
        return value

    def call(self, function, *arguments):
        """
        Run function(lio, *arguments) in the peer. It must be a module's top-level function and
        return plain data. The peer's `lio` lasts for the test, and may hold what later calls need.
        """
        return self.request("call", function, arguments)

    def run(self, *command):
        return self.request("run", *command)

    def cut(self):
        system.run("ip", "link", "set", "eth0", "down")

    def mend(self):
        system.run("ip", "link", "set", "eth0", "up")

    def reset(self):
        self.mend()
        self.request("reset")

    def stop(self):
        self.line.put(("stop",))


def serve():
    line, lio, log = Line(PEER_ADDRESS), Lio(), system.KernelLog()
    line.put(os.uname().nodename)
    while (message := line.get())[0] != "stop":
        try:
            value = None
            if message[0] == "call":
                value = message[1](lio, *message[2])
            elif message[0] == "run":
                value = system.run(*message[1:])
            else:
                used, lio = lio, Lio()
                used.close()
                assert not (faults := system.faults(log.take())), faults
            line.put((None, value))
        except Exception:
            line.put((traceback.format_exc(), None))


if __name__ == "__main__":
    sys.exit(serve())
