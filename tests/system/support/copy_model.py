# SPDX-License-Identifier: GPL-2.0
"""Block-to-block segments as SPC-4 describes them, one byte queue after another."""

import random
from collections import namedtuple

from . import KiB, cdb
from .copies import failure, with_pad

End = namedtuple("End", "data block_size pad")
Segment = namedtuple("Segment", "source destination blocks source_lba destination_lba dc cat")


class Refused(Exception):
    pass


class Model:
    def __init__(self, ends):
        self.ends = ends
        self.read = self.processed = b""

    def run(self, segment):
        source, destination = self.ends[segment.source], self.ends[segment.destination]
        read, processed = self.read, self.processed
        if segment.dc:
            wanted = max(0, segment.blocks * destination.block_size - len(processed))
        else:
            wanted = segment.blocks * source.block_size
        start = segment.source_lba * source.block_size
        size = -(-max(0, wanted - len(read)) // source.block_size) * source.block_size
        read += source.data[start:start + size].ljust(size, b"\0")
        processed, read = processed + read[:wanted], read[wanted:]
        blocks = segment.blocks if segment.dc else len(processed) // destination.block_size
        cut = blocks * destination.block_size
        out, processed = processed[:cut], processed[cut:]

        if not segment.cat:
            if destination.pad and processed:
                if segment.dc:
                    raise Refused("A/26/0A")
                out += processed.ljust(destination.block_size, b"\0")
            if not source.pad and not destination.pad and (read or processed):
                raise Refused("A/26/0A")
            read, processed = b"" if source.pad else read, b""

        at = segment.destination_lba * destination.block_size
        if size and start + size > len(source.data) or \
                out and at + len(out) > len(destination.data):
            raise Refused("A/00/00")
        destination.data[at:at + len(out)] = out
        self.read, self.processed = read, processed


def patchy(rng, size):
    """Random bytes with runs of zeroes, so that a thin destination gets holes."""
    data = bytearray(rng.randbytes(size))
    for _ in range(4):
        start = rng.randrange(size // 512) * 512
        length = min(size - start, rng.choice([4, 20, 70, 300]) * KiB)
        data[start:start + length] = bytes(length)
    return data


def random_segment(rng, ends, previous):
    source = rng.randrange(len(ends))
    destination = source if rng.random() < 0.3 else rng.randrange(len(ends))
    follows = previous and rng.random() < 0.4
    if follows:
        source = previous.destination
    dc = rng.random() < 0.4
    size = rng.randrange(rng.choice([8 * KiB, 8 * KiB, 200 * KiB, len(ends[0].data) * 7 // 8]))
    step = rng.choice([512, 4096])
    room = len(ends[0].data) - size - (0 if rng.random() < 0.1 else 16 * KiB)
    start, at = (rng.randrange(room) // step * step for _ in range(2))
    if follows:
        start = min(room, previous.destination_lba * ends[source].block_size)
    if rng.random() < 0.3:
        at = max(0, min(room, start + rng.randrange(-16, 17) * 512))
    if rng.random() < 0.01:
        at = len(ends[0].data) - size // 2
    return Segment(source, destination, size // ends[destination if dc else source].block_size,
                   start // ends[source].block_size, at // ends[destination].block_size, dc,
                   rng.random() < 0.5)


def check_random_lists(devices, seed, lists):
    """The devices have one size. Each gets two descriptors: without PAD, and with."""
    rng = random.Random(seed)
    disks = [patchy(rng, device.unit.medium.size) for device in devices]
    for device, data in zip(devices, disks):
        device.unit.poke(0, data)
    ends = [End(data, device.block_size, pad) for device, data in zip(devices, disks)
            for pad in (False, True)]
    cscds = [with_pad(cdb.cscd_of(device), pad) for device in devices for pad in (False, True)]
    managers = [device for device in devices if device.unit.hba.startswith("offload")]

    for number in range(lists):
        model, segments, expected = Model(ends), [], None
        for index in range(rng.randrange(1, 14)):
            segments.append(random_segment(rng, ends, segments and segments[-1]))
            try:
                if not expected:
                    model.run(segments[-1])
            except Refused as refusal:
                expected = (str(refusal), index)
        result = rng.choice(managers).send(
            cdb.extended_copy(cscds, [cdb.segment(*segment) for segment in segments]))
        case = f"seed {seed}, list {number}: {segments}"
        assert (failure(result.sense)[:2] if result.status else None) == expected, case
        for index in {segment.destination // 2 for segment in segments}:
            same = devices[index].unit.peek() == disks[index]
            assert same, f"disk {index} differs after {case}"
