package zo

import "context"

// This file keeps a run's result honest under random noise.

// finalRepeats is the most queries that are kept back to average the result's value.
const finalRepeats = 10

// A candidate is a point with its value.
type candidate struct {
	x     []float64
	value float64
}

// stand makes the current point the result under random noise, where the least value of all is only a lucky draw.
func (r *run) stand() {
	now := candidate{r.x, r.value}
	if !r.averages() {
		return
	}
	if r.kept.x != nil && r.kept.value < now.value {
		now = r.kept
	}
	r.bestX, r.best = append(r.bestX[:0], now.x...), now.value
}

// averages reports that the result's value is to be a mean of repeats.
func (r *run) averages() bool { return r.gauge.random && r.settings.adapts() }

// listen asks for the current point again, and once more if it has another value.
func (r *run) listen(ctx context.Context) error {
	if err := r.goBack(ctx); err != nil || !r.gauge.random {
		return err
	}
	return r.goBack(ctx)
}

// keepBack sets queries aside for average.
func (r *run) keepBack() {
	r.counter.Limit = max(r.counter.Queries, r.settings.Queries-min(finalRepeats, 1+r.settings.Queries/40))
}

// average replaces the result's value by the mean of new queries, which had no part in choosing the point.
func (r *run) average(ctx context.Context) error {
	r.counter.Limit = r.settings.Queries
	var values []float64
	for range min(finalRepeats, r.counter.Limit-r.counter.Queries) {
		value, err := r.At(ctx, r.bestX)
		if err != nil {
			return err
		}
		if !finite(value) {
			continue
		}
		if values = append(values, value); len(values) > 1 {
			r.gauge.repeat(values[len(values)-2], value)
		}
		r.best += (value - r.best) / float64(len(values))
	}
	return nil
}
