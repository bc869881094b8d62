package seeded

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// These were chosen on the benchmark's problems that are not held out.
const (
	// A layer's length is held where the changes' mean is outputBalance times their spread. Near 0.5 the curvature's own
	// scatter would make up the spread, and the length would never stop growing.
	outputBalance = 0.17
	// The length stays below longestOutputs times the layer's unit. A wide bound on the walk raises that, up to farthestOutputs.
	longestOutputs, farthestOutputs = 0.5, 3
	// outputPace is the most by which its logarithm changes for a probe, once the layer has had a few.
	outputPace = 0.1
	// A step's probes all correct the same batch, so each takes the curvature for overlap times as large.
	overlap = 5
	// A layer that had all of a run's probes could walk by leastWalk times its unit. Answers correct a walk, so that grows by
	// walkPerAnswer for each answer that the run has for a weight.
	leastWalk, walkPerAnswer = 0.7, 0.75
	// Once a layer has had enoughAnswers for each weight, its steps mostly follow the batch's noise, and its worth is halved.
	enoughAnswers = 20
	// Probes spread the examples' losses by at most mostSpread times their scatter. Longer ones would wreck the model, and as its
	// loss then levels off, no curvature would show. A run with more than fewAnswers for each weight can mend more.
	mostSpread, fewAnswers = 0.5, 4
	// evenShare of the probes is spread over all layers, whatever they are worth. The other tensors get at least as much.
	evenShare = 0.04
	// Moves of weights can train about weightsPerQuery of them for each query. They get at most mostOtherShare of the probes.
	weightsPerQuery, mostOtherShare = 10, 0.75
	// A layer whose pool has less than steadyWeight is seldom probed, and may have changed since. Nothing is an outlier to it.
	steadyWeight = 6
	// slowMemory is the weight that the scatter and the yields keep in a step.
	slowMemory = 0.9
)

// A Split shares a run's probes among the layers that are trained by example, in proportion to the squares of their claims, and
// the other tensors, whose weights are moved.
type Split struct {
	// Owners is what [ByExample.Layers] returned.
	Owners []int   `json:"owners"`
	Layers []Layer `json:"layers"`
	// OtherSize is the number of parameters in the other tensors, and OtherProbes the probes that they have had.
	OtherSize   int `json:"other_size"`
	OtherProbes int `json:"other_probes"`
	// Scatter is the running standard deviation of the examples' losses.
	Scatter float64 `json:"scatter"`
	// Examples is the size of the latest batch.
	Examples int `json:"examples"`
	// Undoable says that the latest update was a fit, and has not been taken back.
	Undoable bool `json:"undoable"`
}

// A Layer is the state of one whose outputs are moved. Its lengths are in units of its weights' scale.
type Layer struct {
	Tensor int `json:"tensor"`
	Size   int `json:"size"`
	// Unit is the length of a large move. The weights tell it, unless they began at Zero, as half of a LoRA does. It is then the
	// length at which a probe changes the examples' losses by as much as they differ.
	Unit float64 `json:"unit"`
	Zero bool    `json:"zero"`
	// Length is h, and Pool has the mean and the spread of the changes.
	Length float64 `json:"length"`
	Pool   Pool    `json:"pool"`
	// Yield is how far the weights have moved for each unit of a step in the outputs, or 0 before the first.
	Yield float64 `json:"yield"`
	// Reach is the running [Fit.Reach].
	Reach float64 `json:"reach"`
	// Worth is the fall of an example's loss that its step would bring, to first order, if the weights reached all of it.
	Worth float64 `json:"worth"`
	// Probes counts those that it has had, and Owed is what its shares have added up to beyond them.
	Probes int     `json:"probes"`
	Owed   float64 `json:"owed"`
}

func newSplit(tensors []Tensor, owners []int, unit float64) *Split {
	s := &Split{Owners: owners}
	for t, owner := range slices.Backward(owners) { // the last layers first, as a zero there hides those before
		if owner == t {
			s.Layers = append(s.Layers, Layer{Tensor: t, Size: tensors[t].Size, Unit: unit, Zero: tensors[t].RMS == 0, Length: firstLength * unit})
		} else if owner < 0 {
			s.OtherSize += tensors[t].Size
		}
	}
	return s
}

func (s *Split) clone() *Split {
	if s == nil {
		return nil
	}
	c := *s
	c.Layers = slices.Clone(s.Layers)
	return &c
}

// othersAreDue reports whether the next step moves the other tensors' weights. Their share of the probes is that of the
// parameters, or less where they are too many for the run to move.
func (s *Split) othersAreDue(parameters int, horizon Horizon) bool {
	size, probes := float64(s.OtherSize), s.OtherProbes
	for _, l := range s.Layers {
		probes += l.Probes
	}
	share := size / float64(parameters) * min(weightsPerQuery*horizon.Queries/size, 1)
	return size > 0 && float64(s.OtherProbes+directions/2) < min(max(share, evenShare), mostOtherShare)*float64(probes)
}

