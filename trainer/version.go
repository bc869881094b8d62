package trainer

import (
	"slices"
	"strings"

	"github.com/zo-sah/zosah/resnet"
	"github.com/zo-sah/zosah/zo"
)

// version2Fields are all that a record could hold in version 2. Any other field must be left out while it is zero.
var version2Fields = strings.Fields(`name dataset model preset inputs data mirror init stem mean std label_column class_map
	skip_unreadable epochs queries time method seed steps train_limit holdout batch_size augment flip_only evaluations lr momentum
	weight_decay warmup warmup_limit plateau linear_decay period epsilon radius kappa curvature pairing subspace sparsity
	grasp_images grasp_directions work worth_power worth_memory cost_limit float32 loss basis whiten share most_axes head_rate crop`)

// formatVersion returns the oldest version of a run folder and of a checkpoint whose readers understand the run.
func (r Record) formatVersion() int {
	fields, _ := r.fields() // writing the record reports that
	for name := range fields {
		if !slices.Contains(version2Fields, name) || r.Inputs.ByClass {
			return 3
		}
	}
	_, unknown := resnet.ParseDepth(r.Model)
	if unknown != nil || r.Preset == PresetDeep || r.Curvature == string(zo.CurvaturePooled) || r.Subspace == SubspaceShare ||
		r.Loss != "" || r.Basis != "" || r.Crop != 0 || r.LinearDecay {
		return 2
	}
	return 1
}
