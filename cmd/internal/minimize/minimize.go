// Package minimize is the command that minimises a function that can only be evaluated: a built-in one, the logistic
// loss on a LIBSVM file, or a program in any language.
package minimize

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/internal/progress"
	"github.com/zo-sah/zosah/zo"
)

// Command is "zosah minimize".
var Command = cli.Command{
	Name: "minimize", Summary: "Minimise a function or a program from its values alone", Usage: usage,
	Define: func(flags *pflag.FlagSet) cli.Action { return newOptions(flags).run },
}

func (o *options) run(ctx context.Context, stdout, stderr io.Writer) error {
	if o.resume {
		if finished, err := o.recall(stderr); err != nil {
			return err
		} else if finished != nil {
			return o.print(*finished, stdout)
		}
	}
	if err := o.check(); err != nil {
		return err
	}
	p, err := o.openProblem(ctx, stderr)
	if err != nil {
		return err
	}
	o.Dim = len(p.start)
	o.Queries = cmp.Or(o.Queries, zo.DefaultQueries(o.Dim))
	record, err := o.newRecorder(p, stderr)
	if err != nil {
		return err
	}
	result, err := o.minimize(ctx, p, record, stdout, stderr)
	if err != nil {
		result.Error = err.Error()
	}
	err = cmp.Or(err, record.close(result))
	if p.programs != nil {
		err = cmp.Or(err, p.programs.Close(ctx))
	}
	if result.X == nil {
		return err
	}
	if result.Steps == 0 && result.Status == zo.BudgetSpent {
		fmt.Fprintf(stderr, "%d queries are too few for one step of %s on %d coordinates.\n", o.Queries, o.Method, o.Dim)
	}
	return cmp.Or(err, o.print(result, stdout))
}

func (o *options) minimize(ctx context.Context, p *problem, record *recorder, stdout, stderr io.Writer) (outcome, error) {
	bar := progress.New(stderr, o.Method, 0, o.Queries)
	defer bar.Close()
	settings := o.settings()
	settings.Callback = func(step zo.Progress) bool {
		bar.Note(fmt.Sprintf("value %.6g", step.Best))
		bar.Set(step.Queries)
		if record.step(step); o.trace {
			line := map[string]any{"steps": step.Step, "queries": step.Queries, "value": step.Value, "x": step.X}
			record.err = cmp.Or(record.err, json.NewEncoder(stdout).Encode(line))
		}
		return record.err != nil
	}
	result, err := zo.MinimizeObjective(ctx, p.objective, p.start, settings)
	if result.Status == zo.Canceled {
		err = errors.New("interrupted")
	}
	return outcome{
		Value: result.Value, X: result.X, Queries: result.Queries, Steps: result.Steps, Status: result.Status, Noise: result.Noise,
	}, err
}

func (o *options) print(result outcome, stdout io.Writer) error {
	if o.json {
		return json.NewEncoder(stdout).Encode(result)
	}
	noise := ""
	if result.Noise > 0 {
		noise = fmt.Sprintf("noise    %.2g\n", result.Noise)
	}
	_, err := fmt.Fprintf(stdout, "value    %v\nqueries  %d, in %d steps\nstatus   %s\n%sx        %s\n",
		result.Value, result.Queries, result.Steps, result.Status, noise, strings.Trim(fmt.Sprint(result.X), "[]"))
	return err
}
