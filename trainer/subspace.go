package trainer

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/subspace"
	"github.com/zo-sah/zosah/zo"
	"github.com/zo-sah/zosah/zo/sah"
	"github.com/zo-sah/zosah/zograsp"
)

// A chooser draws the subspaces of a run by its rule.
type chooser struct {
	params   []nn.Param
	settings Settings
	paired   bool
	sampler  *subspace.Sampler
	rule     *subspace.CostRule // nil unless the counts follow worth
	trained  []int              // the tensors that are not frozen
	worth    subspace.Worth
	counts   []int // by tensor, in the latest draw; their total never changes
}

// newChooser returns a chooser with its first counts. Those of SubspaceGraSP have only the right total until they are
// replaced by [scoreCounts].
func newChooser(params []nn.Param, s Settings) (*chooser, error) {
	c := &chooser{
		params: params, settings: s, paired: s.Method == MethodZOSAH && s.Pairing == PairingFilter,
		sampler: subspace.NewSampler(params),
	}
	cheapest := math.Inf(1)
	for t, p := range params {
		if s.Subspace != SubspaceCost || s.CostLimit == 0 || p.Cost <= s.CostLimit*s.Work {
			c.trained = append(c.trained, t)
		}
		cheapest = min(cheapest, p.Cost)
	}
	if s.Subspace == SubspaceShare {
		c.counts = subspace.ShareCounts(params, s.Share, s.MostAxes)
		return c, nil
	}
	if s.Subspace != SubspaceCost {
		c.counts = zograsp.UniformCounts(params, s.Sparsity)
		return c, nil
	}
	if c.trained == nil {
		return nil, loop.Refuse("work", "of %.4g leaves no tensor within the cost limit of %v: the cheapest needs %.4g",
			s.Work, s.CostLimit, cheapest/s.CostLimit)
	}
	var err error
	if c.rule, err = subspace.NewCostRule(c.trainedParams(), s.Work, s.WorthPower); err != nil {
		return nil, loop.Refuse("work", "does not suit the network: %v", err)
	}
	c.recount()
	return c, nil
}

// recount sets the counts by the rule, from the worth seen so far.
func (c *chooser) recount() {
	worth := c.worth.Means()
	if worth != nil {
		worth = pick(worth, c.trained)
	}
	c.counts = make([]int, len(c.params))
	for i, count := range c.rule.Counts(worth) {
		c.counts[c.trained[i]] = count
	}
}

func (c *chooser) trainedParams() []nn.Param { return pick(c.params, c.trained) }

func (c *chooser) isFrozen(tensor int) bool { return !slices.Contains(c.trained, tensor) }

func pick[T any](values []T, indices []int) []T {
	picked := make([]T, len(indices))
	for i, index := range indices {
		picked[i] = values[index]
	}
	return picked
}

func (c *chooser) draw(step int, rng *rand.Rand) []int {
	if c.rule != nil {
		c.recount()
	}
	counts := c.counts
	if c.settings.ownLossAt(step) > 0 {
		counts = closingCounts(c.params, counts, c.settings)
	}
	if c.settings.principal() {
		return c.sampler.DrawAxes(counts, rng)
	}
	if c.paired {
		return c.sampler.DrawFilterPairs(counts, rng)
	}
	return c.sampler.Draw(counts, rng)
}

// size returns the number of coordinates a step.
func (c *chooser) size() int { return sum(c.counts) }

func sum(counts []int) (total int) {
	for _, count := range counts {
		total += count
	}
	return total
}

// newEstimator returns the method, drawing from the chooser.
func (c *chooser) newEstimator(s Settings) (zo.Estimator, error) {
	last := c.params[len(c.params)-1]
	dim := last.Offset + last.Size
	if s.custom != nil {
		return s.custom.New(Space{Dim: dim, Params: slices.Clone(c.params), Draw: c.draw, Settings: s})
	}
	if s.Method == MethodDeepZero {
		return sah.NewCoordinate(dim, sah.CoordinateSettings{Period: s.Period, Epsilon: s.Epsilon, Sampler: c.draw, Seed: s.Seed})
	}
	return zo.NewSAH(dim, zo.SAHSettings{
		Period: s.Period, Epsilon: s.Epsilon, Radius: s.Radius, Kappa: s.Kappa, Curvature: zo.Curvature(s.Curvature),
		Sampler: c.draw, Paired: c.paired, Seed: s.Seed, Groups: c.groups(),
	})
}

// groups makes each tensor a group for pooled curvature, with a row for each output channel or class.
func (c *chooser) groups() []sah.Group {
	groups := make([]sah.Group, len(c.params))
	for t, p := range c.params {
		rows := p.Tensor.Shape()[0]
		groups[t] = sah.Group{Rows: rows, Columns: p.Size / rows}
	}
	return groups
}

// scoreSettings returns how ZO-GraSP scores. Its batches have the size of training's, so it needs no more memory.
func scoreSettings(data split, s Settings) zograsp.ScoreSettings {
	size := data.batchSize(s)
	wanted := (s.GraSPImages*len(data.train.Classes()) + size - 1) / size
	return zograsp.ScoreSettings{Directions: s.GraSPDirections, Seed: s.Seed, Batches: min(wanted, data.train.Len()/size)}
}

// scoreCounts runs ZO-GraSP at the weights x.
func scoreCounts(ctx context.Context, objective Objective, x []float64, params []nn.Param, data split,
	normalization imageset.Normalization, s Settings,
) ([]int, error) {
	settings, size := scoreSettings(data, s), data.batchSize(s)
	sample := balancedSample(data.train, settings.Batches*size, s.Seed)
	var batch imageset.Batch
	settings.SetBatch = func(i int) error {
		batch.Fill(data.train, sample[i*size:][:size], normalization, nil)
		return objective.SetBatch(batch.Images, batch.Labels)
	}
	scores, err := zograsp.Scores(ctx, objective, x, params, settings)
	if err != nil {
		return nil, err
	}
	return zograsp.TopCounts(params, scores, s.Sparsity), nil
}
