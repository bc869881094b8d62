package architecture

import (
	"math"
	"math/rand/v2"

	"github.com/zo-sah/zosah/nn"
)

// initStream keeps the initial weights apart from whatever else is drawn from the same seed.
const initStream = 0x7265736e6574

// Initialize draws a new network's filters and head from the seed, as Kaiming normal weights: N(0, 2 / inputs).
func Initialize(network *nn.Network, seed uint64) {
	random := rand.New(rand.NewPCG(seed, initStream))
	for _, param := range network.Params() {
		if param.Kind != nn.ConvWeight && param.Kind != nn.LinearWeight {
			continue
		}
		deviation := math.Sqrt(2 / float64(param.Size/param.Tensor.Shape()[0]))
		for i := range param.Size {
			network.Weights()[param.Offset+i] = float32(deviation * random.NormFloat64())
		}
	}
}
