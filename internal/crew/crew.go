// Package crew spreads short rounds of jobs over goroutines.
package crew

import (
	"context"
	"runtime"
	"sync/atomic"
)

// Waking a core can take as long as a whole round of the base pass. So an idle goroutine first looks for work, for about
// half a millisecond. That is counted, not timed, since the clock stands still under testing/synctest.
const (
	idlePolls     = 1 << 18
	pollsPerYield = 1 << 13
)

// A Crew runs rounds of jobs on the caller's goroutine, worker 0, and on helpers. Helpers start when there is work,
// and end soon after it does, so a crew needs no closing.
type Crew struct {
	running []atomic.Bool // by worker
	current atomic.Pointer[round]
}

// New returns a crew of so many workers, or of one for each core.
func New(workers int) *Crew { return &Crew{running: make([]atomic.Bool, Workers(workers))} }

// Workers returns the number of workers that a setting asks for.
func Workers(workers int) int {
	if workers <= 0 {
		return runtime.GOMAXPROCS(0)
	}
	return workers
}

// Size returns the number of workers.
func (c *Crew) Size() int { return len(c.running) }

// Run hands out the jobs in their order, until the context ends. It returns when none is running.
func (c *Crew) Run(ctx context.Context, jobs int, do func(worker, job int)) error {
	if jobs == 0 {
		return ctx.Err()
	}
	r := &round{ctx: ctx, jobs: int64(jobs), do: do, finished: make(chan struct{})}
	c.current.Store(r)
	for worker := 1; worker < min(c.Size(), jobs); worker++ {
		if c.running[worker].CompareAndSwap(false, true) {
			go c.help(worker)
		}
	}
	r.work(0)
	if !poll(func() bool { return r.done.Load() == r.jobs }) {
		<-r.finished
	}
	c.current.Store(nil)
	return ctx.Err()
}

// leastShare is the shortest stretch of a plain loop that is worth a worker.
const leastShare = 1 << 13

// Share cuts the numbers up to n into a stretch for each worker, and does them all. A nil crew is the caller alone, who
// then allocates nothing: that is why the state is passed apart from the function.
func Share[State any](c *Crew, n int, state State, do func(state State, from, to int)) {
	if c == nil || min(c.Size(), n/leastShare) <= 1 {
		do(state, 0, n)
		return
	}
	shares := min(c.Size(), n/leastShare)
	_ = c.Run(context.Background(), shares, func(_, i int) { do(state, n*i/shares, n*(i+1)/shares) }) // fails only with its context
}

func (c *Crew) help(worker int) {
	var r *round
	wanted := func() bool {
		r = c.current.Load()
		return r != nil && r.taken.Load() < r.jobs
	}
	for {
		if !poll(wanted) {
			c.running[worker].Store(false)
			// A round that began just now has counted on this helper.
			if !wanted() || !c.running[worker].CompareAndSwap(false, true) {
				return
			}
		}
		r.work(worker)
	}
}

// poll reports whether a condition comes true soon.
func poll(condition func() bool) bool {
	for i := 1; i <= idlePolls; i++ {
		if condition() {
			return true
		}
		if i%pollsPerYield == 0 {
			runtime.Gosched()
		}
	}
	return false
}

// A round is one call of [Crew.Run].
type round struct {
	ctx         context.Context
	jobs        int64
	do          func(worker, job int)
	taken, done atomic.Int64
	finished    chan struct{}
}

func (r *round) work(worker int) {
	var own int64
	for job := r.taken.Add(1) - 1; job < r.jobs; job = r.taken.Add(1) - 1 {
		if r.ctx.Err() == nil {
			r.do(worker, int(job))
		}
		own++
	}
	if own > 0 && r.done.Add(own) == r.jobs {
		close(r.finished)
	}
}
