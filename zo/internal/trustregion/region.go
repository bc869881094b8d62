// Package trustregion is the default method for few coordinates. Where ZO-SAH's line search fits a 2x2 Hessian to each
// pair's last probes, it fits one quadratic in all coordinates to the last queries, and steps to its least point in a
// trust region. After the first step a query is seldom a mere probe, and the samples are far enough apart to see through noise.
package trustregion

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/zo/internal/axes"
	"github.com/zo-sah/zosah/zo/internal/numeric"
	"github.com/zo-sah/zosah/zo/internal/search"
	"github.com/zo-sah/zosah/zo/internal/trustregion/surrogate"
)

const (
	// A trial is good or poor by its gain over the gain that the model promised.
	goodRatio, poorRatio = 0.7, 0.1
	// A good trial multiplies the region's size by growth times its distance. A poor one halves it, or, if the model's
	// gradient is in doubt, which the next trial will mend, multiplies it by mildShrink.
	growth, mildShrink = 2.5, 0.8
	// doubtLimit is the variance of a slope, in units of the squared misfit, from which it is in doubt.
	doubtLimit = 1.5
	// A value is wild if it rises by this many times the model's range. An overflow would spoil all later fits.
	wildRise = 30
	// Once the promised gain is within the noise, the size follows the misses by this factor, and so settles where the
	// model's own error is a few deviations of the noise.
	quietGrowth = 1.2
	// Under coarse noise a miss of so many deviations is too large for that pace: the region may span several valleys.
	grossMiss = 15
)

// A Descent is the method, from its first probes until it stalls.
type Descent struct {
	Radius    float64 // of the first probes, in units of each coordinate's size
	Idle      []int   // the coordinates in which the first probes changed nothing
	model     *surrogate.Model
	firstRise float64 // the largest of the first probes
	misfit    float64 // the running size of the model's errors at the region's edge
	drawn     float64 // the function's own value at the center

	doubted bool // the last trial failed, so the next one may go where the model knows least
	spurned int  // wild values in a row that were kept from the model

	// As the region shrinks, the model's errors fall with its cube on a smooth function, with its size at a kink, and not
	// at all under noise.
	noiseMark, kinkMark shrinkMark
	Kinked              bool // the descent has stalled at a kink
}

// A shrinkMark holds the misfit at an earlier time, and the factor by which the region has shrunk since.
type shrinkMark struct{ misfit, shrunk float64 }

// lags reports that the region has shrunk by the given factor, while misfit over size has not fallen by the factor
// slack. Either way the mark then starts anew, as it does when the region has grown.
func (k *shrinkMark) lags(misfit, factor, slack float64) bool {
	lags := k.shrunk < 1/factor && misfit > k.misfit*k.shrunk/slack
	if k.shrunk < 1/factor || k.shrunk > 1 {
		*k = shrinkMark{misfit, 1}
	}
	return lags
}

// Step makes the first probes, or else as many trials as a gradient would take queries.
func (m *Descent) Step(ctx context.Context, r *search.Run) error {
	if m.model == nil {
		return m.begin(ctx, r)
	}
	before := slices.Clone(r.X)
	for range r.Dim() + 1 {
		if err := m.try(ctx, r); err != nil {
			return err
		}
	}
	if !slices.Equal(before, r.X) {
		r.StepLength = 1
	}
	return m.watchNoise(ctx, r)
}

// begin fits the first model to two probes on each axis.
func (m *Descent) begin(ctx context.Context, r *search.Run) error {
	probes, err := m.probe(ctx, r)
	if err != nil {
		return err
	}
	lengths := make([]float64, r.Dim())
	for i, axis := range probes {
		if lengths[i] = axis.Length; axis.Rise(r.Value) == 0 {
			m.Idle = append(m.Idle, i)
		}
	}
	m.model, m.drawn = surrogate.New(r.X, r.Value, lengths, r.Frame.Box.Lower, r.Frame.Box.Upper), r.Value
	m.add(r, slices.Clone(r.X), r.Value)
	best, bestValue := r.X, r.Value
	for i, axis := range probes {
		for k, value := range axis.Values {
			if x := slices.Clone(r.X); numeric.Finite(value) {
				x[i] += axis.Steps[k]
				m.add(r, x, value)
				if m.misfit = max(m.misfit, math.Abs(value-r.Value)/10); value < bestValue {
					best, bestValue = x, value
				}
			}
		}
	}
	m.noiseMark, m.kinkMark = shrinkMark{m.misfit, 1}, shrinkMark{m.misfit, 1}
	if !m.model.Fit(m.errorSize(r)) {
		return r.Stalled()
	}
	m.moveTo(r, best, bestValue)
	return nil
}

// probe makes the first probes, and shortens those that span a wave.
func (m *Descent) probe(ctx context.Context, r *search.Run) ([]axes.Probe, error) {
	probes := make([]axes.Probe, r.Dim())
	if err := axes.First(ctx, r, m.Radius, probes, numeric.Indices(r.Dim())); err != nil {
		return nil, err
	}
	if m.firstRise = axes.LargestRise(r, probes); !axes.IsCoarse(r, m.firstRise) {
		return probes, nil
	}
	wavy, err := axes.FindWaves(ctx, r, probes)
	if err != nil {
		return nil, err
	}
	for _, i := range wavy {
		r.Sizes[i] = axes.WaveSize / r.Frame.Scale(i)
	}
	return probes, axes.First(ctx, r, m.Radius, probes, wavy)
}

func (m *Descent) add(r *search.Run, x []float64, value float64) {
	m.model.Add(surrogate.Sample{X: x, Value: value, Noise: r.Noise.At(value)})
}

