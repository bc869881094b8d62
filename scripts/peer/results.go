package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/zo-sah/zosah/internal/atomicfile"
)

const resultsFile = "results.json"

// conditions are what all runs of a contest share.
type conditions struct {
	Processor string `json:"processor"`
	Kernel    string `json:"kernel"`
	Dataset   string `json:"dataset"`
	Holdout   int    `json:"holdout"`
}

// A run is one side's training for a budget.
type run struct {
	Side     string        `json:"side"`
	Trial    string        `json:"trial,omitempty"`
	Budget   time.Duration `json:"budget_nanoseconds"`
	Seed     int           `json:"seed"`
	Build    string        `json:"build"`
	Settings string        `json:"settings"`
	Core     int           `json:"core"`
	outcome
}

func (r run) String() string {
	return fmt.Sprintf("%s, %s, seed %d", strings.TrimSpace(r.Side+" "+r.Trial), shortDuration(r.Budget), r.Seed)
}

// repeats reports whether two runs are meant to differ by no more than their seeds.
func (r run) repeats(other run) bool {
	return r.Side == other.Side && r.Trial == other.Trial && r.Budget == other.Budget
}

type results struct {
	Conditions conditions `json:"conditions"`
	Speeds     []speed    `json:"pytorch_modes,omitempty"`
	Runs       []run      `json:"runs"`
}

// openResults returns the runs that dir already holds, which must be under the same conditions.
func openResults(dir string, c conditions) (*results, error) {
	r, path := new(results), filepath.Join(dir, resultsFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return &results{Conditions: c}, os.MkdirAll(dir, 0o755)
	}
	if err == nil {
		err = json.Unmarshal(text, r)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if r.Conditions != c || r.Runs == nil {
		return nil, fmt.Errorf("%s holds no runs under the conditions %+v: choose another --out", path, c)
	}
	return r, nil
}

// has reports whether the run was made. It is an error if the run would not compare with those that were.
func (r *results) has(wanted run) (found bool, err error) {
	for _, made := range r.Runs {
		switch {
		case made.Side == wanted.Side && made.Build != wanted.Build:
			return false, fmt.Errorf("holds runs of another build of %s (%s, not %s)", made.Side, made.Build, wanted.Build)
		case made.repeats(wanted) && made.Settings != wanted.Settings:
			return false, fmt.Errorf("holds runs with other settings (%q, not %q)", made.Settings, wanted.Settings)
		}
		found = found || made.repeats(wanted) && made.Seed == wanted.Seed
	}
	return found, nil
}

func (r *results) save(dir, table string) error {
	text, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	return errors.Join(
		atomicfile.Write(filepath.Join(dir, resultsFile), append(text, '\n')),
		atomicfile.Write(filepath.Join(dir, "results.md"), []byte(table)),
	)
}

// A series is the runs that repeat each other, by seed.
type series []run

// allSeries returns the series by budget, and then by side.
func (r *results) allSeries() (all []series) {
	for _, next := range slices.SortedFunc(slices.Values(r.Runs), func(a, b run) int {
		return cmp.Or(cmp.Compare(a.Budget, b.Budget), slices.Index(sides, a.Side)-slices.Index(sides, b.Side), cmp.Compare(a.Trial, b.Trial), a.Seed-b.Seed)
	}) {
		if len(all) == 0 || !all[len(all)-1][0].repeats(next) {
			all = append(all, nil)
		}
		all[len(all)-1] = append(all[len(all)-1], next)
	}
	return all
}

func (s series) mean() (m outcome) {
	n := float64(len(s))
	for _, r := range s {
		m.Accuracy += r.Accuracy / n
		m.Epochs += r.Epochs / n
		m.Seconds += r.Seconds / n
	}
	return m
}

// processor returns the processor's name where Linux tells it, and otherwise its architecture.
func processor() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	if name := regexp.MustCompile(`(?m)^model name\s*: (.+)`).FindSubmatch(info); name != nil {
		return string(name[1])
	}
	return runtime.GOARCH
}
