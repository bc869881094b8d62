package fit

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/zo/seeded"
)

// A device holds its own parameters and makes directions from seeds. It dies after a number of calls.
type device struct {
	problem
	x, scales []float64
	callsLeft int
	fail      func() error
}

func (p problem) device(calls int, fail func() error) *device {
	return &device{problem: p, x: slices.Clone(p.start), callsLeft: calls, fail: fail}
}

func (d *device) call() error {
	if d.callsLeft--; d.callsLeft < 0 && d.fail != nil {
		return d.fail()
	}
	return nil
}

func (d *device) Tensors() []seeded.Tensor {
	return []seeded.Tensor{{Size: len(d.x), RMS: rootMeanSquare(d.start)}}
}

func (d *device) SetScales(scales []float64) { d.scales = scales }

func (d *device) add(move seeded.Move, x []float64) {
	for i := range x {
		x[i] += move.Step * d.scales[0] * seeded.Sign(move.Seed, i)
	}
}

func (d *device) Probe(_ context.Context, batch int, moves []seeded.Move, changes []float64) (float64, error) {
	loss := d.loss(d.x, batch)
	for i, move := range moves {
		moved := slices.Clone(d.x)
		d.add(move, moved)
		changes[i] = d.loss(moved, batch) - loss
	}
	return loss, d.call()
}

func (d *device) Update(_ context.Context, moves []seeded.Move) error {
	for _, move := range moves {
		d.add(move, d.x)
	}
	if d.callsLeft <= 0 { // repeating updates must not use up the calls
		return d.call()
	}
	return nil
}

func (d *device) model(saves bool, validate func(x []float64) float64) Model {
	offer := seeded.Offer{Model: d, Point: func(context.Context) ([]float64, error) { return d.x, nil }}
	if saves {
		offer.Store = pointStore{&d.x}
	}
	if validate != nil {
		offer.Validate = func(context.Context) (float64, error) { return validate(d.x), d.call() }
	}
	return Model{Offer: func(context.Context) (seeded.Offer, error) { return offer, nil }}
}

func readText(t *testing.T, path ...string) string {
	text, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	return string(text)
}

func TestRandomDirectionsNeedNoTuning(t *testing.T) {
	line, random := regression(20, 1), rand.New(rand.NewPCG(5, 5))
	for _, c := range []struct {
		name    string
		problem problem
		worst   float64
	}{
		{"regression", line, 1e-3},
		{"one parameter", regression(1, 1), 1e-3},
		{"float32, far from zero", line.mapLoss(func(l float64) float64 { return float64(float32(l + 1000)) }), 1e-3},
		{"huge parameters", line.mapPoint(times(1e-4)), 1e-3},
		{"tiny parameters", line.mapPoint(times(1e6)), 1e-3},
		{"a start far smaller than the solution", line.from(normals(random, 20, 1e-4)), 1e-3},
		{"rounded parameters", line.mapPoint(roundedTo(0.25)), 0.02},
		{"a rounded loss", line.mapLoss(roundedTo(1)), 0.01},
		{"a noisy loss", line.mapLoss(func(l float64) float64 { return l + 0.1*random.NormFloat64() }), 0.01},
		{"a count of errors, from zero", classification(20, wrongSign), 0.06},
		{"a network", network(math.Tanh), 0.2},
		{"NaN beyond a wall", walled(), 0.05},
	} {
		asked := int64(0)
		job := c.problem.job(t, Settings{Directions: DirectionsRandom, Queries: 10_000})
		job.Model = Func(func(x []float64, batch int) float64 { asked++; return c.problem.loss(x, batch) })
		result, err := Train(t.Context(), job, Options{})
		require.NoError(t, err, c.name)
		assert.Less(t, c.problem.score(result.X), c.worst, c.name)
		assert.Equal(t, asked, result.Queries, c.name)
		assert.LessOrEqual(t, asked, int64(10_000), c.name)
		assert.Equal(t, c.name == "a noisy loss", result.Warnings != nil, "%s: %v", c.name, result.Warnings)
	}
}

func TestTheDefaultDirections(t *testing.T) {
	for _, c := range []struct {
		settings Settings
		dim      int
		held     bool
		want     string
	}{
		{Settings{}, 6, false, DirectionsRandom},
		{Settings{}, 7, false, DirectionsCoordinates},
		{Settings{}, 128, false, DirectionsCoordinates},
		{Settings{}, 129, false, DirectionsRandom},
		{Settings{}, 2, true, DirectionsRandom},
		{Settings{FixedRate: 1}, 2, false, DirectionsRandom},
		{Settings{Method: MethodDeepZero}, 1000, true, DirectionsCoordinates},
		{Settings{LR: 0.1}, 1000, false, DirectionsCoordinates},
		{Settings{Momentum: new(0.0)}, 1000, false, DirectionsCoordinates},
	} {
		s, err := c.settings.resolve(c.dim, c.held)
		require.NoError(t, err)
		assert.Equal(t, c.want, s.Directions, "%+v", c)
	}
}

