package noise

import (
	"bytes"
	"math"
	"slices"
	"strconv"
)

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
