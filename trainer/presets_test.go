package trainer

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/zo/sah"
)

// onCIFAR plans a job for as many images as CIFAR has.
func onCIFAR(t *testing.T, job Job, classes int) *run {
	images := slices.Repeat([][]byte{make([]byte, imageset.ImageBytes)}, 50_000)
	set, err := imageset.NewSet(images, make([]int, len(images)), make([]string, classes))
	require.NoError(t, err)
	job.Data = &imageset.Dataset{Name: imageset.CIFAR10, Train: set, Test: set.Slice(0, 1), Normalization: imageset.StandardNormalization()}
	return planned(t, job, Options{Workers: 1})
}

func settingsOnCIFAR(t *testing.T, preset string, steps int, chosen Overrides) Settings {
	return onCIFAR(t, Job{Preset: preset, Budget: Budget{Steps: steps}, Overrides: chosen}, 10).settings
}

func TestPaperPreset(t *testing.T) {
	r := onCIFAR(t, Job{Preset: PresetPaper}, 10)
	const steps = 9766
	assert.Equal(t, steps, r.steps())
	assert.Equal(t, 20, r.settings.Period)
	assert.InDelta(t, 0.1/586, r.schedule().Rate(0), 1e-12)
	assert.InDelta(t, 0.1, r.schedule().Rate(585), 1e-12, "three epochs of warm-up")
	assert.InDelta(t, 0.05, r.schedule().Rate((586+steps)/2), 1e-12)
	assert.InDelta(t, 0, r.schedule().Rate(steps-1), 1e-8)

	s := settingsOnCIFAR(t, PresetPaper, steps, Overrides{"method": MethodDeepZero})
	assert.Equal(t, 977, s.Period, "five epochs")
	assert.Equal(t, 5e-3, s.Epsilon)
}

func TestDeepCropsMoreInLongerRunsAndWiderNetworksAndSaysSo(t *testing.T) {
	chosen := func(model string, epochs float64, overrides Overrides) string {
		job := Job{Architecture: architecture.Spec{Name: model}, Preset: PresetDeep, Budget: Budget{Epochs: epochs}, Overrides: overrides}
		r := onCIFAR(t, job, 10)
		return r.settings.flags(r.byLength)
	}
	for epochs, want := range map[float64]string{
		7: "--flip-only=true", 8: "--crop=1 --flip-only=false", 24: "--crop=2 --flip-only=false", 1000: "--crop=4 --flip-only=false",
	} {
		assert.Equal(t, want, chosen("resnet8", epochs, nil), epochs)
	}
	assert.Equal(t, "--flip-only=true", chosen("16,p384", 3, nil))
	assert.Equal(t, "--crop=2 --flip-only=false", chosen("16,p384", 10, nil))
	assert.Empty(t, chosen("resnet8", 30, Overrides{"crop": 3}))
}

func TestDeepsRatesFollowTheWidthAndTheClassesButNotTheLength(t *testing.T) {
	rates := func(model string, classes int, epochs float64) []float64 {
		s := onCIFAR(t, Job{Architecture: architecture.Spec{Name: model}, Budget: Budget{Epochs: epochs}}, classes).settings
		return []float64{float64(s.BatchSize), s.LR, s.HeadRate, s.WeightDecay}
	}
	assert.Equal(t, []float64{32, 0.2, 0.25, 0}, rates("16,p64", 10, 1))
	assert.Equal(t, rates("16,p64", 10, 1), rates("16,p192", 2, 100))
	assert.InDeltaSlice(t, []float64{48, 0.245, 0.25, 0}, rates("16,p288", 10, 1), 1e-3)
	assert.InDeltaSlice(t, []float64{64, 0.283, 0.5, 0}, rates("16,p768", 80, 1), 1e-3)
}

func TestOnlyANewResNetOnLocalLossesDistilsByDefault(t *testing.T) {
	distilled := func(job Job) float64 { return planned(t, job, onBowl(nil)).network.Description().Distil }
	assert.InDelta(t, 0.4, distilled(deepJob(t, "resnet8", 1, nil)), 0)
	assert.Zero(t, distilled(deepJob(t, "resnet8", 1, Overrides{"loss": LossGlobal})))
	assert.Zero(t, distilled(deepJob(t, "resnet8", 1, Overrides{"distil": 0})))
	assert.Zero(t, distilled(deepJob(t, smallConvNet, 1, nil)))
	assert.InDelta(t, 0.2, distilled(deepJob(t, smallConvNet, 1, Overrides{"distil": 0.2})), 0)

	again := withModel(t, deepJob(t, "resnet8", 1, nil))
	trained(t, again, onBowl(nil))
	assert.Zero(t, distilled(again), "new heads would teach a trained one their guesses")
}

