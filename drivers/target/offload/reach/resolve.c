// SPDX-License-Identifier: GPL-2.0
/*
 * From a name to a LUN of the caller. Only the LUs that are mapped to the caller are asked, so a
 * name that is forbidden fails as one that is unknown does, and no name opens a connection.
 */
#include "alias/alias.h"
#include "reach/reach.h"
#include "wire/identity.h"

/* More than the target core's page 83h can grow to. */
#define PAGE_ROOM	1280

static const char unknown[] = "no LU that is mapped to the initiator has that name";

struct search {
	struct ofl_task *task;
	struct ofl_end *ends;
	unsigned int count;
	/* The designators of the LU that is being asked, as VPD page 83h; no size until needed. */
	u8 page[PAGE_ROOM];
	size_t page_size;
	struct se_cmd probe;
};

struct export_query {
	const struct ofl_caller *caller;
	const struct ofl_cscd *cscd;
	struct se_portal_group *own;
};

/* pscsi and user-space backstores answer INQUIRY and READ CAPACITY themselves. */
static bool is_opaque(struct se_device *dev)
{
	return (dev->transport_flags & TRANSPORT_FLAG_PASSTHROUGH) && !ofl_lu_if_ours(dev);
}

long ofl_reset_count(struct se_device *dev)
{
	struct ofl_lu *lu = ofl_lu_if_ours(dev);

	/* The core counts a reset when it is over; we count it when it begins. */
	return atomic_long_read(lu ? &lu->resets : &dev->num_resets);
}

static void expand_alias(struct ofl_nexus *nexus, struct ofl_end *end)
{
	struct ofl_cscd *cscd = &end->cscd;
	u64 value = cscd->alias;
	struct ofl_error err;
	int ret;

	ret = ofl_alias_lookup(nexus, value, &cscd->port, &err);
	if (!ret) {
		cscd->kind = OFL_BY_PORT;
		return;
	}
	cscd->alias = value;
	if (ret != -ENOENT)
		end->unreachable = err.why;
	else if (cscd->kind == OFL_BY_ALIAS)
		end->unreachable = "the alias is not set on this nexus";
}

static void begin(struct search *search)
{
	struct ofl_nexus *nexus = search->task->nexus;
	struct ofl_end *end;

	ofl_alias_lock(nexus);
	for (end = search->ends; end < search->ends + search->count; end++) {
		end->unreachable = unknown;
		if (end->cscd.nul)
			end->unreachable = "its descriptor has the NUL bit set";
		else if (end->cscd.kind == OFL_BY_ALIAS || end->cscd.kind == OFL_BY_SHORT_ADDRESS)
			expand_alias(nexus, end);
	}
	ofl_alias_unlock(nexus);
}

/* The number of @lun as the caller would see it through that port, else as the port has it. */
static bool has_number(struct se_lun *lun, const struct ofl_caller *caller, u64 number)
{
	const char *initiator = caller->sess->se_node_acl->initiatorname;
	bool mapped = false, found = false;
	struct se_dev_entry *mapping;

	if (lun->lun_tpg == caller->lun->lun_tpg)
		return lun == caller->lun && number == caller->mapped_lun;
	spin_lock(&lun->lun_deve_lock);
	list_for_each_entry(mapping, &lun->lun_deve_list, lun_link) {
		struct se_lun_acl *acl = mapping->se_lun_acl;

		if (acl && !strcmp(acl->se_lun_nacl->initiatorname, initiator)) {
			mapped = true;
			found |= mapping->mapped_lun == number;
		}
	}
	spin_unlock(&lun->lun_deve_lock);
	return mapped ? found : number == lun->unpacked_lun;
}

static u64 lun_number(const struct ofl_cscd *cscd)
{
	struct scsi_lun lun;

	memcpy(&lun, cscd->lun, sizeof(lun));
	return scsilun_to_int(&lun);
}

