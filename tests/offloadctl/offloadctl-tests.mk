# SPDX-License-Identifier: GPL-2.0

TEST_TARGETS += test-offloadctl

.PHONY: test-offloadctl

test-offloadctl: deps ## Test the tool on the host, under sanitizers, against a mock target [K=]
	@$(MAKE) -s -C tools/offloadctl O=$(CURDIR)/build/offloadctl-sanitized \
		CFLAGS='-O1 -g -Werror -fsanitize=address,undefined -fno-sanitize-recover=all'
	@OFFLOADCTL=$(CURDIR)/build/offloadctl-sanitized/offloadctl PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 \
		/usr/bin/python3 -m pytest -q --tb=short -p no:cacheprovider -k "$$K" $$ARGS tests/offloadctl
