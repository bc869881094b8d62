# How the experiments find and call zosah. They source this file. It runs on bash 3.2, as on macOS.
# shellcheck shell=bash

set -euo pipefail

script=$(basename "$0" .sh)

say() { printf '%s: %s\n' "$script" "$*" >&2; }
fail() { say "$*" && exit 1; }
misuse() { say "$* (see --help)" && exit 2; }

# describe prints the comment at the head of the script.
describe() { sed -n -e '1d' -e '/^#/!q' -e 's/^# \{0,1\}//p' "$0"; }

# take_option ARGUMENT... sets the variable NAME, with _ for -, from a leading --NAME=VALUE or --NAME VALUE.
take_option() {
	[[ $1 != *=* ]] || set -- "${1%%=*}" "${1#*=}"
	[[ -n ${2-} ]] || misuse "$1 needs a value"
	local name=${1#--}
	printf -v "${name//-/_}" %s "$2"
}

calculate() { LC_ALL=C awk "BEGIN { print ($1) }"; }

# find_zosah takes the program that $ZOSAH names, or else the one on the PATH.
find_zosah() {
	trap 'say "stopped; the same command goes on from here"; exit 130' INT TERM
	binary=$(type -P "${ZOSAH:-zosah}") || fail "cannot find ${ZOSAH:-zosah}: install zosah, or set ZOSAH to its path"
}

zosah() { "$binary" "$@"; }

# summary_value DIR KEY prints a number from a run's summary, or nothing if the run did not finish.
summary_value() {
	[[ ! -f $1/summary.json ]] || sed -n "s/^  \"$2\": \([0-9.e+-]*\).*/\1/p" "$1/summary.json"
}
