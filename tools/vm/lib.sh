# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Shared by the scripts that fill the cache.

set -euo pipefail
shopt -s inherit_errexit
PATH=/usr/sbin:/usr/bin:/sbin:/bin
# shellcheck disable=SC2034
VM=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
CACHE=${OFFLOAD_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/lio-offload}
# A calling make must not steer the kernel's.
unset MAKEFLAGS MFLAGS MAKELEVEL MAKEOVERRIDES

say() {
	echo "vm: $*" >&2
}

die() {
	say "$*"
	exit 1
}

as_root() {
	if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Prints the words of a package list, without its comments.
words() {
	sed 's/#.*//' "$@" | xargs
}

# Names a cache entry after the settings in a file, so that a change builds a new one.
digest() {
	sed '/^# CONFIG_/!s/#.*//' "$@" | xargs | sha256sum | cut -c1-10
}

# Prints the output of a step only if the step fails.
logged() {
	local log=$1
	shift
	"$@" >>"$log" 2>&1 && return
	tail -n 30 "$log" >&2
	die "$1 failed; the full log is $log"
}

# Runs "FUNCTION DIRECTORY" once, however many checkouts ask at a time, and prints the directory.
cached() {
	local dir=$CACHE/$1

	if [ ! -e "$dir/done" ]; then
		mkdir -p "$CACHE"
		(
			flock -n 9 || { say "waiting for another build of $1" && flock 9; }
			[ ! -e "$dir/done" ] || exit 0
			rm -rf "$dir"
			mkdir "$dir"
			"$2" "$dir" >&2
			touch "$dir/done"
		) 9>"$dir.lock"
	fi
	echo "$dir"
}

# Stale package lists name files that the mirror has dropped.
refresh_lists() {
	[ -n "$(find "$CACHE/lists-updated" -mmin -360 2>/dev/null)" ] && return
	say "updating the package lists"
	mkdir -p "$CACHE"
	as_root apt-get -qq update >&2 || say "some package lists could not be updated"
	touch "$CACHE/lists-updated"
}

# unpack DIRECTORY PACKAGE...: no maintainer script runs and the host is left as it was.
unpack() {
	local dir=$1 debs deb
	shift
	debs=$(mktemp -d)
	chmod 777 "$debs"
	(cd "$debs" && apt-get -qq download "$@")
	for deb in "$debs"/*.deb; do
		dpkg-deb -x "$deb" "$dir"
	done
	rm -r "$debs"
}
