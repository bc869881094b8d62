package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/zo"
	"github.com/zo-sah/zosah/zo/sah"
	"github.com/zo-sah/zosah/zo/seeded"
)

// The values of [Settings.Method].
const (
	MethodZOSAH    = "zosah"
	MethodDeepZero = "deepzero"
)

// The values of [Settings.StartCheck].
const (
	StartCheckAside  = "aside"
	StartCheckShared = "shared"
	StartCheckNone   = "none"
)

// The values of [Settings.Directions].
const (
	DirectionsRandom      = "random"
	DirectionsCoordinates = "coordinates"
)

const (
	// mostSingle is the most for which single parameters are the default.
	mostSingle = 128
	// mostDefaultQueries bounds the default budget of random directions.
	mostDefaultQueries = 1_000_000
	// leastRandomQueries pays for one round of calibration, the checks and a step.
	leastRandomQueries        = 30
	leastQueries, mostQueries = 200, 1_000_000_000_000
	// A default subspace is small enough for wantedSteps, within these bounds.
	wantedSteps                       = 1000
	leastCoordinates, mostCoordinates = 8, 4096
)

// Settings are a whole recipe. With the model and the start they fix a run, bit for bit, unless they limit its time. The
// zero value is the default, and needs no tuning. Each JSON name is that of a flag of fit.
type Settings struct {
	// Method is [MethodZOSAH], the default, or [MethodDeepZero].
	Method string `json:"method"`
	// Queries is the most evaluations of the loss, tuning included. The default is 1,000 a parameter, and at least 20,000;
	// for random directions at most a million. With a Time or Steps the default is no limit.
	Queries int64 `json:"queries"`
	// Seed fixes the directions that are probed. The default is 1.
	Seed uint64 `json:"seed"`
	// Coordinates is the number of parameters that a step queries. The default is all, or as many as leave 1,000 steps.
	Coordinates int `json:"coordinates"`
	// Period is the number of steps between draws of those. The default is 10, or less on a small budget.
	Period int `json:"period"`
	// Momentum is that of SGD. The default, nil, is 0.9, or less in a short run, or where steps leave parameters out.
	Momentum *float64 `json:"momentum"`
	// Curvature is ZO-SAH's mode. The default is [sah.CurvatureReuse]. On a staircase or a noisy loss it is
	// [sah.CurvatureDiagonal], measured in every step, which makes the differences central.
	Curvature zo.Curvature `json:"curvature,omitempty"`

	// LR is the peak learning rate. By default line searches find it, and keep it up to date.
	LR float64 `json:"lr,omitempty"`
	// Epsilon is the length of a probe. By default the first queries find it.
	Epsilon float64 `json:"epsilon,omitempty"`

	// Directions is what a step probes: [DirectionsRandom] or [DirectionsCoordinates], which are single parameters. The
	// latter is the default for a start of 7 to 128 parameters, for DeepZero, and if a field from Coordinates to Epsilon is
	// set. It is also what an empty value means in a [Record].
	Directions string `json:"directions,omitempty"`
	// FixedRate, unless 0, takes the place of the curvature in the step along random directions. It is there to measure
	// what the curvature gives.
	FixedRate float64 `json:"fixed-rate,omitempty"`
	// Time, unless 0, ends the run after that long, if Queries has not. The steps shrink toward whichever end is nearer.
	Time time.Duration `json:"time,omitempty"`
	// Steps, unless 0, does the same after that many steps along random directions.
	Steps int `json:"steps,omitempty"`
	// StartCheck says on which batches a run without a validation figure compares its end with its start: the first ones,
	// which the steps leave out ([StartCheckAside], the default) or take too ([StartCheckShared]), or [StartCheckNone].
	StartCheck string `json:"start-check,omitempty"`
	// ValidateEvery is the number of steps between validation figures. By default a run has 20, and that of its start.
	ValidateEvery int `json:"validate-every,omitempty"`
}

// A SettingError says that a setting is senseless. Its field Name is the setting's flag without the dashes, and Problem
// the rest of the message.
type SettingError = loop.SettingError

func finite(x float64) bool { return loop.Finite(x) }

// coordinateSetting returns the name of a setting that is given and applies only to single parameters, or "".
func (s Settings) coordinateSetting() string {
	given := []bool{s.Method == MethodDeepZero, s.Coordinates != 0, s.Period != 0, s.Momentum != nil, s.Curvature != "", s.LR != 0, s.Epsilon != 0}
	if i := slices.Index(given, true); i >= 0 {
		return []string{"method", "coordinates", "period", "momentum", "curvature", "lr", "epsilon"}[i]
	}
	return ""
}

