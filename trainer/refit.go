package trainer

import (
	"math"
	"sort"
)

// refitTolerance is the share of its length by which a run may miss its time before it is refitted.
const refitTolerance = 0.03

// A refitter corrects the length of a run with a time budget, on a machine whose speed has changed. It allows only a
// length whose own run would have made the same steps so far, so that the last number of steps repeats the run.
type refitter struct {
	planner    planner
	begin, end float64 // of the steps, on the run's clock
}

// steps returns the length that a run should have, once it has made some steps by that time. It waits until the rate
// is about to fall, when the most is known of the machine.
func (f refitter) steps(s Settings, made int, seconds float64) int {
	if made > s.sharedSteps() || seconds <= f.begin {
		return s.Steps
	}
	onTime := s
	onTime.Steps = int(min(max(float64(made)*(f.end-f.begin)/(seconds-f.begin), 1), maxSteps))
	if made < min(s.sharedSteps(), onTime.sharedSteps()) {
		return s.Steps
	}
	direction, distance := 1, onTime.Steps-s.Steps
	if distance < 0 {
		direction, distance = -1, -distance
	}
	allowed := sort.Search(distance, func(i int) bool {
		other := f.planner.settings(s.Steps + direction*(i+1))
		sameRates := made <= other.sharedSteps() && other.warmupSteps() == s.warmupSteps()
		other.Steps = s.Steps
		return !sameRates || other != s
	})
	if float64(allowed) <= math.Ceil(refitTolerance*float64(s.Steps)) {
		return s.Steps
	}
	return s.Steps + direction*allowed
}

// sharedSteps returns the number of first steps that do not depend on the length, given the warm-up: the rate has not
// begun to fall in them, and they do not count toward the final loss.
func (s Settings) sharedSteps() int { return min(s.plateauSteps(), s.Steps-s.finalLossSteps()) }

// refit gives the run the length that ends on time, and reports whether that is a new one. A checkpoint must follow.
func (r *run) refit(display *display) (changed bool, err error) {
	t := r.stepper
	if r.refitter == nil {
		return false, nil
	}
	steps := r.refitter.steps(t.settings, t.Step, t.Seconds)
	if steps == t.settings.Steps {
		return false, nil
	}
	t.settings.Steps = steps
	display.bar.SetTotal(loadOf(t.chooser, t.estimator, r.data, t.settings).queries())
	display.bar.Printf("The machine's speed has changed, so the run now has %s. "+repeatHint, plural(int64(steps), "step"), steps)
	return true, r.notSaved(r.recordSteps(steps))
}

// recordSteps changes the run's length in its record and in config.json.
func (r *run) recordSteps(steps int) error {
	r.record.Settings.Steps = steps
	config, err := r.record.config()
	if err != nil {
		return err
	}
	return r.folder.SetConfig(config)
}
