# SPDX-License-Identifier: GPL-2.0

HOST_PACKAGES += libsgutils2-dev libiscsi-dev
GUEST_PROGRAMS += build/offloadctl/offloadctl

.PHONY: offloadctl build/offloadctl/offloadctl

offloadctl: build/offloadctl/offloadctl ## Build the tool, into build/offloadctl

build/offloadctl/offloadctl: deps
	@$(MAKE) -s -C tools/offloadctl O=$(CURDIR)/$(@D)
