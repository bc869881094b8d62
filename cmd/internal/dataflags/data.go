// Package dataflags holds the flags that train and evaluate share: which images, and how weights are to see them.
package dataflags

import (
	"context"
	"io"
	"net/url"
	"strings"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/cifar"
	"github.com/zo-sah/zosah/cmd/internal/cli"
)

// Data is the values of --dataset, --data and --mirror.
type Data struct {
	Dataset, Path, Mirror string
}

// AddTo defines the flags.
func (d *Data) AddTo(flags *pflag.FlagSet) {
	flags.StringVar(&d.Dataset, "dataset", d.Dataset,
		"`name` of the images: demo (synthetic), cifar10, cifar100 or folder (default: what --data holds, or else demo)")
	flags.StringVar(&d.Path, "data", d.Path,
		"`path` of CIFAR's folder or .tar.gz, or of a folder of images (default: download CIFAR once)")
	flags.StringVar(&d.Mirror, "mirror", d.Mirror, "`URL` of a folder to download CIFAR's binary archives from")
}

// Name returns --dataset as package cifar spells it, so that "CIFAR-10" is understood.
func (d Data) Name() string { return strings.ReplaceAll(strings.ToLower(d.Dataset), "-", "") }

// Check returns a usage error if the flags make no sense. It reads no file.
func (d Data) Check() error {
	switch d.Name() {
	case "", cifar.CIFAR10, cifar.CIFAR100:
	case cifar.Demo:
		if d.Path != "" {
			return cli.Usagef("--dataset demo is drawn by the program and takes no --data")
		}
	case cifar.Folder:
		if d.Path == "" {
			return cli.Usagef("--dataset folder needs --data, the folder of images")
		}
	default:
		return cli.Usagef("--dataset is demo, cifar10, cifar100 or folder, not %q", d.Dataset)
	}
	if d.Mirror == "" {
		return nil
	}
	if mirror, err := url.Parse(d.Mirror); err != nil || mirror.Host == "" || mirror.Scheme != "http" && mirror.Scheme != "https" {
		return cli.Usagef("--mirror must be an http:// or https:// address; for files on disk use --data")
	}
	return nil
}

// Open checks the flags and reads the images. The seed splits a folder that has no test images of its own.
func (d Data) Open(ctx context.Context, seed uint64, log io.Writer) (*cifar.Dataset, error) {
	if err := d.Check(); err != nil {
		return nil, err
	}
	return cifar.Open(ctx, cifar.Options{Name: d.Name(), Path: d.Path, Mirror: d.Mirror, Seed: seed, Log: log})
}
