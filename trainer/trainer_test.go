package trainer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/dataset"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/testenv"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

func TestStopsDoNotChangeARun(t *testing.T) {
	for name, change := range map[string]Overrides{
		"cost, filter pairs":   {"pairing": PairingFilter, "evaluations": 3},
		"frozen layers, flips": {"cost-limit": 0.05, "flip-only": true},
		"single weights":       {"basis": BasisWeights},
		"deepzero":             {"method": MethodDeepZero, "holdout": 2},
		"grasp":                {"subspace": SubspaceGraSP},
	} {
		t.Run(name, func(t *testing.T) {
			want := trained(t, tinyJob(t, change), onBowl(nil))
			job := tinyJob(t, change)
			ctx, options := stopAfter(t, 0)
			_, err := Train(ctx, job, options)
			for _, steps := range []int{2, 1, 2} { // in mid-period, at a switch, and in mid-period again
				require.ErrorIs(t, err, ErrStopped)
				ctx, options = stopAfter(t, steps)
				_, err = Resume(ctx, job.Dir, job.Data, nil, options)
			}
			require.EqualError(t, err, "stopped after step 5 of 7")
			_, err = Resume(t.Context(), job.Dir, job.Data, nil, onBowl(nil))
			require.NoError(t, err)
			assert.Equal(t, want, outcomeOf(t, job.Dir))
		})
	}
}

func TestARunCountsAndRecordsItsSteps(t *testing.T) {
	job := tinyJob(t, Overrides{"evaluations": 2, "holdout": 4, "first-end": 1})
	got := trained(t, job, onBowl(nil))
	m := 0
	for _, count := range got.summary.Subspace {
		m += count
	}
	const graSP = 2 * (2 + 1)
	assert.EqualValues(t, graSP+7*(1+m)+3*(3*m/2), got.summary.Queries)
	assert.EqualValues(t, 7, job.Model.Batches)
	assert.Equal(t, got.rows[6].Loss, got.summary.FinalLoss)
	require.Len(t, got.rows, 7)
	for i, row := range got.rows {
		assert.Equal(t, i+1, row.Step)
		assert.Equal(t, float64(i+1)/2, row.Epoch)
		assert.Equal(t, i == 3 || i == 6, row.Validation != nil)
		assert.Nil(t, row.Test)
	}
	assert.Equal(t, got.rows[6].Validation, got.summary.ValidationAccuracy)
	assert.Nil(t, got.summary.TestAccuracy)
	assert.NotEqual(t, got.model, trained(t, tinyJob(t, Overrides{"seed": 2, "holdout": 4}), onBowl(nil)).model)

	_, err := Train(t.Context(), job, onBowl(nil))
	assert.ErrorIs(t, err, runfolder.ErrTaken)
}

func TestBudgets(t *testing.T) {
	for _, subspace := range []string{SubspaceCost, SubspaceGraSP} {
		change := Overrides{"subspace": subspace, "batch-size": 1}
		job := tinyJob(t, change)
		job.Budget = Budget{Steps: 2}
		want := trained(t, job, onBowl(nil))
		for _, budget := range []Budget{{Queries: want.summary.Queries}, {Epochs: 0.2}} {
			job = tinyJob(t, change)
			job.Budget = budget
			assert.Equal(t, want, trained(t, job, onBowl(nil)), "%s, %+v", subspace, budget)
		}
	}

	job := tinyJob(t)
	job.Budget = Budget{Queries: 10}
	_, err := Train(t.Context(), job, onBowl(nil))
	assert.ErrorContains(t, err, "which one step takes")
}

type batchSink struct{ Objective }

func (batchSink) SetBatch(*tensor.Dense, []int) error { return nil }

func TestEachEpochHasEveryImageOnce(t *testing.T) {
	data := tinyData(t)
	f := newLoader(split{train: data.Train}, data.Normalization, Record{Settings: Settings{BatchSize: 4, Seed: 1}})
	var seen []int
	for step := range 5 {
		f.batch(step)
		seen = append(seen, f.indices...)
	}
	all := []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}
	assert.ElementsMatch(t, all, seen[:10])
	assert.ElementsMatch(t, all, seen[10:])
	assert.NotEqual(t, seen[:10], seen[10:])
}

