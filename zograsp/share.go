package zograsp

import (
	"math"

	"github.com/zo-sah/zosah/nn"
)

// ShareCounts returns counts that give each filter about a share of its coordinates, in multiples of 16. The filters of
// the first layer, and all other tensors, count in full. Unless most is 0, it limits a filter in a layer of 8x8 pixels.
// A layer with more pixels, whose queries cost that much more, gets that much less, but no less than 16.
func ShareCounts(params []nn.Param, share float64, most int) []int {
	blocks := func(axes float64) int { return axisBlock * max(int(math.RoundToEven(axes/axisBlock)), 1) }
	counts := make([]int, len(params))
	for t, p := range params {
		counts[t] = p.Size
		if p.Kind != nn.ConvWeight {
			continue
		}
		filters := p.Tensor.Shape()[0]
		each := p.Size / filters
		if p.Layer > 0 {
			each = min(each, blocks(share*float64(each)))
		}
		if most > 0 {
			each = min(each, most, blocks(float64(most)*8*8/float64(p.Pixels)))
		}
		counts[t] = filters * each
	}
	return counts
}
