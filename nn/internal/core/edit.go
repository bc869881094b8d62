package core

// An Edit is one coordinate of a move, placed in the network.
type Edit struct {
	Layer   int
	Kind    Kind
	Channel int // the output channel, or the class
	Column  int // the coordinate within a filter, or the feature
	Step    float64
}

// Stage orders edits as the forward pass meets them: a layer's head comes after the layer.
func (e *Edit) Stage() int {
	if e.Kind.InHead() {
		return 2*e.Layer + 1
	}
	return 2 * e.Layer
}

// Locate returns the edit that adds step to a coordinate.
func (p *Network) Locate(index int, step float64) (e Edit) {
	p.locateInto(&e, index, step)
	return e
}

// locateInto spares the cheapest queries a copy.
func (p *Network) locateInto(e *Edit, index int, step float64) {
	if index >= p.Heads[0].Weights {
		j := len(p.Heads) - 1
		for index < p.Heads[j].Weights {
			j--
		}
		h := &p.Heads[j]
		if index >= h.Bias {
			*e = Edit{Layer: h.Layer, Kind: LinearBias, Channel: index - h.Bias, Step: step}
			return
		}
		class, feature := Divide(index-h.Weights, h.Features)
		*e = Edit{Layer: h.Layer, Kind: LinearWeight, Channel: class, Column: feature, Step: step}
		return
	}
	i := len(p.Layers) - 1 // most queries are in the last layers
	for index < p.Layers[i].Filters {
		i--
	}
	l := &p.Layers[i]
	switch {
	case index >= l.Shift:
		*e = Edit{Layer: i, Kind: NormShift, Channel: index - l.Shift, Step: step}
	case index >= l.Scale:
		*e = Edit{Layer: i, Kind: NormScale, Channel: index - l.Scale, Step: step}
	default:
		channel, column := Divide(index-l.Filters, l.Patch())
		*e = Edit{Layer: i, Kind: ConvWeight, Channel: channel, Column: column, Step: step}
	}
}

// Divide works in 32 bits, which is faster, and enough for maxWeights.
func Divide(a, b int) (quotient, remainder int) {
	return int(uint32(a) / uint32(b)), int(uint32(a) % uint32(b))
}

// SplitEdits divides sorted edits into those of one stage, which come first, and the rest.
func SplitEdits(edits []Edit, stage int) (own, rest []Edit) {
	count := 0
	for count < len(edits) && edits[count].Stage() == stage {
		count++
	}
	return edits[:count], edits[count:]
}
