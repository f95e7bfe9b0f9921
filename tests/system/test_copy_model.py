# SPDX-License-Identifier: GPL-2.0
"""Random lists of segments against a plain model, across media and block sizes."""

import pytest

from support import KiB, MiB
from support.copy_model import check_random_lists

SIZE = 1536 * KiB


@pytest.fixture(scope="module")
def devices(shared_lio):
    kinds = [("file", 512), ("file", 4096), ("block", 512), ("block", 2048), ("iblock", 4096),
             ("fileio", 1024)]
    units = [shared_lio.disk(SIZE, block_size, kind) for kind, block_size in kinds]
    units[0].set(copy_total_bytes=MiB)
    return shared_lio.connect(units)


@pytest.mark.parametrize("seed, lists", [
    (1, 8), pytest.param(2, 25, marks=pytest.mark.stock),
    *(pytest.param(seed, 25, marks=pytest.mark.long) for seed in range(3, 8))])
def test_random_lists(devices, seed, lists):
    check_random_lists(devices, seed, lists)
