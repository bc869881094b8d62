package trainer

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"runtime"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/memory"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/nn/principal"
)

// A machine is what carries a run out: its cores, kernels, clock and screen.
type machine struct {
	*loop.Screen
	clock   *loop.Clock
	workers int
	factory Factory
	kernel  string
}

func newMachine(options Options) *machine {
	m := &machine{
		Screen: &loop.Screen{Log: cmp.Or(options.Log, io.Discard), Status: options.Status}, clock: loop.StartClock(),
		workers: options.Workers, factory: options.Factory,
	}
	if m.workers <= 0 {
		m.workers = runtime.GOMAXPROCS(0)
	}
	return m
}

// connect gives a stepper its objective, if the machine can run it.
func (m *machine) connect(ctx context.Context, t *stepper) (err error) {
	if m.kernel, err = nn.Kernel(); err != nil {
		return err
	}
	if available, known := memory.Available(); known {
		if err := m.checkMemory(t, available); err != nil {
			return err
		}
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

// checkMemory refuses a run that needs more than the bytes that are still available.
func (m *machine) checkMemory(t *stepper, available int64) error {
	const (
		perWeight     = 120 // a trial stepper, and a checkpoint on its way to the disk
		perCoordinate = 400 // moves, cached probes and Hessians
		rest          = 48 << 20
	)
	perImage := int64(4 * nn.ImageChannels * t.network.ImageSize() * t.network.ImageSize())
	batch := t.data.batchSize(t.settings)
	need := t.network.EngineMemory(batch, m.workers) + rest + 2*perImage*int64(batch) +
		perWeight*int64(len(t.X)) + perCoordinate*int64(t.chooser.size())
	if t.settings.principal() {
		need += principal.Memory(t.network, t.chooser.axes(), batch)
	}
	if need <= available {
		return nil
	}
	return fmt.Errorf("%s in batches of %d on %s needs about %s of memory, but %s is available: use a smaller batch size or fewer workers",
		t.model.Name(), batch, progress.Plural(m.workers, "worker"), byteSize(need), byteSize(available))
}

func byteSize(bytes int64) string {
	if bytes < 1e9 {
		return fmt.Sprintf("%.0f MB", float64(bytes)/1e6)
	}
	return fmt.Sprintf("%.1f GB", float64(bytes)/1e9)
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
