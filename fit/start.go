package fit

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/zo-sah/zosah/zo/seeded"
)

const (
	// The start and the end are each measured on startShare of the queries, from leastStartBatches to mostStartBatches. Neither
	// takes more than a tenth of the queries, nor goes on beyond twice that share of the time once it has leastStartBatches.
	startShare, leastStartBatches, mostStartBatches = 0.01, 8, 64

	faultWorse = "The run ended worse than it began, so the start is the result"
)

// A startCheck keeps a run that has no validation figure from ending worse than it began. It compares the two points on the
// model's first Batches.
type startCheck struct {
	Batches int `json:"batches"`
	// Losses has the start's finite losses by their batches, and Seconds is the time that they took.
	Losses  map[int]float64 `json:"losses"`
	Seconds float64         `json:"seconds"`
	// State is the start. It is nil if there is nothing to compare.
	State *mark `json:"state"`
	// Better says that the start has turned out better than the end.
	Better bool `json:"better"`
}

// queriesLeft returns the queries that the end of the run takes.
func (c *startCheck) queriesLeft() int64 { return int64(len(c.Losses)) }

// setAside returns the number of batches that come before that of step 0.
func (r *run) setAside() int {
	if r.record.StartCheck == StartCheckShared {
		return 0
	}
	return r.notes.Start.Batches
}

// A lossOn returns the loss of the current point on a step's batch. Those that are set aside have steps below 0.
type lossOn func(step int) (float64, error)

// measureStart keeps the start and its losses, and returns the queries made. With those of the end, they are at most spare.
func (r *run) measureStart(ctx context.Context, loss lossOn, spare int64) (queries int64, err error) {
	if r.offer.Validate != nil || r.record.StartCheck == StartCheckNone { // a figure has the start among its choices
		return 0, nil
	}
	steps := min(int64(cmp.Or(r.record.Steps, math.MaxInt32)), mostQueries)
	budget := min(r.record.Queries, steps*seeded.StepQueries)
	batches := min(max(int64(startShare*float64(budget)), leastStartBatches), mostStartBatches)
	batches = min(batches, budget/10, steps, max(spare/2, 0))
	c, began := &r.notes.Start, r.clock.Seconds()
	*c = startCheck{Batches: int(batches), Losses: map[int]float64{}}
	for batch := range c.Batches {
		if limit := 2 * startShare * r.record.Time.Seconds(); limit > 0 && c.Seconds > limit && batch >= leastStartBatches {
			break
		}
		value, err := loss(batch - r.setAside())
		if err != nil {
			return 0, err
		}
		if queries, c.Seconds = queries+1, r.clock.Seconds()-began; finite(value) {
			c.Losses[batch] = value
		}
	}
	c.State, err = r.history.mark(ctx)
	return queries, err
}

// compareWithStart measures the end. The start is better if it is so by more than the standard error of the difference.
func (r *run) compareWithStart(loss lossOn) error {
	c := &r.notes.Start
	if r.offer.Validate != nil {
		return nil
	}
	var before, rises []float64
	for batch := range c.Batches {
		first, known := c.Losses[batch]
		if !known {
			continue
		}
		last, err := loss(batch - r.setAside())
		if err != nil {
			return err
		} else if finite(last) {
			before, rises = append(before, first), append(rises, last-first)
		}
	}
	rise, deviation := stat.MeanStdDev(rises, nil)
	if c.Better = rise > deviation/math.Sqrt(float64(len(rises))); c.Better {
		first := stat.Mean(before, nil)
		r.warn(faultWorse, "on its first %d batches, the loss rose from %.6g to %.6g. Try larger batches, a smoother "+
			"loss, or fewer parameters.", len(rises), first, first+rise)
	}
	return nil
}
