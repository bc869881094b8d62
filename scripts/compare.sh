#!/usr/bin/env bash
# Compares ZO-SAH with DeepZero at equal queries. There are four rows, each at its own best rate: ZO-SAH; the control,
# which is ZO-SAH without curvature; DeepZero in the same principal basis; and DeepZero as published, in single weights.
#
# With --preset paper, ZO-SAH and the control keep the paper's rate, and DeepZero runs at that and at its own best.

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
if [[ $preset != paper ]]; then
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
