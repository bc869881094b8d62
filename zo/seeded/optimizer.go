package seeded

import (
	"context"
	"errors"
	"math"
	"slices"
)

const (
	// Directions is the number of moves that a step probes.
	Directions = 8
	// StepQueries is what a step costs: its moves and their base point.
	StepQueries = Directions + 1

	// newtonShare is the part of the Newton step that is taken at the start of a run.
	newtonShare = 0.2
	// memory is the factor by which the running means forget in each step.
	memory = 0.95
	// balance is the ratio of the changes' mean to their spread at which the probe length is held.
	balance = 0.5
	// leastCurvature, times the spread, stands in for a smaller mean: the loss may be flat or concave.
	leastCurvature = 0.7
	// outlier is the most that one batch's spread counts for, over the running one.
	outlier = 3
	// lengthPace is the most by which the logarithm of the probe length changes in a step.
	lengthPace = 0.05

	// undoable is the number of latest updates that can be taken back, one for each rejected base point.
	undoable = 4
	// MostRetreats is the number of base points in a row that may be rejected.
	MostRetreats = 20
)

// ErrRejected means that the loss was not finite at more than [MostRetreats] base points in a row.
var ErrRejected = errors.New("the loss is NaN or infinite")

// An Optimizer is ZO-SAH over random directions. Along those, the Hessian of every pair is close to one number times
// the identity, and the probes that give the slopes give that number too. For directions u of length h,
//
//	y = loss(x + h u) - loss(x) ≈ h slope(u) + h² curvature / 2
//
// so the mean of y is the curvature's part, its spread is the slopes', and the Newton step is
//
//	-h Σ (y - mean y) u / (2 mean y)
//
// Call [Optimizer.Calibrate], and then [Optimizer.Advance] for each step. The fields are the whole state, and JSON keeps
// them exactly. After restoring them, give the model the Scales.
type Optimizer struct {
	// Seed fixes the directions.
	Seed uint64 `json:"seed"`
	// FixedRate, unless 0, replaces the Newton step by -FixedRate times the mean of slope(u) u.
	FixedRate float64 `json:"fixed_rate,omitempty"`

	// Step is the number of steps made, and the batch of the next.
	Step int `json:"step"`
	// Scales are the model's, or nil before calibration.
	Scales []float64 `json:"scales"`
	// Length is h. It grows beyond Longest only while no probe changes the loss.
	Length  float64 `json:"length"`
	Longest float64 `json:"longest"`
	// Mean and Spread are running means of the changes' mean and standard deviation, as they would be at Length.
	// Weight is the total weight of the steps in them.
	Mean   float64 `json:"mean"`
	Spread float64 `json:"spread"`
	Weight float64 `json:"weight"`
	// Rate is the FixedRate that would give the latest step, before its fall.
	Rate float64 `json:"rate"`
	// Recent holds the latest updates, oldest first.
	Recent [][]Move `json:"recent"`
	// Retreats counts the base points that were rejected since the last that was not.
	Retreats int `json:"retreats"`
}

// Advance makes one step, when the fraction done of the run is over. It returns the loss before the step, and the
// queries made. If that loss is not finite, the step takes back an update instead. An error leaves the optimiser as it was.
func (o *Optimizer) Advance(ctx context.Context, model Model, done float64) (loss float64, queries int, err error) {
	moves, changes := make([]Move, Directions), make([]float64, Directions)
	for i := range moves {
		moves[i] = Move{o.seedOf(o.Step*Directions + i), o.Length}
	}
	if loss, err = model.Probe(ctx, o.Step, moves, changes); err != nil {
		return 0, 0, err
	}
	next := *o
	if !finite(loss) {
		err = next.Retreat(ctx, model)
	} else {
		next.Retreats = 0
		next.weigh(moves, changes, 1-done)
		next.Recent = append(slices.Clone(o.Recent[max(len(o.Recent)+1-undoable, 0):]), moves)
		err = model.Update(ctx, moves)
	}
	if err != nil {
		return 0, 0, err
	}
	next.Step++
	*o = next
	return loss, StepQueries, nil
}

