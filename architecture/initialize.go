package architecture

import (
	"math"
	"math/rand/v2"

	"github.com/zo-sah/zosah/nn"
)

// initStream keeps the initial weights apart from whatever else is drawn from the same seed.
const initStream = 0x7265736e6574

// Build returns the network of any description, with first weights drawn from the seed. Filters, and a head that averages
// whole channels, are Kaiming normal: N(0, 2 / inputs). A grid head stays zero: its features are standardised, so such
// weights would start it at logits of deviation 1.4, for nothing.
func Build(d nn.Description, seed uint64) (*nn.Network, error) {
	network, err := nn.Build(d)
	if err != nil {
		return nil, err
	}
	random := rand.New(rand.NewPCG(seed, initStream))
	for _, param := range network.Params() {
		plainHead := param.Kind == nn.LinearWeight && param.Layer == len(d.Layers)-1 && d.Head.Grid == 0
		if param.Kind != nn.ConvWeight && !plainHead {
			continue
		}
		deviation := math.Sqrt(2 / float64(param.Size/param.Tensor.Shape()[0]))
		for i := range param.Size {
			network.Weights()[param.Offset+i] = float32(deviation * random.NormFloat64())
		}
	}
	return network, nil
}
