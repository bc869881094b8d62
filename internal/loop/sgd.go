package loop

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"
)

// leastShare is the fewest weights that are worth a goroutine of their own in an update.
const leastShare = 1 << 16

// A Group is a stretch of weights that share a rate.
type Group struct {
	Offset, Size int
	// RateFactor multiplies the schedule's rate.
	RateFactor float64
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
	updateShare := func(share int) {
		for _, g := range o.Groups {
			from, to := g.Offset+g.Size*share/shares, g.Offset+g.Size*(share+1)/shares
			if !o.updateStretch(from, to, direction, rate*g.RateFactor) {
				escaped.Store(true)
			}
		}
	}
	var others sync.WaitGroup
	for share := 1; share < shares; share++ {
		others.Go(func() { updateShare(share) })
	}
	updateShare(0)
	others.Wait()
	o.X, o.Previous = o.Previous, o.X
	return !escaped.Load()
}

// updateStretch writes the next values of X[from:to] into Previous.
func (o *SGD) updateStretch(from, to int, direction []float64, rate float64) (fits bool) {
	momentum, decay, limit := o.Momentum, o.WeightDecay, o.Limit
	next, velocity, direction := o.Previous[from:to], o.Velocity[from:to], direction[from:to]
	fits = true
	for i, w := range o.X[from:to] {
		velocity[i] = momentum*velocity[i] + direction[i] + decay*w
		next[i] = w - rate*velocity[i]
		if !(math.Abs(next[i]) <= limit) {
			fits = false
		}
	}
	return fits
}
