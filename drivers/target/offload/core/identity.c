// SPDX-License-Identifier: GPL-2.0
/* An LU's serial number, and the designators that are made of it. */
#include <linux/dmi.h>
#include <linux/siphash.h>
#include <linux/utsname.h>

#include <offload/scsi.h>

#include "core/lu.h"

#define NAA_DIGITS		32
#define NAA_SERIAL_AT		7
/* A longer serial number would crowd the port's names out of page 83h. */
#define T10_SERIAL_MAX		64
#define CODE_SET_ASCII		0x2

/* Disks are known by the result, so neither the inputs nor the hash may ever change. */
void ofl_lu_default_serial(struct ofl_lu *lu, const char *origin)
{
	const char *host = dmi_get_system_info(DMI_PRODUCT_UUID) ?: init_utsname()->nodename;
	const char *const parts[] = { host, strchr(lu->name, '/') + 1, origin };
	siphash_key_t state = {};
	__be64 uuid[2];
	unsigned int i;

	if (lu->dev.dev_flags & DF_EMULATED_VPD_UNIT_SERIAL)
		return;
	for (i = 0; i < ARRAY_SIZE(parts); i++) {
		state.key[0] = siphash(parts[i], strlen(parts[i]), &state);
		state.key[1] = siphash(parts[i], strlen(parts[i]), &state);
	}
	uuid[0] = cpu_to_be64(state.key[0]);
	uuid[1] = cpu_to_be64(state.key[1]);
	snprintf(lu->dev.t10_wwn.unit_serial, sizeof(lu->dev.t10_wwn.unit_serial), "%pUb", uuid);
	lu->dev.dev_flags |= DF_EMULATED_VPD_UNIT_SERIAL;
}

/* The value of a serial number's next hexadecimal digit, or -1 at its end. */
static int next_digit(const char **serial)
{
	int value = -1;

	while (value < 0 && **serial)
		value = hex_to_bin(*(*serial)++);
	return value;
}

/* The stock backstores' NAA, so that a disk keeps its name when it moves between them and us. */
static size_t build_naa(const struct t10_wwn *wwn, u8 *buf)
{
	const char *serial = wwn->unit_serial;
	unsigned int digit;
	int value;

	memset(buf, 0, 4 + NAA_DIGITS / 2);
	buf[0] = OFL_CODE_SET_BINARY;
	buf[1] = OFL_ASSOCIATION_LU | OFL_DESIGNATOR_NAA;
	buf[3] = NAA_DIGITS / 2;
	put_unaligned_be32(0x60000000 | (wwn->company_id & 0xffffff) << 4, &buf[4]);
	for (digit = NAA_SERIAL_AT; digit < NAA_DIGITS && (value = next_digit(&serial)) >= 0; digit++)
		buf[4 + digit / 2] |= digit % 2 ? value : value << 4;
	return 4 + buf[3];
}

bool ofl_serial_rules_out(const struct se_device *dev, const u8 *designator)
{
	const char *serial = dev->t10_wwn.unit_serial;
	unsigned int digit;
	int value;

	if ((designator[1] & 0x0f) != OFL_DESIGNATOR_NAA)
		return false;
	if (designator[3] != NAA_DIGITS / 2)
		return true;
	for (digit = NAA_SERIAL_AT; digit < NAA_DIGITS && (value = next_digit(&serial)) >= 0; digit++) {
		if (value != (designator[4 + digit / 2] >> (digit % 2 ? 0 : 4) & 0x0f))
			return true;
	}
	return false;
}

static size_t build_t10(const struct t10_wwn *wwn, u8 *buf)
{
	size_t model = strnlen(wwn->model, INQUIRY_MODEL_LEN);
	size_t serial = strnlen(wwn->unit_serial, T10_SERIAL_MAX + 1);
	u8 *text = &buf[4 + INQUIRY_VENDOR_LEN];

	if (serial > T10_SERIAL_MAX)
		return 0;
	buf[0] = CODE_SET_ASCII;
	buf[1] = OFL_ASSOCIATION_LU | OFL_DESIGNATOR_T10;
	buf[2] = 0;
	buf[3] = INQUIRY_VENDOR_LEN + model + 1 + serial + 1;
	memcpy_and_pad(&buf[4], INQUIRY_VENDOR_LEN, wwn->vendor,
		       strnlen(wwn->vendor, INQUIRY_VENDOR_LEN), ' ');
	memcpy(text, wwn->model, model);
	text[model] = ':';
	memcpy_and_pad(&text[model + 1], serial + 1, wwn->unit_serial, serial, 0);
	return 4 + buf[3];
}

size_t ofl_lu_serial_designators(struct ofl_lu *lu, u8 buf[OFL_DESIGNATORS_MAX])
{
	size_t size = build_naa(&lu->dev.t10_wwn, buf);

	return size + build_t10(&lu->dev.t10_wwn, &buf[size]);
}

size_t ofl_lu_designators(struct ofl_lu *lu, u8 buf[OFL_DESIGNATORS_MAX])
{
	const struct ofl_backstore *backstore = ofl_backstore_of(lu);

	return backstore->designators ? backstore->designators(lu, buf) :
					ofl_lu_serial_designators(lu, buf);
}
