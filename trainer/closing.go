package trainer

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
)

// In a run's closing stretch its last layers follow the network's own loss, in place of their local ones.

// closingStart returns the first step of the closing stretch, which starts a period, or else the number of steps.
func (s Settings) closingStart() int {
	if s.Closing == 0 {
		return s.Steps
	}
	periods := math.Ceil((1 - s.Closing) * float64(s.Steps) / float64(s.Period))
	return min(int(periods)*s.Period, s.Steps)
}

// sharedSteps returns how many first steps a run has in common with any longer one.
func (s Settings) sharedSteps() int {
	if s.Closing == 1 {
		return s.schedule().SharedSteps()
	}
	return min(s.schedule().SharedSteps(), s.closingStart())
}

// ownLossAt returns [nn.Description.OwnLoss] for a step.
func (s Settings) ownLossAt(step int) int {
	if step < s.closingStart() || s.Closing == 0 {
		return 0
	}
	return s.ClosingLayers
}

func (s Settings) checkClosing() error {
	return cmp.Or(
		loop.Within("closing", s.Closing, 0, 1),
		loop.Demand(s.Closing == 0 || s.local(), "closing", "0 without --loss local", s.Closing),
		loop.Demand(s.ClosingLayers >= 2 || s.ClosingLayers == 0 && s.Closing == 0, "closing-layers", "at least 2", s.ClosingLayers),
		loop.AtLeast("closing-axes", s.ClosingAxes, 0),
	)
}

// checkClosingLayers refuses a closing stretch of more layers than the network has.
func (t trainee) checkClosingLayers(s Settings) error {
	layers := len(t.network.Layers())
	return loop.Demand(s.Closing == 0 || s.ClosingLayers <= layers, "closing-layers", fmt.Sprintf("at most the network's %d", layers), s.ClosingLayers)
}

// closingCounts returns the counts of the closing stretch. A query that passes through later layers costs a hundred
// times as much as a local one, so those filters get fewer.
func closingCounts(params []nn.Param, counts []int, s Settings) []int {
	last := slices.MaxFunc(params, func(a, b nn.Param) int { return a.Layer - b.Layer }).Layer
	counts = slices.Clone(counts)
	for t, p := range params {
		if p.Kind == nn.ConvWeight && p.Layer > last-s.ClosingLayers && p.Layer < last && s.ClosingAxes > 0 {
			counts[t] = min(counts[t], p.Tensor.Shape()[0]*min(s.ClosingAxes, p.Size))
		}
	}
	return counts
}
