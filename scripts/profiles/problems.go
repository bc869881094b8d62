package main

import (
	"fmt"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/optimize/functions"
)

// A problem is a function, a start, and the least value that is known near that start.
type problem struct {
	name  string
	f     function
	start []float64
	least float64
}

// A group is a list of problems of one kind. The defaults of zo.Minimize were chosen without those that are held out.
type group struct {
	kind     string
	heldOut  bool
	problems []problem
}

const (
	small = "small"
	nist  = "NIST"
	large = "large"
)

func point(dim int, coordinate func(j float64) float64) []float64 {
	x := make([]float64, dim)
	for j := range x {
		x[j] = coordinate(float64(j + 1))
	}
	return x
}

func xs(x ...float64) []float64                { return x }
func repeat(count int, x ...float64) []float64 { return slices.Repeat(x, count) }

func ramp(dim int, coordinate func(t float64) float64) []float64 {
	return point(dim, func(j float64) float64 { return coordinate(j / float64(dim+1)) })
}

func groups(o observations) []group {
	same, sag := func(t float64) float64 { return t }, func(t float64) float64 { return t * (t - 1) }
	falling := func(dim int) []float64 { return point(dim, func(j float64) float64 { return 1 - j/float64(dim) }) }
	bardFit, mgh09 := o.fitEvenly("bard", 1, 1, bard), o.fitAt("kowalik", o["kowalik_u"], kowalikOsborne)
	mgh10, mgh17 := o.fitEvenly("meyer", 50, 5, meyer), o.fitEvenly("osborne1", 0, 10, osborne1)
	twice := func(name string, f function, least float64, first, second []float64) []problem {
		return []problem{{name + ", start 1", f, first, least}, {name + ", start 2", f, second, least}}
	}
	return []group{
		{small, false, []problem{
			{"linear, full rank 9", linearFullRank, repeat(9, 1), 36},
			{"linear, rank one 7", linearRankOne, repeat(7, 1), 35.0 * 34 / (2 * 71)},
			{"linear, zero columns 7", linearZeroColumns, repeat(7, 1), (35.0*35 + 3*35 - 6) / (2 * 67)},
			{"Rosenbrock", rosenbrock, xs(-1.2, 1), 0},
			{"Rosenbrock, far", rosenbrock, xs(-12, 10), 0},
			{"helical valley", helicalValley, xs(-1, 0, 0), 0},
			{"Powell singular", functions.ExtendedPowellSingular{}.Func, xs(3, -1, 0, 1), 0},
			{"Freudenstein and Roth", freudensteinRoth, xs(0.5, -2), 48.98425368},
			{"Bard", bardFit, xs(1, 1, 1), 8.214877307e-3},
			{"Watson 6", functions.Watson{}.Func, repeat(6, 0), 2.287670054e-3},
			{"Watson 9", functions.Watson{}.Func, repeat(9, 0.5), 1.399760e-6},
			{"Box", functions.Box3D{}.Func, xs(0, 10, 20), 0},
			{"Jennrich and Sampson", jennrichSampson, xs(0.3, 0.4), 124.3621824},
			{"Brown and Dennis", functions.BrownAndDennis{}.Func, xs(25, 5, -5, -1), 85822.20163},
			{"Chebyquad 6", chebyquad, ramp(6, same), 0},
			{"Chebyquad 8", chebyquad, ramp(8, same), 3.516873726e-3},
			{"Brown almost linear 10", brownAlmostLinear, repeat(10, 0.5), 0},
			{"Osborne 2", o.fitEvenly("osborne2", 0, 0.1, osborne2), xs(1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5), 4.013773629e-2},
			{"BDQRTIC 8", bdqrtic, repeat(8, 1), 10.23897342},
			{"cube 5", cube, repeat(5, 0.5), 0},
			{"Powell badly scaled", functions.PowellBadlyScaled{}.Func, xs(0, 1), 0},
			{"Broyden tridiagonal 20", broydenTridiagonal, repeat(20, -1), 0},
		}},
		{nist, false, slices.Concat(
			twice("Misra1a", o.fit("misra", saturation), 1.2455138894e-1, xs(500, 1e-4), xs(250, 5e-4)),
			twice("BoxBOD", o.fit("bod", saturation), 1.1680088766e3, xs(1, 1), xs(100, 0.75)),
			twice("Rat43", o.fitEvenly("rat43", 1, 1, rat43), 8.7864049080e3, xs(100, 10, 1, 1), xs(700, 5, 0.75, 1.3)),
			twice("MGH09", mgh09, 3.0750560385e-4, xs(25, 39, 41.5, 39), xs(0.25, 0.39, 0.415, 0.39)),
			twice("MGH10", mgh10, 87.945855171, xs(2, 400000, 25000), xs(0.02, 4000, 250)),
		)},
		{large, false, []problem{
			{"Rosenbrock 50", rosenbrock, repeat(25, -1.2, 1), 0},
			{"Powell singular 52", functions.ExtendedPowellSingular{}.Func, repeat(13, 3, -1, 0, 1), 0},
			{"Broyden tridiagonal 100", broydenTridiagonal, repeat(100, -1), 0},
			{"boundary value 50", boundaryValue, ramp(50, sag), 0},
			{"trigonometric 50", functions.Trigonometric{}.Func, repeat(50, 0.02), 0},
			{"variably dimensioned 50", functions.VariablyDimensioned{}.Func, falling(50), 0},
		}},
		{small, true, []problem{
			{"Brown badly scaled", functions.BrownBadlyScaled{}.Func, xs(1, 1), 0},
			{"Beale", functions.Beale{}.Func, xs(1, 1), 0},
			{"Gulf", gulf, xs(5, 2.5, 0.15), 0},
			{"Wood", functions.Wood{}.Func, xs(-3, -1, -3, -1), 0},
			{"Biggs EXP6", functions.BiggsEXP6{}.Func, xs(1, 2, 1, 1, 1, 1), 0},
			{"penalty I 4", functions.PenaltyI{}.Func, xs(1, 2, 3, 4), 2.249977501e-5},
			{"penalty II 10", functions.PenaltyII{}.Func, repeat(10, 0.5), 2.936605e-4},
			{"variably dimensioned 8", functions.VariablyDimensioned{}.Func, falling(8), 0},
			{"trigonometric 10", functions.Trigonometric{}.Func, repeat(10, 0.1), 2.795056e-5},
			{"boundary value 8", boundaryValue, ramp(8, sag), 0},
			{"integral equation 10", integralEquation, ramp(10, sag), 0},
			{"Broyden banded 10", broydenBanded, repeat(10, -1), 0},
			{"Rosenbrock 6", rosenbrock, repeat(3, -1.2, 1), 0},
			{"Powell singular 8, far", functions.ExtendedPowellSingular{}.Func, repeat(2, 30, -10, 0, 10), 0},
			{"helical valley, far", helicalValley, xs(-10, 0, 0), 0},
			{"Chebyquad 9", chebyquad, ramp(9, same), 0},
			{"Watson 12", functions.Watson{}.Func, repeat(12, 0), 4.72238e-10},
			{"Brown and Dennis, far", functions.BrownAndDennis{}.Func, xs(250, 50, -50, -10), 85822.20163},
		}},
		{nist, true, slices.Concat(
			twice("Misra1b", o.fit("misra", misra1b), 7.5464681533e-2, xs(500, 1e-4), xs(300, 2e-4)),
			twice("Misra1c", o.fit("misra", misra1c), 4.0966836971e-2, xs(500, 1e-4), xs(600, 2e-4)),
			twice("Misra1d", o.fit("misra", misra1d), 5.6419295283e-2, xs(500, 1e-4), xs(450, 3e-4)),
			twice("Rat42", o.fit("rat42", rat42), 8.0565229338, xs(100, 1, 0.1), xs(75, 2.5, 0.07)),
			twice("MGH17", mgh17, 5.4648946975e-5, xs(50, 150, -100, 1, 2), xs(0.5, 1.5, -1, 0.01, 0.02)),
		)},
		{large, true, []problem{
			{"Broyden banded 60", broydenBanded, repeat(60, -1), 0},
			{"integral equation 50", integralEquation, ramp(50, sag), 0},
			{"penalty I 50", functions.PenaltyI{}.Func, point(50, same), 4.317850e-4},
			{"Brown almost linear 50", brownAlmostLinear, repeat(50, 0.5), 0},
			{"linear, full rank 64", linearFullRank, repeat(64, 1), 256},
			{"cube 50", cube, repeat(50, 0.5), 0},
		}},
	}
}

