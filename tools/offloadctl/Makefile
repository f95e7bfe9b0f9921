# SPDX-License-Identifier: GPL-2.0
# make [O=BUILDDIR] [CFLAGS=...] [LDFLAGS=...] [clean]

O ?= .
CFLAGS ?= -O2 -g

MODULE := ../../drivers/target/offload
OWN_CPPFLAGS := -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DHAVE_BYTESWAP_H \
	-I../include -I../../include -I$(MODULE)
OWN_CFLAGS := -std=gnu11 -pthread -fno-strict-aliasing -Wall -Wextra -Wshadow -Wmissing-prototypes \
	-Wno-unused-parameter -Wno-missing-field-initializers
LIBS := -lsgutils2 -liscsi

# What the tool shares with the module, and the kernel's functions that this needs.
WIRE := alias cscd name name_binary name_text sense
OBJS := $(patsubst %.c,$(O)/%.o,$(wildcard *.c)) $(WIRE:%=$(O)/wire-%.o) $(O)/lib-kernel.o
COMPILE = $(CC) $(OWN_CPPFLAGS) $(CPPFLAGS) $(OWN_CFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

all: $(O)/offloadctl

$(O)/offloadctl: $(OBJS)
	$(CC) $(OWN_CFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

$(O)/%.o: %.c Makefile | $(O)
	$(COMPILE)

$(O)/wire-%.o: $(MODULE)/wire/%.c Makefile | $(O)
	$(COMPILE) -Wno-sign-compare

$(O)/lib-%.o: ../lib/%.c Makefile | $(O)
	$(COMPILE)

$(O):
	mkdir -p $@

clean:
	rm -f $(O)/offloadctl $(OBJS) $(OBJS:.o=.d)

-include $(OBJS:.o=.d)

.PHONY: all clean
