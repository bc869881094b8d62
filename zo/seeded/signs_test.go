package seeded

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestSignsAreThoseOfTheProtocol(t *testing.T) {
	for _, c := range []struct {
		seed uint32
		word int
		want uint32
	}{{0, 0, 0x92ca2f0e}, {1, 0, 0x50653bed}, {1, 1, 0xcc56a2eb}, {12345, 3125000, 0xbe4f08b6}, {math.MaxUint32, 7, 0xb0bba603}} {
		assert.Equal(t, c.want, signWord(c.seed, c.word))
	}
	for i, want := range []float64{-1, -1, 1, -1, 1, -1, -1, -1} {
		assert.InDelta(t, want, Sign(1, 32+i), 0)
	}
}

func TestDirectionsOfNeighbouringSeedsAreNearlyOrthogonal(t *testing.T) {
	const size, seeds = 4096, 40
	var squares float64
	for a := range uint32(seeds) {
		for b := range a {
			var product float64
			for i := range size {
				product += Sign(a, i) * Sign(b, i)
			}
			squares += product * product / size
		}
	}
	assert.InDelta(t, 1, squares/(seeds*(seeds-1)/2), 0.15)
}
