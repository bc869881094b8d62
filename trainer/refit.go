package trainer

import (
	"math"
	"sort"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/internal/runfolder"
)

// refitTolerance is the share of its length by which a run may miss its time before it is refitted.
const refitTolerance = 0.005

// A refitter corrects the length of a run with a time budget, once its own steps have shown their speed. It allows only
// a length whose own run would have made the same steps so far, so that the last number of steps repeats the run.
type refitter struct {
	planner    planner
	begin, end float64 // of the steps, on the run's clock
	closing    float64 // that of the run's pace
	// The speed is that since the older mark, which leaves out the first quarter to half of the steps: they are slower.
	older, newer mark
}

// A mark is the time by which some steps were made.
type mark struct {
	steps   int
	seconds float64
}

// steps returns the length that a run should have, once it has made some steps by that time. It waits until the rate
// is about to fall, when the most is known of the machine.
func (f *refitter) steps(s Settings, made int, seconds float64) int {
	if made >= 2*f.newer.steps {
		f.older, f.newer = f.newer, mark{made, seconds}
	}
	elapsed := seconds - max(f.older.seconds, f.begin)
	if made > s.sharedSteps() || elapsed <= 0 {
		return s.Steps
	}
	onTime, steps := s, float64(made)+float64(made-f.older.steps)*(f.end-seconds)/elapsed
	if s.Closing < 1 { // those steps are still to come
		steps /= 1 + f.closing*s.Closing
	}
	onTime.Steps = int(min(max(math.Round(steps), 1), maxSteps))
	if made < min(s.sharedSteps(), onTime.sharedSteps()) {
		return s.Steps
	}
	direction, distance := 1, onTime.Steps-s.Steps
	if distance < 0 {
		direction, distance = -1, -distance
	}
	allowed := sort.Search(distance, func(i int) bool {
		other := f.planner.settings(s.Steps + direction*(i+1))
		sameRates := made <= other.sharedSteps() && max(other.schedule().WarmupSteps(), 1) == max(s.schedule().WarmupSteps(), 1)
		other.Steps = s.Steps
		return !sameRates || other != s
	})
	if float64(allowed) <= refitTolerance*float64(s.Steps) {
		return s.Steps
	}
	return s.Steps + direction*allowed
}

// refit gives a run the length that ends on time, and reports whether that is a new one. A checkpoint must follow.
func (f *refitter) refit(t *stepper, record *Record, folder *runfolder.Folder, bar *progress.Bar) (changed bool, err error) {
	steps := f.steps(t.settings, t.Step, t.Seconds)
	if steps == t.settings.Steps {
		return false, nil
	}
	s := t.settings
	s.Steps, record.Settings.Steps = steps, steps
	t.setSettings(s)
	bar.SetTotal(t.load().queries())
	bar.Printf("To end on time, the run now has %s. "+repeatHint, progress.Plural(steps, "step"), steps)
	return true, loop.NotSaved(t.Step, record.write(folder))
}
