package trainer

import (
	"cmp"
	"math"
	"slices"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
)

// In a run's closing stretch its last layers follow the network's own loss, in place of their local ones.

// closingStart returns the first step of the closing stretch, which starts a period, or else the number of steps.
func (s Settings) closingStart(steps int) int {
	periods := math.Ceil((1 - s.Closing) * float64(steps) / float64(s.Period))
	return min(int(periods)*s.Period, steps)
}

// ownLossLayers returns [nn.Description.OwnLoss] for the next step.
func (t *state) ownLossLayers() int {
	if t.InClosing {
		return t.settings.ClosingLayers
	}
	return 0
}

// closingLimits returns the most coordinates of each tensor in the closing stretch. A query that passes through later layers
// costs a hundred times as much as a local one, so those filters get fewer.
func (t *state) closingLimits() (limits []int) {
	s, params := &t.settings, t.subspace.Params
	last := slices.MaxFunc(params, func(a, b nn.Param) int { return a.Layer - b.Layer }).Layer
	for _, p := range params {
		limit := p.Size
		if p.Kind == nn.ConvWeight && p.Layer > last-s.ClosingLayers && p.Layer < last && s.ClosingAxes > 0 {
			limit = p.Tensor.Shape()[0] * min(s.ClosingAxes, p.Size)
		}
		limits = append(limits, limit)
	}
	return limits
}

func (s Settings) checkClosing() error {
	return cmp.Or(
		loop.Within("closing", s.Closing, 0, 1),
		loop.Demand(s.Closing == 0 || s.local(), "closing", "0 without --loss local", s.Closing),
		loop.Demand(s.ClosingLayers >= 2 || s.ClosingLayers == 0 && s.Closing == 0, "closing-layers", "at least 2", s.ClosingLayers),
		loop.AtLeast("closing-axes", s.ClosingAxes, 0),
	)
}
