package report

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/report/internal/chart"
)

// A cost is what a loss is drawn against.
type cost int

const (
	byQueries cost = iota
	bySeconds
)

const (
	// smoothingParts sets a training curve's window: the last of this many equal parts of the steps so far.
	smoothingParts = 10
	keptPoints     = 2000 // of one training run
	drawnPoints    = 300  // of one line in a figure
)

// A curve is one run's value against an ascending x. Past its end it keeps its last value.
type curve struct {
	x, y   []float64
	stairs bool // the value jumps at each x, and does not move in between
}

// add appends a point. One that does not lie further right replaces the last point's value.
func (c *curve) add(x, y float64) {
	if n := len(c.x); n > 0 && x <= c.x[n-1] {
		c.y[n-1] = y
		return
	}
	c.x, c.y = append(c.x, x), append(c.y, y)
}

func (c curve) at(x float64) float64 {
	i, exact := slices.BinarySearch(c.x, x)
	switch {
	case exact || i == 0:
		return c.y[i]
	case c.stairs || i == len(c.x):
		return c.y[i-1]
	}
	return c.y[i-1] + (c.y[i]-c.y[i-1])*(x-c.x[i-1])/(c.x[i]-c.x[i-1])
}

// smoothed returns a trailing mean of mini-batch losses. Its window grows with the steps so far, so it follows the steep
// start, and the curve of a stopped run is the beginning of the curve that it will have.
func smoothed(rows []runfolder.Row) (curves [2]curve) {
	losses := make([]float64, len(rows))
	stride := len(rows)/keptPoints + 1
	for i, row := range rows {
		losses[i] = row.Loss
		if i%stride == 0 || i == len(rows)-1 {
			mean := stat.Mean(losses[i-i/smoothingParts:i+1], nil)
			curves[byQueries].add(float64(row.Queries), mean)
			curves[bySeconds].add(row.Seconds, mean)
		}
	}
	return curves
}

// leastSoFar returns the best value that a minimiser has found, ending with its result if it has one.
func leastSoFar(rows []runfolder.Row, summary *runfolder.Summary) [2]curve {
	if summary != nil {
		rows = append(slices.Clip(rows), runfolder.Row{Queries: summary.Queries, Seconds: summary.Seconds, Loss: summary.FinalLoss})
	}
	curves := [2]curve{{stairs: true}, {stairs: true}}
	least := math.Inf(1)
	for i, row := range rows {
		improves := row.Loss < least && !math.IsInf(row.Loss, 0)
		if improves {
			least = min(max(row.Loss, -hugeValue), hugeValue)
		}
		if improves || i == len(rows)-1 && usable(least) {
			curves[byQueries].add(float64(row.Queries), least)
			curves[bySeconds].add(row.Seconds, least)
		}
	}
	return curves
}

// A bundle is the curves of several seeds, over the span in which their mean is known.
type bundle struct {
	curves   []curve
	from, to float64
}

// newBundle spans from the latest start. Finished runs keep their results until the longest ends; unfinished ones are
// followed only as far as the shortest.
func newBundle(curves []curve, finished bool) bundle {
	b := bundle{curves: slices.DeleteFunc(curves, func(c curve) bool { return len(c.x) == 0 })}
	for i, c := range b.curves {
		b.from = max(b.from, c.x[0])
		if end := c.x[len(c.x)-1]; i == 0 || finished == (end > b.to) {
			b.to = end
		}
	}
	b.to = max(b.to, b.from)
	return b
}

func (b bundle) at(x float64) []float64 {
	values := make([]float64, len(b.curves))
	for i, c := range b.curves {
		values[i] = c.at(x)
	}
	return values
}

// evenPlaces returns the x of a drawn line.
func (b bundle) evenPlaces() []float64 {
	if b.from == b.to {
		return []float64{b.to}
	}
	return floats.Span(make([]float64, drawnPoints), b.from, b.to)
}

// measuredPlaces returns the x at which the longest curve has points.
func (b bundle) measuredPlaces() []float64 {
	longest := slices.MaxFunc(b.curves, func(c, d curve) int { return len(c.x) - len(d.x) })
	places := make([]float64, len(longest.x))
	for i, x := range longest.x {
		places[i] = min(max(x, b.from), b.to)
	}
	places[len(places)-1] = b.to
	return slices.Compact(places)
}

// series returns the mean at each place, less the offset. Its band is two deviations to each side, or the seeds' range.
func (b bundle) series(places []float64, offset float64, rangeBand bool) chart.Series {
	s := chart.Series{X: places}
	for _, x := range places {
		values := b.at(x)
		floats.AddConst(-offset, values)
		mean, deviation := stat.MeanStdDev(values, nil)
		s.Y = append(s.Y, mean)
		switch {
		case len(values) == 1:
		case rangeBand:
			s.Low, s.High = append(s.Low, slices.Min(values)), append(s.High, slices.Max(values))
		default:
			s.Low, s.High = append(s.Low, mean-2*deviation), append(s.High, mean+2*deviation)
		}
	}
	return s
}

// reaches returns the x from which the mean of finished runs stays at or under the target. A lucky dip does not count.
func (b bundle) reaches(target float64) (x float64, ok bool) {
	var places []float64
	for _, c := range b.curves {
		places = append(places, c.x...)
	}
	slices.Sort(places)
	for _, place := range slices.Backward(slices.Compact(places)) {
		if place < b.from || stat.Mean(b.at(place), nil) > target {
			break
		}
		x, ok = place, true
	}
	return x, ok
}
