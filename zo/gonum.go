package zo

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/optimize"

	"github.com/zo-sah/zosah/internal/blackbox"
)

// GonumMethod makes ZO-SAH, or the method that its settings name, an optimize.Method. A step is a major iteration,
// and gonum's Concurrent takes the place of Settings.Workers. The limits of both packages apply, but Settings.Queries
// has no default here. Set it beside a tight FuncEvaluations, since ZO-SAH sizes V by it.
//
// By default gonum also ends a run, as FunctionConvergence, after 100 major iterations that gain less than 1e-10. A step
// that gains nothing is therefore not reported as one. For a function whose values are tiny, set gonum's Converger to
// optimize.NeverTerminate{}, which leaves the decision to this package.
type GonumMethod struct {
	Settings Settings

	ending atomic.Value // a gonumEnding; Status may be called from any goroutine
}

type gonumEnding struct {
	status Status
	err    error
}

// Uses implements optimize.Method: only values are used.
func (*GonumMethod) Uses(optimize.Available) (optimize.Available, error) {
	return optimize.Available{}, nil
}

// Init implements optimize.Method.
func (m *GonumMethod) Init(_, tasks int) int {
	m.ending.Store(gonumEnding{})
	return tasks
}

// Status tells gonum why the method ended the run.
func (m *GonumMethod) Status() (optimize.Status, error) {
	ending, _ := m.ending.Load().(gonumEnding)
	switch ending.status {
	case Converged, Noisy:
		return optimize.FunctionConvergence, nil
	case BudgetSpent:
		return optimize.FunctionEvaluationLimit, nil
	case Stopped:
		return optimize.MethodConverge, nil
	case Blocked:
		return optimize.Failure, errors.New("the search is blocked by points at which the function is not finite")
	case Failed, Canceled:
		return optimize.Failure, ending.err
	}
	return optimize.NotTerminated, nil
}

// Run implements optimize.Method.
func (m *GonumMethod) Run(operations chan<- optimize.Task, results <-chan optimize.Task, tasks []optimize.Task) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	link := newGonumLink(operations, results, len(tasks), cancel)
	reported := math.Inf(1)
	report := func(x []float64, value float64) {
		reported = value
		link.exchange(optimize.Task{Op: optimize.MajorIteration, Location: &optimize.Location{X: slices.Clone(x), F: value}})
	}
	settings := m.Settings
	if settings.Queries == 0 {
		settings.Queries = math.MaxInt64
	}
	settings.Callback = func(p Progress) bool {
		if p.Value < reported {
			report(p.X, p.Value)
		}
		return m.Settings.Callback != nil && m.Settings.Callback(p)
	}
	result, err := MinimizeObjective(ctx, blackbox.New(link.evaluate, len(tasks)), tasks[0].X, settings)
	if result.X != nil && result.Value != reported {
		report(result.X, result.Value)
	}
	if ctx.Err() == nil { // otherwise gonum has ended the run, and MethodDone would race with its reason
		m.ending.Store(gonumEnding{result.Status, err})
		operations <- optimize.Task{Op: optimize.MethodDone}
	}
	<-link.closed
	close(operations)
}

// A gonumLink turns gonum's two channels into calls. A task's ID is the number of the worker that waits for it.
type gonumLink struct {
	operations chan<- optimize.Task
	replies    []chan optimize.Task
	closed     chan struct{}
}

// newGonumLink calls stop when gonum ends the run.
func newGonumLink(operations chan<- optimize.Task, results <-chan optimize.Task, workers int, stop func()) *gonumLink {
	link := &gonumLink{operations, make([]chan optimize.Task, workers), make(chan struct{})}
	for i := range link.replies {
		link.replies[i] = make(chan optimize.Task, 1)
	}
	go func() {
		for task := range results {
			if task.Op == optimize.PostIteration {
				stop()
			} else {
				link.replies[task.ID] <- task
			}
		}
		for _, reply := range link.replies {
			close(reply)
		}
		close(link.closed)
	}()
	return link
}

// exchange sends a task, and reports whether it came back done. After gonum has ended the run it may not.
func (l *gonumLink) exchange(task optimize.Task) bool {
	l.operations <- task
	_, done := <-l.replies[task.ID]
	return done
}

func (l *gonumLink) evaluate(_ context.Context, worker int, x []float64) (float64, error) {
	location := &optimize.Location{X: x}
	if !l.exchange(optimize.Task{ID: worker, Op: optimize.FuncEvaluation, Location: location}) {
		return 0, context.Canceled
	}
	return location.F, nil
}
