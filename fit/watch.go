package fit

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/zo-sah/zosah/query"
	"github.com/zo-sah/zosah/zo/seeded"
)

// The faults of a model that a run warns of, once each. A warning starts with these words.
const (
	faultUnsteady = "The model does not answer the same point alike"
	faultCopies   = "The copies of the model differ"
	faultIgnored  = "The model ignores moves"
)

const (
	// alike is the relative difference between two losses that the order of float32 sums can explain.
	alike = 1e-5
	// The search for ignored tensors waits for this fraction of the run, because a layer that starts at zero hides those
	// before it. It takes censusShare of the queries, or leastCensus, and probes tensors in groups if they are many.
	censusAt, censusShare, leastCensus = 0.05, 0.005, 48
	// A stretch of single parameters is reported once it is this share of all, and each was probed deadProbes times.
	deadShare, deadProbes = 0.1, 10
	mostNamed             = 5
)

func differ(a, b float64) bool { return math.Abs(a-b) > alike*max(math.Abs(a), math.Abs(b)) }

// warn prints a warning and keeps it for the result, unless the run has warned of that fault.
func (r *run) warn(fault, format string, args ...any) {
	if slices.ContainsFunc(r.notes.Warnings, func(text string) bool { return strings.HasPrefix(text, fault) }) {
		return
	}
	text := fault + ": " + fmt.Sprintf(format, args...)
	r.notes.Warnings = append(r.notes.Warnings, text)
	r.printf("%s%s", WarningPrefix, text)
}

// compareRepeat takes two losses at one point, on one batch.
func (r *run) compareRepeat(first, second float64) {
	if differ(first, second) {
		r.warn(faultUnsteady, "it gave %.7g and then %.7g on one batch. Training takes that for noise. Unless it is, look for "+
			"a loss that draws another batch in each call (in Python, give data=), for "+
			"random numbers that the batch's number does not fix, for state that a forward pass changes (as spectral_norm's), "+
			"and for an operation in place on the batch (as dropout with inplace=True).", first, second)
	}
}

// compareCopies looks at the losses that the model's copies gave at the last base point.
func (r *run) compareCopies() {
	if r.offer.Copies == nil {
		return
	}
	losses := r.offer.Copies()
	for i, loss := range losses {
		if differ(losses[0], loss) {
			r.warn(faultCopies, "at one point, on one batch, copy 1 gave %.7g and copy %d gave %.7g. Unless that is noise, each "+
				"has frozen weights, buffers or batches of its own: fix the program's random seed, or load them from a file.",
				losses[0], i+1, loss)
		}
	}
}

func (r *run) warnIgnored(names []string) {
	if len(names) > mostNamed {
		names = append(names[:mostNamed], fmt.Sprintf("%d more", len(names)-mostNamed))
	}
	r.warn(faultIgnored, "none of %s changed the loss, so these are not trained. Unless they are unused, the model computes "+
		"with a copy of them, as after a forward pass that replaces weight.data.", strings.Join(names, ", "))
}

// A watchedModel compares the answers of a seeded model.
type watchedModel struct {
	seeded.Model
	seeded.ByExample
	run *run
	// atBase, unless nil, is called after each probe with a finite loss.
	atBase func(ctx context.Context) error

	// torn says that the last update failed.
	torn bool

	probed bool // since the last update, with this batch and loss
	batch  int
	loss   float64
}

func (w *watchedModel) Probe(ctx context.Context, batch int, moves []seeded.Move, changes []float64) (float64, error) {
	batch += w.run.setAside()
	loss, err := w.Model.Probe(ctx, batch, moves, changes)
	if err != nil || !finite(loss) {
		return loss, err
	}
	if w.probed && w.batch == batch {
		w.run.compareRepeat(w.loss, loss)
	}
	for i, move := range moves {
		if move.Step == 0 {
			w.run.compareRepeat(loss, loss+changes[i])
		}
	}
	w.run.compareCopies()
	if w.probed, w.batch, w.loss = true, batch, loss; w.atBase != nil {
		err = w.atBase(ctx)
	}
	return loss, err
}

func (w *watchedModel) Update(ctx context.Context, moves []seeded.Move) error {
	err := w.Model.Update(ctx, moves)
	w.probed, w.torn = false, err != nil
	return err
}

func (w *watchedModel) ProbeOutputs(ctx context.Context, batch int, moves []seeded.OutputMove) ([][]float64, error) {
	losses, err := w.ByExample.ProbeOutputs(ctx, batch+w.run.setAside(), moves)
	if err == nil && w.atBase != nil && finite(floats.Sum(losses[0])) {
		err = w.atBase(ctx)
	}
	return losses, err
}

