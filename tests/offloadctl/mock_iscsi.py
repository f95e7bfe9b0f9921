# SPDX-License-Identifier: GPL-2.0
"""Enough of an iSCSI target for libiscsi, on a port of the loopback address."""

import contextlib
import socket
import struct
import threading
from collections import namedtuple

NAME = "iqn.2003-01.org.example:mock"
SEGMENT = 262144
KEYS = {"HeaderDigest": "None", "DataDigest": "None", "InitialR2T": "Yes", "ImmediateData": "No",
        "MaxRecvDataSegmentLength": SEGMENT, "MaxBurstLength": 1 << 23}

Reply = namedtuple("Reply", "data status sense untaken", defaults=(b"", 0, b"", 0))


class Hangup(Exception):
    """Raised by a handler to cut the connection."""


def check(key, asc, ascq, tail=b"", **fields):
    """CHECK CONDITION in fixed format. `fields` are at8=b"..." and the like."""
    sense = bytearray([0x70, 0, key, 0, 0, 0, 0, 10 + len(tail), 0, 0, 0, 0, asc, ascq, 0, 0, 0, 0])
    for name, value in fields.items():
        at = int(name[2:])
        sense[at:at + len(value)] = value
    return Reply(status=2, sense=bytes(sense) + tail)


class Session:
    """One login. A handler keeps in `state` what belongs to the nexus."""

    def __init__(self, connection, handle):
        self.connection, self.handle = connection, handle
        self.reader = connection.makefile("rb")
        self.status_number = self.expected = 0
        self.state = {}

    def receive(self):
        header = self.reader.read(48)
        if len(header) < 48:
            raise Hangup
        length = int.from_bytes(header[5:8], "big")
        return header, self.reader.read(length + -length % 4)[:length]

    def send(self, request, start, data=b"", tail=b"", transfer=0, counts=True):
        header = (bytes(start).ljust(4, b"\0") + struct.pack(">I", len(data)) + request[8:20]
                  + struct.pack(">IIII", transfer, self.status_number, self.expected,
                                self.expected + 16) + tail.ljust(12, b"\0"))
        self.status_number += counts
        self.connection.sendall(header + data + bytes(-len(data) % 4))

    def data_out(self, request, length):
        self.send(request, [0x31, 0x80], tail=struct.pack(">III", 0, 0, length), transfer=1,
                  counts=False)
        data = b""
        while len(data) < length:
            data += self.receive()[1]
        return data

    def command(self, request):
        length, lun = struct.unpack_from(">I", request, 20)[0], request[8] << 8 | request[9]
        out = self.data_out(request, length) if request[1] & 0x20 and length else b""
        reply = self.handle(self, lun, request[32:], out)
        data = reply.data[:length]
        for number, at in enumerate(range(0, len(data), SEGMENT)):
            self.send(request, [0x25, 0x80 * (at + SEGMENT >= len(data))], data[at:at + SEGMENT],
                      struct.pack(">II", number, at), 0xFFFFFFFF, counts=False)
        residual = reply.untaken if out else length - len(data)
        sense = struct.pack(">H", len(reply.sense)) + reply.sense if reply.sense else b""
        self.send(request, [0x21, 0x82 if residual else 0x80, 0, reply.status], sense,
                  struct.pack(">III", 0, 0, residual))

    def serve(self):
        with self.connection, self.reader, contextlib.suppress(Hangup, OSError):
            while True:
                request, _ = self.receive()
                self.expected = struct.unpack_from(">I", request, 24)[0] + (not request[0] & 0x40)
                if request[0] & 0x3F == 0x03:
                    keys = "".join(f"{key}={value}\0" for key, value in KEYS.items())
                    self.send(request, [0x23, request[1]], keys.encode())
                elif request[0] & 0x3F == 0x06:
                    self.send(request, [0x26, 0x80])
                else:
                    self.command(request)


class Server:
    """Calls handle(session, lun, cdb, data_out), which returns a Reply, for each command."""

    def __init__(self, handle):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.portal = f"127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, args=[handle], daemon=True).start()

    def accept(self, handle):
        with contextlib.suppress(OSError):
            while True:
                connection = self.listener.accept()[0]
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=Session(connection, handle).serve, daemon=True).start()

    def url(self, lun=0):
        return f"iscsi://{self.portal}/{NAME}/{lun}"

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()
