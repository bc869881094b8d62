// Package seeded is ZO-SAH over random directions, with pooled curvature for its step. A direction is a seed: the
// [Model] makes it and applies the updates, so the optimiser never holds the parameters.
package seeded

import "context"

// A Tensor is a stretch of the parameters that share a scale.
type Tensor struct {
	Name string `json:"name,omitempty"`
	Size int    `json:"size"`
	// Shape may be nil.
	Shape []int `json:"shape,omitempty"`
	// RMS is the root mean square of the values at the start.
	RMS float64 `json:"rms"`
	// Quantum is the distance between neighbouring values of an integer type, and 0 for a floating-point type.
	Quantum float64 `json:"quantum,omitempty"`
}

// CountParameters returns the sum of the tensors' sizes.
func CountParameters(tensors []Tensor) (count int) {
	for _, t := range tensors {
		count += t.Size
	}
	return count
}

// A Move is Step times the direction of Seed. That direction has a random sign for every parameter, times the scale of
// the parameter's tensor.
type Move struct {
	Seed uint32
	Step float64
	// Along, unless nil, is the direction in place of the seed's, with a value for each parameter. Only a model whose [Offer]
	// says so gets such a move.
	Along []float64 `json:",omitempty"`
}

// A Model holds the parameters x. Its methods are called from one goroutine, keep none of their arguments, and return
// soon after the context ends. The same calls must lead to the same x, bit for bit.
type Model interface {
	// Tensors describes x as it was at the start.
	Tensors() []Tensor
	// SetScales gives each tensor its scale, from the next call on. A tensor whose scale is 0 does not move.
	SetScales(scales []float64)
	// Probe returns the loss at x on a batch, and sets changes[i] to the loss at x + moves[i] less that. It is
	// 1 + len(moves) queries, and changes no state.
	Probe(ctx context.Context, batch int, moves []Move, changes []float64) (loss float64, err error)
	// Update adds the sum of the moves to x. It ends a step, so running statistics advance here.
	Update(ctx context.Context, moves []Move) error
}

// A Store keeps a model's state in files. A model needs one if its state is more than the sum of its updates, as when
// it has running statistics or shapes its directions by its inputs.
type Store interface {
	// Save writes all that later answers depend on, but for the scales.
	Save(ctx context.Context, path string) error
	// Load returns the model to a state that was saved, by this process or by another.
	Load(ctx context.Context, path string) error
}

// An Offer is what a model can do besides answering a point and moves from it.
type Offer struct {
	// Model is nil unless the model makes directions from seeds.
	Model Model
	// Along says that the Model knows [Move.Along].
	Along bool
	// ByExample may be nil. It needs a Store.
	ByExample ByExample
	// Store may be nil. A run then resumes by repeating its updates from the start.
	Store Store
	// Point, unless nil, returns x.
	Point func(ctx context.Context) ([]float64, error)
	// Validate, unless nil, returns a figure of the current point on held-out data. Lower is better. It changes no state.
	Validate func(ctx context.Context) (float64, error)
	// Copies, unless nil, returns the loss that each copy of the model gave at the last base point.
	Copies func() []float64
	// AfterStep, unless nil, gets the figures of every step along random directions.
	AfterStep func(ctx context.Context, p Progress) (Wish, error)
}

// Progress is how far a run is.
type Progress struct {
	Step    int   `json:"step"`
	Queries int64 `json:"queries"`
	// Done is the fraction of the run that is over.
	Done    float64 `json:"done"`
	Seconds float64 `json:"seconds"`
	Loss    float64 `json:"loss"`
	// Validation is the latest validation figure, or nil.
	Validation *float64 `json:"validation,omitempty"`
}

// A Wish is what a model wants of the rest of its run. The zero value changes nothing.
type Wish struct {
	// Steps, unless 0, is the number of steps that the run shall have in all, as far as its queries and its time allow.
	Steps int
	// Stop asks for the result now. The run can still be resumed.
	Stop bool
}
