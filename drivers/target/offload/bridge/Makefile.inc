# SPDX-License-Identifier: GPL-2.0

offload-y += bridge/backstore.o
offload-y += bridge/bind.o
offload-y += bridge/controller.o
offload-y += bridge/disk.o
offload-y += bridge/forward.o
offload-y += bridge/inquiry.o
offload-y += bridge/intercept.o
offload-y += bridge/probe.o
offload-y += bridge/rules.o
offload-y += bridge/watch.o
