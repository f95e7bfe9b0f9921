/* SPDX-License-Identifier: GPL-2.0 */
/* Operation codes, service actions and descriptor codes, for the module and the tools. */
#ifndef OFFLOAD_SCSI_H
#define OFFLOAD_SCSI_H

#define OFL_OP_XDWRITE_10		0x50
#define OFL_OP_XPWRITE_10		0x51
#define OFL_OP_XDREAD_10		0x52
#define OFL_OP_VARIABLE			0x7f
#define OFL_OP_XDWRITE_EXT_16		0x80
#define OFL_OP_REBUILD_16		0x81
#define OFL_OP_REGENERATE_16		0x82
#define OFL_OP_COPY_OUT			0x83
#define OFL_OP_COPY_IN			0x84
#define OFL_OP_ORWRITE_16		0x8b
#define OFL_OP_MAINTENANCE_IN		0xa3
#define OFL_OP_MAINTENANCE_OUT		0xa4

/* Service actions of OFL_OP_VARIABLE */
#define OFL_SA_REBUILD_32		0x0001
#define OFL_SA_REGENERATE_32		0x0002
#define OFL_SA_XDREAD_32		0x0003
#define OFL_SA_XDWRITE_32		0x0004
#define OFL_SA_XDWRITE_EXT_32		0x0005
#define OFL_SA_XPWRITE_32		0x0006
#define OFL_SA_XDWRITE_EXT_64_PROPOSED	0x0007	/* in a 32-byte CDB this is XDWRITEREAD */
#define OFL_SA_XDWRITE_EXT_64		0x0008

/* Service actions of OFL_OP_COPY_OUT */
#define OFL_SA_XCOPY_LID1		0x00
#define OFL_SA_XCOPY_LID4		0x01
#define OFL_SA_POPULATE_TOKEN		0x10
#define OFL_SA_WRITE_USING_TOKEN	0x11
#define OFL_SA_COPY_ABORT		0x1c

/* Service actions of OFL_OP_COPY_IN */
#define OFL_SA_COPY_STATUS_LID1		0x00
#define OFL_SA_COPY_PARAMETERS		0x03
#define OFL_SA_COPY_FAILURE		0x04
#define OFL_SA_COPY_STATUS_LID4		0x05
#define OFL_SA_TOKEN_INFO		0x07
#define OFL_SA_ALL_TOKENS		0x08

/* Service actions of MAINTENANCE IN and OUT */
#define OFL_SA_PORT_GROUPS		0x0a
#define OFL_SA_ALIASES			0x0b
#define OFL_SA_SUPPORTED_OPCODES	0x0c
#define OFL_SA_BRIDGE			0x1f

/* CDB byte 2 of OFL_SA_BRIDGE */
#define OFL_BRIDGE_REPORT_MAPPING	0x00
#define OFL_BRIDGE_WAIT_FOR_CHANGE	0x01

/* The flags of an XOR command: byte 1, or byte 10 of a variable-length CDB */
#define OFL_XOR_DPO			0x10
#define OFL_XOR_FUA			0x08
#define OFL_XOR_DISABLE_WRITE		0x04
#define OFL_XOR_INTDATA			0x04
#define OFL_XOR_FUA_NV			0x02
#define OFL_XOR_PORT_CONTROL		0x03

/* The value of PORT CONTROL that asks for another port */
#define OFL_PORT_OTHER			1

/* Asymmetric access states */
#define OFL_STATE_OPTIMIZED		0x0
#define OFL_STATE_NON_OPTIMIZED		0x1
#define OFL_STATE_STANDBY		0x2
#define OFL_STATE_UNAVAILABLE		0x3
#define OFL_STATE_TRANSITIONING		0xf

/* Protocol identifiers */
#define OFL_PROTO_FC			0x00
#define OFL_PROTO_SPI			0x01
#define OFL_PROTO_SBP			0x03
#define OFL_PROTO_SRP			0x04
#define OFL_PROTO_ISCSI			0x05
#define OFL_PROTO_SAS			0x06
#define OFL_PROTO_NONE			0x0f
#define OFL_PROTO_INDEPENDENT		0x80	/* in an alias entry only */

/* Format codes of an alias entry. Where two share a value, the designation's shape decides. */
#define OFL_FORMAT_NULL			0x00
#define OFL_FORMAT_FC_PORT_NAME		0x00
#define OFL_FORMAT_FC_CHECKED		0x01
#define OFL_FORMAT_FC_NODE_NAME		0x01
#define OFL_FORMAT_SPI_ADDRESS		0x00
#define OFL_FORMAT_SRP_PORT		0x00
#define OFL_FORMAT_SRP_GID		0x01
#define OFL_FORMAT_SRP_GID_PROPOSED	0x10
#define OFL_FORMAT_ISCSI_NAME		0x00
#define OFL_FORMAT_ISCSI_NAME_IPV4	0x01
#define OFL_FORMAT_ISCSI_NAME_HOST	0x02
#define OFL_FORMAT_ISCSI_NAME_IPV6	0x03
#define OFL_FORMAT_ISCSI_IPV4		0x00
#define OFL_FORMAT_ISCSI_URI		0x00
#define OFL_FORMAT_ISCSI_IPV6		0x01
#define OFL_FORMAT_ISCSI_TEXT		0x03

