package seeded

import (
	"context"
	"errors"
	"math"
	"slices"
)

const (
	// directions is the number of moves that a step probes.
	directions = 12
	// StepQueries is the most that a step costs: its base point, its moves, and a short move that measures roughness.
	StepQueries = directions + 2

	// undoable is the number of latest updates that can be taken back, one for each rejected base point.
	undoable = 4
	// MostRetreats is the number of base points in a row that may be rejected.
	MostRetreats = 20
)

// ErrRejected means that the loss was not finite at more than [MostRetreats] base points in a row.
var ErrRejected = errors.New("the loss is NaN or infinite")

// An Optimizer is ZO-SAH over random directions. Along those, the Hessian of every pair is close to one number times
// the identity, and the probes that give the slopes give that number too. For directions u and a length h,
//
//	y = loss(x + h u) - loss(x) ≈ h slope(u) + h² curvature / 2
//
// so the mean of y is the curvature's part, its spread is the slopes', and the Newton step is
//
//	-h Σ (y - mean y) u / (2 mean y)
//
// Call [Optimizer.Calibrate], and then [Optimizer.Advance] for each step. The fields are the whole state, and JSON keeps
// them exactly. After restoring them, give the model the [Optimizer.WeightScales].
type Optimizer struct {
	// Seed fixes the directions.
	Seed uint64 `json:"seed"`
	// FixedRate, unless 0, replaces the Newton step by -FixedRate times the mean of slope(u) u.
	FixedRate float64 `json:"fixed_rate,omitempty"`

	// Step is the number of steps made, and the batch of the next.
	Step int `json:"step"`
	// Parameters and Scales are the model's. Scales is nil before calibration.
	Parameters int       `json:"parameters"`
	Scales     []float64 `json:"scales"`
	// Length is h, and Longest its bound on a smooth loss.
	Length  float64 `json:"length"`
	Longest float64 `json:"longest"`
	Pool    Pool    `json:"pool"`
	Brake   Brake   `json:"brake"`
	// Metric, unless nil, takes the place of Pool and Brake.
	Metric *Metric `json:"metric,omitempty"`
	// Split, unless nil, has the layers that are trained by example. The fields above then serve the other tensors.
	Split *Split `json:"split,omitempty"`
	// Rate is the FixedRate that would give the latest step, before its fall.
	Rate float64 `json:"rate"`
	// Recent holds the latest updates, oldest first.
	Recent [][]Move `json:"recent"`
	// Retreats counts the base points that were rejected since the last that was not.
	Retreats int `json:"retreats"`
}

// A Horizon says where a step stands in its run.
type Horizon struct {
	// Done is the fraction of the run that is over.
	Done float64
	// Queries is the number that the whole run is expected to make.
	Queries float64
}

// Advance makes one step, and returns the loss before it and the queries made. If that loss is not finite, the step
// takes back an update instead. An error leaves the optimiser as it was.
func (o *Optimizer) Advance(ctx context.Context, model Model, horizon Horizon) (loss float64, queries int, err error) {
	next := *o
	step := next.stepWeights
	if next.Split = o.Split.clone(); o.Split != nil && !o.Split.othersAreDue(o.Parameters, horizon) {
		step = next.stepOutputs
	}
	if loss, queries, err = step(ctx, model, horizon); err != nil {
		return 0, 0, err
	}
	next.Step++
	*o = next
	return loss, queries, nil
}

func (o *Optimizer) stepWeights(ctx context.Context, model Model, horizon Horizon) (loss float64, queries int, err error) {
	moves := o.probes()
	if o.Metric != nil {
		moves = o.axisProbes(model.Tensors())
	}
	changes := make([]float64, len(moves))
	if loss, err = model.Probe(ctx, o.Step, moves, changes); err != nil {
		return 0, 0, err
	} else if !finite(loss) {
		return loss, 1 + len(moves), o.Retreat(ctx, model)
	}
	var update []Move
	if o.Metric == nil {
		update = o.weigh(loss, moves, changes, horizon)
	} else if update = o.weighAxes(changes, model.Tensors(), horizon); o.Flat() && o.Step >= mostFlatSteps {
		return 0, 0, ErrFlat
	}
	if o.Split != nil {
		o.Split.OtherProbes, o.Split.Undoable = o.Split.OtherProbes+len(moves), false
	}
	o.Retreats, o.Recent = 0, append(slices.Clone(o.Recent[max(len(o.Recent)+1-undoable, 0):]), update)
	return loss, 1 + len(moves), model.Update(ctx, update)
}

// Retreat takes back the latest update that is still known, because the loss after it is not finite.
func (o *Optimizer) Retreat(ctx context.Context, model Model) error {
	if o.Retreats == MostRetreats {
		return ErrRejected
	}
	if o.Split != nil && o.Split.Undoable {
		if err := model.(ByExample).Undo(ctx); err != nil {
			return err
		}
		o.Split.Undoable = false
	} else if last := len(o.Recent) - 1; last >= 0 {
		if err := model.Update(ctx, Opposite(o.Recent[last])); err != nil {
			return err
		}
		o.Recent = o.Recent[:last]
	}
	o.Retreats++
	return nil
}

// probes returns the next step's moves. For a loss that counts, the second half is the opposite of the first. For
// another, some steps end with a short copy of their first move.
func (o *Optimizer) probes() []Move {
	moves := make([]Move, directions, directions+1)
	for i := range moves {
		moves[i] = Move{Seed: o.seedOf(o.Step*directions + i), Step: o.Length}
	}
	if o.Pool.Counting {
		copy(moves[directions/2:], Opposite(moves[:directions/2]))
	} else if o.Step < 2*roughnessPeriod || o.Step%roughnessPeriod == 0 {
		moves = append(moves, Move{Seed: moves[0].Seed, Step: o.Length / shortFactor})
	}
	return moves
}

// weigh returns the update that a step's changes call for, which may be empty, and adapts the length.
func (o *Optimizer) weigh(loss float64, moves []Move, changes []float64, horizon Horizon) []Move {
	changes, short := changes[:directions], changes[directions:]
	tied, s := hasTie(changes), oneSided(changes)
	rejected := replaceRejected(changes)
	if o.Pool.Counting {
		s = opposed(changes)
	}
	switch {
	case rejected > directions-2 || !finite(s.spread):
		o.stretch(0.8)
		return nil
	case s.spread == 0 && s.mean == 0: // the probes are all within one stair
		o.stretch(min(math.Exp(2*lengthPace), mostStretch*o.Longest/o.Length))
		return nil
	}
	if len(short) > 0 && rejected == 0 {
		o.Pool.addShort(s, short[0])
	}
	if o.Pool.Weight > 0 {
		o.Pool.addJump(loss - o.Brake.Loss)
	}
	o.Pool.add(s)
	size := o.stepSize(loss, s, horizon)
	var update []Move
	if s.spread > 0 && finite(size) {
		o.Rate = size * o.Length * float64(len(s.slopes)) / s.spread
		for i, slope := range s.slopes {
			update = append(update, Move{Seed: moves[i].Seed, Step: -(1 - horizon.Done) * size * slope / s.spread})
		}
	}
	added := 0.0
	for _, move := range update {
		added += (move.Step / o.Length) * (move.Step / o.Length) * max(o.Pool.Mean, 0)
	}
	o.Brake.add(loss, added)
	o.Pool.addTie(tied)
	o.adaptLength()
	return update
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

// Opposite returns the moves with their steps negated. As an update, that takes back another up to rounding.
func Opposite(moves []Move) []Move {
	opposite := slices.Clone(moves)
	for i := range opposite {
		opposite[i].Step *= -1
	}
	return opposite
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
