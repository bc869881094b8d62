package nn

// An edit is one coordinate of a move, placed in the network.
type edit struct {
	layer   int
	kind    Kind
	channel int // the output channel, or the class
	column  int // the coordinate within a filter, or the feature
	step    float64
}

// stage orders edits as the forward pass meets them: a layer's head comes after the layer.
func (e *edit) stage() int {
	if e.kind.inHead() {
		return 2*e.layer + 1
	}
	return 2 * e.layer
}

// locate returns the edit that adds step to a coordinate.
func (p *plan) locate(index int, step float64) (e edit) {
	p.locateInto(&e, index, step)
	return e
}

// locateInto spares the cheapest queries a copy.
func (p *plan) locateInto(e *edit, index int, step float64) {
	if index >= p.heads[0].weights {
		j := len(p.heads) - 1
		for index < p.heads[j].weights {
			j--
		}
		h := &p.heads[j]
		if index >= h.bias {
			*e = edit{layer: h.layer, kind: LinearBias, channel: index - h.bias, step: step}
			return
		}
		class, feature := divide(index-h.weights, h.features)
		*e = edit{layer: h.layer, kind: LinearWeight, channel: class, column: feature, step: step}
		return
	}
	i := len(p.layers) - 1 // most queries are in the last layers
	for index < p.layers[i].filters {
		i--
	}
	l := &p.layers[i]
	switch {
	case index >= l.shift:
		*e = edit{layer: i, kind: NormShift, channel: index - l.shift, step: step}
	case index >= l.scale:
		*e = edit{layer: i, kind: NormScale, channel: index - l.scale, step: step}
	default:
		channel, column := divide(index-l.filters, l.patch())
		*e = edit{layer: i, kind: ConvWeight, channel: channel, column: column, step: step}
	}
}

// divide works in 32 bits, which is faster, and enough for maxWeights.
func divide(a, b int) (quotient, remainder int) {
	return int(uint32(a) / uint32(b)), int(uint32(a) % uint32(b))
}

// splitEdits divides sorted edits into those of one stage, which come first, and the rest.
func splitEdits(edits []edit, stage int) (own, rest []edit) {
	count := 0
	for count < len(edits) && edits[count].stage() == stage {
		count++
	}
	return edits[:count], edits[count:]
}
