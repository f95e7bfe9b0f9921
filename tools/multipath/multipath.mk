# SPDX-License-Identifier: GPL-2.0

.PHONY: test-failover

test-failover: ## Fail over 230 times under dm-multipath, with the data checked
	@$(MAKE) test T=test_alua_multipath.py ARGS='--full -s -v'
