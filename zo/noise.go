package zo

import (
	"bytes"
	"context"
	"math"
	"slices"
	"strconv"
)

// A noiseGauge estimates the deviation of a function's values from a smooth function. It sees random noise where a
// point is asked again, rounding in the values' digits, and other roughness in a table of differences.
type noiseGauge struct {
	random   bool           // one point has had two values
	readings []noiseReading // the latest ones
	// The readings fit the deviation slope * hypot(value, knee): noise is relative above the knee, and absolute below.
	slope, knee float64
	digits      digitGauge
}

// A noiseReading is a draw of the noise at a value.
type noiseReading struct{ value, size float64 }

const maxReadings = 24

// at returns the deviation of the noise in a value.
func (g *noiseGauge) at(value float64) float64 {
	return max(g.measured(value), g.digits.quantum(value)/math.Sqrt(12), 0x1p-52*math.Abs(value))
}

func (g *noiseGauge) measured(value float64) float64 { return g.slope * math.Hypot(value, g.knee) }

// repeat takes two values of one point. Their last bits may differ by the mere order of a sum.
func (g *noiseGauge) repeat(first, second float64) {
	if g.random = g.random || math.Abs(first-second) > 1e-13*math.Abs(first); g.random {
		g.read((first+second)/2, math.Abs(first-second)/math.Sqrt2)
	}
}

// read takes a draw, and chooses the most likely knee.
func (g *noiseGauge) read(value, size float64) {
	g.readings = append(g.readings[max(0, len(g.readings)+1-maxReadings):], noiseReading{math.Abs(value), size})
	least := math.Inf(1)
	for _, candidate := range g.readings {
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

// stale reports that random noise has not been read twice at a value as small as this.
func (g *noiseGauge) stale(value float64) bool {
	near, size := 0, math.Hypot(value, 3*g.measured(value))
	for _, r := range g.readings {
		if r.value < 5*size {
			near++
		}
	}
	return g.random && near < 2
}

// A digitGauge finds out whether all values so far were rounded, to some digits, decimals or bits.
type digitGauge struct {
	significant, decimals int // the most that any value had
	double                bool
	distinct              []float64 // the first few values; short ones may be short by chance
	text                  []byte
}

const (
	// fullDigits is the number of digits from which rounding does not matter.
	fullDigits = 14
	// digitWitnesses is the number of different values that must all be short.
	digitWitnesses = 4
)

func (d *digitGauge) observe(value float64) {
	if value == 0 || d.double && d.significant >= fullDigits {
		return
	}
	if len(d.distinct) < digitWitnesses && !slices.Contains(d.distinct, value) {
		d.distinct = append(d.distinct, value)
	}
	d.text = strconv.AppendFloat(d.text[:0], math.Abs(value), 'e', -1, 64)
	mantissa, power, _ := bytes.Cut(d.text, []byte("e"))
	exponent, _ := strconv.Atoi(string(power))
	significant := max(1, len(mantissa)-1)
	if d.significant == 0 || significant-1-exponent > d.decimals {
		d.decimals = significant - 1 - exponent
	}
	d.significant, d.double = max(d.significant, significant), d.double || float64(float32(value)) != value
}

// quantum returns the step between rounded values near the given one, or 0.
func (d *digitGauge) quantum(value float64) (step float64) {
	if len(d.distinct) < digitWitnesses {
		return 0
	}
	if d.significant < fullDigits {
		if step = math.Pow10(-d.decimals); value != 0 {
			step = max(step, math.Pow10(int(math.Floor(math.Log10(math.Abs(value))))+1-d.significant))
		}
	}
	if !d.double {
		step = max(step, 0x1p-23*math.Abs(value))
	}
	return step
}

// measureRoughnessAnyWay is measureRoughness along a random direction within the bounds, by steps of about the given
// length in each coordinate.
func (r *run) measureRoughnessAnyWay(ctx context.Context, length func(v float64) float64) error {
	step := make([]float64, r.dim())
	for i, v := range r.base {
		step[i] = length(v) * r.rng.NormFloat64()
		if end := v + 10*step[i]; r.frame.box.nearest(i, end) != end {
			step[i] = 0
		}
	}
	if extent(step) == 0 {
		return nil
	}
	_, err := r.measureRoughness(ctx, step)
	return err
}

// measureRoughness looks for noise that is the same whenever a point is asked, as an iterative solver leaves it. It
// takes the values at even steps from the base, and reads the noise from their third differences if those look random
// (after Moré and Wild, 2011). It reports whether they did.
func (r *run) measureRoughness(ctx context.Context, step []float64) (bool, error) {
	moves := make([]Move, 9)
	for i := range moves {
		for _, v := range step {
			moves[i].Step = append(moves[i].Step, float64(i+1)*v)
		}
		if !r.frame.box.allows(r.base, moves[i]) {
			return false, nil
		}
	}
	table := make([]float64, len(moves))
	if err := r.ask(ctx, moves, table); err != nil || !allFinite(table) {
		return false, err
	}
	level := math.Abs(r.baseValue) + extent(table) // relative noise grows with the values
	floor := max(2*r.gauge.at(level), 1e-10*extent(table))
	for range 3 {
		for i := range len(table) - 1 {
			table[i] = table[i+1] - table[i]
		}
		table = table[:len(table)-1]
	}
	turns := 0
	for i, v := range table[1:] {
		if v < 0 != (table[i] < 0) {
			turns++
		}
	}
	for i, v := range table {
		table[i] = math.Abs(v) / math.Sqrt(20)
	}
	// A kink or a jump spoils only a few differences.
	if turns < 2 || median(table) < slices.Max(table)/20 || table[len(table)/2] <= floor {
		return false, nil
	}
	for _, size := range table {
		r.gauge.read(level, size)
	}
	return true, nil
}
