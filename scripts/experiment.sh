# What sweep-period.sh, compare.sh and ablate.sh share. They source this file.
# shellcheck shell=bash disable=SC2034 # the scripts read its variables

# shellcheck source-path=SCRIPTDIR source=common.sh
source "$(dirname "$0")/common.sh"

# With these defaults the longest script ends within half an hour on two cores.
readonly default_queries=25000000 default_deep_queries=60000000
readonly default_seeds=2
readonly default_rates=(0.05 0.1 0.2 0.4 0.8) default_deep_rates=(0.15 0.3 0.6)
# Under quick, ZO-SAH and its control divide the slope by kappa, so their rates are a tenth of DeepZero's.
readonly default_quick_rates=(0.0065 0.013 0.026) default_quick_deepzero_rates=(0.065 0.13 0.26)
readonly paper_rate=0.1 paper_epochs=50
# The rate search has a seed of its own, so that its luck does not carry over to the runs that are reported.
readonly search_seed=0

dataset=cifar10 model=resnet8 preset=quick seeds=$default_seeds
queries='' epochs='' out='' holdout='' best_rate='' search_queries='' principal=false tune=false
curvature=reuse rates=()
train_flags=(--evaluations 4)
lead_variant='' runs=()

usage() {
	describe
	cat <<EOF

Usage: scripts/$script.sh [FLAG...]

  --dataset NAME   as for zosah train (default cifar10)
  --data PATH      where the images are
  --model NAME     (default resnet8)
  --preset NAME    quick (default), deep, or paper: the paper's recipe, for $paper_epochs epochs unless a budget is given
  --seeds N        run seeds 1 to N (default $default_seeds)
  --queries N      the budget of each run (default $default_queries; $default_deep_queries with deep)
  --epochs N       instead: ZO-SAH runs N epochs, and the others get as many queries as it made
  --out DIR        (default runs/$script-MODEL-DATASET-PRESET-BUDGET)
EOF
	[[ $script == ablate ]] || cat <<EOF
  --rates X,Y,...  where the search for a best rate starts (default: around the preset's)
  --holdout N      training images that judge that search (default 5000; 500 of the demo set)
  --search-queries N   the budget of each of its runs (default: that of the others)
  --best-rate X    take X as DeepZero's best rate, without a search
EOF
	[[ $script != compare ]] || echo '  --principal      with paper, add ZO-SAH in the principal basis'
	[[ $script != sweep-period ]] || echo '  --tune           judge every run on the held-out images, to choose a period without the test set'
	printf '\n%s\n' 'Any other flag goes to zosah train. Run the same command again to go on after a stop.'
}

need_rate() { [[ $2 =~ ^[0-9]*\.?[0-9]+(e-?[0-9]+)?$ ]] || misuse "$1 needs a number such as 0.2, not '$2'"; }

check_numbers() {
	local name rate
	for name in seeds queries epochs holdout search_queries; do
		[[ ${!name:-1} =~ ^[1-9][0-9]{0,17}$ ]] || misuse "--${name//_/-} needs a whole number above zero, not '${!name}'"
	done
	need_rate --best-rate "${best_rate:-1}"
	IFS=, read -r -a rates <<<"${rates[0]-}"
	for rate in ${rates[@]+"${rates[@]}"}; do need_rate --rates "$rate"; done
}

read_flags() {
	while (($#)); do
		case $script:${1%%=*} in
		*:-h | *:--help) usage && exit ;;
		*:--) ;;
		*:--steps | *:--time) misuse "runs are compared at equal queries: give --queries or --epochs, not ${1%%=*}" ;;
		*:--seed) misuse "--seeds N chooses the seeds, not --seed" ;;
		*:--method | *:--curvature | *:--name | *:--resume | sweep-period:--period) misuse "the script sets ${1%%=*} itself" ;;
		compare:--principal) principal=true ;;
		sweep-period:--tune) tune=true ;;
		ablate:--rates | ablate:--holdout | ablate:--search-queries | ablate:--best-rate) misuse "${1%%=*} is for DeepZero, which is not run here" ;;
		*:--dataset | *:--model | *:--preset | *:--out | *:--seeds | *:--queries | *:--epochs | *:--rates | *:--holdout | *:--best-rate | *:--search-queries)
			take_option "$@"
			[[ $1 == *=* ]] || shift
			;;
		*) train_flags+=("$1") ;;
		esac
		shift
	done
	[[ -z $queries || -z $epochs ]] || misuse "give --queries or --epochs, not both"
}

