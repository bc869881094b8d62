// Package worker is the command that answers the queries of the training runs on a NATS server.
package worker

import (
	"context"
	"io"

	"github.com/spf13/pflag"

	"github.com/zo-sah/zosah/cluster/worker"
	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/clusterflags"
)

const usage = `Usage: zosah worker --cluster URL [flags]

Answers the queries of every "zosah train" run with --listen or --cluster on a NATS server, until it is interrupted.
It needs no data, and may start before the server.

Example:
  zosah worker --cluster tls://127.0.0.1:4222`

const (
	maxCores     = 4096
	maxMemoryGiB = 1 << 20
)

// Command is "zosah worker".
var Command = cli.Command{
	Name: "worker", Summary: "Answer the queries of training runs on other machines", Usage: usage,
	Define: func(flags *pflag.FlagSet) cli.Action { return newOptions(flags).run },
}

type options struct {
	flags    *pflag.FlagSet
	settings worker.Settings
	memory   float64
	access   *clusterflags.Flags
}

// newOptions defines the flags.
func newOptions(flags *pflag.FlagSet) *options {
	o := &options{flags: flags}
	flags.StringVar(&o.settings.URL, "cluster", "", "`URL` of the NATS server")
	flags.IntVar(&o.settings.Cores, "workers", 0, "`N` goroutines answer queries (default: one a core)")
	flags.Float64Var(&o.memory, "memory", 8, "`GiB` that networks and activations may take; larger runs are left to others")
	flags.StringVar(&o.settings.Name, "name", "", "`NAME` in the trainer's progress (default: host and process ID)")
	o.access = clusterflags.Add(flags)
	return o
}

func (o *options) run(ctx context.Context, _, stderr io.Writer) (err error) {
	settings := o.settings
	settings.Log = stderr
	switch {
	case o.flags.NArg() > 0:
		return cli.Usagef("it takes only flags: give the server as --cluster URL")
	case settings.URL == "":
		return cli.Usagef("--cluster URL is needed (see --help)")
	case settings.Cores < 0 || settings.Cores > maxCores:
		return cli.Usagef("--workers must be from 0 to %d, not %d", maxCores, settings.Cores)
	case !(o.memory >= 0.001 && o.memory <= maxMemoryGiB):
		return cli.Usagef("--memory must be from 0.001 to %d GiB, not %v", maxMemoryGiB, o.memory)
	}
	if err := worker.CheckURL(settings.URL); err != nil {
		return cli.Usagef("--cluster: %w", err)
	}
	if settings.Access, err = o.access.Access(); err != nil {
		return err
	}
	settings.Cores, settings.Memory = clusterflags.Cores(settings.Cores), int64(o.memory*(1<<30))
	return worker.Run(ctx, settings)
}
