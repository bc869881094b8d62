// Worker answers the queries of the training runs on a NATS server.
package main

import (
	"context"
	"io"

	"github.com/zo-sah/zosah/cluster"
	"github.com/zo-sah/zosah/internal/cli"
	"github.com/zo-sah/zosah/internal/clusterflags"
)

const usage = `Usage: worker --cluster URL [flags]

Answers the queries of every "train --listen" or "train --cluster" run on a NATS server, until it is interrupted.
It needs no data, and may start before the server.

Example:
  worker --cluster nats://127.0.0.1:4222`

const (
	maxCores     = 4096
	maxMemoryGiB = 1 << 20
)

func main() { cli.Main("worker", run) }

func run(ctx context.Context, args []string, stdout, stderr io.Writer) (err error) {
	settings := cluster.WorkerSettings{Log: stderr}
	flags := cli.NewFlags("worker", usage, stdout)
	flags.StringVar(&settings.URL, "cluster", "", "`URL` of the NATS server")
	flags.IntVar(&settings.Cores, "workers", 0, "`N` goroutines answer queries (default: one a core)")
	memory := flags.Float64("memory", 8, "`GiB` that networks and activations may take; larger runs are left to others")
	flags.StringVar(&settings.Name, "name", "", "`NAME` in the trainer's progress (default: host and process ID)")
	access := clusterflags.Add(flags)
	if err := cli.Parse(flags, args); err != nil {
		return err
	}
	switch {
	case flags.NArg() > 0:
		return cli.Usagef("it takes only flags: give the server as --cluster URL")
	case settings.URL == "":
		return cli.Usagef("--cluster URL is needed (see --help)")
	case settings.Cores < 0 || settings.Cores > maxCores:
		return cli.Usagef("--workers must be from 0 to %d, not %d", maxCores, settings.Cores)
	case !(*memory >= 0.001 && *memory <= maxMemoryGiB):
		return cli.Usagef("--memory must be from 0.001 to %d GiB, not %v", maxMemoryGiB, *memory)
	}
	if err := cluster.CheckURL(settings.URL); err != nil {
		return cli.Usagef("--cluster: %w", err)
	}
	if settings.Access, err = access.Access(); err != nil {
		return err
	}
	settings.Cores, settings.Memory = clusterflags.Cores(settings.Cores), int64(*memory*(1<<30))
	return cluster.Work(ctx, settings)
}
