package baseline

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/draw"
	"github.com/zo-sah/zosah/zo/internal/search"
)

// denseProbes are random dense directions, and the gradient estimate that the baselines form from them.
type denseProbes struct {
	epsilon  float64
	moves    []query.Move
	changes  []float64
	gradient []float64
}

func newDenseProbes(r *search.Run, s Settings) denseProbes {
	p := denseProbes{
		epsilon: s.epsilon(paperEpsilon), moves: make([]query.Move, s.Directions(r.Options.Queries)), changes: make([]float64, s.Directions(r.Options.Queries)),
		gradient: make([]float64, r.Dim()),
	}
	for i := range p.moves {
		p.moves[i].Step = make([]float64, r.Dim())
	}
	return p
}

// estimate sets the gradient to the mean of (f(x + epsilon u) - f(x)) / epsilon * u, the paper's Eq. 3. The directions u are
// standard normal vectors, which shape may change.
func (p *denseProbes) estimate(ctx context.Context, r *search.Run, shape func(u []float64)) error {
	for _, move := range p.moves {
		draw.Normal(move.Step, r.Rand)
		if shape != nil {
			shape(move.Step)
		}
		floats.Scale(p.epsilon, move.Step)
	}
	if err := r.Changes(ctx, p.moves, p.changes); err != nil {
		return err
	}
	clear(p.gradient)
	for i, move := range p.moves {
		floats.AddScaled(p.gradient, p.changes[i]/(p.epsilon*p.epsilon*float64(len(p.moves))), move.Step)
	}
	return nil
}

// estimateOnSphere takes directions of length 1, and makes up for that by a factor of the dimension.
func (p *denseProbes) estimateOnSphere(ctx context.Context, r *search.Run) error {
	err := p.estimate(ctx, r, normalize)
	floats.Scale(float64(r.Dim()), p.gradient)
	return err
}

func normalize(u []float64) { floats.Scale(1/floats.Norm(u, 2), u) }

// forwardDifferences returns the forward differences along the given coordinates.
func forwardDifferences(ctx context.Context, r *search.Run, indices []int, epsilon float64) ([]float64, error) {
	moves, slopes, step := make([]query.Move, len(indices)), make([]float64, len(indices)), []float64{epsilon}
	for i := range moves {
		moves[i] = query.Move{Index: indices[i : i+1], Step: step}
	}
	err := r.Changes(ctx, moves, slopes)
	floats.Scale(1/epsilon, slopes)
	return slopes, err
}
