# SPDX-License-Identifier: GPL-2.0
offload-wire-y += wire/alias.o
offload-wire-y += wire/alua.o
offload-wire-y += wire/copy_results.o
offload-wire-y += wire/cscd.o
offload-wire-y += wire/identity.o
offload-wire-y += wire/mapping.o
offload-wire-y += wire/mode.o wire/unmap.o
offload-wire-y += wire/name.o
offload-wire-y += wire/name_binary.o
offload-wire-y += wire/name_text.o
offload-wire-y += wire/pages.o
offload-wire-y += wire/sense.o
offload-wire-y += wire/token.o
offload-wire-y += wire/xcopy.o
offload-wire-y += wire/xor.o
