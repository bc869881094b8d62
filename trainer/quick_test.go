package trainer

import (
	"context"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/sah"
)

func TestQuickIsThePapersPipelineInEveryLayer(t *testing.T) {
	for _, shape := range [][2]int{{8, 100}, {20, 10}} {
		r := onCIFAR(t, Job{Architecture: architecture.ResNet(shape[0])}, shape[1])
		s := r.settings
		assert.Equal(t, []any{"", MethodZOSAH, string(sah.CurvatureReuse), 0.0, false}, []any{s.Loss, s.Method, s.Curvature, s.Plateau, s.LinearDecay})
		assert.Positive(t, s.WeightDecay)
		assert.NotContains(t, r.subspace.Counts, 0, shape)
		assert.NotContains(t, r.subspace.Ends, 0.0, shape)
		assert.Len(t, r.record.Worth, len(r.subspace.Params))
	}
}

func TestQuickStartsFromThePlainRandomNetwork(t *testing.T) {
	data := tinyData(t)
	plain, err := classifier.New(architecture.ResNet(8), data, 1)
	require.NoError(t, err)
	assert.Equal(t, widen(plain.Network.Weights()), planned(t, Job{Data: data}, Options{}).X)
}

func TestALongerQuickRunMakesMoreQueriesAStep(t *testing.T) {
	size := func(budget Budget, chosen Overrides) int {
		return planned(t, Job{Data: tinyData(t), Budget: budget, Overrides: chosen}, Options{Workers: 2}).subspace.Counts[0]
	}
	assert.Greater(t, size(Budget{Steps: 40_000}, nil), 3*size(Budget{Steps: 10_000}, nil))
	assert.Greater(t, size(Budget{Time: time.Hour}, nil), 3*size(Budget{Time: 4 * time.Minute}, nil))
	assert.Equal(t, size(Budget{Steps: 40_000}, Overrides{"work": 1e8}), size(Budget{Time: time.Minute}, Overrides{"work": 1e8}))
}

// A watcher notes, for each step, the side of its images, its weights and the first coordinate that it queries.
type watcher struct {
	Objective
	sides, firsts []int
	points        [][]float64
}

func (w *watcher) SetBatch(images *tensor.Dense, labels []int) error {
	w.sides = append(w.sides, images.Shape()[3])
	return w.Objective.SetBatch(images, labels)
}

func (w *watcher) At(ctx context.Context, x []float64) (float64, error) {
	w.points = append(w.points, slices.Clone(x))
	return w.Objective.At(ctx, x)
}

func (w *watcher) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	w.firsts = append(w.firsts, slices.MinFunc(moves, func(a, b query.Move) int { return a.Index[0] - b.Index[0] }).Index[0])
	return w.Objective.Changes(ctx, moves, changes)
}

func (w *watcher) options(inner Options) Options {
	factory := inner.Factory
	inner.Factory = func(ctx context.Context, network *nn.Network, settings nn.EngineSettings) (_ Objective, err error) {
		w.Objective, err = factory(ctx, network, settings)
		return w, err
	}
	return inner
}

func TestEachLayerIsTrainedToItsEndAndThenNeitherMovesNorIsQueried(t *testing.T) {
	const steps, period = 20, 2
	var log strings.Builder
	var w watcher
	job := tinyJob(t, Overrides{"period": period, "first-end": 0.3, "half-size": 0.25})
	job.Budget.Steps = steps
	subspace := planned(t, job, Options{}).subspace
	trained(t, job, w.options(onBowl(&log)))
	assert.Regexp(t, `(?m)^ +conv1 +4 +[\d.]+% +30%$`, log.String())
	assert.Regexp(t, `(?m)^ +layer3.0.conv2 +[\d,]+ +[\d.]+% +100%$`, log.String())
	assert.Equal(t, slices.Concat(slices.Repeat([]int{16}, 5), slices.Repeat([]int{32}, 15)), w.sides)
	for tensor, p := range subspace.Params {
		for step := range steps - 1 {
			moved := !slices.Equal(w.points[step][p.Offset:][:p.Size], w.points[step+1][p.Offset:][:p.Size])
			require.Equal(t, float64(step)/steps < subspace.Ends[tensor], moved, "%s in step %d", p.Name, step)
			require.Equal(t, float64(step-step%period)/steps < subspace.Ends[tensor], w.firsts[step] < p.Offset+p.Size, "%s in step %d", p.Name, step)
		}
	}
}

func TestATimedRunDividesItsStepsAsOneOfSoManyStepsDoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		job := tinyJob(t, Overrides{"period": 1, "basis": BasisWeights, "work": 1e8, "first-end": 0.5, "half-size": 0.25})
		job.Budget = Budget{Time: 100 * time.Second}
		subspace := planned(t, job, Options{}).subspace
		var w watcher
		m := &machine{stepTime: func(time.Duration) time.Duration { // a hundred steps fill the time
			done := float64(len(w.sides)) / 100
			return time.Duration((subspace.WorkDone(done) - subspace.WorkDone(done-0.01)) * float64(job.Budget.Time))
		}}
		summary, err := Train(t.Context(), job, w.options(m.options(nil)))
		require.NoError(t, err)
		assert.InDelta(t, 100, summary.Steps, 1)
		assert.InDelta(t, 25, slices.Index(w.sides, 32), 1)
		assert.InDelta(t, 50, slices.IndexFunc(w.firsts, func(first int) bool { return first >= subspace.Params[3].Offset }), 1)
		assert.Less(t, subspace.WorkDone(0.25), 0.2, "small images are cheap")
	})
}

func TestABudgetOfQueriesCountsTheLayersEndsExactly(t *testing.T) {
	job := func(budget Budget) Job {
		job := tinyJob(t)
		job.Budget = budget
		return job
	}
	queries := trained(t, job(Budget{Steps: 14}), onBowl(nil)).summary.Queries
	for budget, steps := range map[int64]int{queries: 14, queries - 1: 13} {
		require.Equal(t, steps, trained(t, job(Budget{Queries: budget}), onBowl(nil)).summary.Steps)
	}
}

func TestHalfSizeIsOnlyForNewWeightsOfANetworkThatTakesIt(t *testing.T) {
	job := tinyJob(t)
	assert.Positive(t, planned(t, job, Options{}).settings.HalfSize)
	job.Model.Batches = 1
	delete(job.Overrides, "work")
	r := planned(t, job, Options{})
	assert.Zero(t, r.settings.HalfSize)
	assert.Equal(t, "layer3.0.conv1.weight", r.subspace.Params[r.Finished].Name, "a short run fine-tunes the last block")

	chain := Job{Dir: t.TempDir(), Data: job.Data, Architecture: architecture.Spec{Name: "convnet"}, Preset: PresetQuick}
	assert.Zero(t, planned(t, chain, Options{}).settings.HalfSize)
	chain.Overrides = Overrides{"half-size": 0.5}
	_, err := Train(t.Context(), chain, Options{})
	assert.ErrorContains(t, err, "half-size must be 0 but for a ResNet")
}
