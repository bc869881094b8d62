package surrogate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// The variances of what a fit may add to the model, in units of the squared misfit. That of the Hessian's change is 1.
const (
	linearVariance  = 1e6
	roundVariance   = 1 // of |z|^2, a change of all curvatures alike
	cubicVariance   = 0.1
	quarticVariance = 1e-4
)

type workspace struct{ z, covariance, sides, normal []float64 }

// Fit corrects the model by Gaussian-process regression on the samples. Their residuals are taken for a polynomial in z:
// a nearly free constant and gradient, and random terms of degree 2, 3 and 4, so that two samples have the covariance
//
//	misfit^2 ((z.w)^2 + round |z|^2 |w|^2 + cubic (z.w)^3 + [same sample] quartic |z|^8) + [same sample] noise^2.
//
// The terms up to degree 2 are added to the model. With the first term alone this is Powell's least change of the
// Hessian in the Frobenius norm; the others let far and noisy samples count for less. Misfit is the size of the model's
// errors at the region's edge. Fit reports whether it succeeded.
func (m *Model) Fit(misfit float64) bool {
	n, dim, w := len(m.samples), m.dim(), &m.work
	w.z, w.covariance, w.sides = sized(w.z, n*dim), sized(w.covariance, n*n), sized(w.sides, n*(dim+2))
	z := func(i int) []float64 { return w.z[i*dim : (i+1)*dim] }
	side := func(k int) []float64 { return w.sides[k*n : (k+1)*n] } // the gradient's features, the constant, the residuals
	residuals, squares := side(dim+1), make([]float64, n)
	for i, s := range m.samples {
		for k, v := range m.locate(z(i), s.X) {
			side(k)[i] = v
		}
		side(dim)[i], squares[i] = 1, floats.Dot(z(i), z(i))
		residuals[i] = (s.Value - m.Value - floats.Dot(m.gradient, z(i)) - m.bend(z(i))) / misfit
		row := w.covariance[i*n : i*n+i+1]
		for j := range row {
			product := floats.Dot(z(i), z(j))
			row[j] = product*product*(1+cubicVariance*product) + roundVariance*squares[i]*squares[j]
		}
		fourth, noise := squares[i]*squares[i], s.Noise/misfit
		row[i] += quarticVariance*fourth*fourth + noise*noise + 1e-10*row[i] + 1e-12
	}
	if !cholesky(w.covariance, n) {
		return false
	}
	for k := range dim + 2 {
		solveLower(w.covariance, side(k))
	}

	// Generalised least squares gives the linear part.
	normal, linear := make([]float64, (dim+1)*(dim+1)), make([]float64, dim+1)
	for k := range linear {
		for l := range k + 1 {
			normal[k*(dim+1)+l] = floats.Dot(side(k), side(l))
		}
		normal[k*(dim+1)+k] += 1/linearVariance + 1e-13*normal[k*(dim+1)+k]
		linear[k] = floats.Dot(side(k), residuals)
	}
	if !cholesky(normal, dim+1) {
		return false
	}
	solveLower(normal, linear)
	solveUpper(normal, linear)
	for k, coefficient := range linear {
		floats.AddScaled(residuals, -coefficient, side(k))
	}
	solveUpper(w.covariance, residuals)
	if !isFinite(misfit * (floats.Sum(linear) + floats.Sum(residuals))) {
		return false
	}

	m.Value += misfit * linear[dim]
	floats.AddScaled(m.gradient, misfit, linear[:dim])
	h, round := m.hessian.RawSymmetric(), 2*misfit*roundVariance*floats.Dot(residuals, squares)
	for k := range dim {
		row := h.Data[k*h.Stride+k : k*h.Stride+dim]
		for i, weight := range residuals {
			floats.AddScaled(row, 2*misfit*weight*z(i)[k], z(i)[k:])
		}
		row[0] += round
	}
	w.normal = normal
	return true
}

// doubt returns the direction in which the last fit knew least about the gradient, and that slope's variance in units
// of the squared misfit. It must come before the region changes.
func (m *Model) doubt() (direction []float64, variance float64) {
	dim := m.dim()
	covariance, column := mat.NewSymDense(dim, nil), make([]float64, dim+1)
	for k := range dim {
		clear(column)
		column[k] = 1
		solveLower(m.work.normal, column)
		solveUpper(m.work.normal, column)
		for l := range k + 1 {
			covariance.SetSym(l, k, column[l])
		}
	}
	values, vectors, ok := eigen(covariance)
	if !ok {
		return make([]float64, dim), 0
	}
	return mat.Col(nil, dim-1, vectors), values[dim-1]
}

func sized(v []float64, n int) []float64 { return slices.Grow(v[:0], n)[:n] }

// cholesky replaces the lower triangle of a symmetric n x n matrix by its factor L. At these sizes the plain loops are
// several times as fast as gonum's blocked routines.
func cholesky(a []float64, n int) bool {
	for i := range n {
		row := a[i*n : i*n+i+1]
		for j := range i {
			row[j] = (row[j] - floats.Dot(row[:j], a[j*n:j*n+j])) / a[j*n+j]
		}
		pivot := row[i] - floats.Dot(row[:i], row[:i])
		if !(pivot > 0) {
			return false
		}
		row[i] = math.Sqrt(pivot)
	}
	return true
}

// solveLower multiplies v by the inverse of L.
func solveLower(l, v []float64) {
	for i := range v {
		row := l[i*len(v):]
		v[i] = (v[i] - floats.Dot(row[:i], v[:i])) / row[i]
	}
}

// solveUpper multiplies v by the inverse of L's transpose.
func solveUpper(l, v []float64) {
	for i := len(v) - 1; i >= 0; i-- {
		row := l[i*len(v):]
		v[i] /= row[i]
		floats.AddScaled(v[:i], -v[i], row[:i])
	}
}
