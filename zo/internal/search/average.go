package search

import (
	"context"

	"github.com/zo-sah/zosah/zo/internal/numeric"
)

// finalRepeats is the most queries that are kept back to average the result's value.
const finalRepeats = 10

// baseRepeats is how often Steady asks the base, whose error enters every difference.
const baseRepeats = 3

// A candidate is a point with its value.
type candidate struct {
	x     []float64
	value float64
}

// Stand makes the current point the result under random noise, where the least value of all is only a lucky draw.
func (r *Run) Stand() {
	now := candidate{r.X, r.Value}
	if !r.Averages() {
		return
	}
	if r.kept.x != nil && r.kept.value < now.value {
		now = r.kept
	}
	r.BestX, r.Best = append(r.BestX[:0], now.x...), now.value
}

// Averages reports that the result's value is to be a mean of repeats.
func (r *Run) Averages() bool { return r.Noise.Random && r.Options.Adapts }

// Listen asks for the current point again, and once more if it has another value.
func (r *Run) Listen(ctx context.Context) error {
	if err := r.GoBack(ctx); err != nil || !r.Noise.Random {
		return err
	}
	return r.GoBack(ctx)
}

// keepBack sets queries aside for Average.
func (r *Run) keepBack() {
	r.limit = max(r.Queries, r.Options.Queries-min(finalRepeats, 1+r.Options.Queries/40))
}

// Average replaces the result's value by the mean of new queries, which had no part in choosing the point.
func (r *Run) Average(ctx context.Context) error {
	r.limit = r.Options.Queries
	var values []float64
	for range min(finalRepeats, r.limit-r.Queries) {
		value, err := r.At(ctx, r.BestX)
		if err != nil {
			return err
		}
		if !numeric.Finite(value) {
			continue
		}
		if values = append(values, value); len(values) > 1 {
			r.Noise.Repeat(values[len(values)-2], value)
		}
		r.Best += (value - r.Best) / float64(len(values))
	}
	return nil
}

// Steady replaces the current value, which won a line search and so may be lucky, by the mean of new ones.
func (r *Run) Steady(ctx context.Context) error {
	mean := 0.0
	for range baseRepeats {
		if err := r.GoBack(ctx); err != nil {
			return err
		}
		mean += r.Value / baseRepeats
	}
	r.Value = mean
	r.Stand()
	return nil
}
