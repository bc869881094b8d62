package baseline

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/internal/draw"
	"github.com/zo-sah/zosah/zo/internal/numeric"
	"github.com/zo-sah/zosah/zo/internal/search"
)

const (
	reLIZOSigma      = 1e-5 // deviation of a fresh offset's coordinates
	reLIZOReuseBound = 0.05 // times the last step length
	reLIZORankLimit  = 1e-12
)

// reLIZO descends along the shortest gradient that interpolates a set of samples. Up to half of them are taken over from
// the step before, if they are near enough.
type reLIZO struct {
	count    int
	sigma    float64
	bound    float64
	samples  []sample // the last step's, and its point
	gradient []float64
}

type sample struct {
	point []float64
	value float64
}

// NewReLIZO returns ReLIZO (Wang, Qin, Yang and Yan, 2024).
func NewReLIZO(r *search.Run, s Settings) (search.Method, error) {
	count := min(s.Directions(r.Options.Queries), r.Dim())
	return &reLIZO{count: count, sigma: s.epsilon(reLIZOSigma), gradient: make([]float64, r.Dim())}, nil
}

func (m *reLIZO) Step(ctx context.Context, r *search.Run) error {
	m.keepNear(r.X)
	if err := m.fill(ctx, r); err != nil {
		return err
	}
	if !m.interpolate(r.X, r.Value) {
		m.samples = nil
		return nil
	}
	m.samples = append(m.samples, sample{slices.Clone(r.X), r.Value})
	err := r.Armijo(ctx, m.gradient, m.gradient, 0)
	m.bound = reLIZOReuseBound * r.StepLength
	return err
}

// keepNear drops all samples but the nearest to x within the bound.
func (m *reLIZO) keepNear(x []float64) {
	distance := func(s sample) float64 { return floats.Distance(s.point, x, 2) }
	m.samples = slices.DeleteFunc(m.samples, func(s sample) bool { return distance(s) >= m.bound })
	slices.SortStableFunc(m.samples, func(a, b sample) int { return cmp.Compare(distance(a), distance(b)) })
	m.samples = m.samples[:min(len(m.samples), m.count/2)]
}

// fill queries fresh samples until there are count.
func (m *reLIZO) fill(ctx context.Context, r *search.Run) error {
	moves := make([]query.Move, m.count-len(m.samples))
	for i := range moves {
		moves[i].Step = make([]float64, r.Dim())
		draw.Normal(moves[i].Step, r.Rand)
		floats.Scale(m.sigma, moves[i].Step)
	}
	changes := make([]float64, len(moves))
	if err := r.Changes(ctx, moves, changes); err != nil {
		return err
	}
	for i, move := range moves {
		floats.Add(move.Step, r.X)
		m.samples = append(m.samples, sample{move.Step, r.Value + changes[i]})
	}
	return nil
}

// interpolate sets the gradient to S' (S S')^+ y, where the rows of S are the samples' offsets and y holds their changes,
// both divided by the offset's length. It reports whether there is such a gradient.
func (m *reLIZO) interpolate(x []float64, value float64) bool {
	offsets, slopes := mat.NewDense(m.count, len(x), nil), mat.NewVecDense(m.count, nil)
	for i, s := range m.samples {
		row := floats.SubTo(offsets.RawRowView(i), s.point, x)
		length := floats.Norm(row, 2)
		if floats.Scale(1/length, row); !numeric.AllFinite(row) {
			return false
		}
		slopes.SetVec(i, (s.value-value)/length)
	}
	var gram mat.SymDense
	gram.SymOuterK(1, offsets)
	var svd mat.SVD
	if !svd.Factorize(&gram, mat.SVDFull) || svd.Rank(reLIZORankLimit) == 0 {
		return false
	}
	var weights mat.VecDense
	svd.SolveVecTo(&weights, slopes, svd.Rank(reLIZORankLimit))
	mat.NewVecDense(len(x), m.gradient).MulVec(offsets.T(), &weights)
	return numeric.AllFinite(m.gradient)
}
