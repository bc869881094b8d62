package train

import (
	"cmp"
	"net/url"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/architecture"
	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/dataflags"
	"github.com/zo-sah/zosah/dataset"
	"github.com/zo-sah/zosah/imageset"
	"github.com/zo-sah/zosah/trainer"
)

const maxWorkers = 4096

// A commandLine holds the flags' values.
type commandLine struct {
	flags         *pflag.FlagSet
	data          dataflags.Data
	normalization dataflags.Normalization
	cluster       *clusterFlags

	model, init, preset, name, out string
	width                          float64
	architecture                   architecture.Spec // as far as the flags give it
	budget                         trainer.Budget
	// settings has a function that returns the value of each flag that is a setting.
	settings map[string]func() any

	resume, json    bool
	workers         int
	checkpointEvery time.Duration
}

// setting defines a flag that beats the preset's value of the field of [trainer.Settings] of that name.
func setting[T any](c *commandLine, define func(string, T, string) *T, name, help string) {
	value := define(name, *new(T), help)
	c.settings[name] = func() any { return *value }
}

// overrides returns the settings that were given.
func (c *commandLine) overrides() trainer.Overrides {
	given := trainer.Overrides{}
	for name, value := range c.settings {
		if c.flags.Changed(name) {
			given[name] = value()
		}
	}
	return given
}

