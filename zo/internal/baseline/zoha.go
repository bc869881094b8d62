package baseline

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/draw"
	"github.com/zo-sah/zosah/zo/internal/numeric"
	"github.com/zo-sah/zosah/zo/internal/search"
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

// NewZOHA returns ZOHA (Ye, Huang, Fang, Li and Zhang, 2018).
func NewZOHA(r *search.Run, s Settings) (search.Method, error) {
	m := &zoha{denseProbes: newDenseProbes(r, s), vector: make([]float64, r.Dim())}
	draw.Normal(m.vector, r.Rand)
	normalize(m.vector)
	return m, nil
}

func (m *zoha) Step(ctx context.Context, r *search.Run) error {
	if !r.Affords(4*r.Dim() + len(m.moves)) {
		return search.ErrBudget
	}
	product, err := m.hessianTimesVector(ctx, r)
	if err != nil {
		return err
	}
	if length := floats.Norm(product, 2); length > 0 && numeric.Finite(length) {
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
	return r.Armijo(ctx, gradient, m.gradient, 0)
}

// hessianTimesVector returns the change of the central differences over a short move along v, by its length.
func (m *zoha) hessianTimesVector(ctx context.Context, r *search.Run) ([]float64, error) {
	const nu = zohaProductStep
	product := make([]float64, 0, r.Dim())
	for batch := range slices.Chunk(numeric.Indices(r.Dim()), zohaBatch) {
		moves := make([]query.Move, 0, 4*len(batch))
		for k, index := range batch {
			for _, step := range [2]float64{nu, -nu} {
				shifted := floats.ScaleTo(make([]float64, r.Dim()), nu, m.vector)
				shifted[index] += step
				moves = append(moves, query.Move{Step: shifted}, query.Move{Index: batch[k : k+1], Step: []float64{step}})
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
