# SPDX-License-Identifier: GPL-2.0
"""Runs offloadctl, built with sanitizers, against a mock target."""

import json
import os
import subprocess

import pytest

from mock_array import Array
from mock_target import Target

SANITIZER_STATUS = 125
ENVIRONMENT = {"ASAN_OPTIONS": f"exitcode={SANITIZER_STATUS}",
               "UBSAN_OPTIONS": f"exitcode={SANITIZER_STATUS}",
               "OFFLOADCTL_INITIATOR": "iqn.2003-01.org.example:tests"}


class Tool:
    path = os.environ["OFFLOADCTL"]

    def start(self, *words, environment=None, **options):
        return subprocess.Popen(
            [self.path, *map(str, words)], env={**ENVIRONMENT, **(environment or {})},
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options})

    def attempt(self, *words, **options):
        """Whatever happens, there is no crash, nothing but plain text, and a failure says why."""
        with self.start(*words, **options) as process:
            try:
                out, error = process.communicate(timeout=120)
            finally:
                process.kill()
        assert 0 <= process.returncode != SANITIZER_STATUS, error
        assert (out + error).isascii() and (out + error).replace("\n", "").isprintable()
        assert not process.returncode or error.startswith("offloadctl: ")
        return subprocess.CompletedProcess(words, process.returncode, out, error)

    def __call__(self, *words):
        done = self.attempt(*words)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def json(self, *words):
        return json.loads(self("--json", *words))

    def fails(self, status, *words):
        done = self.attempt(*words)
        assert done.returncode == status, done.stderr
        return done.stderr


@pytest.fixture
def ctl():
    return Tool()


@pytest.fixture
def target():
    mock = Target()
    yield mock
    mock.close()


@pytest.fixture
def array():
    mocks = Array()
    yield mocks
    mocks.close()
