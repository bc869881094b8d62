// Package noise finds out how much noise or rounding there is in a function's values.
package noise

import "math"

// A Gauge estimates the deviation of a function's values from a smooth function. It sees random noise where a
// point is asked again, rounding in the values' digits, and other roughness in a table of differences.
type Gauge struct {
	Random   bool      // one point has had two values
	readings []reading // the latest ones
	// The readings fit the deviation slope * hypot(value, knee): noise is relative above the knee, and absolute below.
	slope, knee float64
	largest     float64 // of the readings' values
	digits      digitGauge
}

// A reading is a draw of the noise at a value.
type reading struct{ value, size float64 }

const maxReadings = 24

// At returns the deviation of the noise in a value.
func (g *Gauge) At(value float64) float64 {
	return max(g.Measured(value), g.digits.quantum(value)/math.Sqrt(12), 0x1p-52*math.Abs(value))
}

// Measured is At without the rounding.
func (g *Gauge) Measured(value float64) float64 {
	// A search that falls below zero reaches ever larger values. Nothing says that the noise grows with them, and too high
	// an estimate would hide the function itself.
	return g.slope * math.Hypot(max(value, -g.largest), g.knee)
}

// Repeat takes two values of one point. Their last bits may differ by the mere order of a sum.
func (g *Gauge) Repeat(first, second float64) {
	if g.Random = g.Random || math.Abs(first-second) > 1e-13*math.Abs(first); g.Random {
		g.read((first+second)/2, math.Abs(first-second)/math.Sqrt2)
	}
}

// read takes a draw, and chooses the most likely knee.
func (g *Gauge) read(value, size float64) {
	g.readings = append(g.readings[max(0, len(g.readings)+1-maxReadings):], reading{math.Abs(value), size})
	least := math.Inf(1)
	g.largest = 0
	for _, candidate := range g.readings {
		g.largest = max(g.largest, candidate.value)
		knee := max(candidate.value, candidate.size)
		if knee == 0 {
			continue
		}
		var variance, cost float64
		for _, r := range g.readings {
			scale := math.Hypot(r.value, knee)
			variance += r.size / scale * r.size / scale / float64(len(g.readings))
			cost += 2 * math.Log(scale/knee) / float64(len(g.readings))
		}
		if cost += math.Log(variance) + 2*math.Log(knee); cost < least {
			least, g.slope, g.knee = cost, math.Sqrt(variance), knee
		}
	}
}

// Stale reports that random noise has not been read twice at a value as small as this, or, below zero, as large.
func (g *Gauge) Stale(value float64) bool {
	noise := g.Measured(value)
	near, size := 0, math.Hypot(value, 3*noise)
	for _, r := range g.readings {
		if r.value < 5*size && r.value+10*noise > -value/2 {
			near++
		}
	}
	return g.Random && near < 2
}

// Observe looks for rounding in the digits of a value.
func (g *Gauge) Observe(value float64) { g.digits.observe(value) }
