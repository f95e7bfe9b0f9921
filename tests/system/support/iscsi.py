# SPDX-License-Identifier: GPL-2.0
"""
A small iSCSI initiator (RFC 7143), for what the kernel's cannot do: any name and ISID, long
CDBs, task attributes, task management and a cut connection. One thread uses a session at a time.
"""

import contextlib
import itertools
import select
import socket
import struct
import time

from .cdb import lun_bytes
from .scsi import Device, Result, number
from .system import SLOWNESS

INITIATOR = "iqn.2003-01.org.example:tester"
SIMPLE, ORDERED, HEAD_OF_QUEUE = 1, 2, 3
ABORT_TASK, ABORT_TASK_SET, CLEAR_TASK_SET, LU_RESET, WARM_RESET = 1, 2, 4, 5, 6

NOP_OUT, COMMAND, MANAGE, LOGIN, DATA_OUT, LOGOUT = 0x00, 0x01, 0x02, 0x03, 0x05, 0x06
NOP_IN, RESPONSE, DATA_IN, R2T, ASYNC, REJECT = 0x20, 0x21, 0x25, 0x31, 0x32, 0x3F
IMMEDIATE, FINAL, NO_TAG = 0x40, 0x80, 0xFFFFFFFF
# With no time to retain, a timer of stock LIO fires at a reinstatement and lockdep objects to it.
KEYS = {"SessionType": "Normal", "HeaderDigest": "None", "DataDigest": "None",
        "ErrorRecoveryLevel": 0, "InitialR2T": "Yes", "ImmediateData": "Yes",
        "MaxRecvDataSegmentLength": 262144, "MaxBurstLength": 262144, "FirstBurstLength": 65536,
        "DefaultTime2Wait": 0, "DefaultTime2Retain": 20, "MaxOutstandingR2T": 1,
        "MaxConnections": 1, "DataPDUInOrder": "Yes", "DataSequenceInOrder": "Yes",
        "IFMarker": "No", "OFMarker": "No"}
isids = itertools.count(1)


class Task:
    """A request in flight. `result` is None until it is answered."""

    def __init__(self, session, lun=0, out=b""):
        self.session, self.lun, self.out = session, lun, out
        self.tag, self.cmd_sn = next(session.tags), session.cmd_sn
        self.sent = 0
        self.data = bytearray()
        self.result = None
        session.tasks[self.tag] = self

    def done(self, seconds=0):
        """Whether the answer comes within that time."""
        return self.session.pump(lambda: self.result is not None, seconds)

    def wait(self, seconds=60):
        assert self.done(seconds * SLOWNESS), f"no answer to task {self.tag}"
        return self.result


class IscsiDevice(Device):
    def execute(self, cdb, out, length, attribute=SIMPLE, wait=True, timeout=60):
        task = self.nexus.submit(self.lun, cdb, out, length, attribute)
        return task.wait(timeout) if wait else task

    def start(self, *command, **options):
        """Like send(), but returns a Task as soon as the data is sent."""
        return self.send(*command, wait=False, **options)

    def reset(self):
        assert self.nexus.manage(LU_RESET, self.lun).wait() == 0


