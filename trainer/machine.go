package trainer

import (
	"cmp"
	"context"
	"io"
	"runtime"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
)

// A machine is what carries a run out: its cores, memory, kernels, clock and screen.
type machine struct {
	*loop.Screen
	clock   *loop.Clock
	workers int
	factory Factory
	kernel  string
	room    room
}

func newMachine(options Options) *machine {
	m := &machine{
		Screen: &loop.Screen{Log: cmp.Or(options.Log, io.Discard), Status: options.Status}, clock: loop.StartClock(),
		workers: options.Workers, factory: options.Factory, room: measureRoom(),
	}
	if m.workers <= 0 {
		m.workers = runtime.GOMAXPROCS(0)
	}
	return m
}

// connect gives a stepper its objective.
func (m *machine) connect(ctx context.Context, t *stepper) (err error) {
	if m.kernel, err = nn.Kernel(); err != nil {
		return err
	}
	settings := nn.EngineSettings{
		Workers: m.workers, Float32: t.settings.Float32, Progress: func(answered int) { m.Answered.Add(int64(answered)) },
	}
	if m.factory == nil {
		t.objective = nn.NewEngine(t.network, settings)
		return nil
	}
	t.objective, err = m.factory(ctx, t.network, settings)
	return err
}

// score runs ZO-GraSP, if the stepper needs it and has not yet.
func (m *machine) score(ctx context.Context, t *stepper) error {
	if t.settings.Subspace != SubspaceGraSP || t.scored {
		return nil
	}
	queries := int64(scoreSettings(t.data, t.settings).Queries())
	defer m.Display("ZO-GraSP", 0, queries).Close()
	_ = t.network.SetBasis(nil) // the scores are those of single weights
	counts, err := scoreCounts(ctx, t.objective, t.scoringPoint(t.X, t.settings.Seed), t.chooser.params, t.data, t.model.Normalization, t.settings)
	if err != nil {
		return err
	}
	t.chooser.counts, t.scored = counts, true
	t.Queries += queries
	return nil
}
