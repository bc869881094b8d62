package trainer

import (
	"context"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/nn"
)

const smallConvNet = "convnet-x0.5"

// deepJob returns a job of cheap steps on the tiny data, in periods of 4.
func deepJob(t testing.TB, model string, steps int, changes Overrides) Job {
	spec, err := architecture.Parse(model)
	require.NoError(t, err)
	overrides := Overrides{"batch-size": 5, "period": 4, "most-axes": 6}
	maps.Copy(overrides, changes)
	return Job{Dir: t.TempDir(), Data: tinyData(t), Architecture: spec, Preset: PresetDeep, Budget: Budget{Steps: steps}, Overrides: overrides}
}

// engineStoppingAfter is stopAfter with the real engine.
func engineStoppingAfter(t *testing.T, steps, workers int) (context.Context, Options) {
	ctx, cancel := context.WithCancel(t.Context())
	t.Cleanup(cancel)
	return ctx, Options{Workers: workers, Factory: func(_ context.Context, network *nn.Network, settings nn.EngineSettings) (Objective, error) {
		return &hooked{Objective: nn.NewEngine(network, settings), before: func(made int) error {
			if made == steps {
				cancel()
			}
			return ctx.Err()
		}}, nil
	}}
}

// A stop ends a part of a run, which makes so many steps on so many workers.
type stop struct{ steps, workers int }

// trainedWithStops starts a job, resumes it after each stop, and takes it to its end.
func trainedWithStops(t *testing.T, job Job, stops ...stop) outcome {
	ctx, options := engineStoppingAfter(t, stops[0].steps, stops[0].workers)
	_, err := Train(ctx, job, options)
	require.ErrorIs(t, err, ErrStopped)
	for _, next := range stops[1:] {
		ctx, options = engineStoppingAfter(t, next.steps, next.workers)
		_, err = Resume(ctx, job.Dir, job.Data, nil, options)
		require.ErrorIs(t, err, ErrStopped)
	}
	_, err = Resume(t.Context(), job.Dir, job.Data, nil, Options{})
	require.NoError(t, err)
	return outcomeOf(t, job.Dir)
}

func TestStopsAndWorkersDoNotChangeADeepRun(t *testing.T) {
	for name, changes := range map[string]Overrides{
		"pooled": {"curvature": "pooled", "first-end": 1}, "pooled, in turn": {"curvature": "pooled", "first-end": 0.2},
		"reuse": {"curvature": "reuse", "first-end": 1}, "reuse, in turn": {"curvature": "reuse", "first-end": 0.2},
	} {
		t.Run(name, func(t *testing.T) {
			want := trained(t, deepJob(t, smallConvNet, 15, changes), Options{Workers: 1})

			// The stops fall in steps 6, 10 and 12. The basis is refreshed in step 10, or in 12 to keep a period whole.
			job := deepJob(t, smallConvNet, 15, changes)
			require.Equal(t, want, trainedWithStops(t, job, stop{6, 2}, stop{4, 5}, stop{2, 3}))
		})
	}
}

func TestWhiteningGoesOnAfterAStop(t *testing.T) {
	job := func(whiten bool) Job {
		return deepJob(t, smallConvNet, 70, Overrides{"whiten": whiten, "batch-size": 2})
	}
	want := trained(t, job(true), Options{Workers: 1})
	require.NotEqual(t, want.summary.FinalLoss, trained(t, job(false), Options{}).summary.FinalLoss)

	stopped := job(true) // before the first root, in step 64, and after it
	require.Equal(t, want, trainedWithStops(t, stopped, stop{30, 2}, stop{36, 3}))
}

func TestEveryCombinationTrainsEveryConvolution(t *testing.T) {
	grasp := Overrides{"subspace": SubspaceGraSP, "sparsity": 0.97, "grasp-directions": 4}
	for name, c := range map[string]struct {
		model, preset string
		changes       Overrides
	}{
		"deep":              {smallConvNet, PresetDeep, nil},
		"resnet14":          {"resnet14", PresetDeep, nil},
		"deepzero":          {smallConvNet, PresetDeep, Overrides{"method": MethodDeepZero, "basis": BasisWeights}},
		"grasp":             {smallConvNet, PresetDeep, grasp},
		"random pairs":      {smallConvNet, PresetDeep, Overrides{"pairing": PairingRandom, "curvature": "literal"}},
		"global loss":       {smallConvNet, PresetDeep, Overrides{"loss": LossGlobal, "subspace": SubspaceRandom, "sparsity": 0.99, "period": 9, "curvature": "none"}},
		"local under quick": {"resnet8", PresetQuick, Overrides{"loss": LossLocal}},
	} {
		t.Run(name, func(t *testing.T) {
			job := deepJob(t, c.model, 8, c.changes)
			job.Preset, job.Overrides["weight-decay"] = c.preset, 0
			job = withModel(t, job)
			before := slices.Clone(job.Model.Network.Weights())
			got := trained(t, job, Options{})
			for _, p := range job.Model.Network.Params() {
				if p.Kind == nn.ConvWeight {
					require.Positive(t, got.summary.Subspace[p.Name], p.Name)
					require.NotEqual(t, before[p.Offset:][:p.Size], p.Tensor.Float32s(), p.Name)
				}
			}
			if c.changes["loss"] != LossGlobal {
				heads := got.summary.HeadAccuracies
				require.Len(t, heads, len(job.Model.Network.Layers()))
				require.Equal(t, *got.summary.TestAccuracy, heads[len(heads)-1])
				require.Equal(t, heads, got.rows[7].Heads)
			}
		})
	}
}