#define OFL_ISCSI_TCP_PORT		3260
#define OFL_IP_PROTOCOL_TCP		6

/* Designation descriptors of VPD pages 83h and 88h */
#define OFL_CODE_SET_BINARY		0x1
#define OFL_CODE_SET_UTF8		0x3
#define OFL_DESIGNATOR_PIV		0x80
#define OFL_ASSOCIATION_LU		0x00
#define OFL_ASSOCIATION_PORT		0x10
#define OFL_ASSOCIATION_DEVICE		0x20
#define OFL_DESIGNATOR_T10		0x1
#define OFL_DESIGNATOR_EUI64		0x2
#define OFL_DESIGNATOR_NAA		0x3
#define OFL_DESIGNATOR_RELATIVE_PORT	0x4
#define OFL_DESIGNATOR_PORT_GROUP	0x5
#define OFL_DESIGNATOR_LU_GROUP		0x6
#define OFL_DESIGNATOR_NAME		0x8

#define OFL_VPD_DEVICE_ID		0x83
#define OFL_VPD_PORTS			0x88
#define OFL_VPD_COPY			0x8f
#define OFL_VPD_BLOCK_LIMITS		0xb0

/* The first byte of a mode or log page */
#define OFL_PAGE_CODE			0x3f
#define OFL_SUBPAGE_FORMAT		0x40

/* Descriptor types of VPD page 8Fh */
#define OFL_TPC_ROD_LIMITS		0x0000
#define OFL_TPC_COMMANDS		0x0001
#define OFL_TPC_LIST_LIMITS		0x0004
#define OFL_TPC_DESCRIPTORS		0x0008
#define OFL_TPC_CSCD_IDS		0x000c
#define OFL_TPC_ROD_FEATURES		0x0106
#define OFL_TPC_ROD_TYPES		0x0108
#define OFL_TPC_GENERAL			0x8001

/* Segment descriptor types */
#define OFL_SEGMENT_BLOCKS		0x02
#define OFL_SEGMENT_VERIFY		0x07
#define OFL_SEGMENT_REGISTER		0x14

/* Target (CSCD) descriptor types */
#define OFL_CSCD_FC_NAME		0xe0
#define OFL_CSCD_FC_ID			0xe1
#define OFL_CSCD_FC_CHECKED		0xe2
#define OFL_CSCD_SPI			0xe3
#define OFL_CSCD_DESIGNATOR		0xe4
#define OFL_CSCD_IPV4			0xe5
#define OFL_CSCD_ALIAS			0xe6
#define OFL_CSCD_SRP			0xe7
#define OFL_CSCD_SAS			0xe9
#define OFL_CSCD_IPV6			0xea
#define OFL_CSCD_COPY_SERVICE		0xeb	/* not supported */
#define OFL_CSCD_EXTENSION		0xff

/* Descriptor ids that stand for no descriptor in the list */
#define OFL_CSCD_ID_NULL_BLOCK		0xc000
#define OFL_CSCD_ID_SELF		0xffff

/* LIST ID USAGE */
#define OFL_LIST_ID_HOLD		0
#define OFL_LIST_ID_DISCARD		2
#define OFL_LIST_ID_NONE		3

/* COPY OPERATION STATUS */
#define OFL_COPY_STATE_GOOD		0x01
#define OFL_COPY_STATE_FAILED		0x02
#define OFL_COPY_STATE_PARTIAL		0x03	/* good, but less was written than was asked */
#define OFL_COPY_STATE_FOREGROUND	0x11
#define OFL_COPY_STATE_BACKGROUND	0x12
#define OFL_COPY_STATE_TERMINATED	0x60

#define OFL_COPY_UNITS_BLOCKS		0xf1

/* ROD types */
#define OFL_ROD_ON_REFERENCE		0x00010000
#define OFL_ROD_SNAPSHOT_DEFAULT	0x00800000
#define OFL_ROD_SNAPSHOT_VULNERABLE	0x00800001
#define OFL_ROD_SNAPSHOT_ANY		0x0080ffff
#define OFL_ROD_ZERO			0xffff0001

#define OFL_TOKEN_SIZE			512
#define OFL_TOKEN_HEAD_SIZE		96	/* what REPORT ALL ROD TOKENS shows of one */

#endif
