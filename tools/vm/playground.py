# SPDX-License-Identifier: GPL-2.0
"""Exports the disks of "make shell", and leaves them for the user."""

import os

from support import MiB, targetcli
from support.lio import Lio


def main() -> None:
    targetcli.install()
    targetcli.write(f"{targetcli.CONFIGFS}/dbroot", targetcli.DBROOT)
    lio = Lio()
    units = [lio.disk(256 * MiB, name=f"disk{lun}") for lun in range(4)]
    target = lio.export(units, name="iqn.2003-01.org.example:playground")
    target.open_to_all()
    host = target.attach()
    print(f"Linux {os.uname().release} with target_core_offload. The checkout is /src.")
    for lun in range(len(units)):
        print(f"  {host[lun].block}  {host[lun].sg}  {target.url(lun)}")
    print(f'Try "offloadctl probe {host[0].block}". "exit" stops the guest and keeps nothing.')


if __name__ == "__main__":
    main()
