# SPDX-License-Identifier: GPL-2.0

offload-y += medium/block.o
offload-y += medium/buffer.o
offload-y += medium/file.o
offload-y += medium/medium.o
offload-y += medium/pool.o
offload-y += medium/range.o
offload-y += medium/scsi.o
offload-y += medium/scsi_path.o
