#!/usr/bin/env bash
# Runs ZO-SAH with each way of estimating curvature at equal queries, and measures each against the control, which
# estimates none.

# shellcheck source-path=SCRIPTDIR source=experiment.sh
source "$(dirname "$0")/experiment.sh"

# with_curvature FUNCTION MODE
with_curvature() { "$1" "$2" "ZO-SAH, $2" --method zosah --curvature "$2"; }

begin "$@"
modes=(reuse literal finite-difference diagonal model)
[[ $curvature == reuse ]] || modes=("$curvature" "${modes[@]}")
with_curvature set_budget "$curvature"
for mode in "${modes[@]}"; do
	with_curvature run_variant "$mode"
done
run_variant "${control[@]}"
finish 'Ways to estimate curvature' --baseline "$control_name"
