# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# bash completion for offload-migrate

_offload_migrate()
{
	local current=${COMP_WORDS[COMP_CWORD]} words=() dir

	if [[ ${COMP_WORDS[COMP_CWORD - 1]} == --to ]]; then
		words=(offload stock block fileio)
	elif [[ $current == -* ]]; then
		words=(--dry-run --help --save --to)
	else
		for dir in /sys/kernel/config/target/core/{iblock,fileio,offload}_*/*/; do
			[[ -d $dir ]] || continue
			dir=${dir%/}
			[[ ${dir##*/} == "$current"* ]] && COMPREPLY+=("$(printf %q "${dir##*/}")")
		done
		return
	fi
	mapfile -t COMPREPLY < <(compgen -W "${words[*]}" -- "$current")
}

complete -F _offload_migrate offload-migrate