// A variant is a way to disturb a problem's values.
type variant struct {
	name   string
	random bool
	// disturb gets the true value, the start's distance from the least value, and a standard normal draw.
	disturb func(value, gap, draw float64) float64
}

var variants = []variant{
	{"exact", false, func(value, _, _ float64) float64 { return value }},
	{"relative noise", true, func(value, _, draw float64) float64 { return value * (1 + 1e-3*draw) }},
	{"absolute noise", true, func(value, gap, draw float64) float64 { return value + 1e-5*gap*draw }},
	{"6 digits", false, func(value, _, _ float64) float64 {
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 6, 64), 64)
		return rounded
	}},
}

// seeds returns the seeds of the noise and of zo.Minimize.
func (g group) seeds(v variant) []uint64 {
	seeds := []uint64{1, 2}
	if g.heldOut {
		seeds = []uint64{101, 102}
	}
	if !v.random {
		return seeds[:1]
	}
	return seeds
}

var tolerances = [...]float64{1e-3, 1e-5}

// Budgets are in units of d + 1 calls.
const shortBudget, longBudget = 20, 100

// A trial is one solver's run on one variant of a problem.
type trial struct {
	problem
	variant variant
	seed    uint64
	gap     float64
	noise   *rand.Rand
	calls   int
	solved  solved
}

// solved holds for each tolerance the first call whose true value met it, or 0.
type solved [len(tolerances)]int

func newTrial(p problem, v variant, seed uint64) *trial {
	name := fnv.New64a()
	name.Write([]byte(p.name))
	return &trial{problem: p, variant: v, seed: seed, gap: p.f(p.start) - p.least, noise: rand.New(rand.NewPCG(seed, name.Sum64()))}
}

func (t *trial) key(solver string) string {
	return fmt.Sprintf("%s | %s | %s | %d", solver, t.name, t.variant.name, t.seed)
}

func (t *trial) budget() int { return longBudget * (len(t.start) + 1) }

// over reports that more calls could not change the outcome.
func (t *trial) over() bool { return t.calls >= t.budget() || t.solved[len(t.solved)-1] > 0 }

// call is the function that a solver sees.
func (t *trial) call(x []float64) float64 {
	t.calls++
	value := t.f(x)
	for i, tolerance := range tolerances {
		if t.solved[i] == 0 && t.calls <= t.budget() && value <= t.least+tolerance*t.gap {
			t.solved[i] = t.calls
		}
	}
	if math.IsNaN(value) {
		return math.Inf(1)
	}
	return t.variant.disturb(value, t.gap, t.noise.NormFloat64())
}
