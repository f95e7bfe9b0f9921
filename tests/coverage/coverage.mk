# SPDX-License-Identifier: GPL-2.0

.PHONY: coverage

coverage: deps $(GUEST_PROGRAMS) ## Count the module's lines that the tests reach [T=path]
	@COVERAGE=1 $(VM) --program tests/coverage/rmmod test 6.12 debug; status=$$?; \
		python3 tests/coverage/report.py 6.12 debug && exit $$status
