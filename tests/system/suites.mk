# SPDX-License-Identifier: GPL-2.0

.PHONY: test-conformance

test-conformance: ## Run libiscsi's SCSI suite on block, file and bridged LUs [K=block|file|bridged]
	@$(MAKE) test T=suite_libiscsi.py ARGS=-s

.PHONY: soak

soak: ## Run everything at once on the debug kernel, then unload [MINUTES=60] [SEED=1]
	@$(MAKE) test GUEST=$(or $(GUEST),debug) T=suite_soak.py \
		ARGS='-s --minutes=$(or $(MINUTES),60) --seed=$(or $(SEED),1)'
