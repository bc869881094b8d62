package minimize

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/numbers"
	"github.com/zo-sah/zosah/cmd/internal/program"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/shell"
	"github.com/zo-sah/zosah/zo"
)

// changeable are the flags that may differ when a run is resumed. A program may have been mended or moved.
var changeable = []string{"queries", "exec", "one-shot", "workers", "timeout", "name", "json", "trace", "out", "resume"}

// recall takes the settings of the run that --resume continues. It returns that run's result, if it has finished and
// gets no more queries. Without a run in the folder, the flags start one.
func (o *options) recall(stderr io.Writer) (*outcome, error) {
	if o.out == "" {
		return nil, cli.Usagef("--resume needs --out, the folder of the run")
	}
	config, err := runfolder.ReadConfig(o.out)
	if errors.Is(err, runfolder.ErrNoRun) && o.Function+o.LIBSVM+o.Exec != "" {
		fmt.Fprintf(stderr, "%s holds no run yet: starting one.\n", o.out)
		o.resume = false
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	if config.Command != "minimize" {
		return nil, fmt.Errorf("%s holds a run of %s, not of minimize", o.out, config.Command)
	}
	var stored recipe
	if err := json.Unmarshal(config.Settings, &stored); err != nil {
		return nil, fmt.Errorf("the settings in %s are damaged: %w", o.out, err)
	}
	given := map[string]string{}
	o.flags.Visit(func(f *pflag.Flag) { given[f.Name] = f.Value.String() })
	o.recipe, o.seed, o.name = stored, config.Seed, config.Name
	o.flags.Visit(func(f *pflag.Flag) {
		if slices.Contains(changeable, f.Name) {
			err = errors.Join(err, f.Value.Set(given[f.Name]))
		} else if now := f.Value.String(); now != given[f.Name] && err == nil {
			err = cli.Usagef("the run in %s has --%s %q, which cannot change to %q", o.out, f.Name, now, given[f.Name])
		}
	})
	if o.flags.Changed("exec") || o.flags.Changed("libsvm") {
		o.Folder = "" // they mean what they mean here
	}
	if err == nil {
		err = o.checkFiles(stderr)
	}
	if err != nil || o.Queries > stored.Queries {
		return nil, err
	}
	result := new(outcome)
	if finished, err := runfolder.ReadSummary(o.out, result); err != nil || !finished {
		return nil, err
	}
	// A step takes fewer queries than this. So the summary is that of a smaller budget, from before a failed extension.
	if o.Exec != "" && result.Status == zo.BudgetSpent && stored.Queries-result.Queries > int64(4*o.Dim+o.Size+20) {
		return nil, nil
	}
	fmt.Fprintf(stderr, "The run in %s has finished. If its budget is spent, a greater --queries continues it.\n", o.out)
	return result, nil
}

// checkFiles refuses to go on if a @FILE of the run has been edited. A file that is gone is no obstacle, as the folder
// holds its numbers. Nor is a start or a scale that the command line does not name again: the run is past those.
func (o *options) checkFiles(stderr io.Writer) error {
	texts := o.listFlags()
	for _, flag := range slices.Sorted(maps.Keys(texts)) {
		path, isFile := strings.CutPrefix(texts[flag], "@")
		if info, err := os.Stat(path); !isFile || err != nil || !info.Mode().IsRegular() {
			continue
		}
		change := changeOf(flag, texts[flag], o.Files[flag])
		switch {
		case change == "":
		case flag == "--bounds" || o.flags.Changed(flag[2:]):
			return cli.Usagef("%s %s has changed since the run in %s began: %s. Undo that or move the file away to go on, "+
				"or start a new run with --x0 %s", flag, texts[flag], o.out, change, shell.Quote("@"+filepath.Join(o.out, bestFile)))
		default:
			fmt.Fprintf(stderr, "%s %s has changed (%s). The run keeps its own numbers.\n", flag, shell.Printable(texts[flag]), change)
		}
	}
	return nil
}

// changeOf describes the first difference between a flag's file and the numbers stored from it, or returns "".
func changeOf(flag, file, stored string) string {
	was, _ := numbers.Fields(flag, stored) // damage is reported when the run reads them
	if fields, err := numbers.Fields(flag, file); err == nil && slices.Equal(fields, was) {
		return ""
	}
	now, err := readEntries(flag, file)
	if err != nil {
		return fmt.Sprintf("it can no longer be read (%v)", err)
	}
	if flag == "--bounds" {
		was, _ = storedBounds(stored)
	}
	if len(now) != len(was) {
		return fmt.Sprintf("it has %d entries, and had %d", len(now), len(was))
	}
	sameNumber := func(a, b string) bool {
		x, errX := program.ParseValue(a)
		y, errY := program.ParseValue(b)
		return a == b || errX == nil && errY == nil && x == y
	}
	for i := range now {
		if !slices.EqualFunc(strings.Split(now[i], ":"), strings.Split(was[i], ":"), sameNumber) {
			return fmt.Sprintf("entry %d is %.40q, and was %.40q", i+1, now[i], was[i])
		}
	}
	return ""
}
