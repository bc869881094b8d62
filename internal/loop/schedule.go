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
	if warmup := s.WarmupSteps(); step < warmup {
		return s.LR * float64(step+1) / float64(warmup)
	}
	plateau := s.plateauSteps()
	if step < plateau {
		return s.LR
	}
	if s.Linear {
		return s.LR * float64(s.Steps-step) / float64(s.Steps-plateau)
	}
	return s.LR * (1 + math.Cos(math.Pi*float64(step-plateau)/float64(s.Steps-plateau))) / 2
}

// WarmupSteps returns the number of steps in which the rate rises.
func (s Schedule) WarmupSteps() int {
	steps := int(math.Round(s.Warmup * float64(s.Steps)))
	if s.WarmupLimit > 0 {
		return min(steps, s.WarmupLimit)
	}
	return steps
}

// SharedSteps returns the number of first steps that do not depend on the length, given the warm-up: the rate has not
// begun to fall in them, and they do not count toward the final loss.
func (s Schedule) SharedSteps() int { return min(s.plateauSteps(), s.Steps-s.finalLossSteps()) }

// plateauSteps returns the number of steps before the rate begins to fall.
func (s Schedule) plateauSteps() int { return max(s.WarmupSteps(), int(s.Plateau*float64(s.Steps))) }

// finalLossSteps returns the number of last steps over which the final loss is averaged.
func (s Schedule) finalLossSteps() int { return (s.Steps + 9) / 10 }
