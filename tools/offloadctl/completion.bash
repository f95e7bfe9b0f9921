# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Completion for offloadctl. Commands and options are taken from the program's own help.

_offloadctl() {
	local program=$1 current=$2 previous=$3 word words name=()

	for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
		case ${#name[@]}:${name[0]-}:$word in
		0::alias | 0::xor | 0::raid | 0::alua | 0::bridge) name=("$word") ;;
		0::copy | 0::probe | 0::status) name=("$word" --) ;;
		1:*:[a-z]*) name+=("$word") ;;
		esac
	done

	if [[ $previous == --method ]]; then
		words='auto xcopy xcopy4 token host'
	elif [[ $current == -* ]]; then
		words=$("$program" --help "${name[@]}" 2>/dev/null |
			sed -nE 's/^  (-., )?(--[a-z-]+).*/\2/p')
	elif ((${#name[@]} < 2)); then
		words=$("$program" --help "${name[@]}" 2>/dev/null |
			awk -v column=$((${#name[@]} + 1)) '/^  [a-z]/ && !seen[$column]++ { print $column }')
	else
		# Devices and files are left to the shell.
		COMPREPLY=()
		return
	fi
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -F _offloadctl offloadctl
