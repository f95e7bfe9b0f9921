# SPDX-License-Identifier: GPL-2.0

KVER ?= $(shell uname -r)
KDIR ?= /lib/modules/$(KVER)/build
PREFIX ?= /usr/local
DESTDIR ?=
PYTHON ?= /usr/bin/python3
# Where PYTHON looks for packages below PREFIX, unless this says otherwise.
PYTHONDIR ?=

DEB_PACKAGES := debhelper dh-dkms dh-python lintian build-essential git python3-sphinx \
	libsgutils2-dev libiscsi-dev
INSTALLER = KVER='$(KVER)' KDIR='$(KDIR)' PREFIX='$(PREFIX)' DESTDIR='$(DESTDIR)' \
	PYTHON='$(PYTHON)' PYTHONDIR='$(PYTHONDIR)' MAKE='$(MAKE)' tools/packaging/install
PARTS ?= module tools man

TEST_TARGETS += test-staging

.PHONY: install uninstall deb test-staging test-install

install: ## Build and install on this machine [KVER=] [PREFIX=] [DESTDIR=] [PARTS="module tools man"]
	+@$(INSTALLER) install $(PARTS)

uninstall: ## Remove what "make install" put there, given the same settings
	+@$(INSTALLER) uninstall $(PARTS)

deb: ## Build the DKMS and tools packages into build/deb, and check them with lintian
	@tools/vm/install-packages $(DEB_PACKAGES)
	@tools/packaging/build-deb

test-staging: deb ## Check the packages' contents, and install and uninstall into a DESTDIR
	@tools/packaging/test/staging

test-install: deps deb ## Install, reboot and copy in a systemd guest; slow, needs root [ONLY="deb source"]
	@tools/packaging/test/run $(ONLY)