func (w *watchedModel) FitOutputs(ctx context.Context, amounts [][]float64) ([]seeded.Fit, error) {
	fits, err := w.ByExample.FitOutputs(ctx, amounts)
	w.probed, w.torn = false, err != nil
	return fits, err
}

func (w *watchedModel) Undo(ctx context.Context) error {
	err := w.ByExample.Undo(ctx)
	w.probed, w.torn = false, err != nil
	return err
}

// repeatPoint asks for the base point again after a move, and returns the queries made.
func (w *watchedModel) repeatPoint(ctx context.Context, length float64) (queries int64, err error) {
	moves := []seeded.Move{{Seed: 1, Step: length}, {Seed: 1}}
	_, err = w.Probe(ctx, 0, moves, make([]float64, len(moves)))
	return int64(1 + len(moves)), err
}

// census moves one group of tensors at a time, far, and warns of those that leave the loss as it is. It makes at most
// limit queries, and returns their number.
func (w *watchedModel) census(ctx context.Context, o *seeded.Optimizer, limit int64) (queries int64, err error) {
	far := max(1, 4*o.Length)
	moves, changes := []seeded.Move{{Seed: 1, Step: far}, {Seed: 2, Step: 4 * far}}, make([]float64, 2)
	tensors, usual, cost := w.Tensors(), o.WeightScales(), int64(1+len(moves))
	var suspects []int
	for t, tensor := range tensors {
		if usual[t] != 0 && shouldMatter(tensor, o.Parameters) {
			suspects = append(suspects, t)
		}
	}
	groups := int(min(int64(len(suspects)), limit/cost))
	if o.Pool.Counting { // a count often stays the same by chance
		groups = 0
	}
	defer w.SetScales(usual)
	var names []string
	for g := range groups {
		group, scales := suspects[len(suspects)*g/groups:len(suspects)*(g+1)/groups], make([]float64, len(tensors))
		for _, t := range group {
			scales[t] = usual[t]
		}
		w.SetScales(scales)
		if loss, err := w.Probe(ctx, o.Step, moves, changes); err != nil {
			return 0, err
		} else if !finite(loss) || changes[0] != 0 || changes[1] != 0 {
			continue
		}
		for _, t := range group {
			names = append(names, cmp.Or(tensors[t].Name, fmt.Sprintf("tensor %d", t)))
		}
	}
	if names != nil {
		w.run.warnIgnored(names)
	}
	return int64(groups) * cost, nil
}

// shouldMatter leaves out what may be a bias. One before BatchNorm has no effect, and a short one before a softmax has
// none along some directions.
func shouldMatter(t seeded.Tensor, parameters int) bool {
	const leastSize = 6
	switch len(t.Shape) {
	case 0: // it may be a part of a matrix
		return t.Size >= max(leastSize, parameters/50)
	case 1:
		return t.Size >= max(leastSize, parameters/10)
	}
	return true
}

// A watchedObjective compares the answers to probes of single parameters, and asks nothing itself.
type watchedObjective struct {
	query.Objective
	run *run
	// atBase is called after each base point with a finite loss.
	atBase func(ctx context.Context, loss float64) error
	// silent counts each parameter's probes up to deadProbes, and is -1 once one has changed the loss.
	silent []int8
}

func (w *watchedObjective) At(ctx context.Context, x []float64) (float64, error) {
	loss, err := w.Objective.At(ctx, x)
	if err == nil && finite(loss) {
		err = w.atBase(ctx, loss)
	}
	return loss, err
}

func (w *watchedObjective) Changes(ctx context.Context, moves []query.Move, changes []float64) error {
	defer w.run.screen.Answered.Add(int64(len(moves)))
	if err := w.Objective.Changes(ctx, moves, changes); err != nil {
		return err
	}
	for m, move := range moves {
		if len(move.Index) != 1 {
			continue
		}
		if silent := &w.silent[move.Index[0]]; changes[m] != 0 {
			*silent = -1
		} else if *silent >= 0 && *silent < deadProbes {
			*silent++
		}
	}
	return nil
}

// census warns of long stretches of parameters whose probes have never changed the loss.
func (w *watchedObjective) census() {
	var names []string
	for from, to := 0, 0; from < len(w.silent); from = to + 1 {
		for to = from; to < len(w.silent) && w.silent[to] == deadProbes; {
			to++
		}
		if float64(to-from) >= deadShare*float64(len(w.silent)) {
			names = append(names, fmt.Sprintf("parameters %d to %d", from, to-1))
		}
	}
	if names != nil {
		w.run.warnIgnored(names)
	}
}
