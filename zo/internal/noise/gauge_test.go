package noise

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestNoiseNearZeroIsNotScaledUpBelowIt(t *testing.T) {
	var g Gauge
	g.Repeat(0.06, 0.04)
	g.Repeat(0.04, 0.06)
	assert.False(t, g.Stale(0.05))
	assert.InDelta(t, g.At(0.05), g.At(-1), 1e-12)
	assert.True(t, g.Stale(-1))
	g.Repeat(-1.01, -0.99)
	g.Repeat(-0.99, -1.01)
	assert.False(t, g.Stale(-1))
}
