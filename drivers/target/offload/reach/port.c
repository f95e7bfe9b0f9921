// SPDX-License-Identifier: GPL-2.0
/* The names of this host's target ports. */
#include "reach/reach.h"

void ofl_port_name(struct se_portal_group *tpg, struct ofl_name *name)
{
	ofl_name_from_target(name, tpg->proto_id, tpg->se_tpg_tfo->tpg_get_wwn(tpg));
	if (tpg->proto_id == OFL_PROTO_ISCSI) {
		name->tpgt = tpg->se_tpg_tfo->tpg_get_tag(tpg);
		name->has |= OFL_HAS_TPGT;
	}
}

bool ofl_port_matches(struct se_portal_group *tpg, const struct ofl_cscd *cscd,
		      struct se_portal_group *own)
{
	struct ofl_name name;

	ofl_port_name(tpg, &name);
	return cscd->kind == OFL_BY_PORT && ofl_name_matches(&cscd->port, &name);
}
