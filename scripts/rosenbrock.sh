#!/usr/bin/env bash
# Draws the paths of ZO-SAH and RSPG on the level curves of Rosenbrock's function, as paths.png and paths.svg, and
# compares every method on it at equal queries. The drawing needs Go.
#
# Usage: scripts/rosenbrock.sh [FLAG...]
#
#   --queries LIST   the budgets of the comparison (default 201)

# shellcheck source-path=SCRIPTDIR source=blackbox.sh
source "$(dirname "$0")/blackbox.sh"

queries=201
begin "$@"
for budget in ${queries//,/ }; do
	for method in ${methods//,/ }; do
		run_method "$out/$budget" "$method" --function rosenbrock --queries "$budget"
	done
done
zosah report "${runs[@]}" --out "$out/report" --title "Rosenbrock's function"
pictures=$(cd "$out" && pwd)/paths
go run -C "$(dirname "$0")/.." ./examples/rosenbrock "$pictures.png" "$pictures.svg"
say "the paths are in $out/paths.png and $out/paths.svg"
