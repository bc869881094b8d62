package trainer

import (
	"cmp"
	"context"
	"crypto/sha256"
	"io"
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/tensor"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// tinyData returns 10 training and 4 test images in two classes. The version 1 checkpoint was trained on them.
func tinyData(t testing.TB) *imageset.Dataset {
	var images [][]byte
	var labels []int
	for i := range 14 {
		image := make([]byte, imageset.ImageBytes)
		for p := range image {
			image[p] = byte(p*(1+i%2*7) + 31*i)
		}
		images, labels = append(images, image), append(labels, i%2)
	}
	all, err := imageset.NewSet(images, labels, []string{"slow", "fast"})
	require.NoError(t, err)
	return &imageset.Dataset{Name: imageset.Folder, Train: all.Slice(0, 10), Test: all.Slice(10, 14), Normalization: imageset.StandardNormalization()}
}

// tinyJob returns a job of 7 cheap steps, in periods of 3.
func tinyJob(t testing.TB, changes ...Overrides) Job {
	data := tinyData(t)
	model, err := classifier.New(architecture.ResNet(8), data, 1)
	require.NoError(t, err)
	overrides := Overrides{
		"pairing": PairingRandom, "batch-size": 3, "period": 3, "work": 6e6, "augment": true,
		"sparsity": 0.999, "grasp-images": 1, "grasp-directions": 2,
	}
	for _, change := range changes {
		maps.Copy(overrides, change)
	}
	return Job{Dir: t.TempDir(), Model: model, Data: data, Budget: Budget{Steps: 7}, Overrides: overrides}
}

// planned returns a job's run before its first step, without a folder.
func planned(t testing.TB, job Job, options Options) *run {
	r := newRun(options)
	require.NoError(t, cmp.Or(job.Check(), r.plan(t.Context(), job)))
	require.NoError(t, r.connect(t.Context()))
	return r
}

// withModel gives a job the model that it would start from, so that a test can hold it.
func withModel(t testing.TB, job Job) Job {
	job.Model = planned(t, job, Options{}).model
	return job
}

// stopped returns a tiny job that has made 4 steps, with a checkpoint of that step and one of the start.
func stopped(t testing.TB) Job {
	job := tinyJob(t)
	ctx, options := stopAfter(t, 4)
	_, err := Train(ctx, job, options)
	require.ErrorIs(t, err, ErrStopped)
	return job
}

// An outcome is what a run leaves, without its times.
type outcome struct {
	model   [32]byte
	rows    []runfolder.Row
	summary Summary
}

func outcomeOf(t *testing.T, dir string) outcome {
	model, err := os.ReadFile(filepath.Join(dir, runfolder.ModelFile))
	require.NoError(t, err)
	run, err := runfolder.Read(dir)
	require.NoError(t, err)
	for i := range run.Rows {
		run.Rows[i].Seconds = 0
	}
	_, summary, err := ReadRecord(dir)
	require.NoError(t, err)
	summary.Seconds, summary.QuerySeconds = 0, 0
	return outcome{sha256.Sum256(model), run.Rows, *summary}
}

func trained(t *testing.T, job Job, options Options) outcome {
	_, err := Train(t.Context(), job, options)
	require.NoError(t, err)
	return outcomeOf(t, job.Dir)
}

// A bowl is a cheap stand-in for the engine: a quartic whose centre depends on the batch.
type bowl struct {
	network *nn.Network
	centre  float64
	x       []float64
}

func (b *bowl) SetBatch(images *tensor.Dense, labels []int) error {
	b.centre = 0
	for i, pixel := range images.Float32s() {
		b.centre += float64(pixel) * float64(i%5+labels[0]) / float64(images.Size())
	}
	return nil
}

func (b *bowl) term(i int, x float64) float64 {
	d := x - b.centre
	return 1e-3 * float64(1+i%3) * (d*d + d*d*d*d)
}

func (b *bowl) At(_ context.Context, x []float64) (value float64, _ error) {
	b.x = append(b.x[:0], x...)
	for i, w := range x {
		value += b.term(i, w)
	}
	return value, nil
}

func (b *bowl) Changes(_ context.Context, moves []query.Move, changes []float64) error {
	for m, move := range moves {
		changes[m] = 0
		for i, step := range move.Step {
			if !move.Dense() {
				i = move.Index[i]
			}
			changes[m] += b.term(i, b.x[i]+step) - b.term(i, b.x[i])
		}
	}
	return nil
}

func (b *bowl) UpdateRunning() { b.network.Running()[0] += float32(b.centre) }

// hooked calls a function, with the number of steps made in this sitting, before it answers queries.
type hooked struct {
	Objective
	before func(steps int) error
	steps  int
}

func (h *hooked) UpdateRunning() { h.steps++; h.Objective.UpdateRunning() }

func (h *hooked) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	if err := h.before(h.steps); err != nil {
		return err
	}
	return h.Objective.Changes(ctx, moves, changes)
}

// hookedBowl returns options that train on a hooked bowl.
func hookedBowl(before func(steps int) error) Options {
	return Options{Factory: func(_ context.Context, network *nn.Network, _ nn.EngineSettings) (Objective, error) {
		return &hooked{Objective: &bowl{network: network}, before: before}, nil
	}}
}

// onBowl returns options that train on a bowl.
func onBowl(log io.Writer) Options {
	options := hookedBowl(func(int) error { return nil })
	options.Log = log
	return options
}

// stopAfter returns a context and options that stop a sitting inside the step after that many.
func stopAfter(t testing.TB, steps int) (context.Context, Options) {
	ctx, cancel := context.WithCancel(t.Context())
	t.Cleanup(cancel)
	return ctx, hookedBowl(func(made int) error {
		if made == steps {
			cancel()
		}
		return ctx.Err()
	})
}
