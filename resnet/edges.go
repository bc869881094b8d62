package resnet

// Along the colours, the rows or the columns of a filter: flat, sloped and curved. Over the colours those are
// brightness, red against blue, and green against both.
var profiles = [3][3]float64{{1, 1, 1}, {1, 0, -1}, {1, -2, 1}}

// stemProfiles are (colour, row, column) of eight orthogonal filters, near the main components of photographs' patches.
var stemProfiles = [stemWidth / 2][3]int{
	{0, 0, 0}, {0, 1, 0}, {0, 0, 1}, {1, 0, 0}, {2, 0, 0}, {0, 2, 0}, {0, 0, 2}, {0, 1, 1},
}

// StartFromEdges sets the first convolution to fixed detectors of colour, edges and lines, each with both signs and the
// length of a Kaiming filter. Random filters mostly see brightness, and a short run cannot afford the queries to
// change that. No data goes into these, and they are trained like any other weights.
func (m *Model) StartFromEdges() {
	stem := splitLayers(m.Network)[0]
	for i, p := range stemProfiles {
		stem.setColourPair(i, outer(profiles[p[1]], profiles[p[2]]), profiles[p[0]])
	}
}
