package draw

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSweepsLeaveNoCoordinateOut(t *testing.T) {
	sampler, rng, turns := Sweep(23, 5), rand.New(rand.NewPCG(1, 17)), make([]int, 23)
	for step := range 46 {
		v := sampler(step, rng)
		require.Len(t, slices.Compact(slices.Sorted(slices.Values(v))), 5)
		for _, index := range v {
			turns[index]++
		}
	}
	assert.GreaterOrEqual(t, slices.Min(turns), 6)
}
