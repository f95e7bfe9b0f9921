# SPDX-License-Identifier: GPL-2.0
offload-y += xor/blocks.o xor/control.o xor/ends.o xor/extended.o xor/kept.o xor/rebuild.o \
	xor/update.o