func TestTheLeastBudgetIsKept(t *testing.T) {
	for queries := int64(leastRandomQueries); queries < 70; queries += 7 {
		result, err := Train(t.Context(), regression(200, 1).mapPoint(times(1e6)).job(t, Settings{Queries: queries}), Options{})
		require.NoError(t, err)
		assert.Positive(t, result.Steps)
		assert.LessOrEqual(t, result.Queries, queries)
	}
}

// halfway is lowest before the loss is, as an overfitted model's figure is.
func (p problem) halfway(x []float64) float64 { return math.Abs(p.score(x) - 0.1) }

func TestFailuresDoNotChangeARunAlongRandomDirections(t *testing.T) {
	p, lose := regression(20, 1), func() error { return errLost }
	vector := func(calls int) Model {
		model := p.failingAfter(calls, lose)
		model.Validate = func(_ context.Context, x []float64) (float64, error) { return p.halfway(x), nil }
		return model
	}
	for name, c := range map[string]struct {
		start      []float64
		directions string
		model      func(calls int) Model
	}{
		"an objective":      {p.start, DirectionsRandom, vector},
		"single parameters": {p.start, DirectionsCoordinates, vector},
		"a store":           {nil, "", func(calls int) Model { return p.device(calls, lose).model(true, p.halfway) }},
		"a journal":         {nil, "", func(calls int) Model { return p.device(calls, lose).model(false, p.halfway) }},
	} {
		job := Job{Dir: t.TempDir(), Model: c.model(math.MaxInt), Start: c.start, Settings: Settings{Directions: c.directions, Queries: 900}}
		_, err := Train(t.Context(), job, Options{})
		require.NoError(t, err, name)
		want, wantRows := outcomeOf(t, job.Dir)
		wantFigures, wantPoint := readText(t, job.Dir, validationFile), readText(t, job.Dir, PointFile)

		x := make([]float64, 20)
		for i, field := range strings.Fields(wantPoint) {
			_, err = fmt.Sscan(field, &x[i])
			require.NoError(t, err)
		}
		assert.Less(t, *want.BestStep, want.Steps, name)
		assert.InDelta(t, *want.Validation, p.halfway(x), 1e-12, "%s: the best point is the result", name)

		job.Dir, job.Model = t.TempDir(), c.model(1)
		_, err = Train(t.Context(), job, Options{})
		failures := 0
		for calls := 14; err != nil; calls, failures = calls+1, failures+1 {
			require.ErrorIs(t, err, errLost, name)
			_, err = Resume(t.Context(), job.Dir, c.model(calls), Options{})
		}
		assert.Greater(t, failures, 3, name)
		got, rows := outcomeOf(t, job.Dir)
		assert.Equal(t, want, got, name)
		assert.Equal(t, wantRows, rows, name)
		assert.Equal(t, wantFigures, readText(t, job.Dir, validationFile), name)
		assert.Equal(t, wantPoint, readText(t, job.Dir, PointFile), name)
		states, _ := filepath.Glob(filepath.Join(job.Dir, "state-*.bin"))
		assert.LessOrEqual(t, len(states), 2, name)
	}
}

func TestAStoppedDeviceEndsItsStepAndSurvivesADamagedState(t *testing.T) {
	p := regression(10, 1).from(slices.Repeat([]float64{0.5}, 10))
	for _, saves := range []bool{true, false} {
		whole := p.device(0, nil)
		job := Job{Dir: t.TempDir(), Model: whole.model(saves, nil), Settings: Settings{Queries: 500}}
		result, err := Train(t.Context(), job, Options{})
		require.NoError(t, err)
		assert.Nil(t, result.X)
		_, err = os.Stat(filepath.Join(job.Dir, StateFile))
		assert.Equal(t, saves, err == nil)

		ctx, cancel := context.WithCancel(t.Context())
		job.Dir, job.Model = t.TempDir(), p.device(12, func() error { cancel(); return nil }).model(saves, nil)
		_, err = Train(ctx, job, Options{})
		require.ErrorIs(t, err, ErrStopped)

		_, err = Resume(t.Context(), job.Dir, regression(11, 1).device(0, nil).model(saves, nil), Options{})
		assert.ErrorContains(t, err, "the model has 11 parameters, but the run has 10")
		damaged := filepath.Join(job.Dir, journalFile)
		if states, _ := filepath.Glob(filepath.Join(job.Dir, "state-*.bin")); saves {
			var header randomHeader
			_, err := checkpointFormat.Unseal([]byte(readText(t, job.Dir, runfolder.CheckpointFile)), &header)
			require.NoError(t, err)
			damaged = filepath.Join(job.Dir, header.State.File)
			assert.ElementsMatch(t, []string{damaged, filepath.Join(job.Dir, header.Notes.Start.State.File)}, states)
		} else {
			_, err = Resume(t.Context(), job.Dir, p.from(whole.x).device(0, nil).model(false, nil), Options{})
			assert.ErrorContains(t, err, "must start from the same parameters")
		}
		require.NoError(t, os.Truncate(damaged, 8))
		var log strings.Builder
		again := p.device(0, nil)
		_, err = Resume(t.Context(), job.Dir, again.model(saves, nil), Options{Log: &log})
		require.NoError(t, err)
		assert.Contains(t, log.String(), filepath.Base(damaged)+" has changed): falling back")
		assert.Equal(t, whole.x, again.x)
	}
}

