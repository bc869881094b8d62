package sah

import "math"

// A stored state holds the groups' means. In version 2 each is followed by those of its rows and columns, and all of them by the
// period's Hessians. Such a period is finished with those.

func (p *pooled) MarshalBinary() ([]byte, error) {
	if p.version2 != nil && p.phase() > 0 {
		return p.encode(2, CurvaturePooled.kind(), p.version2), nil
	}
	return p.encode(stateVersion, CurvaturePooled.kind(), p.means), nil
}

func (p *pooled) UnmarshalBinary(data []byte) error {
	var places []int // of the means in version 2
	numbers, err := p.decode(data, CurvaturePooled.kind(), func(version uint16, _, size int) (count int) {
		if version != 2 {
			return len(p.means)
		}
		for _, g := range p.groups {
			places, count = append(places, count), count+2*(1+g.Rows+g.Columns)
		}
		return count + 3*((size+1)/2)
	})
	if err != nil {
		return err
	}
	p.version2 = nil
	copy(p.means, numbers)
	for i, place := range places {
		p.means[2*i], p.means[2*i+1], p.version2 = numbers[place], numbers[place+1], numbers
	}
	p.plan()
	return nil
}

// finishVersion2Period takes each pair's Newton direction under the mean of its stored Hessian, in units of its group's, and the identity.
func (p *pooled) finishVersion2Period(direction []float64) {
	size := len(p.indices)
	for j, stored := 0, p.version2[len(p.version2)-3*((size+1)/2):]; 2*j < size; j++ {
		h, last := sym{stored[3*j], stored[3*j+1], stored[3*j+2]}, min(2*j+1, size-1)
		damped, half := sym{xx: p.kappa, yy: p.kappa}, p.kappa/2
		if x, y := p.MeanCurvature(int(p.owners[2*j])), p.MeanCurvature(int(p.owners[last])); x > 0 && y > 0 {
			damped = sym{half * (h.xx/x + 1), half * h.xy / math.Sqrt(x*y), half * (h.yy/y + 1)}
		}
		v := damped.clippedInverse(half).times(unbiased(pairAt(p.changes[:size], j).scaled(1/p.forward[0]), h, p.forward[0]))
		direction[p.indices[last]] = v.y
		direction[p.indices[2*j]] = v.x
	}
}
