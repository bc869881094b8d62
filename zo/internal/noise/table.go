package noise

import (
	"math"
	"slices"

	"github.com/zo-sah/zosah/zo/internal/numeric"
)

// ReadTable takes the changes of a function at even steps along a line, where its values are about level. If their third
// differences look random, it reads the noise from them (after Moré and Wild, 2011), and reports so. It overwrites the table.
func (g *Gauge) ReadTable(level float64, table []float64) bool {
	floor := max(2*g.At(level), 1e-10*numeric.Extent(table))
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
		table[i] = math.Abs(v) / math.Sqrt(20) // the variance of a third difference is 1 + 9 + 9 + 1 times that of a value
	}
	// A kink or a jump spoils only a few differences.
	if turns < 2 || numeric.Median(table) < slices.Max(table)/20 || table[len(table)/2] <= floor {
		return false
	}
	for _, size := range table {
		g.read(level, size)
	}
	return true
}
