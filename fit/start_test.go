package fit

import (
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The steps' batches pull x toward a target. Those that are set aside either do the same, or want it to stay at the start.
func TestARunEndsNoWorseThanItBegan(t *testing.T) {
	const queries, setAside = 2000, 20
	for _, directions := range []string{DirectionsRandom, DirectionsCoordinates} {
		for _, misleads := range []bool{false, true} {
			start, calls, points := []float64{1, 2, 3, 4}, 0, map[[4]float64]bool{}
			loss := func(x []float64, batch int) (sum float64) {
				if calls++; batch == setAside-1 {
					points[[4]float64(x)] = true
				}
				for i, v := range x {
					if v -= start[i]; batch >= setAside || !misleads {
						v--
					}
					sum += v * v
				}
				return sum + rand.New(rand.NewPCG(1, uint64(batch))).Float64()
			}
			job := Job{Dir: t.TempDir(), Model: Func(loss), Start: start, Settings: Settings{Queries: queries, Directions: directions}}
			result, err := Train(t.Context(), job, Options{})
			require.NoError(t, err)
			assert.EqualValues(t, calls, result.Queries)
			assert.LessOrEqual(t, calls, queries)
			assert.Len(t, points, 2, "only the start and the end see the last batches that are set aside")
			states, _ := filepath.Glob(filepath.Join(job.Dir, "state-*.bin"))
			assert.Len(t, states, map[string]int{DirectionsRandom: 2}[directions], "the start and the end, if the run can be lengthened")
			if !misleads {
				assert.InDeltaSlice(t, []float64{2, 3, 4, 5}, result.X, 0.05)
				assert.Nil(t, result.BestStep)
				continue
			}
			assert.Equal(t, []float64{1, 2, 3, 4}, result.X)
			assert.Equal(t, new(0), result.BestStep)
			assert.True(t, slices.ContainsFunc(result.Warnings, func(text string) bool { return text[:len(faultWorse)] == faultWorse }))
		}
	}
}

func TestADeviceThatEndsWorseReturnsToItsStart(t *testing.T) {
	p := problem{start: []float64{1, 2, 3, 4}, loss: func(x []float64, batch int) (sum float64) {
		for i, v := range x {
			target := 2 + float64(i)
			if batch < 20 { // those that are set aside
				target -= 0.9
			}
			sum += (v - target) * (v - target)
		}
		return sum
	}}
	for _, saves := range []bool{true, false} {
		device := p.device(0, nil)
		result, err := Train(t.Context(), Job{Dir: t.TempDir(), Model: device.model(saves, nil), Settings: Settings{Queries: 2000}}, Options{})
		require.NoError(t, err)
		assert.Less(t, result.FinalLoss, 0.1)
		assert.InDeltaSlice(t, []float64{1, 2, 3, 4}, device.x, 1e-12)
	}
}
