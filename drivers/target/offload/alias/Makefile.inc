# SPDX-License-Identifier: GPL-2.0

offload-y += alias/alias.o