static int export_matches(struct se_lun *lun, void *arg)
{
	const struct export_query *query = arg;

	return has_number(lun, query->caller, lun_number(query->cscd)) &&
	       ofl_port_matches(lun->lun_tpg, query->cscd, query->own);
}

static bool is_behind_port(const struct ofl_caller *caller, const struct ofl_cscd *cscd)
{
	struct export_query query = { caller, cscd, caller->lun->lun_tpg };
	struct ofl_lu *lu = ofl_lu_if_ours(caller->dev);

	if (lu && ofl_backstore_of(lu)->has_far_name && ofl_backstore_of(lu)->has_far_name(lu, cscd))
		return true;
	return ofl_walk_exports(caller->dev, export_matches, &query);
}

static void read_designators(struct search *search, const struct ofl_caller *caller)
{
	struct ofl_lu *lu = ofl_lu_if_ours(caller->dev);
	size_t size = 0;

	if (search->page_size)
		return;
	if (lu) {
		size = ofl_lu_designators(lu, &search->page[4]);
	} else if (!is_opaque(caller->dev)) {
		memset(search->page, 0, PAGE_ROOM);
		search->probe.se_dev = caller->dev;
		search->probe.se_lun = caller->lun;
		spc_emulate_evpd_83(&search->probe, search->page);
		size = get_unaligned_be16(&search->page[2]);
	}
	search->page[1] = OFL_VPD_DEVICE_ID;
	put_unaligned_be16(size, &search->page[2]);
	search->page_size = 4 + size;
}

static bool has_designator(struct search *search, const struct ofl_caller *caller,
			   const struct ofl_cscd *cscd)
{
	struct ofl_lu *lu = ofl_lu_if_ours(caller->dev);
	bool by_serial = lu ? !ofl_backstore_of(lu)->designators : !is_opaque(caller->dev);

	/* A port's or a device's designator is no LU's name. */
	if (cscd->designator[1] & (OFL_ASSOCIATION_PORT | OFL_ASSOCIATION_DEVICE))
		return false;
	if (by_serial && ofl_serial_rules_out(caller->dev, cscd->designator))
		return false;
	read_designators(search, caller);
	return ofl_cscd_in_page(cscd, search->page, search->page_size);
}

static bool has_name(struct search *search, const struct ofl_caller *caller,
		     const struct ofl_cscd *cscd)
{
	switch (cscd->kind) {
	case OFL_BY_SELF:
		return caller->lun == search->task->caller.lun &&
		       caller->mapped_lun == search->task->caller.mapped_lun;
	case OFL_BY_DESIGNATOR:
		return has_designator(search, caller, cscd);
	default:
		return is_behind_port(caller, cscd);
	}
}

static void take_identity(struct ofl_end *end, const u8 *page, size_t size)
{
	const u8 *each;

	ofl_for_each_designator(each, page, size) {
		u8 kind = each[1] & 0x3f;

		if ((kind == OFL_DESIGNATOR_NAA || kind == OFL_DESIGNATOR_EUI64) &&
		    each[3] <= OFL_CSCD_DESIGNATOR_MAX) {
			memcpy(end->identity, each, 4 + each[3]);
			return;
		}
	}
}

static void describe(struct ofl_end *end, const struct ofl_caller *caller)
{
	struct se_device *dev = caller->dev;
	const struct se_dev_attrib *attrib = &dev->dev_attrib;
	const struct target_backend_ops *ops = dev->transport;
	struct ofl_lu *lu = ofl_lu_if_ours(dev);

	end->unreachable = NULL;
	end->mapped_lun = caller->mapped_lun;
	end->dev = dev;
	end->dev_index = dev->dev_index;
	end->resets = ofl_reset_count(dev);
	end->kind = lu ? lu->kind : 0;
	end->device_type = ops->get_device_type(dev);
	end->takes_fua = lu || is_opaque(dev) ||
			 (ops->get_write_cache ? ops->get_write_cache(dev) :
						 attrib->emulate_write_cache);
	end->max_transfer = clamp_t(u64, (u64)attrib->hw_max_sectors * attrib->hw_block_size,
				    PAGE_SIZE, OFL_MAX_TRANSFER);
	if (lu ? lu->kind == OFL_ON_DISK : !is_opaque(dev)) {
		end->block_size = attrib->block_size;
		end->capacity = ops->get_blocks(dev) + 1;
	}
}

