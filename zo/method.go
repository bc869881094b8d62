package zo

import (
	"cmp"
	"context"
	"slices"
)

// A Method names a way to minimise. All but the two peers move by the paper's Armijo search.
type Method string

// ZO-SAH, the paper's baselines, and two peers from gonum that run under the same count of queries.
const (
	MethodSAH      Method = "zosah"
	MethodRSPG     Method = "rspg"     // Ghadimi, Lan and Zhang, 2016
	MethodSignSGD  Method = "signsgd"  // Liu, Chen, Chen and Hong, 2019
	MethodAdaMM    Method = "adamm"    // Chen et al., 2019
	MethodReLIZO   Method = "relizo"   // Wang, Qin, Yang and Yan, 2024
	MethodGraCe    Method = "grace"    // Qiu and Tong, 2024
	MethodHiZOO    Method = "hizoo"    // Zhao et al., 2025
	MethodZOHA     Method = "zoha"     // Ye, Huang, Fang, Li and Zhang, 2018
	MethodDeepZero Method = "deepzero" // Chen et al., 2024, as block coordinate descent
	MethodLBFGS    Method = "lbfgs"    // gonum's L-BFGS on forward differences
	MethodCMAES    Method = "cmaes"    // gonum's CMA-ES
)

var methods = []Method{
	MethodSAH, MethodRSPG, MethodSignSGD, MethodAdaMM, MethodReLIZO, MethodGraCe, MethodHiZOO, MethodZOHA,
	MethodDeepZero, MethodLBFGS, MethodCMAES,
}

// Methods returns every method.
func Methods() []Method { return slices.Clone(methods) }

// ParseMethod returns the method of that name, or an error that lists the names.
func ParseMethod(name string) (Method, error) { return parseName("method", name, methods) }

// A stepper is a method's state in one run.
type stepper interface {
	// step makes one step from the run's current point, which is the base before and after it.
	step(ctx context.Context, r *run) error
}

func newStepper(r *run) (stepper, error) {
	switch r.settings.Method {
	case MethodRSPG:
		return newRSPG(r), nil
	case MethodSignSGD:
		return newSignSGD(r), nil
	case MethodAdaMM:
		return newAdaMM(r), nil
	case MethodReLIZO:
		return newReLIZO(r), nil
	case MethodGraCe:
		return newGraCe(r), nil
	case MethodHiZOO:
		return newHiZOO(r), nil
	case MethodZOHA:
		return newZOHA(r), nil
	case MethodDeepZero:
		return newDeepZero(r)
	case MethodLBFGS:
		return lbfgsPeer{}, nil
	case MethodCMAES:
		return newCMAESPeer(r)
	}
	if r.settings.adapts() {
		return newRestarting(r)
	}
	return newSAHDescent(r)
}

// The paper's probe length, and its number of queries for one estimate on logistic regression.
const paperEpsilon, paperSize = 1e-3, 10

func (r *run) epsilon(fallback float64) float64 { return cmp.Or(r.settings.Epsilon, fallback) }

// size is a baseline's number of directions. More than the budget could never be asked.
func (r *run) size() int {
	return int(min(int64(cmp.Or(r.settings.Size, paperSize)), r.settings.Queries))
}
