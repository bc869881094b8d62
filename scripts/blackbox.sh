# What logistic.sh and rosenbrock.sh share. They source this file. It runs on bash 3.2, as on macOS.
# shellcheck shell=bash

set -euo pipefail

script=$(basename "$0" .sh)
root=$(dirname "$0")/..
seeds=10 out=runs/$script temporary='' runs=()
methods=zosah,paper,no-memory,no-curvature,rspg,signsgd,adamm,relizo,grace,hizoo,zoha,deepzero,lbfgs,cmaes

say() { printf '%s: %s\n' "$script" "$*" >&2; }
fail() { say "$*" && exit 1; }
misuse() { say "$* (see --help)" && exit 2; }

# print_head prints the comment at the head of the script, and the flags that both scripts have.
print_head() {
	awk 'NR > 1 { if (!sub(/^# ?/, "")) exit; print }' "$0"
	echo "  --seeds N        run seeds 1 to N (default 10)"
	echo "  --methods LIST   by default $methods"
	echo "  --out DIR        (default runs/$script)"
	echo
	echo "Finished runs are skipped, so the same command goes on after a stop."
}

# begin FLAG... reads the command line, and takes minimize and report from $ZOSAH_BIN or builds them.
begin() {
	while (($#)); do
		[[ $1 != -h && $1 != --help ]] || { print_head && exit; }
		[[ $1 != --*=* ]] || set -- "${1%%=*}" "${1#*=}" "${@:2}"
		[[ -n ${2-} ]] || misuse "$1 needs a value"
		case $script:$1 in
		*:--seeds | *:--methods | *:--out | *:--queries | logistic:--data | logistic:--sets) printf -v "${1#--}" %s "$2" ;;
		*) misuse "unknown flag $1" ;;
		esac
		shift 2
	done
	[[ $seeds =~ ^[1-9][0-9]{0,5}$ ]] || misuse "--seeds needs a whole number above zero, not '$seeds'"
	[[ ${queries-} =~ ^[1-9][0-9]*(,[1-9][0-9]*)*$ ]] || misuse "--queries needs whole numbers above zero, not '$queries'"
	[[ $out != -* ]] || out=./$out
	bin=${ZOSAH_BIN-}
	if [[ -z $bin ]]; then
		command -v go >/dev/null || fail "install Go, or set ZOSAH_BIN to a folder that holds minimize and report"
		temporary=$(mktemp -d "${TMPDIR:-/tmp}/zosah.XXXXXX") bin=$temporary
		trap 'rm -rf "$temporary"' EXIT
		go build -C "$root" -o "$bin/" ./cmd/minimize ./cmd/report
	fi
	[[ -x $bin/minimize && -x $bin/report ]] || fail "$bin does not hold both minimize and report"
}

# run_method DIR METHOD FLAG... leaves a finished run for each seed in DIR/METHOD. Besides minimize's methods, METHOD can
# be paper, no-memory or no-curvature, which are variants of zosah.
run_method() {
	local parent=$1/$2 method=$2 seed dir messages
	shift 2
	case $method in
	paper) set -- "$@" --preset paper ;;
	no-memory) set -- "$@" --memory=false --name 'ZO-SAH, no memory' ;;
	no-curvature) set -- "$@" --curvature none --name 'ZO-SAH, no curvature' ;;
	*) set -- "$@" --method "$method" ;;
	esac
	say "$parent"
	for ((seed = 1; seed <= seeds; seed++)); do
		dir=$parent/seed-$seed
		if [[ ! -f $dir/summary.json ]]; then
			rm -f "$dir/config.json" "$dir/metrics.csv" "$dir/best.txt" # what a stopped run left
			messages=$("$bin/minimize" "$@" --seed "$seed" --out "$dir" 2>&1 >/dev/null) || fail "${messages##*$'\n'}"
		fi
		runs+=("$dir")
	done
}
