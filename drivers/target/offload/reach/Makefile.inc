# SPDX-License-Identifier: GPL-2.0

offload-y += reach/port.o
offload-y += reach/request.o
offload-y += reach/resolve.o
offload-y += reach/view.o
