package trainer

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// A machine answers that nothing changes, and takes a time for it that depends on the time so far.
type machine struct {
	batchSink
	start    time.Time
	stepTime func(at time.Duration) time.Duration
}

func (*machine) UpdateRunning()                                 {}
func (*machine) At(context.Context, []float64) (float64, error) { return 1, nil }

func (m *machine) Changes(ctx context.Context, _ []query.Move, changes []float64) error {
	clear(changes)
	select {
	case <-ctx.Done():
	case <-time.After(m.stepTime(time.Since(m.start))):
	}
	return ctx.Err()
}

func (m *machine) options(log io.Writer) Options {
	return Options{Workers: 1, Log: log, Factory: func(_ context.Context, _ *nn.Network, _ nn.EngineSettings) (Objective, error) {
		m.start = time.Now()
		return m, nil
	}}
}

func steady(step time.Duration) *machine {
	return &machine{stepTime: func(time.Duration) time.Duration { return step }}
}

// timedJob has 10 images, in batches of 5.
func timedJob(t *testing.T, model string, budget time.Duration, changes Overrides) Job {
	job := deepJob(t, model, 0, changes)
	job.Data, job.Budget = stripedData(t, 16), Budget{Time: budget}
	return job
}

func rowsOf(t *testing.T, dir string) []runfolder.Row {
	run, err := runfolder.Read(dir)
	require.NoError(t, err)
	return run.Rows
}

func TestATimedRunEndsOnTimeAndItsRateFollowsTheClock(t *testing.T) {
	const ms = time.Millisecond
	for name, stepTime := range map[string]func(time.Duration) time.Duration{
		"steady":               func(time.Duration) time.Duration { return 130 * ms },
		"a slow start":         func(at time.Duration) time.Duration { return max(3*time.Second-at, 130*ms) },
		"slower and slower":    func(at time.Duration) time.Duration { return 100*ms + at/100 },
		"stalled near the end": func(at time.Duration) time.Duration { return 130*ms + at/(58*time.Second)*time.Hour },
	} {
		synctest.Test(t, func(t *testing.T) {
			job, start := timedJob(t, "16", time.Minute, Overrides{"evaluations": 3, "lr": 1}), time.Now()
			summary, err := Train(t.Context(), job, (&machine{stepTime: stepTime}).options(nil))
			require.NoError(t, err)
			assert.InDelta(t, 60, time.Since(start).Seconds(), 1e-3, name)
			assert.InDelta(t, 60, summary.Seconds, 1e-3, name)
			rows := rowsOf(t, job.Dir)
			require.Len(t, rows, summary.Steps, name)
			var evaluated []float64
			for i, row := range rows {
				if row.Test != nil {
					evaluated = append(evaluated, row.Seconds)
				}
				if i > 50 {
					assert.InDelta(t, min(1, (1-rows[i-1].Seconds/60)/0.6), row.LR, 0.02, "%s, step %d", name, row.Step)
				}
			}
			assert.InDeltaSlice(t, []float64{20, 40, 60}, evaluated, 0.6, name)
		})
	}
}

func TestATimedRunMakesAtLeastOneStep(t *testing.T) {
	for step, want := range map[time.Duration]float64{7 * time.Second: 7, 3 * time.Second: 5} {
		synctest.Test(t, func(t *testing.T) {
			var log strings.Builder
			summary, err := Train(t.Context(), timedJob(t, "16", 5*time.Second, nil), steady(step).options(&log))
			require.NoError(t, err)
			assert.Equal(t, []float64{1, want, 1}, []float64{float64(summary.Steps), summary.Seconds, summary.FinalLoss})
			assert.Equal(t, want > 5, strings.Contains(log.String(), "Even one step did not fit into 5s."))
		})
	}
}

func TestATimedRunResumesForTheRestOfItsTimeWithTheSettingsOfItsLength(t *testing.T) {
	for _, stop := range []time.Duration{500 * time.Millisecond, 4 * time.Second} { // before and after its speed is known
		synctest.Test(t, func(t *testing.T) {
			job := timedJob(t, "16", 10*time.Second, nil)
			ctx, cancel := context.WithTimeout(t.Context(), stop+time.Millisecond)
			defer cancel()
			_, err := Train(ctx, job, steady(100*time.Millisecond).options(nil))
			require.EqualError(t, err, fmt.Sprint("stopped after step ", int(stop/(100*time.Millisecond))))
			if stop > time.Second { // a kill may leave config.json behind the checkpoint
				edit(t, job.Dir, runfolder.ConfigFile, func(text []byte) []byte {
					return bytes.Replace(text, []byte(`"crop": 2`), []byte(`"crop": 1, "provisional": ["crop"]`), 1)
				})
			}
			start := time.Now()
			summary, err := Resume(t.Context(), job.Dir, job.Data, nil, steady(50*time.Millisecond).options(nil))
			require.NoError(t, err)
			assert.InDelta(t, 10, (stop + time.Since(start)).Seconds(), 1e-3)
			assert.InDelta(t, 10, summary.Seconds, 1e-3)
			record, _, err := ReadRecord(job.Dir)
			require.NoError(t, err)
			assert.Equal(t, imageset.Augmentation{Flip: true, Crop: 2, Reflect: true}, record.augmentation())
			assert.Empty(t, record.Provisional)
		})
	}
}