// resolve fills in the defaults for a model of dim parameters, which it holds itself or not, and checks the result.
func (s Settings) resolve(dim int, held bool) (Settings, error) {
	s.Method, s.Seed = cmp.Or(s.Method, MethodZOSAH), cmp.Or(s.Seed, 1)
	if s.Directions == "" {
		s.Directions = DirectionsCoordinates
		if s.FixedRate != 0 || s.Steps != 0 || s.coordinateSetting() == "" && (held || dim <= seeded.FewParameters || dim > mostSingle) {
			s.Directions = DirectionsRandom
		}
	}
	unlimited, usual := s.Queries == 0 && (s.Time > 0 || s.Steps > 0), max(1000*int64(dim), 20_000)
	if s.Directions == DirectionsRandom {
		s.Queries = cmp.Or(s.Queries, min(usual, mostDefaultQueries))
	} else {
		s.Queries = cmp.Or(s.Queries, usual)
		s = s.withCoordinateDefaults(dim)
	}
	if unlimited {
		s.Queries = mostQueries
	}
	return s, s.check(dim)
}

func (s Settings) withCoordinateDefaults(dim int) Settings {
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
	return s
}

func (s Settings) check(dim int) error {
	random, least := s.Directions == DirectionsRandom, max(leastQueries, 10*int64(s.Coordinates))
	if random {
		least = leastRandomQueries
	}
	err := cmp.Or(
		loop.OneOf("method", s.Method, MethodZOSAH, MethodDeepZero),
		loop.OneOf("directions", cmp.Or(s.Directions, DirectionsCoordinates), DirectionsRandom, DirectionsCoordinates),
		loop.Within("queries", s.Queries, least, mostQueries),
		loop.Demand(s.FixedRate >= 0 && finite(s.FixedRate), "fixed-rate", "a positive number", s.FixedRate),
		loop.Demand(s.Time >= 0, "time", "positive", s.Time),
		loop.Demand(s.Steps >= 0, "steps", "positive", s.Steps),
		loop.OneOf("start-check", cmp.Or(s.StartCheck, StartCheckAside), StartCheckAside, StartCheckShared, StartCheckNone),
		loop.Demand(s.ValidateEvery >= 0, "validate-every", "positive", s.ValidateEvery),
	)
	switch name := s.coordinateSetting(); {
	case err != nil:
		return err
	case random && name != "":
		return loop.Refuse(name, "applies to probes of single parameters, not to random directions")
	case random:
		return nil
	case s.FixedRate != 0:
		return loop.Refuse("fixed-rate", "applies to random directions, not to probes of single parameters")
	case s.Steps != 0:
		return loop.Refuse("steps", "applies to random directions, not to probes of single parameters")
	}
	return s.checkCoordinates(dim)
}

func (s Settings) checkCoordinates(dim int) error {
	_, unknownCurvature := sah.ParseCurvature(string(cmp.Or(s.Curvature, sah.CurvatureReuse)))
	momentum := *cmp.Or(s.Momentum, new(math.NaN()))
	return cmp.Or(
		loop.Within("coordinates", s.Coordinates, 1, dim),
		loop.AtLeast("period", s.Period, 1),
		loop.Fraction("momentum", momentum),
		loop.Demand(unknownCurvature == nil && s.Curvature != sah.CurvaturePooled, "curvature", "reuse, literal, finite-difference, diagonal, model or none",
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
	case s.FixedRate > 0:
		return fmt.Sprintf("random directions at the rate %g", s.FixedRate)
	case s.Directions == DirectionsRandom:
		return "ZO-SAH over random directions"
	case s.Curvature != "":
		return "ZO-SAH, curvature " + string(s.Curvature)
	}
	return "ZO-SAH"
}

// budget describes the limits of a run.
func (s Settings) budget() string {
	var limits []string
	if s.Queries < mostQueries {
		limits = append(limits, progress.Grouped(s.Queries)+" queries")
	}
	if s.Steps > 0 {
		limits = append(limits, progress.Plural(s.Steps, "step"))
	}
	if s.Time > 0 {
		limits = append(limits, s.Time.String())
	}
	if len(limits) == 1 && s.Queries == mostQueries {
		return "for " + limits[0]
	}
	return "with at most " + cmp.Or(strings.Join(limits, " and "), progress.Grouped(s.Queries)+" queries")
}