// newCommandLine defines the flags.
func newCommandLine(f *pflag.FlagSet) *commandLine {
	c := &commandLine{flags: f, settings: map[string]func() any{}}
	c.data.AddTo(f)
	f.StringVar(&c.model, "model", "resnet8",
		"`name` of the network: zonet, convnet, a ResNet of depth 6n+2 such as resnet20, or a chain such as 32,p64,p128,p256 "+
			"(each layer's channels; p pools first, s has stride 2)")
	f.IntVar(&c.data.ImageSize, "image-size", 0, "scale the images to `N` pixels a side (default 32, or that of --init)")
	f.Float64Var(&c.width, "width", 1, "`factor` on the channels of every layer: whole for a ResNet, in halves for zonet and convnet")
	setting(c, f.String, "method", "`name`: zosah (the default) or deepzero")
	f.StringVar(&c.preset, "preset", "", "`name` of the defaults: deep (a loss for each layer; the default for a chain), quick (the network's own loss; the default for a ResNet) or paper")

	f.Float64Var(&c.budget.Epochs, "epochs", 0, "train for `N` passes over the images")
	f.IntVar(&c.budget.Steps, "steps", 0, "train for `N` steps")
	f.Int64Var(&c.budget.Queries, "queries", 0, "train for as many steps as `N` queries pay for")
	f.DurationVar(&c.budget.Time, "time", 0, "train for a `duration` such as 10m")
	setting(c, f.Uint64, "seed", "`number` that fixes all that is random (default 1)")

	f.StringVar(&c.out, "out", "", "`folder` of the run (default: a new one under runs/)")
	f.BoolVar(&c.resume, "resume", false, "continue the run in --out")
	f.BoolVar(&c.json, "json", false, "print the summary as JSON")
	f.StringVar(&c.name, "name", "", "`label` of the run in reports (default: the method)")
	f.IntVar(&c.workers, "workers", 0, "`number` of goroutines that answer queries (default: one a core)")
	f.DurationVar(&c.checkpointEvery, "checkpoint-every", time.Minute, "`duration` between checkpoints")

	f.StringVar(&c.init, "init", "", "`file` of weights to start from: safetensors or a PyTorch checkpoint")
	c.normalization.AddTo(f)
	setting(c, f.Int, "train-limit", "train on `N` images only, in the classes' proportions")
	setting(c, f.Int, "holdout", "keep `N` training images out, in the classes' proportions, and evaluate them in place of the test set")
	setting(c, f.Bool, "keep-best", "end with the weights that scored best on the validation images (where there are some, the default for a chain and with --init)")
	setting(c, f.Int, "evaluations", "measure accuracy `N` times, evenly spaced (default: at the end)")

	setting(c, f.Int, "batch-size", "`number` of images a step")
	setting(c, f.Bool, "augment", "crop and flip at random; --augment=false turns that off")
	setting(c, f.Bool, "flip-only", "leave the crops out of the augmentation")
	setting(c, f.Bool, "no-flip", "leave the flips out of the augmentation (default: where a mirror changes the classes)")
	setting(c, f.Bool, "balance", "draw every class equally often, whatever its size (the default where one is three times as large as another)")
	setting(c, f.Int, "crop", "most `pixels` by which a crop shifts an image")
	setting(c, f.Float64, "half-size", "`fraction` of the run, from its start, in which the images have half their side")
	setting(c, f.Float64, "lr", "peak learning `rate`")
	setting(c, f.Float64, "head-rate", "`factor` on the rate of a grid head of 64 features; one with more gets that much less")
	setting(c, f.Float64, "rate-power", "pooled: `power` of a layer's curvature that divides its rate; 0 gives all layers one rate")
	setting(c, f.Float64, "least-scale", "least `size` of a BatchNorm's scale beside a shortcut")
	setting(c, f.Float64, "norm-rate", "`factor` on the rate of BatchNorm, which then has no weight decay; 0 treats it like the filters")
	setting(c, f.Float64, "momentum", "`factor` of momentum, below 1")
	setting(c, f.Float64, "weight-decay", "`factor` of weight decay")
	setting(c, f.Float64, "warmup", "`fraction` of the steps in which the rate rises")
	setting(c, f.Int, "warmup-limit", "most `steps` in which the rate rises; 0 sets no limit")
	setting(c, f.Float64, "plateau", "`fraction` of the steps before the rate falls")
	setting(c, f.Bool, "linear-decay", "let the rate fall along a line; --linear-decay=false gives a cosine")

	setting(c, f.String, "loss", "`objective`: global (the network's own loss) or local (a head and a loss for each layer)")
	setting(c, f.Float64, "distil", "local: `fraction` of a head's target that is the prediction of the head before")
	setting(c, f.String, "basis", "`coordinates` of a filter: weights, or principal (the leading axes of its input patches)")
	setting(c, f.Bool, "whiten", "principal: decorrelate the steps of each layer's filters; --whiten=false turns that off")
	setting(c, f.Int, "period", "`steps` between draws of the subspace")
	setting(c, f.String, "curvature", "ZO-SAH's `mode`: reuse, literal, finite-difference, diagonal, model, pooled or none")
	setting(c, f.String, "pairing", "ZO-SAH's `pairs`: random, or filter (neighbouring taps or axes)")
	setting(c, f.Float64, "epsilon", "`length` of a forward difference")
	setting(c, f.Float64, "radius", "`distance` of the points that measure curvature")
	setting(c, f.Float64, "kappa", "`floor` under the absolute eigenvalues")

	setting(c, f.String, "subspace", "`rule` for the coordinates to query: share, grasp, cost or random")
	setting(c, f.Float64, "share", "share: `fraction` of each filter's coordinates that a step queries")
	setting(c, f.Int, "most-axes", "share: greatest `number` of them in a layer of 8x8 pixels, and fewer in larger ones; 0 sets no limit")
	setting(c, f.Float64, "sparsity", "grasp, random: `fraction` of the weights that a step leaves out")
	setting(c, f.Int, "grasp-images", "grasp, cost: `number` of images a class to score on")
	setting(c, f.Int, "grasp-directions", "grasp, cost: `number` of random directions an estimate")
	setting(c, f.Float64, "work", "cost: counted `multiply-adds` an image that the mean step may spend, such as 1.5e8")
	setting(c, f.Float64, "worth-power", "cost: `power` of worth over cost in a tensor's share")
	setting(c, f.Float64, "first-end", "cost, share: `fraction` of the run after which the first layer finishes; 1 trains all layers to the end")
	setting(c, f.Float64, "pool", "cost: draw a filter's axes from `N` times as many; 0 takes the leading ones")
	setting(c, f.Float64, "cost-limit", "cost: freeze the layers where a query costs over this `fraction` of the work; 0 freezes none")
	setting(c, f.Bool, "float32", "keep every product of a query in float32")
	c.cluster = addClusterFlags(f)
	offerChoices(f)
	for _, name := range tuningFlags {
		f.Lookup(name).Hidden = true
	}
	return c
}

