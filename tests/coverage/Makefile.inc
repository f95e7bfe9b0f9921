# SPDX-License-Identifier: GPL-2.0
# Stock kernels have no gcov, so the module carries what little of it is needed.

ccflags-y += -fprofile-arcs -ftest-coverage -fprofile-info-section=.data.offload_gcov
CFLAGS_tests/coverage/first.o := -fno-profile-arcs -fno-test-coverage
CFLAGS_tests/coverage/dump.o := -fno-profile-arcs -fno-test-coverage
target_core_offload-y := tests/coverage/first.o $(target_core_offload-y) tests/coverage/dump.o
