#!/usr/bin/env bash
# Runs every method on the paper's logistic regression sets, from zero and at equal queries, and reports on each budget.
#
# Usage: scripts/logistic.sh --data DIR [FLAG...]
#
#   --data DIR       holds LIBSVM files named as the sets, plain or ending in .gz or .bz2
#   --sets LIST      by default those of a3a,a5a,w1a,phishing,olivetti,gisette_scale that are there
#   --queries LIST   the budgets (default 5000,10000)

# shellcheck source-path=SCRIPTDIR source=blackbox.sh
source "$(dirname "$0")/blackbox.sh"

data='' sets='' queries=5000,10000
begin "$@"
[[ -n $data ]] || misuse "--data DIR is needed"

# file_of SET prints the set's file, or fails.
file_of() {
	local file
	for file in "$data/$1" "$data/$1.gz" "$data/$1.bz2" "$data/$1.xz"; do
		[[ ! -f $file ]] || { printf %s "$file" && return; }
	done
	return 1
}

if [[ -z $sets ]]; then
	for name in a3a a5a w1a phishing olivetti gisette_scale; do
		if file_of $name >/dev/null; then sets+=,$name; else say "$name is not in $data: going on without it"; fi
	done
	[[ -n $sets ]] || fail "$data holds none of the sets"
fi

for budget in ${queries//,/ }; do
	runs=()
	for name in ${sets//,/ }; do
		file=$(file_of "$name") || fail "$name is not in $data"
		flags=(--libsvm "$file" --queries "$budget")
		case $name in
		a3a | a5a) flags+=(--features 123) ;;
		olivetti) flags+=(--positive 1-20 --constant) ;; # the first twenty people against the rest
		esac
		for method in ${methods//,/ }; do
			case $name:$method in
			olivetti:cmaes | gisette*:cmaes) say "$name has too many features for CMA-ES's square matrix: left out" ;;
			*) run_method "$out/$budget/$name" "$method" "${flags[@]}" ;;
			esac
		done
	done
	((${#runs[@]})) || fail "there is nothing to run"
	zosah report "${runs[@]}" --out "$out/$budget/report" --title "Logistic regression, $budget queries"
done