type progressList []Progress

func (l *progressList) Observe(p Progress) { *l = append(*l, p) }

func TestTimeEndsARunWhoseStepsHaveShrunk(t *testing.T) {
	for _, directions := range []string{DirectionsRandom, DirectionsCoordinates} {
		var reports progressList
		job := regression(5, 1).job(t, Settings{Directions: directions, Time: 300 * time.Millisecond})
		result, err := Train(t.Context(), job, Options{Observer: &reports})
		require.NoError(t, err)
		assert.Positive(t, result.FinalLoss, directions)
		assert.Equal(t, 1.0, reports[len(reports)-1].Done, directions)
		run, err := runfolder.Read(job.Dir)
		require.NoError(t, err)
		assert.Len(t, run.Rows, result.Steps, directions)
	}
}

func TestFaultyModelsAreWarnedOf(t *testing.T) {
	line, calls := regression(200, 1), 0.0
	line.start = normals(rand.New(rand.NewPCG(1, 1)), 200, 1)
	withCopies := Func(line.loss)
	withCopies.Offer = func(context.Context) (seeded.Offer, error) {
		return seeded.Offer{Copies: func() []float64 { return []float64{2, 2, 2.5} }}, nil
	}
	for says, model := range map[string]Model{
		"does not answer the same point alike": Func(func(x []float64, batch int) float64 { calls++; return line.loss(x, batch) + 1/calls }),
		"to 199 changed the loss": Func(func(x []float64, batch int) float64 {
			return line.loss(slices.Concat(x[:100], line.start[100:]), batch)
		}),
		"copy 1 gave 2 and copy 3 gave 2.5": withCopies,
	} {
		for _, s := range []Settings{{Queries: 1000}, {Queries: 4000, Coordinates: 200}} {
			var log strings.Builder
			calls = 0
			result, err := Train(t.Context(), Job{Dir: t.TempDir(), Model: model, Start: line.start, Settings: s}, Options{Log: &log})
			require.NoError(t, err)
			require.Len(t, result.Warnings, 1, "%s, %+v", says, s)
			assert.Contains(t, result.Warnings[0], says)
			assert.Equal(t, 1, strings.Count(log.String(), WarningPrefix+result.Warnings[0]))
		}
	}
}

func TestHopelessLossesAreNamedAlongRandomDirections(t *testing.T) {
	line, s := regression(4, 1), Settings{Directions: DirectionsRandom}
	nanWhere := func(rejected func(x []float64, batch int) bool) Job {
		return problem{start: line.start, loss: func(x []float64, batch int) float64 {
			if rejected(x, batch) {
				return math.NaN()
			}
			return line.loss(x, batch)
		}}.job(t, s)
	}
	for want, job := range map[string]Job{
		"no move changes the loss, short or long": line.mapLoss(times(0)).job(t, s),
		"it is NaN at the start":                  nanWhere(func([]float64, int) bool { return true }),
		"at any distance from the start":          nanWhere(func(x []float64, _ int) bool { return x[0] != 0 }),
		"on 21 batches in a row":                  nanWhere(func(_ []float64, batch int) bool { return batch >= mostStartBatches+30 }),
		"lr applies to probes of single":          line.job(t, Settings{Directions: DirectionsRandom, LR: 1}),
		"fixed-rate applies to random directions": line.job(t, Settings{Directions: DirectionsCoordinates, FixedRate: 1}),
	} {
		_, err := Train(t.Context(), job, Options{})
		assert.ErrorContains(t, err, want)
	}
}
