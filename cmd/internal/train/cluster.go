package train

import (
	"context"
	"fmt"
	"io"
	"os"
	"sync/atomic"

	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/zo-sah/zosah/cluster"
	"github.com/zo-sah/zosah/cluster/worker"
	"github.com/zo-sah/zosah/cmd/internal/cli"
	"github.com/zo-sah/zosah/cmd/internal/clusterflags"
	"github.com/zo-sah/zosah/nn"
	"github.com/zo-sah/zosah/trainer"
)

// clusterFlags say where the run meets its workers. They are no part of the run's settings, so no secret is stored
// and they may differ on --resume.
type clusterFlags struct {
	flags     *pflag.FlagSet
	settings  cluster.Settings
	access    *clusterflags.Flags
	objective atomic.Pointer[cluster.Objective]
}

func addClusterFlags(flags *pflag.FlagSet) *clusterFlags {
	c := &clusterFlags{flags: flags}
	flags.StringVar(&c.settings.Listen, "listen", "",
		"share the queries with workers through an embedded NATS server on `ADDRESS`, such as 127.0.0.1:4222; "+
			"any host but loopback needs a token (--token-file or $NATS_TOKEN)")
	flags.StringVar(&c.settings.URL, "cluster", "", "share the queries with workers through the NATS server at `URL`")
	c.access = clusterflags.Add(flags)
	return c
}

func (c *clusterFlags) check() (err error) {
	listen, join := c.flags.Changed("listen"), c.flags.Changed("cluster")
	switch {
	case listen && join:
		return cli.Usagef("--listen starts a server and --cluster uses one that exists: give only one of them")
	case !listen && !join && c.access.Given():
		return cli.Usagef("--token-file, --creds and the TLS flags need --listen or --cluster")
	case !listen && !join:
		return nil
	}
	if c.settings.Access, err = c.access.Access(); err != nil {
		return err
	}
	if join {
		if err := worker.CheckURL(c.settings.URL); err != nil {
			return cli.Usagef("--cluster: %w", err)
		}
	} else if err := cluster.CheckListen(c.settings.Listen, c.settings.Access); err != nil {
		return cli.Usagef("--listen: %w (see --help)", err)
	}
	return nil
}

// factory returns nil for a local run.
func (c *clusterFlags) factory(stderr io.Writer) trainer.Factory {
	if c.settings.Listen == "" && c.settings.URL == "" {
		return nil
	}
	return func(ctx context.Context, network *nn.Network, engine nn.EngineSettings) (trainer.Objective, error) {
		engine.Workers = clusterflags.Cores(engine.Workers)
		c.settings.Engine, c.settings.Log = engine, overBar{stderr}
		objective, err := cluster.Open(ctx, network, c.settings)
		if err != nil {
			return nil, err
		}
		c.objective.Store(objective)
		return objective, nil
	}
}

// overBar writes lines that take the place of a terminal's progress bar, which is then drawn again below them.
type overBar struct{ io.Writer }

func (w overBar) Write(line []byte) (int, error) {
	if file, ok := w.Writer.(*os.File); ok {
		if columns, _, err := term.GetSize(int(file.Fd())); err == nil && columns > 0 {
			_, err = fmt.Fprintf(file, "\r%*s\r%s", columns-1, "", line)
			return len(line), err
		}
	}
	return w.Writer.Write(line)
}

// status describes the workers for the progress line. Any goroutine may call it.
func (c *clusterFlags) status() string {
	if objective := c.objective.Load(); objective != nil {
		return objective.Status()
	}
	return ""
}

func (c *clusterFlags) close() {
	if objective := c.objective.Swap(nil); objective != nil {
		objective.Close()
	}
}
