package zograsp

import (
	"slices"

	"github.com/zo-sah/zosah/nn"
)

// The layers finish in turn. A finished one costs only its forward pass, and the later ones can settle on what it has learnt.

// ends returns the fraction of the run after which each tensor is no longer queried. It rises from FirstEnd to 1 in the last layer:
// under Cost as the cost of a query falls, and under Share evenly.
func (r Rule) ends(params []nn.Param) []float64 {
	ends, last := slices.Repeat([]float64{1}, len(params)), slices.MaxFunc(params, func(a, b nn.Param) int { return a.Layer - b.Layer }).Layer
	for t, p := range params {
		switch {
		case r.Freezes(p):
			ends[t] = 0
		case r.FirstEnd == 0 || p.Layer == last:
		case r.Name == Cost:
			ends[t] = 1 - (1-r.FirstEnd)*p.Cost/params[0].Cost
		case r.Name == Share:
			ends[t] = 1 - (1-r.FirstEnd)*float64(last-p.Layer)/float64(last)
		}
	}
	return ends
}

// Finished returns the number of first tensors that are no longer trained when a fraction of the run is done.
func (s *Subspace) Finished(done float64) int {
	return slices.IndexFunc(s.Ends, func(end float64) bool { return end > done || end == 1 })
}

// HasFinished reports whether a tensor is among so many first ones, or ends with them, as their layers' heads do.
func (s *Subspace) HasFinished(t, finished int) bool {
	return t < finished || finished > 0 && s.rule.Name == Share && s.Ends[t] <= s.Ends[finished-1]
}

// fixedWork returns about the counted work of a step's base pass and update.
func (s *Subspace) fixedWork() (work float64) {
	if s.rule.Name == Cost {
		return 2 * s.Params[0].Cost
	}
	for _, p := range s.Params {
		if p.Kind == nn.ConvWeight {
			work += float64(p.Size*p.Pixels) / 3 // by Winograd's method
		}
	}
	return work
}

// costBy returns the counted work of one query of a tensor in each step, up to a fraction of the run, over the number of all steps.
func (s *Subspace) costBy(t int, done float64) float64 {
	inHead, done := s.Params[len(s.Params)-1].Cost, min(done, s.Ends[t])
	return s.Params[t].Cost*done - (s.Params[t].Cost-inHead)*min(s.rule.HalfSize, done)*3/4
}

// WorkVaries reports whether the steps of a run may differ in their work.
func (s *Subspace) WorkVaries() bool { return s.rule.Name == Cost || s.Ends[0] < 1 }

// WorkDone returns the fraction of a run's work that lies in the first fraction of its steps.
func (s *Subspace) WorkDone(done float64) float64 {
	by := func(done float64) float64 {
		work := s.fixedWork() * (done - min(s.rule.HalfSize, done)*3/4)
		for t, count := range s.Counts {
			work += float64(count) * s.costBy(t, done)
		}
		return work
	}
	return by(done) / by(1)
}

// StepsDone is the inverse of [Subspace.WorkDone].
func (s *Subspace) StepsDone(work float64) float64 {
	if !s.WorkVaries() {
		return work
	}
	return largest(0, 1, func(done float64) bool { return s.WorkDone(done) <= work })
}

// largest finds by bisection the largest number from low to high that fits, or else returns low.
func largest(low, high float64, fits func(float64) bool) float64 {
	for range 50 {
		if middle := (low + high) / 2; fits(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return low
}
