# SPDX-License-Identifier: GPL-2.0
"""The last quarter of an LU's totals is for small shares. suite_limits.py has the host's totals."""

from struct import pack

import pytest

from support import KiB, MiB, cdb
from support.copies import SELF, make_token, populate_token, write_using_token
from support.system import pattern, wait_for


def aliases(first, count, size=4):
    return [cdb.change_aliases(*(cdb.Alias(first + n, cdb.FC, 0, bytes(size))
                                 for n in range(count)))]


# An attribute that is worth eight shares, the commands for units of it, a share, and the refusal.
KINDS = {
    "alias_total_entries": (1024, aliases, 128, "5/55/03"),
    "alias_total_bytes": (256 * KiB, lambda first, count: aliases(first, count, 8 * KiB - 16), 4,
                          "5/55/03"),
    "xor_total_kept_bytes": (MiB, lambda first, count: [cdb.xdwrite(0, bytes(count * 32 * KiB))], 4,
                             "5/55/01"),
    "token_total": (32, lambda first, count: [populate_token([(0, 1)])] * count, 4, "5/55/0D"),
}


@pytest.mark.parametrize("attribute", KINDS)
def test_a_greedy_nexus_leaves_others_their_shares(lio, attribute):
    total, commands, share, refusal = KINDS[attribute]
    port = lio.export([lio.disk(kind="file", **{attribute: total})])
    greedy, *newcomers, late = (port.login()[0] for _ in range(4))
    for device, units in zip([greedy, *newcomers], [6 * share, share, share]):
        for command in commands(0, units):
            device.do(command)
        assert device.outcome(*commands(units, 1)) == refusal
        assert attribute in device.unit.get("last_refusal")
    assert late.outcome(*commands(0, 1)) == refusal


def test_a_greedy_nexus_does_not_evict_a_spent_token_within_a_share(lio):
    port = lio.export([lio.disk(kind="file", token_total=32)])
    greedy, modest = (port.login()[0] for _ in range(2))
    for _ in range(24):
        greedy.do(populate_token([(0, 1)]))
    token = make_token(modest, (0, 1))
    modest.do(write_using_token(token, [(8, 1)]))
    assert greedy.outcome(populate_token([(0, 1)])) == "5/55/0D"
    modest.do(write_using_token(token, [(16, 1)]))


def test_copies_from_a_stopped_disk_leave_buffers_for_another_nexus(lio):
    stopped = lio.disk(medium=lio.faulty(2 * MiB))
    unit = lio.disk(4 * MiB, kind="file", data=pattern(MiB), copy_total_bytes=MiB)
    port = lio.export([unit, stopped])
    greedy, newcomer = port.login(), port.login()[0]
    command = cdb.extended_copy([cdb.cscd_of(greedy[1])], [cdb.segment(0, SELF, 4096, 0, 4096)])
    stopped.medium.hold()
    tasks = [greedy[0].start(command) for _ in range(6)]
    wait_for(lambda: unit.get("stat_memory_bytes") >= MiB * 3 // 4, "the buffers to be taken")
    assert not tasks[0].done(0.2)
    newcomer.start(cdb.extended_copy([], [cdb.segment(SELF, SELF, 2048, 0, 2048)])).wait(20).check()
    assert unit.peek(2048, 2048) == pattern(MiB)
    stopped.medium.release()
    assert {task.wait().outcome for task in tasks} == {"good"}


@pytest.mark.stock
@pytest.mark.parametrize("kind", ["verify", "bridged xdwrite"])
def test_long_commands_on_one_lu_leave_workers_for_the_others(lio, kind):
    """The ordinary pool has 256 workers, and a write to a file needs one."""
    stopped = lio.disk(medium=lio.faulty())
    unit = stopped if kind == "verify" else lio.bridge(lio.connect([stopped], "loopback")[0])
    port = lio.export([unit, lio.disk(kind="file")])
    crowd, bystander = [port.login()[0] for _ in range(6)], port.login()[1]
    for device in crowd:
        device.attentions()
    stopped.medium.hold()
    tasks = [crowd[lba % 6].start(pack(">BxQI2x", 0x8F, lba, 1) if kind == "verify"
                                  else cdb.xdwrite(lba, bytes(512))) for lba in range(300)]
    for device in crowd:
        device.nexus.ping()
    assert bystander.start(cdb.write(0, bytes(MiB))).wait(20).outcome == "good"
    stopped.medium.release()
    assert {task.wait().outcome for task in tasks} == {"good"}
