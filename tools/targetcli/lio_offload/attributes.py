# SPDX-License-Identifier: GPL-2.0
"""What `get attribute` and `set attribute` say about the module's own attributes."""

NUMBERS = {
    "alias_max_bytes": "Bytes of aliases that one I_T nexus may hold.",
    "alias_max_entries": "Aliases that one I_T nexus may hold.",
    "alias_total_bytes": "Bytes of aliases that all nexuses together may hold.",
    "alias_total_entries": "Aliases that all nexuses together may hold.",
    "allow_vendor_commands": "If set to 1, forward vendor-specific commands to the far LU.",
    "alua_follow_io_secs": "If not 0, the optimized state follows the I/O after so many seconds.",
    "alua_generation": "Counts the changes of ALUA state.",
    "alua_single_optimized": "If set to 1, only one group at a time may be optimized.",
    "copy_max_rate": "Bytes per second that copies may move; 0 for no limit.",
    "copy_reflink": "If set to 1, copy between files by sharing their extents where possible.",
    "copy_total_bytes": "Buffer memory for all copies that are sent to this LU.",
    "far_timeout": "Seconds to wait for the far LU; 0 goes by the device type and the command.",
    "local_group": "For an LU that two hosts serve, the number of this host's ALUA group; else 0.",
    "medium_open": "If 1, the medium is open.",
    "medium_size": "Size of the medium in bytes.",
    "readonly": "If 1, the medium is opened read-only.",
    "stat_aliases": "Aliases held now.",
    "stat_copy_bytes": "Bytes copied.",
    "stat_copy_commands": "Copy commands received.",
    "stat_copy_errors": "Copy commands that failed.",
    "stat_memory_bytes": "Memory held for initiators now.",
    "stat_nexuses": "I_T nexuses known now.",
    "stat_reflink_bytes": "Bytes copied by sharing extents.",
    "stat_tokens": "Copy tokens held now.",
    "stat_xor_bytes": "Bytes processed by XOR commands.",
    "stat_xor_commands": "XOR commands received.",
    "stat_xor_errors": "XOR commands that failed.",
    "third_party_only": "If set to 1, serve copies and XOR but refuse direct reads and writes.",
    "token_max": "Copy tokens that one I_T nexus may hold.",
    "token_total": "Copy tokens that all nexuses together may hold.",
    "xor_max_kept_bytes": "Bytes of XOR results that one I_T nexus may leave unread.",
    "xor_total_kept_bytes": "Bytes of XOR results that all nexuses together may leave unread.",
}

STRINGS = {
    "alua_ports": "For an LU that two hosts serve, the ports of both: PORT/GROUP/TARGET/TPGT,...",
    "alua_states": "The state of each ALUA group, by its number.",
    "far_address": "H:C:T:L of the far LU; empty while it is absent.",
    "far_path": "Target port and LUN through which the far LU is reached.",
    "far_protocol": "Transport protocol on the far side.",
    "far_wwid": "World-wide name of the far LU.",
    "last_refusal": "The last command that was refused: initiator, opcode, sense and reason.",
    "medium": "Kind of medium: block, file, scsi or controller.",
    "medium_id": "For an LU that two hosts serve, the only medium that it opens.",
    "medium_path": "The block device or file.",
    "state_file": "File that keeps the ALUA states; with none they are lost at a restart.",
}

DESCRIPTIONS = {**{name: ("number", text) for name, text in NUMBERS.items()},
                **{name: ("string", text) for name, text in STRINGS.items()}}