// One divides by ε and the other multiplies by its inverse, so the last bits may differ.
func TestUnderDeepTheControlMakesDeepZerosStepsUpToRounding(t *testing.T) {
	weightsAfter := func(changes Overrides) (weights []float64) {
		job := deepJob(t, smallConvNet, 12, changes)
		job.Overrides["first-end"], job.Overrides["lr"] = 1, 0.36 // so that the layers' own rates have time to show
		job = withModel(t, job)
		trained(t, job, Options{})
		for _, w := range job.Model.Network.Weights() {
			weights = append(weights, float64(w))
		}
		return weights
	}
	control := weightsAfter(Overrides{"curvature": "none"})
	require.Less(t, floats.Distance(control, weightsAfter(Overrides{"method": MethodDeepZero}), math.Inf(1)), 1e-5)
	require.Greater(t, floats.Distance(control, weightsAfter(nil), math.Inf(1)), 1e-2)
}

func TestDeepLearnsTheDemoSetFromRandomWeights(t *testing.T) {
	job := deepJob(t, smallConvNet, 40, Overrides{"batch-size": 16, "most-axes": 16, "period": 20, "train-limit": 640, "holdout": 200})
	job.Data = imageset.DrawDemo()
	got := trained(t, job, Options{})
	require.Greater(t, *got.summary.ValidationAccuracy, 50.0)
	record, _, err := ReadRecord(job.Dir)
	require.NoError(t, err)
	require.Equal(t, "random", record.Stem)
}

func TestConstantImagesTrainWithoutNaN(t *testing.T) {
	job := deepJob(t, smallConvNet, 12, nil)
	blank, err := imageset.NewSet(slices.Repeat([][]byte{make([]byte, imageset.ImageBytes)}, 6), []int{0, 1, 0, 1, 0, 1}, []string{"a", "b"})
	require.NoError(t, err)
	job.Data.Train, job.Data.Test = blank, blank
	require.InDelta(t, math.Ln2, trained(t, job, Options{}).summary.FinalLoss, 0.1)
}

func TestConvNetTakesDeepByDefault(t *testing.T) {
	s := Job{Architecture: architecture.Spec{Name: architecture.ConvNet}}.Settings()
	require.Equal(t, []string{LossLocal, BasisPrincipal, "pooled"}, []string{s.Loss, s.Basis, s.Curvature})
	require.Equal(t, Job{}.Settings(), Job{Overrides: Overrides{"loss": LossGlobal}}.Settings())
	require.Empty(t, Job{Overrides: Overrides{"basis": BasisWeights}}.Settings().Basis)
}

func TestOnlyThePrincipalBasisWhitensByDefault(t *testing.T) {
	whitens := func(job Job) bool {
		r := planned(t, job, onBowl(nil))
		return r.record.Whiten
	}
	require.True(t, whitens(deepJob(t, smallConvNet, 1, nil)))
	require.True(t, whitens(deepJob(t, "resnet8", 1, nil)))
	require.False(t, whitens(deepJob(t, smallConvNet, 1, Overrides{"basis": BasisWeights})))
}

func TestSenselessCombinationsAreNamed(t *testing.T) {
	refused := func(name string, job Job) {
		_, err := Train(t.Context(), job, Options{})
		var bad *SettingError
		require.ErrorAs(t, err, &bad)
		require.Equal(t, name, bad.Name)
	}
	for name, values := range map[string][]any{
		"subspace": {SubspaceCost}, "batch-size": {1}, "share": {0}, "loss": {"both"}, "basis": {"fourier"}, "crop": {0, 17}, "head-rate": {0},
		"distil": {-0.1, 1},
	} {
		for _, value := range values {
			refused(name, deepJob(t, smallConvNet, 1, Overrides{name: value}))
		}
	}
	refused("whiten", deepJob(t, smallConvNet, 1, Overrides{"basis": BasisWeights, "whiten": true}))
	refused("distil", deepJob(t, "resnet8", 1, Overrides{"loss": LossGlobal, "distil": 0.4}))
	refused("head-rate", deepJob(t, "resnet8", 1, Overrides{"loss": LossGlobal, "head-rate": 0.1}))
}

func TestToAskForACropIsToAskForAugmentation(t *testing.T) {
	s := Job{Overrides: Overrides{"crop": 3}}.Settings()
	require.True(t, s.Augment && !s.FlipOnly)
	require.False(t, Job{Overrides: Overrides{"crop": 3, "augment": false}}.Settings().Augment)
}

func TestOnlyTheLastHeadIsPartOfTheModel(t *testing.T) {
	job := deepJob(t, smallConvNet, 1, nil)
	trained(t, job, onBowl(nil))
	weights, err := os.ReadFile(filepath.Join(job.Dir, runfolder.ModelFile))
	require.NoError(t, err)
	require.False(t, strings.Contains(string(weights), "heads."))
}

func TestUnderDeepEachLayerAndItsHeadFinishInTurn(t *testing.T) {
	const steps = 20
	var w watcher
	job := deepJob(t, "16,p16,p16", steps, Overrides{"first-end": 0.4, "period": 2})
	params := planned(t, job, Options{}).subspace.Params
	_, options := engineStoppingAfter(t, steps+1, 1)
	trained(t, job, w.options(options))
	for _, p := range params {
		for step := 2; step < steps-1; step++ { // a head of zeros hides its layer at first
			moved := !slices.Equal(w.points[step][p.Offset:][:p.Size], w.points[step+1][p.Offset:][:p.Size])
			require.Equal(t, step < []int{8, 14, 20}[p.Layer], moved, "%s in step %d", p.Name, step)
		}
	}
}
