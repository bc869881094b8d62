# How the experiments find and call zosah. They source this file. It runs on bash 3.2, as on macOS.
# shellcheck shell=bash

set -euo pipefail

script=$(basename "$0" .sh)
temporary=''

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

# find_commands SUBCOMMAND takes zosah from $ZOSAH_BIN, or else builds it from this checkout.
find_commands() {
	trap '[[ -z $temporary ]] || rm -rf "$temporary"' EXIT
	trap 'say "stopped; the same command goes on from here"; exit 130' INT TERM
	if [[ -n ${ZOSAH_BIN-} ]]; then
		bin=$ZOSAH_BIN
		[[ -x $bin/zosah || -x $bin/$1 && -x $bin/report ]] ||
			fail "ZOSAH_BIN is $bin, which does not hold both $1 and report, nor zosah"
		return
	fi
	command -v go >/dev/null || fail "install Go, or set ZOSAH_BIN to a folder that holds zosah"
	temporary=$(mktemp -d "${TMPDIR:-/tmp}/zosah.XXXXXX")
	bin=$temporary
	go build -C "$(dirname "$0")/.." -o "$bin/" ./cmd/zosah
}

# zosah SUBCOMMAND ARGUMENT... falls back on the subcommand's own program.
zosah() {
	if [[ -x $bin/zosah ]]; then "$bin/zosah" "$@"; else "$bin/$1" "${@:2}"; fi
}

# summary_value DIR KEY prints a number from a run's summary, or nothing if the run did not finish.
summary_value() {
	[[ ! -f $1/summary.json ]] || sed -n "s/^  \"$2\": \([0-9.e+-]*\).*/\1/p" "$1/summary.json"
}
