# What sweep-period.sh, compare.sh and ablate.sh share. They source this file. It runs on bash 3.2, as on macOS.
# shellcheck shell=bash

set -euo pipefail

# With these defaults the longest script ends within half an hour on two cores.
readonly default_queries=25000000
readonly default_seeds=2
readonly paper_rate=0.1 paper_epochs=50
# The rate search has a seed of its own, so that its luck does not carry over to the runs that are reported.
readonly search_seed=0

script=$(basename "$0" .sh)
dataset=cifar10 model=resnet8 preset=quick seeds=$default_seeds
queries='' epochs='' out='' holdout='' best_rate=''
rates=(0.05 0.1 0.2 0.4 0.8)
train_flags=(--evaluations 4)
lead_variant='' runs=() temporary=''

say() { printf '%s: %s\n' "$script" "$*" >&2; }
fail() { say "$*" && exit 1; }
misuse() { say "$* (see --help)" && exit 2; }

# usage prints the comment at the head of the script, and the flags.
usage() {
	sed -n -e '1d' -e '/^#/!q' -e 's/^# \{0,1\}//p' "$0"
	cat <<EOF

Usage: scripts/$script.sh [FLAG...]

  --dataset NAME   as for zosah train (default cifar10)
  --data PATH      where the images are
  --model NAME     (default resnet8)
  --preset NAME    quick (default), deep, or paper: the paper's recipe, for $paper_epochs epochs unless a budget is given
  --seeds N        run seeds 1 to N (default $default_seeds)
  --queries N      the budget of each run (default $default_queries)
  --epochs N       instead: ZO-SAH runs N epochs, and the others get as many queries as it made
  --out DIR        (default runs/$script-MODEL-DATASET-PRESET-BUDGET)
EOF
	[[ $script == ablate ]] || cat <<EOF
  --rates X,Y,...  where the search for DeepZero's best rate starts (default $(IFS=, && echo "${rates[*]}"))
  --holdout N      training images that judge that search (default 5000; 500 of the demo set)
  --best-rate X    take X as DeepZero's best rate, without a search
EOF
	printf '\n%s\n' 'Any other flag goes to zosah train. Run the same command again to go on after a stop.'
}

need_count() { [[ $2 =~ ^[1-9][0-9]{0,17}$ ]] || misuse "$1 needs a whole number above zero, not '$2'"; }
need_rate() { [[ $2 =~ ^[0-9]*\.?[0-9]+(e-?[0-9]+)?$ ]] || misuse "$1 needs a number such as 0.2, not '$2'"; }

set_option() {
	local rate
	[[ -n $2 ]] || misuse "$1 needs a value"
	case $1 in
	--dataset) dataset=$2 ;;
	--model) model=$2 ;;
	--preset) preset=$2 ;;
	--out) out=$2 ;;
	--seeds) need_count "$@" && seeds=$2 ;;
	--queries) need_count "$@" && queries=$2 ;;
	--epochs) need_count "$@" && epochs=$2 ;;
	--holdout) need_count "$@" && holdout=$2 ;;
	--best-rate) need_rate "$@" && best_rate=$2 ;;
	--rates)
		IFS=, read -r -a rates <<<"$2"
		for rate in "${rates[@]}"; do need_rate "$1" "$rate"; done
		;;
	esac
}

read_flags() {
	while (($#)); do
		case $script:${1%%=*} in
		*:-h | *:--help) usage && exit ;;
		*:--) ;;
		*:--steps | *:--time) misuse "runs are compared at equal queries: give --queries or --epochs, not ${1%%=*}" ;;
		*:--seed) misuse "--seeds N chooses the seeds, not --seed" ;;
		*:--method | *:--curvature | *:--name | *:--resume | sweep-period:--period) misuse "the script sets ${1%%=*} itself" ;;
		ablate:--rates | ablate:--holdout | ablate:--best-rate) misuse "${1%%=*} is for DeepZero, which is not run here" ;;
		*:--dataset | *:--model | *:--preset | *:--out | *:--seeds | *:--queries | *:--epochs | *:--rates | *:--holdout | *:--best-rate)
			if [[ $1 == *=* ]]; then
				set_option "${1%%=*}" "${1#*=}"
			else
				set_option "$1" "${2-}"
				shift
			fi
			;;
		*) train_flags+=("$1") ;;
		esac
		shift
	done
	[[ -z $queries || -z $epochs ]] || misuse "give --queries or --epochs, not both"
}