func TestAModelWithLocalHeadsKeepsItsOwnDistillation(t *testing.T) {
	job := withModel(t, deepJob(t, "resnet8", 1, nil))
	d := job.Model.Network.Description()
	d.Local, d.Distil = true, 0.1
	var err error
	job.Model.Network, err = nn.Build(d)
	require.NoError(t, err)

	r := planned(t, job, onBowl(nil))
	assert.InDelta(t, 0.1, r.network.Description().Distil, 0)
	assert.Zero(t, r.record.Distil)

	job.Overrides["distil"] = 0.2
	_, err = Train(t.Context(), job, onBowl(nil))
	assert.ErrorContains(t, err, "distil must be left out for a model that has local heads")
}

func TestOnlyLocalLossesPadCropsByReflection(t *testing.T) {
	for preset, want := range map[string]bool{PresetPaper: false, PresetQuick: false, PresetDeep: true} {
		assert.Equal(t, want, onCIFAR(t, Job{Preset: preset, Budget: Budget{Steps: 1}}, 10).loader.augmentation.Reflect, preset)
	}
}

func TestAChoiceCountsEvenAtItsDefault(t *testing.T) {
	with := func(chosen Overrides) Settings { return settingsOnCIFAR(t, PresetQuick, 5000, chosen) }
	preset := with(nil)
	assert.Zero(t, with(Overrides{"warmup": preset.Warmup}).WarmupLimit)
	assert.False(t, with(Overrides{"augment": true}).FlipOnly)
	assert.True(t, with(Overrides{"augment": true, "flip-only": true}).FlipOnly)
}

func TestWrongOverridesAreNamed(t *testing.T) {
	assert.NoError(t, Job{Overrides: Overrides{"lr": 1, "holdout": 5e3, "seed": 7, "curvature": sah.CurvatureNone}}.Check())
	for want, overrides := range map[string]Overrides{
		"rate is not a setting":               {"rate": 0.1},
		"steps is not a setting":              {"steps": 5},
		"period must be of type int, not 2.5": {"period": 2.5},
		"seed must be of type uint64, not -1": {"seed": -1},
		"method must be of type string":       {"method": 1},
		"lr must be of type float64":          {"lr": nil},
	} {
		assert.ErrorContains(t, Job{Overrides: overrides}.Check(), want)
	}
}

func TestFrozenLayersKeepTheirWeights(t *testing.T) {
	job := tinyJob(t, Overrides{"cost-limit": 0.05})
	network := job.Model.Network
	before := slices.Clone(network.Weights())
	summary := trained(t, job, onBowl(nil)).summary
	frozen := 0
	for _, p := range network.Params() {
		same := slices.Equal(before[p.Offset:][:p.Size], network.Weights()[p.Offset:][:p.Size])
		assert.Equal(t, summary.Subspace[p.Name] == 0, same, p.Name)
		if same {
			frozen++
		}
	}
	assert.Equal(t, 15, frozen)

	_, err := Train(t.Context(), tinyJob(t, Overrides{"cost-limit": 1e-9}), onBowl(nil))
	assert.ErrorContains(t, err, "leaves no tensor within the cost limit")
}

func TestFlipOnlyShowsEachImageWholeOrMirrored(t *testing.T) {
	data := tinyData(t)
	fed := func(s Settings) [][]float32 {
		s.BatchSize, s.Seed = 10, 1
		return slices.Collect(slices.Chunk(newLoader(split{train: data.Train}, data.Normalization, Record{Settings: s}).batch(0).Images.Float32s(), imageset.ImageBytes))
	}
	plain, mirrored := fed(Settings{}), 0
	assert.Equal(t, plain, fed(Settings{FlipOnly: true}), "without Augment")
	for i, image := range fed(Settings{Augment: true, FlipOnly: true}) {
		if !slices.Equal(image, plain[i]) {
			mirrored++
			for row := range slices.Chunk(image, nn.ImageSize) {
				slices.Reverse(row)
			}
		}
		assert.Equal(t, plain[i], image)
	}
	assert.InDelta(t, 5, mirrored, 4)
}
