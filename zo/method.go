package zo

import (
	"slices"

	"github.com/zo-sah/zosah/zo/internal/baseline"
	"github.com/zo-sah/zosah/zo/internal/descent"
	"github.com/zo-sah/zosah/zo/internal/numeric"
	"github.com/zo-sah/zosah/zo/internal/search"
	"github.com/zo-sah/zosah/zo/sah"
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
func ParseMethod(name string) (Method, error) { return numeric.ParseName("method", name, methods) }

var baselines = map[Method]baseline.Constructor{
	MethodRSPG:     baseline.NewRSPG,
	MethodSignSGD:  baseline.NewSignSGD,
	MethodAdaMM:    baseline.NewAdaMM,
	MethodReLIZO:   baseline.NewReLIZO,
	MethodGraCe:    baseline.NewGraCe,
	MethodHiZOO:    baseline.NewHiZOO,
	MethodZOHA:     baseline.NewZOHA,
	MethodDeepZero: baseline.NewDeepZero,
	MethodLBFGS:    baseline.NewLBFGS,
	MethodCMAES:    baseline.NewCMAES,
}

func newMethod(r *search.Run, s Settings) (search.Method, error) {
	if construct := baselines[s.Method]; construct != nil {
		return construct(r, s.baseline())
	}
	if s.adapts() {
		return &restarting{settings: s, radius: firstRadius}, nil
	}
	return descent.New(r, s.lineSearch())
}

func (s Settings) baseline() baseline.Settings {
	return baseline.Settings{Epsilon: s.Epsilon, Size: s.Size}
}

func (s Settings) lineSearch() descent.Settings {
	return descent.Settings{
		Paper: s.Paper, NoMemory: s.NoMemory, Epsilon: s.Epsilon, Kappa: s.Kappa, Size: s.Size, Period: s.Period, Curvature: s.Curvature,
	}
}

// maxRegionDim is the most coordinates for which the default is the trust region, whose own work is cubic in them.
const maxRegionDim = descent.FewCoordinates

// adapts reports whether the method is ZO-SAH with lengths of its own choice. Only then does a run guess scales, measure
// noise and restart: the paper's settings and the baselines stay as they are published.
func (s Settings) adapts() bool {
	return (s.Method == "" || s.Method == MethodSAH) && !s.Paper && s.Epsilon == 0
}

// usesRegion reports whether the settings leave the choice of the trust region: the others belong to the line search.
func (s Settings) usesRegion(dim int) bool {
	return s.adapts() && dim <= maxRegionDim && s.Size == 0 && s.Period == 0 && s.Kappa == 0 && !s.NoMemory &&
		(s.Curvature == "" || s.Curvature == sah.CurvatureReuse)
}
