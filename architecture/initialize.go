package architecture

import (
	"math"
	"math/rand/v2"

	"github.com/zo-sah/zosah/nn"
)

// initStream keeps the initial weights apart from whatever else is drawn from the same seed.
const initStream = 0x7265736e6574

// initialize draws Kaiming normal weights, N(0, 2 / inputs). A grid head stays zero: its features are standardised, so
// such weights would start it at logits of deviation 1.4, for nothing.
func initialize(network *nn.Network, seed uint64) {
	drawHead := network.Description().Head.Grid == 0
	random := rand.New(rand.NewPCG(seed, initStream))
	for _, param := range network.Params() {
		if param.Kind != nn.ConvWeight && (param.Kind != nn.LinearWeight || !drawHead) {
			continue
		}
		deviation := math.Sqrt(2 / float64(param.Size/param.Tensor.Shape()[0]))
		for i := range param.Size {
			network.Weights()[param.Offset+i] = float32(deviation * random.NormFloat64())
		}
	}
}
