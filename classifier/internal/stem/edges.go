// Package stem sets a new network's first filters to fixed detectors, into which no data goes.
package stem

import "github.com/zo-sah/zosah/nn"

// detectors is the number of the first layer's filters that are set. A wider layer's others stay as they are.
const detectors = 16

// Along the colours, the rows or the columns of a filter: flat, sloped and curved. Over the colours those are
// brightness, red against blue, and green against both.
var profiles = [3][3]float64{{1, 1, 1}, {1, 0, -1}, {1, -2, 1}}

// stemProfiles are (colour, row, column) of eight orthogonal filters, near the main components of photographs' patches.
var stemProfiles = [detectors / 2][3]int{
	{0, 0, 0}, {0, 1, 0}, {0, 0, 1}, {1, 0, 0}, {2, 0, 0}, {0, 2, 0}, {0, 0, 2}, {0, 1, 1},
}

// SetEdges gives the first convolution detectors of colour, edges and lines, each with both signs.
func SetEdges(network *nn.Network) {
	stem := splitLayers(network)[0]
	for i, p := range stemProfiles {
		stem.setColourPair(i, outer(profiles[p[1]], profiles[p[2]]), profiles[p[0]])
	}
}
