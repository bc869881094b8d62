package resnet

import (
	"math"

	"github.com/zo-sah/zosah/nn"
)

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
	const size = nn.ImageChannels * 3 * 3
	for i, p := range stemProfiles {
		var filter [size]float64
		squares := 0.0
		for j := range filter {
			filter[j] = profiles[p[0]][j/9] * profiles[p[1]][j/3%3] * profiles[p[2]][j%3]
			squares += filter[j] * filter[j]
		}
		pair := m.Network.Weights()[2*i*size:]
		for j, value := range filter {
			pair[j] = float32(value * math.Sqrt(2/squares))
			pair[size+j] = -pair[j]
		}
	}
}
