package fit

import (
	"cmp"
	"fmt"
	"math"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/zo"
)

// The values of [Settings.Method].
const (
	MethodZOSAH    = "zosah"
	MethodDeepZero = "deepzero"
)

const (
	leastQueries, mostQueries = 200, 1_000_000_000_000
	// A default subspace is small enough for wantedSteps, within these bounds.
	wantedSteps                       = 1000
	leastCoordinates, mostCoordinates = 8, 4096
)

// Settings are a whole recipe. With the model and the start they fix a run, bit for bit. The zero value is the default,
// and needs no tuning. Each JSON name is that of a flag of fit.
type Settings struct {
	// Method is [MethodZOSAH], the default, or [MethodDeepZero].
	Method string `json:"method"`
	// Queries is the most evaluations of the loss, tuning included. The default is 1,000 a parameter, and at least 20,000.
	Queries int64 `json:"queries"`
	// Seed fixes the subspaces and the sides that are probed. The default is 1.
	Seed uint64 `json:"seed"`
	// Coordinates is the number of parameters that a step queries. The default is all, or as many as leave 1,000 steps.
	Coordinates int `json:"coordinates"`
	// Period is the number of steps between draws of those. The default is 10, or less on a small budget.
	Period int `json:"period"`
	// Momentum is that of SGD. The default, nil, is 0.9, or less in a short run, or where steps leave parameters out.
	Momentum *float64 `json:"momentum"`
	// Curvature is ZO-SAH's mode. The default is [zo.CurvatureReuse]. On a staircase or a noisy loss it is
	// [zo.CurvatureDiagonal], measured in every step, which makes the differences central.
	Curvature zo.Curvature `json:"curvature,omitempty"`

	// LR is the peak learning rate. By default line searches find it, and keep it up to date.
	LR float64 `json:"lr,omitempty"`
	// Epsilon is the length of a probe. By default the first queries find it.
	Epsilon float64 `json:"epsilon,omitempty"`
}

// A SettingError says that a setting is senseless. Its field Name is the setting's flag without the dashes, and Problem
// the rest of the message.
type SettingError = loop.SettingError

func finite(x float64) bool { return loop.Finite(x) }

// resolve fills in the defaults for a model of dim parameters, and checks the result.
func (s Settings) resolve(dim int) (Settings, error) {
	s.Method, s.Seed = cmp.Or(s.Method, MethodZOSAH), cmp.Or(s.Seed, 1)
	s.Queries = cmp.Or(s.Queries, max(1000*int64(dim), 20_000))
	s.Coordinates = min(dim, cmp.Or(s.Coordinates, int(min(max(s.Queries/wantedSteps, leastCoordinates), mostCoordinates))))
	// Each parameter should be drawn some 20 times.
	s.Period = cmp.Or(s.Period, int(min(max(s.Queries/int64(20*dim), 3), 10)))
	if s.Momentum == nil {
		steps := float64(s.Queries) / float64(1+max(s.Coordinates, 1))
		memory := min(steps/20, 10)
		if s.Coordinates < dim { // a parameter coasts on, unwatched, once its period is over
			memory = min(memory, float64(s.Period)/2)
		}
		s.Momentum = new(math.Round(100*(1-1/max(memory, 1))) / 100)
	}
	return s, s.check(dim)
}

func (s Settings) check(dim int) error {
	_, unknownCurvature := zo.ParseCurvature(string(cmp.Or(s.Curvature, zo.CurvatureReuse)))
	momentum := *cmp.Or(s.Momentum, new(math.NaN()))
	least := max(leastQueries, 10*int64(s.Coordinates))
	return cmp.Or(
		loop.OneOf("method", s.Method, MethodZOSAH, MethodDeepZero),
		loop.Within("coordinates", s.Coordinates, 1, dim),
		loop.Within("queries", s.Queries, least, mostQueries),
		loop.AtLeast("period", s.Period, 1),
		loop.Fraction("momentum", momentum),
		loop.Demand(unknownCurvature == nil && s.Curvature != zo.CurvaturePooled, "curvature", "reuse, literal, finite-difference, diagonal, model or none",
			fmt.Sprintf("%q", s.Curvature)),
		loop.Demand(s.LR >= 0 && finite(s.LR), "lr", "a positive number", s.LR),
		loop.Demand(s.Epsilon >= 0 && finite(s.Epsilon), "epsilon", "a positive number", s.Epsilon),
	)
}

func (s Settings) schedule(steps int, rate float64) loop.Schedule {
	return loop.Schedule{Steps: steps, LR: rate, Warmup: 0.02, WarmupLimit: 20, Plateau: 0.25}
}

// label names the method in reports.
func (s Settings) label() string {
	switch {
	case s.Method == MethodDeepZero:
		return "DeepZero"
	case s.Curvature != "":
		return "ZO-SAH, curvature " + string(s.Curvature)
	}
	return "ZO-SAH"
}