/*
 * Where a fabric's adapter makes and checks protection information, the target core leaves that to
 * it. A request passes no adapter, so it would store guards of zero, and read blocks unchecked.
 */
static bool needs_adapter(const struct ofl_caller *caller)
{
	return caller->dev->dev_attrib.pi_prot_type &&
	       (caller->sess->sup_prot_ops & (TARGET_PROT_DOUT_INSERT | TARGET_PROT_DIN_STRIP));
}

static void found(struct search *search, struct ofl_end *end, const struct ofl_caller *caller)
{
	if (needs_adapter(caller)) {
		end->unreachable = "it has protection information, which this fabric's adapter makes";
	} else if (end->unreachable) {
		describe(end, caller);
		read_designators(search, caller);
		take_identity(end, search->page, search->page_size);
	} else if (end->dev != caller->dev) {
		end->unreachable = "more than one LU that is mapped to the initiator has that name";
	} else if (!ofl_is_write_protected(caller)) {
		/* Of two mappings of one LU, the one that allows more. */
		end->mapped_lun = caller->mapped_lun;
	}
}

static void ask(struct search *search, const struct ofl_caller *caller)
{
	struct ofl_end *end;

	for (end = search->ends; end < search->ends + search->count; end++) {
		if ((!end->unreachable || end->unreachable == unknown) &&
		    has_name(search, caller, &end->cscd))
			found(search, end, caller);
	}
}

static bool lacks_designator(const struct search *search)
{
	const struct ofl_end *end;

	for (end = search->ends; end < search->ends + search->count; end++) {
		if (end->unreachable == unknown && end->cscd.kind == OFL_BY_DESIGNATOR)
			return true;
	}
	return false;
}

static int inquire(struct search *search, const struct ofl_caller *caller)
{
	struct {
		struct ofl_end end;
		struct ofl_request request;
		struct ofl_buffer buffer;
	} *inquiry = kzalloc(sizeof(*inquiry), GFP_KERNEL);

	if (!inquiry || ofl_buffer_alloc(&inquiry->buffer, PAGE_ROOM)) {
		kfree(inquiry);
		return -ENOMEM;
	}
	clear_page(ofl_buffer_page(&inquiry->buffer, 0));
	describe(&inquiry->end, caller);
	inquiry->request = (struct ofl_request){
		.task = search->task, .end = &inquiry->end, .buffer = &inquiry->buffer,
		.cdb = { INQUIRY, 0x01, OFL_VPD_DEVICE_ID, PAGE_ROOM >> 8, PAGE_ROOM & 0xff },
	};
	if (!ofl_request_run(&inquiry->request)) {
		memcpy(search->page, ofl_buffer_page(&inquiry->buffer, 0), PAGE_ROOM);
		search->page_size = min(4 + get_unaligned_be16(&search->page[2]), PAGE_ROOM);
		ask(search, caller);
	}
	ofl_buffer_free(&inquiry->buffer);
	kfree(inquiry);
	return 0;
}

static int search_view(struct search *search, const struct ofl_view *view)
{
	unsigned int i;
	int ret = 0;

	for (i = 0; i < view->count; i++) {
		search->page_size = 0;
		ask(search, &view->lus[i]);
		cond_resched();
	}
	/* Last, and only if need be, so that one such LU that hangs does not stall every copy. */
	if (lacks_designator(search)) {
		for (i = 0; !ret && i < view->count && !ofl_task_cancelled(search->task); i++) {
			if (is_opaque(view->lus[i].dev))
				ret = inquire(search, &view->lus[i]);
		}
	}
	return ret;
}

