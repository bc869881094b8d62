#!/usr/bin/env bash
# Runs ZO-SAH with subspace periods T of 5, 10, 20, 50 and 100 at equal queries. The baseline is the control, ZO-SAH
# without curvature. With --preset paper it is DeepZero, at the paper's rate and at its own best.

# shellcheck source-path=SCRIPTDIR source=experiment.sh
source "$(dirname "$0")/experiment.sh"

# with_period FUNCTION T
with_period() { "$1" "period-$2" "ZO-SAH, T = $2" --method zosah --curvature "$curvature" --period "$2"; }

begin "$@"
with_period set_budget 20
for period in 5 10 20 50 100; do
	with_period run_variant "$period"
done
run_variant "${control[@]}"
if [[ $preset != paper ]]; then
	finish 'The subspace period T' --baseline "$control_name"
else
	run_deepzero
	finish 'The subspace period T'
fi
