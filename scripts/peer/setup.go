package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/dataset"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/internal/runfolder"
	"github.com/zo-sah/zosah/internal/simd"
)

// A setup is what the timings, the race and the tuning share: the images, and both sides' programs.
type setup struct {
	ctx        context.Context
	flags      *pflag.FlagSet
	source     dataset.Options
	zosah      string
	zosahFlags string
	model      string
	recipe     recipe
	choice     modeChoice
	python     python

	data    *imageset.Dataset
	kernel  simd.Path
	scratch string
}

func newSetup(ctx context.Context, usage string) *setup {
	flags := pflag.NewFlagSet("peer", pflag.ExitOnError)
	flags.SortFlags = false
	flags.Usage = func() { fmt.Printf("%s\n\nFlags:\n%s", usage, flags.FlagUsagesWrapped(120)) }
	return &setup{ctx: ctx, flags: flags, recipe: defaultRecipe(), source: dataset.Options{Log: os.Stderr}}
}

// parse adds the shared flags to the caller's, and reads the command line.
func (s *setup) parse(args []string) error {
	f := s.flags
	f.StringVar(&s.source.Name, "dataset", "", "`name` of the images: demo, cifar10 or cifar100 (default: what --data holds, or else demo)")
	f.StringVar(&s.source.Path, "data", "", "`path` of CIFAR's folder or archive (default: download it once)")
	f.StringVar(&s.source.Mirror, "mirror", "", "`URL` of a folder to download CIFAR's binary archives from")
	f.StringVar(&s.python.path, "python", "", "`path` of a Python with PyTorch 2.4 or later (default: $ZOSAH_PYTHON or python3)")
	f.StringVar(&s.zosah, "zosah", "", "`path` of the zosah binary (default: build it from this checkout)")
	f.StringVar(&s.model, "model", architecture.ZoNet, "the `chain` that both sides train: a name, or layers such as 32,p64,p128")
	f.StringVar(&s.zosahFlags, "zosah-flags", "", "more `flags` for \"zosah train\", separated by spaces")
	s.recipe.addTo(f)
	s.choice.addTo(f)
	if err := parseFlags(f, args); err != nil {
		return err
	}
	if s.choice.turn <= 0 {
		return errors.New("--torch-turn must be positive")
	}
	s.recipe.Model = cmp.Or(s.recipe.Model, s.model)
	return errors.Join(s.recipe.check(), s.recipe.findLayers())
}

func parseFlags(flags *pflag.FlagSet, args []string) error {
	if err := flags.Parse(args); err != nil {
		return err
	}
	if flags.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q (see --help)", flags.Arg(0))
	}
	return nil
}

// open reads the images, and builds zosah unless it was given. The caller must close the setup, even after an error.
func (s *setup) open() (err error) {
	if s.kernel, err = simd.Active(); err != nil {
		return err
	}
	s.source.Name = strings.ReplaceAll(strings.ToLower(s.source.Name), "-", "")
	if s.data, err = dataset.Open(s.ctx, s.source, 1); err != nil {
		return err
	}
	if s.data.Name == imageset.Demo {
		fmt.Fprintln(os.Stderr, "The images are the synthetic demo set; --data or --dataset gives real ones.")
	}
	if s.scratch, err = os.MkdirTemp("", "zosah-peer-"); err != nil || s.zosah != "" {
		return err
	}
	s.zosah = filepath.Join(s.scratch, "zosah")
	return execute(s.ctx, "go", "build", "-buildvcs=false", "-o", s.scratch, "github.com/zo-sah/zosah/cmd/zosah")
}

func (s *setup) close() { os.RemoveAll(s.scratch) }

// execute runs a command line, and shows its output only if it fails.
func execute(ctx context.Context, line ...string) error {
	if output, err := exec.CommandContext(ctx, line[0], line[1:]...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", strings.Join(line, " "), err, output)
	}
	return nil
}

// dataFlags returns the flags that give "zosah train" the setup's images.
func (s *setup) dataFlags() []string {
	return []string{"--dataset=" + s.source.Name, "--data=" + s.source.Path, "--mirror=" + s.source.Mirror}
}

// train runs a command line that trains, and returns the run that it leaves in dir.
func train(ctx context.Context, dir string, line ...string) (*runfolder.Run, error) {
	if err := execute(ctx, slices.Concat(line, []string{"--out", dir})...); err != nil {
		return nil, err
	}
	run, err := runfolder.Read(dir)
	if err == nil && (!run.Finished() || len(run.Rows) == 0) {
		err = fmt.Errorf("the run in %s did not finish", dir)
	}
	return run, err
}
