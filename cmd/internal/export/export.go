// Package export is the command that writes a trained model as an ONNX file.
package export

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/classifier"
	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/dataflags"
	"github.com/zo-sah/zosah/cmd/internal/export/onnx"
	"github.com/zo-sah/zosah/internal/classnames"
	"github.com/zo-sah/zosah/internal/output"
)

const usage = `Usage: zosah export --weights FILE|RUN --out FILE.onnx [flags]

Writes a trained model as an ONNX file. It takes RGB pixels in [0, 1], shaped (N, 3, size, size) for any N,
normalises them itself, and gives logits. Its metadata has the class names.

Example:
  zosah export --weights runs/first --out model.onnx`

// Command is "zosah export".
var Command = cli.Command{
	Name: "export", Summary: "Write a trained model as an ONNX file", Usage: usage,
	Define: func(flags *pflag.FlagSet) cli.Action { return newOptions(flags).run },
}

type options struct {
	flags         *pflag.FlagSet
	weights, out  string
	normalization dataflags.Normalization
}

func newOptions(flags *pflag.FlagSet) *options {
	o := &options{flags: flags}
	flags.StringVar(&o.weights, "weights", "", "`file` of weights (safetensors or a PyTorch checkpoint), or a run folder")
	flags.StringVar(&o.out, "out", "", "`file` to write, such as model.onnx")
	o.normalization.AddTo(flags)
	flags.Lookup("mean").Usage = "`R,G,B` that the model subtracts from its pixels (default: the weights file's, or else CIFAR's)"
	return o
}

func (o *options) check() error {
	_, absent := os.Lstat(o.out)
	switch {
	case o.flags.NArg() > 0:
		return cli.Usagef("unexpected argument %q: give the model as --weights, and the file to write as --out", o.flags.Arg(0))
	case o.weights == "":
		return cli.Usagef("--weights is needed: a weights file or a run folder")
	case o.out == "":
		return cli.Usagef("--out is needed: the file to write, such as model.onnx")
	case absent == nil && !strings.EqualFold(filepath.Ext(o.out), ".onnx"): // it may be the weights, or a part of their run
		return cli.Usagef("--out %s exists, and only a file named *.onnx is replaced: choose a name such as model.onnx", o.out)
	}
	return o.normalization.Check()
}

func (o *options) run(_ context.Context, stdout, stderr io.Writer) error {
	if err := o.check(); err != nil {
		return err
	}
	model, err := classifier.Load(o.weights)
	if err != nil {
		return err
	}
	source, err := o.normalization.Apply(model, nil)
	if err != nil {
		return err
	}
	classes := model.Network.Classes()
	fmt.Fprintf(stderr, "%s, %d classes. Normalisation: %v (%s).\n", model.Name(), classes, model.Normalization, source)
	if model.Classes == nil {
		model.Classes = classnames.Guess(classes, stderr)
	}
	data, err := onnx.Encode(model)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(o.out), 0o755); err != nil {
		return err
	}
	if err := output.Kind(onnx.IsOurs).Write(o.out, data); err != nil {
		return err
	}
	size := model.Network.ImageSize()
	_, err = fmt.Fprintf(stdout, "wrote %s: %q (N, 3, %d, %d) in [0, 1] to %q (N, %d)\n", o.out, onnx.Input, size, size, onnx.Output, classes)
	return err
}
