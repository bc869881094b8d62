// Package surrogate fits a quadratic to a function's past values, and finds its least point within a trust region.
package surrogate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	// shapeRate is the share of the way, in logarithms, that one Reshape takes the region toward the model's level sets.
	shapeRate = 0.3
	// maxSamples bounds the cost of a fit, which is cubic in the samples.
	maxSamples = 90
)

// A Sample is a point's value, and the deviation of that value's noise.
type Sample struct {
	X            []float64
	Value, Noise float64
}

// A Model is the quadratic Value + g.z + z'Hz/2 in the coordinates z of its trust region, which is the ellipsoid
// {Center + axes z : |z| <= 1}.
type Model struct {
	Center []float64
	Value  float64

	lower, upper  []float64 // nil without bounds
	axes, inverse *mat.Dense
	gradient      []float64
	hessian       *mat.SymDense
	samples       []Sample // the oldest first
	work          workspace
}

// New returns a flat model whose region has the given half-lengths along the coordinates.
func New(center []float64, value float64, lengths, lower, upper []float64) *Model {
	dim := len(center)
	m := &Model{
		Center: slices.Clone(center), Value: value, lower: lower, upper: upper,
		axes: mat.NewDense(dim, dim, nil), inverse: mat.NewDense(dim, dim, nil), gradient: make([]float64, dim),
		hessian: mat.NewSymDense(dim, nil),
	}
	for i, length := range lengths {
		m.axes.Set(i, i, length)
		m.inverse.Set(i, i, 1/length)
	}
	return m
}

func (m *Model) dim() int { return len(m.Center) }

// Add keeps a sample for later fits. When there are too many it drops one that is far and old.
func (m *Model) Add(s Sample) {
	m.samples = append(m.samples, s)
	dim := m.dim()
	if coefficients := (dim + 1) * (dim + 2) / 2; len(m.samples) <= min(coefficients*3/2+10, maxSamples) {
		return
	}
	worst, worstScore, z := 0, 0.0, make([]float64, dim)
	for i, s := range m.samples[:len(m.samples)-1] {
		distance := floats.Norm(m.locate(z, s.X), 2)
		score := max(distance, 1) * (2 - float64(i)/float64(len(m.samples)))
		if score > worstScore && distance > 0 {
			worst, worstScore = i, score
		}
	}
	m.samples = slices.Delete(m.samples, worst, worst+1)
}

// SetNoise gives every sample the noise that its value has by the given rule.
func (m *Model) SetNoise(noise func(value float64) float64) {
	for i, s := range m.samples {
		m.samples[i].Noise = noise(s.Value)
	}
}

// locate sets z to the region's coordinates of x.
func (m *Model) locate(z, x []float64) []float64 {
	for i := range z {
		sum := 0.0
		for j, entry := range m.inverse.RawRowView(i) {
			sum += entry * (x[j] - m.Center[j])
		}
		z[i] = sum
	}
	return z
}

// point returns the point at z, which rounding does not take beyond a bound.
func (m *Model) point(z []float64) []float64 {
	x := make([]float64, len(z))
	for i := range x {
		if x[i] = m.Center[i] + floats.Dot(m.axes.RawRowView(i), z); m.lower != nil {
			x[i] = min(max(x[i], m.lower[i]), m.upper[i])
		}
	}
	return x
}

// bend returns z'Hz/2.
func (m *Model) bend(z []float64) (sum float64) {
	h := m.hessian.RawSymmetric()
	for i, v := range z {
		row := h.Data[i*h.Stride+i : i*h.Stride+len(z)]
		sum += v * (floats.Dot(row, z[i:]) - row[0]*v/2)
	}
	return sum
}

// Predict returns the model's change from the center to x, and the distance, which is 1 at the region's edge.
func (m *Model) Predict(x []float64) (change, distance float64) {
	z := m.locate(make([]float64, len(x)), x)
	return floats.Dot(m.gradient, z) + m.bend(z), floats.Norm(z, 2)
}

