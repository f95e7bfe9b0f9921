# SPDX-License-Identifier: GPL-2.0

# Outside a kernel tree no .config has the option.
ifneq ($(KBUILD_EXTMOD),)
CONFIG_TCM_OFFLOAD := m
endif

offload-dir := $(dir $(lastword $(MAKEFILE_LIST)))
include $(sort $(wildcard $(offload-dir)drivers/target/offload/*/Makefile.inc))

subdir-ccflags-y += -I$(offload-dir)include -I$(offload-dir)drivers/target/offload

obj-$(CONFIG_TCM_OFFLOAD) += target_core_offload.o
target_core_offload-y := $(addprefix drivers/target/offload/,$(offload-y) $(offload-wire-y))
ifdef OFFLOAD_COVERAGE
include $(offload-dir)tests/coverage/Makefile.inc
endif
obj-$(CONFIG_TCM_OFFLOAD_KUNIT_TEST) += tests/kunit/
obj-$(OFFLOAD_BENCH) += tests/bench/