// Retreat takes back the latest update that is still known, because the loss after it is not finite.
func (o *Optimizer) Retreat(ctx context.Context, model Model) error {
	if o.Retreats == MostRetreats {
		return ErrRejected
	}
	if last := len(o.Recent) - 1; last >= 0 {
		if err := model.Update(ctx, Opposite(o.Recent[last])); err != nil {
			return err
		}
		o.Recent = o.Recent[:last]
	}
	o.Retreats++
	return nil
}

// weigh turns the probes into the update, of which the fraction fall is taken, and adapts the length.
func (o *Optimizer) weigh(moves []Move, changes []float64, fall float64) {
	for i := range moves {
		moves[i].Step = 0
	}
	rejected := replaceRejected(changes)
	mean, spread := meanAndSpread(changes)
	switch {
	case rejected > len(changes)/2 || !finite(spread):
		o.stretch(0.5)
		return
	case spread == 0 && mean == 0: // the probes are all within one stair
		o.stretch(min(math.Exp(2*lengthPace), mostStretch*o.Longest/o.Length))
		return
	}
	// One batch with far larger changes than the others must neither throw x away nor stall the steps after it.
	clip := 1.0
	if size, usual := math.Hypot(mean, spread), math.Hypot(o.Mean, o.Spread); usual > 0 && size > outlier*usual {
		clip = outlier * usual / size
	}
	o.Weight = memory*o.Weight + 1
	o.Mean += (clip*mean - o.Mean) / o.Weight
	o.Spread += (clip*spread - o.Spread) / o.Weight

	h, curvature := o.Length, max(o.Mean, leastCurvature*o.Spread)
	gain := clip * newtonShare * h / (2 * curvature)
	if o.FixedRate > 0 {
		gain = o.FixedRate / (h * float64(len(moves)))
	}
	if !finite(gain * spread * float64(len(moves))) {
		return
	}
	o.Rate = gain * h * float64(len(moves))
	for i, y := range changes {
		moves[i].Step = -fall * gain * (y - mean)
	}
	excess := max(min(o.Mean/(balance*o.Spread)-1, 1), -1)
	o.stretch(min(math.Exp(-lengthPace*excess), max(o.Longest/h, math.Exp(-lengthPace))))
}

// stretch multiplies the length, and with it the slopes' and the curvature's parts of the changes.
func (o *Optimizer) stretch(factor float64) {
	if o.Length*factor < shortestLength {
		return
	}
	o.Length *= factor
	o.Spread *= factor
	o.Mean *= factor * factor
}

// seedOf returns the seed of the run's nth direction. No two of 2³² successive ones are alike.
func (o *Optimizer) seedOf(n int) uint32 { return uint32(scramble(o.Seed)) + uint32(n) }

// scramble is the output function of SplitMix64.
func scramble(z uint64) uint64 {
	z += 0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// Opposite returns the update that takes back another, up to rounding.
func Opposite(update []Move) []Move {
	opposite := slices.Clone(update)
	for i := range opposite {
		opposite[i].Step *= -1
	}
	return opposite
}

// replaceRejected counts the changes that are not finite, and makes each as bad as the worst of the others.
func replaceRejected(changes []float64) (rejected int) {
	worst := 0.0
	for _, y := range changes {
		if finite(y) {
			worst = max(worst, y)
		}
	}
	for i, y := range changes {
		if !finite(y) {
			changes[i] = worst
			rejected++
		}
	}
	return rejected
}

// meanAndSpread returns the mean and the sample's standard deviation, without squares that could overflow.
func meanAndSpread(values []float64) (mean, spread float64) {
	for _, v := range values {
		mean += v / float64(len(values))
	}
	for _, v := range values {
		spread = math.Hypot(spread, v-mean)
	}
	return mean, spread / math.Sqrt(float64(len(values)-1))
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
