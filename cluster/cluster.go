// Package cluster spreads a network's queries over many machines, on NATS JetStream. A trainer uses an [Objective] in
// place of an [nn.Engine], and each other machine runs [Work].
//
// The weights and the batch go to an object store once a step, a basis when it changes, and the queries to a work queue
// in chunks. Workers take chunks from the front while the trainer answers them from the back, so the trainer never
// waits: a lost worker or server costs only time.
package cluster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/zo-sah/zosah/cluster/internal/broker"
	"github.com/zo-sah/zosah/cluster/internal/compute"
	"github.com/zo-sah/zosah/cluster/internal/wire"
	"github.com/zo-sah/zosah/cluster/worker"
	"github.com/zo-sah/zosah/internal/crew"
	"github.com/zo-sah/zosah/internal/shell"
	"github.com/zo-sah/zosah/nn"
)

// Access holds what a NATS server may ask of a client: a Token, and the paths of Credentials, a CA, a Cert and its Key.
type Access = broker.Access

// openPatience is how long [Open] waits for a JetStream cluster that has lost a node to choose new leaders.
const openPatience = 30 * time.Second

// Settings say where an [Objective] meets its workers. Exactly one of Listen and URL is set.
type Settings struct {
	// Listen starts an embedded server on this address (see [CheckListen]). Port 0 picks a free one.
	Listen string
	// URL names a server that exists (see [worker.CheckURL]).
	URL string
	// Access is what that server asks for, or what the embedded one is to ask for and present.
	Access Access
	// Engine sets up the local engine. Its Progress also counts the workers' answers, and workers follow its Float32.
	Engine nn.EngineSettings
	// Log, if not nil, gets a line for each event and warning, and never a secret.
	Log io.Writer
}

// An Objective is an [nn.Engine] that shares its queries with workers. Its answers are the engine's own, bit for bit,
// if every machine runs the same kernel.
type Objective struct {
	engine   compute.Engine
	network  *nn.Network
	cores    int
	kernel   string
	progress func(answered int)
	inRound  atomic.Bool // progress is then counted by whole chunks, so that work done twice counts once

	step   wire.Step
	basis  *nn.Basis // that of step
	bases  uint64    // how many there have been
	base   float64
	rounds uint64

	publisher publisher
	rates     rates
	log       *broker.Logger
	link      *broker.Link
	server    *embedded
	stop      context.CancelFunc
	running   sync.WaitGroup
}

// Open starts or joins a server, and returns an objective for the network. The context bounds only the opening. The
// caller must close the objective.
func Open(ctx context.Context, network *nn.Network, settings Settings) (*Objective, error) {
	return open(ctx, network, settings, compute.NewEngine)
}

func open(ctx context.Context, network *nn.Network, settings Settings, newEngine compute.Factory) (*Objective, error) {
	kernel, err := compute.Kernel()
	if err != nil {
		return nil, err
	}
	o := &Objective{
		network: network, cores: crew.Workers(settings.Engine.Workers), kernel: kernel, progress: settings.Engine.Progress,
		step:      wire.Step{Float32: settings.Engine.Float32, Network: network.Description()},
		publisher: publisher{run: wire.RunID(rand.Uint64()), wake: make(chan struct{}, 1)},
		log:       broker.NewLogger(settings.Log),
	}
	if o.progress == nil {
		o.progress = func(int) {}
	}
	settings.Engine.Progress = func(answered int) {
		if !o.inRound.Load() {
			o.progress(answered)
		}
	}
	o.engine = newEngine(network, settings.Engine)
	if err := o.connect(settings); err != nil {
		o.disconnect()
		return nil, err
	}
	if err := o.serve(ctx); err != nil {
		o.disconnect()
		return nil, fmt.Errorf("%s: %w", o.link.Address, err)
	}
	o.log.Printf("sharing the queries; join with: zosah worker --cluster %s", shell.Quote(o.link.Address))
	return o, nil
}

