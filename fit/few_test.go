package fit

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
)

// pole is the cart-pole task of Barto, Sutton and Anderson, under a linear policy and a noisy push. The loss is the share of
// 200 ticks that is missed.
func pole(policy []float64, episode int) float64 {
	random := rand.New(rand.NewPCG(1, uint64(episode)))
	state := append(normals(random, 4, 0.03), 1)
	for tick := range 200 {
		sin, cos := math.Sincos(state[2])
		push := (math.Copysign(10, floats.Dot(policy, state)) + 5*random.NormFloat64() + 0.05*state[3]*state[3]*sin) / 1.1
		turn := (9.8*sin - cos*push) / (2./3 - cos*cos/22)
		floats.AddScaled(state, 0.02, []float64{state[1], push - turn*cos/22, state[3], turn, 0})
		if math.Abs(state[0]) > 2.4 || math.Abs(state[2]) > 0.209 {
			return 1 - float64(tick)/200
		}
	}
	return 0
}

// car is Moore's mountain car. The loss is the share of 200 ticks that it needs, which is 1 for most policies.
func car(policy []float64, episode int) float64 {
	place, speed := -0.6+0.2*rand.New(rand.NewPCG(1, uint64(episode))).Float64(), 0.0
	for tick := range 200 {
		speed += math.Copysign(0.001, floats.Dot(policy, []float64{(place + 0.3) / 0.9, speed / 0.07, 1})) - 0.0025*math.Cos(3*place)
		if place += max(min(speed, 0.07), -0.07); place < -1.2 {
			place, speed = -1.2, 0
		} else if place >= 0.5 {
			return float64(tick) / 200
		}
	}
	return 1
}

func square(v float64) float64 { return v * v }

func policy(loss func([]float64, int) float64, start []float64) problem {
	return problem{loss, start, func(x []float64) (mean float64) {
		for episode := range 20 {
			mean += loss(x, 1e6+episode) / 20
		}
		return mean
	}}
}

func TestAFewParametersNeedNoTuning(t *testing.T) {
	line, random := regression(5, 1), rand.New(rand.NewPCG(5, 5))
	valley := func(x []float64) float64 { return 100*square(x[1]-x[0]*x[0]) + square(1-x[0]) }
	skewed := func(x []float64, batch int) float64 { // the mean is 1, and the median 0.69
		return square(x[0] - rand.New(rand.NewPCG(2, uint64(batch))).ExpFloat64())
	}
	for _, c := range []struct {
		name    string
		problem problem
		queries int64
		worst   float64
	}{
		{"inputs of unequal scale", regression(6, 100), 2000, 1e-4},
		{"a curved valley", problem{func(x []float64, _ int) float64 { return valley(x) }, []float64{-1.2, 1}, valley}, 2000, 1e-10},
		{"huge parameters", line.mapPoint(times(1e-4)), 2000, 1e-3},
		{"tiny parameters", line.mapPoint(times(1e6)), 2000, 1e-3},
		{"rounded parameters", line.mapPoint(roundedTo(0.25)), 2000, 0.02},
		{"a noisy loss", line.mapLoss(func(l float64) float64 { return l + 0.1*random.NormFloat64() }), 2000, 0.01},
		{"a count of errors", classification(5, wrongSign), 2000, 0.03},
		{"skewed batches", problem{skewed, []float64{0}, func(x []float64) float64 { return math.Abs(x[0] - 1) }}, 10_000, 0.15},
		{"an ignored parameter", problem{skewed, []float64{1, 1}, func(x []float64) float64 { return math.Abs(x[1] - 1) }}, 10_000, 1},
		{"a sparse reward", policy(car, []float64{0.14, -0.23, -0.46}), 5000, 0.62},
	} {
		mean := 0.0
		for seed := range uint64(4) {
			result, err := Train(t.Context(), c.problem.job(t, Settings{Queries: c.queries, Seed: 1 + seed}), Options{})
			require.NoError(t, err, c.name)
			mean += c.problem.score(result.X) / 4
		}
		assert.Less(t, mean, c.worst, c.name)
	}
}

func TestAPoleIsBalancedFromMostStarts(t *testing.T) {
	balanced := 0
	for seed := range uint64(12) {
		p := policy(pole, normals(rand.New(rand.NewPCG(seed, 9)), 5, 0.1))
		result, err := Train(t.Context(), p.job(t, Settings{Queries: 1500, Seed: 1 + seed}), Options{})
		require.NoError(t, err)
		if p.score(result.X) < 0.02 {
			balanced++
		}
	}
	assert.GreaterOrEqual(t, balanced, 10)
}
