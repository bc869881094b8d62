package cluster

import (
	"context"
	"io"

	"github.com/zo-sah/zosah/cluster/internal/broker"
	"github.com/zo-sah/zosah/cluster/internal/compute"
	"github.com/zo-sah/zosah/cluster/worker"
)

// WorkerSettings set up [Work]. Only URL is needed.
type WorkerSettings struct {
	// URL names the server (see [CheckURL]).
	URL string
	// Access is what the server asks for.
	Access Access
	// Name stands for this worker in the trainers' progress. The default is the host's name and the process ID.
	Name string
	// Cores is the number of goroutines that answer queries. The default is one a core.
	Cores int
	// Memory bounds the bytes of the networks and activations of all runs together. The default is 8 GiB.
	Memory int64
	// Log, if not nil, gets a line for each event and warning, and never a secret.
	Log io.Writer
}

// Work answers the queries of every run on a server until ctx ends, and then returns nil. It waits for a server that
// is not there yet or goes away, and returns an error if one refuses it.
func Work(ctx context.Context, settings WorkerSettings) error {
	return work(ctx, settings, compute.NewEngine)
}

func work(ctx context.Context, s WorkerSettings, newEngine compute.Factory) error {
	return worker.RunOn(ctx, worker.Settings{
		URL: s.URL, Access: broker.Access(s.Access), Name: s.Name, Cores: s.Cores, Memory: s.Memory, Log: s.Log,
	}, newEngine)
}
