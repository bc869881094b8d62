// Package logistic reads LIBSVM files, and offers the loss of logistic regression on them as an objective for package zo.
package logistic

import "gonum.org/v1/gonum/floats"

// Data is a two-class data set, stored by feature. It never changes, so objectives may share it.
type Data struct {
	signs   []float64 // -1 or +1 for each row
	columns []*column // nil for a feature that never occurs
	entries int
}

// Rows returns the number of examples.
func (d *Data) Rows() int { return len(d.signs) }

// Features returns the number of features, which is the dimension of the objective.
func (d *Data) Features() int { return len(d.columns) }

// A column holds one feature's values, each multiplied by its row's sign once the data is complete.
type column struct {
	rows   []int32 // nil while the column has every row from the first on
	values []float64
}

// add appends a value. Rows come in ascending order.
func (c *column) add(row int, value float64) {
	if c.rows == nil && row != len(c.values) {
		c.rows = make([]int32, len(c.values), len(c.values)+1)
		for i := range c.rows {
			c.rows[i] = int32(i)
		}
	}
	if c.rows != nil {
		c.rows = append(c.rows, int32(row))
	}
	c.values = append(c.values, value)
}

func (c *column) size() int {
	if c == nil {
		return 0
	}
	return len(c.values)
}

// row returns the row of the k-th value.
func (c *column) row(k int) int {
	if c.rows == nil {
		return k
	}
	return int(c.rows[k])
}

// addTo adds scale times the column to sums, which has an entry for each row.
func (c *column) addTo(sums []float64, scale float64) {
	switch {
	case c == nil || scale == 0:
	case c.rows == nil:
		floats.AddScaled(sums[:len(c.values)], scale, c.values)
	default:
		values := c.values[:len(c.rows)]
		for k, row := range c.rows {
			sums[row] += scale * values[k]
		}
	}
}
