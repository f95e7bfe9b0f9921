#!/bin/sh -e
# SPDX-License-Identifier: GPL-2.0
drbdadm create-md disk0
drbdadm up disk0
drbdadm wait-connect disk0
# Both disks are blank, so nothing needs to be copied.
[ "$(uname -n)" != alpha ] || drbdadm -- --clear-bitmap new-current-uuid disk0
