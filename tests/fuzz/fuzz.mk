# SPDX-License-Identifier: GPL-2.0
#
# A finding is saved as build/fuzz/TARGET-crash-HASH; run build/fuzz/TARGET on that file to see
# it again. "make fuzz" keeps its corpus in build/fuzz and goes on from there the next time.

HOST_PACKAGES += clang libclang-rt-dev
TEST_TARGETS += fuzz-smoke

FUZZERS ?= names lists replies far
FUZZ_SECONDS ?= 600

FUZZ_WIRE := drivers/target/offload/wire
FUZZ_HEADERS := $(wildcard $(FUZZ_WIRE)/*.h include/offload/*.h tests/fuzz/*.h \
	tools/include/linux/*.h) tests/fuzz/fuzz.mk
FUZZ_SHARED := $(patsubst %.c,build/fuzz/%.o,$(wildcard $(FUZZ_WIRE)/*.c) tests/fuzz/fuzz.c \
	tools/lib/kernel.c)
FUZZ_CC := clang -g -O1 -std=gnu11 -D_GNU_SOURCE -Wall -Werror -Wno-pointer-sign \
	-fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
	-Itools/include -Iinclude -Idrivers/target/offload

# $(call fuzz_run,TARGET,ARGUMENTS): libFuzzer is talkative, so only a failure shows its log.
fuzz_run = build/fuzz/$1 -max_len=40000 -timeout=60 -artifact_prefix=build/fuzz/$1- $2 \
	build/fuzz/$1.seeds >build/fuzz/$1.log 2>&1 || { tail -n 60 build/fuzz/$1.log; exit 1; }; \
	echo "fuzz $1: $$(tail -n 1 build/fuzz/$1.log)"

.PHONY: fuzz fuzz-smoke
.SECONDARY: $(FUZZ_SHARED) $(FUZZERS:%=build/fuzz/tests/fuzz/%.o)

fuzz: $(FUZZERS:%=build/fuzz/%) ## Fuzz the parsers [FUZZERS="names lists"] [FUZZ_SECONDS=600 each]
	@for target in $(FUZZERS); do \
		echo "fuzz $$target: running for $(FUZZ_SECONDS) s"; \
		mkdir -p build/fuzz/$$target.corpus; \
		$(call fuzz_run,$$target,-max_total_time=$(FUZZ_SECONDS) build/fuzz/$$target.corpus); \
	done

fuzz-smoke: $(FUZZERS:%=build/fuzz/%) ## Fuzz the parsers briefly, with a fixed seed
	@for target in $(FUZZERS); do \
		rm -rf build/fuzz/smoke; mkdir build/fuzz/smoke; \
		$(call fuzz_run,$$target,-seed=1 -runs=20000 build/fuzz/smoke); \
	done

build/fuzz/%.o: %.c $(FUZZ_HEADERS) | deps
	@mkdir -p $(@D)
	@$(FUZZ_CC) -c -o $@ $<

$(FUZZERS:%=build/fuzz/%): build/fuzz/%: build/fuzz/tests/fuzz/%.o $(FUZZ_SHARED) tests/fuzz/seeds.py
	@rm -rf $@.seeds
	@python3 tests/fuzz/seeds.py $* $@.seeds
	@$(FUZZ_CC) -o $@ $(filter %.o,$^)
