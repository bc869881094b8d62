package global

import (
	"context"
	"slices"

	"github.com/zo-sah/zosah/nn/internal/core"
	"github.com/zo-sah/zosah/nn/internal/kernel"
)

// A filterGroup is the output channels of a layer whose filters the base pass packs together.
type filterGroup struct {
	layer, group int
	start        int       // of its weights
	packed       []float32 // the weights that the filters hold
	rounded      bool      // the integer filters hold them too
}

// newGroups returns the groups of all layers, the largest first.
func (b *Pass) newGroups() (groups []filterGroup) {
	for i := len(b.Layers) - 1; i >= 0; i-- {
		l := &b.Layers[i]
		size := (l.Scale - l.Filters) / b.filters[i].Groups()
		for group := range b.filters[i].Groups() {
			groups = append(groups, filterGroup{layer: i, group: group, start: l.Filters + group*size, packed: make([]float32, size)})
		}
	}
	return groups
}

const tensorsOfLayer, tensorsOfHead = 3, 2

// setPoint rounds x to float32, and brings the filters up to date.
func (b *Pass) setPoint(ctx context.Context, x []float64) error {
	round := func(start, end int) { kernel.Narrow(b.point[start:end], x[start:], 1) }
	params := b.Params[:tensorsOfLayer*len(b.Layers)+tensorsOfHead]
	return b.crew.Run(ctx, len(b.groups)+len(params), func(_, job int) {
		if job < len(b.groups) {
			g := &b.groups[job]
			round(g.start, g.start+len(g.packed))
			b.pack(g)
		} else if p := &params[job-len(b.groups)]; p.Kind != core.ConvWeight {
			round(p.Offset, p.Offset+p.Size)
		}
	})
}

// pack brings a group's filters up to date. Those of a frozen layer already are.
func (b *Pass) pack(g *filterGroup) {
	weights := b.point[g.start:][:len(g.packed)]
	if !slices.Equal(weights, g.packed) {
		b.filters[g.layer].PackGroup(weights, g.group)
		copy(g.packed, weights)
		g.rounded = false
	}
}

// roundFilters brings the integer filters up to date. Queries in the last two layers do without them.
func (b *Pass) roundFilters(ctx context.Context) error {
	return b.crew.Run(ctx, len(b.groups), func(_, job int) {
		if g := &b.groups[job]; b.integers[g.layer] != nil && !g.rounded {
			b.integers[g.layer].RoundGroup(g.group)
			g.rounded = true
		}
	})
}