func TestDivergenceKeepsTheLastGoodWeights(t *testing.T) {
	job := tinyJob(t, Overrides{"lr": 1e12, "half-size": 0})
	_, err := Train(t.Context(), job, Options{CheckpointEvery: time.Nanosecond})
	for range 2 {
		require.ErrorIs(t, err, ErrDiverged)
		run, readErr := runfolder.Read(job.Dir)
		require.NoError(t, readErr)
		last := run.Rows[len(run.Rows)-1]
		assert.True(t, math.IsNaN(last.Loss))
		assert.ErrorContains(t, err, fmt.Sprintf("at step %d:", last.Step))
		assert.False(t, run.Finished())

		model, loadErr := classifier.Load(filepath.Join(job.Dir, runfolder.ModelFile))
		require.NoError(t, loadErr)
		engine, batch := nn.NewEngine(model.Network, nn.EngineSettings{}), planned(t, tinyJob(t), Options{}).loader.batch(last.Step-2)
		require.NoError(t, engine.SetBatch(batch.Images, batch.Labels))
		loss, atErr := engine.At(t.Context(), widen(model.Network.Weights()))
		require.NoError(t, atErr)
		assert.Equal(t, run.Rows[len(run.Rows)-2].Loss, loss)

		_, err = Resume(t.Context(), job.Dir, job.Data, nil, Options{})
	}
}

func TestAFailedObjectiveLeavesACheckpoint(t *testing.T) {
	job, lost := tinyJob(t), errors.New("lost")
	_, err := Train(t.Context(), job, hookedBowl(func(steps int) error {
		if steps == 2 {
			return lost
		}
		return nil
	}))
	require.ErrorIs(t, err, lost)
	c, err := readCheckpoint(t, job.Dir, runfolder.CheckpointFile)
	require.NoError(t, err)
	assert.Equal(t, 2, c.Tally.Step)
}

func TestARunThatCannotFitIsRefused(t *testing.T) {
	r := planned(t, tinyJob(t), Options{})
	assert.NoError(t, room{1 << 30, true}.checkRun(r.state, 2))
	assert.ErrorContains(t, room{10e6, true}.checkRun(r.state, 2), "but 10 MB is available")
}

// Every step sees the same few images, so that the loss is one function throughout.
func TestBothMethodsLowerTheLossOnCIFAR(t *testing.T) {
	for _, name := range []string{imageset.CIFAR10, imageset.CIFAR100} {
		data, err := dataset.Open(t.Context(), dataset.Options{Name: name, Path: testenv.CIFAR(t)}, 0)
		require.NoError(t, err)
		data.Test = data.Test.Slice(0, 4)
		for _, depth := range []int{8, 20} {
			for _, method := range []string{MethodZOSAH, MethodDeepZero} {
				model, err := classifier.New(architecture.ResNet(depth), data, 1)
				require.NoError(t, err)
				rows := trained(t, Job{Dir: t.TempDir(), Model: model, Data: data, Budget: Budget{Steps: 3}, Overrides: Overrides{
					"method": method, "train-limit": 4, "work": 2e7, "period": 3, "half-size": 0, "augment": false,
				}}, Options{}).rows
				assert.Less(t, rows[2].Loss, 0.99*rows[0].Loss, "%s, resnet%d, %s", name, depth, method)
			}
		}
	}
}

// answersAtOnce is an objective that takes no time.
type answersAtOnce struct{ batchSink }

func (answersAtOnce) At(context.Context, []float64) (float64, error) { return 1, nil }
func (answersAtOnce) UpdateRunning()                                 {}

func (answersAtOnce) Changes(_ context.Context, _ []query.Move, changes []float64) error {
	for i := range changes {
		changes[i] = 1e-6 * float64(i%7-3)
	}
	return nil
}

// BenchmarkSerialWork times all of a quick step but its queries.
func BenchmarkSerialWork(b *testing.B) {
	for _, mode := range []string{"none", "reuse"} {
		for _, pairing := range []string{PairingRandom, PairingFilter} {
			b.Run(mode+"/"+pairing, func(b *testing.B) {
				r := planned(b, Job{Data: imageset.DrawDemo(), Overrides: Overrides{"curvature": mode, "pairing": pairing, "lr": 0}}, Options{})
				r.objective = answersAtOnce{}
				b.ReportAllocs()
				for b.Loop() {
					require.NoError(b, r.step(b.Context()))
				}
			})
		}
	}
}
