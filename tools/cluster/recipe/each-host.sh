#!/bin/sh -e
# SPDX-License-Identifier: GPL-2.0
device=${1:?} size=${2:?} serial=${3:?}
name=iqn.2003-01.org.example
host=$(uname -n)
case $host in
alpha) group=1 ;;
beta) group=2 ;;
*) echo "$host is neither alpha nor beta" >&2 && exit 1 ;;
esac

targetcli <<END
/backstores/offload create disk0 $device size=$size wwn=$serial local_group=$group
/backstores/offload/disk0/alua create alpha 1
/backstores/offload/disk0/alua create beta 2
/backstores/offload/disk0 set attribute alua_ports=1/1/$name:alpha/1,2/2/$name:beta/1
/iscsi create $name:$host
/iscsi/$name:$host/tpg1/luns create /backstores/offload/disk0
/iscsi/$name:$host/tpg1/acls create $name:client
/ saveconfig
exit
END
