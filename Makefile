# SPDX-License-Identifier: GPL-2.0
#
# The kernel's build system reads Kbuild, not this file. Directories add their own targets in
# tools/*/*.mk and tests/*/*.mk, and join the targets here through these lists:
#
#   HOST_PACKAGES   Debian packages that "make deps" installs
#   GUEST_PROGRAMS  programs that are built before a guest starts and are on its PATH
#   TEST_TARGETS    further tests, run first by "make test"
#   LINT_TARGETS    checks run by "make lint"

.DEFAULT_GOAL := help
MAKEFLAGS += --no-print-directory

HOST_PACKAGES := gcc libc6-dev python3 python3-pytest qemu-system-x86 mmdebstrap busybox-static \
	cpio kmod e2fsprogs rsync ccache xz-utils zstd flex bison bc libelf-dev libssl-dev
LINT_PACKAGES := git perl sparse shellcheck flake8 mypy python3-sphinx
GUEST_PROGRAMS :=
TEST_TARGETS :=
LINT_TARGETS :=

-include tools/*/*.mk tests/*/*.mk

# Unexpanded, so that a guest's shell sees "$" and quotes as they were typed.
override CMD := $(value CMD)
export CMD K T ARGS FILES GUEST_MEMORY

VM := tools/vm/run $(addprefix --program ,$(GUEST_PROGRAMS)) $(if $(PARALLEL),--parallel)
ONE_GUEST := $(or $(GUEST),6.12)
ALL_GUESTS := $(or $(GUEST),$(if $(K)$(T),6.12,6.12 debug 6.1))

.PHONY: help deps demo test kunit module run shell lint clean

help: ## List the targets
	@grep -hE '^[a-z0-9 -]+:.*## ' $(MAKEFILE_LIST) | sed 's/:.*## /\t/' | expand -t 18

deps: ## Install the Debian packages that the host lacks
	@tools/vm/install-packages $(HOST_PACKAGES)

demo: deps $(GUEST_PROGRAMS) ## Clone a file system, update parity and rebuild a RAID member in a guest
	@CMD='python3 tools/vm/demo.py' $(VM) command $(ONE_GUEST)

test: deps $(GUEST_PROGRAMS) $(if $(GUEST)$(K)$(T),,$(TEST_TARGETS)) ## Run the tests [GUEST=6.1|6.12|debug] [K=expression] [T=path]
	@$(VM) test $(ALL_GUESTS)

kunit: deps ## Run only the KUnit tests, in the debug guest
	@tools/vm/run kunit debug

module: deps ## Build the module for a guest, into build/modules [GUEST=]
	@tools/vm/module $(ONE_GUEST)

run: deps $(GUEST_PROGRAMS) ## Run one command in a guest: CMD='...' [GUEST=] [PARALLEL=1]
	@$(VM) command $(ONE_GUEST)

shell: deps $(GUEST_PROGRAMS) ## Open a shell in a guest that exports some disks [GUEST=]
	@$(VM) shell $(ONE_GUEST)

lint: deps $(LINT_TARGETS) ## Run the style and static checks [ONLY="checkpatch flake8 ..."]
	@tools/vm/install-packages $(LINT_PACKAGES)
	@tools/vm/lint $(ONLY)

clean: ## Remove what was built in the checkout; the cache stays
	rm -rf build
