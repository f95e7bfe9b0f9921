# SPDX-License-Identifier: GPL-2.0
"""The last quarter of an LU's totals is for small shares. suite_limits.py has the host's totals."""

import pytest

from support import KiB, MiB, cdb
from support.copies import populate_token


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
