package program

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/zo-sah/zosah/zo/seeded"
)

// This file makes a seededModel a [seeded.ByExample].

func (s *seededModel) Layers(ctx context.Context, batch int, limit int64) (owners []int, queries int64, err error) {
	answer := make([]float64, 1+len(s.tensors))
	request := fmt.Appendf(nil, `{"batch": %d, "layers": %d}`+"\n", batch, limit)
	if err := s.askFirst(ctx, request, "a request for its layers", answer); err != nil {
		return nil, 0, err
	}
	made, named := answer[0], answer[1:]
	if !(made >= 0 && made <= float64(limit)) {
		return nil, 0, fmt.Errorf("the program says that it made %v queries to find its layers, where %d were allowed", made, limit)
	}
	for t, owner := range named {
		if owner != -1 && !(owner >= 0 && owner < float64(len(named)) && owner == math.Trunc(owner) && named[int(owner)] == owner) {
			return nil, 0, fmt.Errorf("the program gives tensor %d the layer %v, which is neither -1 nor a tensor that names itself", t, owner)
		}
		owners = append(owners, int(owner))
	}
	if len(s.copies.bases) > 1 && slices.Max(owners) >= 0 {
		return nil, 0, errors.New("queries by example need one copy of the program, as only that has seen its layers' inputs: give --workers 1")
	}
	return owners, int64(made), nil
}

func (s *seededModel) ProbeOutputs(ctx context.Context, batch int, moves []seeded.OutputMove) (losses [][]float64, err error) {
	if err := s.sendScales(ctx); err != nil {
		return nil, err
	}
	plain := make([]seeded.Move, len(moves))
	for i, move := range moves {
		plain[i] = seeded.Move{Seed: move.Seed, Step: move.Step}
	}
	of := appendList(nil, moves, func(line []byte, m seeded.OutputMove) []byte { return strconv.AppendInt(line, int64(m.Layer), 10) })
	request := formatSeeds(fmt.Appendf(nil, `{"batch": %d, "of": %s, "outputs": `, batch, of), plain)
	const what = "a probe of outputs"
	err = each(ctx, 1, func(ctx context.Context, worker int) error {
		return s.copies.askAny(ctx, worker, request, what, func(answer []float64) error {
			passes := 1 + len(moves)
			if len(answer) == 0 || len(answer)%passes != 0 {
				return fmt.Errorf("the program answered %s with %d values, not with one for each example in each of %d passes", what, len(answer), passes)
			}
			losses = slices.Collect(slices.Chunk(answer, len(answer)/passes))
			return nil
		})
	})
	return losses, err
}

func (s *seededModel) FitOutputs(ctx context.Context, amounts [][]float64) (fits []seeded.Fit, err error) {
	request := appendList([]byte(`{"fit": `), amounts, func(line []byte, row []float64) []byte { return appendList(line, row, appendNumber) })
	answer := make([]float64, 2*len(amounts))
	err = s.askFirst(ctx, append(request, "}\n"...), "a fit", answer)
	for pair := range slices.Chunk(answer, 2) {
		fits = append(fits, seeded.Fit{Change: pair[0], Reach: pair[1]})
	}
	return fits, err
}

func (s *seededModel) Undo(ctx context.Context) error {
	return s.askFirst(ctx, []byte(`{"undo": true}`+"\n"), "a request to undo", nil)
}
