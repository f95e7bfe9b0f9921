# SPDX-License-Identifier: GPL-2.0

offload-y += disk/backstore.o
offload-y += disk/compare.o
offload-y += disk/describe.o
offload-y += disk/provision.o
offload-y += disk/transfer.o
