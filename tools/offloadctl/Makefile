# SPDX-License-Identifier: GPL-2.0
# make [O=BUILDDIR] [CFLAGS=...] [LDFLAGS=...] [PREFIX=...] [DESTDIR=...] [all|install|uninstall|clean]

O ?= .
PREFIX ?= /usr/local
CFLAGS ?= -O2 -g
BINDIR ?= $(PREFIX)/bin
COMPLETIONDIR ?= $(PREFIX)/share/bash-completion/completions

OWN_CPPFLAGS := -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DHAVE_BYTESWAP_H -I../../include
OWN_CFLAGS := -std=gnu2x -pthread -Wall -Wextra -Wshadow -Wmissing-prototypes \
	-Wno-unused-parameter -Wno-missing-field-initializers
LIBS := -lsgutils2 -liscsi

OBJS := $(patsubst %.c,$(O)/%.o,$(wildcard *.c))

all: $(O)/offloadctl

$(O)/offloadctl: $(OBJS)
	$(CC) $(OWN_CFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

$(O)/%.o: %.c Makefile
	@mkdir -p $(O)
	$(CC) $(OWN_CPPFLAGS) $(CPPFLAGS) $(OWN_CFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

install: $(O)/offloadctl
	install -D -m 755 $< $(DESTDIR)$(BINDIR)/offloadctl
	install -D -m 644 completion.bash $(DESTDIR)$(COMPLETIONDIR)/offloadctl

uninstall:
	rm -f $(DESTDIR)$(BINDIR)/offloadctl $(DESTDIR)$(COMPLETIONDIR)/offloadctl

clean:
	rm -f $(O)/offloadctl $(OBJS) $(OBJS:.o=.d)

-include $(OBJS:.o=.d)

.PHONY: all install uninstall clean
