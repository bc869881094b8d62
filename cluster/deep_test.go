//go:build unix

package cluster

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/cluster/internal/compute"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/trainer"
)

// tallied is an objective that counts, for each basis and each side of the images, the queries that workers answered in it.
type tallied struct {
	*Objective
	byBasis map[*nn.Basis]int64
	bySide  map[int]int64
	counted int64
}

func (o *tallied) UpdateRunning() {
	o.Objective.UpdateRunning()
	_, remote := o.rates.totals()
	o.byBasis[o.basis] += remote.queries - o.counted
	o.bySide[o.step.Network.ImageSize] += remote.queries - o.counted
	o.counted = remote.queries
}

func TestADeepRunHasTheBitsOfALocalOne(t *testing.T) {
	t.Parallel()
	const steps = 12 // the basis is made at step 0, and refreshed at step 10
	data, address := imageset.DrawDemo(), serve(t, ":0").Addr().String()
	for _, name := range []string{"a", "b"} {
		hire(t, WorkerSettings{URL: address, Name: name}, compute.NewEngine)
	}
	train := func(factory trainer.Factory) (dir string, summary *trainer.Summary) {
		dir = t.TempDir()
		summary, err := trainer.Train(t.Context(), trainer.Job{
			Dir: dir, Data: data, Architecture: architecture.Spec{Name: architecture.ConvNet, Width: 0.5}, Preset: trainer.PresetDeep,
			Budget: trainer.Budget{Steps: steps},
			// The share is enough work a step to be worth sharing, whatever the recipe.
			Overrides: trainer.Overrides{"train-limit": 64, "holdout": 8, "batch-size": 32, "share": 0.25, "most-axes": 0},
		}, trainer.Options{Workers: 2, Factory: factory})
		require.NoError(t, err)
		return dir, summary
	}
	o, log := &tallied{byBasis: map[*nn.Basis]int64{}, bySide: map[int]int64{}}, new(lines)
	local, _ := train(nil)
	shared, summary := train(func(_ context.Context, network *nn.Network, engine nn.EngineSettings) (trainer.Objective, error) {
		o.Objective = joinIdle(t, network, Settings{URL: address, Engine: engine, Log: log}, 2)
		return o, nil
	})
	requireSameRun(t, local, shared)
	assert.NotContains(t, log.String(), "may differ")
	assert.Greater(t, o.counted, summary.Queries*9/10, "the queries that workers answered")
	assert.Len(t, o.byBasis, 2)
	for basis, queries := range o.byBasis {
		assert.NotNil(t, basis)
		assert.Positive(t, queries)
	}
}

// sharedWithOneWorker trains a job alone and with a worker, requires the same bits of both, and returns the second's objective.
func sharedWithOneWorker(t *testing.T, job trainer.Job) *tallied {
	address := serve(t, ":0").Addr().String()
	hire(t, WorkerSettings{URL: address}, compute.NewEngine)
	train := func(factory trainer.Factory) string {
		job.Dir = t.TempDir()
		_, err := trainer.Train(t.Context(), job, trainer.Options{Workers: 2, Factory: factory})
		require.NoError(t, err)
		return job.Dir
	}
	o, log := &tallied{byBasis: map[*nn.Basis]int64{}, bySide: map[int]int64{}}, new(lines)
	requireSameRun(t, train(nil), train(func(_ context.Context, network *nn.Network, engine nn.EngineSettings) (trainer.Objective, error) {
		o.Objective = joinIdle(t, network, Settings{URL: address, Engine: engine, Log: log}, 1)
		return o, nil
	}))
	assert.NotContains(t, log.String(), "may differ")
	return o
}

func TestAQuickRunHasTheBitsOfALocalOneAtBothImageSizes(t *testing.T) {
	t.Parallel()
	o := sharedWithOneWorker(t, trainer.Job{
		Data: imageset.DrawDemo(), Budget: trainer.Budget{Steps: 4},
		Overrides: trainer.Overrides{"train-limit": 64, "holdout": 8, "period": 2, "half-size": 0.5},
	})
	assert.Positive(t, o.bySide[16])
	assert.Positive(t, o.bySide[0], "at the default size")
}

func TestAChainAt64PixelsHasTheBitsOfALocalRun(t *testing.T) {
	t.Parallel()
	o := sharedWithOneWorker(t, trainer.Job{
		Data: imageset.DrawDemoAt(64), Architecture: architecture.Spec{Name: "16,p32,p32,p32,p64"}, Budget: trainer.Budget{Steps: 3},
		Overrides: trainer.Overrides{"train-limit": 64, "holdout": 8, "share": 0.25, "most-axes": 0},
	})
	_, remote := o.rates.totals()
	assert.Greater(t, remote.queries, int64(10_000), "the queries that the worker answered")
}
