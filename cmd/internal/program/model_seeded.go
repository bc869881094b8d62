package program

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/zo-sah/zosah/zo/seeded"
)

const (
	// answerGrace is how long a request outlasts its context. A program that answers by then can still be saved.
	answerGrace = 5 * time.Second
	// pointStretch is the most parameters that one line asks for.
	pointStretch = 1 << 16
)

// A seededModel is the [seeded.Model] and [seeded.Store] of a program that offers its tensors. Every copy gets every
// update, and a share of the probes.
type seededModel struct {
	copies    *Model
	tensors   []seeded.Tensor
	newScales []byte // a request that has yet to be sent
}

func (s *seededModel) Tensors() []seeded.Tensor { return slices.Clone(s.tensors) }

func (s *seededModel) SetScales(scales []float64) {
	s.newScales = append(appendList([]byte(`{"scales": `), scales, appendNumber), "}\n"...)
}

func (s *seededModel) Probe(ctx context.Context, batch int, moves []seeded.Move, changes []float64) (float64, error) {
	if err := s.sendScales(ctx); err != nil {
		return 0, err
	}
	bases := s.copies.bases
	err := each(ctx, len(bases), func(ctx context.Context, worker int) error {
		from, to := len(moves)*worker/len(bases), len(moves)*(worker+1)/len(bases)
		losses := make([]float64, 1+to-from)
		request := formatSeeds(fmt.Appendf(nil, `{"batch": %d, "probe": `, batch), moves[from:to])
		if err := s.copies.ask(ctx, worker, request, fmt.Sprintf("a probe of %d seeds", to-from), losses); err != nil {
			return err
		}
		bases[worker] = losses[0]
		for i, loss := range losses[1:] {
			changes[from+i] = loss - losses[0]
		}
		return nil
	})
	return bases[0], err
}

func (s *seededModel) Update(ctx context.Context, moves []seeded.Move) error {
	if err := s.sendScales(ctx); err != nil {
		return err
	}
	return s.tellAll(ctx, formatSeeds([]byte(`{"update": `), moves), "an update")
}

func (s *seededModel) Save(ctx context.Context, path string) error {
	return s.askFirst(ctx, formatPath("save", path), "a request to save", nil)
}

func (s *seededModel) Load(ctx context.Context, path string) error {
	return s.tellAll(ctx, formatPath("load", path), "a request to load")
}

func (s *seededModel) validate(ctx context.Context) (float64, error) {
	var figure [1]float64
	err := s.askFirst(ctx, []byte(`{"validate": true}`+"\n"), "a request to validate", figure[:])
	return figure[0], err
}

func (s *seededModel) afterStep(ctx context.Context, p seeded.Progress) (seeded.Wish, error) {
	request, err := json.Marshal(map[string]seeded.Progress{"progress": p})
	if err != nil {
		return seeded.Wish{}, err
	}
	var answer [2]float64
	if err := s.askFirst(ctx, append(request, '\n'), "a step's figures", answer[:]); err != nil {
		return seeded.Wish{}, err
	}
	steps, stop := answer[0], answer[1]
	if steps < 0 || steps > math.MaxInt32 || steps != math.Trunc(steps) || stop != 0 && stop != 1 {
		return seeded.Wish{}, fmt.Errorf("the program answered a step's figures with %v, not with a number of steps and 0 or 1", answer)
	}
	return seeded.Wish{Steps: int(steps), Stop: stop == 1}, nil
}

func (s *seededModel) point(ctx context.Context) ([]float64, error) {
	x := make([]float64, seeded.CountParameters(s.tensors))
	for first := 0; first < len(x); first += pointStretch {
		stretch := x[first:min(first+pointStretch, len(x))]
		request := fmt.Appendf(nil, `{"point": %d, "count": %d}`+"\n", first, len(stretch))
		if err := s.askFirst(ctx, request, "a request for its parameters", stretch); err != nil {
			return nil, err
		}
	}
	return x, nil
}

func (s *seededModel) sendScales(ctx context.Context) error {
	if s.newScales == nil {
		return nil
	}
	err := s.tellAll(ctx, s.newScales, "the scales")
	if err == nil {
		s.newScales = nil
	}
	return err
}

func (s *seededModel) tellAll(ctx context.Context, request []byte, what string) error {
	return each(ctx, len(s.copies.bases), func(ctx context.Context, worker int) error {
		return s.copies.ask(ctx, worker, request, what, nil)
	})
}

func (s *seededModel) askFirst(ctx context.Context, request []byte, what string, values []float64) error {
	return each(ctx, 1, func(ctx context.Context, worker int) error { return s.copies.ask(ctx, worker, request, what, values) })
}

// each runs a job for every worker at once. The jobs' context ends answerGrace after ctx does, or after a job fails.
func each(ctx context.Context, workers int, job func(ctx context.Context, worker int) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	lasting, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	endSoon := func() { time.AfterFunc(answerGrace, cancel) }
	defer context.AfterFunc(ctx, endSoon)()
	if workers == 1 {
		return job(lasting, 0)
	}
	var group errgroup.Group
	for worker := range workers {
		group.Go(func() error {
			err := job(lasting, worker)
			if err != nil {
				endSoon()
			}
			return err
		})
	}
	return group.Wait()
}
