package zo

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/zo/internal/surrogate"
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
)

// regionDescent is the default for few coordinates. Where ZO-SAH's line search fits a 2x2 Hessian to each pair's last
// probes, it fits one quadratic in all coordinates to the last queries, and steps to its least point in a trust region.
// After the first step a query is seldom a mere probe, and the samples are far enough apart to see through noise.
type regionDescent struct {
	radius float64 // of the first probes, in units of each coordinate's size
	idle   []int   // the coordinates in which the first probes changed nothing
	model  *surrogate.Model
	misfit float64 // the running size of the model's errors at the region's edge
	drawn  float64 // the function's own value at the center

	doubted bool // the last trial failed, so the next one may go where the model knows least
	spurned int  // wild values in a row that were kept from the model

	// As the region shrinks, the model's errors fall with its cube on a smooth function, with its size at a kink, and not
	// at all under noise.
	noiseMark, kinkMark shrinkMark
	kinked              bool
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

// step makes the first probes, or else as many trials as a gradient would take queries.
func (m *regionDescent) step(ctx context.Context, r *run) error {
	if m.model == nil {
		return m.begin(ctx, r)
	}
	before := slices.Clone(r.x)
	for range r.dim() + 1 {
		if err := m.try(ctx, r); err != nil {
			return err
		}
	}
	if !slices.Equal(before, r.x) {
		r.stepLength = 1
	}
	return m.watchNoise(ctx, r)
}

// begin fits the first model to two probes on each axis.
func (m *regionDescent) begin(ctx context.Context, r *run) error {
	axes, err := r.probeAxes(ctx, m.radius)
	if err != nil {
		return err
	}
	lengths := make([]float64, r.dim())
	for i, axis := range axes {
		if lengths[i] = axis.length; axis.rise(r.value) == 0 {
			m.idle = append(m.idle, i)
		}
	}
	m.model, m.drawn = surrogate.New(r.x, r.value, lengths, r.frame.box.lower, r.frame.box.upper), r.value
	m.add(r, slices.Clone(r.x), r.value)
	best, bestValue := r.x, r.value
	for i, axis := range axes {
		for k, value := range axis.values {
			if x := slices.Clone(r.x); finite(value) {
				x[i] += axis.steps[k]
				m.add(r, x, value)
				if m.misfit = max(m.misfit, math.Abs(value-r.value)/10); value < bestValue {
					best, bestValue = x, value
				}
			}
		}
	}
	m.noiseMark, m.kinkMark = shrinkMark{m.misfit, 1}, shrinkMark{m.misfit, 1}
	if !m.model.Fit(m.errorSize(r)) {
		return r.stalled()
	}
	m.moveTo(r, best, bestValue)
	return nil
}

func (m *regionDescent) add(r *run, x []float64, value float64) {
	m.model.Add(surrogate.Sample{X: x, Value: value, Noise: r.gauge.at(value)})
}

func (m *regionDescent) moveTo(r *run, x []float64, value float64) {
	m.model.MoveTo(x)
	m.drawn, r.value = value, value
	copy(r.x, x)
	r.stand()
}

func (m *regionDescent) errorSize(r *run) float64 {
	return max(m.misfit, 2*r.gauge.at(m.drawn), 0x1p-1000)
}

func (m *regionDescent) resize(factor float64) {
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

func (m *regionDescent) choose(r *run, noise float64) trial {
	t := trial{x: m.model.Least()}
	t.change, t.distance = m.model.Predict(t.x)
	t.quiet = -t.change <= 2*noise
	if still := slices.Equal(t.x, r.x); m.doubted || still {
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
func (m *regionDescent) try(ctx context.Context, r *run) error {
	if m.model.Collapsed() || !m.model.Reshape(m.errorSize(r)) || !m.model.Fit(m.errorSize(r)) {
		return r.stalled()
	}
	if r.gauge.random {
		r.value = m.model.Value
		r.stand()
	}
	noise := r.gauge.at(m.drawn)
	t := m.choose(r, noise)
	if !allFinite(r.frame.outer(t.x)) || slices.Equal(t.x, r.x) {
		m.resize(0.1)
		return nil
	}
	value, err := r.At(ctx, t.x)
	if err != nil {
		return err
	}
	change := value - m.model.Value
	if !finite(value) || change > wildRise*max(m.model.Range(), noise) && m.spurned < 2 {
		m.spurned++
		m.resize(max(t.distance, 0.5) / 2)
		return nil
	}
	m.spurned, m.misfit = 0, 0.7*m.misfit+0.3*math.Abs(change-t.change)
	m.add(r, t.x, value)
	accepted := value < r.value
	if t.quiet && t.exploring { // one value is now a worse judge than the model
		accepted = accepted && change <= -2*noise
	} else if t.quiet {
		accepted = accepted || change <= 2*noise
	}
	if accepted {
		m.moveTo(r, t.x, value)
	}
	m.adapt(t, change, noise)
	return nil
}

// adapt resizes the region after a trial. A miss that the noise explains does not shrink it.
func (m *regionDescent) adapt(t trial, change, noise float64) {
	ratio, miss, least := change/t.change, math.Abs(change-t.change), 0.5
	if miss < 3*noise {
		least = 1
	}
	switch {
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
func (m *regionDescent) watchNoise(ctx context.Context, r *run) error {
	if noise := r.gauge.at(m.drawn); r.gauge.stale(r.value) && m.misfit < 30*noise {
		value, err := r.At(ctx, r.x)
		if err != nil || !finite(value) {
			return err
		}
		r.gauge.repeat(m.drawn, value)
		m.drawn = value
		m.add(r, slices.Clone(r.x), value)
		m.model.SetNoise(r.gauge.at)
	}
	if shrunk := m.noiseMark.shrunk; m.noiseMark.lags(m.misfit, 30, 0.5) && !r.gauge.random {
		if err := r.goBack(ctx); err != nil {
			return err
		}
		step, _ := m.model.Informative()
		floats.Sub(step, r.x)
		rough, err := r.measureRoughness(ctx, step)
		if err != nil {
			return err
		}
		if rough || r.gauge.random {
			m.model.SetNoise(r.gauge.at)
			m.model.Resize(1 / shrunk)
			m.kinkMark = shrinkMark{m.misfit, 1}
		}
	}
	if m.kinkMark.lags(m.misfit, 1000, 10) && m.misfit > 1000*r.gauge.at(r.value) && m.misfit > 1e-12*(r.startValue-r.value) {
		m.kinked = true
		return r.stalled()
	}
	return nil
}
