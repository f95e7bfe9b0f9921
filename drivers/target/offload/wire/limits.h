/* SPDX-License-Identifier: GPL-2.0 */
/* The copy manager's limits. The parsers enforce them and the reports advertise them. */
#ifndef OFL_WIRE_LIMITS_H
#define OFL_WIRE_LIMITS_H

#define OFL_XCOPY_MAX_CSCDS		64
#define OFL_XCOPY_MAX_SEGMENTS		1024
/* Both counts can be reached at once, with the longest descriptor of each kind. */
#define OFL_XCOPY_MAX_DESCRIPTOR_BYTES	(OFL_XCOPY_MAX_CSCDS * 64 + OFL_XCOPY_MAX_SEGMENTS * 28)
/* The largest power of two that a segment's 16-bit count can reach with 512-byte blocks. */
#define OFL_XCOPY_MAX_SEGMENT_BYTES	(16U << 20)
#define OFL_XCOPY_MAX_INLINE_BYTES	0

/*
 * Operations that one nexus may have running on an LU. The caller enforces this one.
 * It is iSCSI's default queue depth, since ESXi sends copies without counting them.
 */
#define OFL_COPY_MAX_CONCURRENT		64

#define OFL_TOKEN_MAX_RANGES		64
#define OFL_TOKEN_MAX_BYTES		(1U << 30)
/* Windows sends commands of this size, and wants each to end within four seconds. */
#define OFL_TOKEN_OPTIMAL_BYTES		(64U << 20)
#define OFL_TOKEN_DEFAULT_SECONDS	60
#define OFL_TOKEN_MAX_SECONDS		600

#endif
