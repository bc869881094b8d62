#!/usr/bin/env bash
# Runs ZO-SAH with each way of estimating curvature at equal queries, and measures each against the control, which
# estimates none.

# shellcheck source-path=SCRIPTDIR source=experiment.sh
source "$(dirname "$0")/experiment.sh"

# with_curvature FUNCTION MODE
with_curvature() { "$1" "$2" "ZO-SAH, $2" --method zosah --curvature "$2"; }

begin "$@"
with_curvature set_budget reuse
for mode in reuse literal finite-difference diagonal model; do
	with_curvature run_variant "$mode"
done
run_control
finish 'Ways to estimate curvature' --baseline "$control_name"
