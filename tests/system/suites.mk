# SPDX-License-Identifier: GPL-2.0

.PHONY: test-conformance

test-conformance: ## Run libiscsi's SCSI suite on block, file and bridged LUs [K=block|file|bridged]
	@$(MAKE) test T=suite_libiscsi.py ARGS=-s
