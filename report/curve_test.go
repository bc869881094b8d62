package report

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/stat"

	"github.com/zo-sah/zosah/internal/runfolder"
)

func rowsOf(losses ...float64) []runfolder.Row {
	rows := make([]runfolder.Row, len(losses))
	for i, loss := range losses {
		rows[i] = runfolder.Row{Step: i + 1, Queries: int64(i + 1), Seconds: float64(i), Loss: loss}
	}
	return rows
}

func TestALongNoisyRunIsSmoothedAndThinned(t *testing.T) {
	const steps = 100_000
	losses := decay(steps, 0, 0.5, 1)
	c := smoothed(rowsOf(losses...))[byQueries]
	assert.LessOrEqual(t, len(c.x), keptPoints+1)
	assert.InDelta(t, stat.Mean(losses[steps*9/10:], nil), c.at(steps), 1e-12)
	for _, y := range c.y[len(c.y)/10:] {
		assert.InDelta(t, 2.3, y, 0.07)
	}
}

func TestAMinimiserKeepsItsLeastValue(t *testing.T) {
	c := leastSoFar(rowsOf(math.NaN(), 5, 7, math.Inf(-1), 3, 4), &runfolder.Summary{Queries: 9, FinalLoss: 2})[byQueries]
	assert.Equal(t, curve{x: []float64{2, 5, 9}, y: []float64{5, 3, 2}, stairs: true}, c)
	assert.Equal(t, 5.0, c.at(4.9))
}

func TestSeedsOfUnequalLength(t *testing.T) {
	curves := []curve{{x: []float64{0, 10}, y: []float64{4, 2}}, {x: []float64{5, 25}, y: []float64{8, 0}}}

	finished := newBundle(curves, true)
	assert.Equal(t, []float64{5.5, 4, 1}, finished.series([]float64{5, 10, 25}, 0, false).Y)
	assert.Equal(t, [2]float64{5, 25}, [2]float64{finished.from, finished.to})

	unfinished := newBundle(curves, false)
	assert.Equal(t, [2]float64{5, 10}, [2]float64{unfinished.from, unfinished.to})
}
