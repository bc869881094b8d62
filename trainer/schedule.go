package trainer

import "math"

// rate returns the learning rate of a step, counted from 0.
func (s Settings) rate(step int) float64 {
	if warmup := s.warmupSteps(); step < warmup {
		return s.LR * float64(step+1) / float64(warmup)
	}
	plateau := s.plateauSteps()
	if step < plateau {
		return s.LR
	}
	return s.LR * (1 + math.Cos(math.Pi*float64(step-plateau)/float64(s.Steps-plateau))) / 2
}

func (s Settings) warmupSteps() int {
	steps := int(math.Round(s.Warmup * float64(s.Steps)))
	if s.WarmupLimit > 0 {
		return min(steps, s.WarmupLimit)
	}
	return steps
}

// plateauSteps returns the number of steps before the rate begins to fall.
func (s Settings) plateauSteps() int { return max(s.warmupSteps(), int(s.Plateau*float64(s.Steps))) }

// finalLossSteps returns the number of last steps over which the final loss is averaged.
func (s Settings) finalLossSteps() int { return (s.Steps + 9) / 10 }

// evaluatesAfter reports whether accuracy is measured once that many steps are made.
func (s Settings) evaluatesAfter(steps int) bool {
	passed := func(steps int) int64 { return int64(steps) * int64(max(s.Evaluations, 1)) / int64(s.Steps) }
	return passed(steps) > passed(steps-1)
}
