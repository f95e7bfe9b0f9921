# SPDX-License-Identifier: GPL-2.0

BENCH := tests/bench/bench.py $(if $(ONLY),--only "$(ONLY)") $(if $(ROUNDS),--rounds $(ROUNDS))

.PHONY: bench bench-host

bench: deps $(GUEST_PROGRAMS) ## Run the benchmark in a guest [ONLY=regex] [ROUNDS=]
	@CMD='python3 $(BENCH) --out /out' $(VM) --parallel command $(ONE_GUEST)
	@mkdir -p build/bench && cp build/results/$(ONE_GUEST)/bench.* build/bench
	@echo "The results are in build/bench."

bench-host: ## Run it on this machine's installed module, overwriting DEVICES="six scratch disks"
	@PYTHONPATH=tests/system /usr/bin/python3 $(BENCH) --out build/bench --devices $(DEVICES)
