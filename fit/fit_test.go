package fit

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/sah"
)

func (p problem) job(t *testing.T, s Settings) Job {
	return Job{Dir: t.TempDir(), Model: Func(p.loss), Start: p.start, Settings: s}
}

func times(factor float64) func(float64) float64 {
	return func(v float64) float64 { return factor * v }
}

func roundedTo(unit float64) func(float64) float64 {
	return func(v float64) float64 { return unit * math.Round(v/unit) }
}

func TestTheDefaultsNeedNoTuning(t *testing.T) {
	line, random := regression(20, 1), rand.New(rand.NewPCG(5, 5))
	stepped := func(v float64) float64 { return roundedTo(0.5)(max(v, 0)) }
	for _, c := range []struct {
		name            string
		problem         problem
		zosah, deepzero float64 // the worst score allowed
	}{
		{"regression", line, 1e-3, 1e-3},
		{"one parameter", regression(1, 1), 1e-3, 1e-3},
		{"more parameters than a step queries", regression(100, 1), 1e-2, 1e-2},
		{"a tiny negative loss", line.mapLoss(func(l float64) float64 { return 1e-12 * (l - 500) }), 1e-3, 1e-3},
		{"a huge loss", line.mapLoss(times(1e12)), 1e-3, 1e-3},
		{"float32, far from zero", line.mapLoss(func(l float64) float64 { return float64(float32(l + 1000)) }), 1e-3, 1e-3},
		{"huge parameters", line.mapPoint(times(1e-4)), 1e-3, 1e-3},
		{"tiny parameters", line.mapPoint(times(1e6)), 1e-3, 1e-3},
		{"inputs of unequal scale", regression(20, 100), 1e-2, 0.6},
		{"rounded parameters", line.mapPoint(roundedTo(0.25)), 0.02, 0.03},
		{"a rounded loss", line.mapLoss(roundedTo(1)), 0.01, 0.1},
		{"a noisy loss", line.mapLoss(func(l float64) float64 { return l + 0.1*random.NormFloat64() }), 0.01, 0.02},
		{"logistic regression", classification(20, logistic), 0.03, 0.03},
		{"a count of errors, from zero", classification(20, wrongSign), 0.06, 0.12},
		{"a count of errors", classification(20, wrongSign).from(normals(random, 20, 1)), 0.06, 0.12},
		{"a network", network(math.Tanh), 0.2, 0.2},
		{"a network of stepped units", network(stepped), 0.25, 0.25},
		{"NaN beyond a wall", walled(), 0.01, 0.01},
	} {
		for _, method := range []string{MethodZOSAH, MethodDeepZero} {
			asked := int64(0)
			job := c.problem.job(t, Settings{Method: method, Queries: 20_000})
			job.Model = Func(func(x []float64, batch int) float64 { asked++; return c.problem.loss(x, batch) })
			result, err := Train(t.Context(), job, Options{})
			require.NoError(t, err, "%s, %s", c.name, method)
			worst := map[string]float64{MethodZOSAH: c.zosah, MethodDeepZero: c.deepzero}[method]
			assert.Less(t, c.problem.score(result.X), worst, "%s, %s", c.name, method)
			assert.Equal(t, asked, result.Queries, "%s, %s", c.name, method)
			assert.LessOrEqual(t, asked, int64(20_000), "%s, %s", c.name, method)
		}
	}
}

func TestTheScaleOfTheLossChangesNothing(t *testing.T) {
	var points [][]float64
	for _, scale := range []float64{1, 0x1p-40, 0x1p40} {
		result, err := Train(t.Context(), regression(10, 3).mapLoss(times(scale)).job(t, Settings{Queries: 1500}), Options{})
		require.NoError(t, err)
		points = append(points, result.X)
	}
	assert.InDeltaSlice(t, points[0], points[1], 1e-6)
	assert.InDeltaSlice(t, points[0], points[2], 1e-6)
}

func TestEveryBudgetIsKeptAndUsed(t *testing.T) {
	for _, p := range []problem{regression(3, 1), regression(300, 1), regression(30, 1).mapPoint(roundedTo(0.5))} {
		for _, s := range []Settings{
			{Queries: 200}, {Queries: 1001, Period: 1}, {Queries: 777, Curvature: sah.CurvatureFiniteDifference, Coordinates: 3},
			{Queries: 500, Curvature: sah.CurvatureNone, Epsilon: 0.5}, {Queries: 600, Method: MethodDeepZero, LR: 0.001},
		} {
			result, err := Train(t.Context(), p.job(t, s), Options{})
			require.NoError(t, err)
			assert.LessOrEqual(t, result.Queries, s.Queries)
			assert.Greater(t, result.Queries, s.Queries-50)
			if s.LR > 0 {
				assert.Equal(t, s.LR, result.LR)
			} else if s.Epsilon > 0 {
				assert.Equal(t, s.Epsilon, result.Epsilon)
			}
		}
	}
}

func TestMomentumDoesNotOvershootInShortPeriods(t *testing.T) {
	bowl := problem{start: make([]float64, 100), loss: func(x []float64, _ int) (loss float64) {
		for _, v := range x {
			loss += (v - 1) * (v - 1)
		}
		return loss
	}}
	for _, period := range []int{2, 3, 5, 10} {
		result, err := Train(t.Context(), bowl.job(t, Settings{Queries: 10_000, Period: period}), Options{})
		require.NoError(t, err)
		assert.Less(t, bowl.loss(result.X, 0), 1e-3, period)
	}
}

