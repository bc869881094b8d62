package main

import "math"

// This file holds least-squares functions of Moré, Garbow and Hillstrom (1981) that need no observations and that gonum lacks, and two
// that Moré and Wild (2009) add. The formulas count residuals i and coordinates j from 1.

type function = func(x []float64) float64

func square(v float64) float64 { return v * v }

// sum returns term(first) + ... + term(last).
func sum(first, last int, term func(i int) float64) (total float64) {
	for i := first; i <= last; i++ {
		total += term(i)
	}
	return total
}

// squares returns the sum of m squared residuals.
func squares(m int, residual func(i int) float64) float64 {
	return sum(1, m, func(i int) float64 { return square(residual(i)) })
}

// at returns coordinate j, and 0 beyond the ends.
func at(x []float64, j int) float64 {
	if j < 1 || j > len(x) {
		return 0
	}
	return x[j-1]
}

func total(x []float64) float64 { return sum(1, len(x), func(j int) float64 { return x[j-1] }) }

func rosenbrock(x []float64) float64 {
	return sum(1, len(x)/2, func(i int) float64 { return 100*square(x[2*i-1]-square(x[2*i-2])) + square(1-x[2*i-2]) })
}

func freudensteinRoth(x []float64) float64 {
	return square(-13+x[0]+((5-x[1])*x[1]-2)*x[1]) + square(-29+x[0]+((x[1]+1)*x[1]-14)*x[1])
}

func jennrichSampson(x []float64) float64 {
	return squares(10, func(i int) float64 {
		t := float64(i)
		return 2 + 2*t - math.Exp(t*x[0]) - math.Exp(t*x[1])
	})
}

func helicalValley(x []float64) float64 {
	turn := math.Atan2(x[1], x[0]) / (2 * math.Pi)
	if turn < -0.25 {
		turn++
	}
	return 100*square(x[2]-10*turn) + 100*square(math.Hypot(x[0], x[1])-1) + square(x[2])
}

func gulf(x []float64) float64 {
	return squares(10, func(i int) float64 {
		t := float64(i) / 100
		y := 25 + math.Pow(-50*math.Log(t), 2.0/3)
		return math.Exp(-math.Pow(math.Abs(y-x[1]), x[2])/x[0]) - t
	})
}

func brownAlmostLinear(x []float64) float64 {
	product, common := 1.0, total(x)-float64(len(x)+1)
	for _, v := range x {
		product *= v
	}
	return squares(len(x)-1, func(i int) float64 { return x[i-1] + common }) + square(product-1)
}

func cubed(v float64) float64 { return v * v * v }

func boundaryValue(x []float64) float64 {
	h := 1 / float64(len(x)+1)
	return squares(len(x), func(i int) float64 {
		return 2*x[i-1] - at(x, i-1) - at(x, i+1) + h*h*cubed(x[i-1]+float64(i)*h+1)/2
	})
}

func integralEquation(x []float64) float64 {
	h := 1 / float64(len(x)+1)
	load := func(j int) float64 { return cubed(x[j-1] + float64(j)*h + 1) }
	below, above := 0.0, sum(1, len(x), func(j int) float64 { return (1 - float64(j)*h) * load(j) })
	return squares(len(x), func(i int) float64 {
		t := float64(i) * h
		below, above = below+t*load(i), above-(1-t)*load(i)
		return x[i-1] + h*((1-t)*below+t*above)/2
	})
}

func broydenTridiagonal(x []float64) float64 {
	return squares(len(x), func(i int) float64 { return (3-2*x[i-1])*x[i-1] - at(x, i-1) - 2*at(x, i+1) + 1 })
}

func broydenBanded(x []float64) float64 {
	return squares(len(x), func(i int) float64 {
		term := func(j int) float64 { return at(x, j) * (1 + at(x, j)) }
		return x[i-1]*(2+5*square(x[i-1])) + 1 - sum(i-5, i-1, term) - term(i+1)
	})
}

// linearFullRank has five residuals for each coordinate, as have the two of rank one.
func linearFullRank(x []float64) float64 {
	m := 5 * len(x)
	common := 2*total(x)/float64(m) + 1
	return squares(m, func(i int) float64 { return at(x, i) - common })
}

func linearRankOne(x []float64) float64 {
	weighted := sum(1, len(x), func(j int) float64 { return float64(j) * x[j-1] })
	return squares(5*len(x), func(i int) float64 { return float64(i)*weighted - 1 })
}

func linearZeroColumns(x []float64) float64 {
	weighted := sum(2, len(x)-1, func(j int) float64 { return float64(j) * x[j-1] })
	return 2 + squares(5*len(x)-2, func(i int) float64 { return float64(i)*weighted - 1 })
}

func chebyquad(x []float64) float64 {
	means := make([]float64, len(x))
	for _, v := range x {
		before, now := 1.0, 2*v-1
		for i := range means {
			means[i] += now / float64(len(x))
			before, now = now, 2*(2*v-1)*now-before
		}
	}
	return squares(len(x), func(i int) float64 {
		if i%2 == 0 {
			return means[i-1] + 1/float64(i*i-1)
		}
		return means[i-1]
	})
}

func bdqrtic(x []float64) float64 {
	return sum(1, len(x)-4, func(i int) float64 {
		weighted := sum(1, 4, func(k int) float64 { return float64(k) * square(x[i+k-2]) })
		return square(3-4*x[i-1]) + square(weighted+5*square(x[len(x)-1]))
	})
}

func cube(x []float64) float64 {
	return square(x[0]-1) + sum(2, len(x), func(i int) float64 { return 100 * square(x[i-1]-cubed(x[i-2])) })
}
