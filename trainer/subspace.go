package trainer

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/zograsp"
)

func (s Settings) rule() zograsp.Rule {
	return zograsp.Rule{
		Name: s.Subspace, Sparsity: s.Sparsity, Share: s.Share, MostAxes: s.MostAxes, Work: s.Work, WorthPower: s.WorthPower, CostLimit: s.CostLimit,
		Axes: s.principal(), FilterPairs: s.Method == MethodZOSAH && s.Pairing == PairingFilter,
	}
}

// subspaceParams returns the tensors as the subspace rules are to see them. A grid head is cheap to query, so its
// weights count as biases do: in full.
func subspaceParams(network *nn.Network) []nn.Param {
	d, params := network.Description(), network.Params()
	for i, p := range params {
		if inGridHead(d, p) {
			params[i].Kind = nn.LinearBias
		}
	}
	return params
}

// draw is the estimator's [sah.Sampler].
func (t *state) draw(_ int, rng *rand.Rand) []int {
	if t.InClosing {
		return t.subspace.Draw(t.closingLimits(), rng)
	}
	return t.subspace.Draw(nil, rng)
}

// scoreSettings returns how ZO-GraSP scores. Its batches have the size of training's, so it needs no more memory.
func (t *state) scoreSettings() zograsp.ScoreSettings {
	s, size := &t.settings, t.data.batchSize(t.settings)
	wanted := (s.GraSPImages*t.network.Classes() + size - 1) / size
	return zograsp.ScoreSettings{Directions: s.GraSPDirections, Seed: s.Seed, Batches: min(wanted, t.data.train.Len()/size)}
}

// score runs ZO-GraSP, and gives each tensor its count.
func (t *state) score(ctx context.Context) error {
	settings, size := t.scoreSettings(), t.data.batchSize(t.settings)
	sample := balancedSample(t.data.train, settings.Batches*size, settings.Seed)
	var batch imageset.Batch
	settings.SetBatch = func(i int) error {
		batch.Fill(t.data.train, sample[i*size:][:size], t.model.Normalization, imageset.Augmentation{}, nil)
		return t.objective.SetBatch(batch.Images, batch.Labels)
	}
	scores, err := zograsp.Scores(ctx, t.objective, t.scoringPoint(), t.subspace.Params, settings)
	if err != nil {
		return err
	}
	t.subspace.Counts, t.Scored = zograsp.TopCounts(t.subspace.Params, scores, t.settings.Sparsity), true
	t.Queries += int64(settings.Queries())
	return nil
}

// scoringPoint returns X, with random weights in each grid head that is still zero and so would hide its layer from
// ZO-GraSP.
func (t *state) scoringPoint() []float64 {
	point, d, random := slices.Clone(t.X), t.network.Description(), keyedRand(t.settings.Seed, "heads", 0)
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
