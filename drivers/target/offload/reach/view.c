// SPDX-License-Identifier: GPL-2.0
/* The LUs that are mapped to a session. */
#include "reach/reach.h"

int ofl_view_get(struct ofl_view *view, struct se_session *sess)
{
	struct se_node_acl *acl = sess->se_node_acl;
	struct se_dev_entry *mapping;
	unsigned int count = 0;

	*view = (struct ofl_view){};
	mutex_lock(&acl->lun_entry_mutex);
	hlist_for_each_entry(mapping, &acl->lun_entry_hlist, link)
		count++;
	view->lus = kvmalloc_array(count, sizeof(*view->lus), GFP_KERNEL | __GFP_NOWARN);
	if (view->lus) {
		hlist_for_each_entry(mapping, &acl->lun_entry_hlist, link) {
			struct se_lun *lun = mapping->se_lun;

			if (percpu_ref_tryget_live(&lun->lun_ref))
				view->lus[view->count++] = (struct ofl_caller){
					sess, lun, rcu_dereference_raw(lun->lun_se_dev),
					mapping->mapped_lun,
				};
		}
	}
	mutex_unlock(&acl->lun_entry_mutex);
	return view->lus ? 0 : -ENOMEM;
}

void ofl_view_put(struct ofl_view *view)
{
	while (view->count)
		ofl_end_put(&view->lus[--view->count]);
	kvfree(view->lus);
	view->lus = NULL;
}