# begin FLAG... reads the command line.
begin() {
	read_flags "$@"
	check_numbers
	[[ -n $queries$epochs ]] || case $preset in
	paper) epochs=$paper_epochs ;;
	deep) queries=$default_deep_queries ;;
	*) queries=$default_queries ;;
	esac
	[[ $preset != deep ]] || curvature=pooled
	[[ -n $holdout ]] || if [[ $dataset == demo ]]; then holdout=500; else holdout=5000; fi
	out=${out:-runs/$script-$model-$dataset-$preset-${queries:-$epochs-epochs}}
	[[ $out != -* ]] || out=./$out
	train_flags=(--dataset "$dataset" --model "$model" --preset "$preset" "${train_flags[@]}")
	! $tune || train_flags+=(--holdout "$holdout")
	find_zosah
}

has_diverged() { [[ -f $1/metrics.csv ]] && tail -n 1 "$1/metrics.csv" | grep -Eq 'NaN|Inf'; }

# train_run VARIANT SEED NAME FLAG... leaves a run in $out/VARIANT/seed-SEED. train itself skips a finished run, resumes
# a stopped one, and refuses one with other settings. To diverge is a result; any other failure ends the script.
train_run() {
	local dir=$out/$1/seed-$2 seed=$2 name=$3 budget=(--queries "$queries") status=0
	if [[ $1 == rate-search/* && -n $search_queries ]]; then
		budget=(--queries "$search_queries")
	elif [[ $1 == "$lead_variant" || -z $queries ]]; then
		budget=(--epochs "$epochs")
	fi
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
readonly control=(control "$control_name" --method zosah --curvature none)

# try_rate X PREFIX NAME FLAG... keeps the rate in found_rate if it does better on the held-out images than any before.
try_rate() {
	local accuracy variant=rate-search/$2-$1
	train_run "$variant" "$search_seed" "$3, rate $1" "${@:4}" --lr "$1" --holdout "$holdout" --evaluations 0
	accuracy=$(summary_value "$out/$variant/seed-$search_seed" validation_accuracy)
	if [[ -n $accuracy && $(calculate "$accuracy > $best_accuracy") == 1 ]]; then
		found_rate=$1 best_accuracy=$accuracy
	fi
}

# search_rate PREFIX NAME FLAG... sets found_rate. It tries the given rates, and while the best lies at an end, it goes
# on doubling or halving it.
search_rate() {
	local best_accuracy=-1 rate first=(${rates[@]+"${rates[@]}"})
	((${#first[@]})) || case $preset:$1 in
	quick:deepzero*) first=("${default_quick_deepzero_rates[@]}") ;;
	quick:*) first=("${default_quick_rates[@]}") ;;
	deep:*) first=("${default_deep_rates[@]}") ;;
	*) first=("${default_rates[@]}") ;;
	esac
	local lowest=${first[0]} highest=${first[0]}
	found_rate=''
	for rate in "${first[@]}"; do
		try_rate "$rate" "$@"
		[[ $(calculate "$rate < $lowest") == 0 ]] || lowest=$rate
		[[ $(calculate "$rate > $highest") == 0 ]] || highest=$rate
	done
	[[ -n $found_rate ]] || fail "$2 diverged at every rate: give lower --rates"
	while [[ $found_rate == "$highest" ]]; do
		highest=$(calculate "$highest * 2")
		try_rate "$highest" "$@"
	done
	while [[ $found_rate == "$lowest" ]]; do
		lowest=$(calculate "$lowest / 2")
		try_rate "$lowest" "$@"
	done
	say "$2: the best rate is $found_rate, with $best_accuracy% on $holdout held-out training images"
	zosah report "$out/rate-search" --out "$out/rate-search/report" --title 'The search for a rate' >/dev/null
}

# run_deepzero trains DeepZero at the paper's rate and at its best.
run_deepzero() {
	if [[ -z $best_rate ]]; then
		search_rate rate DeepZero --method deepzero
		best_rate=$found_rate
	fi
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
