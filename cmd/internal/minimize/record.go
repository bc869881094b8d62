package minimize

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/zo-sah/zosah/internal/atomicfile"
	"github.com/zo-sah/zosah/internal/runfolder"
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
	Error   string    `json:"error,omitempty"`
}

// A recorder writes the run folder, if there is one.
type recorder struct {
	folder  *runfolder.Folder
	started time.Time
	last    runfolder.Row
	err     error // the first failure to write
}

func (o *options) newRecorder(problem string) (*recorder, error) {
	r := &recorder{started: time.Now()}
	if o.out == "" {
		return r, nil
	}
	best := filepath.Join(o.out, bestFile)
	if err := runfolder.CheckFree(o.out); err != nil {
		return nil, err
	} else if _, err := os.Lstat(best); err == nil {
		return nil, fmt.Errorf("%s would be overwritten: choose another --out", best)
	}
	settings, err := json.Marshal(o)
	if err != nil {
		return nil, err
	}
	name := methodNames[zo.Method(o.Method)]
	if o.Preset == "paper" && zo.Method(o.Method) == zo.MethodSAH {
		name += ", paper's settings"
	}
	r.folder, err = runfolder.Create(o.out, runfolder.Config{
		Command: "minimize", Name: cmp.Or(o.name, name), Problem: fmt.Sprintf("%s, %d queries", problem, o.Queries),
		Method: o.Method, Seed: o.seed, Settings: settings,
	})
	return r, err
}

// step adds a row, whose loss is the best value so far.
func (r *recorder) step(p zo.Progress) {
	if r.folder != nil && r.err == nil {
		r.last = runfolder.Row{
			Step: p.Step, Queries: p.Queries, Seconds: time.Since(r.started).Seconds(), LR: p.StepLength, Loss: p.Best,
		}
		r.err = r.folder.Append(r.last)
	}
}

// close stores the best point, and marks the run as finished if it ended without an error.
func (r *recorder) close(result outcome) error {
	if r.folder == nil {
		return nil
	}
	if result.X != nil {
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
		}{
			runfolder.Summary{
				Steps: result.Steps, Queries: result.Queries, Seconds: time.Since(r.started).Seconds(), FinalLoss: result.Value,
			},
			result.Value, result.X, result.Status,
		})
	}
	return cmp.Or(r.err, r.folder.Close())
}
