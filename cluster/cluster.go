// Package cluster spreads a network's queries over many machines, on NATS JetStream. A trainer uses an [Objective] in
// place of an [nn.Engine], and each other machine runs [Work].
//
// The weights and the batch go to an object store once a step, and the queries to a work queue in chunks. Workers
// take chunks from the front while the trainer answers them from the back, so the trainer never waits: a lost
// worker or server costs only time.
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

	"github.com/zo-sah/zosah/nn"
)

// Settings say where an [Objective] meets its workers. Exactly one of Listen and URL is set.
type Settings struct {
	// Listen starts an embedded server on this address (see [CheckListen]). Port 0 picks a free one.
	Listen string
	// URL names a server that exists (see [CheckURL]).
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
	engine   engine
	network  *nn.Network
	cores    int
	kernel   string
	progress func(answered int)
	inRound  atomic.Bool // progress is then counted by whole chunks, so that work done twice counts once

	step   step
	base   float64
	rounds uint64

	publisher publisher
	rates     rates
	log       *logger
	link      *link
	server    *embedded
	stop      context.CancelFunc
	running   sync.WaitGroup
}

// Open starts or joins a server, and returns an objective for the network. The context bounds only the opening. The
// caller must close the objective.
func Open(ctx context.Context, network *nn.Network, settings Settings) (*Objective, error) {
	return open(ctx, network, settings, newEngine)
}

func open(ctx context.Context, network *nn.Network, settings Settings, newEngine engineFactory) (*Objective, error) {
	kernel, err := kernelPath()
	if err != nil {
		return nil, err
	}
	o := &Objective{
		network: network, cores: coresOrAll(settings.Engine.Workers), kernel: kernel, progress: settings.Engine.Progress,
		step:      step{float32: settings.Engine.Float32, layers: network.Layers(), classes: network.Classes()},
		publisher: publisher{run: runID(rand.Uint64()), wake: make(chan struct{}, 1)},
		log:       newLogger(settings.Log),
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
		return nil, fmt.Errorf("%s: %w", o.link.address, err)
	}
	o.log.printf("sharing the queries; join with: zosah worker --cluster %s", o.link.address)
	return o, nil
}

func (o *Objective) connect(settings Settings) (err error) {
	if (settings.Listen == "") == (settings.URL == "") {
		return errors.New("a cluster needs either an address to listen on or a server's URL")
	}
	if settings.URL != "" {
		o.link, err = dial(settings.URL, o.log, settings.Access.options()...)
		return err
	}
	if o.server, err = startServer(settings.Listen, settings.Access); err != nil {
		return err
	}
	o.link, err = dial(o.server.Addr().String(), o.log, nats.InProcessServer(o.server), nats.Token(settings.Access.Token))
	return err
}

// serve checks that the server can carry a run, and starts listening for answers and publishing.
func (o *Objective) serve(ctx context.Context) error {
	if least := int64(8*maxChunkMoves + headerBytes); o.link.conn.MaxPayload() < least {
		return fmt.Errorf("the server's max_payload is %d bytes, but %d are needed", o.link.conn.MaxPayload(), least)
	}
	if _, err := o.link.conn.Subscribe(answerSubject+o.publisher.run.String(), o.receive); err != nil {
		return err
	}
	q, err := openQueue(ctx, o.link)
	if err != nil {
		return err
	}
	if err := o.publisher.countWorkers(ctx, q); err != nil {
		return err
	}
	ctx, o.stop = context.WithCancel(context.WithoutCancel(ctx))
	o.running.Go(func() { q.sweep(ctx) })
	o.running.Go(func() {
		if err := o.link.keep(ctx, o.publisher.session); err != nil {
			o.log.printf("%v; going on without workers", err)
		}
		leaving, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestTimeout)
		defer cancel()
		q.remove(leaving, o.publisher.run)
	})
	return nil
}

// receive takes a worker's answer. The reply lets the worker acknowledge its chunk.
func (o *Objective) receive(message *nats.Msg) {
	if len(message.Data) > 0 {
		if err := o.accept(message.Data); err != nil {
			o.log.oncef("refused an answer: %v", err)
		}
	}
	_ = message.Respond(nil) // if this is lost, the chunk is only answered again
}

func (o *Objective) accept(data []byte) error {
	a, err := decodeAnswer(data)
	r := o.publisher.round.Load()
	if err != nil || r == nil || r.number != a.round {
		return err
	}
	used, err := r.accept(a.worker, a.index, a.changes)
	const warning = "so the last bits of the weights may differ from a local run's"
	switch {
	case used && a.kernel != o.kernel:
		o.log.oncef("worker %s runs the %s kernel and the trainer %s, %s", a.worker, a.kernel, o.kernel, warning)
	case used && math.Float64bits(a.base) != math.Float64bits(r.base):
		o.log.oncef("worker %s computes another loss than the trainer (is it another build?), %s", a.worker, warning)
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
	o.log.printf("workers answered %d of %d queries, %.0f%% of the work",
		remote.queries, local.queries+remote.queries, 100*remote.cost/max(local.cost+remote.cost, 1))
}

func (o *Objective) disconnect() {
	if o.link != nil {
		o.link.conn.Close()
	}
	if o.server != nil {
		o.server.stop()
	}
}
