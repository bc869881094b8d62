package zo

import (
	"context"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

// denseProbes are random dense directions, and the gradient estimate that the baselines form from them.
type denseProbes struct {
	epsilon  float64
	moves    []Move
	changes  []float64
	gradient []float64
}

func newDenseProbes(r *run) denseProbes {
	p := denseProbes{
		epsilon: r.epsilon(paperEpsilon), moves: make([]Move, r.size()), changes: make([]float64, r.size()),
		gradient: make([]float64, r.dim()),
	}
	for i := range p.moves {
		p.moves[i].Step = make([]float64, r.dim())
	}
	return p
}

// estimate sets the gradient to the mean of (f(x + epsilon u) - f(x)) / epsilon * u, over standard normal vectors that
// shape, if it is not nil, has turned into the directions u.
func (p *denseProbes) estimate(ctx context.Context, r *run, shape func(u []float64)) error {
	for _, move := range p.moves {
		fillNormal(move.Step, r.rng)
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
func (p *denseProbes) estimateOnSphere(ctx context.Context, r *run) error {
	err := p.estimate(ctx, r, normalize)
	floats.Scale(float64(r.dim()), p.gradient)
	return err
}

func fillNormal(u []float64, rng *rand.Rand) {
	for i := range u {
		u[i] = rng.NormFloat64()
	}
}

func normalize(u []float64) { floats.Scale(1/floats.Norm(u, 2), u) }

// forwardDifferences returns the forward differences along the given coordinates.
func (r *run) forwardDifferences(ctx context.Context, indices []int, epsilon float64) ([]float64, error) {
	moves, slopes, step := make([]Move, len(indices)), make([]float64, len(indices)), []float64{epsilon}
	for i := range moves {
		moves[i] = Move{Index: indices[i : i+1], Step: step}
	}
	err := r.Changes(ctx, moves, slopes)
	floats.Scale(1/epsilon, slopes)
	return slopes, err
}

func allCoordinates(dim int) []int {
	indices := make([]int, dim)
	for i := range indices {
		indices[i] = i
	}
	return indices
}

// sweepSampler returns a sampler of size coordinates out of dim, all equally likely. It deals them from one shuffled
// deck after another, so that no coordinate waits long for its turn.
func sweepSampler(dim, size int) Sampler {
	deck, next := allCoordinates(dim), dim
	return func(_ int, rng *rand.Rand) []int {
		if next+size > dim { // the cards that are left go on top of the new deck
			left := dim - next
			deck = append(deck[next:], deck[:next]...)
			dealt := deck[left:]
			rng.Shuffle(len(dealt), func(i, j int) { dealt[i], dealt[j] = dealt[j], dealt[i] })
			next = 0
		}
		next += size
		return deck[next-size : next]
	}
}
