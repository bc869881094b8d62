package loop

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/zo-sah/zosah/internal/crew"
)

// leastShare is the fewest weights that are worth a goroutine of their own in an update.
const leastShare = 1 << 14

// A Group is a stretch of weights that share a rate.
type Group struct {
	Offset, Size int
	// RateFactor multiplies the schedule's rate.
	RateFactor float64
	// NoDecay spares the group the weight decay.
	NoDecay bool
}

// SGD is gradient descent with momentum and weight decay, as PyTorch has it:
//
//	velocity = Momentum*velocity + direction + WeightDecay*x
//	x -= rate*RateFactor * velocity
type SGD struct {
	Momentum, WeightDecay float64
	// Groups are the weights that are trained. Any others are frozen: they do not even decay.
	Groups []Group
	// Limit is the largest magnitude that a weight may reach.
	Limit float64
	// Workers is the most goroutines that share an update. It never changes the result.
	Workers int

	X, Velocity []float64
	// Previous is X before the latest update.
	Previous []float64

	crew *crew.Crew
}

// StartAt takes over a point and its velocity, which may be nil.
func (o *SGD) StartAt(x, velocity []float64) {
	if velocity == nil {
		velocity = make([]float64, len(x))
	}
	o.X, o.Velocity, o.Previous = x, velocity, slices.Clone(x)
}

// Update moves X against the direction, and reports whether it stays within the limit.
func (o *SGD) Update(direction []float64, rate float64) bool {
	trained := 0
	for _, g := range o.Groups {
		trained += g.Size
	}
	var escaped atomic.Bool
	shares := max(min(o.Workers, trained/leastShare), 1)
	updateShare := func(_, share int) {
		for _, g := range o.Groups {
			from, to := g.Offset+g.Size*share/shares, g.Offset+g.Size*(share+1)/shares
			decay := o.WeightDecay
			if g.NoDecay {
				decay = 0
			}
			if !o.updateStretch(from, to, direction, rate*g.RateFactor, decay) {
				escaped.Store(true)
			}
		}
	}
	if o.crew == nil || o.crew.Size() != max(o.Workers, 1) {
		o.crew = crew.New(max(o.Workers, 1))
	}
	_ = o.crew.Run(context.Background(), shares, updateShare) // fails only with its context
	o.X, o.Previous = o.Previous, o.X
	return !escaped.Load()
}

// updateStretch writes the next values of X[from:to] into Previous.
func (o *SGD) updateStretch(from, to int, direction []float64, rate, decay float64) (fits bool) {
	momentum, limit := o.Momentum, o.Limit
	next, velocity, direction := o.Previous[from:to], o.Velocity[from:to], direction[from:to]
	fits = true
	for i, w := range o.X[from:to] {
		v := momentum*velocity[i] + direction[i] + decay*w
		w -= rate * v
		if velocity[i], next[i] = v, w; !(w <= limit && w >= -limit) {
			fits = false
		}
	}
	return fits
}

// Freeze takes a group out of the updates for good.
func (o *SGD) Freeze(group int) {
	g := &o.Groups[group]
	copy(o.Previous[g.Offset:][:g.Size], o.X[g.Offset:]) // an update swaps the two
	g.Size = 0
}
