package cluster

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zo-sah/zosah/cluster/internal/broker"
	"github.com/zo-sah/zosah/cluster/internal/compute"
	"github.com/zo-sah/zosah/nn"
)

// configure starts a server on loopback, from a configuration file with that text.
func configure(t *testing.T, text string) *server.Server {
	dir := t.TempDir()
	path := filepath.Join(dir, "server.conf")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	options, err := server.ProcessConfigFile(path)
	require.NoError(t, err)
	options.Host, options.Port, options.StoreDir, options.NoSigs = "127.0.0.1", server.RANDOM_PORT, dir, true
	s, err := server.NewServer(options)
	require.NoError(t, err)
	s.Start()
	t.Cleanup(func() {
		s.Shutdown()
		s.WaitForShutdown()
	})
	require.True(t, s.ReadyForConnections(time.Minute))
	return s
}

// account configures a server whose clients all land in an account with those JetStream limits.
func account(limits string) string {
	return fmt.Sprintf("jetstream {}\nno_auth_user: u\naccounts { A { users: [{user: u, password: p}], jetstream {%s} } }", limits)
}

func streamConfig(t *testing.T, l *broker.Link, name string) jetstream.StreamConfig {
	stream, err := l.JS.Stream(t.Context(), name)
	require.NoError(t, err)
	return stream.CachedInfo().Config
}

func storeStream(o *Objective) string { return "OBJ_" + broker.BucketPrefix + o.publisher.run.String() }

func TestWorkersAnswerWithinAnAccountsLimits(t *testing.T) {
	t.Parallel()
	const memory, disk = jetstream.MemoryStorage, jetstream.FileStorage
	p := newSmallProblem(t, 1)
	for name, c := range map[string]struct {
		config       string
		queue, store jetstream.StorageType
	}{
		"sizes demanded":          {account("max_bytes_required: true"), memory, memory},
		"no memory":               {account("max_mem: 0"), disk, disk},
		"no memory on the server": {"jetstream { max_memory_store: 0, max_file_store: 1GB }", disk, disk},
		"sizes and no memory":     {account("max_mem: 0, max_file: 8MB, max_bytes_required: true, disk_max_stream_bytes: 4MB"), disk, disk},
		"memory for the queue":    {account("max_mem: 600KB, max_bytes_required: true"), memory, disk},
		"one consumer":            {account("max_consumers: 1"), memory, memory},
	} {
		t.Run(name, func(t *testing.T) {
			address := configure(t, c.config).ClientURL()
			logs := []*lines{hire(t, WorkerSettings{URL: address}, compute.NewEngine), hire(t, WorkerSettings{URL: address}, compute.NewEngine)}
			o := join(t, p.network, Settings{URL: address}, idleEngine, 2)
			p.solve(t, o)
			p.solve(t, o)
			assert.Equal(t, c.queue, streamConfig(t, o.link, broker.QueueStream).Storage)
			assert.Equal(t, c.store, streamConfig(t, o.link, storeStream(o)).Storage)
			assert.NotContains(t, logs[0].String()+logs[1].String(), "passed on")
		})
	}
}

// The queue's consumer is the only one, so a cap on consumers is none on workers.
func TestReadingAStepTakesNoConsumer(t *testing.T) {
	t.Parallel()
	address, p := configure(t, "jetstream { limits { default_max_consumers: 1 } }").ClientURL(), newSmallProblem(t, 0)
	o := join(t, p.network, Settings{URL: address}, idleEngine, 0)
	q, err := o.link.OpenQueue(t.Context())
	require.NoError(t, err)
	_, err = q.OpenStore(t.Context(), o.publisher.run, 0)
	require.NoError(t, err)
	_, err = q.JS.CreateConsumer(t.Context(), storeStream(o), jetstream.ConsumerConfig{Durable: "the-only-one"})
	require.NoError(t, err)
	hire(t, WorkerSettings{URL: address}, compute.NewEngine)
	awaitWorkers(t, o, 1)
	p.solve(t, o)
}

func TestARefusalThatCannotMendEndsTheWait(t *testing.T) {
	t.Parallel()
	p := newSmallProblem(t, 0)
	for want, config := range map[string]string{
		"limits leave no room": account("max_mem: 0, max_file: 0"),
		"subjects overlap":     account(""),
		"Permissions Violation": `jetstream {}
			no_auth_user: u
			authorization { users: [{user: u, password: p, permissions { publish { deny: "$JS.>" } }}] }`,
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			address := configure(t, config).ClientURL()
			if want == "subjects overlap" {
				l, err := Access{}.Dial(address, broker.NewLogger(nil))
				require.NoError(t, err)
				defer l.Conn.Close()
				_, err = l.JS.CreateStream(t.Context(), jetstream.StreamConfig{Name: "OTHER", Subjects: []string{"zosah.>"}})
				require.NoError(t, err)
			}
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			left := make(chan error, 1)
			go func() { left <- Work(ctx, WorkerSettings{URL: address}) }()
			_, err := Open(ctx, p.network, Settings{URL: address})
			require.ErrorContains(t, err, want)
			require.ErrorContains(t, <-left, want)
		})
	}
}

func TestARunWithoutRoomGoesOnAlone(t *testing.T) {
	t.Parallel()
	address, p, log := configure(t, account("max_streams: 1")).ClientURL(), newSmallProblem(t, 0), new(lines)
	hire(t, WorkerSettings{URL: address}, compute.NewEngine)
	p.solve(t, join(t, p.network, Settings{URL: address, Log: log}, hookedBy(func(context.Context) error {
		await(t, "the refusal", func() bool { return log.count("going on without workers") > 0 })
		return nil
	}), 1))
	assert.Contains(t, log.String(), "maximum number of streams")
}

func TestARunWaitsForTheRoomOfAnother(t *testing.T) {
	t.Parallel()
	address, p, log := configure(t, account("max_streams: 2")).ClientURL(), newSmallProblem(t, 0), new(lines)
	hire(t, WorkerSettings{URL: address}, compute.NewEngine)
	first, err := open(t.Context(), p.network, Settings{URL: address, Engine: nn.EngineSettings{Workers: 1}}, idleEngine)
	require.NoError(t, err)
	awaitWorkers(t, first, 1)
	p.solve(t, first)
	leave := sync.OnceFunc(first.Close)
	defer leave()
	p.solve(t, join(t, p.network, Settings{URL: address, Log: log}, hookedBy(func(ctx context.Context) error {
		await(t, "the refusal", func() bool { return log.count("maximum number of streams") > 0 })
		leave()
		<-ctx.Done()
		return ctx.Err()
	}), 1))
}
