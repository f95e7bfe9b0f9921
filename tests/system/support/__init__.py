# SPDX-License-Identifier: GPL-2.0
"""The system tests' library. Documentation/testing.rst introduces it."""

KiB = 1 << 10
MiB = 1 << 20
GiB = 1 << 30
