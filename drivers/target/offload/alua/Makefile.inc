# SPDX-License-Identifier: GPL-2.0

offload-y += alua/attrib.o
offload-y += alua/change.o
offload-y += alua/commands.o
offload-y += alua/family.o
offload-y += alua/follow.o
offload-y += alua/groups.o
offload-y += alua/notify.o
offload-y += alua/ports.o
offload-y += alua/state_file.o
