package sah

import (
	"math"

	"github.com/zo-sah/zosah/zo/internal/numeric"
)

// A vec is a vector in a pair's plane.
type vec struct{ x, y float64 }

func (a vec) plus(b vec) vec       { return vec{a.x + b.x, a.y + b.y} }
func (a vec) minus(b vec) vec      { return vec{a.x - b.x, a.y - b.y} }
func (a vec) scaled(c float64) vec { return vec{c * a.x, c * a.y} }
func (a vec) dot(b vec) float64    { return a.x*b.x + a.y*b.y }

// A sym is a symmetric 2x2 matrix.
type sym struct{ xx, xy, yy float64 }

func (h sym) times(v vec) vec { return vec{h.xx*v.x + h.xy*v.y, h.xy*v.x + h.yy*v.y} }
func (h sym) finite() bool {
	return numeric.Finite(h.xx) && numeric.Finite(h.xy) && numeric.Finite(h.yy)
}

// spectrum returns the centre of the two eigenvalues and their distance from it.
func (h sym) spectrum() (centre, radius float64) {
	half := (h.xx - h.yy) / 2
	radius = math.Sqrt(half*half + h.xy*h.xy)
	if radius > 1e150 || radius < 1e-150 { // the squares may have left float64's range
		radius = math.Hypot(half, h.xy)
	}
	return (h.xx + h.yy) / 2, radius
}

// clippedInverse returns the inverse of h after each eigenvalue l has been replaced by max(|l|, kappa). Times a
// gradient it gives the Newton direction of Eq. 10.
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
