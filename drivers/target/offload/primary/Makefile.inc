# SPDX-License-Identifier: GPL-2.0

offload-y += primary/basic.o
offload-y += primary/diagnostic.o
offload-y += primary/echo.o
offload-y += primary/inquiry.o
offload-y += primary/log.o
offload-y += primary/mode.o
offload-y += primary/opcodes.o
offload-y += primary/ports.o
