# SPDX-License-Identifier: GPL-2.0
"""Runs offloadctl."""

import json
import shlex

from .system import attempt, run


def ctl(*words):
    """It must succeed. Returns its report."""
    return json.loads(run("offloadctl", "--json", *words))


def fails(status, *words):
    """It must end with this exit status. Returns its message."""
    done = attempt("offloadctl", *words)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stderr


def resume_words(message):
    """The command that a failed copy printed, without the program's name."""
    return shlex.split(message.split("to resume: offloadctl ")[1])
