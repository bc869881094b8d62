package minimize

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/internal/runfolder"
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
	if err != nil || o.Queries > stored.Queries {
		return nil, err
	}
	result := new(outcome)
	if finished, err := runfolder.ReadSummary(o.out, result); err != nil || !finished {
		return nil, err
	}
	fmt.Fprintf(stderr, "The run in %s has finished. If its budget is spent, a greater --queries continues it.\n", o.out)
	return result, nil
}
