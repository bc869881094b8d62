package chart

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
)

const (
	// mostDecades is the greatest height of a log axis.
	mostDecades = 16
	// largest keeps the arithmetic on an axis's ends from overflowing.
	largest = 1e300
)

// scaleAxes sets the axes' ranges, scales and ticks.
func (f Figure) scaleAxes(p *plot.Plot) {
	right, low, high := f.extent()
	p.X.Min, p.X.Max, p.X.Tick.Marker = 0, 1.02*right, plot.TickerFunc(countTicks)
	if right <= 0 {
		p.X.Max = 1
	}
	if f.Abreast {
		p.X.Max, p.X.Tick.Marker = right+1, plot.ConstantTicks{}
	}
	if f.Ordinal {
		p.X.Min, p.X.Max, p.X.Tick.Marker = 0.5, right+0.5, plot.TickerFunc(wholeTicks)
	}
	if f.LogY && low > 0 {
		p.Y.Min, p.Y.Max = max(low, high*math.Pow10(-mostDecades))/1.5, high*1.5
		p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
		return
	}
	room := 0.04 * (high - low)
	if room <= 1e-12*max(math.Abs(high), 1e-280) {
		room = max(0.05*math.Abs(high), 0.05)
	}
	p.Y.Min, p.Y.Max, p.Y.Tick.Marker = low-room, high+room, plot.TickerFunc(linearTicks)
}

// extent returns the greatest x and the range of y that the axes must show.
func (f Figure) extent() (right, low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, s := range f.Series {
		for _, x := range s.X {
			right = max(right, x)
		}
		values := slices.Concat(s.Y, s.High)
		if !f.LogY && f.Ceiling <= 0 { // otherwise one wild seed's band would take the room of all the curves
			values = append(values, s.Low...)
		}
		for _, y := range values {
			if y > 0 || !f.LogY {
				low, high = min(low, y), max(high, y)
			}
		}
	}
	if low > high {
		return right, 0, 1
	}
	if f.Ceiling > max(low, 0) {
		high = min(high, f.Ceiling)
	}
	return min(right, largest), min(max(low, -largest), largest), min(max(high, -largest), largest)
}

// linearTicks labels four to nine multiples of 1, 2 or 5 times a power of ten.
func linearTicks(low, high float64) []plot.Tick {
	least := (high - low) / 9
	step := math.Pow(10, math.Floor(math.Log10(least)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if step*factor >= least {
			step *= factor
			break
		}
	}
	var ticks []plot.Tick
	for i := math.Ceil(low / step); i*step <= high; i++ {
		value := i*step + 0 // adding zero turns -0 into 0
		label := strconv.FormatFloat(value, 'g', 14, 64)
		if size := max(math.Abs(low), math.Abs(high)); size > 1e-3 && size < 1e7 {
			label = strconv.FormatFloat(value, 'f', max(0, int(math.Ceil(-math.Log10(step)-1e-9))), 64)
		}
		ticks = append(ticks, plot.Tick{Value: value, Label: label})
	}
	return ticks
}

// wholeTicks are linear ticks at least 1 apart.
func wholeTicks(low, high float64) []plot.Tick {
	return slices.DeleteFunc(linearTicks(low, max(high, low+9)), func(tick plot.Tick) bool { return tick.Value > high })
}

// countTicks are linear ticks that write 2,000,000 as 2M.
func countTicks(low, high float64) []plot.Tick {
	ticks := linearTicks(low, high)
	for i, tick := range ticks {
		if high >= 1e4 {
			ticks[i].Label = Count(tick.Value)
		}
	}
	return ticks
}

// Count writes a number in three digits, with k, M or G for thousands, millions or billions.
func Count(n float64) string {
	for _, suffix := range []string{"", "k", "M"} {
		if n < 999.5 {
			return strconv.FormatFloat(n, 'g', 3, 64) + suffix
		}
		n /= 1000
	}
	return strconv.FormatFloat(n, 'g', 3, 64) + "G"
}

// logTicks labels powers of ten: every second one on a tall axis, and their doubles and fivefolds on a short one.
func logTicks(low, high float64) []plot.Tick {
	decades := math.Log10(high / low)
	var ticks []plot.Tick
	for power := int(math.Floor(math.Log10(low))); power <= int(math.Ceil(math.Log10(high))); power++ {
		for digit := 1; digit < 10; digit++ {
			tick := plot.Tick{Value: float64(digit) * math.Pow10(power)}
			if tick.Value < low || tick.Value > high || digit > 1 && decades > 6 {
				continue
			}
			if digit == 1 && (decades < 10 || power%2 == 0) || decades < 2.5 && (digit == 2 || digit == 5) {
				tick.Label = strconv.Itoa(digit) + "e" + strconv.Itoa(power)
				if low >= 1e-4 && high < 1e5 {
					tick.Label = strconv.FormatFloat(tick.Value, 'f', max(0, -power), 64)
				}
			}
			ticks = append(ticks, tick)
		}
	}
	return ticks
}
