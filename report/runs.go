package report

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/zo-sah/zosah/internal/runfolder"
)

// A run is a run folder with the curves that the report draws from it.
type run struct {
	*runfolder.Run
	loss       [2]curve // byQueries and bySeconds
	divergedAt *runfolder.Row
}

// readRuns reads every run in or below dirs, once each. The folder out may be among dirs, as a shell pattern leaves it.
func readRuns(ctx context.Context, dirs []string, out string) ([]*run, error) {
	var runs []*run
	search := finder{holdsRuns: map[string]bool{}}
	for _, dir := range dirs {
		info, err := os.Stat(dir)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return nil, fmt.Errorf("there is no folder %s", dir)
		case err != nil:
			return nil, err
		case !info.IsDir():
			return nil, fmt.Errorf("%s is a file, not a run folder", dir)
		}
		found, err := search.visit(ctx, dir)
		if err != nil {
			return nil, err
		}
		if outInfo, err := os.Stat(out); !found && (err != nil || !os.SameFile(info, outInfo) || len(dirs) == 1) {
			return nil, fmt.Errorf("%s holds no run: there is no run's %s in or below it", dir, runfolder.ConfigFile)
		}
	}
	for _, dir := range search.runs {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		r, err := readRun(dir)
		if err != nil {
			return nil, err
		}
		runs = append(runs, r)
	}
	return runs, nil
}

// A finder collects run folders. It follows links, and enters no folder twice.
type finder struct {
	runs      []string
	holdsRuns map[string]bool // by real path
}

func (f *finder) visit(ctx context.Context, dir string) (found bool, err error) {
	resolved, err := filepath.Abs(dir)
	if err == nil {
		resolved, err = filepath.EvalSymlinks(resolved)
	}
	if err != nil {
		return false, err
	}
	if found, seen := f.holdsRuns[resolved]; seen || ctx.Err() != nil {
		return found, ctx.Err()
	}
	if f.holdsRuns[resolved] = isRun(dir); f.holdsRuns[resolved] {
		f.runs = append(f.runs, dir)
		return true, nil
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return false, err
	}
	slices.SortStableFunc(entries, func(a, b fs.DirEntry) int {
		return strings.Compare(padNumbers(a.Name()), padNumbers(b.Name()))
	})
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if info, err := os.Stat(path); err != nil || !info.IsDir() {
			continue
		}
		below, err := f.visit(ctx, path)
		if err != nil {
			return false, err
		}
		found = found || below
	}
	f.holdsRuns[resolved] = found
	return found, nil
}

// isRun is true of a damaged run too, so that it is named in an error and not passed over.
func isRun(dir string) bool {
	if _, err := os.Stat(filepath.Join(dir, runfolder.MetricsFile)); err == nil {
		return true
	}
	_, err := runfolder.ReadConfig(dir)
	return err == nil
}

var digits = regexp.MustCompile(`[0-9]+`)

// padNumbers makes "period-5" sort before "period-10".
func padNumbers(name string) string {
	return digits.ReplaceAllStringFunc(name, func(number string) string { return fmt.Sprintf("%020s", number) })
}

func readRun(dir string) (*run, error) {
	folder, err := runfolder.Read(dir)
	if err != nil {
		return nil, err
	}
	r := &run{Run: folder}
	var previous runfolder.Row
	for _, row := range r.Rows {
		if row.Queries < previous.Queries || row.Seconds < 0 || !usable(row.Seconds) {
			return nil, fmt.Errorf("%s: step %d has impossible totals (%d queries, %g seconds)",
				filepath.Join(dir, runfolder.MetricsFile), row.Step, row.Queries, row.Seconds)
		}
		previous = row
	}
	if r.minimizes() {
		r.loss = leastSoFar(r.Rows, r.Summary)
		return r, nil
	}
	sound := r.Rows
	if i := slices.IndexFunc(sound, func(row runfolder.Row) bool { return !usable(row.Loss) }); i >= 0 {
		sound, r.divergedAt = sound[:i], &sound[i]
	}
	r.loss = smoothed(sound)
	return r, nil
}

// hugeValue is the greatest magnitude whose square, and so a deviation, is safe to compute.
const hugeValue = 1e150

func usable(value float64) bool { return math.Abs(value) <= hugeValue }

func (r *run) minimizes() bool { return r.Config.Command == "minimize" }

// searches reports whether the run is a trial of a script's search for a rate, which lies in rate-search/VARIANT/seed-N.
func (r *run) searches() bool {
	above, err := filepath.Abs(filepath.Join(r.Dir, "..", ".."))
	return err == nil && filepath.Base(above) == "rate-search"
}

// complete reports whether the run has a result for the tables.
func (r *run) complete() bool { return r.Finished() && r.divergedAt == nil }

// finalLoss is where a complete run's curve ends.
func (r *run) finalLoss() float64 {
	if losses := r.loss[byQueries].y; len(losses) > 0 {
		return losses[len(losses)-1]
	}
	return r.Summary.FinalLoss
}

// A split is a set of images on which accuracy is measured.
type split struct {
	name string
	of   func(runfolder.Accuracies) *float64
}

var splits = []split{
	{"Train", func(a runfolder.Accuracies) *float64 { return a.Train }},
	{"Validation", func(a runfolder.Accuracies) *float64 { return a.Validation }},
	{"Test", func(a runfolder.Accuracies) *float64 { return a.Test }},
}

// accuracy returns the run's accuracy against its queries, where it was measured.
func (r *run) accuracy(s split) curve {
	var c curve
	note := func(queries int64, accuracies runfolder.Accuracies) {
		if percent := s.of(accuracies); percent != nil && usable(*percent) {
			c.add(float64(queries), *percent)
		}
	}
	for _, row := range r.Rows {
		note(row.Queries, row.Accuracies)
	}
	if r.Finished() {
		note(r.Summary.Queries, r.Summary.Accuracies)
	}
	return c
}