func (o *Objective) connect(settings Settings) (err error) {
	if (settings.Listen == "") == (settings.URL == "") {
		return errors.New("a cluster needs either an address to listen on or a server's URL")
	}
	if settings.URL != "" {
		o.link, err = settings.Access.Dial(settings.URL, o.log)
		return err
	}
	if o.server, err = startServer(settings.Listen, settings.Access); err != nil {
		return err
	}
	o.link, err = broker.Dial(o.server.Addr().String(), o.log, nats.InProcessServer(o.server), nats.Token(o.server.token))
	if err == nil {
		o.link.Address = "tls://" + o.server.Addr().String() // under that scheme a worker tells its token to no impostor
	}
	return err
}

// serve checks that the server can carry a run, and starts listening for answers and publishing.
func (o *Objective) serve(ctx context.Context) error {
	if least := int64(8*wire.MaxChunkMoves + wire.HeaderBytes); o.link.Conn.MaxPayload() < least {
		return fmt.Errorf("the server's max_payload is %d bytes, but %d are needed", o.link.Conn.MaxPayload(), least)
	}
	if _, err := o.link.Conn.Subscribe(broker.AnswerSubject+o.publisher.run.String(), o.receive); err != nil {
		return err
	}
	q, err := o.findQueue(ctx)
	if err != nil {
		return err
	}
	ctx, o.stop = context.WithCancel(context.WithoutCancel(ctx))
	o.running.Go(func() { q.Sweep(ctx) })
	o.running.Go(func() {
		if err := o.link.Keep(ctx, o.publisher.session); err != nil {
			o.log.Printf("%v; going on without workers", err)
		}
		leaving, cancel := context.WithTimeout(context.WithoutCancel(ctx), broker.RequestTimeout)
		defer cancel()
		q.Remove(leaving, o.publisher.run)
	})
	return nil
}

// findQueue opens the queue and counts its workers.
func (o *Objective) findQueue(ctx context.Context) (*broker.Queue, error) {
	for start := time.Now(); ; {
		q, err := o.link.OpenQueue(ctx)
		if err == nil {
			err = o.publisher.countWorkers(ctx, q)
		}
		if err == nil || broker.Refused(err) || errors.Is(err, broker.ErrNoJetStream) ||
			time.Since(start) > openPatience || !broker.Pause(ctx, broker.RetryWait) {
			return q, err
		}
		o.log.Oncef("%s: %v; trying again", o.link.Address, err)
	}
}

// receive takes a worker's answer. The reply lets the worker acknowledge its chunk.
func (o *Objective) receive(message *nats.Msg) {
	if len(message.Data) > 0 {
		if err := o.accept(message.Data); err != nil {
			o.log.Oncef("refused an answer: %v", err)
		}
	}
	_ = message.Respond(nil) // if this is lost, the chunk is only answered again
}

func (o *Objective) accept(data []byte) error {
	a, err := wire.DecodeAnswer(data)
	r := o.publisher.round.Load()
	if err != nil || r == nil || r.number != a.Round {
		return err
	}
	used, err := r.accept(a.Worker, a.Index, a.Changes)
	const warning = "so the last bits of the weights may differ from a local run's"
	switch {
	case used && a.Kernel != o.kernel:
		o.log.Oncef("worker %s runs the %s kernel and the trainer %s, %s", a.Worker, a.Kernel, o.kernel, warning)
	case used && math.Float64bits(a.Base) != math.Float64bits(r.base):
		o.log.Oncef("worker %s computes another loss than the trainer (is it another build?), %s", a.Worker, warning)
	}
	return err
}

// Status describes the workers and their rates in one line. Any goroutine may call it.
func (o *Objective) Status() string { return o.rates.status(time.Now()) }

// Close deletes the run from the server, and stops an embedded one.
func (o *Objective) Close() {
	o.stop()
	o.running.Wait()
	o.disconnect()
	local, remote := o.rates.totals()
	o.log.Printf("workers answered %d of %d queries, %.0f%% of the work",
		remote.queries, local.queries+remote.queries, 100*remote.cost/max(local.cost+remote.cost, 1))
}

func (o *Objective) disconnect() {
	if o.link != nil {
		o.link.Conn.Close()
	}
	if o.server != nil {
		o.server.stop()
	}
}

// WorkerSettings set up [Work]. Only URL is needed.
type WorkerSettings = worker.Settings

// Work answers the queries of every run on a server until ctx ends, as [worker.Run] does.
func Work(ctx context.Context, settings WorkerSettings) error { return worker.Run(ctx, settings) }