// failing is an objective that fails at one of its calls.
type failing struct {
	query.Objective
	left int
	fail func() error
}

func (f *failing) call() error {
	if f.left--; f.left < 0 {
		return f.fail()
	}
	return nil
}

func (f *failing) At(ctx context.Context, x []float64) (float64, error) {
	if err := f.call(); err != nil {
		return 0, err
	}
	return f.Objective.At(ctx, x)
}

func (f *failing) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	if err := f.call(); err != nil {
		return err
	}
	return f.Objective.Changes(ctx, moves, changes)
}

var errLost = errors.New("lost")

func (p problem) failingAfter(calls int, fail func() error) Model {
	model := Func(p.loss)
	model.Objective = &failing{model.Objective, calls, fail}
	return model
}

// outcomeOf returns what a run leaves, without its times.
func outcomeOf(t *testing.T, dir string) (*Result, []runfolder.Row) {
	_, result, err := ReadRecord(dir)
	require.NoError(t, err)
	run, err := runfolder.Read(dir)
	require.NoError(t, err)
	for i := range run.Rows {
		run.Rows[i].Seconds = 0
	}
	result.Seconds = 0
	return result, run.Rows
}

func TestFailuresDoNotChangeARun(t *testing.T) {
	for name, c := range map[string]struct {
		problem problem
		method  string
	}{
		"smooth":   {regression(20, 5), MethodZOSAH},
		"stairs":   {classification(12, wrongSign), MethodZOSAH},
		"retreats": {walled(), MethodDeepZero},
	} {
		s := Settings{Method: c.method, Queries: 1200, Period: 5}
		whole := c.problem.job(t, s)
		_, err := Train(t.Context(), whole, Options{})
		require.NoError(t, err)
		wantResult, wantRows := outcomeOf(t, whole.Dir)

		job, lose := c.problem.job(t, s), func() error { return errLost }
		job.Model = c.problem.failingAfter(2, lose) // while it is tuned
		_, err = Train(t.Context(), job, Options{})
		failures := 0
		for calls := 25; err != nil; calls, failures = calls+1, failures+1 { // at every kind of call, in turn
			require.ErrorIs(t, err, errLost, name)
			_, err = Resume(t.Context(), job.Dir, c.problem.failingAfter(calls, lose), Options{})
		}
		assert.Greater(t, failures, 4, name)
		result, rows := outcomeOf(t, job.Dir)
		assert.Equal(t, wantResult, result, name)
		assert.Equal(t, wantRows, rows, name)
	}
}

func TestAStoppedRunSurvivesTheLossOfItsCheckpoints(t *testing.T) {
	p := regression(5, 1).from([]float64{0.1, 1e-30, -3, 0, 7})
	want, err := Train(t.Context(), p.job(t, Settings{Queries: 600}), Options{})
	require.NoError(t, err)
	for says, lose := range map[string]func(dir string) error{
		"falling back": func(dir string) error { return os.Truncate(filepath.Join(dir, runfolder.CheckpointFile), 100) },
		"has no checkpoint": func(dir string) error {
			return errors.Join(os.Remove(filepath.Join(dir, runfolder.CheckpointFile)), os.Remove(filepath.Join(dir, runfolder.PreviousCheckpointFile)))
		},
	} {
		ctx, cancel := context.WithCancel(t.Context())
		job := p.job(t, Settings{Queries: 600})
		job.Model = p.failingAfter(40, func() error { cancel(); return ctx.Err() })
		_, err := Train(ctx, job, Options{})
		require.ErrorIs(t, err, ErrStopped)
		require.NoError(t, lose(job.Dir))
		var log strings.Builder
		got, err := Resume(t.Context(), job.Dir, Func(p.loss), Options{Log: &log})
		require.NoError(t, err)
		assert.Contains(t, log.String(), says)
		assert.Equal(t, want.X, got.X)
	}
}

func TestHopelessLossesAreNamed(t *testing.T) {
	line := regression(4, 1)
	nanFrom := func(first int) problem {
		return problem{start: line.start, loss: func(x []float64, batch int) float64 {
			if batch >= first {
				return math.NaN()
			}
			return line.loss(x, batch)
		}}
	}
	for want, job := range map[string]Job{
		"no move changes the loss, short or long": line.mapLoss(times(0)).job(t, Settings{}),
		"at an epsilon of 0.001: give a larger":   line.mapPoint(roundedTo(1)).job(t, Settings{Epsilon: 1e-3}),
		"the loss is NaN at the start":            nanFrom(0).job(t, Settings{Directions: DirectionsCoordinates}),
		"it is NaN at the start":                  nanFrom(0).job(t, Settings{}),
		"on 21 batches in a row":                  nanFrom(mostStartBatches+30).job(t, Settings{}),
		"try a learning rate below 1e+03":         line.mapLoss(math.Exp).job(t, Settings{LR: 1e3, Method: MethodDeepZero}),
		"momentum must be":                        line.job(t, Settings{Momentum: new(1.0)}),
		"a start of finite numbers":               line.from([]float64{math.NaN()}).job(t, Settings{}),
	} {
		_, err := Train(t.Context(), job, Options{})
		assert.ErrorContains(t, err, want)
	}
}
