#!/bin/sh -e
# SPDX-License-Identifier: GPL-2.0
clone=$1
crm_resource --resource "$clone" --ban --promoted
crm_resource --wait
crm_resource --resource "$clone" --clear
