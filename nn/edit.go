package nn

// An edit is one coordinate of a move, placed in the network.
type edit struct {
	layer   int // the head counts as one past the last
	kind    Kind
	channel int // the output channel, or the class
	input   int // the input channel, or the feature
	tap     int
	step    float64
}

// locate returns the edit that adds step to a coordinate.
func (n *Network) locate(index int, step float64) edit {
	if index >= n.bias() {
		return edit{layer: len(n.layers), kind: LinearBias, channel: index - n.bias(), step: step}
	}
	if index >= n.head {
		at, features := index-n.head, n.features()
		return edit{layer: len(n.layers), kind: LinearWeight, channel: at / features, input: at % features, step: step}
	}
	i := len(n.layers) - 1 // most queries are in the last layers
	for index < n.layers[i].filters {
		i--
	}
	l := &n.layers[i]
	switch {
	case index >= l.shift:
		return edit{layer: i, kind: NormShift, channel: index - l.shift, step: step}
	case index >= l.scale:
		return edit{layer: i, kind: NormScale, channel: index - l.scale, step: step}
	}
	filter, tap := (index-l.filters)/taps, (index-l.filters)%taps
	return edit{layer: i, kind: ConvWeight, channel: filter / l.inChannels, input: filter % l.inChannels, tap: tap, step: step}
}

// splitEdits divides edits that are sorted by layer into those of layer i, which come first, and the rest.
func splitEdits(edits []edit, i int) (own, rest []edit) {
	count := 0
	for count < len(edits) && edits[count].layer == i {
		count++
	}
	return edits[:count], edits[count:]
}
