#!/usr/bin/env bash
# Compares ZO-SAH with DeepZero at equal queries. DeepZero runs at the paper's rate and at its own best rate, and the
# control, ZO-SAH without curvature, stands beside them.
#
# With --preset deep there are four rows, each at its own best rate: DeepZero as published, in the weights; DeepZero in
# the principal basis; the control; and ZO-SAH.

# shellcheck source-path=SCRIPTDIR source=experiment.sh
source "$(dirname "$0")/experiment.sh"

# at_best_rate VARIANT NAME FLAG...
at_best_rate() {
	found_rate=$best_rate
	[[ $1 == deepzero-* && -n $best_rate ]] || search_rate "$@"
	row=("$1-$found_rate" "$2, rate $found_rate" "${@:3}" --lr "$found_rate")
	[[ $1 != zosah ]] || set_budget "${row[@]}"
	run_variant "${row[@]}"
}

begin "$@"
zosah=(zosah ZO-SAH --method zosah --curvature "$curvature")
if [[ $preset == deep ]]; then
	! $principal || misuse "--preset deep has the principal basis already: leave out --principal"
	at_best_rate "${zosah[@]}"
	at_best_rate "${control[@]}"
	at_best_rate deepzero-principal 'DeepZero, principal basis' --method deepzero
	at_best_rate deepzero-weights 'DeepZero as published' --method deepzero --basis weights
	finish 'ZO-SAH against DeepZero' --baseline "${row[1]}"
	exit
fi
set_budget "${zosah[@]}"
run_variant "${zosah[@]}"
! $principal || run_variant zosah-principal 'ZO-SAH, principal basis' "${zosah[@]:2}" --basis principal
run_variant "${control[@]}"
run_deepzero
finish 'ZO-SAH against DeepZero'
