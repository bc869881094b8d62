package trainer

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/zograsp"
)

func (s Settings) rule() zograsp.Rule {
	return zograsp.Rule{
		Name: s.Subspace, Sparsity: s.Sparsity, Share: s.Share, MostAxes: s.MostAxes, Work: s.Work,
		WorthPower: s.WorthPower, FirstEnd: s.FirstEnd, HalfSize: s.HalfSize, Pool: s.Pool, CostLimit: s.CostLimit,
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

// makeSubspace gives the state the subspace of its settings.
func (t *state) makeSubspace() error {
	rule := t.settings.rule()
	rule.Worth = t.worth
	subspace, err := zograsp.NewSubspace(subspaceParams(t.network), rule)
	if err != nil {
		return loop.Refuse("work", "does not suit the network: %v", err)
	}
	t.subspace = subspace
	return nil
}

// draw is the estimator's [sah.Sampler].
func (t *state) draw(_ int, rng *rand.Rand) []int {
	return t.subspace.Draw(t.Finished, rng)
}

// scoreSettings returns how ZO-GraSP scores. Its batches have the size of training's, so it needs no more memory.
func (t *state) scoreSettings() zograsp.ScoreSettings {
	s, size := &t.settings, t.data.batchSize(t.settings)
	wanted := (s.GraSPImages*t.network.Classes() + size - 1) / size
	return zograsp.ScoreSettings{Directions: s.GraSPDirections, Seed: s.Seed, Batches: min(wanted, t.data.train.Len()/size)}
}

// score runs ZO-GraSP for the grasp rule, and gives each tensor its count.
func (t *state) score(ctx context.Context) error {
	scores, err := t.scores(ctx, t.objective, t.X)
	if err != nil {
		return err
	}
	t.subspace.Counts, t.Scored = zograsp.TopCounts(t.subspace.Params, scores, t.settings.Sparsity), true
	t.Queries += int64(t.scoreSettings().Queries())
	return nil
}

// scores returns ZO-GraSP's at the weights x, on images of the size that the run begins with.
func (t *state) scores(ctx context.Context, objective Objective, x []float64) ([]float64, error) {
	settings, size := t.scoreSettings(), t.data.batchSize(t.settings)
	sample := balancedSample(t.data.train, settings.Batches*size, settings.Seed)
	var whole imageset.Batch
	settings.SetBatch = func(i int) error {
		whole.Fill(t.data.train, sample[i*size:][:size], t.model.Normalization, imageset.Augmentation{}, nil)
		batch := t.sized(&whole)
		return objective.SetBatch(batch.Images, batch.Labels)
	}
	return zograsp.Scores(ctx, objective, t.scoringPoint(x), t.subspace.Params, settings)
}

// scoringPoint returns x, with random weights in each grid head that is still zero and so would hide its layer from
// ZO-GraSP.
func (t *state) scoringPoint(x []float64) []float64 {
	point, d, random := slices.Clone(x), t.network.Description(), keyedRand(t.settings.Seed, "heads", 0)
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
