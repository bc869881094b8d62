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

// cifarPlanner plans for as many images as CIFAR has.
func cifarPlanner(t *testing.T, preset string, depth, classes int) planner {
	images := slices.Repeat([][]byte{make([]byte, imageset.ImageBytes)}, 50_000)
	set, err := imageset.NewSet(images, make([]int, len(images)), []string{"a", "b"})
	require.NoError(t, err)
	network, err := architecture.ResNet(depth).NewNetwork(classes, 1)
	require.NoError(t, err)
	p := Job{Preset: preset}.planner(network.Params(), split{train: set})
	p.network = network.Description()
	return p
}

func TestPaperPreset(t *testing.T) {
	p := cifarPlanner(t, PresetPaper, 8, 10)
	steps, err := p.steps(p.recipe.defaultBudget(imageset.CIFAR10))
	require.NoError(t, err)
	assert.Equal(t, 9766, steps)
	s := p.settings(steps)
	assert.Equal(t, 20, s.Period)
	assert.InDelta(t, 0.1/586, s.schedule().Rate(0), 1e-12)
	assert.InDelta(t, 0.1, s.schedule().Rate(585), 1e-12, "three epochs of warm-up")
	assert.InDelta(t, 0.05, s.schedule().Rate((586+steps)/2), 1e-12)
	assert.InDelta(t, 0, s.schedule().Rate(steps-1), 1e-8)

	p.adjust = func(s *Settings) { s.Method = MethodDeepZero }
	assert.Equal(t, 977, p.settings(steps).Period, "five epochs")
	assert.Equal(t, 5e-3, p.settings(steps).Epsilon)
}

func TestDeepCropsMoreInLongerRuns(t *testing.T) {
	p := cifarPlanner(t, PresetDeep, 8, 10)
	assert.True(t, p.settings(9374).FlipOnly)
	for steps, crop := range map[int]int{9375: 1, 37_499: 1, 37_500: 2} {
		s := p.settings(steps)
		assert.True(t, s.Augment && !s.FlipOnly, steps)
		assert.Equal(t, crop, s.Crop, steps)
	}
}

func TestThePlanNamesWhatTheLengthChose(t *testing.T) {
	p := cifarPlanner(t, PresetDeep, 8, 10)
	assert.Equal(t, "--flip-only=true --warmup-limit=10 --weight-decay=0.0001", p.chosenByLength(p.settings(100)))
	assert.Equal(t, "--crop=1 --flip-only=false --warmup-limit=50 --weight-decay=5e-05", p.chosenByLength(p.settings(20_000)))
	p.overrides = Overrides{"crop": 3, "weight-decay": 0, "warmup": 0.1}
	assert.Empty(t, p.chosenByLength(p.settings(7000)))
}

func TestQuickTrainsTheLastBlockAndMoreInLongerRuns(t *testing.T) {
	const lastBlockAndHead = 8 // tensors
	for _, shape := range [][2]int{{8, 10}, {8, 100}, {20, 10}, {56, 2}} {
		p := cifarPlanner(t, PresetQuick, shape[0], shape[1])
		counts := func(steps int) []int {
			c, err := newChooser(p.params, p.settings(steps))
			require.NoError(t, err)
			return c.counts
		}
		block := len(p.params) - lastBlockAndHead
		short := counts(10_000)
		assert.Zero(t, sum(short[:block]), shape)
		assert.NotContains(t, short[block:], 0, shape)
		assert.Equal(t, p.params[block+3].Size, short[block+3], shape)
		assert.Greater(t, counts(3 * longRun)[block], 2*short[block], shape)
		assert.Positive(t, sum(counts(5_000_000)[:block]), shape)

		for _, p.adjust = range []func(*Settings){func(s *Settings) { s.CostLimit = 0 }, func(s *Settings) { s.Work *= 2 }} {
			assert.NotContains(t, counts(10_000), 0, shape)
		}
	}
}

func TestQuickAugmentsMoreInLongerRuns(t *testing.T) {
	p := cifarPlanner(t, PresetQuick, 8, 10)
	for steps, want := range map[int][2]bool{500: {false, false}, 10_000: {true, true}, 500_000: {true, true}, 2_000_000: {true, false}} {
		s := p.settings(steps)
		assert.Equal(t, want, [2]bool{s.Augment, s.FlipOnly}, steps)
	}
}

func TestAChoiceCountsEvenAtItsDefault(t *testing.T) {
	p := cifarPlanner(t, PresetQuick, 8, 10)
	preset := p.settings(5000)
	p.adjust = func(s *Settings) { s.Warmup, s.Work = preset.Warmup, preset.Work }
	assert.Equal(t, preset, p.settings(5000), "Adjust cannot say so")
	p.adjust, p.overrides = nil, Overrides{"warmup": preset.Warmup, "work": preset.Work}
	assert.Zero(t, p.settings(5000).WarmupLimit)
	assert.Zero(t, p.settings(5000).CostLimit)

	p.overrides = Overrides{"augment": true}
	assert.False(t, p.settings(5000).FlipOnly)
	p.overrides["flip-only"] = true
	assert.True(t, p.settings(5000).FlipOnly)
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
	job := tinyJob(t, func(s *Settings) { s.CostLimit = 0.005 })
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

	_, err := Train(t.Context(), tinyJob(t, func(s *Settings) { s.CostLimit = 1e-9 }), onBowl(nil))
	assert.ErrorContains(t, err, "leaves no tensor within the cost limit")
}

func TestFlipOnlyShowsEachImageWholeOrMirrored(t *testing.T) {
	data := tinyData(t)
	fed := func(s Settings) [][]float32 {
		s.BatchSize, s.Seed = 10, 1
		f := newFeeder(split{train: data.Train}, data.Normalization, s)
		require.NoError(t, f.feed(batchSink{}, 0))
		return slices.Collect(slices.Chunk(f.batch.Images.Float32s(), imageset.ImageBytes))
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
