package zo

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	zohaProductStep = 1e-4
	zohaRidge       = 0.1 // rho, as a share of the top eigenvalue
	zohaBatch       = 64  // coordinates whose dense moves are held at once
)

// zoha is the Hessian-aware method at rank one. Each step makes one power iteration, at four queries a coordinate, and
// then draws its directions with the covariance (lambda v v' + rho I)^-1.
type zoha struct {
	denseProbes
	vector []float64 // v
	lambda float64
}

func newZOHA(r *run) *zoha {
	m := &zoha{denseProbes: newDenseProbes(r), vector: make([]float64, r.dim())}
	fillNormal(m.vector, r.rng)
	normalize(m.vector)
	return m
}

func (m *zoha) step(ctx context.Context, r *run) error {
	if !r.counter.affords(4*r.dim() + len(m.moves)) {
		return ErrBudget
	}
	product, err := m.hessianTimesVector(ctx, r)
	if err != nil {
		return err
	}
	if length := floats.Norm(product, 2); length > 0 && finite(length) {
		m.lambda = length
		floats.ScaleTo(m.vector, 1/length, product)
	}
	rho := 1.0 // while no curvature has been seen
	if m.lambda > 0 {
		rho = zohaRidge * m.lambda
	}
	across, along := 1/math.Sqrt(rho), 1/math.Sqrt(m.lambda+rho)
	err = m.estimate(ctx, r, func(u []float64) {
		part := floats.Dot(m.vector, u)
		floats.Scale(across, u)
		floats.AddScaled(u, (along-across)*part, m.vector)
	})
	if err != nil {
		return err
	}
	// The estimate is the model's inverse times the gradient. The line search needs the gradient too.
	gradient := floats.ScaleTo(product, rho, m.gradient)
	floats.AddScaled(gradient, m.lambda*floats.Dot(m.vector, m.gradient), m.vector)
	return r.search(ctx, gradient, m.gradient, 0)
}

// hessianTimesVector returns the change of the central differences over a short move along v, by its length.
func (m *zoha) hessianTimesVector(ctx context.Context, r *run) ([]float64, error) {
	const nu = zohaProductStep
	product := make([]float64, 0, r.dim())
	for batch := range slices.Chunk(allCoordinates(r.dim()), zohaBatch) {
		moves := make([]Move, 0, 4*len(batch))
		for k, index := range batch {
			for _, step := range [2]float64{nu, -nu} {
				shifted := floats.ScaleTo(make([]float64, r.dim()), nu, m.vector)
				shifted[index] += step
				moves = append(moves, Move{Step: shifted}, Move{Index: batch[k : k+1], Step: []float64{step}})
			}
		}
		changes := make([]float64, len(moves))
		if err := r.Changes(ctx, moves, changes); err != nil {
			return nil, err
		}
		for c := range slices.Chunk(changes, 4) {
			product = append(product, (c[0]-c[2]-c[1]+c[3])/(2*nu*nu))
		}
	}
	return product, nil
}
