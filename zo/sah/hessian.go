package sah

// updateHessians brings every pair's Hessian, and its clipped inverse, to the current step.
func (s *estimator) updateHessians() {
	switch {
	case s.measures(s.step):
		s.measureHessians()
	case s.mode == CurvatureLiteral:
		for j := range s.hessians {
			s.hessians[j] = s.fitValues(j)
		}
	default:
		pull, meanTravel := s.pull()
		if !(pull < holdingPull) {
			return
		}
		for j, prior := range s.hessians {
			a, b := s.secants(j)
			// A pair that has hardly moved has as much noise in its rows as any other, and less to tell.
			weight := lightPull*travel(a, b) + pull*max(travel(a, b), meanTravel)
			if s.mode == CurvatureModel {
				a, b = centre(a, b, s.earlierSteps())
			}
			s.hessians[j] = fitSecants(prior, a, b, weight, s.mode == CurvatureDiagonal)
		}
	}
	s.invert()
}

func (s *estimator) invert() {
	for j, h := range s.hessians {
		s.inverses[j] = h.clippedInverse(s.kappa)
	}
}

// measureHessians solves Eq. 11 for three fresh points, which a quadratic fits exactly. The features of an offset (x, y) are
// (x (x - epsilon) / 2, x y, y (y - epsilon) / 2), which allows for the bias of the forward differences. The points on
// the axes give the diagonal at once, and the corner then gives the rest.
func (s *estimator) measureHessians() {
	size, radius, bias := len(s.indices), -s.backward[0], s.forward[0]
	if s.mode == CurvatureLiteral {
		bias = 0
	}
	axes, cornerChanges, corners := s.changes[size:2*size], s.changes[2*size:], s.moves[2*size:]
	perAxis := 2 / (radius * (radius + bias))
	for j, slope := range s.records[0].slopes {
		diagonal := pairAt(axes, j).plus(slope.scaled(radius)).scaled(perAxis)
		h := sym{xx: diagonal.x, yy: diagonal.y}
		if j < len(corners) {
			c := vec{corners[j].Step[0], corners[j].Step[1]}
			h.xy = (cornerChanges[j] - slope.dot(c) - h.xx*c.x*(c.x-bias)/2 - h.yy*c.y*(c.y-bias)/2) / (c.x * c.y)
		}
		s.hessians[j] = h
	}
}

// earlierSteps returns how many records before the current one belong to this period.
func (s *estimator) earlierSteps() int { return min(s.phase(), 2) }

// fitValues is Eq. 11 as printed: a fit to the values of the two earlier steps' probes (Eq. 15), as if only pair j had moved.
func (s *estimator) fitValues(j int) sym {
	var fit valueFit
	now, epsilon := &s.records[0], s.forward[0]
	for i := range s.earlierSteps() {
		old := &s.records[1+i]
		offset, above := old.points[j].minus(now.points[j]), old.value-now.value
		probe := offset.plus(vec{x: epsilon})
		fit.add(probe, above+epsilon*old.slopes[j].x-now.slopes[j].dot(probe))
		if 2*j+1 < len(s.indices) {
			probe = offset.plus(vec{y: epsilon})
			fit.add(probe, above+epsilon*old.slopes[j].y-now.slopes[j].dot(probe))
		}
	}
	return fit.solve()
}

// A valueFit holds the normal equations Phi'Phi h = Phi'q (Eq. 13), on the features phi = (x^2/2, xy, y^2/2).
type valueFit struct{ aa, ab, ac, bb, bc, cc, aq, bq, cq float64 }

// add adds the row that says: at this offset the function lies excess above its tangent plane, which is q of Eq. 12.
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
