# SPDX-License-Identifier: GPL-2.0
"""The offload and bridge backstores for an unmodified rtslib and targetcli.

lio-offload.pth calls hook when either is imported. objects and restore extend rtslib, ui extends
targetcli, and migrate is the offload-migrate command.
"""
