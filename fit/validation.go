package fit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"

	"github.com/zo-sah/zosah/internal/atomicfile"
	"github.com/zo-sah/zosah/internal/loop"
)

const (
	validationFile = "validation.csv"
	// validations is the number of validation figures in a run after that of its start, unless the settings say otherwise.
	validations = 20
)

// A figure is the validation figure of the point after a number of steps.
type figure struct {
	Step  int     `json:"step"`
	Value float64 `json:"value"`
	// State is kept for the best figure only.
	State *mark `json:"state,omitempty"`
}

// validation is what a run remembers of its validation figures.
type validation struct {
	// Step and Done say when the last was asked for. Step is -1 before the first.
	Step int     `json:"step"`
	Done float64 `json:"done"`
	// Last and Best are nil until one is finite.
	Last *figure `json:"last,omitempty"`
	Best *figure `json:"best,omitempty"`
}

func (v validation) bestState() *mark {
	if v.Best == nil {
		return nil
	}
	return v.Best.State
}

// validate asks for the figure of the point after that many steps, if one is due, and keeps the point if it is the best.
// At the end of the run, done is 1.
func (r *run) validate(ctx context.Context, step int, done float64) error {
	v := &r.notes.Validation
	due := int(done*validations) > int(v.Done*validations)
	if every := r.record.ValidateEvery; every > 0 {
		due = step/every > v.Step/every
	}
	if r.offer.Validate == nil && v.Best != nil {
		return errors.New("the run chooses its result by a validation figure, which the model no longer gives: resume it with one")
	}
	if r.offer.Validate == nil || step <= v.Step || !due && v.Step >= 0 && done < 1 {
		return nil
	}
	value, err := r.offer.Validate(ctx)
	if err != nil {
		return err
	}
	best := v.Best
	if finite(value) && (best == nil || value <= best.Value) {
		best = &figure{Step: step, Value: value}
		if best.State, err = r.history.mark(ctx); err != nil {
			return err
		}
	}
	if best == nil && done >= 1 {
		return fmt.Errorf("no validation figure of the run was finite, and the last is %v: resume it with one that is, or with none", value)
	}
	if err := r.appendFigure(step, value); err != nil {
		return loop.NotSaved(step, err)
	}
	if v.Step, v.Done, v.Best = step, done, best; finite(value) {
		v.Last = &figure{Step: step, Value: value}
	}
	r.prune()
	return nil
}

func (r *run) appendFigure(step int, value float64) error {
	flags, header := os.O_APPEND, ""
	if r.notes.Validation.Step < 0 {
		flags, header = os.O_TRUNC, "step,validation\n"
	}
	file, err := os.OpenFile(r.folder.Path(validationFile), os.O_WRONLY|os.O_CREATE|flags, 0o644)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(file, "%s%d,%g\n", header, step, value)
	return errors.Join(err, file.Close())
}

// rewindFigures drops the figures that came after the checkpoint.
func (r *run) rewindFigures() error {
	text, err := os.ReadFile(r.folder.Path(validationFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	var kept []byte
	for line := range bytes.Lines(text) {
		field, _, _ := bytes.Cut(line, []byte(","))
		if step, err := strconv.Atoi(string(field)); bytes.HasSuffix(line, []byte("\n")) && (err != nil || step <= r.notes.Validation.Step) {
			kept = append(kept, line...)
		}
	}
	return atomicfile.Write(r.folder.Path(validationFile), kept)
}

// returnToBest gives the model the start or the point with the best figure, if that is better than the one after these
// steps, and notes it in the result.
func (r *run) returnToBest(ctx context.Context, result *Result) error {
	switch best := r.notes.Validation.Best; {
	case r.notes.Start.Better:
		result.BestStep = new(0)
	case best == nil:
		return nil
	default:
		if result.Validation, result.BestStep = new(best.Value), new(best.Step); best.Step == result.Steps {
			return nil
		}
		r.printf("The best validation figure, %.6g, came after step %d: that point is the result.", best.Value, best.Step)
	}
	return r.history.restore(ctx, r.notes.keptState())
}
