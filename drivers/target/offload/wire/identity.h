/* SPDX-License-Identifier: GPL-2.0 */
/* Reading another device's VPD page 83h. Each @page has its header, and may be cut or malformed. */
#ifndef OFL_WIRE_IDENTITY_H
#define OFL_WIRE_IDENTITY_H

#include "wire/bytes.h"
#include "wire/name.h"

/* With its NUL. A longer WWID is cut. */
#define OFL_WWID_MAX	256

/* The whole descriptor after @previous, or the first one; NULL at the end. */
static inline const u8 *ofl_next_designator(const u8 *page, size_t len, const u8 *previous)
{
	size_t at = previous ? previous - page + 4 + previous[3] : 4;

	if (len < 4)
		return NULL;
	len = min_t(size_t, len, 4 + get_unaligned_be16(&page[2]));
	return at + 4 <= len && at + 4 + page[at + 3] <= len ? &page[at] : NULL;
}

#define ofl_for_each_designator(d, page, len) \
	for ((d) = NULL; ((d) = ofl_next_designator(page, len, d));)

/* Spell the LU's best designator as sysfs does: "naa.6001405...". False if it has none. */
bool ofl_identity_wwid(const u8 *page, size_t len, char wwid[OFL_WWID_MAX]);

/* Whether any designator of the LU is spelled @wwid. */
bool ofl_identity_has_wwid(const u8 *page, size_t len, const char *wwid);

/* Append bytes to a WWID, so that it can stand in a list of options and be trimmed. */
void ofl_wwid_append(char wwid[OFL_WWID_MAX], const u8 *text, size_t len);

/* Copy the descriptors that name the LU, the best first, as far as @room goes. Returns the size. */
size_t ofl_identity_designators(const u8 *page, size_t len, u8 *buf, size_t room);

/* The name that the page gives its target port. False, with nothing known, if it gives none. */
bool ofl_identity_port(const u8 *page, size_t len, struct ofl_name *port);

#endif
