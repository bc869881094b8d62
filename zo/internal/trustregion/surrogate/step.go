package surrogate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Least returns the least point, within the region and the bounds, of the model plus a tether: the sum of each coordinate's
// stiffness times its squared distance from an anchor. The stiffnesses may be nil.
func (m *Model) Least(anchor, stiffness []float64) []float64 {
	gradient, hessian := slices.Clone(m.gradient), mat.NewSymDense(m.dim(), nil)
	hessian.CopySym(m.hessian)
	for i, k := range stiffness {
		floats.AddScaled(gradient, 2*k*(m.Center[i]-anchor[i]), m.axes.RawRowView(i))
		hessian.SymRankOne(hessian, 2*k, m.axes.RowView(i))
	}
	return m.least(gradient, hessian)
}

// Informative returns the point of the region that would tell the last fit most about the gradient, and the variance of
// the slope toward it in units of the squared misfit. It must come before the region changes.
func (m *Model) Informative() (x []float64, variance float64) {
	direction, variance := m.doubt()
	if floats.Dot(direction, m.gradient) < 0 {
		floats.Scale(-1, direction)
	}
	flat, z := mat.NewSymDense(m.dim(), nil), make([]float64, m.dim())
	x = m.least(direction, flat) // downhill
	if reach := -floats.Dot(direction, m.locate(z, x)); reach < 0.7 {
		floats.Scale(-1, direction)
		if uphill := m.least(direction, flat); -floats.Dot(direction, m.locate(z, uphill)) > reach {
			x = uphill
		}
	}
	return x, variance
}

// least minimises g.z + z'Hz/2 by an active-set method. It walks toward the least point on the present face of the
// bounds, holds the first coordinate that meets its bound, and frees one whose slope points inward.
func (m *Model) least(g []float64, h *mat.SymDense) []float64 {
	if m.lower == nil {
		z, _ := inBall(g, h, 1)
		return m.point(z)
	}
	x, held := slices.Clone(m.Center), []int{}
	for range 3*m.dim() + 1 {
		z, multiplier := m.onFace(g, h, held, x)
		target := times(m.axes, z)
		floats.Add(target, m.Center)
		share, hit := 1.0, -1
		for i, v := range target {
			if slices.Contains(held, i) {
				target[i] = x[i]
			} else if bound := min(max(v, m.lower[i]), m.upper[i]); bound != v && (bound-x[i])/(v-x[i]) <= share {
				share, hit = (bound-x[i])/(v-x[i]), i
			}
		}
		for i, v := range target {
			if i != hit {
				v = x[i] + share*(v-x[i])
			}
			x[i] = min(max(v, m.lower[i]), m.upper[i])
		}
		if hit >= 0 {
			held = append(held, hit)
			continue
		}
		slopes := times(h, z)
		floats.Add(slopes, g)
		floats.AddScaled(slopes, multiplier, z)
		slopes = times(m.inverse.T(), slopes)
		free := slices.IndexFunc(held, func(i int) bool { return x[i] == m.lower[i] && slopes[i] < 0 || x[i] == m.upper[i] && slopes[i] > 0 })
		if free < 0 {
			break
		}
		held = slices.Delete(held, free, free+1)
	}
	return x
}

// onFace is inBall for the points whose held coordinates are those of x.
func (m *Model) onFace(g []float64, h *mat.SymDense, held []int, x []float64) (z []float64, multiplier float64) {
	dim, count := m.dim(), len(held)
	if count == 0 {
		return inBall(g, h, 1)
	}
	here := m.locate(make([]float64, dim), x)
	if count == dim {
		return here, 0
	}
	normals := mat.NewDense(dim, count, nil)
	for k, i := range held {
		normals.SetCol(k, m.axes.RawRowView(i))
	}
	var qr mat.QR
	var q, reduced mat.Dense
	qr.Factorize(normals)
	qr.QTo(&q)
	face := q.Slice(0, dim, count, dim)
	nearest := floats.SubTo(here, here, times(face, times(face.T(), here)))
	reduced.Product(face.T(), h, face)
	slopes := times(h, nearest)
	floats.Add(slopes, g)
	radius := math.Sqrt(max(1-floats.Dot(nearest, nearest), 1e-12))
	along, multiplier := inBall(times(face.T(), slopes), mat.NewSymDense(dim-count, mat.DenseCopyOf(&reduced).RawMatrix().Data), radius)
	floats.Add(nearest, times(face, along))
	return nearest, multiplier
}

// inBall minimises g.z + z'Hz/2 over |z| <= radius. The solution is -(H + multiplier I)^-1 g (Moré and Sorensen, 1983).
func inBall(g []float64, h *mat.SymDense, radius float64) (z []float64, multiplier float64) {
	z = make([]float64, len(g))
	values, vectors, ok := eigen(h)
	if !ok {
		return z, 0
	}
	g = times(vectors.T(), g)
	least := max(0, -values[0])
	length := func(shift float64) float64 {
		for i, slope := range g {
			if z[i] = 0; slope != 0 {
				z[i] = -slope / (values[i] + least + shift)
			}
		}
		return floats.Norm(z, 2)
	}
	shift := 0.0
	if !(length(0) <= radius) {
		low, high := 0.0, floats.Norm(g, 2)/radius
		for range 40 {
			if shift = (low + high) / 2; length(shift) > radius {
				low = shift
			} else {
				high = shift
			}
		}
		shift = high
	}
	if reached := length(shift); least > 0 && reached < radius { // the rest goes along the negative curvature
		z[0] = math.Copysign(math.Sqrt(z[0]*z[0]+radius*radius-reached*reached), z[0])
	}
	return times(vectors, z), least + shift
}
