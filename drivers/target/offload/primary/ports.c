// SPDX-License-Identifier: GPL-2.0
/* VPD page 88h: the target ports through which this host exports an LU. */
#include "alua/alua.h"
#include "primary/primary.h"
#include "reach/reach.h"

#define PORT_HEADER	12

struct listing {
	struct ofl_lu *lu;
	u8 *page;
	size_t size;
};

/* The fields of an initiator port stay zero. */
static int add_port(struct se_lun *lun, void *arg)
{
	struct listing *listing = arg;
	u16 id = ofl_alua_port(listing->lu, lun).relative;
	u8 *port = &listing->page[4];
	struct ofl_name name;
	size_t size;

	/* One port may export the LU under several LUNs. */
	for (; port < &listing->page[listing->size];
	     port += PORT_HEADER + get_unaligned_be16(&port[10])) {
		if (get_unaligned_be16(&port[2]) == id)
			return 0;
	}
	if (listing->size + PORT_HEADER + OFL_DESIGNATOR_MAX > OFL_VPD_MAX)
		return -ENOSPC;
	ofl_port_name(lun->lun_tpg, &name);
	size = ofl_name_to_port_designator(&name, &port[PORT_HEADER]);
	put_unaligned_be16(id, &port[2]);
	put_unaligned_be16(size, &port[10]);
	listing->size += PORT_HEADER + size;
	return 0;
}

size_t ofl_vpd_ports(struct ofl_task *task, u8 *page)
{
	struct listing listing = { task->lu, page, 4 };

	ofl_walk_exports(&task->lu->dev, add_port, &listing);
	return listing.size;
}