int ofl_resolve(struct ofl_task *task, struct ofl_end *ends, unsigned int count)
{
	struct search *search = kzalloc(sizeof(*search), GFP_KERNEL);
	struct ofl_view view;
	int ret;

	if (!search)
		return -ENOMEM;
	search->task = task;
	search->ends = ends;
	search->count = count;
	begin(search);
	ret = ofl_view_get(&view, task->caller.sess) ?: search_view(search, &view);
	ofl_view_put(&view);
	kfree(search);
	return ret;
}

bool ofl_same_lu(const struct ofl_end *a, const struct ofl_end *b)
{
	return a->dev == b->dev ||
	       (a->identity[3] && !memcmp(&a->identity[3], &b->identity[3], 1 + a->identity[3]));
}

/* These forms ask that an address still belong to a name whenever it is used. */
static bool is_checked(const struct ofl_cscd *cscd)
{
	const u16 fc = OFL_HAS_WWPN | OFL_HAS_N_PORT_ID;

	return cscd->kind == OFL_BY_PORT &&
	       ((cscd->port.has & fc) == fc || (cscd->port.has & OFL_HAS_GID));
}

static const char *has_changed(const struct ofl_end *end, const struct ofl_caller *caller)
{
	if (caller->dev != end->dev || caller->dev->dev_index != end->dev_index)
		return "another LU took its LUN while the command ran";
	if (ofl_reset_count(caller->dev) != end->resets)
		return "it was reset while the command ran";
	if (is_checked(&end->cscd) && !is_behind_port(caller, &end->cscd))
		return "its address no longer belongs to its name";
	return NULL;
}

int ofl_end_get(struct ofl_task *task, struct ofl_end *end, struct ofl_caller *caller)
{
	struct se_session *sess = task->caller.sess;
	struct se_dev_entry *mapping;
	struct se_lun *lun = NULL;
	const char *change;

	if (end->unreachable)
		return -ENODEV;
	rcu_read_lock();
	mapping = ofl_mapping(sess, end->mapped_lun);
	if (mapping && !READ_ONCE(mapping->se_lun->lun_shutdown) &&
	    percpu_ref_tryget_live(&mapping->se_lun->lun_ref))
		lun = mapping->se_lun;
	rcu_read_unlock();
	if (!lun) {
		end->unreachable = "it was unmapped while the command ran";
		return -ENODEV;
	}
	*caller = (struct ofl_caller){
		sess, lun, rcu_dereference_raw(lun->lun_se_dev), end->mapped_lun,
	};
	/* Only ever set here, so a pipeline's workers may share the end. */
	change = has_changed(end, caller);
	if (!change)
		return 0;
	end->unreachable = change;
	ofl_end_put(caller);
	return -ENODEV;
}

int ofl_end_refuse(struct ofl_task *task, const struct ofl_end *end, u32 code)
{
	const struct ofl_cscd *cscd = &end->cscd;
	char *name;

	switch (cscd->kind) {
	case OFL_BY_DESIGNATOR:
		ofl_task_explain(task, "designator %*phN", cscd->designator[3], &cscd->designator[4]);
		break;
	case OFL_BY_ALIAS:
		ofl_task_explain(task, "alias %#llx", cscd->alias);
		break;
	case OFL_BY_SHORT_ADDRESS:
		ofl_task_explain(task, "alias or address %#llx", cscd->alias);
		break;
	case OFL_BY_PORT:
		name = kmalloc(OFL_NAME_TEXT_MAX, GFP_KERNEL);
		if (name) {
			ofl_name_format(&cscd->port, name, OFL_NAME_TEXT_MAX);
			ofl_task_explain(task, "LUN %llu of %s", lun_number(cscd), name);
		}
		kfree(name);
		break;
	case OFL_BY_SELF:
		break;
	}
	return ofl_error(&task->err, code, end->unreachable ?: "an LU that it names failed");
}
