#!/usr/bin/env bash
# Compares ZO-SAH with DeepZero at equal queries. DeepZero runs at the paper's rate and at its own best rate, and the
# control, ZO-SAH without curvature, stands beside them.

# shellcheck source-path=SCRIPTDIR source=experiment.sh
source "$(dirname "$0")/experiment.sh"

begin "$@"
zosah=(zosah ZO-SAH --method zosah --curvature reuse)
set_budget "${zosah[@]}"
run_variant "${zosah[@]}"
run_control
run_deepzero
finish 'ZO-SAH against DeepZero'
