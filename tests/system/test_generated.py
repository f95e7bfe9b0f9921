# SPDX-License-Identifier: GPL-2.0
"""Seeded commands and configfs strings, valid and damaged. --seed and --steps choose others."""

from support import KiB
from support.damage import Damaging
from support.site import Site
from support.strings import Typist
from support.system import GUEST, faults
from support.workload import KINDS

SIZE = 256 * KiB


def generate(generator, options, kernel_log, steps):
    """The default number of steps is the debug guest's."""
    for step in range(options.steps or (steps if GUEST == "debug" else steps * 2 // 3)):
        generator.step(options.seed, step)
        assert not faults(kernel_log.take()), f"seed {options.seed}, step {step}"
        if step % 1000 == 999:
            print(f"step {step}", flush=True)
    print(dict(generator.counts))
    return set(generator.counts)


def test_commands(lio, pytestconfig, kernel_log):
    work = Damaging(Site(lio, SIZE), "iqn.2003-01.org.example:generator", 0, SIZE)
    lio.callback(work.close)
    done = generate(work, pytestconfig.option, kernel_log, 120)
    assert done > {"damaged and refused", "damaged and accepted", "bridged commands"}
    assert len(done & set(KINDS)) > len(KINDS) // 2


def test_strings(lio, pytestconfig, kernel_log, tmp_path):
    done = generate(Typist(lio, tmp_path, kernel_log), pytestconfig.option, kernel_log, 120)
    assert done > {"taken", "refused"}
