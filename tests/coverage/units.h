/* SPDX-License-Identifier: GPL-2.0 */
/* The compiler puts a pointer for each source file into one section, in the order of linking. */
#ifndef OFL_COVERAGE_UNITS_H
#define OFL_COVERAGE_UNITS_H

#include <linux/compiler.h>

#define UNIT_LIST	".data.offload_gcov"

struct unit;

/* The entry before the first. The entry after the last is NULL too. */
extern const struct unit *ofl_coverage_units[];

/* Each unit points to this, and nothing calls it. */
void __gcov_merge_add(void);

#endif
