// SPDX-License-Identifier: GPL-2.0
#include "units.h"

const struct unit *ofl_coverage_units[1] __used __section(UNIT_LIST);
