package minimize

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
	"time"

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
	replay  *replay  // likewise
	started time.Time
	rows    int // in the folder; a replayed step has its row already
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
	if o.resume && p.programs != nil {
		err = r.checkJournal()
	}
	if err == nil && p.programs != nil {
		err = o.openReplay(p, r)
	}
	if err == nil && o.resume {
		err = r.rewind()
	}
	if err == nil && o.resume {
		err = o.storeConfig(p, r)
	}
	if err != nil {
		return nil, errors.Join(err, r.release())
	}
	r.folder.PrintWarnings(stderr)
	return r, nil
}

func (o *options) storeConfig(p *problem, r *recorder) error {
	config, err := o.config(p.name)
	if err != nil {
		return err
	}
	return r.folder.SetConfig(config)
}

func checkFree(dir string) error {
	err := runfolder.CheckFree(dir, bestFile, journalFile)
	if errors.Is(err, runfolder.ErrTaken) {
		return fmt.Errorf("%w: add --resume, or choose another --out", err)
	}
	return err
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

// checkJournal refuses a run that has made steps, but has lost its journal.
func (r *recorder) checkJournal() error {
	if _, err := os.Lstat(r.folder.Path(journalFile)); err == nil {
		return nil
	}
	if run, err := runfolder.Read(r.folder.Dir); err != nil || len(run.Rows) == 0 {
		return nil
	}
	return fmt.Errorf("%s has no %s, so its answers are not known: start a new run with --x0 %s",
		r.folder.Dir, journalFile, shell.Quote("@"+r.folder.Path(bestFile)))
}

// rewind marks the run as unfinished. It keeps the rows that the journal will replay, for their times, but for the last:
// that step may have been cut short. Without a program the run is simply made again.
func (r *recorder) rewind() (err error) {
	step := -1
	if run, err := runfolder.Read(r.folder.Dir); r.journal != nil && err == nil {
		for _, row := range run.Rows {
			if row.Queries <= r.journal.count {
				step, r.last = row.Step-1, row
			}
		}
		r.started = r.started.Add(-time.Duration(r.last.Seconds * float64(time.Second)))
	}
	if err := os.Remove(r.folder.Path(runfolder.SummaryFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	r.last = runfolder.Row{}
	r.rows, err = r.folder.Rewind(step)
	return err
}

// step adds a row, whose loss is the best value so far.
func (r *recorder) step(p zo.Progress) {
	if r.folder == nil || r.err != nil || p.Step < r.rows {
		return
	}
	r.last = runfolder.Row{
		Step: r.rows, Queries: p.Queries, Seconds: time.Since(r.started).Seconds(), LR: p.StepLength, Loss: p.Best,
	}
	r.rows, r.err = r.rows+1, r.folder.Append(r.last)
}

// caughtUp reports that the search has asked for every stored point.
func (r *recorder) caughtUp() bool { return r.replay == nil || r.replay.pending == 0 }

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
	if result.X != nil && r.caughtUp() {
		if result.Queries > r.last.Queries { // the last step was cut short
			r.step(zo.Progress{Step: r.rows, Queries: result.Queries, Best: result.Value})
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
