package seeded

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// FewParameters is the most for which an [Optimizer] learns a [Metric]. A step then has an opposite pair of probes for each.
const FewParameters = directions / 2

const (
	// fewBalance is the ratio of the bends to the slopes at which the axes' common length is held. Its logarithm changes by at
	// most fewPace in a step.
	fewBalance, fewPace = 0.5, 0.2
	// The axes' bound is fewReach times that of signs, so that a policy can leave a poor start. They pass it only where the bends'
	// squares are under straightBends times the slopes': on a stair every length looks too short.
	fewReach, straightBends = 10, 0.5
	// turnRate is how fast the axes' lengths part. In a run of over calmSteps, that and the steps fall with the root of its
	// length, as their noise adds up.
	turnRate, calmSteps = 0.3, 100
	// fewMemory is the weight that the running means keep in a step.
	fewMemory = 0.8
	// A batch whose slopes are up to mostSpike times the usual counts in full, so that the mean loss falls, and not the median.
	mostSpike = 3
	// Where no probe changes the loss, the axes grow by tieGrowth, up to mostTieLength. A run fails if it has been so for
	// its first mostFlatSteps.
	tieGrowth, mostTieLength, mostFlatSteps = 1.5, 30, 100
)

// A Metric is an ellipsoid around the point of a model with few parameters. A step probes both ends of a random set of its
// conjugate axes. Half the difference of a pair's changes is the slope along that axis, and their mean is its bend. An axis that
// bends more than the others shrinks, until the Hessian is one number times the identity, and the step is Newton's.
type Metric struct {
	// Axes is a square matrix with a column for each axis of the next step, in units of the tensors' scales.
	Axes []float64 `json:"axes"`
	// Weight is that of the running means of the slopes' squares, the bends, and their squares.
	Weight  float64 `json:"weight"`
	Slopes2 float64 `json:"slopes2"`
	Bend    float64 `json:"bend"`
	Bends2  float64 `json:"bends2"`
}

// Flat reports whether no step of a run with a metric has seen the loss change.
func (o *Optimizer) Flat() bool { return o.Metric != nil && o.Metric.Weight == 0 }

func (o *Optimizer) startMetric() {
	n := o.Parameters
	o.Longest *= fewReach
	o.Metric = &Metric{Axes: make([]float64, n*n)}
	for i := range n {
		o.Metric.Axes[i*n+i] = o.Length
	}
}

// along returns the move that goes so far along each axis.
func (o *Optimizer) along(amounts []float64, tensors []Tensor) Move {
	n, offsets := o.Parameters, []float64(nil)
	for t, tensor := range tensors {
		for range tensor.Size {
			offsets = append(offsets, o.Scales[t]*floats.Dot(o.Metric.Axes[len(offsets)*n:][:n], amounts))
		}
	}
	return Move{Step: 1, Along: offsets}
}

func (o *Optimizer) axisProbes(tensors []Tensor) (moves []Move) {
	for axis := range o.Parameters {
		amounts := make([]float64, o.Parameters)
		amounts[axis] = 1
		moves = append(moves, o.along(amounts, tensors))
	}
	return append(moves, Opposite(moves)...)
}

// weighAxes returns the update that the changes under axisProbes call for, which may be empty, and adapts the metric.
func (o *Optimizer) weighAxes(changes []float64, tensors []Tensor, horizon Horizon) (update []Move) {
	o.Metric = new(*o.Metric)
	m, n, fall := o.Metric, o.Parameters, 1-horizon.Done
	rejected, slopes, bends, factors := replaceRejected(changes), make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range n {
		slopes[i], bends[i] = (changes[i]-changes[n+i])/2, (changes[i]+changes[n+i])/2
	}
	slopes2, bend, bends2 := floats.Dot(slopes, slopes)/float64(n), stat.Mean(bends, nil), floats.Dot(bends, bends)/float64(n)
	if blind := slopes2+bends2 == 0; blind || !finite(slopes2+bends2) {
		factor := 0.5
		if blind && rejected == 0 {
			factor = min(tieGrowth, max(mostTieLength/o.Length, 1))
		}
		floats.AddConst(factor, factors)
		o.reshape(factors, 1)
		return nil
	}
	spread := math.Sqrt(max(m.Slopes2, slopes2/(mostSpike*mostSpike)))
	if m.Weight == 0 {
		spread = math.Sqrt(slopes2)
	}
	m.Weight = fewMemory*m.Weight + 1
	m.Slopes2 += (slopes2 - m.Slopes2) / m.Weight
	m.Bend += (bend - m.Bend) / m.Weight
	m.Bends2 += (bends2 - m.Bends2) / m.Weight

	calm := min(math.Sqrt(calmSteps*float64(2*n+1)/horizon.Queries), 1)
	// Where the loss hardly bends, the step is about as long as an axis.
	if curvature := max(2*m.Bend, spread) / calm; curvature > 0 {
		floats.Scale(-fall/curvature, slopes)
		update, o.Rate = []Move{o.along(slopes, tensors)}, o.Length*o.Length/curvature
	}

	excess := 1.0
	if m.Slopes2 > 0 {
		excess = max(min(m.Bend/(fewBalance*math.Sqrt(m.Slopes2))-1, 1), -1)
	}
	common := math.Exp(-fewPace * excess)
	if m.Bends2 > straightBends*m.Slopes2 {
		common = min(common, max(o.Longest*fall/o.Length, math.Exp(-fewPace)))
	}
	for i := range factors {
		factors[i] = common * math.Exp(-turnRate*calm*(bends[i]-bend)/math.Sqrt(m.Bends2+m.Slopes2/100))
	}
	o.reshape(factors, fall)
	m.Slopes2, m.Bend, m.Bends2 = m.Slopes2*common*common, m.Bend*common*common, m.Bends2*math.Pow(common, 4)
	return update
}

// reshape multiplies each axis by its factor, and draws new axes of that ellipsoid. It is no longer than Longest unless it is so in
// every direction, or a parameter that the loss ignores would drift away. That bound falls, as long probes blur the loss.
func (o *Optimizer) reshape(factors []float64, fall float64) {
	n := o.Parameters
	var axes, principal, rotation mat.Dense
	var svd mat.SVD
	axes.Mul(mat.NewDense(n, n, o.Metric.Axes), mat.NewDiagDense(n, factors))
	if !svd.Factorize(&axes, mat.SVDThinU) {
		return
	}
	svd.UTo(&principal)
	lengths := svd.Values(nil)
	shortest := max(lengths[n-1], shortestLength)
	o.Longest = max(o.Longest, shortest)
	for i := range lengths {
		lengths[i] = max(min(lengths[i], o.Longest*fall), shortest)
	}

	random, normals := rand.New(rand.NewPCG(scramble(o.Seed), scramble(uint64(o.Step)))), mat.NewDense(n, n, nil)
	normals.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, normals)
	var qr mat.QR
	qr.Factorize(normals)
	qr.QTo(&rotation)
	axes.Product(&principal, mat.NewDiagDense(n, lengths), &rotation)
	o.Metric.Axes, o.Length = axes.RawMatrix().Data, stat.GeometricMean(lengths, nil)
}