# find_commands takes zosah from $ZOSAH_BIN, or else builds it from this checkout.
find_commands() {
	if [[ -n ${ZOSAH_BIN-} ]]; then
		bin=$ZOSAH_BIN
		[[ -x $bin/zosah || -x $bin/train && -x $bin/report ]] ||
			fail "ZOSAH_BIN is $bin, which does not hold both train and report, nor zosah"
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

# begin FLAG... reads the command line.
begin() {
	read_flags "$@"
	if [[ -z $queries$epochs ]]; then
		if [[ $preset == paper ]]; then epochs=$paper_epochs; else queries=$default_queries; fi
	fi
	[[ -n $holdout ]] || if [[ $dataset == demo ]]; then holdout=500; else holdout=5000; fi
	out=${out:-runs/$script-$model-$dataset-$preset-${queries:-$epochs-epochs}}
	[[ $out != -* ]] || out=./$out
	train_flags=(--dataset "$dataset" --model "$model" --preset "$preset" "${train_flags[@]}")

	trap '[[ -z $temporary ]] || rm -rf "$temporary"' EXIT
	trap 'say "stopped; the same command goes on from here"; exit 130' INT TERM
	find_commands
}

# summary_value DIR KEY prints a number from a run's summary, or nothing if the run did not finish.
summary_value() {
	[[ ! -f $1/summary.json ]] || sed -n "s/^  \"$2\": \([0-9.e+-]*\).*/\1/p" "$1/summary.json"
}

has_diverged() { [[ -f $1/metrics.csv ]] && tail -n 1 "$1/metrics.csv" | grep -Eq 'NaN|Inf'; }

# train_run VARIANT SEED NAME FLAG... leaves a run in $out/VARIANT/seed-SEED. train itself skips a finished run, resumes
# a stopped one, and refuses one with other settings. To diverge is a result; any other failure ends the script.
train_run() {
	local dir=$out/$1/seed-$2 seed=$2 name=$3 budget=(--queries "$queries") status=0
	[[ $1 != "$lead_variant" ]] || budget=(--epochs "$epochs")
	shift 3
	say "$name, seed $seed"
	zosah train "${train_flags[@]}" "${budget[@]}" "$@" --seed "$seed" --name "$name" --out "$dir" --resume >&2 || status=$?
	if ((status == 1)) && has_diverged "$dir"; then
		say "$name, seed $seed, diverged; going on"
	elif ((status != 0)); then
		exit "$status"
	fi
}

# set_budget VARIANT NAME FLAG... turns a budget in epochs into the queries that this variant makes in them.
set_budget() {
	[[ -n $epochs ]] || return 0
	lead_variant=$1
	shift
	train_run "$lead_variant" 1 "$@"
	queries=$(summary_value "$out/$lead_variant/seed-1" queries)
	[[ -n $queries ]] || fail "$1 did not finish, so it sets no budget: give --queries"
	say "the other runs get $queries queries"
}

# run_variant VARIANT NAME FLAG... trains on every seed, for the report.
run_variant() {
	local variant=$1 seed
	shift
	for ((seed = 1; seed <= seeds; seed++)); do
		train_run "$variant" "$seed" "$@"
		runs+=("$out/$variant/seed-$seed")
	done
}

readonly control_name='Control (no curvature)'
run_control() { run_variant control "$control_name" --method zosah --curvature none; }

calculate() { LC_ALL=C awk "BEGIN { print ($1) }"; }

# try_rate X keeps the rate in best_rate if DeepZero does better with it on the held-out images than with any before.
try_rate() {
	local accuracy
	train_run "rate-search/rate-$1" "$search_seed" "DeepZero, rate $1" --method deepzero --lr "$1" --holdout "$holdout" --evaluations 0
	accuracy=$(summary_value "$out/rate-search/rate-$1/seed-$search_seed" validation_accuracy)
	if [[ -n $accuracy && $(calculate "$accuracy > $best_accuracy") == 1 ]]; then
		best_rate=$1 best_accuracy=$accuracy
	fi
}

# search_rate tries the given rates. While the best lies at an end, it goes on doubling or halving it.
search_rate() {
	local best_accuracy=-1 rate lowest=${rates[0]} highest=${rates[0]}
	for rate in "${rates[@]}"; do
		try_rate "$rate"
		[[ $(calculate "$rate < $lowest") == 0 ]] || lowest=$rate
		[[ $(calculate "$rate > $highest") == 0 ]] || highest=$rate
	done
	[[ -n $best_rate ]] || fail "DeepZero diverged at every rate: give lower --rates"
	while [[ $best_rate == "$highest" ]]; do
		highest=$(calculate "$highest * 2")
		try_rate "$highest"
	done
	while [[ $best_rate == "$lowest" ]]; do
		lowest=$(calculate "$lowest / 2")
		try_rate "$lowest"
	done
	say "DeepZero's best rate is $best_rate, with $best_accuracy% on $holdout held-out training images"
	zosah report "$out/rate-search" --out "$out/rate-search/report" --title "The search for DeepZero's rate" >/dev/null
}

# run_deepzero trains DeepZero at the paper's rate and at its best.
run_deepzero() {
	[[ -n $best_rate ]] || search_rate
	if [[ $(calculate "$best_rate == $paper_rate") == 1 ]]; then
		run_variant deepzero-paper-and-best "DeepZero, paper's and best rate ($paper_rate)" --method deepzero --lr "$paper_rate"
		return
	fi
	run_variant deepzero-paper "DeepZero, paper's rate ($paper_rate)" --method deepzero --lr "$paper_rate"
	run_variant "deepzero-best-$best_rate" "DeepZero, best rate ($best_rate)" --method deepzero --lr "$best_rate"
}

# finish TITLE FLAG... reports on the variants' runs.
finish() {
	zosah report "${runs[@]}" --out "$out/report" --title "$@"
}
