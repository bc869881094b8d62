package trainer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/zo"
	"github.com/zo-sah/zosah/zo/sah"
)

// A Method is a caller's own way to turn queries into a direction. In [Job.Method] it takes the place of ZO-SAH, under
// the same loop, subspace rule, checkpoints and run folder.
type Method struct {
	// Name stands for the method in config.json and in reports.
	Name string
	// New returns an estimator before its first step. It is also called to plan the run, which takes
	// [zo.Estimator.Queries] at step 0 for the first step of each period, and at step 1 for the others.
	New func(Space) (zo.Estimator, error)
}

// A Space is what an estimator works in. Under [BasisPrincipal] a filter's coordinates are its axes, not its weights.
type Space struct {
	// Dim is the number of coordinates, and Params divides them into tensors.
	Dim    int
	Params []nn.Param
	// Draw gives a subspace by the run's rule. It is meant to be called every Settings.Period steps.
	Draw     sah.Sampler
	Settings Settings
}

func (t *state) newEstimator() (sah.Estimator, error) {
	s, dim := t.settings, len(t.network.Weights())
	switch s.Method {
	case methodCustom:
		return s.custom.New(Space{Dim: dim, Params: slices.Clone(t.subspace.Params), Draw: t.draw, Settings: s})
	case MethodDeepZero:
		return sah.NewCoordinate(dim, sah.CoordinateSettings{Period: s.Period, Epsilon: s.Epsilon, Sampler: t.draw, Seed: s.Seed})
	}
	var tensors []sah.Group
	for _, p := range t.subspace.Params {
		rows := p.Tensor.Shape()[0]
		tensors = append(tensors, sah.Group{Rows: rows, Columns: p.Size / rows})
	}
	return sah.New(dim, sah.Settings{
		Period: s.Period, Epsilon: s.Epsilon, Radius: s.Radius, Kappa: s.Kappa, Curvature: sah.Curvature(s.Curvature),
		Sampler: t.draw, Paired: s.rule().FilterPairs, Seed: s.Seed, Groups: tensors,
	})
}

// Resume is [Resume] for a run of this method.
func (m *Method) Resume(ctx context.Context, dir string, data *imageset.Dataset, firstModel func() (*classifier.Model, error),
	options Options,
) (*Summary, error) {
	return resume(ctx, dir, data, firstModel, m, options)
}

func (job Job) checkMethod() error {
	switch m := job.Method; {
	case m == nil:
		return loop.OneOf("method", job.Settings().Method, MethodZOSAH, MethodDeepZero)
	case m.Name == "" || m.New == nil:
		return errors.New("a job's Method needs a Name and a New")
	case job.Overrides.has("method"):
		return loop.Refuse("method", "must be left out of a job that has a Method")
	}
	return nil
}

// useMethod gives the record of a stopped run the method that it names, which is nil for one of ours.
func (r *Record) useMethod(m *Method) error {
	switch {
	case m == nil && r.Method == methodCustom:
		return fmt.Errorf("it was trained by %q, a method of the program that started it, which alone can resume it", r.MethodName)
	case m != nil && (m.Name != r.MethodName || m.New == nil || r.Method != methodCustom):
		return fmt.Errorf("it was trained by %q, not by %q", cmp.Or(r.MethodName, r.Method), m.Name)
	}
	r.custom = m
	return nil
}
