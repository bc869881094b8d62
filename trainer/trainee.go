package trainer

import (
	"cmp"
	"math"
	"slices"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
)

// A trainee is the network that the steps query, and the model that is evaluated and saved. The model's weights and
// running statistics are the first of the network's. Under local losses the other layers' heads follow.
type trainee struct {
	model   *classifier.Model
	network *nn.Network
}

func newTrainee(model *classifier.Model, s Settings) (trainee, error) {
	d, renamed := architecture.WithDistinctNames(model.Network.Description())
	if !s.local() && !s.principal() && !renamed {
		return trainee{model, model.Network}, nil
	}
	d.Local = d.Local || s.local()
	network, err := nn.Build(d) // the model's own is never given a basis
	if err != nil {
		return trainee{}, err
	}
	copy(network.Running(), model.Network.Running())
	copy(network.Weights(), model.Network.Weights())
	return trainee{model, network}, nil
}

// publish makes x the weights of both, and brings the model's running statistics up to date.
func (t trainee) publish(x []float64) {
	weights := t.network.Weights()
	for i, w := range x {
		weights[i] = float32(w)
	}
	copy(t.model.Network.Weights(), weights)
	copy(t.model.Network.Running(), t.network.Running())
}

// inGridHead reports whether a tensor is part of a head that standardises its features.
func inGridHead(d nn.Description, p nn.Param) bool {
	return (p.Kind == nn.LinearWeight || p.Kind == nn.LinearBias) && feedsGridHead(d, p.Layer)
}

// feedsGridHead reports whether a layer is any but the last, or the network's own head has a grid.
func feedsGridHead(d nn.Description, layer int) bool {
	return d.Head.Grid > 0 || layer < len(d.Layers)-1
}

func hasGridHead(d nn.Description) bool { return d.Head.Grid > 0 || d.Local }

// checkHeads refuses settings that do not suit the network's heads.
func (t trainee) checkHeads(headRate float64, batchSize int) error {
	if !hasGridHead(t.network.Description()) {
		return loop.Demand(headRate == 0, "head-rate", "left out for a ResNet without --loss local, which has no grid head", headRate)
	}
	return cmp.Or(loop.Positive("head-rate", headRate),
		loop.Demand(batchSize >= 2, "batch-size", "at least 2 where a head standardises its features over the batch", batchSize))
}

// subspaceParams returns the tensors as the subspace rules are to see them. A grid head is cheap to query, so its
// weights count as biases do: in full.
func (t trainee) subspaceParams() []nn.Param {
	d, params := t.network.Description(), t.network.Params()
	for i, p := range params {
		if inGridHead(d, p) {
			params[i].Kind = nn.LinearBias
		}
	}
	return params
}

// scoringPoint returns x, with random weights in each grid head that is still zero and so would hide its layer from
// ZO-GraSP.
func (t trainee) scoringPoint(x []float64, seed uint64) []float64 {
	point, d, random := slices.Clone(x), t.network.Description(), keyedRand(seed, "heads", 0)
	for _, p := range t.network.Params() {
		weights := point[p.Offset:][:p.Size]
		if p.Kind != nn.LinearWeight || !inGridHead(d, p) || slices.ContainsFunc(weights, func(w float64) bool { return w != 0 }) {
			continue
		}
		for i := range weights {
			weights[i] = random.NormFloat64() / math.Sqrt(float64(p.Tensor.Shape()[1]))
		}
	}
	return point
}