func (m *Descent) moveTo(r *search.Run, x []float64, value float64) {
	m.model.MoveTo(x)
	m.drawn, r.Value = value, value
	copy(r.X, x)
	r.Stand()
}

func (m *Descent) errorSize(r *search.Run) float64 {
	return max(m.misfit, 2*r.Noise.At(m.drawn), 0x1p-1000)
}

func (m *Descent) resize(factor float64) {
	m.model.Resize(factor)
	m.misfit *= factor * factor
	m.noiseMark.shrunk *= factor
	m.kinkMark.shrunk *= factor
}

// A trial is a point, and what the model expects of it.
type trial struct {
	x                []float64
	change, distance float64
	quiet            bool // the model promises no gain beyond the noise
	exploring        bool // the point was chosen to improve the model
}

func (m *Descent) choose(r *search.Run, noise float64) trial {
	t := trial{x: m.model.Least(r.StartX, stiffness(r, noise))}
	t.change, t.distance = m.model.Predict(t.x)
	t.quiet = -t.change <= 2*noise
	if still := slices.Equal(t.x, r.X); m.doubted || still {
		informative, variance := m.model.Informative()
		if t.exploring = still || t.quiet || variance > doubtLimit; t.exploring {
			t.x = informative
			t.change, t.distance = m.model.Predict(t.x)
		}
	}
	m.doubted = false
	return t
}

// try makes one trial.
func (m *Descent) try(ctx context.Context, r *search.Run) error {
	if m.model.Collapsed() || !m.model.Reshape(m.errorSize(r)) || !m.model.Fit(m.errorSize(r)) {
		return r.Stalled()
	}
	if r.Noise.Random {
		r.Value = m.model.Value
		r.Stand()
	}
	noise := r.Noise.At(m.drawn)
	t := m.choose(r, noise)
	if !numeric.AllFinite(r.Frame.Outer(t.x)) || slices.Equal(t.x, r.X) {
		m.resize(0.1)
		return nil
	}
	value, err := r.At(ctx, t.x)
	if err != nil {
		return err
	}
	change := value - m.model.Value
	if !numeric.Finite(value) || change > wildRise*max(m.model.Range(), noise) && m.spurned < 2 {
		m.spurned++
		m.resize(max(t.distance, 0.5) / 2)
		return nil
	}
	m.spurned, m.misfit = 0, 0.7*m.misfit+0.3*math.Abs(change-t.change)
	m.add(r, t.x, value)
	straying := max(toll(r, t.x, noise)-toll(r, r.X, noise), 0)
	accepted := value+straying < r.Value
	if t.quiet && t.exploring { // one value is now a worse judge than the model
		accepted = accepted && change+straying <= -2*noise
	} else if t.quiet {
		accepted = accepted || change+straying <= 2*noise
	}
	if accepted {
		m.moveTo(r, t.x, value)
	}
	m.adapt(t, change, noise, axes.IsCoarse(r, m.firstRise))
	return nil
}

// adapt resizes the region after a trial. A miss that the noise explains does not shrink it.
func (m *Descent) adapt(t trial, change, noise float64, coarse bool) {
	ratio, miss, least := change/t.change, math.Abs(change-t.change), 0.5
	if miss < 3*noise {
		least = 1
	}
	switch {
	case t.quiet && coarse && miss > grossMiss*noise: // the model's error grows with the cube of the region's size
		m.doubted = !t.exploring
		m.resize(max(0.5, math.Cbrt(4*noise/miss)))
	case t.exploring && t.quiet && miss < 2*noise:
		m.resize(quietGrowth)
	case t.exploring && t.quiet && miss > 4*noise:
		m.resize(1 / quietGrowth)
	case t.exploring:
	case t.quiet:
		m.doubted = true
	case ratio > goodRatio:
		m.resize(max(growth*t.distance, least))
	case ratio > poorRatio:
		m.resize(max(t.distance, least))
	default:
		if _, variance := m.model.Informative(); variance > doubtLimit {
			least = max(least, mildShrink)
		}
		m.doubted = true
		m.resize(least)
	}
}

// watchNoise measures the noise again where it may have changed, or where the model's errors do not fall as they should.
func (m *Descent) watchNoise(ctx context.Context, r *search.Run) error {
	if noise := r.Noise.At(m.drawn); r.Noise.Stale(r.Value) && m.misfit < 30*noise {
		value, err := r.At(ctx, r.X)
		if err != nil || !numeric.Finite(value) {
			return err
		}
		r.Noise.Repeat(m.drawn, value)
		m.drawn = value
		m.add(r, slices.Clone(r.X), value)
		m.model.SetNoise(r.Noise.At)
	}
	if shrunk := m.noiseMark.shrunk; m.noiseMark.lags(m.misfit, 30, 0.5) && !r.Noise.Random {
		if err := r.GoBack(ctx); err != nil {
			return err
		}
		step, _ := m.model.Informative()
		floats.Sub(step, r.X)
		rough, err := r.MeasureRoughness(ctx, step)
		if err != nil {
			return err
		}
		if rough || r.Noise.Random {
			m.model.SetNoise(r.Noise.At)
			m.model.Resize(1 / shrunk)
			m.kinkMark = shrinkMark{m.misfit, 1}
		}
	}
	if m.kinkMark.lags(m.misfit, 1000, 10) && m.misfit > 1000*r.Noise.At(r.Value) && m.misfit > 1e-12*(r.StartValue-r.Value) {
		m.Kinked = true
		return r.Stalled()
	}
	return nil
}
