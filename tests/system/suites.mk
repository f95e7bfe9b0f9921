# SPDX-License-Identifier: GPL-2.0

.PHONY: test-conformance test-limits

TEST_TARGETS += test-limits test-conformance

test-limits: ## Go past each limit in a guest with 512 MiB [GUEST=]
	@$(MAKE) test T=suite_limits.py GUEST_MEMORY=512M

test-conformance: ## Run libiscsi's SCSI suite on block, file and bridged LUs [K=block|file|bridged]
	@$(MAKE) test T=suite_libiscsi.py ARGS=-s

.PHONY: soak

soak: ## Run everything at once on the debug kernel, then unload [MINUTES=60] [SEED=1]
	@$(MAKE) test GUEST=$(or $(GUEST),debug) T=suite_soak.py \
		ARGS='-s --minutes=$(or $(MINUTES),60) --seed=$(or $(SEED),1)'

.PHONY: test-generated

test-generated: ## Send generated commands and strings on the debug kernel [SEED=] [STEPS=2000]
	@$(MAKE) test GUEST=$(or $(GUEST),debug) T=test_generated.py \
		ARGS="-s --steps=$(or $(STEPS),2000) --seed=$(or $(SEED),$$$$)"
