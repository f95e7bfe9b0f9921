# SPDX-License-Identifier: GPL-2.0
"""What "make demo" runs."""

import pytest

from support.system import run


@pytest.mark.long
@pytest.mark.timeout(600)
def test_the_demo_makes_every_check_in_one_screen():
    lines = run("python3", "/src/tools/vm/demo.py").splitlines()
    assert sum(line.startswith("   ok: ") for line in lines) == 6
    assert len(lines) <= 24 and max(map(len, lines)) <= 100
