package crew

import (
	"context"
	"sync/atomic"
	"time"
)

var meter atomic.Pointer[stopwatch]

// A stopwatch runs rounds one job after the other, and adds up what ideal cores would save.
type stopwatch struct {
	saved  time.Duration
	inside bool // of a job
}

// Measure is for benchmarks. It calls do, with every crew of the process held to the caller's goroutine. The work is the
// time that this takes. The span is the time on any number of cores: all serial time, and the longest job of each round.
func Measure(do func()) (work, span time.Duration) {
	s := new(stopwatch)
	meter.Store(s)
	defer meter.Store(nil)
	start := time.Now()
	do()
	work = time.Since(start)
	return work, work - s.saved
}

func (s *stopwatch) run(ctx context.Context, jobs int, do func(worker, job int)) error {
	nested := s.inside
	s.inside = true
	var total, longest time.Duration
	for job := 0; job < jobs && ctx.Err() == nil; job++ {
		start := time.Now()
		do(0, job)
		spent := time.Since(start)
		total, longest = total+spent, max(longest, spent)
	}
	if s.inside = nested; !nested {
		s.saved += total - longest
	}
	return ctx.Err()
}
