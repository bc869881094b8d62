// Package rundir holds what the commands that train do with a run's folder.
package rundir

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/zo-sah/zosah/internal/output"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/report"
)

// New makes the first of runs/NAME-DATE, runs/NAME-DATE-2 and so on that does not exist.
func New(name string) (string, error) {
	const parent = "runs"
	err := os.MkdirAll(parent, 0o755)
	first := filepath.Join(parent, name+time.Now().Format("-20060102-150405"))
	for dir, n := first, 2; err == nil; dir, n = fmt.Sprintf("%s-%d", first, n), n+1 {
		if err = os.Mkdir(dir, 0o755); err == nil {
			return dir, nil
		} else if errors.Is(err, fs.ErrExist) {
			err = nil
		}
	}
	return "", fmt.Errorf("%w: choose a folder for the run with --out", err)
}

// DrawCurve leaves the run's curve in its folder, unless a finished run has it already or no step was made.
func DrawCurve(dir string, finished bool, log io.Writer) {
	if finished && output.Newer(filepath.Join(dir, "curve.svg"), filepath.Join(dir, runfolder.SummaryFile)) {
		return
	}
	if run, err := runfolder.Read(dir); err != nil || len(run.Rows) == 0 {
		return
	}
	if err := report.WriteCurve(dir); err != nil {
		fmt.Fprintf(log, "The curve could not be drawn: %v\n", err)
	}
}