// check checks the parsed command line. It opens no file.
func (c *commandLine) check() error {
	if c.flags.NArg() > 0 {
		return cli.Usagef("unexpected argument %q: train takes only flags, and a switch is turned off as in --augment=false", c.flags.Arg(0))
	}
	if err := cmp.Or(c.parseArchitecture(), c.checkImageSize()); err != nil {
		return err
	}
	switch {
	case c.workers < 0 || c.workers > maxWorkers:
		return cli.Usagef("--workers must be from 1 to %d, or 0 for one a core, not %d", maxWorkers, c.workers)
	case c.checkpointEvery <= 0:
		return cli.Usagef("--checkpoint-every must be positive, not %v", c.checkpointEvery)
	case c.flags.Changed("preset") && c.preset == "":
		return cli.Usagef(`--preset must be quick, paper or deep, not ""`)
	case c.resume && c.out == "":
		return cli.Usagef("--resume needs --out, the folder of the run")
	}
	return cmp.Or(c.checkBudget(), cli.BlameFlag(c.job().Check()), c.normalization.Check(), c.cluster.check())
}

// parseArchitecture reads --model and --width. With --init the weights decide what is not given.
func (c *commandLine) parseArchitecture() error {
	spec, err := architecture.Parse(c.model)
	if err != nil {
		return cli.Usagef("--model: %w", err)
	}
	if c.flags.Changed("width") {
		if !(c.width > 0) {
			return cli.Usagef("--width must be positive, not %v", c.width)
		}
		if spec.Width != 0 && spec.Width != c.width {
			return cli.Usagef("--model %s and --width %v each set the width: give one", c.model, c.width)
		}
		spec.Width = c.width
	}
	if !c.flags.Changed("model") && (c.init != "" || c.resume) {
		spec.Name = ""
	} else if err := spec.Check(); err != nil {
		return cli.Usagef("--width: %w", err)
	}
	c.architecture = spec
	return nil
}

// checkImageSize refuses a size that does not suit the network, as far as the flags tell both.
func (c *commandLine) checkImageSize() error {
	if size := c.data.ImageSize; c.flags.Changed("image-size") && (size < 1 || size > dataset.MaxImageSize) {
		return cli.Usagef("--image-size must be from 1 to %d, not %d", dataset.MaxImageSize, size)
	}
	if c.architecture.Name == "" || c.data.ImageSize == 0 && (c.init != "" || c.resume) {
		return nil
	}
	size := cmp.Or(c.data.ImageSize, imageset.DefaultSize)
	if _, err := c.architecture.DescribeAt(2, size); err != nil {
		return cli.Usagef("--model %s with --image-size %d: %w", c.architecture, size, err)
	}
	if crop, _ := c.overrides()["crop"].(int); crop > size/2 {
		return cli.Usagef("--crop must be from 1 to %d, half the side of an image, not %d", size/2, crop)
	}
	return nil
}

func (c *commandLine) checkBudget() error {
	var given []string
	for _, name := range []string{"epochs", "steps", "queries", "time"} {
		if flag := c.flags.Lookup(name); flag.Changed {
			if flag.Value.String() == flag.DefValue {
				return cli.Usagef("--%s must be positive, not %s", name, flag.Value)
			}
			given = append(given, "--"+name)
		}
	}
	if len(given) > 1 {
		return cli.Usagef("%s each set the length of the run: give one", strings.Join(given, " and "))
	}
	return nil
}

// job returns the run that the flags ask for, without its data and model.
func (c *commandLine) job() trainer.Job {
	return trainer.Job{
		Dir: c.out, Name: c.name, Preset: c.preset, Overrides: c.overrides(), Budget: c.budget, Architecture: c.architecture,
		Origin: trainer.Origin{
			Data: absolute(c.data.Path), Mirror: withoutSecrets(c.data.Mirror), Init: absolute(c.init),
			Mean: c.normalization.Mean, Std: c.normalization.Std,
			TrainSplits: c.data.TrainSplits, TestSplits: c.data.TestSplits, PixelRange: c.data.PixelRange,
			LabelColumn: c.data.LabelColumn, ClassMap: c.data.ClassMap, SkipUnreadable: c.data.SkipUnreadable,
		},
	}
}

// withoutSecrets returns an address that is fit to be stored in a folder that people share.
func withoutSecrets(address string) string {
	parsed, err := url.Parse(address)
	if err != nil {
		return ""
	}
	parsed.User, parsed.RawQuery = nil, ""
	return parsed.String()
}

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil && path != "" {
		return full
	}
	return path
}
