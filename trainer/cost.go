package trainer

import (
	"cmp"
	"context"
	"errors"

	"github.com/zo-sah/zosah/internal/loop"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zograsp"
)

// shareOut plans a run under the cost rule: what its tensors are worth, its work a step unless the user chose that, and each
// layer's queries. It returns the length that the budget then gives.
func (r *run) shareOut(ctx context.Context, budget Budget, choosesWork bool) (steps int, err error) {
	if first := r.subspace.Params[r.subspace.Finished(0)]; !choosesWork && r.settings.Work < first.Cost {
		return 0, loop.Refuse("work", "is too little: one query in %s takes %.0f", first.Name, first.Cost)
	}
	if r.worth, err = r.measureWorth(ctx); err != nil {
		return 0, err
	}
	leastWork := r.subspace.LeastWork()
	suit := func(steps int) error {
		if choosesWork {
			images := cmp.Or(float64(steps)*float64(r.data.batchSize(r.settings)), imagesIn(budget.Time, r.workers))
			r.settings.Work = max(defaultWork(images), leastWork)
		}
		return r.makeSubspace()
	}
	steps, err = r.stepsFor(budget, func(steps int) int64 {
		_ = suit(steps) // more work than the state began with freezes no more tensors
		return r.totalQueries(steps)
	})
	return steps, cmp.Or(err, suit(steps))
}

// measureWorth runs ZO-GraSP for the cost rule. The plan depends on it, so it comes before the run has its objective.
func (r *run) measureWorth(ctx context.Context) ([]float64, error) {
	if err := r.room.checkRun(r.state, r.workers); err != nil {
		return nil, err
	}
	engine := nn.NewEngine(r.network, nn.EngineSettings{Workers: r.workers, Float32: r.settings.Float32})
	scores, err := r.scores(ctx, engine, widen(r.model.Network.Weights()))
	if errors.Is(err, query.ErrNotFinite) {
		return nil, errFirstWeights
	} else if err != nil {
		return nil, err
	}
	return zograsp.Worth(r.subspace.Params, scores), nil
}

// worthQueries returns the queries that measureWorth made.
func (t *state) worthQueries() int64 {
	if t.worth == nil {
		return 0
	}
	return int64(t.scoreSettings().Queries())
}