// Range bounds the model's change within the region.
func (m *Model) Range() float64 { return floats.Norm(m.gradient, 2) + mat.Norm(m.hessian, 1)/2 }

// MoveTo centers the same quadratic, and the region, on x.
func (m *Model) MoveTo(x []float64) {
	z := m.locate(make([]float64, len(x)), x)
	m.Value += floats.Dot(m.gradient, z) + m.bend(z)
	floats.Add(m.gradient, times(m.hessian, z))
	copy(m.Center, x)
}

// Resize multiplies the region's lengths by a factor.
func (m *Model) Resize(factor float64) {
	m.axes.Scale(factor, m.axes)
	m.inverse.Scale(1/factor, m.inverse)
	floats.Scale(factor, m.gradient)
	m.hessian.ScaleSym(factor*factor, m.hessian)
}

// Collapsed reports that the region is too small for float64 to tell its points apart.
func (m *Model) Collapsed() bool {
	for i, c := range m.Center {
		if floats.Norm(m.axes.RawRowView(i), 2) > max(0x1p-52*math.Abs(c), 1e-25) {
			return false
		}
	}
	return true
}

// Reshape turns the region's axes onto the Hessian's eigenvectors, and shortens those along which the model
// bends most while it lengthens the others.
// Curvature below the floor, or below the slope, counts for little. It reports whether it succeeded.
func (m *Model) Reshape(floor float64) bool {
	values, turn, ok := eigen(m.hessian)
	if !ok {
		return false
	}
	floor += floats.Norm(m.gradient, 2) / 2
	largest := floor + floats.Norm(values, math.Inf(1))
	logs := make([]float64, len(values))
	for i, value := range values {
		if largest > 0 {
			logs[i] = -shapeRate / 2 * math.Log((math.Abs(value)+floor)/largest+1e-4)
		}
	}
	mean := floats.Sum(logs) / float64(len(logs))
	m.hessian.Zero()
	m.gradient = times(turn.T(), m.gradient)
	m.axes.Mul(m.axes, turn)
	for j, value := range values {
		stretch := math.Exp(logs[j] - mean)
		for i, c := range m.Center { // where the function is flat, the region would otherwise grow without end
			stretch = min(stretch, max(1, max(1, math.Abs(c))/math.Abs(m.axes.At(i, j))))
		}
		m.hessian.SetSym(j, j, value*stretch*stretch)
		m.gradient[j] *= stretch
		for i := range values {
			m.axes.Set(i, j, m.axes.At(i, j)*stretch)
		}
	}
	_ = m.inverse.Inverse(m.axes) // an error may only warn of the coordinates' different scales
	return isFinite(floats.Sum(m.inverse.RawMatrix().Data))
}

func isFinite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

func times(a mat.Matrix, v []float64) []float64 {
	rows, _ := a.Dims()
	product := make([]float64, rows)
	mat.NewVecDense(rows, product).MulVec(a, mat.NewVecDense(len(v), v))
	return product
}

// eigen returns the eigenvalues in ascending order, and the eigenvectors as columns. The matrix is first scaled by a
// power of two, so that the result does not depend on the function's scale.
func eigen(a *mat.SymDense) (values []float64, vectors *mat.Dense, ok bool) {
	norm := mat.Norm(a, 1)
	if !isFinite(norm) {
		return nil, nil, false
	}
	_, exponent := math.Frexp(max(norm, 0x1p-1000))
	var scaled mat.SymDense
	var e mat.EigenSym
	if scaled.ScaleSym(math.Ldexp(1, -exponent), a); !e.Factorize(&scaled, true) {
		return nil, nil, false
	}
	values, vectors = e.Values(nil), new(mat.Dense)
	floats.Scale(math.Ldexp(1, exponent), values)
	e.VectorsTo(vectors)
	return values, vectors, true
}
