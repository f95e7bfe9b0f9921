# SPDX-License-Identifier: GPL-2.0

offload-y += copy/family.o
offload-y += copy/operation.o
offload-y += copy/shortcut.o
offload-y += copy/stream.o
offload-y += copy/token.o
offload-y += copy/token_copy.o
offload-y += copy/xcopy.o
