package trainer

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/imageset"
)

func labelled(t *testing.T, labels ...[]int) *imageset.Dataset {
	set := stripes(t, 4, slices.Concat(labels...)...)
	return &imageset.Dataset{Train: set, Test: set}
}

func times(count int, labels ...int) []int { return slices.Repeat(labels, count) }

func TestHoldoutAndLimitKeepTheProportions(t *testing.T) {
	for name, data := range map[string]*imageset.Dataset{
		"sorted":        labelled(t, times(60, 0), times(30, 1), times(30, 2)),
		"almost sorted": labelled(t, times(1, 2), times(60, 0), times(30, 1), times(29, 2)),
		"a late class":  labelled(t, times(30, 0, 1), times(30, 0, 2)),
	} {
		got, err := chooseSplit(data, Settings{Holdout: 60, TrainLimit: 28})
		require.NoError(t, err)
		assert.Equal(t, []int{30, 15, 15}, classSizes(got.heldOut), name)
		assert.Equal(t, []int{14, 7, 7}, classSizes(got.train), name)
	}
	few, err := chooseSplit(labelled(t, times(60, 0), times(30, 1), times(3, 2)), Settings{TrainLimit: 4})
	require.NoError(t, err)
	assert.Equal(t, []int{2, 1, 1}, classSizes(few.train))
}

func TestShuffledImagesAreCutByPosition(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		labels := make([]int, 20+random.IntN(300))
		for i := range labels {
			labels[i] = min(random.IntN(4), random.IntN(4))
		}
		got, err := chooseSplit(labelled(t, labels), Settings{Holdout: random.IntN(len(labels)), TrainLimit: random.IntN(len(labels))})
		require.NoError(t, err)
		require.False(t, got.byClass)
	}
}

func TestARunResumesOnTheImagesThatItChose(t *testing.T) {
	data := labelled(t, times(30, 0), times(30, 1))
	for _, byClass := range []bool{false, true} { // 80408f4 cut by position, whatever the order
		s := Settings{Holdout: 20}
		want, err := splitData(data, s, byClass)
		require.NoError(t, err)
		got, err := Record{Settings: s, ImageSize: 4, Inputs: want.inputs(0)}.matchData(data, "", nil)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestABalancedEpochDrawsTheClassesEqually(t *testing.T) {
	data := labelled(t, times(50, 0), times(4, 1), times(6, 3))
	f := newLoader(split{train: data.Train}, imageset.StandardNormalization(), Record{Settings: Settings{BatchSize: 60, Balance: true}})
	f.batch(0)
	assert.Equal(t, []int{20, 20, 0, 20}, classSizes(data.Train.Select(f.indices)))
	assert.Len(t, slices.Compact(slices.Sorted(slices.Values(f.indices))), 20+4+6)
}

func TestThePlanNamesTheAugmentationAndUnbalancedClasses(t *testing.T) {
	for want, overrides := range map[string]Overrides{
		`unbalanced: "b" has 3 training images, and "a" has 30`: nil,
		"Every class is drawn equally often":                    nil,
		"left-right flips.":                                     {"no-flip": false},
		"A mirror changes these classes":                        nil,
		"flips, and crops that shift by up to 1 pixel.":         {"crop": 1, "no-flip": false},
		"up to 2 pixels, and no flips":                          {"crop": 2, "no-flip": true},
		"Augmentation: none":                                    {"no-flip": true},
	} {
		job, log := deepJob(t, "16", 1, overrides), new(strings.Builder)
		job.Data = labelled(t, times(30, 0), times(3, 1))
		job.Data.Normalization = imageset.StandardNormalization()
		trained(t, job, onBowl(log))
		assert.Contains(t, log.String(), want)
	}
}

func TestTheDefaultLengthSuitsTheData(t *testing.T) {
	for images, epochs := range map[int]float64{50_000: 3, 10_000: 10, 2000: 48, 100: 60} {
		assert.Equal(t, Budget{Epochs: epochs}, onCIFAR(t, Job{Preset: PresetDeep, Overrides: Overrides{"train-limit": images}}, 10).record.Budget, images)
	}
}

func TestUnbalancedClassesAreBalancedAndGetAMeanRecall(t *testing.T) {
	for large, want := range map[int]bool{8: false, 9: true} {
		job := deepJob(t, "16", 1, Overrides{"lr": 0}) // a head of zeros always says the first class
		job.Data = labelled(t, times(large, 0), times(3, 1))
		job.Data.Test, job.Data.Normalization = job.Data.Train, imageset.StandardNormalization()
		assert.Equal(t, want, planned(t, job, Options{}).settings.Balance)
		if summary := trained(t, job, onBowl(nil)).summary; want {
			assert.Equal(t, []float64{75, 50}, []float64{*summary.TestAccuracy, *summary.MeanRecall})
		} else {
			assert.Nil(t, summary.MeanRecall)
		}
		job.Overrides["balance"] = false
		assert.False(t, planned(t, job, Options{}).settings.Balance)
	}
}
