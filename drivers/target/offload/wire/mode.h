/* SPDX-License-Identifier: GPL-2.0 */
/* The parameter list of MODE SELECT. */
#ifndef OFL_WIRE_MODE_H
#define OFL_WIRE_MODE_H

#include <offload/scsi.h>

#include "wire/error.h"

/* The size of a mode page, of which the header is there. */
size_t ofl_mode_page_size(const u8 *page);

/*
 * Check that a list, which may be empty, is made of whole pages, and that it asks for no block
 * size but @block_size (0 for any). Returns where its first page starts.
 */
int ofl_mode_parse(const u8 *list, size_t len, bool ten_byte, u32 block_size,
		   struct ofl_error *err);

#endif
