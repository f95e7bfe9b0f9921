# SPDX-License-Identifier: GPL-2.0

offload-y += core/attention.o
offload-y += core/attrib.o
offload-y += core/debugfs.o
offload-y += core/family.o
offload-y += core/gate.o
offload-y += core/identity.o
offload-y += core/logout.o
offload-y += core/lu.o
offload-y += core/module.o
offload-y += core/nexus.o
offload-y += core/option.o
offload-y += core/parse.o
offload-y += core/queue.o
offload-y += core/result.o
offload-y += core/table.o
offload-y += core/task.o
