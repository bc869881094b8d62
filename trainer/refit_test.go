package trainer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// playRun follows a run of planned steps and 600 seconds, and returns its last length, its seconds and its rates.
func playRun(p planner, planned int, stepSeconds func(at float64) float64) (steps int, seconds float64, rates []float64) {
	f, s := refitter{planner: p, end: 600}, p.settings(planned)
	for made := 0; made < s.Steps; made++ {
		rates = append(rates, s.schedule().Rate(made))
		seconds += stepSeconds(seconds)
		s.Steps = f.steps(s, made+1, seconds)
	}
	return s.Steps, seconds, rates
}

func TestARefittedRunEndsOnTimeAndIsTheRunOfItsLength(t *testing.T) {
	p := cifarPlanner(t, PresetQuick, 8, 10)
	for name, stepSeconds := range map[string]func(float64) float64{
		"three times as fast": func(float64) float64 { return 0.02 },
		"three times as slow": func(float64) float64 { return 0.18 },
		"a slow start":        func(at float64) float64 { return map[bool]float64{true: 0.15, false: 0.04}[at < 90] },
		"slowing down":        func(at float64) float64 { return 0.06 + at/20_000 },
	} {
		steps, seconds, rates := playRun(p, 10_000, stepSeconds)
		assert.NotEqual(t, 10_000, steps, name)
		assert.InEpsilon(t, 600, seconds, 0.07, name)
		s, want := p.settings(steps), make([]float64, steps)
		for step := range want {
			want[step] = s.schedule().Rate(step)
		}
		assert.Equal(t, want, rates, name)
	}
}

func TestADeepRunEndsOnTimeAfterASlowFirstThird(t *testing.T) {
	p := cifarPlanner(t, PresetDeep, 8, 10)
	p.overrides = Overrides{"plateau": 0.6} // the speed is judged after the slow steps
	steps, seconds, rates := playRun(p, 9400, func(at float64) float64 { return map[bool]float64{true: 0.064, false: 0.044}[at < 200] })
	assert.InEpsilon(t, 600, seconds, 0.1)
	s := p.settings(steps)
	assert.Equal(t, s.LR, rates[steps/2])
	assert.InEpsilon(t, s.LR/4, rates[steps*9/10], 1e-2, "the fall is linear")
}

func TestARefitKeepsToTheRecipe(t *testing.T) {
	length := func(p planner, planned int, stepSeconds float64) int {
		steps, _, _ := playRun(p, planned, func(float64) float64 { return stepSeconds })
		return steps
	}
	p := cifarPlanner(t, PresetQuick, 8, 10)
	assert.Equal(t, 10_000, length(p, 10_000, 0.0602), "nearly on time")
	assert.Equal(t, shortRun, length(p, 2000, 1), "a shorter run would not flip")
	assert.Equal(t, longRun, length(p, 80_000, 0.001), "a longer run would do more work a step")
	assert.Equal(t, 10_000, length(cifarPlanner(t, PresetPaper, 8, 10), 10_000, 0.02), "the rate falls from the start")
	p.adjust = func(s *Settings) { s.Warmup = 0.1 }
	assert.Equal(t, 10_000, length(p, 10_000, 0.02), "the warm-up is a share of the length")
}

// warmingUp answers slowly in its first second.
type warmingUp struct {
	Objective
	start time.Time
}

func (w *warmingUp) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	perMove := 15 * time.Microsecond
	if time.Since(w.start) < time.Second {
		perMove *= 3
	}
	time.Sleep(time.Duration(len(moves)) * perMove)
	return w.Objective.Changes(ctx, moves, changes)
}

func TestARefittedRunIsRepeatedAndResumed(t *testing.T) {
	cheap := func(s *Settings) { s.Warmup, s.Work, s.CostLimit = 0, 1e6, 0.01 }
	// timed trains on a fake clock, on a machine that gets faster once it is measured.
	timed := func(stop func(log string) error) (job Job, log *bytes.Buffer, err error) {
		job, log = tinyJob(t, cheap), new(bytes.Buffer)
		job.Budget = Budget{Time: 4 * time.Second}
		synctest.Test(t, func(t *testing.T) {
			factory := func(_ context.Context, network *nn.Network, _ nn.EngineSettings) (Objective, error) {
				machine := &warmingUp{Objective: &bowl{network: network}, start: time.Now()}
				return &hooked{Objective: machine, before: func(int) error { return stop(log.String()) }}, nil
			}
			_, err = Train(t.Context(), job, Options{Log: log, Factory: factory})
		})
		return job, log, err
	}
	const refitted = "To end on time"

	job, log, err := timed(func(string) error { return nil })
	require.NoError(t, err)
	got := outcomeOf(t, job.Dir)
	assert.Regexp(t, fmt.Sprintf("%s.*--steps %d ", refitted, got.summary.Steps), log.String())
	record, _, err := ReadRecord(job.Dir)
	require.NoError(t, err)
	assert.Equal(t, got.summary.Steps, record.Settings.Steps)
	repeat := func(steps int) outcome {
		job := tinyJob(t, cheap)
		job.Budget = Budget{Steps: steps}
		return trained(t, job, onBowl(nil))
	}
	assert.Equal(t, repeat(got.summary.Steps), got)

	lost := errors.New("lost")
	job, _, err = timed(func(log string) error { return map[bool]error{true: lost}[strings.Contains(log, refitted)] })
	require.ErrorIs(t, err, lost)
	record, _, err = ReadRecord(job.Dir)
	require.NoError(t, err)
	steps := record.Settings.Steps

	// A kill between the two writes of a refit leaves config.json with another length than the checkpoint's.
	path := filepath.Join(job.Dir, runfolder.ConfigFile)
	config, err := os.ReadFile(path)
	require.NoError(t, err)
	ahead := strings.Replace(string(config), fmt.Sprintf(`"steps": %d`, steps), `"steps": 900`, 1)
	require.NotEqual(t, string(config), ahead)
	require.NoError(t, os.WriteFile(path, []byte(ahead), 0o600))
	_, err = Resume(t.Context(), job.Dir, job.Data, nil, onBowl(nil))
	require.NoError(t, err)
	assert.Equal(t, repeat(steps), outcomeOf(t, job.Dir))
	record, _, err = ReadRecord(job.Dir)
	require.NoError(t, err)
	assert.Equal(t, steps, record.Settings.Steps)
}
