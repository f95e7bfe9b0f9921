/* SPDX-License-Identifier: GPL-2.0 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM offload

#if !defined(_TRACE_OFFLOAD_H) || defined(TRACE_HEADER_MULTI_READ)
#define _TRACE_OFFLOAD_H

#include <linux/tracepoint.h>

#include "core/task.h"

TRACE_DEFINE_ENUM(OFL_GENERAL);
TRACE_DEFINE_ENUM(OFL_DISK);
TRACE_DEFINE_ENUM(OFL_ALIAS);
TRACE_DEFINE_ENUM(OFL_COPY);
TRACE_DEFINE_ENUM(OFL_XOR);
TRACE_DEFINE_ENUM(OFL_ALUA);
TRACE_DEFINE_ENUM(OFL_BRIDGE);

#define show_offload_family(family)			\
	__print_symbolic(family,			\
			 { OFL_GENERAL, "general" },	\
			 { OFL_DISK, "disk" },		\
			 { OFL_ALIAS, "alias" },	\
			 { OFL_COPY, "copy" },		\
			 { OFL_XOR, "xor" },		\
			 { OFL_ALUA, "alua" },		\
			 { OFL_BRIDGE, "bridge" })

DECLARE_EVENT_CLASS(offload_cmd,
	TP_PROTO(const struct ofl_task *task, bool failed),
	TP_ARGS(task, failed),

	TP_STRUCT__entry(
		__string(lu, task->lu->name)
		__string(initiator, task->nexus->initiator)
		__field(u64, tag)
		__field(u64, bytes)
		__field(u32, sense)
		__field(u16, action)
		__field(u8, opcode)
		__field(u8, family)
		__field(bool, inner)
		__field(bool, failed)
	),

	TP_fast_assign(
		ofl_assign_str(lu, task->lu->name);
		ofl_assign_str(initiator, task->nexus->initiator);
		__entry->tag = task->tag;
		__entry->bytes = task->bytes;
		__entry->sense = failed ? task->err.code : 0;
		__entry->action = task->action;
		__entry->opcode = task->opcode;
		__entry->family = task->command->family;
		__entry->inner = task->inner;
		__entry->failed = failed;
	),

	TP_printk("lu=%s initiator=%s tag=%#llx family=%s opcode=%02x/%02x inner=%d bytes=%llu failed=%d sense=%x/%02x/%02x",
		  __get_str(lu), __get_str(initiator), __entry->tag,
		  show_offload_family(__entry->family), __entry->opcode, __entry->action,
		  __entry->inner, __entry->bytes, __entry->failed, __entry->sense >> 16,
		  (__entry->sense >> 8) & 0xff, __entry->sense & 0xff)
);

DEFINE_EVENT_PRINT(offload_cmd, offload_cmd_start,
	TP_PROTO(const struct ofl_task *task, bool failed),
	TP_ARGS(task, failed),

	TP_printk("lu=%s initiator=%s tag=%#llx family=%s opcode=%02x/%02x inner=%d",
		  __get_str(lu), __get_str(initiator), __entry->tag,
		  show_offload_family(__entry->family), __entry->opcode, __entry->action,
		  __entry->inner)
);

DEFINE_EVENT(offload_cmd, offload_cmd_done,
	TP_PROTO(const struct ofl_task *task, bool failed),
	TP_ARGS(task, failed)
);

#endif

#include <trace/define_trace.h>
