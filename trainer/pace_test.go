package trainer

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
)

// steady is an objective that takes a fixed time for each query and each base pass, and answers that nothing changes.
type steady struct {
	batchSink
	base, query time.Duration
}

func (steady) UpdateRunning() {}

func (s steady) At(context.Context, []float64) (float64, error) {
	time.Sleep(s.base)
	return 1, nil
}

func (s steady) Changes(_ context.Context, moves []query.Move, changes []float64) error {
	time.Sleep(time.Duration(len(moves)) * s.query)
	clear(changes)
	return nil
}

// onFakeClock returns the time that a job takes on a machine, and what it prints.
func onFakeClock(t *testing.T, job Job, machine Objective) (took time.Duration, log string) {
	var out strings.Builder
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		_, err := Train(t.Context(), job, Options{Workers: 1, Log: &out, Factory: func(context.Context, *nn.Network, nn.EngineSettings) (Objective, error) {
			return machine, nil
		}})
		require.NoError(t, err)
		took = time.Since(start)
	})
	return took, out.String()
}

func TestATimeBudgetIsUsedOnASteadyMachine(t *testing.T) {
	for _, preset := range []string{PresetQuick, PresetDeep} {
		for _, budget := range []time.Duration{5 * time.Second, 20 * time.Second, 70 * time.Second} {
			job := deepJob(t, "16,p16", 0, nil)
			job.Data, job.Preset, job.Budget = stripedData(t, 8), preset, Budget{Time: budget}
			took, _ := onFakeClock(t, job, steady{base: 20 * time.Millisecond, query: 30 * time.Microsecond})
			assert.InEpsilon(t, budget, took, 0.03, "%s took %v of %v", preset, took, budget)
		}
	}
}

func TestLongStepsAreNotRehearsedWhole(t *testing.T) {
	job := deepJob(t, "16", 0, nil)
	classes := make([]string, 1000)
	job.Data = stripedData(t, 8)
	job.Data.Train, job.Data.Test = job.Data.Train.WithClasses(classes), job.Data.Test.WithClasses(classes)
	job.Budget = Budget{Time: 5 * time.Second}
	took, _ := onFakeClock(t, job, steady{query: 7500 * time.Nanosecond}) // the first step takes 3.9 s, and others 1.9 s
	assert.InDelta(t, 4.5, took.Seconds(), 0.5)
}

func TestTheBarCountsAClosingQueryByItsTime(t *testing.T) {
	l := load{stretch: stretch{steps: 100, perStep: 30}, closing: stretch{steps: 25, perStep: 10}}
	end := pace{closing: 1}.slowEnd(l)
	assert.InDelta(t, 0.1, end.Share, 1e-12)
	assert.InDelta(t, 5, end.Extra, 1e-12, "a third of the queries take twice the time")
	assert.Zero(t, pace{}.slowEnd(load{stretch: l.stretch}))
}

// cold is a steady objective whose first queries take three seconds more.
type cold struct {
	steady
	warm bool
}

func (c *cold) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	if !c.warm {
		time.Sleep(3 * time.Second)
	}
	c.warm = true
	return c.steady.Changes(ctx, moves, changes)
}

func TestALongRunIsNotTimedByItsFirstStep(t *testing.T) {
	job := deepJob(t, "16", 1200, nil)
	job.Data = stripedData(t, 8)
	_, log := onFakeClock(t, job, &cold{steady: steady{base: 500 * time.Millisecond}})
	assert.Contains(t, log, "That takes about 10 min on")
}
