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
	"github.com/zo-sah/zosah/internal/shell"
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
	if errors.Is(err, errOtherPath) || err == nil && !record.caughtUp() {
		fmt.Fprintf(stderr, "The search no longer asks for the stored points, as after a change of release, processor or budget. "+
			"It goes on from the best of the %d answers.\n", record.journal.count)
		if err = o.takeOver(p, record, record.journal.count); err == nil {
			err = o.storeConfig(p, record)
		}
		if err != nil {
			return errors.Join(err, record.release())
		}
		result, err = o.minimize(ctx, p, record, stdout, stderr)
	}
	result, err = o.finish(ctx, p, record, result, err, stderr)
	if result.X == nil {
		return err
	}
	if result.Steps == 0 && result.Status == zo.BudgetSpent {
		fmt.Fprintf(stderr, "%d queries are too few for one step of %s on %d coordinates.\n", o.Queries, o.Method, o.Dim)
	}
	return cmp.Or(err, o.print(result, stdout))
}

// finish ends the programs and closes the run folder. It withdraws a result that a stray number has put in doubt.
func (o *options) finish(ctx context.Context, p *problem, record *recorder, result outcome, err error, stderr io.Writer) (outcome, error) {
	var closeErr error
	if p.programs != nil {
		if closeErr = p.programs.Close(ctx); p.programs.Doubtful() > 0 {
			result = outcome{}
			if err = cmp.Or(closeErr, err); record.journal != nil {
				// The workers' last answers may have reached the journal in another order.
				path := record.folder.Path(doubtfulFile)
				err = fmt.Errorf("%w. The doubtful answers are moved to %s", err, path)
				err = errors.Join(err, record.journal.setAside(int(p.programs.Doubtful())+o.workers-1, path))
			}
		}
	}
	if err != nil {
		result.Error = err.Error()
		if record.journal != nil {
			fmt.Fprintf(stderr, "To go on: zosah minimize --resume --out %s\n", shell.Quote(o.out))
		}
	}
	return result, cmp.Or(err, record.close(result), closeErr)
}

func (o *options) minimize(ctx context.Context, p *problem, record *recorder, stdout, stderr io.Writer) (outcome, error) {
	bar := progress.New(stderr, o.Method, o.Legacy.offset(), o.Queries)
	defer bar.Close()
	settings := o.settings()
	settings.Queries -= o.Legacy.offset()
	settings.Callback = func(step zo.Progress) bool {
		step.Step, step.Queries = step.Step+o.Legacy.Steps, step.Queries+o.Legacy.offset()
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
		Value: result.Value, X: result.X, Queries: result.Queries + o.Legacy.offset(), Steps: result.Steps + o.Legacy.Steps,
		Status: result.Status, Noise: result.Noise,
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
