# SPDX-License-Identifier: GPL-2.0

.PHONY: test-cluster

test-cluster: deps $(GUEST_PROGRAMS) ## Fail over between two hosts under Pacemaker [MOVES=10 KILLS=5 CUTS=1] [STORE=drbd|shared]
	@PYTHONPATH=tools/vm python3 tests/cluster/run.py $(addprefix --program ,$(GUEST_PROGRAMS)) \
		--moves $(or $(MOVES),10) --kills $(or $(KILLS),5) --cuts $(or $(CUTS),1) \
		$(if $(STORE),--store $(STORE)) $(if $(TOKEN),--token $(TOKEN)) $(ONE_GUEST)
