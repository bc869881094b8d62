package seeded

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// outputProbes is the number of moves in a step by example.
const outputProbes = 8

// An OutputMove adds random signs to the outputs of a linear layer, other ones for each example. Their length is Step times
// the root mean square norm of the layer's input vectors: as far as signs of the length Step in its weights would move them.
type OutputMove struct {
	// Layer is the index of the tensor that holds the layer's weights.
	Layer int
	Seed  uint32
	Step  float64
}

// A Fit says how a layer's weights have followed a move of its outputs.
type Fit struct {
	// Change is the root mean square change of the weights.
	Change float64
	// Reach is how far the outputs have gone along the move, as a fraction. It is small where they far outnumber the weights.
	Reach float64
}

// ByExample is what a model can do whose loss is the mean of a value for each example. A query then gives as many answers
// as the batch has examples, each about a far smaller space than the weights.
type ByExample interface {
	// Layers returns, for each tensor, the Layer whose weights or bias it holds, or -1 if it has none whose outputs can be
	// moved. It may make up to limit queries on the batch.
	Layers(ctx context.Context, batch int, limit int64) (owners []int, queries int64, err error)
	// ProbeOutputs returns the examples' losses at x, and then under each move.
	ProbeOutputs(ctx context.Context, batch int, moves []OutputMove) (losses [][]float64, err error)
	// FitOutputs changes the weights so that the outputs for example e come close to moving by the sum of amounts[i][e] times
	// the latest probe's move i. It returns the fit of each move's layer, and ends a step.
	FitOutputs(ctx context.Context, amounts [][]float64) ([]Fit, error)
	// Undo takes back the latest FitOutputs, up to rounding.
	Undo(ctx context.Context) error
}

// UseExamples follows [Optimizer.Calibrate]. If the model has layers whose outputs can be moved, steps probe those from now on, and
// the model that [Optimizer.Advance] gets must be a [ByExample] too. It returns the queries made.
func (o *Optimizer) UseExamples(ctx context.Context, model Model, limit int64) (queries int64, err error) {
	if o.Metric != nil || o.FixedRate > 0 {
		return 0, nil
	}
	owners, queries, err := model.(ByExample).Layers(ctx, 0, limit)
	if err == nil && slices.Max(owners) >= 0 {
		o.Split = newSplit(model.Tensors(), owners, o.Longest/usualLongest)
		model.SetScales(o.WeightScales())
	}
	return queries, err
}

// WeightScales returns the scales that the model should have: the Scales, but 0 for what is trained by example.
func (o *Optimizer) WeightScales() []float64 {
	scales := slices.Clone(o.Scales)
	if o.Split != nil {
		for t, owner := range o.Split.Owners {
			if owner >= 0 {
				scales[t] = 0
			}
		}
	}
	return scales
}

// UsualQueries returns about what a step costs.
func (o *Optimizer) UsualQueries() float64 {
	if o.Split != nil {
		return 1 + outputProbes
	}
	return StepQueries
}

// stepOutputs is node perturbation with the pooled step. Each probe moves one layer, so the examples' changes are to that
// layer what the directions' are to a step of all weights.
func (o *Optimizer) stepOutputs(ctx context.Context, model Model, horizon Horizon) (loss float64, queries int, err error) {
	layers, moves := make([]*Layer, outputProbes), make([]OutputMove, outputProbes)
	for i := range moves {
		l := o.Split.next(horizon.Queries * float64(o.Split.Examples))
		layers[i], moves[i] = l, OutputMove{Layer: l.Tensor, Seed: o.seedOf(o.Step*directions + i), Step: l.Length * o.Scales[l.Tensor]}
	}
	losses, err := model.(ByExample).ProbeOutputs(ctx, o.Step, moves)
	if err != nil {
		return 0, 0, err
	}
	base, amounts := losses[0], losses[1:]
	if loss = stat.Mean(base, nil); !finite(loss) {
		return loss, len(losses), o.Retreat(ctx, model)
	}
	o.Split.addLosses(base)

	byLayer := map[*Layer][]float64{}
	for i, l := range layers {
		floats.Sub(amounts[i], base)
		byLayer[l] = append(byLayer[l], amounts[i]...)
	}
	gains, asked := map[*Layer]float64{}, map[*Layer]float64{}
	for l, changes := range byLayer {
		gains[l] = l.weigh(changes, o.Split.Scatter, float64(len(base)), horizon)
	}
	o.Rate = 0
	for i, l := range layers {
		replaceRejected(amounts[i])
		floats.Scale(-(1-horizon.Done)*gains[l], amounts[i])
		asked[l] = math.Hypot(asked[l], moves[i].Step*floats.Norm(amounts[i], 2)/math.Sqrt(float64(len(base))))
		o.Rate += gains[l] * l.Length * l.Length / outputProbes
	}
	fits, err := model.(ByExample).FitOutputs(ctx, amounts)
	if err != nil {
		return 0, 0, err
	}
	for l, step := range asked {
		fit := fits[slices.Index(layers, l)]
		l.Yield, l.Reach = follow(l.Yield, fit.Change/step), follow(l.Reach, fit.Reach)
	}
	o.Retreats, o.Recent, o.Split.Undoable = 0, nil, true
	return loss, len(losses), nil
}
