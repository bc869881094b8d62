package loop

import "math"

// A Schedule gives each step its learning rate: a linear rise, a plateau, and a fall to zero.
type Schedule struct {
	Steps int
	// LR is the rate on the plateau.
	LR float64
	// Warmup is the fraction of the steps in which the rate rises.
	Warmup float64
	// WarmupLimit, unless it is 0, is the most steps in which it rises.
	WarmupLimit int
	// Plateau is the fraction of the steps that are made before the rate falls.
	Plateau float64
	// Linear makes it fall along a line, and not a cosine.
	Linear bool
}

// Rate returns the learning rate of a step, counted from 0.
func (s Schedule) Rate(step int) float64 {
	warmup := int(math.Round(s.Warmup * float64(s.Steps)))
	if s.WarmupLimit > 0 {
		warmup = min(warmup, s.WarmupLimit)
	}
	if step < warmup {
		return s.LR * float64(step+1) / float64(warmup)
	}
	plateau := max(warmup, int(s.Plateau*float64(s.Steps)))
	if step < plateau {
		return s.LR
	}
	if s.Linear {
		return s.LR * float64(s.Steps-step) / float64(s.Steps-plateau)
	}
	return s.LR * (1 + math.Cos(math.Pi*float64(step-plateau)/float64(s.Steps-plateau))) / 2
}
