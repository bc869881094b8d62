package loop

import (
	"context"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/zo-sah/zosah/internal/runfolder"
)

// Metrics is the [Observer] that writes metrics.csv.
type Metrics struct {
	Folder *runfolder.Folder
	Clock  *Clock
	// Complete, unless nil, adds what only the problem knows to the row of a step. Its time is left off the clock.
	Complete func(ctx context.Context, row *runfolder.Row) error
}

// Observe writes the row of the step just made.
func (m *Metrics) Observe(ctx context.Context, s *Stepper) error {
	row := s.row(s.Step)
	if m.Complete != nil {
		began := time.Now()
		err := m.Complete(ctx, &row)
		m.Clock.skip(began)
		if err != nil {
			return err
		}
	}
	return NotSaved(s.Step, m.Folder.Append(row))
}

// DivergedRow returns the row that marks the step at which a run diverged: its loss is NaN.
func (s *Stepper) DivergedRow() runfolder.Row {
	row := s.row(min(s.Step+1, s.Schedule.Steps))
	row.Loss = math.NaN()
	return row
}

// row returns the metrics of a step, counted from 1.
func (s *Stepper) row(step int) runfolder.Row {
	return runfolder.Row{Step: step, Queries: s.Queries, Seconds: s.Seconds, LR: s.Schedule.Rate(step - 1), Loss: s.Loss}
}

// RewindMetrics drops the rows from a checkpoint's step on. That step's row is written again from the checkpoint.
func RewindMetrics(folder *runfolder.Folder, step int, log io.Writer) error {
	want := max(step-1, 0)
	rows, err := folder.Rewind(want)
	folder.PrintWarnings(log)
	if err == nil && rows < want {
		fmt.Fprintf(log, "%s has lost %d of its first %d rows.\n", folder.Path(runfolder.MetricsFile), want-rows, want)
	}
	return err
}
