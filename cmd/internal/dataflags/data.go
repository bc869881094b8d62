// Package dataflags holds the flags that train and evaluate share: which images, and how weights are to see them.
package dataflags

import (
	"context"
	"fmt"
	"io"
	"math"
	"net/url"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/dataset"
	"github.com/zo-sah/zosah/imageset"
)

// Data is the values of the flags that say which images to read, and how. The command sets ImageSize and Only.
type Data struct{ dataset.Options }

// AddTo defines the flags.
func (d *Data) AddTo(flags *pflag.FlagSet) {
	const names = "demo (synthetic), cifar10, cifar100, folder, npz, parquet, idx or csv"
	flags.Func("dataset", "`name` of the images: "+names+" (default: what --data holds, or else demo)", func(name string) error {
		d.Name = strings.ReplaceAll(strings.ToLower(name), "-", "") // so that "CIFAR-10" is understood
		return nil
	})
	flags.StringVar(&d.Path, "data", d.Path,
		"`path` of a folder of images, of CIFAR, or of NumPy, Parquet, IDX or CSV files (default: download CIFAR once)")
	flags.StringVar(&d.Mirror, "mirror", d.Mirror, "`URL` of a folder to download CIFAR's binary archives from")
	flags.StringSliceVar(&d.TrainSplits, "train-split", d.TrainSplits, "`names` of the splits to train on, or all (default: the one named train)")
	flags.StringSliceVar(&d.TestSplits, "test-split", d.TestSplits, "`names` of the splits to score (default: test, or else val, dev or eval)")
	flags.Float64SliceVar(&d.PixelRange, "pixel-range", d.PixelRange,
		"values of `BLACK,WHITE` in arrays and 16-bit images (default: the usual range that holds them)")
	flags.Lookup("pixel-range").DefValue = ""
	flags.StringVar(&d.LabelColumn, "label-column", d.LabelColumn,
		"`name` or number of the column of labels, or folder (default: label, class or the like)")
	flags.Var((*classMap)(&d.ClassMap), "class-map", "give classes of the data other names, as `OLD=NEW,OLD=NEW`")
	flags.BoolVar(&d.SkipUnreadable, "skip-unreadable", d.SkipUnreadable, "leave out the images that cannot be read, and name them")
	cli.Choices(flags, "dataset", dataset.Names()...)
}

// Check returns a usage error if the flags make no sense. It reads no file.
func (d Data) Check() error {
	switch name := d.Name; {
	case name != "" && !slices.Contains(dataset.Names(), name):
		return cli.Usagef("--dataset is one of %s, not %q; --data alone finds out which", strings.Join(dataset.Names(), ", "), name)
	case name == imageset.Demo && d.Path != "":
		return cli.Usagef("--dataset demo is drawn by the program and takes no --data")
	case d.Path == "" && !slices.Contains([]string{"", imageset.Demo, imageset.CIFAR10, imageset.CIFAR100}, name):
		return cli.Usagef("--dataset %s needs --data, the path of its files", name)
	}
	for old, name := range d.ClassMap {
		if strings.TrimSpace(old) == "" || strings.TrimSpace(name) == "" || strings.Contains(name, "=") {
			return cli.Usagef("--class-map takes pairs as OLD=NEW,OLD=NEW, not %q", old+"="+name)
		}
	}
	if r := d.PixelRange; r != nil && (len(r) != 2 || !(r[0] < r[1]) || math.IsInf(r[1]-r[0], 0)) {
		return cli.Usagef("--pixel-range takes the value of black and then a greater one of white, as 0,1023")
	}
	if d.Mirror == "" {
		return nil
	}
	if mirror, err := url.Parse(d.Mirror); err != nil || mirror.Host == "" || mirror.Scheme != "http" && mirror.Scheme != "https" {
		return cli.Usagef("--mirror must be an http:// or https:// address; for files on disk use --data")
	}
	return nil
}

// Read checks the flags and reads the splits that the files have.
func (d Data) Read(ctx context.Context, log io.Writer) (*dataset.Contents, error) {
	if err := d.Check(); err != nil {
		return nil, err
	}
	return dataset.Read(ctx, d.With(log))
}

// With returns the options for package dataset.
func (d Data) With(log io.Writer) dataset.Options {
	options := d.Options
	options.Log, options.ClassMap = log, map[string]string{}
	for old, name := range d.ClassMap {
		options.ClassMap[strings.TrimSpace(old)] = strings.TrimSpace(name)
	}
	return options
}

// Open reads a training set and a test set, and says what it took. The seed divides files that have one split only.
func (d Data) Open(ctx context.Context, seed uint64, log io.Writer) (*imageset.Dataset, error) {
	contents, err := d.Read(ctx, log)
	if err != nil {
		return nil, err
	}
	if log != nil && contents.Name != imageset.Demo { // which leaves nothing to choose
		fmt.Fprint(log, contents.Describe())
	}
	return contents.Dataset(seed)
}
