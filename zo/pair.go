package zo

import "math"

// A vec is a vector in a pair's plane.
type vec struct{ x, y float64 }

func (a vec) plus(b vec) vec       { return vec{a.x + b.x, a.y + b.y} }
func (a vec) minus(b vec) vec      { return vec{a.x - b.x, a.y - b.y} }
func (a vec) scaled(c float64) vec { return vec{c * a.x, c * a.y} }
func (a vec) dot(b vec) float64    { return a.x*b.x + a.y*b.y }

// A sym is a symmetric 2x2 matrix.
type sym struct{ xx, xy, yy float64 }

func (h sym) times(v vec) vec { return vec{h.xx*v.x + h.xy*v.y, h.xy*v.x + h.yy*v.y} }
func (h sym) finite() bool    { return finite(h.xx) && finite(h.xy) && finite(h.yy) }

// spectrum returns the centre of the two eigenvalues and their distance from it.
func (h sym) spectrum() (centre, radius float64) {
	half := (h.xx - h.yy) / 2
	radius = math.Sqrt(half*half + h.xy*h.xy)
	if radius > 1e150 || radius < 1e-150 { // the squares may have left float64's range
		radius = math.Hypot(half, h.xy)
	}
	return (h.xx + h.yy) / 2, radius
}

// clippedInverse returns the inverse of h after each eigenvalue l has been replaced by max(|l|, kappa).
func (h sym) clippedInverse(kappa float64) sym {
	centre, radius := h.spectrum()
	upper, lower := 1/max(math.Abs(centre+radius), kappa), 1/max(math.Abs(centre-radius), kappa)
	mean := (upper + lower) / 2
	if upper == lower {
		return sym{xx: mean, yy: mean}
	}
	spread := (upper - lower) / 2
	cos, sin := (h.xx-centre)/radius, h.xy/radius
	return sym{mean + spread*cos, spread * sin, mean - spread*cos}
}

// A secant is what an earlier step tells about a pair's Hessian H: on a quadratic, H offset = rise.
type secant struct {
	offset vec // that step's point minus the current one
	rise   vec // that step's forward differences minus the current ones
}

// travel returns the sum of the squared offsets.
func travel(a, b secant) float64 { return a.offset.dot(a.offset) + b.offset.dot(b.offset) }

// fitSecants returns the H that minimises
//
//	|H a.offset - a.rise|^2 + |H b.offset - b.rise|^2 + weight |H - prior|^2
//
// in the Frobenius norm, over symmetric matrices or, if diagonal is set, over those with the prior's off-diagonal entry.
// It returns the prior if there is no single solution.
func fitSecants(prior sym, a, b secant, weight float64, diagonal bool) sym {
	s, t := a.offset, b.offset
	r, q := a.rise.minus(prior.times(s)), b.rise.minus(prior.times(t))
	xx, xy, yy := s.x*s.x+t.x*t.x, s.x*s.y+t.x*t.y, s.y*s.y+t.y*t.y
	perX, perY := 1/(xx+weight), 1/(yy+weight)
	change := sym{xx: (r.x*s.x + q.x*t.x) * perX, yy: (r.y*s.y + q.y*t.y) * perY}
	if !diagonal { // the normal equations are tridiagonal: eliminate both diagonal entries
		cross := r.x*s.y + r.y*s.x + q.x*t.y + q.y*t.x
		change.xy = (cross - xy*(change.xx+change.yy)) / (xx + yy + 2*weight - xy*xy*(perX+perY))
		change.xx -= xy * change.xy * perX
		change.yy -= xy * change.xy * perY
	}
	if !change.finite() {
		return prior
	}
	return sym{prior.xx + change.xx, prior.xy + change.xy, prior.yy + change.yy}
}

// A valueFit holds the normal equations of the paper's least squares problem, on the features (x^2/2, xy, y^2/2).
type valueFit struct{ aa, ab, ac, bb, bc, cc, aq, bq, cq float64 }

// add adds the row that says: at this offset the function lies excess above its tangent plane.
func (f *valueFit) add(offset vec, excess float64) {
	a, b, c := offset.x*offset.x/2, offset.x*offset.y, offset.y*offset.y/2
	f.aa, f.ab, f.ac = f.aa+a*a, f.ab+a*b, f.ac+a*c
	f.bb, f.bc, f.cc = f.bb+b*b, f.bc+b*c, f.cc+c*c
	f.aq, f.bq, f.cq = f.aq+a*excess, f.bq+b*excess, f.cq+c*excess
}

// valueRidge, relative to the trace, is just enough to pick the shortest solution where the rows leave a choice.
const valueRidge = 1e-12

// solve returns the least squares Hessian by an LDL' factorisation, or zero if there is none.
func (f *valueFit) solve() sym {
	ridge := valueRidge * (f.aa + f.bb + f.cc)
	perA := 1 / (f.aa + ridge)
	ba, ca := f.ab*perA, f.ac*perA
	perB := 1 / (f.bb + ridge - ba*f.ab)
	bc, bq := f.bc-ba*f.ac, f.bq-ba*f.aq
	cb := bc * perB
	var h sym
	h.yy = (f.cq - ca*f.aq - cb*bq) / (f.cc + ridge - ca*f.ac - cb*bc)
	h.xy = bq*perB - cb*h.yy
	h.xx = f.aq*perA - ba*h.xy - ca*h.yy
	if !h.finite() {
		return sym{}
	}
	return h
}
