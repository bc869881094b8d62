package fit

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

// A problem is a model with a score that is 1 at a bad point and 0 at the best.
type problem struct {
	loss  func(x []float64, batch int) float64
	start []float64
	score func(x []float64) float64
}

const sampleCount, batchSize = 512, 16

// samples are normal inputs, and the noisy outputs of a linear teacher.
type samples struct {
	inputs           [][]float64
	outputs, teacher []float64
}

func normals(random *rand.Rand, count int, deviation float64) []float64 {
	values := make([]float64, count)
	for i := range values {
		values[i] = deviation * random.NormFloat64()
	}
	return values
}

// drawSamples spreads the inputs' scales over a factor of spread.
func drawSamples(dim int, spread float64) samples {
	random := rand.New(rand.NewPCG(1, uint64(dim)))
	s := samples{teacher: normals(random, dim, 1)}
	for range sampleCount {
		input := normals(random, dim, 1)
		for i := range input {
			input[i] *= math.Pow(spread, float64(i)/float64(dim))
		}
		s.inputs, s.outputs = append(s.inputs, input), append(s.outputs, floats.Dot(input, s.teacher)+0.1*random.NormFloat64())
	}
	return s
}

// mean returns the mean of a cost over a batch, or over all samples for a negative one.
func (s samples) mean(cost func(x, input []float64, output float64) float64) func([]float64, int) float64 {
	return func(x []float64, batch int) (total float64) {
		first, count := batch*(batchSize+1), batchSize
		if batch < 0 {
			first, count = 0, sampleCount
		}
		for i := first; i < first+count; i++ {
			total += cost(x, s.inputs[i%sampleCount], s.outputs[i%sampleCount])
		}
		return total / float64(count)
	}
}

func squaredError(x, input []float64, output float64) float64 {
	miss := floats.Dot(x, input) - output
	return miss * miss
}

func wrongSign(x, input []float64, output float64) float64 {
	if (floats.Dot(x, input) > 0) != (output > 0) {
		return 1
	}
	return 0
}

// regression is scored by the squared distance from the teacher.
func regression(dim int, spread float64) problem {
	s := drawSamples(dim, spread)
	return problem{s.mean(squaredError), make([]float64, dim), func(x []float64) float64 {
		return math.Pow(floats.Distance(x, s.teacher, 2)/floats.Norm(s.teacher, 2), 2)
	}}
}

// classification is scored by the share of errors.
func classification(dim int, cost func(x, input []float64, output float64) float64) problem {
	s := drawSamples(dim, 1)
	return problem{s.mean(cost), make([]float64, dim), func(x []float64) float64 { return s.mean(wrongSign)(x, -1) }}
}

func logistic(x, input []float64, output float64) float64 {
	margin := floats.Dot(x, input) * math.Copysign(1, output)
	return math.Log1p(math.Exp(-math.Abs(margin))) + max(-margin, 0)
}

// network learns a product of two inputs with a layer of 8 units, and is scored by its share of the variance.
func network(activate func(float64) float64) problem {
	const inputs, units = 4, 8
	loss := drawSamples(inputs, 1).mean(func(x, input []float64, _ float64) float64 {
		miss := -input[0] * input[1]
		for unit := range units {
			w := x[unit*(inputs+2):]
			miss += w[inputs+1] * activate(floats.Dot(w[:inputs], input)+w[inputs])
		}
		return miss * miss
	})
	start := normals(rand.New(rand.NewPCG(2, 2)), units*(inputs+2), 0.3)
	return problem{loss, start, func(x []float64) float64 { return loss(x, -1) }}
}

func (p problem) mapLoss(change func(loss float64) float64) problem {
	loss := p.loss
	p.loss = func(x []float64, batch int) float64 { return change(loss(x, batch)) }
	return p
}

func (p problem) mapPoint(change func(v float64) float64) problem {
	loss, score, changed := p.loss, p.score, make([]float64, len(p.start))
	apply := func(x []float64) []float64 {
		for i, v := range x {
			changed[i] = change(v)
		}
		return changed
	}
	p.loss = func(x []float64, batch int) float64 { return loss(apply(x), batch) }
	p.score = func(x []float64) float64 { return score(apply(x)) }
	return p
}

func (p problem) from(start []float64) problem {
	p.start = start
	return p
}

// walled rejects the points whose first two parameters pass half of the teacher's. Its score leaves those two out.
func walled() problem {
	s, p := drawSamples(10, 1), regression(10, 1)
	loss := p.loss
	p.loss = func(x []float64, batch int) float64 {
		if x[0]/s.teacher[0] > 0.5 || x[1]/s.teacher[1] > 0.5 {
			return math.NaN()
		}
		return loss(x, batch)
	}
	p.score = func(x []float64) float64 {
		if math.IsNaN(p.loss(x, 0)) {
			return 1
		}
		return math.Pow(floats.Distance(x[2:], s.teacher[2:], 2)/floats.Norm(s.teacher[2:], 2), 2)
	}
	return p
}