class Session:
    """session[LUN] is a device. A lost connection raises ConnectionError."""

    def __init__(self, target, initiator=INITIATOR, isid=None, address="127.0.0.1", port=3260,
                 **keys):
        self.initiator = initiator
        self.isid = isid or struct.pack(">BHBH", 0x80, next(isids), 0, 0)
        self.tags = itertools.count(1)
        self.tasks, self.devices, self.units = {}, {}, {}
        self.cmd_sn = self.max_cmd_sn = 1
        self.stat_sn = 0
        self.socket = socket.create_connection((address, port), 60 * SLOWNESS)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            self.login({"InitiatorName": initiator, "TargetName": target, **KEYS, **keys})
        except OSError:
            self.close()
            raise

    def __getitem__(self, lun):
        if lun not in self.devices:
            self.devices[lun] = IscsiDevice(self, lun, self.units.get(lun))
        return self.devices[lun]

    def login(self, keys):
        text = "".join(f"{key}={value}\0" for key, value in keys.items()).encode()
        self.keys = {"MaxRecvDataSegmentLength": 8192, **keys}
        for _ in range(4):
            self.put(LOGIN | IMMEDIATE, 0x87, self.isid + bytes(2), 0, 0, data=text)
            header, text = self.get()
            if header[36]:
                raise ConnectionRefusedError(f"login status {header[36:38].hex()}")
            self.keys.update(pair.split("=", 1) for pair in text.decode().split("\0") if pair)
            self.stat_sn, self.max_cmd_sn = number(header, 24, 4) + 1, number(header, 32, 4)
            if header[1] & FINAL:
                break
            text = b""
        else:
            raise ConnectionRefusedError(f"the login does not end: {self.keys}")
        self.segment = int(self.keys["MaxRecvDataSegmentLength"])
        self.immediate = min(self.segment, int(self.keys["FirstBurstLength"]))
        if self.keys["ImmediateData"] != "Yes":
            self.immediate = 0
        # LIO registers the session, and opens its command window, after the last login response.
        self.ping()

    def ping(self):
        task = Task(self)
        self.put(NOP_OUT | IMMEDIATE, FINAL, b"", task.tag, NO_TAG)
        task.wait()

    def put(self, opcode, flags, lun, tag, word, tail=b"", data=b"", extra=b""):
        header = struct.pack(">BBxxI8sIIII16s", opcode, flags, len(extra) // 4 << 24 | len(data),
                             lun, tag, word, 0 if opcode == DATA_OUT else self.cmd_sn,
                             self.stat_sn, tail)
        self.socket.sendall(b"".join((header, extra, data, bytes(-len(data) % 4))))

    def receive(self, length):
        data = bytearray(length)
        rest = memoryview(data)
        while rest:
            count = self.socket.recv_into(rest)
            if not count:
                raise ConnectionResetError("the target closed the connection")
            rest = rest[count:]
        return data

    def get(self):
        header = self.receive(48)
        length = number(header, 5, 3)
        return header, self.receive(length + -length % 4)[:length]

    def pump(self, condition, seconds):
        """Handle what the target sends until the condition holds or the time is up."""
        deadline = time.monotonic() + seconds
        while not condition():
            if not select.select([self.socket], [], [], max(0, deadline - time.monotonic()))[0]:
                return False
            self.handle(*self.get())
        return True

    def handle(self, header, data):
        opcode, flags = header[0] & 0x3F, header[1]
        tag, transfer, stat_sn, _, max_cmd_sn, _, offset, count = struct.unpack(">8I", header[16:])
        self.max_cmd_sn = max(self.max_cmd_sn, max_cmd_sn)
        if opcode == REJECT:
            raise ConnectionError(f"the target rejected a PDU, reason {header[2]:#x}")
        if opcode == ASYNC or (opcode == NOP_IN and tag == NO_TAG):
            if opcode == NOP_IN and transfer != NO_TAG:
                self.put(NOP_OUT | IMMEDIATE, FINAL, bytes(header[8:16]), NO_TAG, transfer)
            return
        task = self.tasks[tag]
        if opcode == R2T:
            self.send_data(task, transfer, offset, offset + count)
            return
        if opcode == DATA_IN:
            assert offset == len(task.data)
            task.data += data
            if not flags & 1:
                return
            data = b""
        self.stat_sn = stat_sn + 1
        del self.tasks[tag]
        if opcode in (RESPONSE, DATA_IN):
            residual = count if flags & 2 else -count if flags & 4 else 0
            sense = bytes(data[2:2 + number(data, 0, 2)]) if data else b""
            task.result = Result(header[3], sense, bytes(task.data), residual)
        else:
            task.result = header[2]

    def send_data(self, task, transfer, start, end):
        for sequence, offset in enumerate(range(start, end, self.segment)):
            stop = min(end, offset + self.segment)
            self.put(DATA_OUT, FINAL if stop == end else 0, lun_bytes(task.lun), task.tag, transfer,
                     struct.pack(">4xII", sequence, offset), task.out[offset:stop])
        task.sent = end

    def submit(self, lun, cdb, out=b"", length=0, attribute=SIMPLE):
        assert self.pump(lambda: self.cmd_sn <= self.max_cmd_sn, 60 * SLOWNESS), "window shut"
        task = Task(self, lun, out)
        task.sent = min(len(out), self.immediate)
        extra = b""
        if len(cdb) > 16:
            extra = struct.pack(">HBx", len(cdb) - 15, 1) + cdb[16:] + bytes(-len(cdb) % 4)
        flags = FINAL | attribute | (0x20 if out else 0x40 if length else 0)
        self.put(COMMAND, flags, lun_bytes(lun), task.tag, len(out) or length, cdb[:16],
                 out[:task.sent], extra)
        self.cmd_sn += 1
        assert self.pump(lambda: task.sent == len(out) or task.result, 60 * SLOWNESS), "no R2T"
        return task

    def manage(self, function, lun=0, victim=None):
        """Start a task management function. The Task's result is the response code; 0 is done."""
        task = Task(self)
        self.put(MANAGE | IMMEDIATE, FINAL | function, lun_bytes(lun), task.tag,
                 victim.tag if victim else NO_TAG,
                 struct.pack(">I", victim.cmd_sn if victim else 0))
        return task

    def abort(self, victim):
        return self.manage(ABORT_TASK, victim.lun, victim)

    def logout(self):
        task = Task(self)
        self.put(LOGOUT | IMMEDIATE, FINAL, b"", task.tag, 0)
        assert task.wait() == 0
        self.close()

    def leave(self):
        """Log out if the session is idle, because LIO takes two seconds over a cut connection."""
        if not self.tasks:
            with contextlib.suppress(OSError):
                task = Task(self)
                self.put(LOGOUT | IMMEDIATE, FINAL, b"", task.tag, 0)
                task.done(2)
        self.close()

    def close(self):
        """Drop the connection with no logout."""
        self.socket.close()
