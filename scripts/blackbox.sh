# What logistic.sh and rosenbrock.sh share. They source this file. It runs on bash 3.2, as on macOS.
# shellcheck shell=bash

# shellcheck source-path=SCRIPTDIR source=common.sh
source "$(dirname "$0")/common.sh"

seeds=10 out=runs/$script runs=()
methods=zosah,paper,no-memory,no-curvature,rspg,signsgd,adamm,relizo,grace,hizoo,zoha,deepzero,lbfgs,cmaes

# print_head prints the comment at the head of the script, and the flags that both scripts have.
print_head() {
	describe
	echo "  --seeds N        run seeds 1 to N (default 10)"
	echo "  --methods LIST   by default $methods"
	echo "  --out DIR        (default runs/$script)"
	echo
	echo "Finished runs are skipped, so the same command goes on after a stop."
}

# begin FLAG... reads the command line.
begin() {
	while (($#)); do
		[[ $1 != -h && $1 != --help ]] || { print_head && exit; }
		case $script:${1%%=*} in
		*:--seeds | *:--methods | *:--out | *:--queries | logistic:--data | logistic:--sets) take_option "$@" ;;
		*) misuse "unknown flag ${1%%=*}" ;;
		esac
		[[ $1 == *=* ]] || shift
		shift
	done
	[[ $seeds =~ ^[1-9][0-9]{0,5}$ ]] || misuse "--seeds needs a whole number above zero, not '$seeds'"
	[[ ${queries-} =~ ^[1-9][0-9]*(,[1-9][0-9]*)*$ ]] || misuse "--queries needs whole numbers above zero, not '$queries'"
	[[ $out != -* ]] || out=./$out
	find_zosah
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
			messages=$(zosah minimize "$@" --seed "$seed" --out "$dir" 2>&1 >/dev/null) || fail "${messages##*$'\n'}"
		fi
		runs+=("$dir")
	done
}
