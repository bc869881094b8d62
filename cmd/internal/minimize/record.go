package minimize

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/internal/atomicfile"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/shell"
	"github.com/zo-sah/zosah/zo"
)

// bestFile holds the best point, a coordinate a line, as --x0 @FILE reads it.
const bestFile = "best.txt"

var methodNames = map[zo.Method]string{
	zo.MethodSAH: "ZO-SAH", zo.MethodRSPG: "RSPG", zo.MethodSignSGD: "ZO-signSGD", zo.MethodAdaMM: "ZO-AdaMM",
	zo.MethodReLIZO: "ReLIZO", zo.MethodGraCe: "GraCe", zo.MethodHiZOO: "HiZOO", zo.MethodZOHA: "ZOHA",
	zo.MethodDeepZero: "DeepZero", zo.MethodLBFGS: "L-BFGS", zo.MethodCMAES: "CMA-ES",
}

// An outcome is what --json prints.
type outcome struct {
	Value   float64   `json:"value"`
	X       []float64 `json:"x"`
	Queries int64     `json:"queries"`
	Steps   int       `json:"steps"`
	Status  zo.Status `json:"status"`
	Noise   float64   `json:"noise,omitempty"`
	Error   string    `json:"error,omitempty"`
}

// A recorder writes the run folder, if there is one.
type recorder struct {
	folder  *runfolder.Folder
	journal *journal // nil without --exec
	started time.Time
	kept    int // the rows that a resumed run has already
	last    runfolder.Row
	err     error // the first failure to write
}

// newRecorder opens the run folder, and puts a program behind the journal there.
func (o *options) newRecorder(p *problem, stderr io.Writer) (*recorder, error) {
	r := &recorder{started: time.Now()}
	if o.out == "" {
		return r, nil
	}
	config, err := o.config(p.name)
	if err != nil {
		return nil, err
	}
	if o.resume {
		r.folder, err = runfolder.Open(o.out)
	} else if err = checkFree(o.out); err == nil {
		r.folder, err = runfolder.Create(o.out, config)
	}
	if err != nil {
		return nil, err
	}
	if o.resume {
		err = r.rewind(p.programs != nil)
	}
	if err == nil && p.programs != nil {
		if r.journal, err = openJournal(r.folder.Path(journalFile)); err == nil {
			p.objective = r.journal.objective(p.programs.Evaluate, o.workers)
		}
	}
	if err == nil && r.journal != nil && r.journal.count > o.Queries {
		err = cli.Usagef("the run has made %d queries already, which is more than --queries %d", r.journal.count, o.Queries)
	}
	if err == nil && o.resume {
		err = r.folder.SetConfig(config)
	}
	if err != nil {
		return nil, errors.Join(err, r.release())
	}
	r.folder.PrintWarnings(stderr)
	return r, nil
}

func checkFree(dir string) error {
	if err := runfolder.CheckFree(dir); errors.Is(err, runfolder.ErrTaken) {
		return fmt.Errorf("%w: add --resume, or choose another --out", err)
	} else if err != nil {
		return err
	}
	for _, name := range []string{bestFile, journalFile} {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return fmt.Errorf("%s would be overwritten: choose another --out", filepath.Join(dir, name))
		}
	}
	return nil
}

func (o *options) config(problem string) (runfolder.Config, error) {
	name := methodNames[zo.Method(o.Method)]
	if o.Preset == "paper" && zo.Method(o.Method) == zo.MethodSAH {
		name += ", paper's settings"
	}
	settings, err := json.Marshal(o.recipe)
	return runfolder.Config{
		Command: "minimize", Name: cmp.Or(o.name, name), Problem: fmt.Sprintf("%s, %d queries", problem, o.Queries),
		Method: o.Method, Seed: o.seed, Settings: settings,
	}, err
}

// rewind keeps the rows that a journal will replay, for their times, but for the last: that step may have been cut short.
// Without a program the run is simply made again.
func (r *recorder) rewind(journaled bool) error {
	step := -1
	if run, err := runfolder.Read(r.folder.Dir); journaled && err == nil && len(run.Rows) > 0 {
		if _, err := os.Lstat(r.folder.Path(journalFile)); err != nil {
			return fmt.Errorf("%s has no %s, so its answers are not known: start a new run with --x0 %s",
				r.folder.Dir, journalFile, shell.Quote("@"+r.folder.Path(bestFile)))
		}
		last := run.Rows[len(run.Rows)-1]
		step, r.started = last.Step-1, r.started.Add(-time.Duration(last.Seconds*float64(time.Second)))
	}
	var err error
	r.kept, err = r.folder.Rewind(step)
	return err
}

// step adds a row, whose loss is the best value so far.
func (r *recorder) step(p zo.Progress) {
	if r.folder == nil || r.err != nil || p.Step < r.kept {
		return
	}
	if p.Step == r.kept { // a finished run that goes on is no longer finished
		if err := os.Remove(r.folder.Path(runfolder.SummaryFile)); !errors.Is(err, fs.ErrNotExist) {
			r.err = err
		}
	}
	r.last = runfolder.Row{
		Step: p.Step, Queries: p.Queries, Seconds: time.Since(r.started).Seconds(), LR: p.StepLength, Loss: p.Best,
	}
	r.err = cmp.Or(r.err, r.folder.Append(r.last))
}

func (r *recorder) release() error {
	if r.journal == nil {
		return r.folder.Close()
	}
	return errors.Join(r.journal.close(), r.folder.Close())
}

// close stores the best point, and marks the run as finished if it ended without an error.
func (r *recorder) close(result outcome) error {
	if r.folder == nil {
		return r.err
	}
	if caughtUp := r.journal == nil || r.journal.pending == 0; result.X != nil && caughtUp {
		if result.Queries > r.last.Queries { // the last step was cut short
			r.step(zo.Progress{Step: r.last.Step + 1, Queries: result.Queries, Best: result.Value})
		}
		var text []byte
		for _, v := range result.X {
			text = append(strconv.AppendFloat(text, v, 'g', -1, 64), '\n')
		}
		r.err = cmp.Or(r.err, atomicfile.Write(r.folder.Path(bestFile), text))
	}
	if r.err == nil && result.Error == "" {
		r.err = r.folder.Finish(struct {
			runfolder.Summary
			Value  float64   `json:"value"`
			X      []float64 `json:"x"`
			Status zo.Status `json:"status"`
			Noise  float64   `json:"noise,omitempty"`
		}{
			runfolder.Summary{
				Steps: result.Steps, Queries: result.Queries, Seconds: time.Since(r.started).Seconds(), FinalLoss: result.Value,
			},
			result.Value, result.X, result.Status, result.Noise,
		})
	}
	return cmp.Or(r.err, r.release())
}
