# SPDX-License-Identifier: GPL-2.0

offload-y += reach/budget.o
offload-y += reach/piece.o
offload-y += reach/pipeline.o
offload-y += reach/port.o
offload-y += reach/request.o
offload-y += reach/resolve.o
offload-y += reach/view.o