// next returns the layer that gets the next probe, in a run of so many answers. Each gets one before any gets a second.
func (s *Split) next(answers float64) *Layer {
	if i := slices.IndexFunc(s.Layers, func(l Layer) bool { return l.Probes == 0 }); i >= 0 {
		s.Layers[i].Probes++
		return &s.Layers[i]
	}
	norm, count := math.SmallestNonzeroFloat64, float64(len(s.Layers))
	for _, l := range s.Layers {
		norm = math.Hypot(norm, l.claim(answers))
	}
	shares, total := make([]float64, len(s.Layers)), 0.0
	for i, l := range s.Layers {
		worth := l.claim(answers) / norm
		if shares[i] = worth*worth + evenShare/count; l.Pool.Spread == 0 { // it has not answered yet
			shares[i] += 1 / (count * float64(l.Probes))
		}
		total += shares[i]
	}
	chosen := &s.Layers[0]
	for i := range s.Layers {
		if s.Layers[i].Owed += shares[i] / total; s.Layers[i].Owed > chosen.Owed {
			chosen = &s.Layers[i]
		}
	}
	chosen.Owed, chosen.Probes = chosen.Owed-1, chosen.Probes+1
	return chosen
}

// claim returns the worth, less where the weights reach little of a step. An early convolution's pixels change the loss most,
// but no filter can give each its own move. Only plenty of answers find what they have in common.
func (l *Layer) claim(answers float64) float64 {
	return l.Worth * math.Sqrt(min(l.Reach*l.plenty(answers), 1))
}

// plenty returns how many times a run has fewAnswers for each of the layer's weights, or else 1.
func (l *Layer) plenty(answers float64) float64 { return max(answers/float64(l.Size)/fewAnswers, 1) }

// addLosses takes in those of a step's examples. All pools forget with time, probed or not.
func (s *Split) addLosses(losses []float64) {
	for i := range s.Layers {
		s.Layers[i].Pool.Weight *= memory
	}
	mean, deviation := stat.PopMeanStdDev(losses, nil)
	s.Scatter, s.Examples = follow(s.Scatter, max(deviation, leastScatter*math.Abs(mean))), len(losses)
}

// weigh takes in the changes under a step's probes of the layer, and adapts its length. It returns the gain: an example's
// outputs should move by minus that, times its change, times the probe.
func (l *Layer) weigh(changes []float64, scatter, examples float64, horizon Horizon) (gain float64) {
	mostStep, longest := l.bounds(examples, horizon)
	rejected := replaceRejected(changes)
	s, p := oneSided(changes), &l.Pool
	switch {
	case len(changes) < 2:
		return 0
	case 2*rejected > len(changes) || !finite(s.spread):
		l.stretch(0.5)
		return 0
	case s.spread == 0: // the probes are all within one stair
		if l.Zero && p.Spread == 0 { // nothing has told its unit yet
			longest *= mostStretch
		}
		l.stretch(min(1+3*outputPace, longest*l.Unit/l.Length))
		return 0
	}
	first := p.Spread == 0
	if p.Weight < steadyWeight {
		p.include(s.mean, s.spread)
	} else {
		p.add(s)
	}
	if l.Zero && scatter > 0 {
		l.Unit = l.Length * scatter / p.Spread
	}
	if scatter > 0 {
		wildest := mostSpread * l.plenty(horizon.Queries*examples) * l.Length * scatter / p.Spread / l.Unit
		longest, mostStep = min(longest, wildest), min(mostStep, wildest/(2*leastCurvature))
	}
	newton := l.Length * p.Spread / (2 * max(overlap*p.Mean, leastCurvature*p.Spread))
	step, answers := min(newton, mostStep*l.Unit), float64(l.Probes)*examples/float64(l.Size)
	l.Worth = step * p.Spread / l.Length / (1 + answers/enoughAnswers)
	if gain = step / l.Length / max(p.Spread, s.spread/outlier); !finite(gain) {
		gain = 0
	}

	if l.Zero && first { // its first answers have told the unit
		l.stretch(firstLength * l.Unit / l.Length)
	}
	excess := max(min(p.Mean/(outputBalance*p.Spread)-1, 1), -1)
	pace := max(outputPace, 1/math.Sqrt(float64(l.Probes))) * math.Sqrt(float64(len(changes))/examples)
	l.stretch(min(math.Exp(-pace*excess), longest*l.Unit/l.Length))
	return gain
}

// bounds returns the longest step and the longest probe, in the layer's unit. The steps add up to a random walk, which no
// curvature holds in most directions.
func (l *Layer) bounds(examples float64, horizon Horizon) (step, probe float64) {
	walk := leastWalk + walkPerAnswer*horizon.Queries*examples/float64(l.Size)
	if step = walk / math.Sqrt(horizon.Queries) / cmp.Or(l.Yield, 1); l.Zero { // longer probes would widen the scatter, and so the unit
		return step, longestOutputs
	}
	return step, max(longestOutputs, min(step, farthestOutputs))
}

// stretch multiplies the length. The pooled mean follows it in proportion, and not by its square, which would blow up its noise.
func (l *Layer) stretch(factor float64) {
	factor = max(factor, shortestLength/l.Length)
	l.Length, l.Pool.Mean, l.Pool.Spread = factor*l.Length, factor*l.Pool.Mean, factor*l.Pool.Spread
}

// follow returns a running mean of positive values after one more. It is 0 before the first.
func follow(mean, value float64) float64 {
	if !finite(value) || value <= 0 {
		return mean
	}
	return slowMemory*cmp.Or(mean, value) + (1-slowMemory)*value
}
